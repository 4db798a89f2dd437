"""From a problem on a space to its equations."""

import hashlib
from collections.abc import Hashable

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.errors import notices
from ..elements.quadrature import exact_rule, quintic_rule
from ..parallel.exchange import add_up, total
from ..parallel.failure import agreed
from ..solvers.equations import Data, Equations
from ..solvers.settings import Method
from ..solvers.system import System
from ..spaces.constraints import Floating
from ..spaces.exterior import exterior_of
from .discretisation import Discretisation
from .folding import folded
from .missed_sources import warn_of_missed_sources
from .problem import ProblemData
from .source_traces import fitted_fixed_values, fitted_jump, source_rule


def assemble(discrete: Discretisation, method: Method) -> Equations:
    """The system with the problem's data. Collective."""
    problem = discrete.problem
    space = discrete.space
    system = system_of(discrete, method)
    blocks = system.blocks
    with agreed(space.comm):
        load = _volume_load(discrete)
        on_boundary = boundary_load(discrete, blocks.exterior.rows)
        jump = discrete.u0.at_nodes(space.boundary)
    fixed = discrete.constrained.values
    if problem.has_peaked_jumps and space.order > 1:
        jump = fitted_jump(discrete, jump)
        fixed = fitted_fixed_values(discrete)
    add_up(space.comm, on_boundary)
    load[blocks.in_piece] += on_boundary[blocks.on_boundary]
    warn_of_missed_sources(discrete)
    floating = []
    for constraint in problem.constraints:
        if isinstance(constraint.value, Floating):
            floating.append(constraint.value.source)
    outside = _outside_source(discrete)
    shared = shared_sources(np.array(floating), system, load, outside)
    data = Data(load, jump, fixed, shared, discrete.circulating)
    return Equations(system, data)


def system_of(discrete: Discretisation, method: Method) -> System:
    """The mesh keeps the system, so that new data with the same materials reuse it. Collective."""
    mesh = discrete.problem.mesh
    space = discrete.space

    def new_system() -> System:
        exterior = exterior_of(mesh, method.accuracy, method.operators, space.order)
        system = System(space, exterior, discrete.interior, discrete.constrained, method)
        if (shelf := mesh.kept("shelf")) is not None:
            system.inverses.share(shelf, (space.order, _held(discrete.problem)))
        return system

    return mesh.keep("system", _system_key(discrete, method), new_system)


def check_data(problem: ProblemData) -> None:
    """Sample the materials and the data as a solve would, so that unusable values show. Collective."""
    problem = folded(problem)
    discrete = Discretisation(problem)
    comm = discrete.space.comm
    boundary = discrete.space.boundary
    own_facets = np.arange(comm.rank, len(boundary.facets), comm.size)
    with agreed(comm):
        _volume_load(discrete)
        discrete.interior.eigenvalues(discrete.interior.tangent())
        discrete.u0.at_nodes(boundary)
        boundary_load(discrete, own_facets)


def warn_if_unproven(problem: ProblemData, system: System) -> None:
    """Once for a problem and all its refinements."""
    coupling = system.blocks.coupling
    smallest = system.stiffness.smallest
    if smallest <= coupling.proven_above and problem.first_warning(coupling.name):
        notices.warning(
            "the theory of the %s coupling needs c_ell > 1/4, but A has the eigenvalue %.3g. "
            'It usually works all the same; coupling = "symmetric" is proven for every c_ell.',
            coupling.name,
            smallest,
        )


def _system_key(discrete: Discretisation, method: Method) -> Hashable:
    """All that the matrix and its preconditioner depend on. Collective."""
    problem = discrete.problem
    labels = range(len(problem.mesh.bodies))
    laws = tuple(problem.laws[label].key() for label in labels)
    operators = method.accuracy, method.operators, discrete.space.order
    materials = laws, _material_digests(discrete)
    return materials, _held(problem), operators, method.coupling, method.solver, method.stabilize


def _held(problem: ProblemData) -> Hashable:
    """The constraints' names, and whether each floats."""
    return tuple((each.name, isinstance(each.value, Floating)) for each in problem.constraints)


def _material_digests(discrete: Discretisation) -> Hashable:
    """Of each rank's tangent at zero, if a user's function gives it and may have changed. Collective."""
    if all(law.pure for law in discrete.problem.laws.values):
        return None
    comm = discrete.space.comm
    with agreed(comm):
        tensors = np.ascontiguousarray(discrete.interior.tangent().table)
    digest = hashlib.sha256(tensors.data).digest()
    return tuple(comm.allgather(digest))


def _volume_load(discrete: Discretisation) -> Floats:
    """<f, v> + <P, grad v> at the owned nodes."""
    load = np.zeros(discrete.space.piece.owned_nodes)
    if discrete.source is not None:
        load += discrete.interior.weak_source(discrete.source)
    if discrete.polarisation is not None:
        load += discrete.interior.weak_flux(discrete.polarisation)
    return load


def boundary_load(discrete: Discretisation, facets: Ints) -> Floats:
    """These facets' part of <phi0, v>, at all boundary nodes."""
    boundary = discrete.space.boundary
    if discrete.phi0.vanishes:
        return np.zeros(len(boundary.nodes))
    if boundary.degree == 1:
        rule = quintic_rule(boundary.dimension - 1)
    elif discrete.problem.has_peaked_jumps:
        rule = source_rule(boundary)
    else:
        rule = exact_rule(boundary.dimension - 1, 2 * boundary.degree + 3)
    phi0 = discrete.phi0.on_facets(boundary, facets, rule)
    moments = boundary.measure(facets, rule).moments(phi0)
    nodes = boundary.facets[facets]
    sums = np.bincount(nodes.ravel(), moments.ravel(), len(boundary.nodes))
    return sums.astype(float)


def _outside_source(discrete: Discretisation) -> float:
    """One copy's share of the point sources outside all bodies, whose flux no load holds."""
    strengths = [source.strength for source in discrete.problem.points if source.domain == 0]
    return sum(strengths) / len(discrete.space.boundary.mirrors.copies)


def shared_sources(floating: Floats, system: System, load: Floats, outside: float = 0.0) -> Floats:
    """Those of the floating constraints; in 2D the fixed ones then balance all other sources. Collective."""
    if len(floating) == system.unknowns.shared:
        return floating.astype(float)
    in_bodies = total(system.comm, load.sum())
    others = outside + floating.sum() + in_bodies
    return np.append(floating, -others)
