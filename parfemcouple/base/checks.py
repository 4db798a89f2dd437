"""Checks of the numbers and objects that users pass. `name` is what the message calls the value."""

import math
from numbers import Real
from typing import Any

import numpy as np

from .arrays import Floats
from .errors import InputError


def require_type(name: str, value: Any, kind: type) -> None:
    if not isinstance(value, kind):
        wanted = kind.__name__
        given = type(value).__name__
        raise InputError(f"{name} must be of type {wanted}, not {given}.")


def is_number(value: Any) -> bool:
    """Whether it is real and finite."""
    return isinstance(value, Real) and math.isfinite(value)


def number(name: str, value: Any) -> float:
    """A finite real number, as a float. True and False are refused."""
    if isinstance(value, bool) or not is_number(value):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    return float(value)


def positive(name: str, value: Any) -> float:
    """A finite number above zero, as a float."""
    if number(name, value) <= 0:
        raise InputError(f"{name} must be above 0, not {value!r}.")
    return float(value)


def require_between(name: str, value: Any, above: float, at_most: float) -> None:
    """Refuse all but `above < value <= at_most`. Infinity passes where it is the upper limit."""
    is_real = isinstance(value, Real) and not isinstance(value, bool)
    if is_real and above < float(value) <= at_most:
        return
    limits = f"above {above}"
    if at_most < math.inf:
        limits += f" and at most {at_most}"
    raise InputError(f"{name} must be a number {limits}, not {value!r}.")


def vector(name: str, value: Any, size: int) -> Floats:
    """A list of `size` finite numbers, as an array."""
    is_list = isinstance(value, list | tuple | np.ndarray)
    if not is_list or len(value) != size:
        raise InputError(f"{name} must be a list of {size} numbers, not {value!r}.")
    entry_name = f"each entry of {name}"
    entries = [number(entry_name, entry) for entry in value]
    return np.array(entries)
