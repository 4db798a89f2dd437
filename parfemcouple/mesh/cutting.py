"""Simplices cut by a plane. Heights are those of the corners above it, and zero counts as below."""

from collections.abc import Mapping

import numpy as np

from ..base.arrays import Floats, Ints

# With a simplex's corners sorted by height, and so many of them below the plane: the parts of the
# result. Each corner of a part lies on an edge (i, j) of the simplex, or is its corner (i, i).
Cases = Mapping[int, list[list[tuple[int, int]]]]

_CUT_OF_TRIANGLE: Cases = {
    1: [[(0, 1), (0, 2)]],
    2: [[(0, 2), (1, 2)]],
}
_CUT_OF_TETRAHEDRON: Cases = {
    1: [[(0, 1), (0, 2), (0, 3)]],
    2: [[(0, 2), (0, 3), (1, 3)], [(0, 2), (1, 3), (1, 2)]],
    3: [[(0, 3), (1, 3), (2, 3)]],
}
_TOP_OF_TRIANGLE: Cases = {
    1: [[(0, 1), (1, 1), (2, 2)], [(0, 1), (2, 2), (0, 2)]],
    2: [[(0, 2), (1, 2), (2, 2)]],
}


def crossing(heights: Floats) -> Ints:
    """The rows of `heights` (k, corners) whose simplices have corners on both sides."""
    above = heights > 0
    reaching_up = above.any(axis=1)
    reaching_down = ~above.all(axis=1)
    return np.flatnonzero(reaching_up & reaching_down)


def cut(corners: Floats, heights: Floats) -> tuple[Floats, Ints]:
    """The segments in which the plane meets triangles, or the triangles in which it meets tetrahedra.

    Also returns the simplex that each comes from.
    """
    cases = _CUT_OF_TRIANGLE if corners.shape[1] == 3 else _CUT_OF_TETRAHEDRON
    return _parts(corners, heights, cases)


def clip(triangles: Floats, heights: Floats) -> tuple[Floats, Ints]:
    """The parts of triangles above the plane, in any orientation, and the triangle of each."""
    above = heights > 0
    whole = np.flatnonzero(above.all(axis=1))
    parts, parents = _parts(triangles, heights, _TOP_OF_TRIANGLE)
    parts = np.concatenate([triangles[whole], parts])
    parents = np.concatenate([whole, parents])
    return parts, parents


def _parts(corners: Floats, heights: Floats, cases: Cases) -> tuple[Floats, Ints]:
    below = (heights <= 0).sum(axis=1)
    parts = []
    parents = []
    for count, pattern in cases.items():
        chosen = np.flatnonzero(below == count)
        ranked = np.argsort(heights[chosen], axis=1)
        part_corners = len(pattern[0])
        edges = ranked[:, pattern].reshape(-1, part_corners, 2)
        simplices = chosen.repeat(len(pattern))
        low = simplices[:, None], edges[..., 0]
        high = simplices[:, None], edges[..., 1]
        rise = heights[high] - heights[low]
        divisor = np.where(rise > 0, rise, 1)
        share = -heights[low] / divisor
        starts = corners[low]
        along = corners[high] - starts
        parts.append(starts + share[..., None] * along)
        parents.append(simplices)
    return np.concatenate(parts), np.concatenate(parents)
