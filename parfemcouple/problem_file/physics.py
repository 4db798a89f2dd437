"""The keys of `physics = "magnetostatics"` and `"electrostatics"`, and the problems that they describe."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any

from msgspec import Meta, field, structs

from ..base.errors import InputError
from ..base.units import METRES, length_unit
from ..data.expressions import Expression
from ..io.tables.bh import read_bh
from ..io.text import naming
from ..parallel.mesh import Mesh
from ..physics.coils import Coil, Loop, Polyline, Winding
from ..physics.curves import BHCurve
from ..physics.electrostatics import Electrostatics
from ..physics.magnetostatics import Magnetostatics
from .potential import Formulas, Vector
from .schema import FileName, Formula, MeshTable, OutputTable, Settings, Switch, Table, one_of
from .validation import Key, dotted, quoted

Tensor = Annotated[
    float | str | list[Formula | list[Formula]],
    Meta(description="a number, an expression, a diagonal [a, b] or rows [[a, b], [c, d]]"),
]
Pair = Annotated[list[float], Meta(min_length=2, max_length=2)]
Rows = Annotated[list[Pair], Meta(description="a list of rows [H, B], in A/m and T")]
Columns = Annotated[list[str], Meta(description='a name for each column, such as ["H (A/m)", "B (T)"]')]
Points = Annotated[
    list[Vector], Meta(description="a list of points, such as [[0, 0, 0], [1, 0, 0], [0, 1, 0]]")
]

_ROUND = ("center", "axis", "inner_radius", "outer_radius", "height")
COIL_SHAPES: dict[str, tuple[Callable[..., Coil], tuple[str, ...]]] = {
    "loop": (Loop, ("center", "axis", "radius")),
    "polyline": (Polyline, ("points",)),
    "round": (Winding, _ROUND),
    "racetrack": (Winding, (*_ROUND, "straight", "direction")),
}


class MeasuredMesh(MeshTable, frozen=True, kw_only=True):
    unit: Annotated[str, Meta(description='the unit of length of the mesh, such as unit = "mm"')]

    def __post_init__(self) -> None:
        super().__post_init__()
        if length_unit(self.unit) is None:
            raise ValueError(f"unit must be one of {', '.join(METRES)}, not {quoted(self.unit)}")


class PhysicalSettings(Settings, frozen=True, kw_only=True):
    mesh: MeasuredMesh

    @property
    def length_unit(self) -> str:
        return self.mesh.unit


class Magnetic(Table, frozen=True, kw_only=True):
    """Once the file `bh` is read its rows are in `bh_points`, so a stored result does not need it."""

    mu_r: Tensor | None = None
    bh: FileName | None = None
    bh_columns: Columns | None = None
    bh_points: Rows | None = None
    Br: Vector | None = None
    current: Formula | None = None

    def __post_init__(self) -> None:
        if self.mu_r is not None and (self.bh is not None or self.bh_points is not None):
            raise ValueError("give either mu_r or a B-H table")
        if self.bh_columns is not None and self.bh is None:
            raise ValueError('bh_columns describes a file. Name it, as in bh = "steel.csv"')


class CoilTable(Table, frozen=True, kw_only=True):
    shape: Annotated[str, one_of(*COIL_SHAPES)]
    ampere_turns: Formula
    center: Vector | None = None
    axis: Vector | None = None
    radius: Formula | None = None
    points: Points | None = None
    inner_radius: Formula | None = None
    outer_radius: Formula | None = None
    height: Formula | None = None
    straight: Annotated[list[Formula], Meta(description="a list of two lengths")] | None = None
    direction: Vector | None = None

    def __post_init__(self) -> None:
        needed = COIL_SHAPES[self.shape][1]
        if wrong := _given(self).keys() ^ {"shape", "ampere_turns", *needed}:
            fault = "is missing" if min(wrong) in needed else "does not belong here"
            raise ValueError(f"{min(wrong)} {fault}: a {self.shape} coil takes {', '.join(needed)}")


class SectionTable(Table, frozen=True, kw_only=True):
    start: Vector | None = field(name="from", default=None)
    end: Vector | None = field(name="to", default=None)
    corners: Points | None = None
    center: Vector | None = None
    axis: Vector | None = None
    radius: Formula | None = None

    def __post_init__(self) -> None:
        if set(_given(self)) not in ({"start", "end"}, {"corners"}, {"center", "axis", "radius"}):
            raise ValueError("give from and to in 2D; in 3D give corners, or center, axis and radius")


class AppliedB(Table, frozen=True, kw_only=True):
    B: Vector | None = None


class MagnetostaticSettings(PhysicalSettings, frozen=True, kw_only=True):
    interior: Magnetic = Magnetic()
    regions: dict[str, Magnetic] = field(default_factory=dict)
    applied: AppliedB = AppliedB()
    coils: list[CoilTable] = field(default_factory=list)
    sections: dict[str, SectionTable] = field(default_factory=dict)


class Dielectric(Table, frozen=True, kw_only=True):
    eps_r: Tensor | None = None
    charge_density: Formula | None = None


class Electrode(Table, frozen=True, kw_only=True):
    voltage: Formula | None = None
    charge: Formula | None = None

    def __post_init__(self) -> None:
        if len(_given(self)) != 1:
            raise ValueError(
                "give either a voltage, or a charge for a floating electrode, such as charge = 0"
            )


class AppliedE(Table, frozen=True, kw_only=True):
    E: Vector | None = None
    origin: Vector | None = None


class ElectricOutput(OutputTable, frozen=True, kw_only=True):
    capacitance: Switch = False


class ElectrostaticSettings(PhysicalSettings, frozen=True, kw_only=True):
    interior: Dielectric = Dielectric()
    regions: dict[str, Dielectric] = field(default_factory=dict)
    electrodes: dict[str, Electrode] = field(default_factory=dict)
    applied: AppliedE = AppliedE()
    output: ElectricOutput = ElectricOutput()


def with_tables(settings: MagnetostaticSettings, locate: Callable[[str], Path]) -> MagnetostaticSettings:
    """The settings with the rows of the B-H files that they name."""
    curves: dict[Any, BHCurve] = {}

    def filled(table: Magnetic, key: Key) -> Magnetic:
        if table.bh is None:
            return table
        with naming(dotted((*key, "bh"))):
            if table.bh_points is not None:
                raise InputError("give either this file or bh_points.")
            if (source := (table.bh, str(table.bh_columns))) not in curves:
                curves[source] = read_bh(locate(table.bh), table.bh_columns)
        rows = zip(curves[source].H.tolist(), curves[source].B.tolist())
        return structs.replace(table, bh_points=[list(row) for row in rows])

    regions = {name: filled(table, ("regions", name)) for name, table in settings.regions.items()}
    return structs.replace(settings, interior=filled(settings.interior, ("interior",)), regions=regions)


def build_magnetostatics(settings: MagnetostaticSettings, mesh: Mesh) -> Magnetostatics:
    formulas = Formulas(settings, mesh.dimension)
    data: dict[str, Any] = {"mu_r": {}, "bh": {}, "Br": {}, "current": {}}
    for region, key, table in _materials(settings, mesh):
        if table.bh_points is not None:
            with naming(dotted((*key, "bh_points"))):
                data["bh"][region] = BHCurve(*([row[i] for row in table.bh_points] for i in (0, 1)))
                if table.bh is None:
                    data["bh"][region].warn_if_unsaturated(dotted((*key, "bh_points")))
        elif table.mu_r is not None:
            data["mu_r"][region] = formulas.coefficient(table.mu_r, (*key, "mu_r"))
        elif region is not ...:
            inherited, has_source = ... in data["mu_r"] or ... in data["bh"], bool(_given(table))
            # A magnet or a conductor does not inherit the iron of [interior], and an empty table is air.
            if has_source if inherited else not has_source:
                data["mu_r"][region] = 1.0
        if table.Br is not None:
            data["Br"][region] = formulas.array(table.Br, (*key, "Br"), 1)
        if table.current is not None:
            data["current"][region] = _constant(table.current, (*key, "current"), formulas)
    return Magnetostatics(
        mesh,
        settings.mesh.unit,
        applied=_constant(settings.applied.B, ("applied", "B"), formulas),
        coils=[
            _coil(table, ("coils", str(count)), formulas) for count, table in enumerate(settings.coils, 1)
        ],
        sections={
            name: _section(table, ("sections", name), formulas) for name, table in settings.sections.items()
        },
        **data,
    )


def build_electrostatics(settings: ElectrostaticSettings, mesh: Mesh) -> Electrostatics:
    formulas = Formulas(settings, mesh.dimension)
    data: dict[str, Any] = {"eps_r": {}, "charge_density": {}, "voltage": {}, "charge": {}}
    for region, key, table in _materials(settings, mesh):
        if table.eps_r is not None:
            data["eps_r"][region] = formulas.coefficient(table.eps_r, (*key, "eps_r"))
        elif region is not ... and ... not in data["eps_r"] and not _given(table):
            data["eps_r"][region] = 1.0
        if table.charge_density is not None:
            data["charge_density"][region] = formulas.scalar(table.charge_density, (*key, "charge_density"))
    for name, electrode in settings.electrodes.items():
        for kind, value in _constants(_given(electrode), ("electrodes", name), formulas).items():
            data[kind][name] = value
    applied = _constants(_given(settings.applied), ("applied",), formulas)
    data |= {"applied": applied.get("E"), "origin": applied.get("origin")}
    return Electrostatics(mesh, settings.mesh.unit, capacitance=settings.output.capacitance, **data)


def _materials(settings: Any, mesh: Mesh) -> Iterator[tuple[Any, Key, Any]]:
    """[interior] as the region `...`, and then the regions, each with its key and its table."""
    yield ..., ("interior",), settings.interior
    for name, table in settings.regions.items():
        with naming(dotted(("regions", name))):
            mesh.regions.labels(name)
        yield name, ("regions", name), table


def _coil(table: CoilTable, key: Key, formulas: Formulas) -> Coil:
    kind, names = COIL_SHAPES[table.shape]
    values = _constants({name: getattr(table, name) for name in (*names, "ampere_turns")}, key, formulas)
    with naming(dotted(key)):
        return kind(**values)


def _section(table: SectionTable, key: Key, formulas: Formulas) -> Any:
    if table.center is not None:
        return _constants(_given(table), key, formulas)
    if table.corners is not None:
        return _constant(table.corners, (*key, "corners"), formulas)
    return list(_constants({"from": table.start, "to": table.end}, key, formulas).values())


def _given(table: Table) -> dict[str, Any]:
    return {name: value for name, value in structs.asdict(table).items() if value is not None}


def _constants(values: Mapping[str, Any], key: Key, formulas: Formulas) -> dict[str, Any]:
    return {name: _constant(value, (*key, name), formulas) for name, value in values.items()}


def _constant(value: Any, key: Key, formulas: Formulas) -> Any:
    """Numbers for the expressions in a value, which may use the definitions but not the position."""
    if isinstance(value, list):
        return [_constant(entry, key, formulas) for entry in value]
    if not isinstance(value, str):
        return value
    constant = Expression(value, formulas.definitions, dotted(key)).constant
    if constant is None:
        raise InputError(f"{dotted(key)}: {quoted(value)} must be a constant, and cannot vary with position.")
    return float(constant)
