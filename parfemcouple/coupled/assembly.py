"""From a problem to its equations."""

import numpy as np

from ..base.arrays import Floats
from ..base.errors import notices
from ..elements.quadrature import quintic_rule
from ..parallel.exchange import add_up, total
from ..parallel.failure import agreed
from ..solvers.equations import Data, Equations
from ..solvers.settings import Method
from ..solvers.system import System
from ..spaces.constraints import Floating
from .problem import ProblemData


def assemble(problem: ProblemData, method: Method) -> Equations:
    """The mesh keeps the system, so that new data with the same materials reuse it. Collective."""
    laws = tuple(problem.laws[label].key() for label in range(len(problem.mesh.bodies)))
    held = tuple((each.name, isinstance(each.value, Floating)) for each in problem.constraints)
    key = laws, held, method.coupling, method.solver, method.accuracy, method.operators, method.stabilize
    constrained = problem.constrained
    system = problem.mesh.keep(
        "system", key, lambda: System(problem.mesh, problem.interior, constrained, method)
    )
    with agreed(system.comm):
        load, on_boundary = _volume_load(problem), _boundary_load(problem, system.blocks.exterior.rows)
        jump = problem.u0.at_nodes(problem.mesh.boundary)
    load[system.blocks.in_piece] += add_up(system.comm, on_boundary)[system.blocks.on_boundary]
    return Equations(system, Data(load, jump, constrained.values, _shared_sources(problem, system, load)))


def check_data(problem: ProblemData) -> None:
    """Sample the materials and the data as a solve would, so that unusable values show. Collective."""
    comm, boundary = problem.mesh.comm, problem.mesh.boundary
    with agreed(comm):
        _volume_load(problem)
        problem.interior.eigenvalues(problem.interior.tangent())
        problem.u0.at_nodes(boundary)
        _boundary_load(problem, np.arange(comm.rank, len(boundary.facets), comm.size))


def warn_if_unproven(problem: ProblemData, system: System) -> None:
    """Once for a problem and all its refinements."""
    coupling = system.blocks.coupling
    if system.stiffness.smallest <= coupling.proven_above and coupling.name not in problem.warned:
        problem.warned.add(coupling.name)
        notices.warning(
            "the theory of the %s coupling needs c_ell > 1/4, but A has the eigenvalue %.3g. "
            'It usually works all the same; coupling = "symmetric" is proven for every c_ell.',
            coupling.name,
            system.stiffness.smallest,
        )


def _volume_load(problem: ProblemData) -> Floats:
    """<f, v> + <P, grad v> at the owned nodes."""
    load = np.zeros(problem.mesh.piece.owned_nodes)
    if problem.source_samples is not None:
        load += problem.interior.weak_source(problem.source_samples)
    if problem.polarisation_samples is not None:
        load += problem.interior.weak_flux(problem.polarisation_samples)
    return load


def _boundary_load(problem: ProblemData, rows: Floats) -> Floats:
    """These facets' part of <phi0, v>, at all boundary nodes."""
    boundary = problem.mesh.boundary
    rule = quintic_rule(boundary.dimension - 1)
    weighted = problem.phi0.on_facets(boundary, rows, rule) * rule.weights * boundary.measures[rows, None]
    return np.bincount(
        boundary.facets[rows].ravel(), (weighted @ rule.barycentric).ravel(), len(boundary.nodes)
    ).astype(float)


def _shared_sources(problem: ProblemData, system: System, load: Floats) -> Floats:
    """Those of the floating constraints; in 2D the fixed ones then balance all other sources."""
    sources = [each.value.source for each in problem.constraints if isinstance(each.value, Floating)]
    if len(sources) < system.unknowns.shared:
        sources.append(-sum(sources) - total(system.comm, load.sum()))
    return np.array(sources, dtype=float)
