"""Galerkin entries of V and K in 2D, to about 1e-11 for every pair of segments."""

import math

from ...base.arrays import Floats, Ints
from ...base.jit import helper, kernel
from ..elementary import TINY, log_ratio
from ..panels import fill_panels
from ..workspace import (
    ANCHOR,
    NEAR,
    NODE,
    OFFSET,
    POLE,
    RESULT,
    ROW,
    SHAPE,
    TILE,
    WEIGHT,
    borrowing,
    padded,
    store_trial,
)
from .closed_forms import END, LENGTH, START, TANGENT, local_coordinates, point, potentials, seen_from, square

_TERMS = 6
_SERIES_RADIUS = 0.1873  # half lengths over distance, up to which that many terms reach 3e-11
_CLEARANCE = 2.6  # gives 1e-11 with eight points a panel


@borrowing
@kernel(fastmath=True)
def add_block(
    table: Floats,
    length: float,
    tests: Ints,
    trials: Ints,
    nodes: Ints,
    single: Floats,
    double: Floats,
    work: Floats,
) -> None:
    """Fill V^T (trials, tests), and add K^T to the rows `nodes` (trials, 2) of `double`."""
    for first in range(0, len(tests), TILE):
        count = min(TILE, len(tests) - first)
        for j in range(padded(count)):
            _load_test(table, tests[first + min(j, count - 1)], j, work)
        for k, trial in enumerate(trials):
            if _far_pairs(table, trial, length, padded(count), work):
                for j in range(count):
                    if work[NEAR + j] > 0:
                        entries = _near_pair(table, tests[first + j], trial, length, work)
                        work[RESULT + j], work[RESULT + ROW + j], work[RESULT + 2 * ROW + j] = entries
            store_trial(work, count, first, single[k], double, nodes[k])


@helper(inline=True)
def _load_test(table: Floats, test: int, j: int, work: Floats) -> None:
    for axis in range(2):
        work[ANCHOR + axis * ROW + j] = table[test, START + axis]
        work[OFFSET + axis * ROW + j] = (table[test, END + axis] - table[test, START + axis]) / 2
    work[SHAPE + j] = table[test, LENGTH]


@helper(fastmath=True, inline=True)
def _series(alpha: complex, beta: complex) -> tuple[float, complex, complex]:
    """Means of Re log(1 + w), 1 / (1 + w) and t / (1 + w), for w = alpha s - beta t on [-1, 1]^2.

    The mean of w^2k is 2 h_k / ((2k + 1)(2k + 2)), where h_k is the coefficient of x^k in
    H = 1 / ((1 - (alpha + beta)^2 x)(1 - (alpha - beta)^2 x)). Its derivative by beta gives the
    last mean, through the coefficients g_k of H^2.
    """
    total, gap = 2 * (alpha * alpha + beta * beta), alpha * alpha - beta * beta
    product = gap * gap
    h, older_h, g, older_g = 1 + 0j, 0j, 1 + 0j, 0j
    logarithm, even, odd, older_odd = 0.0, 1 + 0j, 0j, 0j
    for k in range(1, _TERMS + 1):
        weight = 1 / ((2 * k + 1) * (k + 1))
        odd += weight / k * g
        older_odd += weight / k * older_g
        h, older_h = total * h - product * older_h, h
        g, older_g = h + total * g - product * older_g, g
        even += weight * h
        logarithm -= weight / (2 * k) * h.real
    return logarithm, even, 2 * beta * (odd + gap * older_odd)


@helper(fastmath=True)
def _far_pairs(table: Floats, trial: int, length: float, count: int, work: Floats) -> bool:
    """The tile against one trial, by the series. Marks the nearer tests, and says if there are any."""
    start, trial_size = point(table, trial, START), table[trial, LENGTH]
    trial_half = point(table, trial, TANGENT) * (trial_size / 2)
    near = 0
    for j in range(count):
        half, size = complex(work[OFFSET + j], work[OFFSET + ROW + j]), work[SHAPE + j]
        apart = seen_from(start, work, j) - trial_half
        squared = square(apart) + TINY
        inverse = apart.conjugate() * (1 / squared)
        beta = trial_half * inverse
        logarithm, even, odd = _series(half * inverse, beta)
        logarithm += log_ratio(squared, length * length, squared - length * length) / 2
        work[RESULT + j] = -size * trial_size * logarithm / (2 * math.pi)
        work[RESULT + ROW + j] = size * (beta * (even - odd)).imag / (2 * math.pi)
        work[RESULT + 2 * ROW + j] = size * (beta * (even + odd)).imag / (2 * math.pi)
        margin = ((size + trial_size) / (2 * _SERIES_RADIUS)) ** 2 - squared
        work[NEAR + j] = margin
        near += margin > 0
    return near > 0


@helper(fastmath=True)
def _near_pair(
    table: Floats, test: int, trial: int, length: float, work: Floats
) -> tuple[float, float, float]:
    """V and K at both ends: the longer segment in closed form, on panels along the shorter one."""
    swapped = table[trial, LENGTH] < table[test, LENGTH]
    outer, inner = (trial, test) if swapped else (test, trial)
    start, size = point(table, outer, START), table[outer, LENGTH]
    from_start, from_end = start - point(table, inner, START), start - point(table, inner, END)
    if from_start == 0 and point(table, outer, END) == point(table, inner, END):
        return size * size * (1.5 - math.log(size / length)) / (2 * math.pi), 0.0, 0.0
    place = local_coordinates(from_start, from_end, point(table, inner, TANGENT))
    turn = point(table, outer, TANGENT).conjugate() * point(table, inner, TANGENT)
    for end in range(2):
        pole = -complex(place[end], place[2]) * turn.conjugate()
        work[POLE + 2 * end] = pole.real / size
        work[POLE + 2 * end + 1] = (pole.imag / size) ** 2
    inner_size, step = table[inner, LENGTH], size * turn
    single = whole = second = reached = 0.0
    while reached < 1:
        count, reached = fill_panels(work, 2, reached, _CLEARANCE, False)
        for j in range(count):
            s, weight = work[NODE + j], work[WEIGHT + j]
            here = place[0] + s * step.real, place[1] + s * step.real, place[2] + s * step.imag
            value, hat, logarithm, opening = potentials(here, inner_size, length)
            flux = turn.imag * logarithm - turn.real * opening
            single += weight * value
            whole += weight * (flux if swapped else opening)
            second += weight * (s * flux if swapped else hat)
    scale = size / (2 * math.pi)
    return -scale * single, scale * (whole - second), scale * second
