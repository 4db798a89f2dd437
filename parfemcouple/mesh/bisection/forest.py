"""The closure of a bisection of tetrahedra, as a binary tree for each old cell that is split.

Giving an edge a midpoint puts the old cells around it in a queue. A cell from the queue bisects each
of its leaves that has a hanging node, which may need further midpoints. When the queue is empty, the
leaves conform. Hot indices are cast to unsigned, which spares Numba's test for negative ones.
"""

import itertools
from typing import NamedTuple

import numpy as np

from ...base.arrays import Ints
from ...base.jit import helper, kernel
from .cells import MOST_CELLS, Cells
from .rules import KIND_COUNT, child_of


def _child_tables() -> tuple[Ints, Ints]:
    """By kind and kept vertex: the child's vertex order, and its kind."""
    orders = np.empty((KIND_COUNT, 2, 4), np.uint8)
    kinds = np.empty((KIND_COUNT, 2), np.int64)
    for kind, kept in np.ndindex(KIND_COUNT, 2):
        order, child_kind = child_of(kind, kept)
        orders[kind, kept] = order
        kinds[kind, kept] = child_kind
    return orders, kinds


def _lowest_bits(count: int) -> Ints:
    """The place of the lowest set bit in each number below `count`."""
    places = np.zeros(count, np.uint8)
    for bits in range(1, count):
        lowest = bits & -bits
        places[bits] = lowest.bit_length() - 1
    return places


EDGES = np.array(list(itertools.combinations(range(4), 2)), np.uint8)  # the refinement edge comes first
LOWEST_BIT = _lowest_bits(1 << len(EDGES))
CHILD_ORDERS, CHILD_KINDS = _child_tables()

# A tree's row has four vertices and these columns. FACES has four bits for each vertex, which say
# in which faces of the root it lies. CHILDREN is the first of two rows, and not positive for a leaf.
KIND, FACES, CHILDREN, ROW_WIDTH = range(4, 8)
ALL_FACES = 0b1111
ROOT_FACES = 0b0111_1011_1101_1110

# A node's row, for finding midpoints. A midpoint has the ends of its edge in LOW and HIGH, and is in a
# list that starts at FIRST of the higher end and goes on by NEXT until 0. FILTER has bit b % 32 set if
# an edge to a node b is bisected, which spares most searches.
LOW, HIGH, NEXT, FIRST, FILTER, NODE_WIDTH = range(6)

NOT_QUEUED = -1
NO_ROOM = -1
STACK_SIZE = 1024  # bounds a tree's depth; 160 bisections would use up the digits of a coordinate

# The first guess at the rows needed is the smaller of these. Rows that stay untouched cost no memory.
ROWS_PER_CELL = 16  # enough for uniform refinement
ROWS_PER_MARK = 64  # twice what scattered marks need
ROWS_PER_NODE = 16  # for the midpoints that the closure adds


class Forest(NamedTuple):
    rows: Ints  # (capacity, ROW_WIDTH), from row 1 on
    roots: Ints  # (m,) the row of each old cell, or 0 if it stays whole
    extra: Ints  # (m,) its number of bisections


def grow_forest(old: Cells, node_count: int, wanted: Ints) -> tuple[Forest, Ints]:
    """Bisect the `EDGES` whose bits are set in `wanted` (m,). Return the trees and the edges (k, 2)."""
    size = len(wanted)
    marks = int(np.count_nonzero(wanted))
    capacity = min(ROWS_PER_CELL * size, ROWS_PER_MARK * marks) + 2
    stack = np.empty(STACK_SIZE, np.int32)
    while True:
        capacity = min(capacity, MOST_CELLS)
        forest = Forest(
            rows=np.empty((capacity, ROW_WIDTH), np.int32),
            roots=np.zeros(size, np.int32),
            extra=np.zeros(size, np.int32),
        )
        midpoints = len(EDGES) * marks + capacity // ROWS_PER_NODE
        nodes = np.zeros((node_count + midpoints, NODE_WIDTH), np.int32)
        queue = np.full(size + 1, NOT_QUEUED, np.int32)
        queue[size] = size
        count = _request(old.vertices, old.neighbours, wanted, nodes, node_count, queue)
        used, count = _close(old, forest, nodes, count, queue, stack)
        if used != NO_ROOM:
            edges = nodes[node_count:count, LOW : HIGH + 1].copy()
            return forest._replace(rows=forest.rows[:used]), edges
        if capacity == MOST_CELLS:
            raise MemoryError("the refined mesh has too many cells to number")
        capacity *= 2


@helper(inline=True)
def _find(nodes: Ints, a: int, b: int) -> int:
    """The midpoint of an edge, or 0."""
    low = min(a, b)
    high = np.uint32(max(a, b))
    node = nodes[high, FIRST]
    while node and nodes[np.uint32(node), LOW] != low:
        node = nodes[np.uint32(node), NEXT]
    return node


@helper(inline=True)
def _add(nodes: Ints, middle: int, a: int, b: int) -> None:
    """Enter a node in `nodes` as the midpoint of an edge."""
    high = max(a, b)
    nodes[middle, LOW] = min(a, b)
    nodes[middle, HIGH] = high
    nodes[middle, NEXT] = nodes[high, FIRST]
    nodes[high, FIRST] = middle
    nodes[a, FILTER] |= 1 << (b & 31)
    nodes[b, FILTER] |= 1 << (a & 31)


@helper(inline=True)
def _enqueue(queue: Ints, cell: int) -> None:
    """The queue (m + 1,) links each of its cells to the next, in a ring through entry m."""
    if queue[cell] == NOT_QUEUED:
        queue[cell] = queue[-1]
        queue[-1] = cell


@helper
def _enqueue_around(vertices: Ints, neighbours: Ints, start: int, faces: int, queue: Ints) -> None:
    """Queue the other cells at the face, or around the edge, where a cell's faces (bits) meet.

    The walk around an edge finds each cell's unknown vertex from the sum of its node numbers.
    """
    face_count = 0
    on_edge = 0  # the sum of the nodes at the edge's ends
    off_edge = 0  # and that of the cell's other nodes
    for side in range(4):
        chosen = faces >> side & 1
        face_count += chosen
        off_edge += vertices[start, side] * chosen
        on_edge += vertices[start, side] * (1 - chosen)
    cell = -1
    for side in range(4):
        if not faces >> side & 1 or cell == start:  # the second way round is for an edge on the boundary
            continue
        cell = neighbours[start, side]
        behind = off_edge - vertices[start, side]
        while cell >= 0 and cell != start:
            _enqueue(queue, cell)
            if face_count == 1:
                break
            a = vertices[cell, 0]
            b = vertices[cell, 1]
            c = vertices[cell, 2]
            d = vertices[cell, 3]
            onwards = (b == behind) + 2 * (c == behind) + 3 * (d == behind)
            cell = neighbours[cell, onwards]
            behind = a + b + c + d - on_edge - behind


@kernel
def _request(vertices: Ints, neighbours: Ints, wanted: Ints, nodes: Ints, count: int, queue: Ints) -> int:
    """Give the wanted edges their midpoints, from node `count` on, and return the new count.

    Writes `nodes` and `queue`.
    """
    for cell in range(len(wanted)):
        if not wanted[cell]:
            continue
        for edge in range(len(EDGES)):
            if not wanted[cell] >> edge & 1:
                continue
            i = EDGES[edge, 0]
            j = EDGES[edge, 1]
            a = vertices[cell, i]
            b = vertices[cell, j]
            if _find(nodes, a, b):
                continue
            _add(nodes, count, a, b)
            count += 1
            faces = ALL_FACES ^ 1 << i ^ 1 << j
            _enqueue(queue, cell)
            _enqueue_around(vertices, neighbours, cell, faces, queue)
    return count


@helper(inline=True)
def _has_hanging_node(rows: Ints, row: int, nodes: Ints) -> bool:
    """Whether an edge of a leaf has a midpoint."""
    suspects = 0
    for edge in range(6):
        a = np.uint32(rows[row, EDGES[edge, 0]])
        b = np.uint32(rows[row, EDGES[edge, 1]])
        from_a = nodes[a, FILTER] >> (b & 31)
        from_b = nodes[b, FILTER] >> (a & 31)
        suspects |= (from_a & from_b & 1) << edge
    while suspects:
        edge = LOWEST_BIT[suspects]
        start = rows[row, EDGES[edge, 0]]
        end = rows[row, EDGES[edge, 1]]
        if _find(nodes, start, end):
            break
        suspects &= suspects - 1
    return suspects != 0


@helper(inline=True)
def _split(rows: Ints, row: int, middle: int, middle_faces: int, first: int) -> None:
    """Write the two children of a leaf, from row `first` on."""
    kind = np.uint32(rows[row, KIND])
    rows[row, CHILDREN] = first
    for kept in range(2):
        child = np.uint32(first + kept)
        faces = middle_faces << 4 * 3
        for corner in range(3):
            source = CHILD_ORDERS[kind, kept, corner]
            rows[child, corner] = rows[row, source]
            inherited = rows[row, FACES] >> 4 * source & ALL_FACES
            faces |= inherited << 4 * corner
        rows[child, 3] = middle
        rows[child, KIND] = CHILD_KINDS[kind, kept]
        rows[child, FACES] = faces
        rows[child, CHILDREN] = 0


@kernel
def _close(old: Cells, forest: Forest, nodes: Ints, count: int, queue: Ints, stack: Ints) -> tuple[int, int]:
    """Bisect until the queue is empty, growing `forest` and `nodes`. `stack` is scratch.

    Returns the number of rows, or NO_ROOM, and that of nodes.
    """
    rows, roots, extra = forest
    vertices, neighbours, _, kinds = old
    used = 1
    while queue[-1] < len(roots):
        cell = queue[-1]
        queue[-1] = queue[cell]
        queue[cell] = NOT_QUEUED
        if not roots[cell]:
            roots[cell] = used
            for corner in range(4):
                rows[used, corner] = vertices[cell, corner]
            rows[used, KIND] = kinds[cell]
            rows[used, FACES] = ROOT_FACES
            rows[used, CHILDREN] = 0
            used += 1
        stack[0] = roots[cell]
        depth = 1
        while depth:
            depth -= 1
            row = np.uint32(stack[depth])
            if not rows[row, CHILDREN]:
                if not _has_hanging_node(rows, row, nodes):
                    continue
                if used + 3 > len(rows) or count == len(nodes):
                    return NO_ROOM, 0
                a = rows[row, 0]
                b = rows[row, 1]
                of_vertices = rows[row, FACES]
                faces = of_vertices & of_vertices >> 4 & ALL_FACES
                middle = _find(nodes, a, b)
                if not middle:
                    middle = count
                    count += 1
                    _add(nodes, middle, a, b)
                    _enqueue_around(vertices, neighbours, cell, faces, queue)
                    if row != roots[cell]:  # leaves that were passed may share the edge
                        _enqueue(queue, cell)
                _split(rows, row, middle, faces, used)
                used += 2
                extra[cell] += 1
            first_child = rows[row, CHILDREN]
            stack[depth] = first_child + 1
            stack[depth + 1] = first_child
            depth += 2
    return used, count
