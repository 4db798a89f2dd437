"""Integrals of rough functions over segments and triangles."""

from collections.abc import Callable

import numpy as np

from ..base.arrays import Floats, Ints
from ..elements.quadrature import Rule, quadratic_rule, quintic_rule
from ..mesh.surface import area_vectors
from ..parallel.exchange import add_up
from ..parallel.runtime import Comm
from .quantities import lengths

Integrand = Callable[[Ints, Floats], Floats]  # (k, q, c), on the facets (k,) at the points (k, q, d)

ROUNDS = 10  # of splitting, which resolves a gap of a thousandth of a facet
MOST_PIECES = 3000  # a round with more is the last, as those along an edge double with each

# The vertices of a facet's children, each the middle of two of its own.
_CHILDREN = {
    2: np.array([[(0, 0), (0, 1)], [(0, 1), (1, 1)]]),
    3: np.array(
        [[(i, i), (i, (i + 1) % 3), (i, (i + 2) % 3)] for i in range(3)] + [[(0, 1), (1, 2), (2, 0)]]
    ),
}


def split(corners: Floats) -> Floats:
    """The halves of segments, or the quarters of triangles (k, d, d), in their parents' order."""
    return corners[:, _CHILDREN[corners.shape[2]]].mean(axis=3).reshape(-1, *corners.shape[1:])


def integrate(comm: Comm, corners: Floats, integrand: Integrand, tolerance: float) -> Floats:
    """The integrals (k, c) over this rank's facets (k, d, d). Collective.

    Pieces are split until rules of degree 2 and 5 differ by `tolerance` of the integral of the
    absolute value. The result is the latter's, and so much better than that.
    """
    low, high = quadratic_rule(corners.shape[2] - 1), quintic_rule(corners.shape[2] - 1)
    both = Rule(np.vstack([low.barycentric, high.barycentric]), np.append(0 * low.weights, high.weights))
    difference = np.append(-low.weights, high.weights)
    count, owners, allowed, parts = len(corners), np.arange(len(corners)), 0.0, []
    for turn in range(ROUNDS + 1):
        values = integrand(owners, both.points(corners)) * lengths(area_vectors(corners))[:, None, None]
        integrals, errors = both.weights @ values, lengths(difference @ values)
        size, error, pieces = add_up(comm, np.array([lengths(integrals).sum(), errors.sum(), len(errors)]))
        allowed = allowed or tolerance * size
        finished = error <= allowed or turn == ROUNDS or (turn > 0 and pieces > MOST_PIECES)
        done = finished | (errors <= allowed / max(pieces, 1))
        parts.append((owners[done], integrals[done]))
        if finished:
            break
        corners, owners = split(corners[~done]), owners[~done].repeat(len(_CHILDREN[corners.shape[2]]))
    owners, integrals = map(np.concatenate, zip(*parts))
    return np.column_stack([np.bincount(owners, column, count) for column in integrals.T]).astype(float)
