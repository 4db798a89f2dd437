"""Elementary functions of `Lanes`, and the two kernels."""

import math

from ...base.jit import helper
from .lanes import (
    Lanes,
    absolute,
    exponent,
    floor,
    if_positive,
    maximum,
    minimum,
    power_of_two,
    spread,
    sqrt,
)

TINY = 1e-280  # keeps a quotient finite where its divisor rounds to zero

_LOG_TWO = math.log(2)
_ROOT_TWO = math.sqrt(2)
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(10, -1, -1))
_ODD_SERIES = tuple(1 / (2 * power + 1) for power in range(10, -1, -1))
_SECTOR = math.pi / 8
_TAN_HALF_SECTOR = math.tan(_SECTOR / 2)
_TAN_SECTOR = math.tan(_SECTOR)
_TAN_SECTOR_AND_A_HALF = math.tan(1.5 * _SECTOR)


@helper(inline=True)
def _polynomial(coefficients: tuple[float, ...], x: Lanes) -> Lanes:
    """Eleven coefficients from the highest down. Even and odd terms form two independent chains."""
    square = x * x
    even = spread(coefficients[0])
    odd = spread(0.0)
    for place in range(1, 11, 2):
        odd = odd * square + coefficients[place]
        even = even * square + coefficients[place + 1]
    return even + x * odd


@helper(inline=True)
def _log(x: Lanes, excess: Lanes) -> Lanes:
    """log x, where `excess` is x - 1 without cancellation."""
    octaves = exponent(_ROOT_TWO * x)
    power = power_of_two(octaves)
    ratio = if_positive(absolute(octaves), x - power, excess) / (x + power)
    return 2 * ratio * _polynomial(_ODD_SERIES, ratio * ratio) + _LOG_TWO * octaves


@helper(inline=True)
def log(x: Lanes) -> Lanes:
    return _log(x, x - 1)


@helper(inline=True)
def log1p(x: Lanes) -> Lanes:
    return _log(1 + x, x)


@helper(inline=True)
def exp(x: Lanes) -> Lanes:
    """To about 1e-13."""
    octaves = floor(x * (1 / _LOG_TWO) + 0.5)
    return power_of_two(octaves) * _polynomial(_EXP_SERIES, x - _LOG_TWO * octaves)


@helper
def asinh(x: Lanes) -> Lanes:
    size = log(absolute(x) + sqrt(1 + x * x))
    return if_positive(x, size, 0 - size)


@helper
def angle(y: Lanes, x: Lanes) -> Lanes:
    """atan2(y, x), by a rotation into a sector of pi / 16 either side of zero."""
    low = minimum(absolute(x), absolute(y))
    high = maximum(absolute(x), absolute(y)) + TINY
    past_first = low - _TAN_HALF_SECTOR * high
    past_second = low - _TAN_SECTOR_AND_A_HALF * high
    slope = if_positive(past_first, _TAN_SECTOR, 0)
    slope = if_positive(past_second, 1, slope)
    turn = if_positive(past_first, _SECTOR, 0)
    turn = if_positive(past_second, 2 * _SECTOR, turn)

    rest = (low - slope * high) / (high + slope * low)
    result = turn + rest * _polynomial(_ODD_SERIES, 0 - rest * rest)
    result = if_positive(absolute(y) - absolute(x), math.pi / 2 - result, result)
    result = if_positive(0 - x, math.pi - result, result)
    return if_positive(0 - y, 0 - result, result)


@helper(inline=True)
def clamped(x: Lanes) -> Lanes:
    """The nearest number in [0, 1]."""
    return minimum(maximum(x, 0), 1)


@helper(inline=True)
def kernels(squared: Lanes, dimension: int, length: float) -> tuple[Lanes, Lanes]:
    """G and 1 / r^d at the squared distance r^2, so that grad G = -(x - y) / r^d.

    G is 1 / r in 3D and -log(r / length) in 2D, without the factor 1 / (4 pi) or 1 / (2 pi).
    """
    if dimension == 2:
        relative = squared * (1 / (length * length))
        return -0.5 * log(relative), 1 / squared
    inverse = 1 / sqrt(squared)
    return inverse, inverse * inverse * inverse
