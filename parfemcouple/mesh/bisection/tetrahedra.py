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

REFINEMENT_EDGE = 0b000001
ALL_EDGES = 0b111111
CELL, SIDE = range(2)  # the columns of a list of leaves


def _marked_edges() -> Ints:
    """By kind and side, the bit of the face's marked edge."""
    edges = EDGES.tolist()
    bits = np.empty((KIND_COUNT, 4), np.int8)
    for kind, side in np.ndindex(*bits.shape):
        off_edge = {side, peak_of(kind, side)}
        ends = sorted(set(range(4)) - off_edge)
        bits[kind, side] = 1 << edges.index(ends)
    return bits


MARKED_EDGES = _marked_edges()
# [kind, child, side]: the child's side in that side of its parent. For side == child, the new face.
CHILD_SIDES = np.argsort(CHILD_ORDERS, axis=2).astype(np.uint8)


def divide_tetrahedra(mesh: Triangulation, cells: Ints, facets: Ints, edges_of_cells: int) -> Division:
    """Bisect these edges (bits) of `cells` (k,), the `facets` (j, 2), and whatever conformity needs."""
    wanted = np.zeros(len(mesh.cells), np.int8)
    wanted[cells] = edges_of_cells
    owners, sides = facets.T
    for side in range(4):
        marked = owners[sides == side]
        kinds = mesh.kinds[marked]
        wanted[marked] |= MARKED_EDGES[kinds, side]
    old = cells_of(mesh)
    forest, edges = grow_forest(old, len(mesh.points), wanted)
    new, places = spread(old, forest.extra)

    stack = np.empty(STACK_SIZE, np.int64)
    most_leaves = forest.extra.max() + 1
    leaves = np.empty((2 * most_leaves, 2), np.uint32)
    _write_leaves(old, forest, places, stack, new)
    _link_siblings(forest.rows, stack, leaves, new.neighbours)
    _link_families(old.neighbours, forest, places, stack, leaves, new.neighbours)

    listed = mesh.facets
    bisections = forest.extra[listed.cells].sum()
    most_pieces = len(listed.cells) + bisections
    pieces = np.empty((most_pieces, 3), np.int32)
    count = _divide_facets(listed.cells, listed.sides, forest, places, stack, leaves, pieces)
    return Division(new, places, edges, pieces[:count].T)


@kernel
def _write_leaves(old: Cells, forest: Forest, places: Ints, stack: Ints, new: Cells) -> None:
    """Write each tree's leaves to `new`. A leaf's CHILDREN becomes minus its cell's number."""
    rows, roots, _ = forest
    for cell in range(len(roots)):
        if not roots[cell]:
            continue
        place = places[cell]
        stack[0] = roots[cell]
        depth = 1
        while depth:
            depth -= 1
            row = stack[depth]
            while rows[row, CHILDREN] > 0:
                row = rows[row, CHILDREN]
                stack[depth] = row + 1
                depth += 1
            for corner in range(4):
                new.vertices[place, corner] = rows[row, corner]
                new.neighbours[place, corner] = -1
            new.labels[place] = old.labels[cell]
            new.kinds[place] = rows[row, KIND]
            rows[row, CHILDREN] = -place
            place += 1


@helper(inline=True)
def _list_leaves(rows: Ints, row: int, side: int, stack: Ints, leaves: Ints, count: int) -> int:
    """Append the leaves on a row's side to `leaves`, which has `count` already. Return the new count.

    Of two halves, that at the lower node comes first. The stack holds 4 * row + side.
    """
    stack[0] = 4 * row + side
    depth = 1
    while depth:
        depth -= 1
        at = np.uint32(stack[depth] >> 2)
        face = np.uint8(stack[depth] & 3)
        while rows[at, CHILDREN] > 0:
            kind = np.uint32(rows[at, KIND])
            first = rows[at, CHILDREN]
            in_both = bool(face >= 2)  # sides 0 and 1 go whole to the child that keeps the other vertex
            descending = rows[at, 1] < rows[at, 0]
            child = np.uint8(in_both & descending | (face == 0))
            other = np.uint8(1 - child)
            other_face = CHILD_SIDES[kind, other, face]
            stack[depth] = 4 * (first + other) + other_face
            depth += in_both
            at = np.uint32(first + child)
            face = CHILD_SIDES[kind, child, face]
        leaves[count, CELL] = -rows[at, CHILDREN]
        leaves[count, SIDE] = face
        count += 1
    return count


@helper(inline=True)
def _pair(leaves: Ints, count: int, neighbours: Ints) -> None:
    """Make the first half of a list of leaves the neighbours of the second."""
    half = count // 2
    for one in range(half):
        other = one + half
        cell = leaves[one, CELL]
        across = leaves[other, CELL]
        neighbours[cell, leaves[one, SIDE]] = across
        neighbours[across, leaves[other, SIDE]] = cell


@kernel
def _link_siblings(rows: Ints, stack: Ints, leaves: Ints, neighbours: Ints) -> None:
    """Fill `neighbours` across the faces that bisection made. `stack` and `leaves` are scratch."""
    for row in range(1, len(rows)):
        first = rows[row, CHILDREN]
        if first <= 0:
            continue
        kind = rows[row, KIND]
        count = 0
        for child in range(2):
            inner = np.int64(CHILD_SIDES[kind, child, child])
            count = _list_leaves(rows, first + child, inner, stack, leaves, count)
        _pair(leaves, count, neighbours)


@kernel
def _link_families(
    old_neighbours: Ints, forest: Forest, places: Ints, stack: Ints, leaves: Ints, neighbours: Ints
) -> None:
    """Fill `neighbours` across the old faces of the cells that were split."""
    rows, roots, _ = forest
    for cell in range(len(roots)):
        root = np.int64(roots[cell])
        if not root:
            continue
        for side in range(4):
            other = old_neighbours[cell, side]
            if other < 0:
                continue
            its_root = np.int64(roots[other])
            if other > cell and its_root:
                continue
            facing = 0
            for its_side in range(1, 4):
                leads_back = old_neighbours[other, its_side] == cell
                facing += its_side * leads_back
            count = _list_leaves(rows, root, side, stack, leaves, 0)
            if its_root:
                count = _list_leaves(rows, its_root, facing, stack, leaves, count)
            else:
                leaves[1, CELL] = places[other]
                leaves[1, SIDE] = facing
                count = 2
            _pair(leaves, count, neighbours)


@kernel
def _divide_facets(
    cells: Ints, sides: Ints, forest: Forest, places: Ints, stack: Ints, leaves: Ints, pieces: Ints
) -> int:
    """Fill `pieces` with rows (facet, cell, side) for the pieces of facets, and count them."""
    count = 0
    for facet in range(len(cells)):
        cell = cells[facet]
        root = np.int64(forest.roots[cell])
        side = np.int64(sides[facet])
        if root:
            leaf_count = _list_leaves(forest.rows, root, side, stack, leaves, 0)
        else:
            leaves[0, CELL] = places[cell]
            leaves[0, SIDE] = side
            leaf_count = 1
        for leaf in range(leaf_count):
            pieces[count, 0] = facet
            pieces[count, 1] = leaves[leaf, CELL]
            pieces[count, 2] = leaves[leaf, SIDE]
            count += 1
    return count
