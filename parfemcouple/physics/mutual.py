"""What coils do to each other in empty space, for one ampere-turn each and with mu0 = 1.

These integrals do not depend on the mesh, so each is computed once.
"""

import functools
import math
from collections.abc import Callable
from weakref import WeakKeyDictionary

import numpy as np

from ..base.arrays import Floats, Ints
from .coils import Coil, Wire
from .cubature import Integrals, cubature
from .quantities import at_points, dot, lengths

# Of the `cubature` over a coil, which is then good to about 1e-8.
POINTS = 8
TOLERANCE = 1e-5
# A round wire's own flux is that between two filaments at this share of its radius from each other.
GEOMETRIC_MEAN_DISTANCE = math.exp(-1 / 4)

_LOAD_COLUMNS = 6  # a force and a torque

# From points (k, q, 3) and the current's elements there: values (k, q, columns), and their sizes (k, q).
Density = Callable[[Floats, Floats], tuple[Floats, Floats]]
OfPair = Callable[[Coil, Coil], Floats]


def _remembered(of_pair: OfPair) -> OfPair:
    """For as long as both coils exist."""
    found: WeakKeyDictionary[Coil, WeakKeyDictionary[Coil, Floats]] = WeakKeyDictionary()

    @functools.wraps(of_pair)
    def once(first: Coil, second: Coil) -> Floats:
        of_first = found.setdefault(first, WeakKeyDictionary())
        if second not in of_first:
            of_first[second] = of_pair(first, second)
        return of_first[second]

    return once


def mutual_inductance(first: Coil, second: Coil) -> float:
    """In the mesh's unit of length. It is NaN for a thin wire with itself, unless it has a radius."""
    target, source = sorted((first, second), key=_preference)
    return float(_linked_flux(target, source)[0])


def mutual_load(target: Coil, source: Coil) -> tuple[Floats, Floats]:
    """The force on `target` and its torque about its centre. They are NaN if wires without a radius touch."""
    if _preference(target) <= _preference(source):
        force, moment = _load(target, source).reshape(2, 3)
        return force, _size(target) * moment
    reaction, torque = mutual_load(source, target)
    arm = source.center - target.center
    return -reaction, -torque - np.cross(arm, reaction)


def vector_area(coil: Coil) -> Floats:
    """Its magnetic moment, whose product with a uniform field is the flux that it links."""

    def density(x: Floats, elements: Floats) -> tuple[Floats, Floats]:
        arms = x - coil.center
        sizes = lengths(arms) * lengths(elements)
        return np.cross(arms, elements) / 2, sizes

    return _over(coil, density).total


@_remembered
def _linked_flux(target: Coil, source: Coil) -> Floats:
    def density_in(potential: Callable[[Floats], Floats]) -> Density:
        def density(x: Floats, elements: Floats) -> tuple[Floats, Floats]:
            A = at_points(potential, x)
            sizes = lengths(A) * lengths(elements)
            return dot(A, elements)[..., None], sizes

        return density

    return _in_field(target, source, source.unit_potential, density_in)


@_remembered
def _load(target: Coil, source: Coil) -> Floats:
    """The force, and the torque over the target's size."""
    size = _size(target)

    def density_in(field: Callable[[Floats], Floats]) -> Density:
        def density(x: Floats, elements: Floats) -> tuple[Floats, Floats]:
            H = at_points(field, x)
            forces = np.cross(elements, H)
            arms = (x - target.center) / size
            moments = np.cross(arms, forces)
            sizes = lengths(H) * lengths(elements)
            return np.concatenate([forces, moments], axis=2), sizes

        return density

    return _in_field(target, source, source.unit_field, density_in)


def _in_field(
    target: Coil,
    source: Coil,
    field: Callable[..., Floats],
    density_in: Callable[[Callable[[Floats], Floats]], Density],
) -> Floats:
    """The integral over the target. Where thin wires meet, their radius softens the source's field."""
    wires = [coil for coil in (source, target) if isinstance(coil, Wire)]
    if len(wires) < 2 or not _coincide(*wires):
        exact = _over(target, density_in(field))
        if exact.converged or len(wires) < 2:
            return exact.total
    radii = [wire.wire_radius for wire in wires if wire.wire_radius]
    if not radii:
        return np.full(_LOAD_COLUMNS, np.nan)
    softening = GEOMETRIC_MEAN_DISTANCE * max(radii)
    softened = functools.partial(field, softening=softening)
    return _over(target, density_in(softened)).total


def _coincide(first: Wire, second: Wire) -> bool:
    on_first = first.holds(second.samples())
    on_second = second.holds(first.samples())
    return bool(on_first.any() or on_second.any())


def _over(coil: Coil, density: Density) -> Integrals:
    def integrand(pieces: Ints, places: Floats) -> tuple[Floats, Floats]:
        return density(*coil.elements(pieces, places))

    return cubature(integrand, coil.pieces, POINTS, TOLERANCE)


def _size(coil: Coil) -> float:
    arms = coil.samples() - coil.center
    return float(lengths(arms).max())


def _preference(coil: Coil) -> tuple[float, ...]:
    """It is cheapest to integrate over a wire, and else over the smaller coil."""
    return coil.pieces.shape[1], _size(coil), *coil.center
