"""Calls users' functions, and checks what they return."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from ..base.arrays import Floats
from ..base.errors import Error, InputError
from .expressions import Expression

Function = Callable[..., Any]

_POSITIONAL = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)


def arguments_of(function: Function) -> int:
    """How many positional arguments a user's function requires."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return 1
    count = 0
    for parameter in signature.parameters.values():
        is_required = parameter.default is parameter.empty
        if is_required and parameter.kind in _POSITIONAL:
            count += 1
    return count


def call(name: str, function: Function, *arguments: Floats, **keywords: Any) -> Floats:
    """The values of a formula, or of a user's function, whose arguments have a row for each point.

    A function gets copies, which it may change. It may give one value for all points only if that
    does not depend on them, as it does after a forgotten `axis=1`.
    """
    if isinstance(function, Expression):
        return _guarded(name, function, *arguments, **keywords)
    count = len(arguments[0])
    copies = [each.copy() for each in arguments]
    values = _guarded(name, function, *copies)
    has_rows = values.shape[:1] == (count,)
    if has_rows or count <= 1:
        return values
    last_point = [each[-1:].repeat(count, axis=0) for each in arguments]
    at_last = _guarded(name, function, *last_point)
    if not np.array_equal(values, at_last, equal_nan=True):
        raise InputError(
            f"{name} gave values of shape {values.shape} for {count} points, not one for each. "
            "The points are the rows of its argument: write x[:, 0], and axis=1 in sums and norms."
        )
    return values


def _guarded(name: str, function: Function, *arguments: Floats, **keywords: Any) -> Floats:
    """Whatever goes wrong in the function becomes an InputError."""
    try:
        with np.errstate(all="ignore"):
            returned = function(*arguments, **keywords)
        values = np.asarray(returned)
        if np.iscomplexobj(values):
            raise TypeError("its values are complex")
        return values.astype(float, copy=False)
    except (Error, MemoryError):
        raise
    except Exception as error:
        kind = type(error).__name__
        raise InputError(f"{name} failed with {kind}: {error}") from error


def checked(name: str, values: Floats, shape: tuple[int, ...], where: Floats, label: str = "") -> Floats:
    """`values` as finite numbers of `shape` for each row of `where`; one value serves all rows."""
    count = len(where)
    full_shape = (count, *shape)
    if values.shape not in (shape, full_shape):
        raise InputError(
            f"{name} gave values of shape {values.shape} for {count} points. It must give shape {full_shape}."
        )
    values = np.broadcast_to(values, full_shape)
    is_finite = np.isfinite(values)
    if not is_finite.all():
        row = np.argwhere(~is_finite)[0, 0]
        place = label + position(where[row])
        raise InputError(f"{name} is not finite at {place}. Define it there.")
    return values


def position(x: Floats) -> str:
    """A point, for a message."""
    coordinates = [format(value, ".6g") for value in np.atleast_1d(x)]
    return "(" + ", ".join(coordinates) + ")"
