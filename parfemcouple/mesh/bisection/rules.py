"""The state that bisection keeps for each cell, and how a first mesh gets it.

The first two vertices of a cell span its refinement edge. For a triangle that is all.

A tetrahedron (Arnold, Mukherjee and Pouly, SIAM J. Sci. Comput. 22, 2000) also has a marked edge in
each face, on which the face's two cells agree. We name it by the face's *peak*, the vertex off that
edge. Faces 2 and 3 mark the refinement edge. Face 0 has its peak at vertex 1, 2 or 3, and face 1 at
vertex 0, 2 or 3. With these choices numbered 0, 1, 2, and the method's flag,

    kind = choice of face 0 + 3 * choice of face 1 + 9 * flag.
"""

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.jit import helper, kernel

KIND_COUNT = 18


def peak_of(kind: int, side: int) -> int:
    """The vertex of a tetrahedron's face that is off the face's marked edge."""
    if side >= 2:
        return 5 - side
    return (1 - side, 2, 3)[kind // 3**side % 3]


def child_of(kind: int, kept: int) -> tuple[list[int], int]:
    """The vertex order and kind of the half of a tetrahedron that keeps vertex 0 or 1.

    The midpoint goes by the number of the vertex that it replaces, and always comes last.
    """
    midpoint, flagged = 1 - kept, kind >= 9
    planar = peak_of(kind, 0) == peak_of(kind, 1)
    peaks = {midpoint: peak_of(kind, midpoint), 2: midpoint, 3: midpoint}
    peaks[kept] = peaks[midpoint] if planar and flagged else midpoint
    order = [*sorted({kept, 2, 3} - {peaks[midpoint]}), peaks[midpoint], midpoint]
    choices = [max(order.index(peaks[order[side]]) - 1, 0) for side in (0, 1)]
    return order, choices[0] + 3 * choices[1] + 9 * (planar and not flagged)


def mark_longest_edges(points: Floats, cells: Ints) -> Ints:
    """Reorder each cell's vertices in place so that longest edges are marked, and return the kinds."""
    kinds = np.zeros(len(cells), np.int8)
    _mark_longest_edges(points, cells, np.zeros((4, 4)), kinds)
    return kinds


@helper(inline=True)
def _longest_edge(lengths: Floats, corners: int, left_out: int) -> tuple[int, int]:
    """The first longest edge that avoids one vertex."""
    longest, first, second = -1.0, 0, 1
    for i in range(corners):
        for j in range(i + 1, corners):
            if i != left_out and j != left_out and lengths[i, j] > longest:
                longest, first, second = lengths[i, j], i, j
    return first, second


@kernel
def _mark_longest_edges(points: Floats, cells: Ints, lengths: Floats, kinds: Ints) -> None:
    """Vertices are sorted first, so that all cells break ties between edges alike, by node number."""
    corners = cells.shape[1]
    for cell in range(len(cells)):
        for end in range(corners - 1, 0, -1):
            for i in range(end):
                a, b = cells[cell, i], cells[cell, i + 1]
                cells[cell, i], cells[cell, i + 1] = min(a, b), max(a, b)
        for i in range(corners):
            for j in range(i + 1, corners):
                square = 0.0
                for axis in range(corners - 1):
                    step = points[cells[cell, i], axis] - points[cells[cell, j], axis]
                    square += step * step
                lengths[i, j] = square
        first, second = _longest_edge(lengths, corners, corners)
        third = 0 if first > 0 else 1 if second > 1 else 2
        if corners == 4:
            fourth = 6 - first - second - third
            for side, weight in ((first, 1), (second, 3)):
                i, j = _longest_edge(lengths, corners, side)
                peak = 6 - side - i - j
                kinds[cell] += weight * (1 if peak == third else 2 if peak == fourth else 0)
            last = cells[cell, fourth]
        a, b, c = cells[cell, first], cells[cell, second], cells[cell, third]
        cells[cell, 0], cells[cell, 1], cells[cell, 2] = a, b, c
        if corners == 4:
            cells[cell, 3] = last
