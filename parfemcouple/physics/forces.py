"""Forces and torques on the bodies, from the layers that represent the field in the air.

Maxwell's stress, integrated over any surface in the air around a body, equals the force on that
body's own layers in the field of all other sources. A body exerts nothing on itself, so the
singular field at its corners drops out, and no surface has to be fitted into a gap.
"""

from collections.abc import Callable, Iterator

import numpy as np

from ..base.arrays import Floats, Ints
from ..bem.select import layer_potential
from ..coupled.solution import Solution
from ..mesh.surface import Boundary
from ..parallel.exchange import add_up
from ..parallel.mesh import Mesh
from ..spaces.exterior import kernel_length
from ..spaces.probing import Layers
from .background import Background
from .integration import integrate
from .layers import layers_of

TOLERANCE = 1e-3  # of `integrate`; it leaves action and reaction about 1e-4 apart

Gradient = Callable[[Ints, Floats], Floats]  # (k, q, d), on the facets (k,) at the points (k, q, d)


def stress_integrals(solution: Solution, background: Background, centres: Floats) -> tuple[Floats, Floats]:
    """The integrals around each body of (p p^T - |p|^2 / 2) nu, with p the whole gradient, and of
    its moment about `centres`. They are (bodies, d), and (bodies, 3) or in 2D (bodies,). Collective.
    """
    boundary, d = solution.mesh.boundary, solution.mesh.dimension
    mesh, layers = solution.mesh, layers_of(solution)
    totals = np.zeros((len(centres), d + (3 if d == 3 else 1)))
    if background.present:
        totals += _pull(mesh, layers, np.arange(len(boundary.facets)), background.on_facets, centres)
    for domain in range(boundary.domains.max() + 1):
        for facets, others in _halves(np.flatnonzero(boundary.domains == domain), boundary.bodies):
            totals += _pull(mesh, layers, facets, _field_of(boundary, layers, others), centres)
    totals = add_up(mesh.comm, totals)
    return totals[:, :d], totals[:, d:] if d == 3 else totals[:, d]


def _halves(facets: Ints, bodies: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Pairs of sets of facets, in which each body meets each other once. n bodies cost log n fields."""
    present = np.unique(bodies[facets])
    if len(present) > 1:
        lower = bodies[facets] < present[len(present) // 2]
        for own, other in ((facets[lower], facets[~lower]), (facets[~lower], facets[lower])):
            yield own, other
            yield from _halves(own, bodies)


def _field_of(boundary: Boundary, layers: Layers, facets: Ints) -> Gradient:
    """The gradient of the potential of the layers on some closed surfaces."""
    surface, nodes = boundary.part(facets)
    densities = layers.single[facets], None if layers.double is None else layers.double[nodes]
    settings = kernel_length(boundary), layers.accuracy, "auto"

    def gradient(_: Ints, x: Floats) -> Floats:
        targets = x.reshape(-1, boundary.dimension)
        return layer_potential(surface, *settings, *densities, targets)[1].reshape(x.shape) if len(x) else x

    return gradient


def _pull(mesh: Mesh, layers: Layers, facets: Ints, field: Gradient, centres: Floats) -> Floats:
    """This rank's part of the force and torque on the layers of these facets, by body.

    Across SL s - DL g the gradient jumps by -s nu - grad g, so the traction in the gradient p is
    nu (grad g . p) - grad g (nu . p) - s p.
    """
    comm, boundary = mesh.comm, mesh.boundary
    own, d = np.array_split(facets, comm.size)[comm.rank], boundary.dimension
    slopes = 0 * boundary.normals if layers.double is None else boundary.gradient(layers.double)
    reach = kernel_length(boundary)  # makes torques comparable to forces

    def traction(pieces: Ints, x: Floats) -> Floats:
        here = own[pieces]
        p, normal, slope = field(here, x), boundary.normals[here, None], slopes[here, None]
        force = normal * (slope * p).sum(axis=2, keepdims=True) - layers.single[here, None, None] * p
        force -= slope * (normal * p).sum(axis=2, keepdims=True)
        arm = (x - centres[boundary.bodies[here], None]) / reach
        moment = (
            np.cross(arm, force) if d == 3 else arm[..., :1] * force[..., 1:] - arm[..., 1:] * force[..., :1]
        )
        return np.concatenate([force, moment], axis=2)

    integrals = integrate(comm, boundary.corners[own], traction, TOLERANCE)
    integrals[:, d:] *= reach
    return np.column_stack([np.bincount(boundary.bodies[own], each, len(centres)) for each in integrals.T])
