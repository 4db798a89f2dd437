"""The estimator's terms on the boundary: how well the two transmission conditions hold."""

import numpy as np

from ..base.arrays import Floats, Ints
from ..coupled.solution import Solution
from ..elements.modes import modes
from ..elements.quadrature import Rule, exact_rule
from ..mesh.measure import Measure
from ..parallel import exchange, stopping
from ..parallel.failure import agreed
from ..solvers.couplings import COUPLINGS
from ..spaces.exterior import Exterior


def boundary_residuals(solution: Solution, exterior: Exterior, flux: Floats) -> tuple[Floats, Floats]:
    """The squared flux and trace indicators of all facets, each rank computing its rows. Collective.

    `flux` holds the samples of A(grad U) - P. The residuals are log-singular at the facets' edges,
    so their norms depend on the rule. At order 1 it is two-point Gauss on segments, and the
    three-point rule on triangles.
    """
    boundary = solution.space.boundary
    rows = exterior.rows
    rule = exact_rule(boundary.dimension - 1, 2 * boundary.degree)
    measure = boundary.measure(rows, rule)
    stopping.poll(exterior.comm)
    has_point_values = boundary.degree == 1 and not boundary.revolution
    outer_terms = _from_point_values if has_point_values else _from_projections
    outer_flux, trace_residual = outer_terms(solution, exterior, measure)
    inner_flux = _inner_flux(solution, flux, rule)[rows]
    with agreed(exterior.comm):
        phi0 = solution.discrete.phi0.on_facets(boundary, rows, rule)

    flux_squares = measure.integral((phi0 - inner_flux + outer_flux) ** 2)
    trace_squares = measure.integral(np.einsum("kqx,kqx->kq", trace_residual, trace_residual))
    widths = boundary.sizes[rows] / boundary.degree
    both = widths[:, None] * np.column_stack([flux_squares, trace_squares])
    flux_terms, trace_terms = exterior.whole(both).T
    return flux_terms, trace_terms


def _from_point_values(solution: Solution, exterior: Exterior, measure: Measure) -> tuple[Floats, Floats]:
    """d u_ext / d nu (rows, q) and grad (g - u_ext) along the boundary, from the layers' gradient."""
    boundary = solution.space.boundary
    rows = exterior.rows
    coupling = COUPLINGS[solution.method.coupling]
    layers = solution.layers()
    gradient = exterior.gradient(layers.single, layers.double, measure.rule.barycentric)
    normal = np.einsum("kqx,kqx->kq", gradient, measure.normals)
    tangential = gradient - normal[..., None] * measure.normals
    slopes = measure.gradient(solution.g[boundary.facets[rows]])
    outer_flux = coupling.exterior_flux(solution.phi[rows, None], normal)
    return outer_flux, coupling.trace_residual(slopes, tangential)


def _from_projections(solution: Solution, exterior: Exterior, measure: Measure) -> tuple[Floats, Floats]:
    """The same from projections onto each facet's polynomials, which need no hypersingular integral.

    Phi itself stands for d u_ext / d nu in both direct couplings. What the symmetric one adds is the
    normal derivative of a harmonic function whose trace is the trace residual, which bounds it.
    """
    boundary = solution.space.boundary
    rows = exterior.rows
    coupling = COUPLINGS[solution.method.coupling]
    points = measure.rule.barycentric
    potential, normal = exterior.tested(solution.phi, coupling.double_density(solution.g))
    is_azimuthal = boundary.revolution.is_azimuthal
    polynomials = modes(boundary.dimension - 1, potential.shape[1] - 1 if is_azimuthal else boundary.degree)

    outer_flux = boundary.flux_values(solution.phi, rows, measure)
    if normal is not None:
        outer_flux = coupling.exterior_flux(outer_flux, normal @ polynomials.values(points).T)
    if is_azimuthal:
        return outer_flux, _azimuthal_residual(solution, rows, measure, potential)
    potential_slopes = np.einsum("km,qmr->kqr", potential, polynomials.slopes(points))
    slopes = measure.gradient(solution.g[boundary.facets[rows]])
    return outer_flux, coupling.facet_mass * slopes + measure.chained(potential_slopes)


def _azimuthal_residual(solution: Solution, rows: Ints, measure: Measure, potential: Floats) -> Floats:
    """grad (r A) / r along the facets, for the residual A of the second equation.

    The trace is no polynomial, so it is projected as the layers' `potential` is, which nearly cancels it.
    """
    from ..bem.rings.traces import Traces

    boundary = solution.space.boundary
    traces = Traces(boundary)
    projected = np.einsum("kmj,kj->km", traces.potentials, solution.g[boundary.facets])
    residual = potential + COUPLINGS[solution.method.coupling].facet_mass * projected[rows]
    polynomials = modes(1, traces.size - 1)
    points = measure.rule.barycentric
    values = residual @ polynomials.values(points).T
    slopes = np.einsum("km,qmr->kqr", residual, polynomials.slopes(points))
    radii = measure.x[..., 0]
    radial_slopes = measure.tangents[..., 0]
    return measure.chained(slopes + (values / radii)[..., None] * radial_slopes)


def _inner_flux(solution: Solution, flux: Floats, rule: Rule) -> Floats:
    """flux . nu (facets, q) on the whole boundary, from the ranks that own the facets' cells."""
    piece = solution.space.piece
    boundary = solution.space.boundary
    facets, cells = piece.own_cells(boundary.cells)
    vertices = boundary.nodes[boundary.vertices[facets]]
    embeddings = np.eye(piece.dimension + 1)[piece.places_of_whole(vertices, cells)]
    values = solution.discrete.interior.fitted(flux[cells], rule.barycentric @ embeddings)
    normal = np.zeros((len(boundary.facets), len(rule.weights)))
    normal[facets] = (values * boundary.measure(facets, rule).normals).sum(axis=2)
    return exchange.add_up(solution.mesh.comm, normal)
