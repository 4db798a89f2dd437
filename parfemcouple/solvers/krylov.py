"""GMRES through PETSc's KSP."""

import contextlib
import math
import weakref
from typing import Any

from ..base.arrays import Floats
from ..base.errors import SolverError
from ..parallel.runtime import PETSc
from .callbacks import Callbacks
from .convergence import SLACK, Outcome, StoppingRule, too_slow
from .equations import Equations
from .extended import Extended
from .operators import Shell
from .options import defaults, read_options
from .system import System

MAX_STEPS = 1000
RESTART = 100  # PETSc allocates the basis as it grows
ROUNDS = 12  # of GMRES, each on the true residual that the last one left
BEST_GAIN = 1e-10  # of one round; beyond it the residual that GMRES carries along is not the true one
# Beyond this contrast one step with factors misses a body's mean value, by more than the residual shows.
ROUNDED_FACTORS = 1e5

Reason = PETSc.KSP.ConvergedReason


class Gmres:
    """Sets up a KSP for a system, and ends its solve early if the preconditioner proves too weak.

    It is preconditioned from the right: from the left it would watch the preconditioned
    residual, which can be tiny while the error is not.
    """

    def __init__(self, ksp: PETSc.KSP, system: System, callbacks: Callbacks) -> None:
        # On several ranks the matrix lives until petsc4py's next clean-up. If the system died
        # with it, in the midst of that clean-up, the system's own PETSc objects would never be freed.
        self._system = weakref.proxy(system)
        weak = self._system
        self.norms: list[float] = []  # of the residuals in the last solve
        self.stalled = False
        size = len(system.scale)
        multiply = callbacks.guard(lambda x: weak.multiply(x))
        product = Shell(multiply)
        self.matrix = product.matrix(system.comm, size, size)
        ksp.setOperators(self.matrix)
        ksp.setType("gmres")
        ksp.setGMRESRestart(RESTART)
        ksp.setPCSide(PETSc.PC.Side.RIGHT)
        ksp.setConvergenceTest(self._test)
        precondition = callbacks.guard(lambda x: weak.precondition(x))
        inverse = Shell(precondition)
        preconditioner = ksp.getPC()
        preconditioner.setType("python")
        preconditioner.setPythonContext(inverse)

    def _test(self, ksp: PETSc.KSP, step: int, norm: float) -> int:
        self.norms[step:] = [norm]
        self.stalled = False
        rtol, atol, _, _ = ksp.getTolerances()
        if not math.isfinite(norm):
            return Reason.DIVERGED_NANORINF
        goal = max(rtol * self.norms[0], atol)
        needs_second_step = step == 1 and norm > 0 and self._system.stiffness.contrast > ROUNDED_FACTORS
        if norm <= goal and not needs_second_step:
            return Reason.CONVERGED_RTOL
        inverses = self._system.inverses
        slow = too_slow(self.norms, inverses.patience)
        self.stalled = slow and inverses.can_strengthen()
        return Reason.CONVERGED_ITS if self.stalled else Reason.ITERATING


def orthogonalisation(rtol: float) -> contextlib.AbstractContextManager[None]:
    """With one pass of Gram-Schmidt the residual can stall near 1e-6, until the next restart."""
    twice = {"ksp_gmres_cgs_refinement_type": "refine_ifneeded"}
    return defaults("", twice if rtol < 1e-6 else {})


def reason_of(solver: Any) -> str:
    """PETSc's name for why it stopped."""
    reason = solver.getConvergedReason()
    reasons = vars(solver.ConvergedReason)
    for name, value in reasons.items():
        if name.isupper() and value == reason:
            return name
    return "unknown reason"


def solve_linear(equations: Equations, start: Floats, rtol: float, primal: Floats | None = None) -> Outcome:
    """Correct `start` until the `StoppingRule` is met. Collective."""
    rule = StoppingRule(equations, rtol, primal)
    if rule.reference == 0:
        return Outcome(Extended.of(equations.zero()))
    x = Extended.of(start)
    ksp = PETSc.KSP()
    ksp.create(equations.system.comm)
    try:
        return _correct(ksp, equations, rule, x)
    finally:
        ksp.destroy()


def _correct(ksp: PETSc.KSP, equations: Equations, rule: StoppingRule, x: Extended) -> Outcome:
    system = equations.system
    callbacks = Callbacks()
    gmres = Gmres(ksp, system, callbacks)
    correction, right_side = gmres.matrix.createVecs()
    rtol = min(rule.rtol, 0.5)  # PETSc refuses 1
    ksp.setTolerances(rtol=rtol, max_it=MAX_STEPS)
    with orthogonalisation(rule.rtol):
        read_options(ksp)
    rule.rtol = max(ksp.rtol, ksp.atol)

    warm = system.norm(x.value) > 0
    residual = equations.residual(x) if warm else rule.at_zero
    norm = system.norm(residual)
    goal = rule.goal(x, residual)
    steps = 0
    for _ in range(ROUNDS):
        if goal is None:
            return Outcome(x, steps)
        right_side.setArray(-residual / norm)  # PETSc has absolute thresholds of its own
        gain = max(goal / norm, BEST_GAIN)
        ksp.setTolerances(rtol=gain, atol=0)
        with callbacks.running():
            ksp.solve(right_side, correction)
        steps += ksp.getIterationNumber()
        x = x.plus(norm * correction.array_r)
        residual = equations.residual(x)
        before = norm
        norm = system.norm(residual)
        goal = rule.goal(x, residual, SLACK)
        reason = ksp.getConvergedReason()
        if reason in (Reason.DIVERGED_MAX_IT, Reason.DIVERGED_NANORINF):
            break
        progressing = norm <= before / 2 and not gmres.stalled
        if goal is None or progressing:
            continue
        if not gmres.stalled and rule.is_rounding(x, norm):
            return Outcome(x, steps)
        if not system.inverses.can_strengthen():
            break
        system.inverses.strengthen()
    if goal is None:
        return Outcome(x, steps)
    raise SolverError(
        f"the linear solver did not converge: the relative residual is {norm / rule.reference:.1e} after "
        f"{steps} steps ({reason_of(ksp)}). "
        'Try coupling = "symmetric", solver = "direct" with more memory, or -ksp_max_it.'
    )
