"""Newton's method through PETSc's SNES, with a line search for monotone laws."""

from collections.abc import Callable

from ..base.arrays import Floats
from ..base.errors import SolverError
from ..parallel.exchange import total
from ..parallel.failure import agreed
from ..parallel.runtime import PETSc
from .equations import Equations
from .krylov import MAX_STEPS, Callbacks, Outcome, configure, reason_of
from .options import defaults, read_options

MAX_NEWTON_STEPS = 100  # saturating iron takes up to half of these from zero
FORCING = 1e-3  # each linear solve gains this factor; more is wasted far from the solution
FLAT = 0.1  # the search ends where the slope is this share of the first
SEARCHES = 30


def solve_nonlinear(equations: Equations, start: Floats, rtol: float) -> Outcome:
    """Bring the residual to `rtol` of its value at zero. Collective."""
    system, callbacks = equations.system, Callbacks()
    reference = equations.residual_at_zero()[1]
    if reference == 0:
        return Outcome(equations.zero(), 0)
    # PETSc sees x and the residual over `reference`, as it has absolute thresholds of its own.
    residual = callbacks.guard(lambda x: equations.residual(reference * x) / reference)
    linearise = callbacks.guard(
        lambda x: system.linearise(equations.gradients(equations.nodal(reference * x)))
    )
    shorten = callbacks.guard(
        lambda y, x, r: y * _step_length(equations, *(reference * v for v in (x, y, r)))
    )

    def search(x: PETSc.Vec, step: PETSc.Vec) -> bool:
        step.setArray(shorten(step.array_r, x.array_r, value.array_r))
        return True

    snes = PETSc.SNES().create(system.comm)
    try:
        matrix = configure(snes.getKSP(), system, callbacks)
        x, value = matrix.createVecs()
        x.setArray(start / reference)
        snes.setFunction(lambda _, x, value: value.setArray(residual(x.array_r)), value)
        snes.setJacobian(lambda _, x, *__: linearise(x.array_r), matrix)
        snes.setTolerances(rtol=0, atol=rtol, stol=0, max_it=MAX_NEWTON_STEPS)
        snes.getKSP().setTolerances(rtol=FORCING, atol=rtol / 2, max_it=MAX_STEPS)
        own_search = not PETSc.Options().hasName("snes_linesearch_type")
        with defaults("", {"snes_linesearch_type": "basic", "snes_divergence_tolerance": 1e300}):
            read_options(snes)
        if own_search:
            snes.setLineSearchPreCheck(search)
        with callbacks.running():
            snes.solve(None, x)
        if snes.getConvergedReason() <= 0:
            raise SolverError(
                f"Newton's method did not converge: the relative residual is {value.norm():.1e} after "
                f"{snes.getIterationNumber()} steps ({reason_of(snes)}). "
                "Check that the flux rises with |grad u| and that its tangent is right, or try a larger "
                'solve.rtol, coupling = "symmetric", or -snes_max_it.'
            )
        return Outcome(reference * x.array_r, snes.getLinearSolveIterations(), snes.getIterationNumber())
    finally:
        snes.destroy()


def _step_length(equations: Equations, x: Floats, step: Floats, residual: Floats) -> float:
    """The t at which the energy's slope along x - t step vanishes.

    With p = grad U, q its change and T the tangent, that slope is step . residual, less t times
    the boundary terms' curvature, less <A(p) - A(p - t q), q>. So the search needs no boundary operator.
    """
    system = equations.system
    interior, comm = system.interior, system.comm
    p = equations.gradients(equations.nodal(x))
    change = system.unknowns.expand(system.split(step)[0])
    q = equations.gradients(change)

    def work(t: float) -> float:
        with agreed(comm):
            flux = interior.resolved(interior.flux(p - t * q))
        return total(comm, interior.inner(flux, q))

    volume = total(comm, change @ system.stiffness(change))
    # Only the symmetric coupling has an energy; the others' boundary terms may curve the wrong way.
    first = max(total(comm, step @ (residual / system.scale)), volume)
    at_zero = work(0)
    if first <= 1e-12 * abs(at_zero):  # the differences below would be rounding
        return 1.0
    return _root(lambda t: 1 - (t * (first - volume) + at_zero - work(t)) / first)


def _root(slope: Callable[[float], float]) -> float:
    """A near zero in (0, 1] of a falling function with slope(0) = 1, or else 1, by the Illinois rule."""
    (low, at_low), (high, at_high) = (0.0, 1.0), (1.0, slope(1.0))
    if at_high >= -FLAT:
        return 1.0
    t, last = 1.0, 0.0
    for _ in range(SEARCHES):
        t = low + (high - low) * min(max(at_low / (at_low - at_high), 0.05), 0.95)
        value = slope(t)
        if abs(value) <= FLAT:
            break
        damping = 0.5 if value * last > 0 else 1.0  # the other end has stayed twice
        if value > 0:
            low, at_low, at_high = t, value, damping * at_high
        else:
            high, at_high, at_low = t, value, damping * at_low
        last = value
    return t
