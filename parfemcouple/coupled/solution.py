"""Solving a problem on its mesh, and the result."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Floats, Ints
from ..base.checks import require_type
from ..base.errors import InputError
from ..fem.error import SquaredError
from ..parallel import exchange
from ..parallel.failure import agreed
from ..parallel.mesh import Mesh
from ..solvers.couplings import COUPLINGS
from ..solvers.equations import Equations
from ..solvers.krylov import solve_linear
from ..solvers.newton import solve_nonlinear
from ..solvers.settings import Method
from ..spaces.constraints import Floating
from ..spaces.probing import Layers, Values, evaluate
from .assembly import assemble, warn_if_unproven
from .problem import ProblemData, require_problem


class Gathered(NamedTuple):
    """A whole solution, in arrays that are the caller's own."""

    u: Floats  # at the nodes of `mesh.gather()`
    phi: Floats  # on the facets
    facets: Ints  # (k, d) their node numbers, in outward order


@dataclass(frozen=True, eq=False)
class Solution:
    """U inside the bodies, and u_ext = offset +- (SL phi - DL g) outside. Call it with points.

    `u` holds this rank's nodes; `phi` and `g` hold the whole boundary. `sources` has the net
    source on each fixed or floating part, from the weak residual.
    """

    problem: ProblemData
    method: Method
    u: Floats = field(repr=False)
    phi: Floats = field(repr=False)
    g: Floats = field(repr=False)
    offset: float = 0.0
    sources: dict[str, float] = field(default_factory=dict)
    unknowns: int = 0
    linear_iterations: int = 0
    newton_steps: int = 0

    @property
    def mesh(self) -> Mesh:
        """The problem's mesh."""
        return self.problem.mesh

    def __call__(self, points: ArrayLike) -> Floats:
        """u at points (k, d): U inside the bodies and on their surface, u_ext outside. Collective."""
        return self.evaluate(points).u

    def gradient(self, points: ArrayLike) -> Floats:
        """grad u at points (k, d). Collective."""
        return self.evaluate(points).gradient

    def evaluate(self, points: ArrayLike) -> Values:
        """`u` and `gradient` at once. All ranks pass the same points. Collective."""
        return evaluate(self.mesh, self.u, self.layers(), points)

    def layers(self) -> Layers:
        """u_ext as offset + SL single - DL double."""
        coupling, method = COUPLINGS[self.method.coupling], self.method
        double = coupling.double_density(coupling.sign * self.g)
        return Layers(coupling.sign * self.phi, double, self.offset, method.accuracy, method.operators)

    def cell_gradients(self) -> Floats:
        """grad U in this rank's owned and ghost cells. Collective."""
        return self.problem.interior.gradients(self.mesh.halo.extend(self.u))

    def gather(self) -> Gathered:
        """The whole solution on every rank. Collective."""
        boundary, u = self.mesh.boundary, exchange.gather(self.mesh.comm, self.u.copy(), root_only=False)
        return Gathered(u, self.phi.copy(), boundary.nodes[boundary.facets])

    def error_h1(self) -> float:
        """The full H1 norm of u - U, for the problem's exact solution. Collective."""
        if self.problem.exact is None:
            raise InputError("the error needs an exact solution. Give the Problem one with exact=.")
        comm, interior, values = self.mesh.comm, self.problem.interior, self.mesh.halo.extend(self.u)
        error = SquaredError(interior, self.problem.exact.inside, values, interior.gradients(values))
        with agreed(comm):
            rough = error.rough()
        rough = exchange.total(comm, rough)
        with agreed(comm):
            graded = error.graded(rough, self.mesh.cells)
        return math.sqrt(exchange.total(comm, graded))


def solve(
    problem: ProblemData,
    coupling: str = "symmetric",
    *,
    rtol: float = 1e-8,
    solver: str = "iterative",
    accuracy: str = "standard",
    operators: str = "auto",
    stabilize: bool = False,
    start: Solution | None = None,
) -> Solution:
    """Solve on the problem's mesh. The options are those of a problem file's [solve]. Collective.

    `start` is a solution on this mesh, or on the one that it was refined from. The mesh keeps the
    operators and the preconditioner for further solves.
    """
    require_problem(problem)
    if start is not None:
        require_type("start", start, Solution)
    method = Method(coupling, rtol, solver, accuracy, operators, stabilize)
    return solve_equations(problem, method, assemble(problem, method), start)


def solve_equations(
    problem: ProblemData, method: Method, equations: Equations, start: Solution | None
) -> Solution:
    system = equations.system
    run = solve_linear if system.interior.linear else solve_nonlinear
    x, iterations, steps = run(equations, _first_guess(problem.mesh, equations, start), method.rtol)
    warn_if_unproven(problem, system)
    nodal = equations.nodal(x)
    trace, phi = system.blocks.share(nodal, system.split(x)[1])
    offset = _offset(problem, equations, x, phi)
    return Solution(
        problem,
        method,
        nodal + offset,
        phi,
        trace - equations.data.jump,
        offset,
        _sources(problem, equations, x),
        system.unknowns.total + len(phi),
        iterations,
        steps,
    )


def _first_guess(mesh: Mesh, equations: Equations, start: Solution | None) -> Floats:
    if start is None:
        return equations.zero()
    carried = mesh.inherit(start.mesh, start.u - start.offset, start.phi)
    if carried is None:
        raise InputError("start must be a solution on this mesh, or on the mesh that it was refined from.")
    system, (nodal, phi) = equations.system, carried
    return np.concatenate(
        [system.unknowns.average(nodal - equations.data.fixed), phi[system.blocks.exterior.rows]]
    )


def _offset(problem: ProblemData, equations: Equations, x: Floats, phi: Floats) -> float:
    """The constant to add in 2D, where the system has u_ext = a log(|x| / L) + O(1 / |x|)."""
    system, boundary = equations.system, problem.mesh.boundary
    if boundary.dimension != 2:
        return 0.0
    if not all(isinstance(each.value, Floating) for each in problem.constraints):
        return -float(system.unknowns.read_shared(system.split(x)[0])[-1])
    outside = boundary.domains == 0
    a = -system.blocks.coupling.sign * (phi[outside] @ boundary.measures[outside]) / (2 * math.pi)
    return float(a * math.log(system.blocks.exterior.length))


def _sources(problem: ProblemData, equations: Equations, x: Floats) -> dict[str, float]:
    if not problem.constraints:
        return {}
    residual, _ = equations.by_node(x)
    sums = np.bincount(problem.constrained.owners + 1, residual, len(problem.constraints) + 1).astype(float)
    sums = exchange.add_up(problem.mesh.comm, sums)[1:]
    return {each.name: float(value) for each, value in zip(problem.constraints, sums)}
