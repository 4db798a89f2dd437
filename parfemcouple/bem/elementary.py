"""Logarithm and arctangent without library calls, so that loops over them vectorise."""

import math

import numpy as np

from ..base.jit import helper

TINY = 1e-290  # keeps a point that rounds onto a corner or an edge from giving infinity
_MANTISSA_BITS = 52
_HALF_OCTAVE = 1 << (_MANTISSA_BITS - 1)  # rounds a difference of exponents to the nearest integer
# The tangents of 1, 2 and 3 times pi / 16.
_TAN_1 = math.tan(math.pi / 16)
_TAN_2 = math.tan(2 * math.pi / 16)
_TAN_3 = math.tan(3 * math.pi / 16)


@helper(inline=True)
def difference(a: float, b: float) -> float:
    """a - b, which fast math may not regroup: coordinates must cancel before offsets are added."""
    return a - b


@helper(fastmath=True, inline=True)
def _odd_series(x: float) -> float:
    """The sum of x^k / (2k + 1), to rounding for |x| <= 0.04: atanh(s) / s at x = s^2."""
    square = x * x
    even = 1 + square * (1 / 5 + square * (1 / 9 + square * (1 / 13 + square * (1 / 17))))
    odd = 1 / 3 + square * (1 / 7 + square * (1 / 11 + square * (1 / 15 + square * (1 / 19))))
    return even + x * odd


@helper(fastmath=True, inline=True)
def log_ratio(above: float, below: float, excess: float) -> float:
    """log(above / below) of positive numbers. `excess` is above - below, formed without cancellation.

    A power of two brings the ratio near to one, where its logarithm is 2 atanh(s).
    """
    above_bits = np.float64(above).view(np.int64)
    below_bits = np.float64(below).view(np.int64)
    exponent = (above_bits - below_bits + _HALF_OCTAVE) >> _MANTISSA_BITS
    scaled_bits = below_bits + (exponent << _MANTISSA_BITS)
    scaled = np.int64(scaled_bits).view(np.float64)
    gap = excess if exponent == 0 else above - scaled
    s = gap / (above + scaled)
    remainder = 2 * s * _odd_series(s * s)
    return remainder + math.log(2) * np.int32(exponent)


@helper(fastmath=True, inline=True)
def angle(y: float, x: float) -> float:
    """atan2(y, x), by a rotation into a sector of pi / 16 either side of zero."""
    low = min(abs(x), abs(y))
    high = max(abs(x), abs(y), TINY)
    slope = 0.0
    turn = 0.0
    if low > _TAN_1 * high:
        slope = _TAN_2
        turn = math.pi / 8
    if low > _TAN_3 * high:
        slope = 1.0
        turn = math.pi / 4
    tangent = (low - slope * high) / (high + slope * low)
    result = turn + tangent * _odd_series(-tangent * tangent)
    if abs(y) > abs(x):
        result = math.pi / 2 - result
    if x < 0:
        result = math.pi - result
    return -result if y < 0 else result
