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

from ...base.arrays import Floats, Ints
from ...base.jit import helper, kernel
from ...base.vectors import Vector, add, cross, dot, minus, norm, plus, scaled
from ..panels import fill_panels, store_pole
from ..workspace import FIELD, FIELD_GRADIENT, NODE, POINT, WEIGHT, borrowing
from .closed_forms import (
    AREA,
    CENTRE,
    CORNER,
    LENGTH,
    NORMAL,
    OUTWARD,
    RADIUS,
    ZERO,
    closed_form,
    double_layer,
    hat_rises,
    pair_entries,
)
from .rules import TriangleRules
from .vectors import load, read, store

_MUCH_SMALLER = 0.23  # a trial this small draws o to itself, so that its edges' terms do not cancel
_PARALLEL = 1e-24  # a squared sine below which two edges have no crossing that matters
_ROUNDING = 1e-16  # all that is left of 1 - l / s on a very flat triangle
_NONE = -1  # in place of a corner's number


class _Pair(NamedTuple):
    test: int
    trial: int
    origin: Vector  # o, measured from the trial's corner 0
    height: float  # h
    clearance: float


class _Contact(NamedTuple):
    """The corners that two triangles share, by their numbers in each, or _NONE."""

    shared: int  # how many
    test_origin: int  # the one that serves as o
    trial_origin: int
    test_other: int  # the other end of a shared edge
    trial_other: int


@borrowing
@kernel(fastmath=True)
def fill_close_pairs(
    table: Floats, rules: TriangleRules, tests: Ints, trials: Ints, entries: Floats, work: Floats
) -> None:
    """Fill `entries` (pairs, 4) with V, and K at the trial's three corners. `work` is scratch."""
    for pair in range(len(tests)):
        test = tests[pair]
        trial = trials[pair]
        integrals = edge_pair(table, test, trial, rules.clearance, work)
        single, double = pair_entries(*integrals)
        entries[pair, 0] = single
        for corner in range(3):
            entries[pair, 1 + corner] = double[corner]


@helper(fastmath=True, inline=True)
def _find_poles(table: Floats, source: int, start: Vector, step: Vector, work: Floats) -> int:
    """Write into POLE the complex s at which start + s step meets a corner or an edge of the source.

    `start` is measured from its corner 0. Returns their number.
    """
    normal = read(table, source, NORMAL)
    first_corner = read(table, source, CORNER)
    squared_step = dot(step, step)
    height = dot(start, normal)
    climb = dot(step, normal)
    poles = 0
    for k in range(3):
        corner = read(table, source, CORNER + 3 * k)
        x = minus(start, minus(corner, first_corner))
        foot = -dot(x, step) / squared_step
        miss = plus(x, foot, step)
        store_pole(work, poles, foot, dot(miss, miss) / squared_step)
        poles += 1

        outward = read(table, source, OUTWARD + 3 * k)
        past = dot(x, outward)
        drift = dot(step, outward)
        speed = drift * drift + climb * climb  # squared, across the edge's line
        if speed > _PARALLEL * squared_step:
            foot = -(past * drift + height * climb) / speed
            tangent = cross(normal, outward)
            along = dot(plus(x, foot, step), tangent)
            if 0 < along < table[source, LENGTH + k]:
                imaginary = (past * climb - height * drift) / speed
                store_pole(work, poles, foot, imaginary**2)
                poles += 1
    return poles


@helper(fastmath=True)
def _edge_means(
    table: Floats, source: int, start: Vector, step: Vector, touches: bool, clearance: float, work: Floats
) -> tuple[float, Vector, Vector]:
    """Means of the source's u, grad u and s grad u along start + s step, from its corner 0.

    Overwrites POLE, NODE, WEIGHT, POINT, FIELD and FIELD_GRADIENT.
    """
    poles = _find_poles(table, source, start, step, work)
    value = 0.0
    gradient = ZERO
    moment = ZERO
    reached = 0.0
    while reached < 1:
        count, reached = fill_panels(work, poles, reached, clearance, touches)
        for j in range(count):
            x = plus(start, work[NODE + j], step)
            store(work, POINT + j, x)
        closed_form(table, source, count, work)
        for j in range(count):
            s = work[NODE + j]
            weight = work[WEIGHT + j]
            here = load(work, FIELD_GRADIENT + j)
            value += weight * work[FIELD + j]
            gradient = plus(gradient, weight, here)
            moment = plus(moment, weight * s, here)
    return value, gradient, moment


@helper(inline=True)
def _contact(table: Floats, test: int, trial: int) -> _Contact:
    """Compare the corners by their coordinates."""
    shared = 0
    in_test = in_trial = _NONE
    test_other = trial_other = _NONE
    for i in range(3):
        here = read(table, test, CORNER + 3 * i)
        for k in range(3):
            there = read(table, trial, CORNER + 3 * k)
            gap = minus(here, there)
            if dot(gap, gap) == 0:
                shared += 1
                test_other = in_test
                trial_other = in_trial
                in_test = i
                in_trial = k
    return _Contact(shared, in_test, in_trial, test_other, trial_other)


@helper(fastmath=True, inline=True)
def _identical(table: Floats, triangle: int) -> float:
    """4 pi V of a triangle with itself: 4 |T|^2 / 3 times the sum of log(s / (s - l)) / l."""
    sizes = read(table, triangle, LENGTH)
    area = table[triangle, AREA]
    half_perimeter = (sizes[0] + sizes[1] + sizes[2]) / 2
    total = 0.0
    for size in sizes:
        ratio = max(1 - size / half_perimeter, _ROUNDING)
        total -= math.log(ratio) / size
    return 4 / 3 * area**2 * total


@helper(fastmath=True, inline=True)
def _origin(table: Floats, test: int, trial: int, shared: int) -> tuple[Vector, int]:
    """o, measured from the trial's corner 0, and the number of the test's corner there, or _NONE."""
    corner = max(shared, 0)
    point = read(table, test, CORNER + 3 * corner)
    origin = minus(point, read(table, trial, CORNER))
    alike = table[trial, RADIUS] > _MUCH_SMALLER * table[test, RADIUS]
    if shared != _NONE or alike:
        return origin, corner
    centre = read(table, trial, CENTRE)
    normal = read(table, test, NORMAL)
    to_plane = dot(minus(origin, centre), normal)
    return plus(centre, to_plane, normal), _NONE


@helper(fastmath=True, inline=True)
def _caution(table: Floats, trial: int, origin: Vector) -> float:
    """How much more clearance a trial needs whose width is small against its distance from o.

    Its edges' terms cancel by the square of that ratio, and a panel's error falls like the
    sixteenth power of the clearance. So this is the ratio's eighth root.
    """
    radius = table[trial, RADIUS]
    distance = norm(origin) + radius
    ratio = distance * radius / table[trial, AREA]
    root = math.sqrt(max(ratio, 1.0))
    return math.sqrt(math.sqrt(root))


@helper(fastmath=True, inline=True)
def _edge(table: Floats, triangle: int, k: int, shared: int) -> tuple[Vector, Vector]:
    """The start of edge k and the step to its end. It starts at the shared corner, if it has it."""
    first = k
    last = (k + 1) % 3
    if last == shared:
        first = shared
        last = k
    start = read(table, triangle, CORNER + 3 * first)
    end = read(table, triangle, CORNER + 3 * last)
    return start, minus(end, start)


@helper(fastmath=True, inline=True)
def _test_edge(table: Floats, pair: _Pair, k: int, shared: int, work: Floats) -> tuple[float, Vector]:
    """The terms of the test's edge k in 3 V, and in R of 1 and of the hats of corners 1 and 2."""
    test, trial, origin, _, clearance = pair
    point, step = _edge(table, test, k, shared)
    start = minus(point, read(table, trial, CORNER))
    outward = read(table, test, OUTWARD + 3 * k)
    lever = dot(minus(start, origin), outward)  # p
    weight = table[test, LENGTH + k] * lever
    touches = shared != _NONE
    value, gradient, moment = _edge_means(table, trial, start, step, touches, clearance, work)
    whole, hat_b, hat_c = double_layer(table, trial, start, gradient)
    _, rise_b, rise_c = double_layer(table, trial, step, moment)
    double = whole, hat_b + rise_b, hat_c + rise_c
    return weight * value, scaled(weight, double)


@helper(fastmath=True, inline=True)
def _trial_edge(table: Floats, pair: _Pair, k: int, shared: int, work: Floats) -> tuple[float, Vector]:
    """The same for the trial's edge k."""
    test, trial, origin, height, clearance = pair
    point, step = _edge(table, trial, k, shared)
    start = minus(point, read(table, trial, CORNER))
    from_test = minus(point, read(table, test, CORNER))
    outward = read(table, trial, OUTWARD + 3 * k)
    normal = read(table, trial, NORMAL)
    size = table[trial, LENGTH + k]
    lever = dot(minus(start, origin), outward)  # q
    touches = shared != _NONE
    value, gradient, moment = _edge_means(table, test, from_test, step, touches, clearance, work)
    direction = plus(scaled(lever, normal), -height, outward)
    flux = dot(direction, gradient)
    first_moment = scaled(flux, start)
    first_moment = plus(first_moment, dot(direction, moment), step)
    first_moment = plus(first_moment, height * value, outward)
    hat_b, hat_c = hat_rises(table, trial, first_moment)
    double = flux, hat_b, hat_c
    return size * lever * value, scaled(size, double)


@helper(fastmath=True, inline=True)
def _counts(edge: int, origin: int) -> bool:
    """Whether an edge misses the corner that serves as o. Edges through o add nothing."""
    return origin == _NONE or edge == (origin + 1) % 3


@helper(fastmath=True)
def edge_pair(table: Floats, test: int, trial: int, clearance: float, work: Floats) -> tuple[float, Vector]:
    """4 pi V, and 4 pi K of 1 and of the hats of the trial's corners 1 and 2.

    Overwrites POLE, NODE, WEIGHT, POINT, FIELD and FIELD_GRADIENT.
    """
    contact = _contact(table, test, trial)
    if contact.shared == 3:
        return _identical(table, test), ZERO
    origin, test_origin = _origin(table, test, trial, contact.test_origin)
    height = 0.0
    if contact.shared == 0:
        height = -dot(origin, read(table, trial, NORMAL))
        clearance *= _caution(table, trial, origin)
    pair = _Pair(test, trial, origin, height, clearance)
    single = 0.0
    double = ZERO  # R
    for k in range(3):
        if _counts(k, test_origin):
            value, terms = _test_edge(table, pair, k, contact.test_other, work)
            single += value
            double = add(double, terms)
        if _counts(k, contact.trial_origin):
            value, terms = _trial_edge(table, pair, k, contact.trial_other, work)
            single += value
            double = add(double, terms)
    whole = double[0] / 2
    origin_b, origin_c = hat_rises(table, trial, origin)
    hat_b = (double[1] + origin_b * whole) / 3
    hat_c = (double[2] + origin_c * whole) / 3
    single = (single + height * whole) / 3
    return single, (whole, hat_b, hat_c)
