"""Logarithm and arctangent without library calls, so that loops over them vectorise."""

import math

import numpy as np

from ..base.jit import helper

TINY = 1e-290  # keeps a point that rounds onto a corner or an edge from giving infinity
_MANTISSA_BITS = 52
_TAN_1, _TAN_2, _TAN_3 = (math.tan(k * math.pi / 16) for k in (1, 2, 3))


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
    """log(above / below) of positive numbers. `excess` is above - below, formed without cancellation."""
    bits = np.float64(below).view(np.int64)
    exponent = (np.float64(above).view(np.int64) - bits + (1 << (_MANTISSA_BITS - 1))) >> _MANTISSA_BITS
    scaled = np.int64(bits + (exponent << _MANTISSA_BITS)).view(np.float64)
    s = (excess if exponent == 0 else above - scaled) / (above + scaled)
    return 2 * s * _odd_series(s * s) + math.log(2) * np.int32(exponent)


@helper(fastmath=True, inline=True)
def angle(y: float, x: float) -> float:
    """atan2(y, x), by a rotation into a sector of pi / 16 either side of zero."""
    low, high = min(abs(x), abs(y)), max(abs(x), abs(y), TINY)
    slope = _TAN_2 if low > _TAN_1 * high else 0.0
    slope = 1.0 if low > _TAN_3 * high else slope
    turn = math.pi / 8 if low > _TAN_1 * high else 0.0
    turn = math.pi / 4 if low > _TAN_3 * high else turn
    t = (low - slope * high) / (high + slope * low)
    result = turn + t * _odd_series(-t * t)
    result = math.pi / 2 - result if abs(y) > abs(x) else result
    result = math.pi - result if x < 0 else result
    return -result if y < 0 else result
