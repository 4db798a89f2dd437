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

CHOICES = 3
FLAG = 9
KIND_COUNT = 18
VERTEX_SUM = 0 + 1 + 2 + 3  # less three vertices of a tetrahedron, it gives the fourth


def peak_of(kind: int, side: int) -> int:
    """The vertex of a tetrahedron's face that is off the face's marked edge."""
    if side >= 2:
        return 5 - side
    choice = kind // CHOICES**side % CHOICES
    candidates = (1 - side, 2, 3)
    return candidates[choice]


def child_of(kind: int, kept: int) -> tuple[list[int], int]:
    """The vertex order and kind of the half of a tetrahedron that keeps vertex 0 or 1.

    The midpoint goes by the number of the vertex that it replaces, and always comes last.
    """
    midpoint = 1 - kept
    flagged = kind >= FLAG
    planar = peak_of(kind, 0) == peak_of(kind, 1)
    inherited = peak_of(kind, midpoint)  # the peak of the face that the child gets whole
    peaks = [midpoint] * 4
    peaks[midpoint] = inherited
    if planar and flagged:
        peaks[kept] = inherited

    refinement_edge = sorted({kept, 2, 3} - {inherited})
    order = [*refinement_edge, inherited, midpoint]
    child_kind = FLAG if planar and not flagged else 0
    for side in (0, 1):
        place = order.index(peaks[order[side]])
        child_kind += CHOICES**side * max(place - 1, 0)
    return order, child_kind


def mark_longest_edges(points: Floats, cells: Ints) -> Ints:
    """Reorder each cell's vertices in place so that longest edges are marked, and return the kinds."""
    kinds = np.zeros(len(cells), np.int8)
    lengths = np.zeros((4, 4))
    _mark_longest_edges(points, cells, lengths, kinds)
    return kinds


@helper(inline=True)
def _sort_vertices(cells: Ints, cell: int) -> None:
    """Put a row of `cells` in ascending order."""
    for end in range(cells.shape[1] - 1, 0, -1):
        for place in range(end):
            left = cells[cell, place]
            right = cells[cell, place + 1]
            cells[cell, place] = min(left, right)
            cells[cell, place + 1] = max(left, right)


@helper(inline=True)
def _measure_edges(points: Floats, cells: Ints, cell: int, lengths: Floats) -> None:
    """Write the squared lengths of a cell's edges above the diagonal of `lengths`."""
    corners = cells.shape[1]
    for i in range(corners):
        start = cells[cell, i]
        for j in range(i + 1, corners):
            end = cells[cell, j]
            square = 0.0
            for axis in range(corners - 1):
                step = points[start, axis] - points[end, axis]
                square += step * step
            lengths[i, j] = square


@helper(inline=True)
def _longest_edge(lengths: Floats, corners: int, left_out: int) -> tuple[int, int]:
    """The first longest edge that avoids one vertex."""
    longest = -1.0
    first = 0
    second = 1
    for i in range(corners):
        for j in range(i + 1, corners):
            allowed = i != left_out and j != left_out
            if allowed and lengths[i, j] > longest:
                longest = lengths[i, j]
                first = i
                second = j
    return first, second


@helper(inline=True)
def _choice(lengths: Floats, side: int, third: int, fourth: int) -> int:
    """That of a tetrahedron's face with its longest edge marked, given the new vertices 2 and 3."""
    i, j = _longest_edge(lengths, 4, side)
    peak = VERTEX_SUM - side - i - j
    if peak == third:
        return 1
    return 2 if peak == fourth else 0


@kernel
def _mark_longest_edges(points: Floats, cells: Ints, lengths: Floats, kinds: Ints) -> None:
    """Permute the rows of `cells`, and fill `kinds`. `lengths` (4, 4) is scratch.

    Vertices are sorted first, so that all cells break ties between edges alike, by node number.
    """
    corners = cells.shape[1]
    for cell in range(len(cells)):
        _sort_vertices(cells, cell)
        _measure_edges(points, cells, cell, lengths)
        first, second = _longest_edge(lengths, corners, corners)
        third = 2
        if first > 0:
            third = 0
        elif second > 1:
            third = 1
        start = cells[cell, first]
        end = cells[cell, second]
        apex = cells[cell, third]
        if corners == 4:
            fourth = VERTEX_SUM - first - second - third
            of_first = _choice(lengths, first, third, fourth)
            of_second = _choice(lengths, second, third, fourth)
            kinds[cell] = of_first + CHOICES * of_second
            cells[cell, 3] = cells[cell, fourth]
        cells[cell, 0] = start
        cells[cell, 1] = end
        cells[cell, 2] = apex
