"""What every mesh format holds, and how cells and facets are picked from it."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.errors import InputError, notices
from ...elements.lagrange import lagrange
from ...mesh.checks.draft import ROUND_OFF, Draft, Simplices, counted
from .node_orders import HIGHEST_DEGREE, NodeOrder, degree_of, lagrange_columns
from .numbers import damaged, first_repeated

DIMENSIONS = {
    "point": 0,
    "line": 1,
    "triangle": 2,
    "quadrilateral": 2,
    "polygon": 2,
    "tetrahedron": 3,
    "hexahedron": 3,
    "prism": 3,
    "pyramid": 3,
    "polyhedron": 3,
}
SIMPLICES = ("point", "line", "triangle", "tetrahedron")
SPARSEST_TABLE = 16  # node numbers with wider gaps than this are searched instead of looked up
STRAIGHT = 1e-7  # of the mesh's extent: a node this near its place in the straight cell is there
MISSING = np.int32(-1)


class Block(NamedTuple):
    """Elements of one type."""

    shape: str  # a key of DIMENSIONS
    nodes: Ints  # (k, nodes of one) the user's node numbers, corners first
    numbers: Ints  # (k,)
    groups: dict[str, Ints]  # name -> rows
    node_order: NodeOrder | None = None  # None unless the nodes are those of a complete Lagrange cell

    @property
    def dimension(self) -> int:
        return DIMENSIONS[self.shape]

    @property
    def size(self) -> int:
        return len(self.numbers)

    @property
    def node_count(self) -> int:
        return int(self.nodes.shape[1])


class MeshFile(NamedTuple):
    points: Floats  # (n, 2 or 3)
    node_numbers: Ints  # (n,)
    blocks: list[Block]
    group_numbers: dict[tuple[int, int], str]  # (dimension, number) -> name
    hint: str = ""  # why a group that users may expect is missing
    doubt: str = ""  # why the file may not be whole


def draft_of(file: MeshFile) -> Draft:
    """The elements of the highest dimension are the cells, and those of the next can be facets."""
    blocks = [block for block in file.blocks if block.size]
    dimension = top_dimension(blocks)
    if dimension < 2:
        instead = ", only lines" if dimension else ""
        raise InputError(
            f"the mesh has no triangles or tetrahedra{instead}. Gmsh saves only what is in a "
            "physical group: add a Physical Surface (2D) or Physical Volume (3D), and mesh it."
        )
    cell_blocks = []
    facet_blocks = []
    for block in blocks:
        if block.dimension == dimension:
            cell_blocks.append(block)
        elif block.shape == SIMPLICES[dimension - 1] and block.groups:
            facet_blocks.append(block)
    _refuse_other_shapes(cell_blocks, SIMPLICES[dimension])
    cells = _joined(file, cell_blocks, dimension)
    facets = _joined(file, facet_blocks, dimension - 1)
    curved_nodes = _curved_nodes(file, cell_blocks, cells.numbers)
    return Draft(file.points, file.node_numbers, cells, facets, curved_nodes)


def simplices_of(file: MeshFile, dimension: int) -> Simplices:
    """The corners and groups of all lines, or of all triangles."""
    blocks = [block for block in file.blocks if block.size and block.shape == SIMPLICES[dimension]]
    return _joined(file, blocks, dimension)


def top_dimension(blocks: Sequence[Block]) -> int:
    dimensions = [block.dimension for block in blocks if block.size]
    return max(dimensions, default=0)


def _refuse_other_shapes(cells: list[Block], simplex: str) -> None:
    for block in cells:
        if block.shape != simplex:
            alike = [other for other in cells if other.shape == block.shape]
            count = sum(other.size for other in alike)
            found = counted(count, block.shape + " cell")
            raise InputError(
                f"the mesh has {found}, such as element {block.numbers[0]}, but only triangles "
                "and tetrahedra can be used. Mesh again without them (in Gmsh, without Recombine)."
            )


def _joined(file: MeshFile, blocks: Sequence[Block], dimension: int) -> Simplices:
    """The corners and the groups of several blocks, as one list."""
    corner_count = dimension + 1
    corners = [np.empty((0, corner_count), int)]
    numbers = [np.empty(0, int)]
    parts = defaultdict(list)
    start = 0
    for block in blocks:
        corners.append(block.nodes[:, :corner_count])
        numbers.append(block.numbers)
        for name, rows in block.groups.items():
            parts[name].append(start + rows)
        start += block.size

    group_numbers = {}
    for (own_dimension, number), name in sorted(file.group_numbers.items()):
        if own_dimension == dimension:
            group_numbers[str(number)] = name
    groups = {}
    for name in [*group_numbers.values(), *parts]:
        if name in parts and name not in groups:
            groups[name] = np.concatenate(parts[name])
    element_numbers = np.concatenate(numbers)
    vertices = _point_rows(file, np.concatenate(corners), element_numbers)
    return Simplices(vertices, element_numbers, groups, group_numbers, file.hint)


def _curved_nodes(file: MeshFile, blocks: list[Block], numbers: Ints) -> Floats | None:
    """The value of `Draft.curved_nodes`. It is None for straight cells, and for those we cannot follow."""
    dimension = blocks[0].dimension
    node_counts = {block.node_count for block in blocks}
    if node_counts == {dimension + 1}:
        return None
    if len(node_counts) > 1:
        _warn_of_lost_curvature("the cells differ in their order")
        return None

    degree = degree_of(dimension, node_counts.pop())
    parts = []
    for block in blocks:
        if degree is None or block.node_order is None:
            _warn_of_lost_curvature(f"this kind of cell with {block.node_count} nodes cannot be followed")
            return None
        columns = lagrange_columns(block.node_order, dimension, degree)
        parts.append(block.nodes[:, columns])
    assert degree
    rows = _point_rows(file, np.concatenate(parts), numbers)
    nodes = file.points[rows]
    finite = np.isfinite(nodes).all(axis=(1, 2))
    if not finite.all():
        element = numbers[finite.argmin()]
        raise damaged(f"a node of element {element} has a coordinate that is not a finite number")
    if _are_straight(nodes, dimension, degree):
        notices.info("using only the corners of the cells of order %d, as all are straight", degree)
        return None
    return nodes


def _are_straight(nodes: Floats, dimension: int, degree: int) -> bool:
    corners = nodes[:, : dimension + 1]
    with np.errstate(over="ignore", invalid="ignore"):
        straight = lagrange(dimension, degree).barycentric @ corners
        offset = np.abs(nodes - straight).max()
        extents = np.ptp(corners, axis=(0, 1))
        extent = extents.max()
    noise = ROUND_OFF * np.abs(corners).max()
    return bool(offset <= STRAIGHT * extent + noise)


def _warn_of_lost_curvature(cause: str) -> None:
    notices.warning(
        "using only the corners of the cells, so curved sides become straight: %s. "
        "Export complete Lagrange cells of one order from 2 to %d, best as a Gmsh file.",
        cause,
        HIGHEST_DEGREE,
    )


def _point_rows(file: MeshFile, nodes: Ints, element_numbers: Ints) -> Ints:
    """Turn the elements' node numbers (k, nodes of one) into rows of the points."""
    rows = _rows_of(nodes, file.node_numbers)
    if rows.size and rows.min() == MISSING:
        row, column = np.argwhere(rows == MISSING)[0]
        element = element_numbers[row]
        node = nodes[row, column]
        raise damaged(f"element {element} uses node {node}, which is missing")
    return rows


def _rows_of(wanted: Ints, numbers: Ints) -> Ints:
    """The row of each wanted node number, or MISSING."""
    count = len(numbers)
    if not count:
        raise damaged("the mesh has no nodes")
    order = np.argsort(numbers, kind="stable").astype(np.int32)
    ascending = numbers[order]
    repeated = first_repeated(ascending)
    if repeated is not None:
        raise InputError(f"two nodes have the number {repeated}. Give every node its own number.")
    largest = ascending[-1]
    if ascending[0] >= 0 and largest <= SPARSEST_TABLE * count:
        table = np.full(largest + 2, MISSING)  # its last entry answers for all numbers out of range
        table[ascending] = order
        return table[np.clip(wanted, -1, largest + 1)]
    places = np.searchsorted(ascending, wanted)
    places = np.minimum(places, count - 1)
    found = ascending[places] == wanted
    return np.where(found, order[places], MISSING)
