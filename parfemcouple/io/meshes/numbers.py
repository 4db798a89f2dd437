"""The numbers in a mesh file, and the remedies for a file that does not hold what it should."""

import re
import warnings
from typing import Any

import numpy as np

from ...base.arrays import Ints
from ...base.errors import InputError
from ..text import quoted

ENDS_EARLY = "The file is incomplete: copy or export it again."
DAMAGED = "The file is damaged: export it again."
NO_LINE_END = (
    "The file ends within a line, so check that its last number was not cut short. "
    "If it is whole, end that line."
)
LARGEST_EXACT = 2**53  # up to here, a float holds every whole number


def damaged(cause: str) -> InputError:
    return InputError(f"{cause}. {DAMAGED}")


def ends_early(cause: str) -> InputError:
    return InputError(f"the file ends early: {cause}. {ENDS_EARLY}")


def parse_numbers(text: bytes, kind: type, first_line: int) -> Any:
    """All the numbers, `int` or `float`, in text with white space between them."""
    if not text or text.isspace():
        return np.empty(0, kind)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")  # older NumPy only warns, and returns what it has read
            return np.fromstring(text, kind, sep=" ")  # type: ignore[call-overload]
    except (ValueError, DeprecationWarning):
        raise _not_a_number(text, kind, first_line) from None


def _not_a_number(text: bytes, kind: type, first_line: int) -> InputError:
    expected = "whole number" if kind is int else "number"
    for match in re.finditer(rb"\S+", text):
        word = match[0]
        try:
            kind(word.replace(b"_", b"?"))  # Python alone allows underscores
        except ValueError:
            line = first_line + text.count(b"\n", 0, match.start())
            return damaged(f"line {line}: {quoted(word)} is not a {expected}")
    return damaged(f"there is something other than a {expected} after line {first_line}")


def whole(values: Any, what: str) -> Ints:
    """Numbers that may have been read as floats, as integers."""
    if values.dtype.kind == "f":
        exact = np.abs(values) <= LARGEST_EXACT
        exact &= values == np.floor(values)
        if not exact.all():
            first = values[~exact][0]
            raise damaged(f"{what} holds {first:g} where a whole number belongs")
    return values.astype(np.int64, copy=False)


def first_repeated(ascending: Ints) -> int | None:
    """The least number that occurs twice in a sorted array."""
    later = ascending[1:]
    repeated = later[later == ascending[:-1]]
    if len(repeated):
        return int(repeated[0])
    return None
