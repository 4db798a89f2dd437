"""A value with its error bar as text, such as 12.598 ± 0.009 N, with the digits that count."""

import math
import re
from typing import NamedTuple

PREFIXES = {-18: "a", -15: "f", -12: "p", -9: "n", -6: "µ", -3: "m", 3: "k", 6: "M", 9: "G"}
PLAIN_EXPONENTS = range(-1, 3)  # numbers from 0.1 to 999 need no prefix
MOST_DIGITS = 15  # of a float
DIGITS_WITHOUT_BAR = 5
_TAKES_PREFIX = re.compile(r"(N|T|F|C|J|Wb|V|H|A)([ /].*)?")
_ROUNDING = 1 - 1e-9  # so that 0.009 is not rounded up to 0.010


class Scale(NamedTuple):
    """How numbers of one size are written: as multiples of 10^exponent, followed by `power` and `unit`."""

    exponent: int
    power: str  # such as e-6, where no prefix will do
    unit: str


def scale_for(size: float, unit: str) -> Scale:
    """With an SI prefix where the unit has one, and else with a power of ten."""
    exponent = _exponent(size)
    if exponent in PLAIN_EXPONENTS:
        return Scale(0, "", unit)
    thousands = 3 * (exponent // 3)
    if thousands in PREFIXES and _TAKES_PREFIX.fullmatch(unit):
        return Scale(thousands, "", PREFIXES[thousands] + unit)
    return Scale(exponent, f"e{exponent}", unit)


def reading(value: float | None, error: float | None, unit: str = "") -> str:
    """The bar has one digit, or two if it starts with 1 or 2, and is rounded up. The value ends with it."""
    if value is None:
        return "-"
    if not math.isfinite(value):
        return f"{value} {unit}".strip()
    if error is not None and not math.isfinite(error):
        return f"{reading(value, None, unit)} ± inf"
    size = max(abs(value), error or 0)
    scale = scale_for(size, unit)
    factor = 10.0**scale.exponent
    value /= factor
    if not error:
        numbers = f"{value:.{DIGITS_WITHOUT_BAR}g}{scale.power}"
        return f"{numbers} {scale.unit}".strip()

    error /= factor
    decimals = _decimals(error, size / factor)
    step = 10.0**-decimals
    error = step * math.ceil(_ROUNDING * error / step)
    value = round(value, decimals) or 0.0  # and not -0.0
    places = max(decimals, 0)
    numbers = f"{value:.{places}f} ± {error:.{places}f}"
    if scale.power:
        numbers = f"({numbers}){scale.power}"
    return f"{numbers} {scale.unit}".strip()


def _decimals(error: float, size: float) -> int:
    """The decimal place of the bar's last digit."""
    exponent = _exponent(error)
    leading = error / 10.0**exponent
    decimals = 1 - exponent if leading < 3 else -exponent
    return min(decimals, MOST_DIGITS - 1 - _exponent(size))


def _exponent(size: float) -> int:
    return math.floor(math.log10(size)) if size else 0
