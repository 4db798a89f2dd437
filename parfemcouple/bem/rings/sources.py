"""The source on a ring that stands for a value at a point of the section, by reciprocity."""

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats
from ...mesh.revolution import Revolution
from .kernel import ring_fields

_STEP = 1e-4  # of the distance to the source or to the axis, for a central difference


class RingSource(NamedTuple):
    """A charge and a dipole, spread evenly around the axis. The ring may have no radius."""

    at: Floats  # (2,)
    charge: float
    dipole: Floats  # (2,)
    revolution: Revolution

    def potential(self, x: Floats) -> Floats:
        """At points (..., 2)."""
        G_0, G_1, DG_0, DG_1 = ring_fields(self.at, x)
        values, derivatives = (G_1, DG_1) if self.revolution.is_azimuthal else (G_0, DG_0)
        return (self.charge * values + derivatives @ self.dipole) / (2 * math.pi)

    def derivative(self, x: Floats, directions: Floats) -> Floats:
        """directions . D of the potential, to about eight digits, at points (..., 2) off the axis."""
        radii = x[..., 0]
        distances = np.linalg.norm(x - self.at, axis=-1)
        lengths = _STEP * np.minimum(distances, radii)
        steps = lengths[..., None] * directions
        slopes = (self.potential(x + steps) - self.potential(x - steps)) / (2 * lengths)
        if self.revolution.is_azimuthal:
            slopes += directions[..., 0] * self.potential(x) / radii
        return slopes
