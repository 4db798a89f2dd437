"""Integrals of rough functions over segments and triangles."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..elements.quadrature import Rule, exact_rule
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


def towards_edges(integrand: Integrand) -> Integrand:
    """One with the same means, in which a logarithm at the facets' edges is weakened.

    It substitutes b^2 / sum(b^2) for the barycentric coordinates b.
    """

    def substituted(rows: Ints, rule: Rule) -> Floats:
        squares = rule.barycentric**2
        sums = squares.sum(axis=-1, keepdims=True)
        jacobians = (2 * rule.barycentric / sums).prod(axis=-1, keepdims=True) / 2
        return jacobians * integrand(rows, Rule(squares / sums, rule.weights))

    return substituted


def reference_means(comm: Comm, count: int, dimension: int, integrand: Integrand, effort: Effort) -> Floats:
    """The means (count, c) over the reference facet, for this rank's facets in some space. Collective.

    The integrand's rule has the same points for all facets at first, and then its own for each piece.
    """
    rule, error_weights = _embedded_rule(dimension - 1, effort.degree)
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


def _embedded_rule(dimension: int, degree: int) -> tuple[Rule, Floats]:
    """The higher rule with the points of the lower one added, and their difference's weights."""
    low = exact_rule(dimension, degree)
    high = exact_rule(dimension, degree + 3) if dimension > 1 else exact_rule(1, degree + 4)
    points = np.vstack([low.barycentric, high.barycentric])
    weights = np.append(0 * low.weights, high.weights)
    difference = np.append(-low.weights, high.weights)
    return Rule(points, weights), difference
