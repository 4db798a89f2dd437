"""How far to follow a Newton step, for monotone laws."""

from collections.abc import Callable

from ..base.arrays import Floats
from ..parallel.exchange import total
from ..parallel.failure import agreed
from .equations import Equations
from .extended import Extended

FLAT = 0.1  # the search ends where the slope is this share of the first
SEARCHES = 30
LEAST_CUT = 0.05  # each trial shortens the bracket by at least this share


def step_length(equations: Equations, x: Extended, step: Floats, residual: Floats) -> float:
    """The t at which the energy's slope along x - t step vanishes. Collective.

    With p = grad U, q its change and T the tangent, that slope is step . residual, less t times
    the boundary terms' curvature, less <A(p) - A(p - t q), q>. So the search needs no boundary operator.
    """
    system = equations.system
    interior = system.interior
    comm = system.comm
    change = system.nodal(step)
    p = equations.gradients(equations.nodal(x))
    q = system.gradients(change)

    def work(t: float) -> float:
        with agreed(comm):
            samples = interior.flux(p - t * q)
            flux = interior.resolved(samples)
        return total(comm, interior.inner(flux, q))

    response = system.stiffness(change)
    volume = total(comm, change @ response)
    unscaled = residual / system.scale
    whole = total(comm, step @ unscaled)
    # Only the symmetric coupling has an energy; the others' boundary terms may curve the wrong way.
    first = max(whole, volume)
    at_zero = work(0)
    if first <= 1e-12 * abs(at_zero):  # the differences below would be rounding
        return 1.0

    def relative_slope(t: float) -> float:
        of_boundary = t * (first - volume)
        fall = of_boundary + at_zero - work(t)
        return 1 - fall / first

    return _root(relative_slope)


def _root(slope: Callable[[float], float]) -> float:
    """A near zero in (0, 1] of a falling function with slope(0) = 1, or else 1, by the Illinois rule."""
    low = 0.0
    high = 1.0
    at_low = 1.0
    at_high = slope(high)
    if at_high >= -FLAT:
        return 1.0
    t = 1.0
    last = 0.0
    for _ in range(SEARCHES):
        secant = at_low / (at_low - at_high)
        share = min(max(secant, LEAST_CUT), 1 - LEAST_CUT)
        t = low + share * (high - low)
        value = slope(t)
        if abs(value) <= FLAT:
            break
        damping = 0.5 if value * last > 0 else 1.0  # the other end has stayed twice
        if value > 0:
            low = t
            at_low = value
            at_high *= damping
        else:
            high = t
            at_high = value
            at_low *= damping
        last = value
    return t
