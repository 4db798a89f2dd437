"""Newton's method through PETSc's SNES."""

import math
from itertools import pairwise

import numpy as np

from ..base.arrays import Floats
from ..base.errors import SolverError
from ..parallel.runtime import PETSc
from .callbacks import Callbacks
from .convergence import Outcome, Pace, StoppingRule
from .equations import Equations
from .extended import Extended
from .krylov import MAX_STEPS, Gmres, reason_of
from .line_search import Line
from .options import defaults, read_options

MAX_NEWTON_STEPS = 100  # saturating iron takes up to half of these from zero
# Each linear solve reduces the residual by a factor between these, as `_forcing` chooses.
TIGHTEST = 1e-3
LOOSEST = 0.1
FIRST = 1e-2  # before anything is known of the gain
CAUTION = 0.3  # the share of the expected residual that GMRES aims at

Reason = PETSc.SNES.ConvergedReason


def solve_nonlinear(equations: Equations, start: Floats, rtol: float, enough: float = 0.0) -> Outcome:
    """Take Newton steps from `start` until the `StoppingRule` is met. Collective.

    They also end once they have become so short that the fields lack less than the share `enough`. The
    residual says little of that, as it is largest in the few cells where the iron saturates.
    """
    rule = StoppingRule(equations, rtol)
    if rule.reference == 0:
        return Outcome(Extended.of(equations.zero()))
    snes = PETSc.SNES()
    snes.create(equations.system.comm)
    try:
        newton = _Newton(snes, equations, rule, start, enough)
        return newton.run(snes)
    finally:
        snes.destroy()


def _forcing(last_gain: float) -> float:
    """Eisenstat and Walker's second choice: while Newton's steps gain little, so may GMRES."""
    expected = CAUTION * last_gain**2
    return min(max(expected, TIGHTEST), LOOSEST)


class _Newton:
    """The callbacks of a SNES.

    Its vector holds only the change since the last step, as the solution has more digits than fit.
    PETSc sees that change and the residual over the rule's reference, as it has absolute thresholds.
    """

    def __init__(
        self, snes: PETSc.SNES, equations: Equations, rule: StoppingRule, start: Floats, enough: float
    ) -> None:
        self._enough = enough
        self._last_steps = [math.inf] * 3  # their shares of the fields; infinite if not taken whole
        self._equations = equations
        self._rule = rule
        self._x = Extended.of(start)
        self._foreseen: Floats | None = None  # the flux, by the last step
        self._last_norm = math.inf
        self._pace = Pace()
        self._own_forcing = not PETSc.Options().hasName("ksp_rtol")
        self._callbacks = Callbacks()
        ksp = snes.getKSP()
        self._gmres = Gmres(ksp, equations.system, self._callbacks)
        self._change, self._value = self._gmres.matrix.createVecs()
        self._change.set(0)

    def run(self, snes: PETSc.SNES) -> Outcome:
        self._configure(snes)
        with self._callbacks.running():
            snes.solve(None, self._change)
        steps = snes.getIterationNumber()
        if snes.getConvergedReason() <= 0:
            raise SolverError(
                f"Newton's method did not converge: the relative residual is {self._value.norm():.1e} after "
                f"{steps} steps ({reason_of(snes)}). "
                "Check that the flux rises with |grad u| and that its tangent is right, or try "
                'coupling = "symmetric" or -snes_max_it.'
            )
        x = self._moved(self._change.array_r)
        return Outcome(x, snes.getLinearSolveIterations(), steps)

    def _configure(self, snes: PETSc.SNES) -> None:
        guard = self._callbacks.guard
        residual = guard(self._residual)
        linearise = guard(self._linearise)
        shortened = guard(self._shortened)

        def evaluate(_: PETSc.SNES, change: PETSc.Vec, value: PETSc.Vec) -> None:
            value.setArray(residual(change.array_r))

        def differentiate(_: PETSc.SNES, change: PETSc.Vec, *__: PETSc.Mat) -> None:
            linearise(change.array_r)

        def search(_: PETSc.Vec, step: PETSc.Vec) -> bool:
            step.setArray(shortened(step.array_r))
            return True

        snes.setFunction(evaluate, self._value)
        snes.setJacobian(differentiate, self._gmres.matrix)
        snes.setUpdate(self._absorb_change)
        snes.setConvergenceTest(self._test)
        snes.setTolerances(rtol=0, atol=self._rule.rtol, stol=0, max_it=MAX_NEWTON_STEPS)
        snes.ksp.setTolerances(max_it=MAX_STEPS)
        own_search = not PETSc.Options().hasName("snes_linesearch_type")
        with defaults("", {"snes_linesearch_type": "basic"}):
            read_options(snes)
        self._rule.rtol = max(snes.rtol, snes.atol)
        if own_search:
            snes.setLineSearchPreCheck(search)

    def _moved(self, change: Floats) -> Extended:
        unscaled = self._rule.reference * change
        return self._x.plus(unscaled)

    def _absorb_change(self, _: PETSc.SNES, __: int) -> None:
        self._x = self._moved(self._change.array_r)
        self._change.set(0)

    def _residual(self, change: Floats) -> Floats:
        x = self._moved(change)
        residual = self._equations.residual(x)
        return residual / self._rule.reference

    def _linearise(self, change: Floats) -> None:
        equations = self._equations
        nodal = equations.nodal(self._moved(change))
        equations.system.linearise(equations.gradients(nodal), foreseen=self._foreseen)
        inverses = equations.system.inverses
        self._pace.add(self._gmres.norms)
        if self._gmres.stalled or self._pace.too_slow(inverses.patience):
            inverses.strengthen()
            self._pace = Pace()

    def _shortened(self, step: Floats) -> Floats:
        reference = self._rule.reference
        residual = reference * self._value.array_r
        line = Line(self._equations, self._x, reference * step)
        length = line.length(residual)
        self._foreseen = line.foreseen_flux()
        if self._enough:
            is_whole = length == 1 and not self._gmres.stalled
            share = self._rule.share_of_fields(reference * step, self._x) if is_whole else math.inf
            self._last_steps = [*self._last_steps[1:], share]
        return length * step

    def _is_close_enough(self, gain: float) -> bool:
        """By the sum of all further steps, if they go on shrinking as the last ones have.

        At a curve's knee a step can be short although much is left. So one shorter step counts only
        if the residual's `gain` confirms it.
        """
        steps = self._last_steps[-2:] if gain < LOOSEST else self._last_steps
        if not all(later < earlier < math.inf for earlier, later in pairwise(steps)):
            return False
        ratio = max(LOOSEST, *(later / earlier for earlier, later in pairwise(steps)))
        return steps[-1] * ratio / (1 - ratio) <= self._enough

    def _test(self, snes: PETSc.SNES, step: int, norms: tuple[float, float, float]) -> int:
        rule = self._rule
        _, _, relative_norm = norms
        if not np.isfinite(relative_norm):
            return Reason.DIVERGED_FUNCTION_DOMAIN
        x = self._moved(self._change.array_r)
        residual = rule.reference * self._value.array_r
        goal = rule.goal(x, residual)
        norm = rule.reference * relative_norm
        halved = norm <= self._last_norm / 2
        stuck = not halved and not self._gmres.stalled
        gain = norm / self._last_norm
        forcing = _forcing(gain) if step else FIRST
        self._last_norm = norm
        if goal is None or self._is_close_enough(gain) or (stuck and rule.is_rounding(x, norm)):
            return Reason.CONVERGED_FNORM_ABS
        relative_goal = goal / rule.reference
        snes.ksp.setTolerances(atol=relative_goal / 2)
        if self._own_forcing:
            snes.ksp.setTolerances(rtol=forcing)
        return Reason.DIVERGED_MAX_IT if step >= snes.max_it else Reason.ITERATING
