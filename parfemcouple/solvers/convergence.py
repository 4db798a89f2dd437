"""When a solution is good enough, and when an iteration is too slow.

The solvers reduce the residual in the system's own norm, which is like that of the energy. That
norm hides two things which users read. One is the balance of fluxes in a material with a large A,
and the values in one with a small A. The other is a field in the air that is much weaker than the
data: that of a faint anomaly, or that within a shield. So the rule checks both afterwards.
"""

import math
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats
from ..base.errors import InputError
from ..parallel.exchange import add_up
from .equations import Equations
from .extended import Extended

LARGEST = 1e150  # of the data, whose squares must not overflow
SLACK = 10  # how far the true residual may lie above the one that GMRES carries along
FLOOR = 1e-10  # a residual that stalls below this share of the solution has met rounding, not a failure
ROUNDING = 1e-14  # no smaller share is asked for
# The residual of fluxes and values passes at these multiples of rtol,
OF_DATA = 1e2  # relative to the data,
OF_WEAKEST = 1e4  # and relative to the weakest field in any exterior domain.
MARGIN = 100  # If it fails, the solver aims this much lower.

DIGITS = 8  # an iteration's pace is judged by the steps that it needs for so many digits,
WINDOW = 10  # at its rate over so many of the last steps


class Outcome(NamedTuple):
    x: Extended
    linear_iterations: int = 0
    newton_steps: int = 0


class StoppingRule:
    """For one set of equations. All methods are collective.

    `at_zero` is the residual at zero, and `reference` its norm, which `rtol` refers to. A dual problem
    names the `primal` flux on this rank's rows, as its own field only matters in product with that one.
    """

    def __init__(self, equations: Equations, rtol: float, primal: Floats | None = None) -> None:
        self.rtol = rtol
        self._equations = equations
        self._system = system = equations.system
        with np.errstate(all="ignore"):
            zero = Extended.of(equations.zero())
            self.at_zero = equations.residual(zero)
            self.reference = system.norm(self.at_zero)
        if not self.reference < LARGEST:
            raise InputError("the data are too large to compute with. State them in a larger unit.")
        # A fixed value beside a large A, or a source in a small one, inflates `reference`.
        played_down = self.at_zero / system.emphasis
        self._data = system.norm(played_down)
        self._primal_fields = np.zeros(1) if primal is None else self._by_domain(primal)

    def goal(self, x: Extended, residual: Floats, slack: float = 1) -> float | None:
        """The norm to which the residual must still fall, or None if x will do."""
        system = self._system
        norm = system.norm(residual)
        if not norm <= slack * self.rtol * self.reference:
            return self.rtol * self.reference
        fields = self._exterior_fields(x)
        size = max(self._data, fields.max())
        for_data = OF_DATA * size
        for_weakest = OF_WEAKEST * self._weakest(fields)
        allowed = self.rtol * min(for_data, for_weakest)
        emphasised = system.norm(system.emphasis * residual)
        if emphasised <= max(allowed, SLACK * ROUNDING * size):
            return None
        aim = max(allowed / MARGIN, ROUNDING * size)
        return norm * aim / emphasised

    def is_rounding(self, x: Extended, norm: float) -> bool:
        """Whether rounding explains that the residual stays at this norm."""
        fields = self._exterior_fields(x)
        size = max(self._data, fields.max())
        of_solution = FLOOR * size
        of_data = SLACK * ROUNDING * self.reference
        return norm <= max(of_solution, of_data)

    def share_of_fields(self, change: Floats, x: Extended) -> float:
        """How large a change is beside x: by the energy in the bodies, or in the worst exterior domain."""
        system = self._system
        of_change = self._sizes(Extended.of(change), system.energy(system.nodal(change)))
        of_x = self._sizes(x, self._equations.energy(x))
        shares = np.divide(of_change, of_x, out=np.full(len(of_x), math.inf), where=of_x > 0)
        return float(shares.max())

    def _weakest(self, fields: Floats) -> float:
        """The size of the weakest field outside that must be resolved."""
        strongest = self._primal_fields.max()
        return float(fields @ self._primal_fields / strongest if strongest else fields.min())

    def _sizes(self, x: Extended, energy: float) -> Floats:
        """Those of the field in each exterior domain, and in the bodies."""
        return np.append(self._exterior_fields(x), math.sqrt(abs(energy)))

    def _exterior_fields(self, x: Extended) -> Floats:
        _, flux = self._system.split(x.value)
        return self._by_domain(flux)

    def _by_domain(self, flux: Floats) -> Floats:
        """The size of a flux in each exterior domain, in the units of the residual."""
        system = self._system
        boundary = system.blocks.boundary
        _, scale = system.split(system.scale)
        scaled = flux / scale
        rows = system.blocks.exterior.rows
        domains = boundary.domains[rows].repeat(boundary.modes)
        count = boundary.domains.max() + 1
        squares = np.bincount(domains, scaled**2, count).astype(float)
        add_up(system.comm, squares)
        return np.sqrt(squares)


class Pace:
    """The steps and digits of several solves, each of which is too short to be judged alone."""

    def __init__(self) -> None:
        self._steps = 0
        self._digits = 0.0

    def add(self, norms: list[float]) -> None:
        """Count a solve with these residuals."""
        if len(norms) > 1:
            self._steps += len(norms) - 1
            gain = max(norms[-1] / norms[0], ROUNDING)
            self._digits -= math.log10(gain)

    def too_slow(self, patience: float) -> bool:
        if self._steps < _trial_steps(patience):
            return False
        return DIGITS * self._steps > patience * self._digits


def _trial_steps(patience: float) -> float:
    return max(2 * WINDOW, patience / 4)


def too_slow(norms: list[float], patience: float) -> bool:
    """Whether an iteration with these residuals so far would take more than `patience` steps."""
    steps = len(norms) - 1
    if steps < _trial_steps(patience):
        return False
    latest = norms[-1]
    gained = math.log10(norms[0] / latest)
    recent = math.log10(norms[steps - WINDOW] / latest)
    missing = max(DIGITS - gained, 1)
    return missing * WINDOW > recent * (patience - steps)
