"""The mesh that a problem file starts from, and the memory that a mesh needs."""

import math

from ..base.errors import InputError
from ..base.memory import available_bytes
from ..base.units import length_unit
from ..io.cad.reader import Meshing
from ..io.text import naming
from ..mesh.bisection.refinement import bisect_uniformly
from ..mesh.edge_layers import with_edge_layers
from ..mesh.shapes import make_shape
from ..mesh.triangulation import Triangulation
from .formulas import Formulas
from .moves import with_moves
from .reader import ProblemFile
from .schema import MAX_COUNT

# Fitted to the peak memory of one-rank runs on the square and the cube, up to a million cells.
BYTES_PER_RANK = 220e6
BYTES_PER_CELL = {2: 580, 3: 450}
BYTES_PER_BOUNDARY_FACET = {2: 2_000, 3: 7_000}


def expected_bytes(dimension: int, cells: float, boundary_facets: float, ranks: int, order: int = 1) -> float:
    """The memory of a solve, summed over the ranks. At order 1 it is good to a factor of two.

    Above that it is scaled by the entries of a cell's matrix, and by those of a pair of facets.
    """
    cell_nodes = math.comb(order + dimension, dimension)
    facet_modes = math.comb(order + dimension - 2, dimension - 1)
    per_cell = BYTES_PER_CELL[dimension] * (cell_nodes / (dimension + 1)) ** 2
    per_facet = BYTES_PER_BOUNDARY_FACET[dimension] * facet_modes**2
    volume = cells * per_cell
    surface = boundary_facets * per_facet
    return ranks * BYTES_PER_RANK + volume + surface


def given_mesh(source: ProblemFile, ranks: int) -> Triangulation:
    """The file's mesh or shape with its moves and layers, if it can be solved on after `mesh.refine`."""
    table = source.settings.mesh
    if table.file is not None:
        from ..io.meshes.reader import read_triangulation

        curved = table.curved
        if curved is None and _order(source) > 1:
            curved = True
        whole = read_triangulation(source.locate(table.file), curved, _meshing(source))
    else:
        with naming(f"{source.path}: mesh"):
            whole = make_shape(str(table.shape), table.divisions)
    whole = with_moves(whole.at_order(_order(source)), source)
    whole = with_edge_layers(whole, table.edge_layers, _order(source))
    if table.refine:
        with naming(f"{source.path}: mesh.refine"):
            _require_room(whole.dimension, len(whole.cells) * 2 ** (whole.dimension * table.refine), ranks)
    return whole


def refined(whole: Triangulation, times: int) -> Triangulation:
    for _ in range(times):
        whole = bisect_uniformly(whole).mesh
    return whole


def _order(source: ProblemFile) -> int:
    return source.settings.solve.method().order


def _meshing(source: ProblemFile) -> Meshing:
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
    return Meshing(size, definitions, unit)


def _require_room(dimension: int, cells: int, ranks: int) -> None:
    if cells > MAX_COUNT:
        raise InputError(f"it would give {cells:.3g} cells, and {MAX_COUNT:,} can be numbered. Refine less.")
    needed, room = cells * BYTES_PER_CELL[dimension] / ranks, available_bytes()
    if needed > 2 * room:
        raise InputError(
            f"it would give {cells:.3g} cells, which need about {needed / 1e9:.0f} GB on each rank, "
            f"and {room / 1e9:.0f} GB are free. Refine less, or use more nodes."
        )
