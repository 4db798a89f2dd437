"""Integrals of rough functions over segments and triangles."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..elements.quadrature import Rule, exact_rule, gauss
from ..parallel.exchange import add_up
from ..parallel.runtime import Comm
from .quantities import lengths, sums_by

Integrand = Callable[[Ints, Rule], Floats]  # (k, q, c), on the facets (k,) at a rule's points


class Effort(NamedTuple):
    """Pieces are split until two rules differ by `tolerance` of the integral of the absolute value.

    The result is that of the rule of `degree` + 3, and so much better than that.
    """

    tolerance: float
    degree: int = 2  # of the lower rule
    graded: bool = False  # whether the rules crowd towards the edges, where a logarithm may lie

    def relaxed(self) -> "Effort":
        """For an integrand whose roughness is itself an error of the solution."""
        return self._replace(tolerance=min(10 * self.tolerance, _AT_ORDER_1))


ROUNDS = 10  # of splitting, which resolves a gap of a thousandth of a facet
MOST_PIECES = 3000  # a round with more is the last, as those along an edge double with each

_AT_ORDER_1 = 1e-3  # the tolerance for outputs
_ABOVE_ORDER_1 = {"standard": 1e-4, "high": 1e-6}  # by the accuracy of the operators

# By dimension, the vertices of a facet's children. Each is the middle of two of the facet's own.
_CHILDREN = {
    2: [
        [(0, 0), (0, 1)],
        [(0, 1), (1, 1)],
    ],
    3: [
        [(0, 0), (0, 1), (0, 2)],
        [(1, 1), (1, 2), (1, 0)],
        [(2, 2), (2, 0), (2, 1)],
        [(0, 1), (1, 2), (2, 0)],
    ],
}


def effort_for(order: int, accuracy: str) -> Effort:
    """What suits the outputs of a solution."""
    tolerance = _AT_ORDER_1 if order == 1 else _ABOVE_ORDER_1[accuracy]
    return Effort(tolerance, 2 * order)


def split(corners: Floats) -> Floats:
    """The halves of segments, or the quarters of triangles (k, d, d), in their parents' order."""
    dimension = corners.shape[2]
    children = corners[:, _CHILDREN[dimension]].mean(axis=3)
    return children.reshape(-1, dimension, dimension)


def reference_means(comm: Comm, count: int, dimension: int, integrand: Integrand, effort: Effort) -> Floats:
    """The means (count, c) over the reference facet, for this rank's facets in some space. Collective.

    The integrand's rule has the same points for all facets at first, and then its own for each piece.
    """
    rule, error_weights = _embedded_rule(dimension - 1, effort)
    children = len(_CHILDREN[dimension])
    parents = np.arange(count)
    corners = np.tile(np.eye(dimension), (count, 1, 1))  # barycentric
    allowed = 0.0
    finished_parents = []
    finished_integrals = []
    for turn in range(ROUNDS + 1):
        on_pieces = Rule(rule.barycentric @ corners, rule.weights) if turn else rule
        values = integrand(parents, on_pieces) / children**turn
        integrals = rule.weights @ values
        errors = lengths(error_weights @ values)
        sizes = lengths(integrals)
        own_sums = [sizes.sum(), errors.sum(), len(errors)]
        size, error, pieces = add_up(comm, np.array(own_sums))
        allowed = allowed or effort.tolerance * size
        exhausted = turn == ROUNDS or (turn > 0 and pieces > MOST_PIECES)
        is_last = exhausted or error <= allowed
        done = is_last | (errors <= allowed / max(pieces, 1))
        finished_parents.append(parents[done])
        finished_integrals.append(integrals[done])
        if is_last:
            break
        corners = split(corners[~done])
        parents = parents[~done].repeat(children)
    parents = np.concatenate(finished_parents)
    integrals = np.concatenate(finished_integrals)
    return sums_by(parents, integrals, count)


def _graded_rule(dimension: int, count: int) -> Rule:
    """Gauss's rule in t for s = 3 t^2 - 2 t^3. A triangle takes it as a square with one side collapsed."""
    line = gauss(count)
    ends = line.barycentric**2 * (3 - 2 * line.barycentric)
    weights = 6 * line.barycentric.prod(axis=1) * line.weights
    if dimension == 1:
        return Rule(ends, weights)
    apex, rest = ends.T
    others = np.kron(rest[:, None], ends)
    points = np.column_stack([apex.repeat(count), others])
    products = np.kron(2 * rest * weights, weights)
    return Rule(points, products)


def _embedded_rule(dimension: int, effort: Effort) -> tuple[Rule, Floats]:
    """The higher rule with the points of the lower one added, and their difference's weights."""
    degree = effort.degree
    if effort.graded:
        low = _graded_rule(dimension, degree // 2 + 2)
        high = _graded_rule(dimension, degree // 2 + 4)
    else:
        low = exact_rule(dimension, degree)
        high = exact_rule(dimension, degree + 3 if dimension > 1 else degree + 4)
    points = np.vstack([low.barycentric, high.barycentric])
    weights = np.append(0 * low.weights, high.weights)
    difference = np.append(-low.weights, high.weights)
    return Rule(points, weights), difference
