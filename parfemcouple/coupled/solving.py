"""Solving a problem on its mesh."""

import math
import weakref
from functools import partial

import numpy as np

from ..base.arrays import Floats
from ..base.checks import require_type
from ..base.errors import InputError
from ..mesh.envelope import change_of_knee
from ..parallel.exchange import add_up
from ..solvers.equations import Equations
from ..solvers.escalation import Stage
from ..solvers.extended import Extended
from ..solvers.krylov import solve_linear
from ..solvers.newton import solve_nonlinear
from ..solvers.repeats import Repeats
from ..solvers.settings import Method, chosen_order
from ..spaces.constraints import Floating
from ..spaces.transfer import Transfer
from .assembly import assemble, warn_if_unproven
from .discretisation import Discretisation
from .folding import folded, unfolded
from .problem import ProblemData, require_problem
from .solution import Solution


def solve(
    problem: ProblemData,
    coupling: str = "symmetric",
    *,
    order: int | str = 1,
    rtol: float = 1e-8,
    solver: str = "iterative",
    accuracy: str = "standard",
    operators: str = "auto",
    stabilize: bool = False,
    start: Solution | None = None,
) -> Solution:
    """Solve on the problem's mesh, which keeps the operators and the preconditioner. Collective.

    Args:
        problem: A `Problem`, `Magnetostatics` or `Electrostatics`.
        coupling: "symmetric", "johnson-nedelec" or "bielak-maccamy".
        order: The degree of the elements, from 1 to 4, or "auto" for the solver's choice.
        rtol: The relative residual at which the solvers stop.
        solver: "iterative", or "direct" for a factorisation of a small problem.
        accuracy: That of the boundary integrals, "standard" or "high".
        operators: "dense", "fmm", or "auto" for the faster of them.
        stabilize: Whether to add the terms that make the equations elliptic. The solution is the same.
        start: A solution to start from, of any order, on this mesh or on its parent.
    """
    require_problem(problem)
    if start is not None:
        require_type("start", start, Solution)
    method = Method(coupling, rtol, solver, accuracy, operators, stabilize, chosen_order(order))
    discrete = Discretisation(folded(problem), method.order)
    equations = assemble(discrete, method)
    return unfolded(solve_equations(discrete, method, equations, start and start.part), problem)


def solve_equations(
    discrete: Discretisation,
    method: Method,
    equations: Equations,
    start: Solution | None,
    enough: float = 0.0,
) -> Solution:
    """Run the linear or the nonlinear solver, and read the solution off its vector. Collective.

    Newton's method may leave the fields wrong by the share `enough`, whatever the residual.
    """
    system = equations.system
    if start is not None and start.method == method and start.stage > Stage.BLOCK:
        system.inverses.skip_to(start.stage)
    run = solve_linear if system.interior.linear else partial(solve_nonlinear, enough=enough)
    guess = _first_guess(discrete, equations, start)
    outcome = None
    if method.solver == "direct":
        repeats = discrete.problem.mesh.keep("repeats", weakref.ref(system), Repeats)
        outcome = repeats.solve(equations, method.rtol)
    outcome = outcome or run(equations, guess, method.rtol)
    warn_if_unproven(discrete.problem, system)

    x = outcome.x
    nodal = equations.nodal(x)
    _, own_fluxes = system.split(x.value)
    trace, phi = system.blocks.share(nodal.value, own_fluxes)
    offset = _offset(discrete, equations, x.value, phi)
    u = nodal.plus(offset)
    return Solution(
        discrete=discrete,
        method=method,
        u=u.value,
        phi=phi,
        g=trace - equations.data.jump,
        offset=offset,
        sources=_sources(discrete, equations, x),
        unknowns=system.unknowns.total + len(phi),
        linear_iterations=outcome.linear_iterations,
        newton_steps=outcome.newton_steps,
        u_remainder=u.remainder if system.high_contrast else None,
        stage=system.inverses.stage,
    )


def _first_guess(discrete: Discretisation, equations: Equations, start: Solution | None) -> Floats:
    if start is None:
        return equations.zero()
    mesh = discrete.problem.mesh
    if not mesh.descends_from(start.mesh):
        raise InputError("start must be a solution on this mesh, or on the mesh that it was refined from.")
    transfer = Transfer(start.mesh, start.space, mesh, discrete.space)
    nodal = transfer.nodal(start.u - start.offset, start.problem.cuts)
    piece = discrete.space.piece
    if piece.revolution.is_azimuthal:
        radii = piece.points[: piece.owned_nodes, 0]
        nodal = nodal * change_of_knee(radii, start.space.piece.revolution.knee, piece.revolution.knee)
    phi = transfer.flux(start.phi)
    system = equations.system
    unknowns = system.unknowns.average(nodal - equations.data.fixed)
    return np.concatenate([unknowns, phi[system.blocks.exterior.flux_rows]])


def _offset(discrete: Discretisation, equations: Equations, x: Floats, phi: Floats) -> float:
    """The constant to add in 2D, where the system has u_ext = a log(|x| / L) + O(1 / |x|)."""
    system = equations.system
    boundary = discrete.space.boundary
    if not boundary.is_logarithmic:
        return 0.0
    if not all(isinstance(each.value, Floating) for each in discrete.problem.constraints):
        unknowns, _ = system.split(x)
        return -float(system.unknowns.read_shared(unknowns)[-1])
    net_flux = boundary.flux_integrals(phi)[boundary.domains == 0].sum()
    net_flux *= len(boundary.mirrors.copies)
    a = -system.blocks.coupling.sign * net_flux / (2 * math.pi)
    return float(a * math.log(system.blocks.exterior.length))


def _sources(discrete: Discretisation, equations: Equations, x: Extended) -> dict[str, float]:
    """The sum of the first equation's residuals over the nodes of each constraint."""
    constraints = discrete.problem.constraints
    if not constraints:
        return {}
    residual, _ = equations.by_node(x)
    bins = discrete.constrained.owners + 1  # the free nodes go to bin 0
    sums = np.bincount(bins, residual, len(constraints) + 1).astype(float)
    add_up(discrete.space.comm, sums)
    sums *= discrete.problem.source_scale
    return {each.name: float(value) for each, value in zip(constraints, sums[1:])}
