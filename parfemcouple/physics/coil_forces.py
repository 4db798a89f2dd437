"""The force on an unmeshed coil: the reaction to that on the bodies' layers, and that of other sources."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse

from ..base.arrays import Floats, Ints
from ..coupled.solution import Solution
from ..mesh.measure import Measure
from ..mesh.surface import Boundary
from .background import Background
from .forces import Sheet, Tally
from .integration import effort_for
from .layers import layers_of
from .mutual import mutual_load, vector_area
from .quantities import at_points


def coil_load(solution: Solution, background: Background, index: int, domain: int) -> tuple[Floats, Floats]:
    """The force on a coil in the field of one exterior domain, and the torque about its centre.

    They are in the units of the core's stress. Collective.
    """
    coil, _, strength = background.coils[index]
    if not strength:
        return np.zeros(3), np.zeros(3)
    boundary = solution.space.boundary
    layers = layers_of(solution)
    sheet = Sheet(boundary, layers.single, layers.double)
    effort = effort_for(boundary.degree, layers.accuracy)
    one_part = np.zeros_like(boundary.bodies)
    tally = Tally(solution.mesh.comm, sheet, one_part, coil.center[None], effort)

    def unit_field(_: Ints, measure: Measure) -> Floats:
        return at_points(coil.unit_field, measure.x)

    facets = np.flatnonzero(boundary.domains == domain)
    tally.add(facets, unit_field)
    load = -np.concatenate(tally.totals())
    sources = zip(background.coils, background.felt_in)
    for other, (source, felt_in) in enumerate(sources):
        if other != index and source.strength and domain in felt_in:
            mutual = mutual_load(coil, source.coil)
            load += source.strength * np.array(mutual)
    force, torque = load
    if domain == 0 and background.slope.any():
        torque += np.cross(vector_area(coil), background.slope)
    return strength * force, strength * torque


def hidden_loads(solution: Solution, background: Background, centres: Floats) -> tuple[Floats, Floats]:
    """What the stress around each body holds besides the load on its layers. Collective.

    A coil that links an exterior domain other than its own is a source of that domain's field, and
    stands there behind one of the bodies. The torques (bodies, 3) are about `centres`.
    """
    forces = np.zeros_like(centres)
    torques = np.zeros_like(centres)
    for index, domain in _visits(background):
        coil, home, _ = background.coils[index]
        body = _body_towards(solution.space.boundary, domain, home)
        force, torque = coil_load(solution, background, index, domain)
        forces[body] += force
        arm = coil.center - centres[body]
        torques[body] += torque + np.cross(arm, force)
    return forces, torques


def _visits(background: Background) -> Iterator[tuple[int, int]]:
    sources = zip(background.coils, background.felt_in)
    for index, (placed, felt_in) in enumerate(sources):
        for domain in felt_in:
            if domain != placed.domain:
                yield index, domain


def _body_towards(boundary: Boundary, start: int, goal: int) -> int:
    """The first body on the way from one exterior domain to another."""
    from scipy.sparse import csgraph

    domains = boundary.domains.max() + 1
    size = domains + boundary.bodies.max() + 1
    ones = np.ones(len(boundary.domains))
    body_nodes = domains + boundary.bodies
    touching = ones, (boundary.domains, body_nodes)
    graph = scipy.sparse.csr_matrix(touching, (size, size))
    _, towards_goal = csgraph.breadth_first_order(graph, goal, directed=False)
    return int(towards_goal[start] - domains)
