"""An isotropic law whose flux is a cubic spline of the gradient's length."""

import math

import numpy as np

from ..base.arrays import Floats
from ..base.jit import helper, kernel
from .materials import Isotropic


class Spline(Isotropic):
    """Newton's method evaluates it at every point many times, so that is compiled.

    Args:
        knots: Where each piece starts, ascending from 0. The last piece has no end.
        cubics: The coefficients (pieces, 4) in the distance from the knot, by falling power. The
            first piece passes through the origin.
    """

    def __init__(self, knots: Floats, cubics: Floats) -> None:
        super().__init__(self._secants, self._secant_slopes)
        self._pieces = np.array(knots, float), np.array(cubics, float, order="C")
        self.pure = True

    def flux(self, x: Floats, p: Floats) -> Floats:
        fluxes = np.empty(p.shape)
        _fluxes(*self._pieces, np.require(p, float, ["C", "W"]), fluxes)
        return fluxes

    def tangent(self, x: Floats, p: Floats) -> Floats:
        tangents = np.empty((*p.shape, p.shape[1]))
        _tangents(*self._pieces, np.require(p, float, ["C", "W"]), tangents)
        return tangents

    def _secants(self, t: Floats) -> Floats:
        along_x = np.column_stack([t, np.zeros_like(t)])
        return self.tangent(along_x, along_x)[:, 1, 1]

    def _secant_slopes(self, t: Floats) -> Floats:
        slopes = self.tangent(t[:, None], t[:, None])[:, 0, 0]
        return (slopes - self._secants(t)) / t


@helper(inline=True)
def _length(p: Floats, point: int) -> float:
    square = 0.0
    for axis in range(p.shape[1]):
        square += p[point, axis] ** 2
    return math.sqrt(square)


@helper(inline=True)
def _piece_at(knots: Floats, t: float) -> np.uint64:
    """A binary search without branches, which the processor could not predict."""
    piece = np.uint64(0)
    width = np.uint64(len(knots))
    while width > 1:
        half = width >> np.uint64(1)
        piece = piece + half if knots[piece + half] <= t else piece
        width -= half
    return piece


@helper(inline=True)
def _secant_and_slope(knots: Floats, cubics: Floats, t: float) -> tuple[float, float]:
    piece = _piece_at(knots, t)
    s = t - knots[piece]
    a = cubics[piece, 0]
    b = cubics[piece, 1]
    c = cubics[piece, 2]
    value = ((a * s + b) * s + c) * s + cubics[piece, 3]
    slope = (3 * a * s + 2 * b) * s + c
    return (value / t if t > 0 else slope), slope


@kernel
def _fluxes(knots: Floats, cubics: Floats, p: Floats, fluxes: Floats) -> None:
    for point in range(len(p)):
        secant, _ = _secant_and_slope(knots, cubics, _length(p, point))
        for axis in range(p.shape[1]):
            fluxes[point, axis] = secant * p[point, axis]


@kernel
def _tangents(knots: Floats, cubics: Floats, p: Floats, tangents: Floats) -> None:
    for point in range(len(p)):
        t = _length(p, point)
        secant, slope = _secant_and_slope(knots, cubics, t)
        along = (slope - secant) / (t * t) if t > 0 else 0.0
        for i in range(p.shape[1]):
            for j in range(p.shape[1]):
                tangents[point, i, j] = along * p[point, i] * p[point, j]
            tangents[point, i, i] += secant
