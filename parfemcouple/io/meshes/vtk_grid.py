"""VTK's unstructured grid, which its legacy and its XML files both hold."""

from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.errors import InputError, notices
from ...mesh.checks.draft import rows_by_value
from ..text import quoted
from .elements import DIMENSIONS, Block, MeshFile
from .node_orders import VTK
from .numbers import damaged, whole

# shape -> VTK's numbers for its cell types
TYPES = {
    "point": (0, 1, 2),
    "line": (3, 4, 21, 35, 68, 75),
    "triangle": (5, 22, 34, 69, 76),
    "quadrilateral": (8, 9, 23, 28, 30, 70, 77),
    "polygon": (7, 36),
    "tetrahedron": (10, 24, 71, 78),
    "hexahedron": (11, 12, 25, 29, 33, 72, 79),
    "prism": (13, 15, 16, 26, 31, 32, 73, 80),
    "pyramid": (14, 27, 37, 74, 81),
    "polyhedron": (41, 42),
}
SHAPES = {number: shape for shape in TYPES for number in TYPES[shape]}
# The simplices that have a fixed number of nodes
NODE_COUNTS = {
    1: 1,  # vertex
    3: 2,  # line
    5: 3,  # triangle
    10: 4,  # tetrahedron
    21: 3,  # quadratic edge
    22: 6,  # quadratic triangle
    24: 10,  # quadratic tetrahedron
}
LAGRANGE_TYPES = (22, 24, 69, 71)  # the quadratic and the Lagrange triangle and tetrahedron
POLYLINE = 4
NO_GROUP = -1  # as Gmsh writes it
# Cell arrays that hold regions, in lower case and in order of preference
REGION_ARRAYS = (
    "region",
    "regions",
    "gmsh:physical",
    "medit:ref",
    "cellentityids",
    "material",
    "materialid",
    "materialids",
    "subdomains",
    "attribute",
    "cell_tags",
    "gmsh:geometrical",
)


class Grid(NamedTuple):
    """Nodes and cells count from 0."""

    points: Floats  # (n, 2 or 3)
    connectivity: Ints  # the nodes of all cells, one cell after another
    starts: Ints  # (m,) where each cell starts in `connectivity`
    ends: Ints  # (m,)
    types: Ints  # (m,)
    cell_arrays: dict[str, Any]  # name -> (m,) numbers


def mesh_file_of(grid: Grid, doubt: str = "") -> MeshFile:
    sizes = _cell_sizes(grid)
    tags, hint = _region_tags(grid.cell_arrays, len(sizes))
    blocks = []
    for cell_type, of_type in rows_by_value(grid.types).items():
        for size, rows in rows_by_value(sizes[of_type]).items():
            block = _block(grid, cell_type, size, of_type[rows], tags)
            blocks.append(block)
    node_numbers = np.arange(len(grid.points))
    return MeshFile(grid.points, node_numbers, blocks, {}, hint, doubt)


def _cell_sizes(grid: Grid) -> Ints:
    if len(grid.types) != len(grid.starts):
        type_count = len(grid.types)
        cell_count = len(grid.starts)
        raise damaged(f"there are {type_count:,} types for {cell_count:,} cells")
    in_order = (grid.starts >= 0) & (grid.starts <= grid.ends)
    in_range = grid.ends <= len(grid.connectivity)
    if not np.all(in_order & in_range):
        raise damaged("the cells' offsets do not fit their nodes")
    return grid.ends - grid.starts


def _block(grid: Grid, cell_type: int, size: int, cells: Ints, tags: Ints) -> Block:
    """The cells of one type that have `size` nodes."""
    if cell_type not in SHAPES:
        raise InputError(
            f"cannot read all of the cells: cell {cells[0]} has VTK's type {cell_type}. "
            "Export triangles or tetrahedra, as with ParaView's Tetrahedralize."
        )
    shape = SHAPES[cell_type]
    fewest = DIMENSIONS[shape] + 1 if cell_type else 0  # type 0 is the empty cell
    expected = NODE_COUNTS.get(cell_type, size)
    if size < fewest or size != expected:
        raise damaged(f"cell {cells[0]} has {size} nodes, which does not fit its type {cell_type}")
    if shape == "polygon" and size == 3:
        shape = "triangle"
    places = grid.starts[cells, None] + np.arange(size)
    groups = {}
    if cell_type != POLYLINE or size == 2:  # a longer one is no facet
        for tag, rows in rows_by_value(tags[cells]).items():
            if tag != NO_GROUP:
                groups[str(tag)] = rows
    node_order = VTK if cell_type in LAGRANGE_TYPES else None
    return Block(shape, grid.connectivity[places], cells, groups, node_order)


def _region_tags(arrays: dict[str, Any], cell_count: int) -> tuple[Ints, str]:
    """Each cell's region, and a hint on where it came from."""
    name = _region_array(arrays)
    if name is None:
        hint = 'Regions are read from a cell array of integers named "region".'
        return np.full(cell_count, NO_GROUP), hint
    what = f"the cell array {quoted(name)}"
    tags = whole(arrays[name], what)
    if len(tags) != cell_count:
        raise damaged(f"{what} has {len(tags):,} values for {cell_count:,} cells")
    return tags, f"The numbers are those in {what}."


def _region_array(arrays: dict[str, Any]) -> str | None:
    """The array with a usual name, or else the only one of integers."""
    for usual in REGION_ARRAYS:
        for name in arrays:
            if name.lower() == usual:
                return name
    integers = []
    for name, values in arrays.items():
        if values.dtype.kind in "iu" and not name.startswith("vtk"):
            integers.append(name)
    listed = ", ".join(map(quoted, integers))
    if len(integers) == 1:
        notices.info("taking the regions from the cell array %s", listed)
        return integers[0]
    if integers:
        notices.warning('any of the cell arrays %s may hold the regions; name the right one "region"', listed)
    return None
