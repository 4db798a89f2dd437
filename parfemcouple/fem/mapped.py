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
from ..mesh.measure import Measure
from ..mesh.piece import Piece
from .interior import Cells, Interior, chunks
from .stiffness import Pattern, Tensors, add_blocks

CHUNK = 1024  # cells at a time, so that their matrices stay in cache


class MappedInterior(Interior):
    """It keeps the weights (m, q) and the inverse Jacobians (m, q, d, d) of a rule of twice the degree."""

    def __init__(self, piece: Piece, laws: ByRegion[Law]) -> None:
        self.element = piece.element
        dimension = piece.dimension
        super().__init__(piece, laws, exact_rule(dimension, 2 * self.element.degree))
        self._basis = self.element.values(self.rule.barycentric)
        self._slopes = self.element.slopes(self.rule.barycentric)
        self._slope_table = self._slopes.transpose(1, 0, 2).reshape(self.element.size, -1)

        shape = len(piece.cells), len(self.rule.weights)
        self._weights = np.empty(shape)
        self._inverses = np.empty((*shape, dimension, dimension))
        for cells in self._chunks():
            measure = piece.measure(cells, self.rule)
            self._weights[cells] = measure.weights
            self._inverses[cells] = measure.inverse_jacobians

        # A fit is the projection onto the polynomials of the space's degree, in reference coordinates.
        self._modes = modes(dimension, self.element.degree)
        self._projection = self._modes.values(self.rule.barycentric).T * self.rule.weights

    @cached_property
    def measures(self) -> Floats:
        return self._weights.sum(axis=1)

    def points(self, cells: Cells, rule: Rule) -> Floats:
        return self.piece.measure(cells, rule).x.reshape(-1, self.piece.dimension)

    def centroids(self, origin: Floats) -> Floats:
        piece = self.piece
        offsets = piece.points - origin
        return self.mean(self._basis @ offsets[piece.cells])[: piece.owned_cells]

    def gradients(self, values: Floats) -> Floats:
        nodal = values[self.piece.cells]
        rises = nodal - nodal[:, :1]  # so that constants drop out
        slopes = (rises @ self._slope_table).reshape(self._inverses.shape[:3])
        return np.einsum("kqr,kqrx->kqx", slopes, self._inverses)

    def mean(self, samples: Floats) -> Floats:
        if samples.shape[1] == 1:
            return samples[:, 0]
        shares = self._weights / self.measures[:, None]
        return np.einsum("kq,kq...->k...", shares, samples)

    def resolved(self, samples: Floats) -> Floats:
        return samples

    def weak_flux(self, samples: Floats) -> Floats:
        weighted = self._weights[..., None] * samples
        pulled_back = np.einsum("kqrx,kqx->kqr", self._inverses, weighted)
        columns = pulled_back.reshape(-1, self._slope_table.shape[1])
        return self._summed(columns @ self._slope_table.T)

    def weak_source(self, samples: Floats) -> Floats:
        return self._summed((self._weights * samples) @ self._basis)

    def stiffness(self, pattern: Pattern, tensors: Tensors) -> Floats:
        size = self.element.size
        products = np.einsum("qir,qjs->qrsij", self._slopes, self._slopes).reshape(-1, size * size)
        entries = np.zeros(len(pattern.columns))
        for cells in self._chunks():
            inverses = self._inverses[cells]
            coefficients = tensors.table[tensors.rows[cells]]
            if coefficients.ndim == 3:
                coefficients = coefficients[:, None]
            pulled_back = inverses @ coefficients @ inverses.swapaxes(2, 3)
            pulled_back *= self._weights[cells][..., None, None]
            blocks = pulled_back.reshape(len(inverses), -1) @ products
            add_blocks(self.piece.cells[cells], blocks.reshape(-1, size, size), pattern, entries)
        return entries

    def residuals(self, flux: Floats, source: Floats | None) -> tuple[Floats, Floats]:
        piece = self.piece
        owned = slice(piece.owned_cells)
        fits = self._fits(flux)
        mode_slopes = self._modes.slopes(self.rule.barycentric).transpose(0, 2, 1)
        flux_slopes = mode_slopes.reshape(-1, self._modes.size) @ fits[owned]
        inverses = self._inverses[owned]
        residual = np.einsum("kqrx,kqrx->kq", flux_slopes.reshape(inverses.shape), inverses)
        if source is not None:
            residual += source[owned]

        widths = self.measures[owned] ** (1 / piece.dimension) / self.element.degree
        squares = np.einsum("kq,kq->k", self._weights[owned], residual**2)
        return widths**2 * squares, self._jumps(fits)

    def fitted(self, samples: Floats, barycentric: Floats) -> Floats:
        return self._modes.values(barycentric) @ self._fits(samples)

    def _fits(self, samples: Floats) -> Floats:
        """The coefficients (k, modes, d) of the polynomials that fit the samples."""
        shape = len(samples), len(self.rule.weights), samples.shape[2]
        return self._projection @ np.broadcast_to(samples, shape)

    def _jumps(self, fits: Floats) -> Floats:
        piece = self.piece
        dimension = piece.dimension
        facet_element = lagrange(dimension - 1, self.element.degree)
        rule = exact_rule(dimension - 1, 2 * self.element.degree)

        # Both cells see a facet through the list of their own vertices that span it, in one order.
        views = np.array(list(itertools.permutations(range(dimension + 1), dimension)))
        embeddings = np.eye(dimension + 1)[views]
        modes_by_view = self._modes.values(rule.barycentric @ embeddings)
        nodes_by_view = self.element.nodes_on(views)
        view_numbers = np.zeros((dimension + 1,) * dimension, int)
        view_numbers[tuple(views.T)] = np.arange(len(views))

        jumps = np.zeros(piece.neighbours.shape)
        for chunk in chunks(slice(0, piece.owned_cells), CHUNK):
            assert isinstance(chunk, slice)
            cells, sides = np.nonzero(piece.neighbours[chunk] >= 0)
            cells += chunk.start
            others = piece.neighbours[cells, sides]
            own_places = (sides[:, None] + np.arange(1, dimension + 1)) % (dimension + 1)
            vertices = piece.cells[cells[:, None], own_places]
            other_places = piece.places_of(vertices, others)
            own_views = view_numbers[tuple(own_places.T)]
            other_views = view_numbers[tuple(other_places.T)]

            differences = modes_by_view[own_views] @ fits[cells]
            differences -= modes_by_view[other_views] @ fits[others]
            nodes = piece.cells[cells[:, None], nodes_by_view[own_views]]
            measure = Measure(facet_element, piece.points[nodes], rule)
            normal_jumps = np.einsum("kqx,kqx->kq", differences, measure.normals)
            widths = measure.weights.sum(axis=1) ** (1 / (dimension - 1)) / self.element.degree
            jumps[cells, sides] = widths * measure.integral(normal_jumps**2)
        return jumps

    def _summed(self, by_cell: Floats) -> Floats:
        """The sums at the owned nodes of each cell's values (m, nodes)."""
        piece = self.piece
        sums = np.bincount(piece.cells.ravel(), by_cell.ravel(), len(piece.points))
        return sums[: piece.owned_nodes].astype(float)

    def _chunks(self) -> list[Cells]:
        return list(chunks(slice(0, len(self.piece.cells)), CHUNK))
