"""Elementary functions of `Lanes`, and the two kernels."""

import math

import numpy as np

from ...base.jit import helper
from .lanes import (
    Lanes,
    absolute,
    exponent,
    floor,
    if_positive,
    lane_of,
    load,
    maximum,
    minimum,
    power_of_two,
    spread,
    sqrt,
)
from .lowering import WIDTH

TINY = 1e-280  # keeps a quotient finite where its divisor rounds to zero

_LOG_TWO = math.log(2)
_ROOT_TWO = math.sqrt(2)
_SERIES_DEGREE = 10
_DESCENDING = range(_SERIES_DEGREE, -1, -1)
_EXP_SERIES = tuple(1 / math.factorial(power) for power in _DESCENDING)
_ODD_SERIES = tuple(1 / (2 * power + 1) for power in _DESCENDING)
_SECTOR = math.pi / 8
_TAN_HALF_SECTOR = math.tan(_SECTOR / 2)
_TAN_SECTOR = math.tan(_SECTOR)
_TAN_SECTOR_AND_A_HALF = math.tan(1.5 * _SECTOR)
_LANE_NUMBERS = np.arange(WIDTH, dtype=float)


@helper(inline=True)
def _series(coefficients: tuple[float, ...], x: Lanes) -> Lanes:
    """Coefficients run from the highest down. Even and odd terms form two independent chains."""
    square = x * x
    even = spread(coefficients[0])
    odd = spread(0.0)
    for place in range(1, _SERIES_DEGREE, 2):
        odd = odd * square + coefficients[place]
        even = even * square + coefficients[place + 1]
    return even + x * odd


@helper(inline=True)
def _log(x: Lanes, excess: Lanes) -> Lanes:
    """log x, where `excess` is x - 1 without cancellation."""
    octaves = exponent(_ROOT_TWO * x)
    power = power_of_two(octaves)
    above = if_positive(absolute(octaves), x - power, excess)
    ratio = above / (x + power)
    artanh = ratio * _series(_ODD_SERIES, ratio * ratio)
    return 2 * artanh + _LOG_TWO * octaves


@helper(inline=True)
def log(x: Lanes) -> Lanes:
    return _log(x, x - 1)


@helper(inline=True)
def log1p(x: Lanes) -> Lanes:
    return _log(1 + x, x)


@helper(inline=True)
def sinh_and_cosh(x: Lanes) -> tuple[Lanes, Lanes]:
    """Both to about 1e-13 of the cosh."""
    octaves = floor(x * (1 / _LOG_TWO) + 0.5)
    rest = x - _LOG_TWO * octaves
    rising = power_of_two(octaves - 1) * _series(_EXP_SERIES, rest)
    falling = 0.25 / rising
    return rising - falling, rising + falling


@helper
def asinh(x: Lanes) -> Lanes:
    cosh = sqrt(1 + x * x)
    size = log(absolute(x) + cosh)
    return if_positive(x, size, -size)


@helper
def angle(y: Lanes, x: Lanes) -> Lanes:
    """atan2(y, x), by a rotation into a sector of pi / 16 either side of zero."""
    width = absolute(x)
    height = absolute(y)
    low = minimum(width, height)
    high = maximum(width, height) + TINY
    past_first = low - _TAN_HALF_SECTOR * high
    past_second = low - _TAN_SECTOR_AND_A_HALF * high
    slope = if_positive(past_first, _TAN_SECTOR, 0)
    slope = if_positive(past_second, 1, slope)
    turn = if_positive(past_first, _SECTOR, 0)
    turn = if_positive(past_second, 2 * _SECTOR, turn)

    rest = (low - slope * high) / (high + slope * low)
    result = turn + rest * _series(_ODD_SERIES, -rest * rest)
    complement = math.pi / 2 - result
    result = if_positive(height - width, complement, result)
    result = if_positive(-x, math.pi - result, result)
    return if_positive(-y, -result, result)


@helper(inline=True)
def clamped(x: Lanes) -> Lanes:
    """The nearest number in [0, 1]."""
    return minimum(maximum(x, 0), 1)


@helper(inline=True)
def first_lanes(count: int) -> Lanes:
    """1 in so many lanes, and 0 in the others."""
    numbers = load(_LANE_NUMBERS, 0)
    return if_positive(count - numbers, 1, 0)


@helper(inline=True)
def filled(values: Lanes, count: int) -> Lanes:
    """So many lanes as they are, and the first again in the others."""
    used = first_lanes(count)
    return if_positive(used, values, lane_of(values, 0))


@helper(inline=True)
def kernels(square: Lanes, dimension: int, length: float) -> tuple[Lanes, Lanes]:
    """G and 1 / r^d, given r^2, so that grad G = -(x - y) / r^d.

    G is 1 / r in 3D and -log(r / length) in 2D, without the factor 1 / (4 pi) or 1 / (2 pi).
    """
    if dimension == 2:
        scale = 1 / (length * length)
        return -0.5 * log(scale * square), 1 / square
    inverse = 1 / sqrt(square)
    return inverse, inverse * inverse * inverse
