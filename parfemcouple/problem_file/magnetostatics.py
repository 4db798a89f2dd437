"""The keys of `physics = "magnetostatics"`, and the problem that they describe."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from msgspec import Meta, field, structs

from ..base.errors import InputError
from ..io.tables.bh import read_bh
from ..io.text import naming
from ..parallel.mesh import Mesh
from ..physics.circuits import require_space_for_shape
from ..physics.coils import Circuit, Loop
from ..physics.conductors import Conductors
from ..physics.curves import BHCurve
from ..physics.magnetostatics import Magnetostatics
from ..physics.polyline import Polyline
from ..physics.winding import Winding
from .formulas import Formulas, region_tables
from .physical import PhysicalSettings, Tensor
from .schema import FileName, Formula, OutputTable, Switch, Table, Vector, one_of
from .surroundings import exterior, planes
from .validation import Key, dotted, quoted

Pair = Annotated[list[float], Meta(min_length=2, max_length=2)]
Rows = Annotated[list[Pair], Meta(description="a list of rows [H, B], in A/m and T")]
Directions = Annotated[dict[str, Formula], Meta(description="directions by region, as { go = 1, back = -1 }")]
Columns = Annotated[list[str], Meta(description='a name for each column, such as ["H (A/m)", "B (T)"]')]
Points = Annotated[
    list[Vector], Meta(description="a list of points, such as [[0, 0, 0], [1, 0, 0], [0, 1, 0]]")
]

_ROUND = ("center", "axis", "inner_radius", "outer_radius", "height")
COIL_SHAPES: dict[str, tuple[Callable[..., Circuit], tuple[str, ...]]] = {
    "loop": (Loop, ("center", "axis", "radius")),
    "polyline": (Polyline, ("points",)),
    "round": (Winding, _ROUND),
    "racetrack": (Winding, (*_ROUND, "straight", "direction")),
}
_THIN_SHAPES = ("loop", "polyline")
_CIRCUIT = ("name", "ampere_turns", "turns", "current")  # the keys of every coil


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


class MagneticMedium(Table, frozen=True, kw_only=True):
    mu_r: Formula | None = None


class CoilTable(Table, frozen=True, kw_only=True):
    shape: Annotated[str, one_of(*COIL_SHAPES)] | None = None
    regions: Directions | None = None
    name: str | None = None
    ampere_turns: Formula | None = None
    turns: Formula | None = None
    current: Formula | None = None
    wire_radius: Formula | None = None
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
        if (self.shape is None) == (self.regions is None):
            raise ValueError("give either a shape, or in 2D the coil's regions")
        given = set(self.given()) - {"shape"}
        strength_keys = given & {"ampere_turns", "turns", "current"}
        if strength_keys not in ({"ampere_turns"}, {"turns", "current"}):
            raise ValueError("give either ampere_turns, or turns and current. An open coil has current = 0")
        needed = COIL_SHAPES[self.shape][1] if self.shape else ("regions",)
        optional = {*_CIRCUIT, "wire_radius"} if self.shape in _THIN_SHAPES else set(_CIRCUIT)
        wrong = (given - optional).symmetric_difference(needed)
        if wrong:
            name = min(wrong)
            fault = "is missing" if name in needed else "does not belong here"
            keys = ", ".join(needed)
            raise ValueError(f"{name} {fault}: a {self.shape or '2D'} coil takes {keys}")


class SectionTable(Table, frozen=True, kw_only=True):
    start: Vector | None = field(name="from", default=None)
    end: Vector | None = field(name="to", default=None)
    corners: Points | None = None
    center: Vector | None = None
    axis: Vector | None = None
    radius: Formula | None = None

    def __post_init__(self) -> None:
        if set(self.given()) not in ({"start", "end"}, {"corners"}, {"center", "axis", "radius"}):
            raise ValueError("give from and to in 2D; in 3D give corners, or center, axis and radius")


class AppliedB(Table, frozen=True, kw_only=True):
    B: Vector | None = None


class MagneticOutput(OutputTable, frozen=True, kw_only=True):
    inductance: Switch = False


class MagnetostaticSettings(PhysicalSettings, frozen=True, kw_only=True):
    interior: Magnetic = Magnetic()
    regions: dict[str, Magnetic] = field(default_factory=dict)
    applied: AppliedB = AppliedB()
    exterior: MagneticMedium = MagneticMedium()
    coils: list[CoilTable] = field(default_factory=list)
    sections: dict[str, SectionTable] = field(default_factory=dict)
    output: MagneticOutput = MagneticOutput()


def with_tables(settings: MagnetostaticSettings, locate: Callable[[str], Path]) -> MagnetostaticSettings:
    """The settings with the rows of the B-H files that they name. Each file is read once."""
    curves: dict[tuple[str, str], BHCurve] = {}

    def filled(table: Magnetic, key: Key) -> Magnetic:
        if table.bh is None:
            return table
        source = (table.bh, str(table.bh_columns))
        with naming(dotted((*key, "bh"))):
            if table.bh_points is not None:
                raise InputError("give either this file or bh_points.")
            if source not in curves:
                curves[source] = read_bh(locate(table.bh), table.bh_columns)
        curve = curves[source]
        rows = np.column_stack([curve.H, curve.B]).tolist()
        return structs.replace(table, bh_points=rows)

    regions = {}
    for name, table in settings.regions.items():
        regions[name] = filled(table, ("regions", name))
    interior = filled(settings.interior, ("interior",))
    return structs.replace(settings, interior=interior, regions=regions)


def build_magnetostatics(settings: MagnetostaticSettings, mesh: Mesh) -> Magnetostatics:
    formulas = Formulas(settings, mesh.dimension)
    bh = {}
    mu_r = {}
    Br = {}
    current = {}
    for region, key, table in _tables_with_air(settings, mesh):
        if table.bh_points is not None:
            bh[region] = _curve(table, key)
        elif table.mu_r is not None:
            mu_r[region] = formulas.tensor(table.mu_r, (*key, "mu_r"))
        if table.Br is not None:
            Br[region] = formulas.array(table.Br, (*key, "Br"), order=1)
        if table.current is not None:
            current[region] = formulas.constant(table.current, (*key, "current"))

    applied = formulas.constant(settings.applied.B, ("applied", "B"))
    coils = []
    for count, coil in enumerate(settings.coils, 1):
        key = ("coils", str(count))
        if coil.shape:
            require_space_for_shape(mesh, f'coil "{coil.name}"' if coil.name else f"coil {count}")
        coils.append(_coil(coil, key, formulas))
    sections = {}
    for name, section in settings.sections.items():
        key = ("sections", name)
        sections[name] = _section(section, key, formulas)
    return Magnetostatics(
        mesh,
        settings.mesh.unit,
        mu_r=mu_r,
        bh=bh,
        Br=Br,
        current=current,
        applied=applied,
        coils=coils,
        inductance=settings.output.inductance,
        sections=sections,
        forces=settings.force_groups(formulas),
        exterior=exterior(settings.exterior, formulas),
        **planes(settings, formulas),
    )


def magnetic_materials(settings: MagnetostaticSettings, mesh: Mesh) -> dict[Any, str]:
    """The materials in words, by region."""
    materials: dict[Any, str] = {...: "mu_r = 1.0"}
    for region, _, table in _tables_with_air(settings, mesh):
        if table.bh is not None:
            materials[region] = f"bh = {quoted(table.bh)}"
        elif table.bh_points is not None:
            materials[region] = "the B-H curve of bh_points"
        elif table.mu_r is not None:
            materials[region] = f"mu_r = {quoted(table.mu_r)}"
    return materials


def _tables_with_air(settings: MagnetostaticSettings, mesh: Mesh) -> Iterator[tuple[Any, Key, Magnetic]]:
    """`region_tables`, with mu_r = 1 where the file implies it.

    A magnet or a conductor does not inherit the iron of [interior]. Without such iron, an empty
    table is air.
    """
    has_default = _has_material(settings.interior)
    conductors = _conductors(settings, mesh)
    in_coils = _labels_of(conductors, mesh)
    for region, key, table in region_tables(settings, mesh):
        if region is not ... and not _has_material(table):
            has_source = bool(table.given())
            is_air = has_source if has_default else not has_source
            if is_air or in_coils.issuperset(mesh.regions.labels(region)):
                table = structs.replace(table, mu_r=1.0)
        yield region, key, table
    listed = _labels_of(settings.regions, mesh)
    for region in conductors:
        if listed.isdisjoint(mesh.regions.labels(region)):
            yield region, ("regions", region), Magnetic(mu_r=1.0)


def _labels_of(regions: Iterable[str], mesh: Mesh) -> set[int]:
    labels: set[int] = set()
    for region in regions:
        labels.update(mesh.regions.labels(region))
    return labels


def _conductors(settings: MagnetostaticSettings, mesh: Mesh) -> list[str]:
    """The regions that coils are made of."""
    regions = []
    for count, coil in enumerate(settings.coils, 1):
        for region in coil.regions or ():
            key = ("coils", str(count), "regions")
            with naming(dotted(key)):
                mesh.regions.labels(region)  # refuses a name that the mesh lacks
            regions.append(region)
    return regions


def _has_material(table: Magnetic) -> bool:
    return table.mu_r is not None or table.bh_points is not None


def _curve(table: Magnetic, key: Key) -> BHCurve:
    rows = table.bh_points or []
    place = dotted((*key, "bh_points"))
    with naming(place):
        H, B = np.reshape(rows, (-1, 2)).T
        curve = BHCurve(H, B)
        if table.bh is None:  # a file has had its warning when it was read
            curve.warn_if_unsaturated(place)
    return curve


def _coil(table: CoilTable, key: Key, formulas: Formulas) -> Circuit:
    given = table.given()
    for text in ("shape", "name"):
        given.pop(text, None)
    values = formulas.constants(given, key)
    kind = COIL_SHAPES[table.shape][0] if table.shape else Conductors
    if table.regions is not None:
        values["regions"] = formulas.constants(table.regions, (*key, "regions"))
    with naming(dotted(key)):
        return kind(**values, name=table.name)


def _section(table: SectionTable, key: Key, formulas: Formulas) -> Any:
    if table.center is not None:
        return formulas.constants(table.given(), key)
    if table.corners is not None:
        return formulas.constant(table.corners, (*key, "corners"))
    start = formulas.constant(table.start, (*key, "from"))
    end = formulas.constant(table.end, (*key, "to"))
    return [start, end]
