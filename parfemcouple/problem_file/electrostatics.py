"""The keys of `physics = "electrostatics"`, and the problem that they describe."""

from collections.abc import Iterator
from typing import Any

from msgspec import field, structs

from ..parallel.mesh import Mesh
from ..physics.electrostatics import Electrostatics
from .formulas import Formulas, region_tables
from .physical import PhysicalSettings, Tensor
from .schema import Formula, OutputTable, Switch, Table, Vector
from .surroundings import exterior, planes, point_sources
from .validation import Key, quoted


class Dielectric(Table, frozen=True, kw_only=True):
    eps_r: Tensor | None = None
    charge_density: Formula | None = None


class Electrode(Table, frozen=True, kw_only=True):
    voltage: Formula | None = None
    charge: Formula | None = None

    def __post_init__(self) -> None:
        if len(self.given()) != 1:
            raise ValueError(
                "give either a voltage, or a charge for a floating electrode, such as charge = 0"
            )


class DielectricMedium(Table, frozen=True, kw_only=True):
    eps_r: Formula | None = None


class PointCharge(Table, frozen=True, kw_only=True):
    at: Vector
    charge: Formula


class AppliedE(Table, frozen=True, kw_only=True):
    E: Vector | None = None
    origin: Vector | None = None


class ElectricOutput(OutputTable, frozen=True, kw_only=True):
    capacitance: Switch = False


class ElectrostaticSettings(PhysicalSettings, frozen=True, kw_only=True):
    interior: Dielectric = Dielectric()
    regions: dict[str, Dielectric] = field(default_factory=dict)
    electrodes: dict[str, Electrode] = field(default_factory=dict)
    exterior: DielectricMedium = DielectricMedium()
    charges: list[PointCharge] = field(default_factory=list)
    applied: AppliedE = AppliedE()
    output: ElectricOutput = ElectricOutput()


def build_electrostatics(settings: ElectrostaticSettings, mesh: Mesh) -> Electrostatics:
    formulas = Formulas(settings, mesh.dimension)
    eps_r = {}
    density = {}
    for region, key, table in _tables_with_vacuum(settings, mesh):
        if table.eps_r is not None:
            eps_r[region] = formulas.tensor(table.eps_r, (*key, "eps_r"))
        if table.charge_density is not None:
            density[region] = formulas.scalar(table.charge_density, (*key, "charge_density"))

    voltage = {}
    charge = {}
    for name, electrode in settings.electrodes.items():
        values = formulas.constants(electrode.given(), ("electrodes", name))
        if "voltage" in values:
            voltage[name] = values["voltage"]
        else:
            charge[name] = values["charge"]

    applied = formulas.constants(settings.applied.given(), ("applied",))
    return Electrostatics(
        mesh,
        settings.mesh.unit,
        eps_r=eps_r,
        charge_density=density,
        voltage=voltage,
        charge=charge,
        applied=applied.get("E"),
        origin=applied.get("origin"),
        capacitance=settings.output.capacitance,
        charges=point_sources(settings.charges, "charges", formulas),
        exterior=exterior(settings.exterior, formulas),
        **planes(settings, formulas),
        forces=settings.force_groups(formulas),
    )


def dielectric_materials(settings: ElectrostaticSettings, mesh: Mesh) -> dict[Any, str]:
    """The materials in words, by region."""
    materials: dict[Any, str] = {...: "eps_r = 1.0"}
    for region, _, table in _tables_with_vacuum(settings, mesh):
        if table.eps_r is not None:
            materials[region] = f"eps_r = {quoted(table.eps_r)}"
    return materials


def _tables_with_vacuum(settings: ElectrostaticSettings, mesh: Mesh) -> Iterator[tuple[Any, Key, Dielectric]]:
    """`region_tables`, where an empty table is vacuum unless [interior] has a material."""
    has_default = settings.interior.eps_r is not None
    for region, key, table in region_tables(settings, mesh):
        is_empty = region is not ... and not table.given()
        if is_empty and not has_default:
            table = structs.replace(table, eps_r=1.0)
        yield region, key, table
