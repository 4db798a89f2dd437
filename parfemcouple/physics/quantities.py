"""The constants of nature, and the algebra of rows of vectors."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..base.arrays import Floats
from ..base.checks import vector
from ..base.errors import InputError

MU0 = 4e-7 * np.pi  # V s / (A m); the measured value differs by 1e-10 of this
LIGHT_SPEED = 299_792_458  # m / s
EPS0 = 1 / (MU0 * LIGHT_SPEED**2)  # A s / (V m)

PARALLEL = 1e-6  # the sine of an angle below which two directions are the same


def frame(axis: Any, direction: Any = None) -> Floats:
    """Right-handed unit rows (3, 3): along `direction`, across it, and along `axis`."""
    third = vector("axis", axis, 3)
    if not third.any():
        raise InputError("axis must not be zero. Give a direction, such as [0, 0, 1].")
    third /= abs(third).max()  # so that its square cannot overflow
    third /= lengths(third)
    least_aligned = abs(third).argmin()
    given = np.eye(3)[least_aligned]
    if direction is not None:
        given = vector("direction", direction, 3)
    first = given - (given @ third) * third
    if lengths(first) <= PARALLEL * lengths(given):
        raise InputError("direction must point across the axis, not along it.")
    first /= lengths(first)
    second = np.cross(third, first)
    return np.array([first, second, third])


def dot(first: Floats, second: Floats) -> Floats:
    """The scalar products along the last axis."""
    return np.einsum("...x,...x->...", first, second)


def lengths(vectors: Floats) -> Floats:
    return np.sqrt(dot(vectors, vectors))


def scaled(factors: Floats, vectors: Floats) -> Floats:
    """Each of the vectors (..., d) times its factor (...)."""
    return factors[..., None] * vectors


def at_points(field: Callable[[Floats], Floats], x: Floats) -> Floats:
    """A vector field that takes rows (k, d), at points (..., d)."""
    rows = x.reshape(-1, x.shape[-1])
    return field(rows).reshape(x.shape)


def following(items: Floats, axis: int = 0) -> Floats:
    """The successor of each item in a cycle, such as the corners of a polygon."""
    return np.roll(items, -1, axis)


def sums_by(groups: Floats, values: Floats, count: int) -> Floats:
    """The sums (count, ...) of the rows of `values` in each group."""
    sums = np.zeros((count, *values.shape[1:]))
    np.add.at(sums, groups, values)
    return sums
