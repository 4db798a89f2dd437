"""The closed surface of each label's cells, with the potential and the normal flux on it.

Point values of the cells' flux converge slowly at edges. So on the facets between labels they are
corrected until they have the moments of the weak residual in each label's cells.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from ..base.arrays import Floats, Ints
from ..coupled.solution import Solution
from ..elements.quadrature import Rule, exact_rule
from ..mesh.measure import Measure
from ..mesh.piece import Piece
from ..mesh.revolution import Revolution
from ..mesh.surface import Surface, area_vectors
from ..parallel.exchange import add_up, gather_columns
from ..spaces.space import Space
from .layers import normal_flux
from .quantities import dot
from .recovery import neighbouring_cells, node_numbers

AIR = -1  # the label in front of the boundary's facets
BEHIND = 0  # the columns of what differs between a facet's two sides. Its normal points to the front.
IN_FRONT = 1


class LabelSurfaces(NamedTuple):
    """The boundary's facets, and then those between labels. They share no nodes, and all ranks have all."""

    surface: Surface
    nodes: Ints  # (k, nodes of a facet) their numbers in the space
    labels: Ints  # (k, 2) behind each facet and in front of it
    u: Floats  # (k, nodes of a facet)
    flux: Floats  # (k, modes) along the normal, as the air or a thin gap would see it


class _Interfaces(NamedTuple):
    points: Floats  # (k, nodes of a facet, d)
    nodes: Ints
    labels: Ints
    flux: Floats  # (k, 2, modes) as the cell on each side has it


def label_surfaces(solution: Solution) -> LabelSurfaces:
    """Collective."""
    space = solution.space
    boundary = space.boundary
    flux_samples = solution.discrete.flux(solution.gradient_samples())
    own = _own_interfaces(solution, flux_samples)
    inner = gather_columns(space.comm, own)

    outer_nodes = boundary.nodes[boundary.facets]
    nodes = np.concatenate([outer_nodes, inner.nodes])
    air = np.full_like(boundary.labels, AIR)
    outer_labels = np.column_stack([boundary.labels, air])
    outer_flux = normal_flux(solution).reshape(-1, boundary.modes)
    outer_points = boundary.points[boundary.facets]
    points = np.concatenate([outer_points, inner.points])
    surface = _unconnected(points, boundary.revolution)
    no_flux = np.zeros_like(inner.flux[:, BEHIND])
    surfaces = LabelSurfaces(
        surface=surface,
        nodes=nodes,
        labels=np.concatenate([outer_labels, inner.labels]),
        u=traces(solution, surface, nodes),
        flux=np.concatenate([outer_flux, no_flux]),
    )

    # An electrode's cells have no flux: its charge is on its surface.
    conducts = solution.discrete.constrained.labels
    witnesses = (~conducts[inner.labels]).sum(axis=1)
    inner_flux = surfaces.flux[len(outer_flux) :]
    for label in np.unique(inner.labels):
        if not conducts[label]:
            rows, sides = np.nonzero(inner.labels == label)
            facets = len(outer_flux) + rows
            pointwise = inner.flux[rows, sides]
            residuals = _weak_residuals(solution, flux_samples, label)
            balanced = _balanced(solution, surfaces, label, facets, pointwise, residuals)
            inner_flux[rows] += balanced / witnesses[rows, None]
    return surfaces


def _unconnected(points: Floats, revolution: Revolution) -> Surface:
    """Facets (k, nodes of a facet, d), each with nodes of its own."""
    count, size, dimension = points.shape
    facets = np.arange(count * size, dtype=np.int32).reshape(count, size)
    return Surface(points.reshape(-1, dimension), facets, revolution=revolution)


def _rule(surface: Surface) -> Rule:
    factors = 3 if surface.revolution else 2  # each of the surface's degree
    return exact_rule(surface.dimension - 1, factors * surface.degree)


def traces(solution: Solution, surface: Surface, nodes: Ints) -> Floats:
    """U at each facet's nodes (k, nodes of a facet), continued across any cuts. Collective."""
    values = at_nodes(solution.space, solution.u, nodes)
    if cuts := solution.problem.cuts:
        points = surface.points[surface.facets]
        values += cuts.at_nodes(surface.element, points)
    return values


def with_moments(measure: Measure, nodes: Ints, moments: Floats) -> Floats:
    """The nodal values of the continuous function with these moments on facets (k, nodes of a facet)."""
    from scipy.sparse.linalg import cg

    weighted = (measure.weights * measure.envelope)[..., None] * measure.basis
    blocks = weighted.swapaxes(1, 2) @ measure.basis
    rows, columns = np.broadcast_arrays(nodes[:, :, None], nodes[:, None])
    places = (rows.ravel(), columns.ravel())
    mass = scipy.sparse.csr_matrix((blocks.ravel(), places))
    scales = scipy.sparse.diags(mass.diagonal() ** -0.5)  # the steps then depend on the degree alone
    values, _ = cg(scales @ mass @ scales, scales @ moments, rtol=1e-10)
    return scales @ values


def at_nodes(space: Space, nodal: Floats, nodes: Ints) -> Floats:
    """The values at some nodes of the whole space, from each rank's at its own. Collective."""
    owned, in_piece = space.piece.own_nodes(nodes.ravel())
    values = np.zeros(nodes.size)
    values[owned] = nodal[in_piece]
    return add_up(space.comm, values).reshape(nodes.shape)


def _own_interfaces(solution: Solution, flux_samples: Floats) -> _Interfaces:
    piece = solution.space.piece
    first, sides, second = neighbouring_cells(piece)
    cells = np.column_stack([first, second])
    between = piece.labels[first] != piece.labels[second]
    cells = cells[between]
    behind = cells[:, BEHIND]
    places = _outward_places(piece, behind, sides[between])
    in_cell = piece.element.nodes_on(places)
    nodes = piece.cells[behind[:, None], in_cell]
    surface = _unconnected(piece.points[nodes], piece.revolution)
    everywhere = slice(None)
    measure = surface.measure(everywhere, _rule(surface))

    flux = np.empty((len(cells), 2, surface.modes))
    for side in (BEHIND, IN_FRONT):
        facet_vertices = nodes[:, : piece.dimension]
        side_cells = cells[:, side]
        vertices = piece.places_of(facet_vertices, side_cells)
        vertex_count = piece.dimension + 1
        embeddings = np.eye(vertex_count)[vertices]
        barycentric = measure.rule.barycentric @ embeddings
        vectors = solution.discrete.interior.fitted(flux_samples[side_cells], barycentric)
        normal_parts = dot(vectors, measure.normals)
        flux[:, side] = surface.projected(normal_parts, everywhere, measure)
    numbers = node_numbers(piece)[nodes]
    return _Interfaces(piece.points[nodes], numbers, piece.labels[cells], flux)


def _outward_places(piece: Piece, cells: Ints, sides: Ints) -> Ints:
    """The vertices (k, d) of a side of each cell among the cell's own, ordered for an outward normal."""
    places = (sides[:, None] + np.arange(1, piece.dimension + 1)) % (piece.dimension + 1)
    vertices = piece.cells[cells[:, None], places]
    corners = piece.points[vertices]
    apexes = piece.cells[cells, sides]
    opposite = piece.points[apexes]
    to_opposite = opposite - corners[:, 0]
    inward = dot(area_vectors(corners), to_opposite) > 0
    places[inward, :2] = places[inward, 1::-1]
    return places


def _weak_residuals(solution: Solution, flux_samples: Floats, label: int) -> Floats:
    """The moments at the owned nodes of the flux that leaves a label's cells."""
    discrete = solution.discrete
    within = discrete.space.piece.labels == label
    own_flux = flux_samples * within[:, None, None]
    residuals = discrete.interior.weak_flux(own_flux)
    if discrete.source is not None:
        own_source = discrete.source * within[:, None]
        residuals -= discrete.interior.weak_source(own_source)
    return residuals


def _balanced(
    solution: Solution, surfaces: LabelSurfaces, label: int, facets: Ints, flux: Floats, residuals: Floats
) -> Floats:
    """The flux (k, modes) on a label's inner facets, plus the continuous one that its moments lack."""
    surface = surfaces.surface
    behind, in_front = surfaces.labels.T
    outer = np.flatnonzero((behind == label) & (in_front == AIR))
    is_behind = behind[facets] == label
    outwards = np.where(is_behind, 1.0, -1.0)[:, None]
    outflow = np.zeros_like(surfaces.flux)
    outflow[outer] = surfaces.flux[outer]
    outflow[facets] = outwards * flux
    moments = surface.mass.T @ outflow.ravel()

    nodes, numbered = np.unique(surfaces.nodes[facets], return_inverse=True)
    numbered = numbered.reshape(len(facets), -1)
    missing = at_nodes(solution.space, residuals, nodes)
    missing -= np.bincount(surfaces.nodes.ravel(), moments)[nodes]
    tagged = solution.space.tagged
    foil_nodes = tagged.nodes[solution.discrete.constrained.tagged]
    on_foils = np.isin(nodes, foil_nodes)
    missing[on_foils] = 0  # there the residual holds the charge of an electrode without thickness

    measure = surface.measure(facets, _rule(surface))
    at_facet_nodes = with_moments(measure, numbered, missing)[numbered]
    correction = measure.values(at_facet_nodes)
    return flux + outwards * surface.projected(correction, facets, measure)
