"""Bisection of marked tetrahedra: from the trees of the closure to cells and their neighbours.

Both cells at a face divide it alike. So listing the leaves on either side in an order that depends on
the face alone pairs them up, with no search.
"""

import numpy as np

from ...base.arrays import Ints
from ...base.jit import helper, kernel
from ..triangulation import Triangulation
from .cells import Cells, Division, cells_of, spread
from .forest import CHILD_ORDERS, CHILDREN, EDGES, KIND, STACK_SIZE, Forest, grow_forest
from .rules import KIND_COUNT, peak_of

REFINEMENT_EDGE, ALL_EDGES = 0b000001, 0b111111

# [kind, side]: the bit of the face's marked edge.
MARKED_EDGES = np.array(
    [
        [1 << EDGES.tolist().index(sorted({0, 1, 2, 3} - {side, peak_of(kind, side)})) for side in range(4)]
        for kind in range(KIND_COUNT)
    ],
    np.int8,
)
# [kind, child, side]: the child's side in that side of its parent. For side == child, the new face.
CHILD_SIDES = np.argsort(CHILD_ORDERS, axis=2).astype(np.uint8)


def divide_tetrahedra(mesh: Triangulation, cells: Ints, facets: Ints, edges_of_cells: int) -> Division:
    """Bisect these edges (bits) of `cells` (k,), the `facets` (j, 2), and whatever conformity needs."""
    wanted = np.zeros(len(mesh.cells), np.int8)
    wanted[cells] = edges_of_cells
    for side in range(4):
        owners = facets[facets[:, 1] == side, 0]
        wanted[owners] |= MARKED_EDGES[mesh.kinds[owners], side]
    old = cells_of(mesh)
    forest, edges = grow_forest(old, len(mesh.points), wanted)
    new, places = spread(old, forest.extra)
    stack, leaves = np.empty(STACK_SIZE, np.int64), np.empty((2 * forest.extra.max() + 2, 2), np.uint32)
    _write_leaves(old, forest, places, stack, new)
    _link_leaves(old, forest, places, stack, leaves, new.neighbours)
    owners = mesh.facets.cells
    pieces = np.empty((len(owners) + forest.extra[owners].sum(), 3), np.int32)
    count = _divide_facets(owners, mesh.facets.sides, forest, places, stack, leaves, pieces)
    return Division(new, places, edges, pieces[:count].T)


@kernel
def _write_leaves(old: Cells, forest: Forest, places: Ints, stack: Ints, new: Cells) -> None:
    """Write each tree's leaves as cells. A leaf's CHILDREN becomes minus its cell's number."""
    rows = forest.rows
    for cell in range(len(forest.roots)):
        place = places[cell]
        stack[0], depth = forest.roots[cell], 1 if forest.roots[cell] else 0
        while depth:
            depth -= 1
            row = stack[depth]
            while rows[row, CHILDREN] > 0:
                row = rows[row, CHILDREN]
                stack[depth] = row + 1
                depth += 1
            for corner in range(4):
                new.vertices[place, corner], new.neighbours[place, corner] = rows[row, corner], -1
            new.labels[place], new.kinds[place] = old.labels[cell], rows[row, KIND]
            rows[row, CHILDREN] = -place
            place += 1


@helper(inline=True)
def _list_leaves(rows: Ints, row: int, side: int, stack: Ints, leaves: Ints, count: int) -> int:
    """Append the (cell, side) of the leaves on a row's side; of two halves, first that at the lower node."""
    stack[0], depth = 4 * row + side, 1
    while depth:
        depth -= 1
        at, face = np.uint32(stack[depth] >> 2), np.uint8(stack[depth] & 3)
        while rows[at, CHILDREN] > 0:
            kind, first = np.uint32(rows[at, KIND]), rows[at, CHILDREN]
            in_both = bool(face >= 2)  # sides 0 and 1 go whole to the child that keeps the other vertex
            child = np.uint8(in_both & (rows[at, 1] < rows[at, 0]) | (face == 0))
            other = np.uint8(1 - child)
            stack[depth] = 4 * (first + other) + CHILD_SIDES[kind, other, face]
            depth += in_both
            at, face = np.uint32(first + child), CHILD_SIDES[kind, child, face]
        leaves[count, 0], leaves[count, 1] = -rows[at, CHILDREN], face
        count += 1
    return count


@helper(inline=True)
def _pair(leaves: Ints, count: int, neighbours: Ints) -> None:
    """Make the first half of a list of leaves the neighbours of the second."""
    for one in range(count // 2):
        other = one + count // 2
        neighbours[leaves[one, 0], leaves[one, 1]] = leaves[other, 0]
        neighbours[leaves[other, 0], leaves[other, 1]] = leaves[one, 0]


@kernel
def _link_leaves(
    old: Cells, forest: Forest, places: Ints, stack: Ints, leaves: Ints, neighbours: Ints
) -> None:
    """Link the leaves across the faces that bisection made, and then across the old ones."""
    rows, roots, around = forest.rows, forest.roots, old.neighbours
    for row in range(1, len(rows)):
        if rows[row, CHILDREN] > 0:
            count = 0
            for child in range(2):
                inner = np.int64(CHILD_SIDES[rows[row, KIND], child, child])
                count = _list_leaves(rows, rows[row, CHILDREN] + child, inner, stack, leaves, count)
            _pair(leaves, count, neighbours)
    for cell in range(len(roots)):
        for side in range(4 if roots[cell] else 0):
            other = around[cell, side]
            if other < 0 or (other > cell and roots[other]):
                continue
            facing = (
                (around[other, 1] == cell) + 2 * (around[other, 2] == cell) + 3 * (around[other, 3] == cell)
            )
            count = _list_leaves(rows, np.int64(roots[cell]), side, stack, leaves, 0)
            if roots[other]:
                count = _list_leaves(rows, np.int64(roots[other]), facing, stack, leaves, count)
            else:
                leaves[1, 0], leaves[1, 1], count = places[other], facing, 2
            _pair(leaves, count, neighbours)


@kernel
def _divide_facets(
    cells: Ints, sides: Ints, forest: Forest, places: Ints, stack: Ints, leaves: Ints, pieces: Ints
) -> int:
    """Fill rows (facet, cell, side) for the pieces of facets, and count them."""
    count = 0
    for facet in range(len(cells)):
        root, side = np.int64(forest.roots[cells[facet]]), np.int64(sides[facet])
        leaves[0, 0], leaves[0, 1] = places[cells[facet]], side
        for leaf in range(_list_leaves(forest.rows, root, side, stack, leaves, 0) if root else 1):
            pieces[count, 0], pieces[count, 1], pieces[count, 2] = facet, leaves[leaf, 0], leaves[leaf, 1]
            count += 1
    return count
