"""The work of a field against some currents: the integral of flux . p over all space, with p their own field.

In SI units that is the sum of each current times the flux that it links. It is formed as the
derivative of the discrete co-energy by the currents, so its error is the product of two fields'
errors, and the inductances of the symmetric coupling are symmetric on every mesh.

In 2D it is the integral of f u. In 3D the bodies' part is the weak flux, tested with the currents'
potential. In the air, Green's formula leaves integrals over the surface and the coils' own inductances.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..coupled.assembly import boundary_load
from ..coupled.discretisation import Discretisation
from ..coupled.linearised import Response
from ..coupled.solution import Solution
from ..coupled.source_traces import nodal_jump
from ..elements.quadrature import Rule
from ..parallel.exchange import add_up, total
from ..solvers.equations import Data
from ..spaces.probing import own_share
from .background import Background
from .base import Physical
from .integration import effort_for, reference_means
from .mutual import mutual_inductance, vector_area


class Drive(NamedTuple):
    """The currents of a problem, on the space of a solution."""

    data: Data  # the loads and jumps of the currents alone
    density: Floats | None  # samples of f, in 2D
    background: Background


def drive_of(solution: Solution, problem: Physical) -> Drive:
    """Of the solution's own problem, or of one on its mesh with other currents. Collective."""
    space = solution.space
    boundary = space.boundary
    discrete = solution.discrete
    if problem is not solution.problem:
        discrete = Discretisation(problem, space.order)
        discrete.interior = solution.discrete.interior  # the materials are the same
    load = np.zeros(space.piece.owned_nodes)
    if discrete.source is not None:
        load += discrete.interior.weak_source(discrete.source)
    if problem.background.coils:
        own_facets = own_share(space.comm, len(boundary.facets))
        own_moments = boundary_load(discrete, own_facets)
        moments = add_up(space.comm, own_moments)
        on_boundary, in_piece = space.piece.own_nodes(boundary.nodes)
        load[in_piece] += moments[on_boundary]
    jump = nodal_jump(discrete)
    no_sources = np.zeros(0)
    data = Data(load, jump, discrete.constrained.values, no_sources, discrete.circulating)
    return Drive(data, discrete.source, problem.background)


def works(
    solution: Solution, drives: Sequence[Drive], fields: Sequence[Response], sources: Sequence[Background]
) -> Floats:
    """The work (drives, fields) of each field against each drive, in the core's units. Collective.

    Args:
        solution: It gives the space.
        drives: The currents.
        fields: Solutions on that space.
        sources: The outside sources of each field.
    """
    on_mesh = np.empty((len(drives), len(fields)))
    for row, drive in enumerate(drives):
        on_mesh[row] = [_on_mesh(solution, drive.data, field) for field in fields]
    tests = [drive.background for drive in drives]
    if not any(test.coils for test in tests):
        return on_mesh
    in_space = np.empty_like(on_mesh)
    for row, test in enumerate(tests):
        in_space[row] = [_in_empty_space(test, source) for source in sources]
    return on_mesh + in_space - _displaced(solution, tests, sources)


def _on_mesh(solution: Solution, data: Data, field: Response) -> float:
    """The terms that depend on the field's unknowns."""
    space = solution.space
    if space.dimension == 2:
        return total(space.comm, data.load @ field.u)
    interior = solution.discrete.interior
    on_boundary, in_piece = space.piece.own_nodes(space.boundary.nodes)
    outflows = interior.weak_flux(field.flux)[in_piece]
    of_jump = outflows @ data.jump[on_boundary]
    of_load = data.load[in_piece] @ field.g[on_boundary]
    own = of_jump - of_load
    if data.circulating is not None:
        flux = interior.resolved(field.flux)
        own += interior.inner(flux, data.circulating)
    return total(space.comm, own)


def _in_empty_space(test: Background, source: Background) -> float:
    """The work of the source's own field, as if there were no bodies."""
    work = 0.0
    for (coil, _, strength), felt_in in zip(test.coils, test.felt_in):
        if not strength:
            continue
        if 0 in felt_in and source.slope.any():
            linked = float(source.slope @ vector_area(coil))
            work += strength * linked
        for other in source.coils:
            if other.strength and other.domain in felt_in:
                work += strength * other.strength * mutual_inductance(coil, other.coil)
    return work


def _displaced(solution: Solution, tests: Sequence[Background], sources: Sequence[Background]) -> Floats:
    """The part (tests, sources) of that work which lies behind the surface: the integral of nu . (A x p)."""
    comm = solution.mesh.comm
    boundary = solution.space.boundary
    own_facets = own_share(comm, len(boundary.facets))

    def density(rows: Ints, rule: Rule) -> Floats:
        facets = own_facets[rows]
        measure = boundary.measure(facets, rule)
        x = measure.x.reshape(-1, 3)
        domains = boundary.domains[facets].repeat(len(rule.weights))
        potentials = np.array([test.vector_potential(x, domains) for test in tests])
        by_facet = potentials.reshape(len(tests), *measure.x.shape)
        turned = np.cross(measure.normals, by_facet)
        gradients = np.array([source.on_facets(boundary, facets, measure.x) for source in sources])
        products = np.einsum("tkqx,skqx->kqts", turned, gradients)
        pairs = len(tests) * len(sources)
        columns = products.reshape(*products.shape[:2], pairs)
        return measure.densities[..., None] * columns

    effort = effort_for(boundary.degree, solution.method.accuracy)
    integrals = reference_means(comm, len(own_facets), 3, density, effort)
    sums = add_up(comm, integrals.sum(axis=0))
    return sums.reshape(len(tests), len(sources))
