"""The residual error estimators of the three couplings."""

import itertools
import math
from dataclasses import dataclass, field

import numpy as np

from ..base.arrays import Floats
from ..base.checks import require_type
from ..coupled.problem import ProblemData
from ..coupled.solution import Solution
from ..elements.quadrature import Rule, quadratic_rule
from ..fem.interior import mean
from ..fem.residuals import divergence, squared_jumps
from ..parallel import exchange, stopping
from ..parallel.failure import agreed
from ..parallel.mesh import Mesh
from ..solvers.couplings import COUPLINGS
from ..spaces.exterior import Exterior, exterior_of


@dataclass(frozen=True, eq=False)
class Estimate:
    """The estimator's parts, not squared, and its squared indicators.

    `norm` is the solution's size, so that `relative` does not depend on units. `in_cells` and
    `on_sides` hold this rank's cells; `on_boundary` holds all boundary facets.
    """

    element: float
    jump: float
    flux: float
    trace: float
    oscillation: float
    norm: float
    mesh: Mesh = field(repr=False)
    in_cells: Floats = field(repr=False)
    on_sides: Floats = field(repr=False)
    on_boundary: Floats = field(repr=False)

    @property
    def total(self) -> float:
        """The root of the sum of the squared parts."""
        return math.hypot(self.element, self.jump, self.flux, self.trace, self.oscillation)

    @property
    def relative(self) -> float:
        """The total over the norm; 1 if the solution vanishes and the estimator does not."""
        return self.total / self.norm if self.norm else float(self.total > 0)

    def gather(self, root_only: bool = False) -> Floats:
        """One indicator for each cell of the whole mesh, not squared. Collective.

        A facet's indicator is shared between its cells. With `root_only` other ranks get none.
        """
        comm, whole = self.mesh.comm, self.mesh.whole
        squares, sides = exchange.gather(comm, self.in_cells), exchange.gather(comm, self.on_sides) / 2
        if whole:
            count = len(squares)
            squares = (
                squares
                + sides.sum(axis=1)
                + np.bincount(whole.neighbours.clip(0).ravel(), sides.ravel(), count)
            )
            squares += np.bincount(self.mesh.boundary.cells, self.on_boundary, count)
        return np.sqrt(squares) if root_only else comm.bcast(np.sqrt(squares))


def estimate(solution: Solution) -> Estimate:
    """The residual estimator of the solution's coupling. Collective."""
    require_type("solution", solution, Solution)
    problem, mesh = solution.problem, solution.mesh
    comm, interior, owned = mesh.comm, problem.interior, mesh.piece.owned_cells
    exterior = exterior_of(mesh, solution.method.accuracy, solution.method.operators)
    constrained, gradients = problem.constrained, solution.cell_gradients()
    with agreed(comm):
        response = interior.flux(gradients)
        flux = response if problem.polarisation_samples is None else response - problem.polarisation_samples
        vertex_flux = interior.at_vertices(flux)
        in_cells, on_sides = _element_terms(problem, vertex_flux), squared_jumps(mesh.piece, vertex_flux)
        if problem.weighted:
            coefficient = np.minimum(_secant(problem, gradients, mean(response)), 1)
            in_cells /= coefficient[:owned] ** 2
            on_sides /= np.maximum(coefficient[:owned, None], coefficient[mesh.piece.neighbours.clip(0)]) ** 2
            pair = (mean(flux) / coefficient[:, None],) * 2
        else:
            pair = mean(response), gradients
    flux_terms, trace_terms, oscillations = _boundary_terms(solution, exterior, vertex_flux).T
    if problem.constraints:  # the residual there is the constraint's reaction, not an error
        in_cells[constrained.labels[mesh.piece.labels[:owned]]] = 0
        on_sides[constrained.sides()] = 0
        flux_terms[constrained.boundary_facets()] = 0
    energy = np.einsum("ki,ki->k", pair[0][:owned], pair[1][:owned]) @ interior.measures[:owned]
    energy += _exterior_energy(solution, exterior)
    sums = exchange.add_up(comm, np.array([in_cells.sum(), on_sides.sum(), energy]))
    parts = np.sqrt([sums[0], sums[1], flux_terms.sum(), trace_terms.sum(), oscillations.sum(), abs(sums[2])])
    element, jump, flux_part, trace, oscillation, norm = map(float, parts)
    on_boundary = flux_terms + trace_terms + oscillations
    return Estimate(element, jump, flux_part, trace, oscillation, norm, mesh, in_cells, on_sides, on_boundary)


def _element_terms(problem: ProblemData, vertex_flux: Floats) -> Floats:
    """h_T^2 ||f + div flux||^2 on the owned cells."""
    piece, source = problem.mesh.piece, problem.source_samples
    residual = divergence(piece, vertex_flux)[:, None]
    if source is None and vertex_flux.shape[1] == 1:
        return residual[:, 0]
    if source is not None:
        residual = residual + source[: piece.owned_cells]
    measures = problem.interior.measures[: piece.owned_cells]
    return (
        measures ** (1 + 2 / piece.dimension) * np.einsum("kq,kq->k", residual, residual) / residual.shape[1]
    )


def _secant(problem: ProblemData, gradients: Floats, response: Floats) -> Floats:
    """A(p) . p / |p|^2 in each cell, or the smallest eigenvalue of the tangent where p = 0."""
    squares = np.einsum("ki,ki->k", gradients, gradients)
    tangent = problem.interior.tangent()
    at_rest = problem.interior.eigenvalues(tangent)[tangent.rows, 0]
    return np.divide(np.einsum("ki,ki->k", response, gradients), squares, out=at_rest, where=squares > 1e-280)


def _exterior_energy(solution: Solution, exterior: Exterior) -> float:
    """This rank's part of <V Phi, Phi>, and of <W g, g> if the indicators are weighted."""
    phi, g = solution.phi, solution.g
    energy = exterior.apply(phi, None, False)[0] @ phi[exterior.rows]
    if solution.problem.weighted:
        energy += exterior.apply(np.zeros_like(phi), g, True)[1] @ g / exterior.comm.size
    return float(energy)


def _boundary_terms(solution: Solution, exterior: Exterior, vertex_flux: Floats) -> Floats:
    """The squared flux, trace and oscillation indicators (facets, 3), each rank computing its rows.

    The residuals are log-singular at the facets' edges, so their norms depend on the rule:
    it is two-point Gauss on segments, and the three-point rule on triangles.
    """
    problem, boundary, rows = solution.problem, solution.mesh.boundary, exterior.rows
    coupling, rule = COUPLINGS[solution.method.coupling], quadratic_rule(boundary.dimension - 1)
    layers, normals = solution.layers(), boundary.normals[rows, None]
    stopping.poll(exterior.comm)
    gradient = exterior.gradient(layers.single, layers.double, rule.barycentric)
    normal = (gradient * normals).sum(axis=2)
    inner_flux = _normal_flux(solution.mesh, vertex_flux)[rows] @ rule.barycentric.T
    with agreed(exterior.comm):
        phi0, oscillation = problem.phi0.on_facets(boundary, rows, rule), _oscillation(problem, rows, rule)
    flux = phi0 - inner_flux + coupling.exterior_flux(solution.phi[rows, None], normal)
    trace = coupling.trace_residual(
        boundary.gradient(solution.g)[rows, None], gradient - normal[..., None] * normals
    )
    squares = np.stack([flux**2, (trace**2).sum(axis=2), (oscillation**2).sum(axis=2)], axis=1)
    return exterior.whole((boundary.sizes * boundary.measures)[rows, None] * (squares @ rule.weights))


def _normal_flux(mesh: Mesh, vertex_flux: Floats) -> Floats:
    """flux . nu at the vertices of all boundary facets, from the ranks that own their cells."""
    piece, boundary = mesh.piece, mesh.boundary
    facets, cells = piece.own_cells(boundary.cells)
    normal = np.einsum("kvx,kx->kv", vertex_flux[cells], boundary.normals[facets])
    if normal.shape[1] > 1:
        numbers = np.concatenate([piece.first_node + np.arange(piece.owned_nodes), piece.ghost_nodes])
        same = boundary.nodes[boundary.facets[facets], None] == numbers[piece.cells[cells, None]]
        normal = np.einsum("kjv,kv->kj", same, normal)
    values = np.zeros(boundary.facets.shape)
    values[facets] = normal
    return exchange.add_up(mesh.comm, values)


def _oscillation(problem: ProblemData, rows: Floats, rule: Rule) -> Floats:
    """grad (u0 - U0) as (rows, q, d), with the quadratic interpolant standing in for u0."""
    boundary = problem.mesh.boundary
    a, b = np.array(list(itertools.combinations(range(boundary.dimension), 2))).T
    vertices, nodal = np.eye(boundary.dimension), problem.u0.at_nodes(boundary)[boundary.facets[rows]]
    middles = Rule((vertices[a] + vertices[b]) / 2, np.full(len(a), 1 / len(a)))
    bulges = problem.u0.on_facets(boundary, rows, middles) - (nodal[:, a] + nodal[:, b]) / 2
    # The bubble of the edge (a, b) is 4 hat_a hat_b.
    slopes = 4 * (rule.barycentric[:, a, None] * vertices[b] + rule.barycentric[:, b, None] * vertices[a])
    return np.tensordot(bulges, slopes, (1, 1)) @ boundary.hat_gradients[rows]
