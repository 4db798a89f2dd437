"""The closure of a bisection of tetrahedra, as a binary tree for each old cell that is split.

Giving an edge a midpoint wakes the old cells around it. A woken cell bisects each of its leaves that
has a midpoint on some edge, which may need further midpoints. When none is awake, the leaves conform.
Hot indices are cast to unsigned, which spares Numba's test for negative ones.
"""

import itertools
from typing import NamedTuple

import numpy as np

from ...base.arrays import Ints
from ...base.jit import helper, kernel
from .cells import MOST_CELLS, Cells
from .rules import KIND_COUNT, child_of

EDGES = np.array(list(itertools.combinations(range(4), 2)), np.uint8)  # the refinement edge comes first
LOWEST_BIT = np.array([max((bits & -bits).bit_length() - 1, 0) for bits in range(64)], np.uint8)
CHILD_ORDERS = np.array(
    [[child_of(kind, kept)[0] for kept in (0, 1)] for kind in range(KIND_COUNT)], np.uint8
)
CHILD_KINDS = np.array([[child_of(kind, kept)[1] for kept in (0, 1)] for kind in range(KIND_COUNT)])

# A tree's row has four vertices and these columns. FACES has four bits for each vertex, which say
# in which faces of the root it lies. CHILDREN is the first of two rows, and not positive for a leaf.
KIND, FACES, CHILDREN = 4, 5, 6
ROOT_FACES = 0b0111_1011_1101_1110
ASLEEP = -1
STACK_SIZE = 1024  # bounds a tree's depth; 160 bisections would use up the digits of a coordinate

# The first guess at the rows needed is the smaller of these. Rows that stay untouched cost no memory.
ROWS_PER_CELL = 16  # enough for uniform refinement
ROWS_PER_MARK = 64  # twice what scattered marks need


class Forest(NamedTuple):
    rows: Ints  # (capacity, 7), from row 1 on
    roots: Ints  # (m,) the row of each old cell, or 0 if it stays whole
    extra: Ints  # (m,) its number of bisections


# A node's row, for finding midpoints. A midpoint has the ends of its edge in LOW and HIGH, and is in a
# list that starts at FIRST of the higher end and goes on by NEXT until 0. FILTER has bit b % 32 set if
# an edge to a node b is bisected, which spares most searches.
LOW, HIGH, NEXT, FIRST, FILTER = range(5)


def grow_forest(old: Cells, node_count: int, wanted: Ints) -> tuple[Forest, Ints]:
    """Bisect the `EDGES` whose bits are set in `wanted` (m,). Return the trees and the edges (k, 2)."""
    size, marks = len(wanted), int(np.count_nonzero(wanted))
    capacity = min(ROWS_PER_CELL * size, ROWS_PER_MARK * marks) + 2
    while True:
        capacity = min(capacity, MOST_CELLS)
        forest = Forest(np.empty((capacity, 7), np.int32), *np.zeros((2, size), np.int32))
        nodes = np.zeros((node_count + len(EDGES) * marks + capacity // 16, 5), np.int32)
        queue, stack = np.full(size + 1, ASLEEP, np.int32), np.empty(STACK_SIZE, np.int32)
        queue[size] = size
        count = _request(old.vertices, old.neighbours, wanted, nodes, node_count, queue)
        rows, count = _close(old, forest, nodes, count, queue, stack)
        if rows >= 0:
            return forest._replace(rows=forest.rows[:rows]), nodes[node_count:count, LOW : HIGH + 1].copy()
        if capacity == MOST_CELLS:
            raise MemoryError("the refined mesh has too many cells to number")
        capacity *= 2


@helper(inline=True)
def _find(nodes: Ints, a: int, b: int) -> int:
    """The midpoint of an edge, or 0."""
    node = nodes[np.uint32(max(a, b)), FIRST]
    while node and nodes[np.uint32(node), LOW] != min(a, b):
        node = nodes[np.uint32(node), NEXT]
    return node


@helper(inline=True)
def _add(nodes: Ints, middle: int, a: int, b: int) -> None:
    high = max(a, b)
    nodes[middle, LOW], nodes[middle, HIGH], nodes[middle, NEXT] = min(a, b), high, nodes[high, FIRST]
    nodes[high, FIRST] = middle
    nodes[a, FILTER] |= 1 << (b & 31)
    nodes[b, FILTER] |= 1 << (a & 31)


@helper(inline=True)
def _wake(queue: Ints, cell: int) -> None:
    """The queue (m + 1,) links each cell that is awake to the next, in a ring through entry m."""
    if queue[cell] == ASLEEP:
        queue[cell], queue[-1] = queue[-1], cell


@helper
def _wake_around(vertices: Ints, neighbours: Ints, start: int, faces: int, queue: Ints) -> None:
    """Wake the other cells at the face, or around the edge, where a cell's faces (bits) meet."""
    ends, off_edge, count, cell = 0, 0, 0, -1
    for side in range(4):
        count += faces >> side & 1
        off_edge += vertices[start, side] * (faces >> side & 1)
        ends += vertices[start, side] * (~faces >> side & 1)
    for side in range(4):
        if faces >> side & 1 and cell != start:  # the second way round is for an edge on the boundary
            cell, behind = neighbours[start, side], off_edge - vertices[start, side]
            while cell >= 0 and cell != start:
                _wake(queue, cell)
                a, b, c, d = vertices[cell, 0], vertices[cell, 1], vertices[cell, 2], vertices[cell, 3]
                cell = (
                    neighbours[cell, (b == behind) + 2 * (c == behind) + 3 * (d == behind)]
                    if count > 1
                    else -1
                )
                behind = a + b + c + d - ends - behind


@kernel
def _request(vertices: Ints, neighbours: Ints, wanted: Ints, nodes: Ints, count: int, queue: Ints) -> int:
    """Give the wanted edges their midpoints, from node `count` on, and return the new count."""
    for cell in range(len(wanted)):
        for edge in range(len(EDGES) if wanted[cell] else 0):
            if wanted[cell] >> edge & 1:
                i, j = EDGES[edge, 0], EDGES[edge, 1]
                a, b = vertices[cell, i], vertices[cell, j]
                if not _find(nodes, a, b):
                    _add(nodes, count, a, b)
                    count += 1
                    _wake(queue, cell)
                    _wake_around(vertices, neighbours, cell, 0b1111 ^ 1 << i ^ 1 << j, queue)
    return count


@helper(inline=True)
def _hangs(rows: Ints, row: int, nodes: Ints) -> bool:
    """Whether an edge of a leaf has a midpoint."""
    suspects = 0
    for edge in range(6):
        a, b = np.uint32(rows[row, EDGES[edge, 0]]), np.uint32(rows[row, EDGES[edge, 1]])
        suspects |= (nodes[a, FILTER] >> (b & 31) & nodes[b, FILTER] >> (a & 31) & 1) << edge
    while suspects:
        edge = LOWEST_BIT[suspects]
        if _find(nodes, rows[row, EDGES[edge, 0]], rows[row, EDGES[edge, 1]]):
            break
        suspects &= suspects - 1
    return suspects != 0


@helper(inline=True)
def _split(rows: Ints, row: int, middle: int, middle_faces: int, first: int) -> None:
    """Write the two children of a leaf, from row `first` on."""
    kind = np.uint32(rows[row, KIND])
    rows[row, CHILDREN] = first
    for kept in range(2):
        child, faces = np.uint32(first + kept), middle_faces << 12
        for corner in range(3):
            source = CHILD_ORDERS[kind, kept, corner]
            rows[child, corner] = rows[row, source]
            faces |= (rows[row, FACES] >> 4 * source & 0b1111) << 4 * corner
        rows[child, 3] = middle
        rows[child, KIND], rows[child, FACES], rows[child, CHILDREN] = CHILD_KINDS[kind, kept], faces, 0


@kernel
def _close(old: Cells, forest: Forest, nodes: Ints, count: int, queue: Ints, stack: Ints) -> tuple[int, int]:
    """Bisect until no cell is awake. Count the rows (-1 if there is no room) and the nodes."""
    rows, roots, extra = forest
    vertices, neighbours, _, kinds = old
    used = 1
    while queue[-1] < len(roots):
        cell = queue[-1]
        queue[-1], queue[cell] = queue[cell], ASLEEP
        if not roots[cell]:
            roots[cell] = used
            for corner in range(4):
                rows[used, corner] = vertices[cell, corner]
            rows[used, KIND], rows[used, FACES], rows[used, CHILDREN] = kinds[cell], ROOT_FACES, 0
            used += 1
        stack[0], depth = roots[cell], 1
        while depth:
            depth -= 1
            row = np.uint32(stack[depth])
            if not rows[row, CHILDREN]:
                if not _hangs(rows, row, nodes):
                    continue
                if used + 3 > len(rows) or count == len(nodes):
                    return -1, 0
                a, b = rows[row, 0], rows[row, 1]
                middle, faces = _find(nodes, a, b), rows[row, FACES] & rows[row, FACES] >> 4 & 0b1111
                if not middle:
                    middle = count
                    count += 1
                    _add(nodes, middle, a, b)
                    _wake_around(vertices, neighbours, cell, faces, queue)
                    if row != roots[cell]:  # leaves that were passed may share the edge
                        _wake(queue, cell)
                _split(rows, row, middle, faces, used)
                used += 2
                extra[cell] += 1
            stack[depth], stack[depth + 1] = rows[row, CHILDREN] + 1, rows[row, CHILDREN]
            depth += 2
    return used, count
