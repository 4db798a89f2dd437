"""Galerkin entries of V and K in 2D, to about 1e-11 for every pair of segments."""

import math

from ...base.arrays import Floats, Ints
from ...base.jit import helper, kernel
from ..elementary import TINY
from ..panels import fill_panels, store_pole
from ..workspace import (
    ANCHOR,
    NEAR,
    NODE,
    OFFSET,
    RESULT,
    RESULT_VECTOR,
    ROW,
    SHAPE,
    TILE,
    WEIGHT,
    Block,
    borrowing,
    list_close_pairs,
    padded,
    store_trial,
)
from .closed_forms import (
    END,
    LENGTH,
    START,
    TANGENT,
    local_coordinates,
    log_distance,
    point,
    potentials,
    seen_from,
    square,
)

_TERMS = 6
_SERIES_RADIUS = 0.1873  # half lengths over distance, up to which that many terms reach 3e-11
_CLEARANCE = 2.6  # gives 1e-11 with eight points a panel
_TWO_PI = 2 * math.pi
_SIZE = SHAPE  # the row of the workspace for the tile's lengths


@borrowing
@kernel(fastmath=True)
def add_far_pairs(table: Floats, length: float, block: Block, first: int, close: Ints, work: Floats) -> int:
    """Enter the series' V and K into a block, for the tile of its tests from `first` on.

    The pairs that are too close for it get zero. They are listed in `close`, and their number is
    returned. `work` is scratch.
    """
    count = min(TILE, len(block.tests) - first)
    lanes = padded(count)
    for j in range(lanes):
        position = first + min(j, count - 1)
        _load_test(table, block.tests[position], j, work)
    listed = 0
    for position, trial in enumerate(block.trials):
        if _far_pairs(table, trial, length, lanes, work):
            listed += list_close_pairs(work, count, first, position, close[listed:])
        store_trial(work, count, first, position, block)
    return listed


@helper(inline=True)
def _load_test(table: Floats, test: int, j: int, work: Floats) -> None:
    """Write a segment's start into ANCHOR, the way to its middle into OFFSET, and its _SIZE."""
    for axis in range(2):
        start = table[test, START + axis]
        end = table[test, END + axis]
        place = axis * ROW + j
        work[ANCHOR + place] = start
        work[OFFSET + place] = (end - start) / 2
    work[_SIZE + j] = table[test, LENGTH]


@helper(fastmath=True, inline=True)
def _series(alpha: complex, beta: complex) -> tuple[float, complex, complex]:
    """Means of Re log(1 + w), 1 / (1 + w) and t / (1 + w), for w = alpha s - beta t on [-1, 1]^2.

    The mean of w^2k is 2 h_k / ((2k + 1)(2k + 2)), where h_k is the coefficient of x^k in
    H = 1 / ((1 - (alpha + beta)^2 x)(1 - (alpha - beta)^2 x)). Its derivative by beta gives the
    last mean, through the coefficients g_k of H^2.
    """
    total = 2 * (alpha * alpha + beta * beta)
    gap = alpha * alpha - beta * beta
    product = gap * gap
    h = g = even = 1 + 0j
    older_h = older_g = odd = older_odd = 0j
    logarithm = 0.0
    for k in range(1, _TERMS + 1):
        weight = 1 / ((2 * k + 1) * (k + 1))
        odd += weight / k * g
        older_odd += weight / k * older_g
        next_h = total * h - product * older_h
        next_g = next_h + total * g - product * older_g
        older_h = h
        older_g = g
        h = next_h
        g = next_g
        even += weight * h
        logarithm -= weight / (2 * k) * h.real
    moment = 2 * beta * (odd + gap * older_odd)
    return logarithm, even, moment


@helper(fastmath=True)
def _far_pairs(table: Floats, trial: int, length: float, count: int, work: Floats) -> bool:
    """The tile against one trial, by the series. Says whether any test is too near for it.

    Reads the tile as `_load_test` left it. Writes V into RESULT, K into RESULT_VECTOR, and NEAR.
    """
    start = point(table, trial, START)
    trial_size = table[trial, LENGTH]
    trial_half = point(table, trial, TANGENT) * (trial_size / 2)
    near = 0
    for j in range(count):
        half = complex(work[OFFSET + j], work[OFFSET + ROW + j])
        size = work[_SIZE + j]
        apart = seen_from(start, work, j) - trial_half
        squared = square(apart) + TINY
        inverse = apart.conjugate() * (1 / squared)
        alpha = half * inverse
        beta = trial_half * inverse
        logarithm, even, odd = _series(alpha, beta)
        logarithm += log_distance(squared, length)
        at_start = beta * (even - odd)
        at_end = beta * (even + odd)
        scale = size / _TWO_PI
        work[RESULT + j] = -scale * trial_size * logarithm
        work[RESULT_VECTOR + j] = scale * at_start.imag
        work[RESULT_VECTOR + ROW + j] = scale * at_end.imag
        reach = (size + trial_size) / (2 * _SERIES_RADIUS)
        margin = reach**2 - squared
        work[NEAR + j] = margin
        near += margin > 0
    return near > 0


@borrowing
@kernel(fastmath=True)
def fill_close_pairs(
    table: Floats, length: float, tests: Ints, trials: Ints, entries: Floats, work: Floats
) -> None:
    """Fill `entries` (pairs, 3) with V, and K at the trial's two ends. `work` is scratch."""
    for pair in range(len(tests)):
        values = _close_pair(table, tests[pair], trials[pair], length, work)
        for column in range(3):
            entries[pair, column] = values[column]


@helper(fastmath=True, inline=True)
def _close_pair(
    table: Floats, test: int, trial: int, length: float, work: Floats
) -> tuple[float, float, float]:
    """V and K at both ends: the longer segment in closed form, on panels along the shorter one.

    Overwrites POLE, NODE and WEIGHT.
    """
    swapped = table[trial, LENGTH] < table[test, LENGTH]
    outer = trial if swapped else test
    inner = test if swapped else trial
    start = point(table, outer, START)
    size = table[outer, LENGTH]
    inner_end = point(table, inner, END)
    from_start = start - point(table, inner, START)
    if from_start == 0 and point(table, outer, END) == inner_end:
        mean = 1.5 - math.log(size / length)
        return size * size * mean / _TWO_PI, 0.0, 0.0

    # The outer segment, in the inner one's coordinates. The poles are the inner one's ends.
    tangent = point(table, inner, TANGENT)
    past_start, past_end, height = local_coordinates(from_start, start - inner_end, tangent)
    turn = point(table, outer, TANGENT).conjugate() * tangent
    step = size * turn
    for end, past in enumerate((past_start, past_end)):
        pole = -complex(past, height) * turn.conjugate()
        store_pole(work, end, pole.real / size, (pole.imag / size) ** 2)

    inner_size = table[inner, LENGTH]
    single = 0.0
    whole = 0.0  # K of 1
    at_end = 0.0
    reached = 0.0
    while reached < 1:
        count, reached = fill_panels(work, 2, reached, _CLEARANCE, False)
        for j in range(count):
            s = work[NODE + j]
            weight = work[WEIGHT + j]
            advance = s * step.real
            here = past_start + advance, past_end + advance, height + s * step.imag
            value, hat, logarithm, opening = potentials(here, inner_size, length)
            flux = turn.imag * logarithm - turn.real * opening
            single += weight * value
            whole += weight * (flux if swapped else opening)
            at_end += weight * (s * flux if swapped else hat)
    scale = size / _TWO_PI
    at_start = whole - at_end
    return -scale * single, scale * at_start, scale * at_end
