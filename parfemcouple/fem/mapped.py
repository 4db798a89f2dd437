"""The interior terms at any order, on cells that are mapped through their nodes."""

import itertools
from functools import cached_property

import numpy as np

from ..base.arrays import Floats
from ..data.materials import Law
from ..data.regions import ByRegion
from ..elements.lagrange import lagrange
from ..elements.modes import modes
from ..elements.quadrature import Rule, exact_rule
from ..elements.simplex import side_vertices
from ..mesh.measure import Measure
from ..mesh.piece import Piece
from ..mesh.revolution import Revolution
from .chains import pulled_tensors, pulled_vectors, to_gradients
from .interior import Cells, Interior, chunks
from .stiffness import Pattern, Tensors, add_blocks

CHUNK = 1024  # cells at a time, so that their matrices stay in cache


class MappedInterior(Interior):
    """It keeps the weights (m, q) and the inverse Jacobians (m, q, d, d) of a rule of twice the degree."""

    _BY_CELL = (*Interior._BY_CELL, "_weights", "_sizes", "_inverses", "_chains")

    def __init__(self, piece: Piece, laws: ByRegion[Law]) -> None:
        element = piece.element
        dimension = piece.dimension
        of_radius = piece.revolution.is_round + piece.revolution.is_azimuthal
        rule = exact_rule(dimension, 2 * element.degree + of_radius)
        super().__init__(piece, laws, rule)
        self.element = element
        self._basis = element.values(rule.barycentric)
        self._slopes = element.slopes(rule.barycentric)
        by_node = self._slopes.transpose(1, 0, 2)
        self._slope_table = by_node.reshape(element.size, -1)

        shape = len(piece.cells), len(rule.weights)
        self._weights = np.empty(shape)
        self._sizes = np.empty(len(piece.cells))
        self._inverses = np.empty((*shape, dimension, dimension))
        for cells in self._chunks():
            measure = piece.measure(cells, rule)
            self._weights[cells] = measure.weights
            self._sizes[cells] = measure.sizes
            self._inverses[cells] = measure.inverse_jacobians
        self._chains = self._inverses  # they take the slopes to the gradient

        # A fit is the projection onto the polynomials of the space's degree, in reference coordinates.
        self._modes = modes(dimension, element.degree)
        at_points = self._modes.values(rule.barycentric)
        self._projection = at_points.T * rule.weights

    @cached_property
    def measures(self) -> Floats:
        return self._weights.sum(axis=1)

    def sizes(self, cells: Cells) -> Floats:
        return self._sizes[cells]

    def points(self, cells: Cells, rule: Rule) -> Floats:
        measure = self.piece.measure(cells, rule)
        return measure.x.reshape(-1, self.piece.dimension)

    def centroids(self, origin: Floats) -> Floats:
        piece = self.piece
        offsets = piece.points - origin
        at_points = self._basis @ offsets[piece.cells]
        return self.mean(at_points)[: piece.owned_cells]

    def gradients(self, values: Floats) -> Floats:
        nodal = values[self.piece.cells]
        rises = nodal - nodal[:, :1]  # so that constants drop out
        slopes = rises @ self._slope_table
        slopes = slopes.reshape(self._chains.shape[:3])
        return to_gradients(self._chains, slopes)

    def mean(self, samples: Floats) -> Floats:
        if samples.shape[1] == 1:
            return samples[:, 0]
        shares = self._weights / self.measures[:, None]
        return np.einsum("kq,kq...->k...", shares, samples)

    def resolved(self, samples: Floats) -> Floats:
        return samples

    def weak_flux(self, samples: Floats) -> Floats:
        pulled_back = pulled_vectors(self._chains, self._weights, samples)
        table = self._slope_table.T
        columns = pulled_back.reshape(-1, len(table))
        return self._summed(columns @ table)

    def weak_source(self, samples: Floats) -> Floats:
        weighted = self._weights * samples
        return self._summed(weighted @ self._basis)

    def stiffness(self, pattern: Pattern, tensors: Tensors) -> Floats:
        size = self.element.size
        entries = np.zeros(len(pattern.columns))
        for cells in self._chunks():
            chains = self._chains[cells]
            pulled_back = pulled_tensors(chains, self._weights[cells], tensors.table, tensors.rows[cells])
            flat = pulled_back.reshape(len(chains), -1) @ self._slope_products
            blocks = flat.reshape(-1, size, size)
            nodes = self.piece.cells[cells]
            add_blocks(nodes, blocks, pattern, entries)
        return entries

    def residuals(self, flux: Floats, source: Floats | None) -> tuple[Floats, Floats]:
        piece = self.piece
        owned = slice(piece.owned_cells)
        fits = self._fits(flux)
        mode_slopes = self._modes.slopes(self.rule.barycentric)
        modes_last = mode_slopes.transpose(0, 2, 1)
        table = modes_last.reshape(-1, self._modes.size)
        inverses = self._inverses[owned]
        flux_slopes = (table @ fits[owned]).reshape(inverses.shape)
        residual = np.einsum("kqrx,kqrx->kq", flux_slopes, inverses)
        if piece.revolution == Revolution.SCALAR:
            radii = piece.points[piece.cells[owned], 0] @ self._basis.T
            residual += flux[owned, :, 0] / radii
        if source is not None:
            residual += source[owned]

        widths = self._sizes[owned] / self.element.degree
        weights = self._weights[owned]
        squares = np.einsum("kq,kq->k", weights, residual**2)
        return widths**2 * squares, self._jumps(fits)

    def fitted(self, samples: Floats, barycentric: Floats) -> Floats:
        return self._modes.values(barycentric) @ self._fits(samples)

    @cached_property
    def _slope_products(self) -> Floats:
        """(points * slopes * slopes, nodes * nodes)"""
        products = np.einsum("qir,qjs->qrsij", self._slopes, self._slopes)
        return products.reshape(-1, self.element.size**2)

    def _fits(self, samples: Floats) -> Floats:
        """The coefficients (k, modes, d) of the polynomials that fit the samples."""
        count, _, components = samples.shape
        shape = count, len(self.rule.weights), components
        return self._projection @ np.broadcast_to(samples, shape)

    def _jumps(self, fits: Floats) -> Floats:
        piece = self.piece
        dimension = piece.dimension
        corners = dimension + 1
        degree = self.element.degree
        facet_element = lagrange(dimension - 1, degree)
        rule = exact_rule(dimension - 1, 2 * degree)

        # Both cells see a facet through the list of their own vertices that span it, in one order.
        orders = itertools.permutations(range(corners), dimension)
        views = np.array(list(orders))
        embeddings = np.eye(corners)[views]
        modes_by_view = self._modes.values(rule.barycentric @ embeddings)
        nodes_by_view = self.element.nodes_on(views)
        view_numbers = np.zeros((corners,) * dimension, int)
        view_numbers[tuple(views.T)] = np.arange(len(views))

        jumps = np.zeros(piece.neighbours.shape)
        for start in range(0, piece.owned_cells, CHUNK):
            across = piece.neighbours[start : start + CHUNK]
            own = start + np.arange(len(across))
            cells, sides = np.nonzero(across > own[:, None])  # a facet belongs to the lower of its cells
            cells += start
            others = piece.neighbours[cells, sides]
            own_places = side_vertices(sides, corners)
            vertices = piece.cells[cells[:, None], own_places]
            other_places = piece.places_of(vertices, others)
            own_views = view_numbers[tuple(own_places.T)]
            other_views = view_numbers[tuple(other_places.T)]

            differences = modes_by_view[own_views] @ fits[cells]
            differences -= modes_by_view[other_views] @ fits[others]
            node_places = nodes_by_view[own_views]
            nodes = piece.cells[cells[:, None], node_places]
            measure = Measure(facet_element, piece.points[nodes], rule, piece.revolution)
            normal_jumps = np.einsum("kqx,kqx->kq", differences, measure.normals)
            widths = measure.sizes / degree
            squares = measure.integral(normal_jumps**2)
            jumps[cells, sides] = widths * squares
        return jumps

    def _summed(self, by_cell: Floats) -> Floats:
        """The sums at the owned nodes of each cell's values (m, nodes)."""
        piece = self.piece
        nodes = piece.cells.ravel()
        sums = np.bincount(nodes, by_cell.ravel(), len(piece.points))
        return sums[: piece.owned_nodes].astype(float)

    def _chunks(self) -> list[Cells]:
        all_cells = slice(0, len(self.piece.cells))
        return list(chunks(all_cells, CHUNK))
