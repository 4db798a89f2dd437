"""The mesh that a problem file starts from."""

from ..adaptivity.footprint import BYTES_PER_CELL
from ..base.errors import InputError
from ..base.memory import available_bytes
from ..base.units import length_unit
from ..coupled.planes import named_axes
from ..io.cad.reader import Meshing
from ..io.text import naming
from ..mesh.axis import with_axis
from ..mesh.bisection.refinement import bisect_uniformly
from ..mesh.edge_layers import with_edge_layers
from ..mesh.shapes import make_shape
from ..mesh.triangulation import Triangulation
from .formulas import Formulas
from .moves import with_moves
from .reader import ProblemFile
from .schema import MAX_COUNT


def given_mesh(source: ProblemFile, ranks: int, rounder: float = 1.0) -> Triangulation:
    """The file's mesh or shape with its moves and layers, if it can be solved on after `mesh.refine`.

    A geometry gets `rounder` times the usual cells to a circle.
    """
    table = source.settings.mesh
    if table.file is not None:
        from ..io.meshes.reader import read_triangulation

        curved = table.curved
        if curved is None and _is_above_order_one(source):
            curved = True
        path = source.locate(table.file)
        whole = read_triangulation(path, curved, _meshing(source, rounder))
    else:
        with naming(f"{source.path}: mesh"):
            whole = make_shape(str(table.shape), table.divisions)
    if table.axisymmetric:
        with naming(f"{source.path}: mesh"):
            whole = with_axis(whole)
    order = source.settings.method(whole.dimension).order
    whole = with_moves(whole.at_order(order), source)
    layers = table.edge_layers
    if layers is None and source.settings.goals:
        layers = "auto"
    whole = with_edge_layers(whole, layers, order)
    if table.refine:
        bisections = whole.dimension * table.refine
        cells = len(whole.cells) * 2**bisections
        with naming(f"{source.path}: mesh.refine"):
            _require_room(whole.dimension, cells, ranks)
    return whole


def refined(whole: Triangulation, source: ProblemFile) -> Triangulation:
    """The given mesh after `mesh.refine`."""
    settings = source.settings
    order = settings.method(whole.dimension).order
    for _ in range(settings.mesh.refine):
        whole = bisect_uniformly(whole, order).mesh
    return whole


def _is_above_order_one(source: ProblemFile) -> bool:
    """This is known before the mesh is read, since goals choose an order above 1 in both dimensions."""
    return source.settings.method(dimension=3).order > 1


def _meshing(source: ProblemFile, rounder: float) -> Meshing:
    settings = source.settings
    script = source.script()
    names = script.constants if script else set()
    with naming(source.path):
        formulas = Formulas(settings, dimension=3)
        used = {name: value for name, value in settings.definitions.items() if name in names}
        definitions = formulas.constants(used, ("definitions",))
        size = formulas.constant(settings.mesh.size, ("mesh", "size"))
        if size is not None and size <= 0:
            raise InputError(f"mesh.size: it must be above 0, not {size:g}.")
    unit = length_unit(settings.length_unit or "")
    tolerances = [goal.relative for goal in settings.wishes().goals if goal.relative]
    axes = named_axes(settings.symmetry.given())
    tolerance = min(tolerances, default=Meshing.tolerance)
    has_goals = bool(settings.goals) and _is_above_order_one(source)
    return Meshing(size, definitions, unit, tolerance, axes, has_goals, rounder)


def _require_room(dimension: int, cells: int, ranks: int) -> None:
    if cells > MAX_COUNT:
        raise InputError(f"it would give {cells:.3g} cells, and {MAX_COUNT:,} can be numbered. Refine less.")
    needed = cells * BYTES_PER_CELL[dimension][0] / ranks
    room = available_bytes()
    if needed > 2 * room:
        raise InputError(
            f"it would give {cells:.3g} cells, which need about {needed / 1e9:.0f} GB on each rank, "
            f"and {room / 1e9:.0f} GB are free. Refine less, or use more nodes."
        )
