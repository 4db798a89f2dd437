"""Quadrature rules on simplices, with all points strictly inside."""

import functools
import itertools
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats

Point = tuple[float, ...]  # barycentric coordinates

_XIAO_GIMBUTAS = {2: 30, 3: 15}  # the highest degree of these rules in Basix, by dimension


class Rule(NamedTuple):
    barycentric: Floats  # (q, dimension + 1)
    weights: Floats  # (q,), adding up to one

    @classmethod
    def at(cls, barycentric: Floats) -> "Rule":
        """One point for each simplex, from their coordinates (k, vertices)."""
        weights = np.ones(1)
        return cls(barycentric[:, None], weights)

    def points(self, corners: Floats) -> Floats:
        """The rule's points (k, q, d) in simplices (k, vertices, d)."""
        origins = corners[:, :1]
        edges = corners[:, 1:] - origins
        return origins + self.barycentric[:, 1:] @ edges


@functools.cache
def exact_rule(dimension: int, degree: int) -> Rule:
    """A small rule with positive weights that integrates polynomials of this degree exactly."""
    if dimension == 1:
        return gauss(degree // 2 + 1)
    if degree <= 2:
        return quadratic_rule(dimension)
    if degree == 5:
        return quintic_rule(dimension)

    import basix  # only higher orders need it

    cell = basix.CellType.triangle if dimension == 2 else basix.CellType.tetrahedron
    family = basix.QuadratureType.xiao_gimbutas
    if degree > _XIAO_GIMBUTAS[dimension]:
        family = basix.QuadratureType.gauss_jacobi
    tables = basix.make_quadrature(cell, degree, family)
    points, weights = map(np.array, tables)
    first = 1 - points.sum(axis=1)
    barycentric = np.column_stack([first, points])
    return Rule(barycentric, weights / weights.sum())


@functools.cache
def gauss(count: int) -> Rule:
    """Gauss-Legendre on a segment."""
    points, weights = np.polynomial.legendre.leggauss(count)
    barycentric = np.column_stack([1 - points, 1 + points]) / 2
    return Rule(barycentric, weights / 2)


@functools.cache
def quadratic_rule(dimension: int) -> Rule:
    """Exact to degree 2, with one point towards each vertex, in the vertices' order."""
    corners = dimension + 1
    small = (1 - 1 / np.sqrt(dimension + 2)) / corners
    point = _towards_vertex(dimension, small)
    return _orbits([(point, 1 / corners)])


@functools.cache
def quintic_rule(dimension: int) -> Rule:
    """Exact to degree 5 or more: 4 points on a segment, 7 on a triangle, 15 on a tetrahedron."""
    if dimension == 1:
        return gauss(4)
    root = np.sqrt(15)
    centroid = _towards_vertex(dimension, 1 / (dimension + 1))
    if dimension == 2:
        orbits = [(centroid, 9 / 40)]
        for sign in (-1, 1):
            point = _towards_vertex(2, (6 + sign * root) / 21)
            weight = (155 + sign * root) / 1200
            orbits.append((point, weight))
        return _orbits(orbits)

    orbits = [(centroid, 16 / 135)]
    for sign in (-1, 1):
        point = _towards_vertex(3, (7 + sign * root) / 34)
        weight = (2665 - sign * 14 * root) / 37800
        orbits.append((point, weight))
    small = (10 - 2 * root) / 40
    large = 1 / 2 - small
    towards_edge = (small, small, large, large)
    orbits.append((towards_edge, 10 / 189))
    return _orbits(orbits)


def _towards_vertex(dimension: int, others: float) -> Point:
    """The point whose barycentric coordinates are all `others`, but for the first."""
    corners = dimension + 1
    if others == 1 / corners:
        return (others,) * corners  # rounding must not tell the centroid's coordinates apart
    first = 1 - dimension * others
    return (first, *[others] * dimension)


def _orbits(orbits: list[tuple[Point, float]]) -> Rule:
    """All permutations of each point, with its weight."""
    points: list[Point] = []
    weights: list[float] = []
    for point, weight in orbits:
        distinct = set(itertools.permutations(point))
        permuted = sorted(distinct, reverse=True)
        points += permuted
        weights += [weight] * len(permuted)
    return Rule(np.array(points), np.array(weights))
