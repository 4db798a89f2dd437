"""Which quadrature a pair of triangles gets, at each accuracy.

A triangle's radius is the distance from its centroid to its farthest corner. The thresholds are
odd numbers on purpose: on a structured mesh, rounding must not decide between two rules.
"""

import functools
from typing import NamedTuple

import numpy as np
import scipy  # loads scipy.special on first use

from ...base.arrays import Floats, Ints
from ...elements.quadrature import Rule, gauss, quadratic_rule, quintic_rule
from ..workspace import TILE


class TriangleRules(NamedTuple):
    """Rules are rows of the second and third barycentric coordinate and the weight."""

    far: Floats  # on both triangles, in groups of three points, each towards one corner
    far_pairs: float  # centroid distance over the larger radius, from which it holds
    far_targets: float  # the same for a point off the surface
    far_residuals: float  # and for a point in a facet, where the estimator needs fewer digits
    outer: Floats  # the rules on the smaller triangle, one after the other, for the other's closed form
    bounds: Ints  # where each of them starts, and where the last one ends
    gaps: Floats  # descending: the distance from which each holds, in radii of its triangle
    clearance: float  # of the panels along edges, which serve all closer pairs


def _quartic_rule() -> Rule:
    """Six points, exact to degree 4."""
    signs = np.array([1, -1])
    spread = np.sqrt(38 - 44 * np.sqrt(2 / 5))
    coordinates = (8 - np.sqrt(10) + signs * spread) / 18
    imbalance = np.sqrt(213125 - 53320 * np.sqrt(10))
    weights = (620 + signs * imbalance) / 3720
    groups = [small + (1 - 3 * small) * np.eye(3) for small in coordinates]
    return Rule(np.vstack(groups), weights.repeat(3))


def _conical_rule(count: int) -> Rule:
    """count^2 points, exact to degree 2 count - 1."""
    line = gauss(count)
    roots, root_weights = scipy.special.roots_jacobi(count, 1, 0)
    apex = np.repeat((1 + roots) / 2, count)[:, None]
    base = np.tile(line.barycentric, (count, 1))
    barycentric = np.hstack([apex, (1 - apex) * base])
    weights = np.outer(root_weights / 2, line.weights)
    return Rule(barycentric, weights.ravel())


def _rows(rule: Rule) -> Floats:
    return np.column_stack([rule.barycentric[:, 1:], rule.weights])


def _level(
    far: Rule, reaches: tuple[float, float, float], outer: dict[float, Rule], clearance: float
) -> TriangleRules:
    """`outer` has the rules on the smaller triangle, by the gap from which each holds."""
    tables = [_rows(rule) for rule in outer.values()]
    sizes = [len(table) for table in tables]
    if max(sizes) > TILE:
        raise ValueError(f"a pair's rule must fit into one tile of {TILE} points")
    bounds = np.cumsum([0, *sizes])
    gaps = np.array(list(outer))
    stacked = np.vstack(tables)
    return TriangleRules(_rows(far), *reaches, stacked, bounds, gaps, clearance)


@functools.cache
def triangle_rules(accuracy: str) -> TriangleRules:
    if accuracy == "standard":
        return _level(
            far=quadratic_rule(2),
            reaches=(4.13, 5.17, 3.07),
            outer={1.53: quintic_rule(2), 1.07: _conical_rule(4)},
            clearance=1.3,
        )
    return _level(
        far=_quartic_rule(),
        reaches=(9.73, 9.73, 6.13),
        outer={2.63: _conical_rule(4), 1.53: _conical_rule(6)},
        clearance=1.9,
    )
