"""The source of a force's dual problem.

A force is the work of a rigid motion e on some bodies' layers, in the gradient p of all other
sources. So it changes with their layers as the value of the outside potential -e . p does, and with
the other bodies' layers as that of e . p for their own gradient p.
"""

from collections.abc import Callable

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..bem.select import layer_potential
from ..coupled.dual import DualLoad
from ..parallel.exchange import gather
from ..spaces.domains import kernel_length
from ..spaces.probing import own_share
from .background import Background

Motion = Callable[[Floats], Floats]  # the velocities (..., d) at points (..., d)


def add_work(load: DualLoad, background: Background, moving: Mask, motion: Motion) -> None:
    """Add the derivative of the stress's work, as the bodies of the mask `moving` move. Collective."""
    boundary = load.space.boundary
    is_moving = moving[boundary.bodies]
    for domain in np.unique(boundary.domains):
        in_domain = boundary.domains == domain
        own = np.flatnonzero(in_domain & is_moving)
        others = np.flatnonzero(in_domain & ~is_moving)
        if not len(own):
            continue
        _add_side(load, own, others, lambda x: -motion(x), background)
        if len(others):
            _add_side(load, others, own, motion, None)


def add_reaction(load: DualLoad, coil: Background, motion: Motion) -> None:
    """Add the derivative of the work on a coil that moves, which is the background's only one. Collective."""
    domain = coil.coils[0].domain
    facets = np.flatnonzero(load.space.boundary.domains == domain)
    _add_side(load, facets, facets[:0], motion, coil)


def rigid_motion(force: Floats, torque: Floats, centre: Floats) -> Motion:
    """The motion whose work is the sum of the force and the torque about `centre`, with these weights."""

    def velocities(x: Floats) -> Floats:
        arms = x - centre
        if len(centre) == 3:
            return force + np.cross(torque, arms)
        turned = arms[..., ::-1] * [-1, 1]
        return force + torque * turned

    return velocities


def _add_side(
    load: DualLoad, facets: Ints, sources: Ints, motion: Motion, background: Background | None
) -> None:
    """Add w = e . p on some facets, with p from the layers on others and from the background.

    By Stokes' theorem the integral of v dw/dnu is that of (grad v . p)(e . nu) - (grad v . e)(p . nu).
    """
    boundary = load.space.boundary
    nodes = np.unique(boundary.facets[facets])
    points, _ = boundary.sampling
    x = points[nodes]
    at_nodes = np.zeros_like(boundary.points)
    domain = boundary.domains[facets[0]]
    at_nodes[nodes] = _gradient(load, sources, x, background, domain)
    values = (motion(x) * at_nodes[nodes]).sum(axis=1)

    own, measure = load.shared_measure(facets)
    own_nodes = boundary.facets[own]
    p = measure.values(at_nodes[own_nodes])
    e = motion(measure.x)
    normals = measure.normals
    e_normal = (e * normals).sum(axis=2, keepdims=True)
    p_normal = (p * normals).sum(axis=2, keepdims=True)
    field = p * e_normal - e * p_normal
    moments = measure.gradient_moments(field)
    load.add_field(nodes, values, own, moments)


def _gradient(load: DualLoad, sources: Ints, x: Floats, background: Background | None, domain: int) -> Floats:
    comm = load.space.comm
    boundary = load.space.boundary
    targets = x[own_share(comm, len(x))]
    gradient = np.zeros_like(targets)
    if background:
        domains = np.full(len(targets), domain)
        gradient += background.gradient(targets, domains)
    if len(sources) and len(targets):
        layers = load.solution.layers()
        surface, nodes = boundary.part(sources)
        single = layers.single[boundary.coefficients(sources)]
        double = None if layers.double is None else layers.double[nodes]
        settings = kernel_length(boundary), "standard", "auto"
        gradient += layer_potential(surface, *settings, single, double, targets)[1]
    return gather(comm, gradient, root_only=False)
