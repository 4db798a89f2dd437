"""How a 2D mesh stands for a round body: x is the radius, and y runs along the axis."""

import math
from dataclasses import dataclass, field
from typing import ClassVar

from ..base.arrays import Floats
from .mirrors import Mirror

AXIS = Mirror(axis=0, position=0.0, sign=1, is_symmetry=True)  # the other half of the section lies beyond it


@dataclass(frozen=True)
class Revolution:
    """What the unknown u is on the round body. A mesh that is not axisymmetric has the false value.

    If it `is_azimuthal`, the potential A is the one component of a vector that circles the axis, and
    its gradient is grad (r A) / r. A is then u times an `envelope`, which bends at the radius `knee`.
    """

    NONE: ClassVar["Revolution"]
    SCALAR: ClassVar["Revolution"]  # a potential, which is the same at all angles
    AZIMUTHAL: ClassVar["Revolution"]

    is_round: bool = False
    is_azimuthal: bool = False
    knee: float = field(default=math.inf, compare=False)

    def __bool__(self) -> bool:
        return self.is_round

    def swept(self, measures: Floats, x: Floats) -> Floats:
        """The measures (...) of things at the points x (..., d), once these have gone around the axis."""
        if not self:
            return measures
        return measures * (2 * math.pi * x[..., 0])


Revolution.NONE = Revolution()
Revolution.SCALAR = Revolution(is_round=True)
Revolution.AZIMUTHAL = Revolution(is_round=True, is_azimuthal=True)
