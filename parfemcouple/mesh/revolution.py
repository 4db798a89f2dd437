"""How a 2D mesh stands for a round body: x is the radius, and y runs along the axis."""

import math
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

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

    def resultant(self, vectors: Floats) -> Floats:
        """The mean of vectors or places (..., d) around the axis, where their radial parts cancel."""
        if not self:
            return vectors
        axial = vectors.copy()
        axial[..., 0] = 0
        return axial

    def folded(self, x: Floats) -> Floats:
        """Points (..., d), with those in the other half of the section taken to the meshed one."""
        if not self:
            return x
        return np.stack([abs(x[..., 0]), x[..., 1]], axis=-1)

    def parities(self, x: Floats) -> tuple[Floats, Floats]:
        """The potential (k,) and its gradient (k, d) at points, over those at the `folded` ones.

        What changes its sign across the axis vanishes on it.
        """
        of_potential = np.ones(len(x))
        of_gradient = np.ones(x.shape)
        if self.is_azimuthal:
            of_potential = of_gradient[:, 1] = np.sign(x[:, 0])
        elif self:
            of_gradient[:, 0] = np.sign(x[:, 0])
        return of_potential, of_gradient


Revolution.NONE = Revolution()
Revolution.SCALAR = Revolution(is_round=True)
Revolution.AZIMUTHAL = Revolution(is_round=True, is_azimuthal=True)
