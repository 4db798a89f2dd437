"""A surface's segments as quartic curves of t in [0, 1], and samples of them for the ring kernels."""

import math

import numpy as np

from ...base.arrays import Floats
from ...base.jit import helper
from ...mesh.surface import Surface
from . import kernel
from .kernel import ROW

# The columns of a curve. A point or a vector takes two, with the radial part first.
START = 0  # the coefficients of t to t^4 follow
STOP = 10
CENTRE = 12
REACH = 14  # the radius of a circle around the centre that holds it
BEND = 15  # the higher coefficients over the first, which on an arc is half of its angle
_COLUMNS = 16

MOST_MODES = 7
# The rows of a set of samples, from its first one.
NODE, WEIGHT, R, OFFSET_R, OFFSET_Z, NORMAL_R, NORMAL_Z, MODE = (row * ROW for row in range(8))
_SAMPLE_ROWS = MODE + MOST_MODES * ROW
SOURCE = kernel.END
TEST = SOURCE + _SAMPLE_ROWS
END = TEST + _SAMPLE_ROWS

_POWERS = np.arange(1, 5)
# From the coefficients of these powers to the Taylor coefficients at t = 1/2, from the constant on.
_TO_MIDDLE = np.array([[math.comb(n, k) / 2.0 ** (n - k) for n in _POWERS] for k in range(5)])
_NEWTON_STEPS = 4
_DEGREES = np.arange(MOST_MODES + 1)
_RECURRENCE = _DEGREES / np.sqrt(abs(4.0 * _DEGREES**2 - 1))  # of the orthonormal Legendre polynomials


def curves_of(surface: Surface) -> Floats:
    """One row for each facet."""
    nodes = surface.points[surface.facets]
    count, size, _ = nodes.shape
    places = surface.element.barycentric[1:, 1]
    powers = places[:, None] ** np.arange(1, size)
    coefficients = np.zeros((count, len(_POWERS), 2))
    coefficients[:, : size - 1] = np.linalg.inv(powers) @ (nodes[:, 1:] - nodes[:, :1])
    straight = ~surface.curved
    coefficients[straight] = 0
    coefficients[straight, 0] = nodes[straight, 1] - nodes[straight, 0]

    around_middle = _TO_MIDDLE @ coefficients
    lengths = np.linalg.norm(around_middle[:, 1:], axis=2)
    bends = (lengths[:, 1:] / lengths[:, :1]) ** (1 / _POWERS[:-1])
    curves = np.empty((count, _COLUMNS))
    curves[:, START:STOP] = np.hstack([nodes[:, 0], coefficients.reshape(count, -1)])
    curves[:, STOP:CENTRE] = nodes[:, 1]
    curves[:, CENTRE:REACH] = nodes[:, 0] + around_middle[:, 0]
    curves[:, REACH] = lengths @ 0.5**_POWERS
    curves[:, BEND] = bends.max(axis=1)
    return curves


@helper(fastmath=True, inline=True)
def expansion(curves: Floats, facet: int, axis: int, t: float) -> tuple[float, float, float, float, float]:
    """The Taylor coefficients at t of one coordinate, measured from the curve's start."""
    first = curves[facet, 2 + axis]
    second = curves[facet, 4 + axis]
    third = curves[facet, 6 + axis]
    fourth = curves[facet, 8 + axis]
    value = t * (first + t * (second + t * (third + t * fourth)))
    slope = first + t * (2 * second + t * (3 * third + 4 * t * fourth))
    return value, slope, second + t * (3 * third + 6 * t * fourth), third + 4 * t * fourth, fourth


@helper(fastmath=True, inline=True)
def _stepped(taylor: tuple[float, float, float, float, float], step: float) -> tuple[float, float]:
    """The change of a coordinate over a step from where it was expanded, and its slope there."""
    _, first, second, third, fourth = taylor
    change = step * (first + step * (second + step * (third + step * fourth)))
    slope = first + step * (2 * second + step * (3 * third + 4 * step * fourth))
    return change, slope


@helper(fastmath=True)
def foot(curves: Floats, facet: int, r: float, z: float) -> tuple[float, float, float]:
    """The t that is nearest to a point, and the vector from there to it. The point is seen from the start."""
    t = 0.5
    for _ in range(_NEWTON_STEPS if curves[facet, BEND] else 1):
        at_r, slope_r, _, _, _ = expansion(curves, facet, 0, t)
        at_z, slope_z, _, _, _ = expansion(curves, facet, 1, t)
        t += ((r - at_r) * slope_r + (z - at_z) * slope_z) / (slope_r**2 + slope_z**2)
        t = min(max(t, 0.0), 1.0)
    return t, r - expansion(curves, facet, 0, t)[0], z - expansion(curves, facet, 1, t)[0]


@helper(fastmath=True)
def pole(curves: Floats, facet: int, t: float, r: float, z: float) -> complex:
    """The complex step from t at which the distance to a point vanishes. The point is seen from t."""
    _, slope_r, _, _, _ = expansion(curves, facet, 0, t)
    _, slope_z, _, _, _ = expansion(curves, facet, 1, t)
    square = slope_r**2 + slope_z**2
    return complex((r * slope_r + z * slope_z) / square, (r * slope_z - z * slope_r) / square)


@helper(fastmath=True)
def steps_to_axis(curves: Floats, facet: int, t: float, radius: float) -> float:
    """A radius at t, in units of t."""
    _, slope_r, _, _, _ = expansion(curves, facet, 0, t)
    _, slope_z, _, _, _ = expansion(curves, facet, 1, t)
    return radius / math.sqrt(slope_r**2 + slope_z**2)


@helper(fastmath=True, inline=True)
def sample(work: Floats, rows: int, curves: Floats, facet: int, t: float, count: int, modes: int) -> None:
    """Complete the samples at `rows`, whose nodes are steps from t.

    The offsets are from the point at t. The normals are as long as the curve's derivative, and the
    modes are multiplied by the weight and the radius.
    """
    radial = expansion(curves, facet, 0, t)
    axial = expansion(curves, facet, 1, t)
    radius = curves[facet, START] + radial[0]
    for j in range(count):
        step = work[rows + NODE + j]
        offset_r, slope_r = _stepped(radial, step)
        offset_z, slope_z = _stepped(axial, step)
        work[rows + OFFSET_R + j] = offset_r
        work[rows + OFFSET_Z + j] = offset_z
        work[rows + NORMAL_R + j] = slope_z
        work[rows + NORMAL_Z + j] = -slope_r
        work[rows + R + j] = max(radius + offset_r, 0.0)
        centred = 2 * (t + step) - 1
        before = 0.0
        mode = work[rows + WEIGHT + j] * work[rows + R + j]
        for m in range(MOST_MODES):
            if m < modes:
                work[rows + MODE + m * ROW + j] = mode
                following = (centred * mode - _RECURRENCE[m] * before) / _RECURRENCE[m + 1]
                before = mode
                mode = following
