"""The constants of nature, and the lengths and frames of vectors."""

from typing import Any

import numpy as np

from ..base.arrays import Floats
from ..base.checks import vector
from ..base.errors import InputError

MU0 = 4e-7 * np.pi  # V s / (A m); the measured value differs by 1e-10 of this
EPS0 = 1 / (MU0 * 299_792_458**2)  # A s / (V m)


def frame(axis: Any, direction: Any = None) -> Floats:
    """Right-handed unit rows (3, 3): along `direction`, across it, and along `axis`."""
    third = vector("axis", axis, 3)
    if not third.any():
        raise InputError("axis must not be zero. Give a direction, such as [0, 0, 1].")
    third /= abs(third).max()
    third /= np.linalg.norm(third)
    given = np.eye(3)[abs(third).argmin()] if direction is None else vector("direction", direction, 3)
    first = given - (given @ third) * third
    if np.linalg.norm(first) <= 1e-6 * np.linalg.norm(given):
        raise InputError("direction must point across the axis, not along it.")
    first /= np.linalg.norm(first)
    return np.array([first, np.cross(third, first), third])


def lengths(vectors: Floats) -> Floats:
    return np.sqrt(np.einsum("...x,...x->...", vectors, vectors))
