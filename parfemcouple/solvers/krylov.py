"""GMRES through PETSc's KSP."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Floats
from ..base.errors import Error, SolverError
from ..parallel.runtime import PETSc
from .equations import Equations
from .operators import Shell
from .options import cause_of, defaults, read_options
from .system import System

MAX_STEPS = 1000
RESTART = 100  # PETSc allocates the basis as it grows
SLACK = 10  # how far the true residual may lie above the one that GMRES carries along
FLOOR = 1e-10  # a true residual that stalls below this has met rounding, not a failure
ATTEMPTS = 3


class Outcome(NamedTuple):
    x: Floats
    linear_iterations: int
    newton_steps: int = 0


class Callbacks:
    """Carries an `Error`, which all ranks raise together, out of PETSc's loops.

    The callback gives NaN instead, on which PETSc's solvers stop in good order.
    """

    def __init__(self) -> None:
        self.error: Error | None = None

    def guard(self, function: Callable[..., Any]) -> Callable[..., Any]:
        def guarded(x: Floats, *more: Any) -> Any:
            if self.error is None:
                try:
                    return function(x, *more)
                except Error as error:
                    self.error = error
            return np.full(len(x), np.nan)

        return guarded

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        try:
            yield
        except PETSc.Error as error:
            if error.ierr < 0 or error.__cause__ is not None:  # a bug in a callback
                raise
            raise self.error or SolverError(
                f"PETSc failed: {cause_of(error)} Try without PETSc options."
            ) from None
        if self.error:
            raise self.error


def configure(ksp: PETSc.KSP, system: System, callbacks: Callbacks) -> PETSc.Mat:
    """Set up GMRES and return its matrix.

    It is preconditioned from the right: from the left it would watch the preconditioned
    residual, which can be tiny while the error is not.
    """
    size = len(system.scale)
    matrix = Shell(callbacks.guard(system.multiply)).matrix(system.comm, size, size)
    ksp.setOperators(matrix)
    ksp.setType("gmres")
    ksp.setGMRESRestart(RESTART)
    ksp.setPCSide(PETSc.PC.Side.RIGHT)
    ksp.getPC().setType("python")
    ksp.getPC().setPythonContext(Shell(callbacks.guard(system.precondition)))
    return matrix


def orthogonalisation(rtol: float) -> contextlib.AbstractContextManager[None]:
    """With one pass of Gram-Schmidt the residual can stall near 1e-6, until the next restart."""
    return defaults("", {"ksp_gmres_cgs_refinement_type": "refine_ifneeded"} if rtol < 1e-6 else {})


def reason_of(solver: Any) -> str:
    """PETSc's name for why it stopped."""
    names = {value: name for name, value in vars(solver.ConvergedReason).items() if name.isupper()}
    return names.get(solver.getConvergedReason(), "unknown reason")


def solve_linear(equations: Equations, start: Floats, rtol: float) -> Outcome:
    """Bring the residual to `rtol` of its value at zero. Collective."""
    system, callbacks = equations.system, Callbacks()
    residual, reference = equations.residual_at_zero()
    if reference == 0:
        return Outcome(equations.zero(), 0)
    ksp = PETSc.KSP().create(system.comm)
    try:
        x, b = configure(ksp, system, callbacks).createVecs()
        x.setArray(start / reference)  # PETSc has absolute thresholds of its own
        b.setArray(-residual / reference)
        ksp.setTolerances(rtol=rtol, divtol=1e300, max_it=MAX_STEPS)
        ksp.setInitialGuessNonzero(True)
        with orthogonalisation(rtol):
            read_options(ksp)
        goal, steps = SLACK * max(ksp.getTolerances()[:2]), 0
        for _ in range(ATTEMPTS):
            with callbacks.running():
                ksp.solve(b, x)
            steps += ksp.getIterationNumber()
            reached = system.norm(system.multiply(x.array_r) - b.array_r)
            if reached <= goal or ksp.getConvergedReason() < 0:
                break
        if ksp.getConvergedReason() < 0 or not reached <= max(goal, FLOOR):
            raise SolverError(
                f"the linear solver did not converge: the relative residual is {reached:.1e} after "
                f"{steps} steps ({reason_of(ksp)}). "
                'Try a larger solve.rtol, coupling = "symmetric", solver = "direct", or -ksp_max_it.'
            )
        return Outcome(reference * x.array_r, steps)
    finally:
        ksp.destroy()
