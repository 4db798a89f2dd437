"""How a 2D mesh stands for a round body: x is the radius, and y runs along the axis."""

import enum
import math

from ..base.arrays import Floats
from .mirrors import Mirror

AXIS = Mirror(axis=0, position=0.0, sign=1, is_symmetry=True)  # the other half of the section lies beyond it


class Revolution(enum.IntEnum):
    """What the unknown u is on the round body. A mesh that is not axisymmetric has the false value."""

    NONE = 0
    SCALAR = 1  # a potential, which is the same at all angles
    AZIMUTHAL = 2  # r u is the one component of a vector potential that circles the axis

    def swept(self, measures: Floats, x: Floats) -> Floats:
        """The measures (...) of things at the points x (..., d), once these have gone around the axis."""
        if not self:
            return measures
        return measures * (2 * math.pi * x[..., 0])

    def lifted(self, values: Floats, x: Floats) -> Floats:
        """The potential (...) that values of u at the points x (..., d) stand for."""
        if self is Revolution.AZIMUTHAL:
            return values * x[..., 0]
        return values
