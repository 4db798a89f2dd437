"""Orthonormal polynomials on a simplex, the basis of whatever may jump between cells or facets."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats
from .lagrange import Lagrange, lagrange
from .quadrature import Rule, exact_rule


@dataclass(frozen=True, eq=False)
class Modes:
    """Polynomials q_m with mean(q_m q_n) = 1 if m = n and 0 otherwise. Get them from `modes`.

    q_0 is 1, and the modes of a lower degree are the first ones of a higher. Points and reference
    coordinates are as for `Lagrange`.
    """

    dimension: int
    degree: int
    nodal: Floats  # (modes, modes) column m has q_m at the Lagrange nodes of this degree

    @property
    def size(self) -> int:
        """The number of modes."""
        return len(self.nodal)

    @property
    def _element(self) -> Lagrange:
        return lagrange(self.dimension, self.degree)

    @property
    def nodes(self) -> Floats:
        """The points (modes, dimension + 1) that the rows of `nodal` belong to."""
        return self._element.barycentric

    def values(self, barycentric: Floats) -> Floats:
        """The modes (..., modes) at some points."""
        return self._element.values(barycentric) @ self.nodal

    def slopes(self, barycentric: Floats) -> Floats:
        """Their derivatives (..., modes, dimension) by the reference coordinates."""
        return self.nodal.T @ self._element.slopes(barycentric)


@functools.cache
def modes(dimension: int, degree: int) -> Modes:
    """Gram-Schmidt on the monomials of the reference coordinates, in the order of their degree."""
    element = lagrange(dimension, degree)
    exponents = element.indices[:, 1:]
    degrees = exponents.sum(axis=1)
    by_degree = np.lexsort((*exponents.T, degrees))
    centroid = 1 / (dimension + 1)
    centred = element.barycentric[:, 1:] - centroid
    powers = centred[:, None] ** exponents[by_degree]
    monomials = powers.prod(axis=2)
    if degree == 0:
        return Modes(dimension, degree, monomials)

    rule = exact_rule(dimension, 2 * degree)
    sampled = element.values(rule.barycentric) @ monomials
    weighted = rule.weights[:, None] * sampled
    gram = sampled.T @ weighted
    factor = np.linalg.cholesky(gram)
    orthonormal = np.linalg.solve(factor, monomials.T)
    return Modes(dimension, degree, orthonormal.T)


def spectrum(rule: Rule, samples: Floats, degree: int) -> Floats:
    """The mean squares (k, degree + 1) of a vector field's parts of each polynomial degree.

    The samples (k, q, d) are at the points of a rule that is exact to twice the degree or more. The
    last part includes all of a higher degree.
    """
    dimension = rule.barycentric.shape[1] - 1
    lower_modes = modes(dimension, degree - 1)
    basis = lower_modes.values(rule.barycentric)
    coefficients = (basis.T * rule.weights) @ samples
    starts = [math.comb(dimension + lower - 1, dimension) for lower in range(degree)]
    by_mode = (coefficients**2).sum(axis=2)
    parts = np.add.reduceat(by_mode, starts, axis=1)
    rest = samples - basis @ coefficients
    rest_squares = (rest**2).sum(axis=2)
    last_part = rest_squares @ rule.weights
    return np.column_stack([parts, last_part])


def misfit(rule: Rule, samples: Floats, degree: int, weights: Floats) -> Floats:
    """What the best fit of this degree leaves of samples (k, q, d), whose points have weights (k, q)."""
    if degree < 0:
        return samples
    basis = modes(rule.barycentric.shape[1] - 1, degree).values(rule.barycentric)
    tests = basis.T * (weights * rule.weights)[:, None]
    return samples - basis @ np.linalg.solve(tests @ basis, tests @ samples)
