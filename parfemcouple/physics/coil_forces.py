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
    tally = Tally(solution.mesh.comm, sheet, np.zeros_like(boundary.bodies), coil.center[None], effort)

    def unit_field(_: Ints, measure: Measure) -> Floats:
        return coil.unit_field(measure.x.reshape(-1, 3)).reshape(measure.x.shape)

    tally.add(np.flatnonzero(boundary.domains == domain), unit_field)
    load = -np.concatenate(tally.totals())
    for other, (source, felt_in) in enumerate(zip(background.coils, background.felt_in)):
        if other != index and source.strength and domain in felt_in:
            load += source.strength * np.array(mutual_load(coil, source.coil))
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
        torques[body] += torque + np.cross(coil.center - centres[body], force)
    return forces, torques


def _visits(background: Background) -> Iterator[tuple[int, int]]:
    for index, (placed, felt_in) in enumerate(zip(background.coils, background.felt_in)):
        for domain in felt_in:
            if domain != placed.domain:
                yield index, domain


def _body_towards(boundary: Boundary, start: int, goal: int) -> int:
    """The first body on the way from one exterior domain to another."""
    from scipy.sparse import csgraph

    domains = boundary.domains.max() + 1
    size = domains + boundary.bodies.max() + 1
    touching = np.ones(len(boundary.domains)), (boundary.domains, domains + boundary.bodies)
    graph = scipy.sparse.csr_matrix(touching, (size, size))
    _, towards_goal = csgraph.breadth_first_order(graph, goal, directed=False)
    return int(towards_goal[start] - domains)
