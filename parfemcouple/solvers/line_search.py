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


class Line:
    """The states x - t step, with p = grad U at x, its change q, and the tangent T. All is collective."""

    def __init__(self, equations: Equations, x: Extended, step: Floats) -> None:
        system = self._system = equations.system
        self._step = step
        self._change = system.nodal(step)
        self._p = equations.gradients(equations.nodal(x))
        self._q = system.gradients(self._change)
        self._at_start = self._flux(0)

    def foreseen_flux(self) -> Floats:
        """A(p) - T q, which is what the whole step expects."""
        return self._at_start - self._system.stiffness.tensors.times(self._q)

    def length(self, residual: Floats) -> float:
        """The t at which the energy's slope vanishes.

        That slope is step . residual, less t times the boundary terms' curvature, less
        <A(p) - A(p - t q), q>. So the search needs no boundary operator.
        """
        system = self._system
        volume = system.energy(self._change)
        whole = total(system.comm, self._step @ (residual / system.scale))
        # Only the symmetric coupling has an energy; the others' boundary terms may curve the wrong way.
        first = max(whole, volume)
        at_zero = self._work(self._at_start)
        if first <= 1e-12 * abs(at_zero):  # the differences below would be rounding
            return 1.0

        def relative_slope(t: float) -> float:
            of_boundary = t * (first - volume)
            fall = of_boundary + at_zero - self._work(self._flux(t))
            return 1 - fall / first

        return _root(relative_slope)

    def _flux(self, t: float) -> Floats:
        interior = self._system.interior
        with agreed(self._system.comm):
            return interior.resolved(interior.flux(self._p - t * self._q))

    def _work(self, flux: Floats) -> float:
        return total(self._system.comm, self._system.interior.inner(flux, self._q))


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
