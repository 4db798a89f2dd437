"""Integrals of rough functions over segments and triangles."""

from collections.abc import Callable

import numpy as np

from ..base.arrays import Floats, Ints
from ..elements.quadrature import Rule, quadratic_rule, quintic_rule
from ..mesh.surface import area_vectors
from ..parallel.exchange import add_up
from ..parallel.runtime import Comm
from .quantities import lengths, sums_by

Integrand = Callable[[Ints, Floats], Floats]  # (k, q, c), on the facets (k,) at the points (k, q, d)

ROUNDS = 10  # of splitting, which resolves a gap of a thousandth of a facet
MOST_PIECES = 3000  # a round with more is the last, as those along an edge double with each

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


def split(corners: Floats) -> Floats:
    """The halves of segments, or the quarters of triangles (k, d, d), in their parents' order."""
    dimension = corners.shape[2]
    children = corners[:, _CHILDREN[dimension]].mean(axis=3)
    return children.reshape(-1, dimension, dimension)


def integrate(comm: Comm, corners: Floats, integrand: Integrand, tolerance: float) -> Floats:
    """The integrals (k, c) over this rank's facets (k, d, d). Collective.

    Pieces are split until rules of degree 2 and 5 differ by `tolerance` of the integral of the
    absolute value. The result is the latter's, and so much better than that.
    """
    count, dimension, _ = corners.shape
    rule, error_weights = _embedded_rule(dimension - 1)
    parents = np.arange(count)
    allowed = 0.0
    finished_parents = []
    finished_integrals = []
    for turn in range(ROUNDS + 1):
        measures = lengths(area_vectors(corners))
        x = rule.points(corners)
        values = integrand(parents, x) * measures[:, None, None]
        integrals = rule.weights @ values
        errors = lengths(error_weights @ values)
        sizes = lengths(integrals)
        own_sums = [sizes.sum(), errors.sum(), len(errors)]
        size, error, pieces = add_up(comm, np.array(own_sums))
        allowed = allowed or tolerance * size
        exhausted = turn == ROUNDS or (turn > 0 and pieces > MOST_PIECES)
        is_last = exhausted or error <= allowed
        done = is_last | (errors <= allowed / max(pieces, 1))
        finished_parents.append(parents[done])
        finished_integrals.append(integrals[done])
        if is_last:
            break
        corners = split(corners[~done])
        parents = parents[~done].repeat(len(_CHILDREN[dimension]))
    parents = np.concatenate(finished_parents)
    integrals = np.concatenate(finished_integrals)
    return sums_by(parents, integrals, count)


def _embedded_rule(dimension: int) -> tuple[Rule, Floats]:
    """The rule of degree 5 with the points of that of degree 2 added, and their difference's weights."""
    low = quadratic_rule(dimension)
    high = quintic_rule(dimension)
    points = np.vstack([low.barycentric, high.barycentric])
    weights = np.append(0 * low.weights, high.weights)
    difference = np.append(-low.weights, high.weights)
    return Rule(points, weights), difference
