"""Orthonormal polynomials on a simplex, the basis of whatever may jump between cells or facets."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats
from .lagrange import lagrange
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
    def nodes(self) -> Floats:
        """The points (modes, dimension + 1) that the rows of `nodal` belong to."""
        return lagrange(self.dimension, self.degree).barycentric

    def values(self, barycentric: Floats) -> Floats:
        """The modes (..., modes) at some points."""
        return lagrange(self.dimension, self.degree).values(barycentric) @ self.nodal

    def slopes(self, barycentric: Floats) -> Floats:
        """Their derivatives (..., modes, dimension) by the reference coordinates."""
        return self.nodal.T @ lagrange(self.dimension, self.degree).slopes(barycentric)


@functools.cache
def modes(dimension: int, degree: int) -> Modes:
    """Gram-Schmidt on the monomials of the reference coordinates, in the order of their degree."""
    element = lagrange(dimension, degree)
    exponents = np.array(sorted(element.indices[:, 1:].tolist(), key=lambda row: (sum(row), row[::-1])))
    centred = element.barycentric[:, 1:] - 1 / (dimension + 1)
    monomials = (centred[:, None] ** exponents).prod(axis=2)
    if degree == 0:
        return Modes(dimension, degree, monomials)

    rule = exact_rule(dimension, 2 * degree)
    sampled = element.values(rule.barycentric) @ monomials
    gram = sampled.T @ (rule.weights[:, None] * sampled)
    factor = np.linalg.cholesky(gram)
    return Modes(dimension, degree, np.linalg.solve(factor, monomials.T).T)


def spectrum(rule: Rule, samples: Floats, degree: int) -> Floats:
    """The mean squares (k, degree + 1) of a vector field's parts of each polynomial degree.

    The samples (k, q, d) are at the points of a rule that is exact to twice the degree or more. The
    last part includes all of a higher degree.
    """
    dimension = rule.barycentric.shape[1] - 1
    basis = modes(dimension, degree - 1).values(rule.barycentric)
    coefficients = (basis.T * rule.weights) @ samples
    starts = [math.comb(dimension + lower - 1, dimension) for lower in range(degree)]
    parts = np.add.reduceat((coefficients**2).sum(axis=2), starts, axis=1)
    rest = samples - basis @ coefficients
    return np.column_stack([parts, (rest**2).sum(axis=2) @ rule.weights])
