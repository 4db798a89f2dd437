"""Adaptive Gauss integration over boxes of any dimension."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..elements.quadrature import gauss
from .quantities import lengths, sums_by

# From the first boxes (k,) that some boxes lie in and points (k, q, axes) in them: the values
# (k, q, columns), and the sizes (k, q) that their errors are compared with.
Integrand = Callable[[Ints, Floats], tuple[Floats, Floats]]

HALVINGS = 30
MOST_BOXES = 400  # of one round, for each of the first boxes
TAIL = 2  # so many of the highest Legendre coefficients tell the error, since every other may vanish


class Integrals(NamedTuple):
    values: Floats  # (boxes, columns)
    converged: bool

    @property
    def total(self) -> Floats:
        """The sum (columns,) over all boxes."""
        return self.values.sum(axis=0)


def cubature(integrand: Integrand, widths: Floats, points: int, tolerance: float) -> Integrals:
    """The integrals over the boxes that reach from zero to `widths` (boxes, axes).

    A box is halved along its roughest axis, until the highest coefficients that `points` points
    resolve are below `tolerance`. Gauss's rule reaches twice as far, so a smooth integrand's error
    is about the square of that.
    """
    count, axes = widths.shape
    unit_points, weights, tails = _tensor_rule(axes, points)
    rows = np.arange(count)
    corners = np.zeros_like(widths)
    total: Floats | float = 0.0
    for turn in range(HALVINGS + 1):
        x = corners[:, None] + widths[:, None] * unit_points
        values, sizes = integrand(rows, x)
        volumes = widths.prod(axis=1)
        if not turn:
            allowed = tolerance * volumes * (sizes @ weights)
        coefficients = lengths(tails @ values).reshape(-1, axes, TAIL)
        errors = volumes[:, None] * coefficients.sum(axis=2)
        rough = errors.max(axis=1) > allowed[rows]
        converged = not rough.any()
        if turn == HALVINGS or len(rows) > MOST_BOXES * count:
            rough[:] = False
        integrals = volumes[:, None] * (weights @ values)
        total = total + sums_by(rows[~rough], integrals[~rough], count)
        if not rough.any():
            break
        roughest_axes = errors[rough].argmax(axis=1)
        halved = np.eye(axes)[roughest_axes]
        rough_widths = widths[rough]
        steps = halved * rough_widths / 2
        lower_corners = corners[rough]
        corners = np.concatenate([lower_corners, lower_corners + steps])
        widths = np.tile(rough_widths - steps, (2, 1))
        rows = np.tile(rows[rough], 2)
    return Integrals(np.asarray(total), converged and bool(np.isfinite(total).all()))


def _tensor_rule(axes: int, points: int) -> tuple[Floats, Floats, Floats]:
    """Points (q, axes) in the unit box, their weights, and those (axes * TAIL, q) of each axis's tail."""
    rule = gauss(points)
    nodes = rule.barycentric[:, 1]
    combinations = itertools.product(range(points), repeat=axes)
    indices = np.array(list(combinations))
    weights = rule.weights[indices].prod(axis=1)
    legendre = np.polynomial.legendre.legvander(2 * nodes - 1, points - 1)
    normalisers = 2 * np.arange(points) + 1
    highest = (legendre * normalisers)[:, -TAIL:]
    by_point = highest[indices].reshape(len(indices), -1)
    tails = by_point.T * weights
    return nodes[indices], weights, tails
