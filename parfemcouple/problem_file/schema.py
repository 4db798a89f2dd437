"""The keys of a problem file. `validation` checks a document against these classes.

A description completes the sentence "it must be ...". A physics adds its keys in a subclass of
`Settings`, and enters it in `reader.PHYSICS`.
"""

from typing import Annotated, Any

from msgspec import Meta, Struct, field, structs

from ..adaptivity.bars.wishes import Wishes
from ..coupled.planes import SIGNS
from ..mesh.edge_layers import LAYER_CHOICES, checked_layers
from ..mesh.shapes import SHAPES
from ..solvers.couplings import COUPLINGS
from ..solvers.settings import Method, Plan
from ..spaces.probing import SIDES

# Limits far above real use. The size of the first mesh and the total of probe points have their own.
MAX_REFINE = 14  # one more would make a billion triangles of one
MAX_PROBE_POINTS = 10_000_000
MAX_COUNT = 2**31 - 1  # cells are numbered with 32 bits

Formula = Annotated[float | str, Meta(description="a number, or an expression in quotes")]
FileName = Annotated[
    str,
    Meta(pattern=r"\A[^\x00-\x1f]{1,4000}\Z", description="a file's name in quotes, with / between folders"),
    Meta(extra={"file": True}),
]
Point = Annotated[list[float], Meta(min_length=2, max_length=3, description="a list of 2 or 3 numbers")]
Vector = Annotated[list[Formula], Meta(description="a list with a number or an expression for each axis")]
Positive = Annotated[float, Meta(gt=0, description="a number above 0")]
Count = Annotated[int, Meta(ge=1, le=MAX_COUNT, description=f"a whole number from 1 to {MAX_COUNT:,}")]
Switch = Annotated[bool, Meta(description="true or false, without quotes")]


def one_of(*names: str) -> Meta:
    """Marks a string that must be one of these, in any letter case."""
    return Meta(extra={"choices": names})


class Table(Struct, frozen=True, kw_only=True):
    """A TOML table. `__post_init__` may refuse a combination of keys with a ValueError."""

    def given(self) -> dict[str, Any]:
        """The keys that are set, with their values."""
        entries = structs.asdict(self).items()
        return {name: value for name, value in entries if value is not None}


class MeshTable(Table, frozen=True, kw_only=True):
    file: FileName | None = None
    shape: Annotated[str, one_of(*SHAPES)] | None = None
    divisions: Count | None = None
    size: Annotated[Positive | str, Meta(description="a number above 0, or an expression")] | None = None
    refine: Annotated[
        int, Meta(ge=0, le=MAX_REFINE, description=f"a whole number from 0 to {MAX_REFINE}")
    ] = 0
    curved: Switch | None = None
    axisymmetric: Switch = False
    edge_layers: Annotated[int | str, Meta(description=LAYER_CHOICES)] | None = None

    def __post_init__(self) -> None:
        checked_layers(self.edge_layers)
        if (self.file is None) == (self.shape is None):
            raise ValueError('give either file = "part.msh" or shape = "cube"')
        if self.file is not None and self.divisions is not None:
            raise ValueError("divisions belongs to a shape. To refine a file's mesh, use refine")
        if self.shape is not None and self.size is not None:
            raise ValueError("size belongs to a geometry file. For a finer shape, use divisions or refine")


class Rotation(Table, frozen=True, kw_only=True):
    degrees: Formula
    center: Vector | None = None
    axis: Vector | None = None


class MoveTable(Table, frozen=True, kw_only=True):
    regions: Annotated[
        list[str | int], Meta(min_length=1, description='a list of regions, such as ["rotor", "north"]')
    ]
    rotate: Rotation | None = None
    translate: Vector | None = None

    def __post_init__(self) -> None:
        if self.rotate is None and self.translate is None:
            raise ValueError("give rotate, translate or both")


Condition = Annotated[str, one_of(*SIGNS)]


class SymmetryTable(Table, frozen=True, kw_only=True):
    x: Condition | None = None
    y: Condition | None = None
    z: Condition | None = None


class HalfSpaceTable(Table, frozen=True, kw_only=True):
    x: Formula | None = None
    y: Formula | None = None
    z: Formula | None = None
    field: Condition

    def __post_init__(self) -> None:
        if len(self.given()) != 2:
            raise ValueError("give exactly one of x, y and z, the position of the plane")


class SolveTable(Table, frozen=True, kw_only=True):
    coupling: Annotated[str, one_of(*COUPLINGS)] = Method.coupling
    rtol: Annotated[float, Meta(gt=0, lt=1, description="a number above 0 and below 1")] = Method.rtol
    solver: Annotated[str, one_of("iterative", "direct")] = Method.solver
    accuracy: Annotated[str, one_of("standard", "high")] = Method.accuracy
    operators: Annotated[str, one_of("auto", "dense", "fmm")] = Method.operators
    stabilize: Switch = Method.stabilize
    order: Annotated[int | str, Meta(description='1, 2, 3, 4 or "auto"')] | None = None

    def __post_init__(self) -> None:
        Method(**self.given())


class AdaptTable(Table, frozen=True, kw_only=True):
    mode: Annotated[str, one_of("adaptive", "uniform", "none")] = Plan.mode
    theta: Annotated[float, Meta(gt=0, le=1, description="a number above 0 and at most 1")] = Plan.theta
    max_cells: Count | None = None
    max_levels: Count | None = None
    tolerance: Positive | None = None
    max_seconds: Positive | None = None


class Line(Table, frozen=True, kw_only=True):
    start: Point = field(name="from")
    end: Point = field(name="to")
    count: Count = 50


class Grid(Table, frozen=True, kw_only=True):
    start: Point = field(name="from")
    end: Point = field(name="to")
    count: Annotated[
        Count | list[Count], Meta(description="a whole number above 0, or one for each axis")
    ] = 50


class HarmonicsTable(Table, frozen=True, kw_only=True):
    center: Point
    radius: Positive
    count: Count | None = None


class ProbeTable(Table, frozen=True, kw_only=True):
    side: Annotated[str, one_of(*SIDES)] | None = None
    points: (
        Annotated[
            list[Point], Meta(min_length=1, description="a list of points, such as [[0.5, 0.3], [1, 2]]")
        ]
        | None
    ) = None
    line: Line | None = None
    grid: Grid | None = None
    file: FileName | None = None
    harmonics: HarmonicsTable | None = None

    def __post_init__(self) -> None:
        if len(self.given().keys() - {"side"}) != 1:
            raise ValueError("give exactly one of points, line, grid, file and harmonics")
        if self.harmonics is not None and self.side is not None:
            raise ValueError("side does not belong to harmonics, which come from the continuous Az")


class OutputTable(Table, frozen=True, kw_only=True):
    fields: Switch = True
    plots: Switch = True
    checkpoint: Switch = True
    errors: Switch | None = None


class Settings(Table, frozen=True, kw_only=True):
    """The keys that every physics has."""

    physics: str = "potential"
    mesh: MeshTable
    definitions: dict[str, Formula] = field(default_factory=dict)
    move: dict[str, MoveTable] = field(default_factory=dict)
    symmetry: SymmetryTable = SymmetryTable()
    half_space: HalfSpaceTable | None = None
    solve: SolveTable = SolveTable()
    adapt: AdaptTable = AdaptTable()
    probes: dict[str, ProbeTable] = field(default_factory=dict)
    output: OutputTable = OutputTable()
    goals: Annotated[
        dict[str, Any], Meta(description="a table of outputs and tolerances, as in bodies.plate.force = 1e-3")
    ] = field(default_factory=dict)

    def __post_init__(self) -> None:
        names = self.wishes().goal_names
        for name in names:
            if names.count(name) > 1:
                raise ValueError(f"the goal {name} is given twice. Keep one")

    def wishes(self) -> Wishes:
        """What `goals` and `output.errors` ask for."""
        return Wishes.of(self.goals, self.output.errors)

    def method(self, dimension: int, facets: int = 0) -> Method:
        """What [solve] asks for. The goals choose an order that is not set, and without them it is 1."""
        keys = self.solve.given()
        keys["order"] = self.wishes().order(self.solve.order, dimension, facets)
        return Method(**keys)

    def plan(self) -> Plan:
        """What [adapt] asks for."""
        keys = self.adapt.given()
        keys.setdefault("max_cells", self.wishes().max_cells)
        return Plan(**keys)

    @property
    def length_unit(self) -> str | None:
        """The unit of the mesh and of the probes, for a physics that has one."""
        return None
