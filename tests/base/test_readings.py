import math

import pytest

from parfemcouple.base.readings import reading


@pytest.mark.parametrize(
    ("value", "error", "unit", "text"),
    [
        (12.59812, 0.009, "N", "12.598 ± 0.009 N"),
        (12.59812, 0.00811, "N", "12.598 ± 0.009 N"),
        (-12.59812, 0.0123, "N", "-12.598 ± 0.013 N"),
        (7.3510358e-11, 4.1e-15, "F", "73.510 ± 0.005 pF"),
        (1.5729e-7, 3e-11, "T", "157.29 ± 0.03 nT"),
        (0.04321, 0.0005, "N m", "43.2 ± 0.5 mN m"),
        (123456.0, 789.0, "A/m", "123.5 ± 0.8 kA/m"),
        (934.5, 41.0, "V", "930 ± 50 V"),
        (2.5e-6, 4e-9, "m^3", "(2.500 ± 0.004)e-6 m^3"),
        (2.5e-6, 4e-9, "", "(2.500 ± 0.004)e-6"),
        (-1e-15, 4e-6, "N", "0 ± 4 µN"),
        (0.0, 0.0, "N", "0 N"),
        (0.123456789, None, "T", "0.12346 T"),
        (None, None, "T", "-"),
        (0.04321, math.inf, "N", "43.21 mN ± inf"),
        (math.nan, 1.0, "N", "nan N"),
    ],
)
def test_a_reading_has_the_digits_that_count_and_a_bar_rounded_up(value, error, unit, text):
    assert reading(value, error, unit) == text
