"""Many right-hand sides for one linear system, each for a few small products."""

import math

import numpy as np

from .convergence import LARGEST, Outcome, StoppingRule
from .direct import direct_fits
from .equations import Equations
from .extended import Extended
from .schur import Condensed
from .system import System


class Repeats:
    """Takes over the direct solves of a linear system from the second one on. Collective.

    Its answers are checked against the true residual until one has passed at the tolerance asked for.
    """

    def __init__(self) -> None:
        self._is_first = True
        self._has_failed = False
        self._inverse: Condensed | None = None
        self._proven_rtol = math.inf

    @property
    def is_proven(self) -> bool:
        """Whether it has taken over."""
        return self._inverse is not None

    def solve(self, equations: Equations, rtol: float) -> Outcome | None:
        """The solution, or None if GMRES must find it."""
        system = equations.system
        if self._is_first or self._has_failed:
            self._is_first = False
            return None
        if self._inverse is None:
            self._inverse = _factorised(system)
            if self._inverse is None:
                self._has_failed = True
                return None
        with np.errstate(all="ignore"):
            right_side = equations.right_side()
            size = system.norm(right_side)
        if not 0 < size < LARGEST:
            return None
        parts = self._inverse(*system.split(right_side))
        x = Extended.of(np.concatenate(parts))
        if rtol < self._proven_rtol:
            if StoppingRule(equations, rtol).goal(x, equations.residual(x)) is not None:
                self._has_failed = True
                self._inverse = None
                return None
            self._proven_rtol = rtol
        return Outcome(x, linear_iterations=1)


def _factorised(system: System) -> Condensed | None:
    if not _suits(system):
        return None
    inverse = Condensed(system.blocks, system.matrices, system.unknowns, is_symmetric=False)
    return inverse if inverse.factorise(system.stiffness) else None


def _suits(system: System) -> bool:
    """A high contrast needs GMRES to correct what rounding takes."""
    if system.high_contrast or not system.unknowns.total or not system.interior.linear:
        return False
    return system.blocks.exterior.has_entries and direct_fits(system.blocks, system.unknowns)
