"""Galerkin entries of triangles that touch or nearly touch, as integrals along their edges.

The kernels are homogeneous, so scaling both triangles about a point o in the plane of the test
triangle T turns the double integral into edge integrals of the closed forms u_T and u_S. Let m be
an edge's outward vector, p = (x - o).m on T, q = (y - o).m on the trial triangle S, and
h = (y - o).nu with the normal nu of S. For w affine, let

    R[w] = int_dT p DL_S w + int_dS (w (q nu - h m).grad u_T + h u_T m.grad w).

Then, but for the factor 4 pi,

    K[w] = R[w] / 3 + w(o) R[1] / 6        3 V = int_dT p u_S + int_dS q u_T + h K[1].

With o at a shared corner only the two opposite edges remain. The edge integrals adapt to thin
gaps, sharp wedges and needles at a cost that grows like the logarithm of their ratio.
"""

import math
from typing import NamedTuple

from ...base.arrays import Floats
from ...base.jit import helper
from ..panels import fill_panels
from ..workspace import FIELD, NODE, POINT, POLE, ROW, WEIGHT
from .closed_forms import (
    AREA,
    CENTRE,
    CORNER,
    LENGTH,
    NORMAL,
    OUTWARD,
    RADIUS,
    SLOPE,
    ZERO,
    closed_form,
    double_layer,
)
from .vectors import Vector, cross, dot, load, minus, plus, read, store

_MUCH_SMALLER = 0.23  # a trial this small draws o to itself, so that its edges' terms do not cancel
_PARALLEL = 1e-24  # a squared sine below which two edges have no crossing that matters
_ROUNDING = 1e-16  # all that is left of 1 - l / s on a very flat triangle


class _Pair(NamedTuple):
    test: int
    trial: int
    origin: Vector  # o, measured from the trial's corner 0
    height: float  # h
    clearance: float


@helper(fastmath=True, inline=True)
def _find_poles(table: Floats, source: int, start: Vector, step: Vector, work: Floats) -> int:
    """Put into POLE the complex s at which start + s step meets a corner or an edge of the source.

    `start` is measured from its corner 0. Returns their number.
    """
    normal, squared = read(table, source, NORMAL), dot(step, step)
    height, climb = dot(start, normal), dot(step, normal)
    poles = 0
    for k in range(3):
        x = minus(start, minus(read(table, source, CORNER + 3 * k), read(table, source, CORNER)))
        foot = -dot(x, step) / squared
        miss = plus(x, foot, step)
        work[POLE + 2 * poles], work[POLE + 2 * poles + 1] = foot, dot(miss, miss) / squared
        poles += 1
        outward = read(table, source, OUTWARD + 3 * k)
        past, drift = dot(x, outward), dot(step, outward)
        speed = drift * drift + climb * climb
        if speed > _PARALLEL * squared:
            foot = -(past * drift + height * climb) / speed
            if 0 < dot(plus(x, foot, step), cross(normal, outward)) < table[source, LENGTH + k]:
                work[POLE + 2 * poles] = foot
                work[POLE + 2 * poles + 1] = ((past * climb - height * drift) / speed) ** 2
                poles += 1
    return poles


@helper(fastmath=True)
def _edge_means(
    table: Floats, source: int, start: Vector, step: Vector, touches: bool, clearance: float, work: Floats
) -> tuple[float, Vector, Vector]:
    """Means of the source's u, grad u and s grad u along start + s step, from its corner 0."""
    poles = _find_poles(table, source, start, step, work)
    value, gradient, moment, reached = 0.0, ZERO, ZERO, 0.0
    while reached < 1:
        count, reached = fill_panels(work, poles, reached, clearance, touches)
        for j in range(count):
            store(work, POINT + j, plus(start, work[NODE + j], step))
        closed_form(table, source, count, work)
        for j in range(count):
            weight, here = work[WEIGHT + j], load(work, FIELD + ROW + j)
            value += weight * work[FIELD + j]
            gradient = plus(gradient, weight, here)
            moment = plus(moment, weight * work[NODE + j], here)
    return value, gradient, moment


@helper(inline=True)
def _shared_corners(table: Floats, test: int, trial: int) -> tuple[int, int, int, int]:
    """The numbers in the test and the trial of one common corner, then those of another, or -1.

    Of three common corners, the second pair reads 3.
    """
    found = -1, -1, -1, -1
    for i in range(3):
        for k in range(3):
            gap = minus(read(table, test, CORNER + 3 * i), read(table, trial, CORNER + 3 * k))
            if dot(gap, gap) == 0:
                found = (i, k, found[0], found[1]) if found[2] < 0 else (i, k, 3, 3)
    return found


@helper(fastmath=True, inline=True)
def _identical(table: Floats, triangle: int) -> float:
    """4 pi V of a triangle with itself: 4 |T|^2 / 3 times the sum of log(s / (s - l)) / l."""
    half = (table[triangle, LENGTH] + table[triangle, LENGTH + 1] + table[triangle, LENGTH + 2]) / 2
    total = 0.0
    for k in range(3):
        size = table[triangle, LENGTH + k]
        total -= math.log(max(1 - size / half, _ROUNDING)) / size
    return 4 / 3 * table[triangle, AREA] ** 2 * total


@helper(fastmath=True, inline=True)
def _origin(table: Floats, test: int, trial: int, shared: int) -> tuple[Vector, int]:
    """o, measured from the trial's corner 0, and the number of the test's corner there, or -1."""
    corner = max(shared, 0)
    origin = minus(read(table, test, CORNER + 3 * corner), read(table, trial, CORNER))
    if shared >= 0 or table[trial, RADIUS] > _MUCH_SMALLER * table[test, RADIUS]:
        return origin, corner
    centre, normal = read(table, trial, CENTRE), read(table, test, NORMAL)
    return plus(centre, dot(minus(origin, centre), normal), normal), -1


@helper(fastmath=True, inline=True)
def _caution(table: Floats, trial: int, origin: Vector) -> float:
    """How much more clearance a trial needs whose width is small against its distance from o.

    Its edges' terms cancel by the square of that ratio, and a panel's error falls like the
    sixteenth power of the clearance.
    """
    radius = table[trial, RADIUS]
    ratio = (math.sqrt(dot(origin, origin)) + radius) * radius / table[trial, AREA]
    return math.sqrt(math.sqrt(math.sqrt(max(ratio, 1.0))))


@helper(fastmath=True, inline=True)
def _edge(table: Floats, triangle: int, k: int, shared: int) -> tuple[Vector, Vector]:
    """The start of edge k and the step to its end. It starts at the shared corner, if it has it."""
    start, end = ((k + 1) % 3, k) if shared == (k + 1) % 3 else (k, (k + 1) % 3)
    point = read(table, triangle, CORNER + 3 * start)
    return point, minus(read(table, triangle, CORNER + 3 * end), point)


@helper(fastmath=True, inline=True)
def _test_edge(table: Floats, pair: _Pair, k: int, shared: int, work: Floats) -> tuple[float, Vector]:
    """The terms of the test's edge k in 3 V, and in R of 1 and of the hats of corners 1 and 2."""
    test, trial, origin, _, clearance = pair
    point, step = _edge(table, test, k, shared)
    start = minus(point, read(table, trial, CORNER))
    lever = table[test, LENGTH + k] * dot(minus(start, origin), read(table, test, OUTWARD + 3 * k))
    value, gradient, moment = _edge_means(table, trial, start, step, shared >= 0, clearance, work)
    whole, b, c = double_layer(table, trial, start, gradient)
    _, rise_b, rise_c = double_layer(table, trial, step, moment)
    return lever * value, plus(ZERO, lever, (whole, b + rise_b, c + rise_c))


@helper(fastmath=True, inline=True)
def _trial_edge(table: Floats, pair: _Pair, k: int, shared: int, work: Floats) -> tuple[float, Vector]:
    """The same for the trial's edge k."""
    test, trial, origin, height, clearance = pair
    point, step = _edge(table, trial, k, shared)
    start, outward = minus(point, read(table, trial, CORNER)), read(table, trial, OUTWARD + 3 * k)
    size, lever = table[trial, LENGTH + k], dot(minus(start, origin), outward)
    from_test = minus(point, read(table, test, CORNER))
    value, gradient, moment = _edge_means(table, test, from_test, step, shared >= 0, clearance, work)
    direction = plus(plus(ZERO, lever, read(table, trial, NORMAL)), -height, outward)
    flux = dot(direction, gradient)
    first = plus(plus(plus(ZERO, flux, start), dot(direction, moment), step), height * value, outward)
    b, c = dot(read(table, trial, SLOPE), first), dot(read(table, trial, SLOPE + 3), first)
    return size * lever * value, plus(ZERO, size, (flux, b, c))


@helper(fastmath=True)
def edge_pair(table: Floats, test: int, trial: int, clearance: float, work: Floats) -> tuple[float, Vector]:
    """4 pi V, and 4 pi K of 1 and of the hats of the trial's corners 1 and 2."""
    test_origin, trial_origin, in_test, in_trial = _shared_corners(table, test, trial)
    if in_test == 3:
        return _identical(table, test), ZERO
    origin, test_origin = _origin(table, test, trial, test_origin)
    height = 0.0
    if trial_origin < 0:
        height = -dot(origin, read(table, trial, NORMAL))
        clearance *= _caution(table, trial, origin)
    pair = _Pair(test, trial, origin, height, clearance)
    single, double = 0.0, ZERO
    for k in range(3):  # edges through o add nothing
        if test_origin < 0 or k == (test_origin + 1) % 3:
            value, terms = _test_edge(table, pair, k, in_test, work)
            single, double = single + value, plus(double, 1.0, terms)
        if trial_origin < 0 or k == (trial_origin + 1) % 3:
            value, terms = _trial_edge(table, pair, k, in_trial, work)
            single, double = single + value, plus(double, 1.0, terms)
    whole = double[0] / 2
    b = (double[1] + dot(read(table, trial, SLOPE), origin) * whole) / 3
    c = (double[2] + dot(read(table, trial, SLOPE + 3), origin) * whole) / 3
    return (single + height * whole) / 3, (whole, b, c)
