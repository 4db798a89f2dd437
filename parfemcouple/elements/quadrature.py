"""Quadrature rules on simplices, with all points strictly inside."""

import functools
import itertools
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats


class Rule(NamedTuple):
    barycentric: Floats  # (q, dimension + 1)
    weights: Floats  # (q,), adding up to one

    def points(self, corners: Floats) -> Floats:
        """The rule's points (k, q, d) in simplices (k, vertices, d)."""
        return corners[:, :1] + self.barycentric[:, 1:] @ (corners[:, 1:] - corners[:, :1])


def _orbits(*orbits: tuple[tuple[float, ...], float]) -> Rule:
    """All permutations of each point, with its weight."""
    pairs = [
        (permuted, weight)
        for point, weight in orbits
        for permuted in sorted(set(itertools.permutations(point)), reverse=True)
    ]
    return Rule(np.array([point for point, _ in pairs]), np.array([weight for _, weight in pairs]))


@functools.cache
def gauss(count: int) -> Rule:
    """Gauss-Legendre on a segment."""
    points, weights = np.polynomial.legendre.leggauss(count)
    return Rule(np.column_stack([1 - points, 1 + points]) / 2, weights / 2)


@functools.cache
def quadratic_rule(dimension: int) -> Rule:
    """Exact to degree 2, with one point towards each vertex, in the vertices' order."""
    small = (1 - 1 / np.sqrt(dimension + 2)) / (dimension + 1)
    return _orbits(((1 - dimension * small, *[small] * dimension), 1 / (dimension + 1)))


@functools.cache
def quintic_rule(dimension: int) -> Rule:
    """Exact to degree 5 or more: 4 points on a segment, 7 on a triangle, 15 on a tetrahedron."""
    root = np.sqrt(15)
    if dimension == 1:
        return gauss(4)
    if dimension == 2:
        pairs = [((6 + sign * root) / 21, (155 + sign * root) / 1200) for sign in (-1, 1)]
        return _orbits(((1 / 3,) * 3, 9 / 40), *[((1 - 2 * c, c, c), weight) for c, weight in pairs])
    pairs = [((7 + sign * root) / 34, (2665 - sign * 14 * root) / 37800) for sign in (-1, 1)]
    edge = (10 - 2 * root) / 40
    return _orbits(
        ((1 / 4,) * 4, 16 / 135),
        *[((1 - 3 * c, c, c, c), weight) for c, weight in pairs],
        ((edge, edge, 1 / 2 - edge, 1 / 2 - edge), 10 / 189),
    )
