"""Vectors with twice the usual number of digits.

In a material with A = 1e12, U is constant up to its last four digits, yet its gradient carries the
whole flux. So the solvers keep what rounding takes from U, and differentiate both parts.
"""

from typing import NamedTuple, Self

import numpy as np

from ..base.arrays import Floats


class Extended(NamedTuple):
    """The sum of `value` and a `remainder` below its last digit."""

    value: Floats
    remainder: Floats

    @classmethod
    def of(cls, value: Floats) -> Self:
        return cls(value, np.zeros(len(value)))

    def plus(self, change: Floats | float) -> "Extended":
        rounded = _exact_sum(self.value, change)
        remainder = rounded.remainder + self.remainder
        return _exact_sum(rounded.value, remainder)


def _exact_sum(a: Floats, b: Floats | float) -> Extended:
    """Knuth's sum of two numbers with its rounding error."""
    value = a + b
    from_b = value - a
    from_a = value - from_b
    lost_of_a = a - from_a
    lost_of_b = b - from_b
    return Extended(value, lost_of_a + lost_of_b)
