"""Forces and torques on the bodies, from the layers that represent the field in the air.

Maxwell's stress, integrated over any surface in the air around a body, equals the force on that
body's own layers in the field of all other sources. A body exerts nothing on itself, so the
singular field at its corners drops out, and no surface has to be fitted into a gap.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ..base.arrays import Floats, Ints
from ..bem.select import layer_potential
from ..coupled.solution import Solution
from ..elements.quadrature import Rule
from ..parallel.exchange import add_up
from ..spaces.exterior import kernel_length
from ..spaces.probing import own_share
from .background import Background
from .integration import effort_for, reference_means
from .layers import layers_of
from .quantities import dot, scaled, sums_by

Gradient = Callable[[Ints, Floats], Floats]  # (k, q, d), on the facets (k,) at the points (k, q, d)


def stress_integrals(solution: Solution, background: Background, centres: Floats) -> tuple[Floats, Floats]:
    """The integrals around each body of (p p^T - |p|^2 / 2) nu, with p the whole gradient, and of
    its moment about `centres`. They are (bodies, d), and (bodies, 3) or in 2D (bodies,). Collective.
    """
    boundary = solution.space.boundary
    loads = _Loads(solution, centres)
    if background.present:
        all_facets = np.arange(len(boundary.facets))
        loads.add(all_facets, partial(background.on_facets, boundary))
    for domain in np.unique(boundary.domains):
        in_domain = np.flatnonzero(boundary.domains == domain)
        for facets, others in _halves(in_domain, boundary.bodies):
            loads.add(facets, loads.field_of(others))
    return loads.totals()


def _halves(facets: Ints, bodies: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Pairs of sets of facets, in which each body meets each other once. n bodies cost log n fields."""
    present = np.unique(bodies[facets])
    if len(present) < 2:
        return
    median = present[len(present) // 2]
    is_lower = bodies[facets] < median
    lower = facets[is_lower]
    upper = facets[~is_lower]
    yield lower, upper
    yield from _halves(lower, bodies)
    yield upper, lower
    yield from _halves(upper, bodies)


class _Loads:
    """Adds up the forces and torques on the bodies' layers. Its methods are collective."""

    def __init__(self, solution: Solution, centres: Floats) -> None:
        boundary = solution.space.boundary
        self._comm = solution.mesh.comm
        self._boundary = boundary
        self._centres = centres
        self._layers = layers_of(solution)
        self._length = kernel_length(boundary)
        self._effort = effort_for(boundary.degree, self._layers.accuracy)
        columns = 6 if boundary.dimension == 3 else 3
        self._own_sums = np.zeros((len(centres), columns))

    def field_of(self, facets: Ints) -> Gradient:
        """The gradient of the potential of the layers on some closed surfaces."""
        layers = self._layers
        surface, nodes = self._boundary.part(facets)
        single = layers.single[self._boundary.coefficients(facets)]
        double = None if layers.double is None else layers.double[nodes]
        settings = self._length, layers.accuracy, "auto"

        def gradient(_: Ints, x: Floats) -> Floats:
            if not len(x):
                return x
            targets = x.reshape(-1, surface.dimension)
            gradients = layer_potential(surface, *settings, single, double, targets)[1]
            return gradients.reshape(x.shape)

        return gradient

    def add(self, facets: Ints, field: Gradient) -> None:
        """Add the load on the layers of these facets in a field."""
        own = facets[own_share(self._comm, len(facets))]

        def density(rows: Ints, rule: Rule) -> Floats:
            return self._density(own[rows], rule, field)

        integrals = reference_means(self._comm, len(own), self._boundary.dimension, density, self._effort)
        bodies = self._boundary.bodies[own]
        self._own_sums += sums_by(bodies, integrals, len(self._centres))

    def totals(self) -> tuple[Floats, Floats]:
        """The forces and the torques."""
        dimension = self._boundary.dimension
        sums = add_up(self._comm, self._own_sums.copy())
        forces = sums[:, :dimension]
        torques = self._length * sums[:, dimension:]
        return forces, torques if dimension == 3 else torques[:, 0]

    def _density(self, facets: Ints, rule: Rule, field: Gradient) -> Floats:
        """The traction, and its moment over a length that makes the two comparable, times the density J.

        Across SL s - DL g the gradient jumps by -s nu - grad g, so the traction in the gradient p is
        nu (grad g . p) - grad g (nu . p) - s p.
        """
        boundary = self._boundary
        layers = self._layers
        measure = boundary.measure(facets, rule)
        p = field(facets, measure.x)
        traction = scaled(-boundary.flux_values(layers.single, facets, measure), p)
        if layers.double is not None:
            slope = measure.gradient(layers.double[boundary.facets[facets]])
            traction += scaled(dot(slope, p), measure.normals)
            traction -= scaled(dot(measure.normals, p), slope)
        arms = measure.x - self._centres[boundary.bodies[facets], None]
        moments = _moments(arms / self._length, traction)
        return scaled(measure.densities, np.concatenate([traction, moments], axis=2))


def _moments(arms: Floats, forces: Floats) -> Floats:
    """The cross products, which in 2D have one component."""
    if arms.shape[-1] == 3:
        return np.cross(arms, forces)
    turned = arms[..., ::-1] * [-1, 1]
    return dot(turned, forces)[..., None]
