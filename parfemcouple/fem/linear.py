"""The interior terms at order 1, where cells are straight and gradients are constant in each."""

from functools import cached_property

import numpy as np

from ..base.arrays import Floats, Ints
from ..data.materials import Law
from ..data.regions import ByRegion
from ..elements.quadrature import Rule, quadratic_rule
from ..mesh.piece import Piece
from . import kernels
from .interior import Cells, Interior
from .residuals import divergence, squared_jumps
from .stiffness import Pattern, Tensors, linear_stiffness


class LinearInterior(Interior):
    """Its kernels store no geometry. The rule has d + 1 points of equal weight."""

    def __init__(self, piece: Piece, laws: ByRegion[Law]) -> None:
        rule = quadratic_rule(piece.dimension)
        super().__init__(piece, laws, rule)

    @property
    def _geometry(self) -> tuple[Floats, Ints, tuple[int, ...]]:
        return self.piece.points, self.piece.cells, self.piece.axes

    @cached_property
    def measures(self) -> Floats:
        measures = np.empty(len(self.piece.cells))
        kernels.measure_cells(*self._geometry, measures)
        return measures

    def points(self, cells: Cells, rule: Rule) -> Floats:
        piece = self.piece
        chosen = piece.cells[cells]
        shape = (len(chosen), len(rule.weights), piece.dimension)
        placed = np.empty(shape)
        kernels.place_points(piece.points, chosen, piece.axes, rule.barycentric, placed)
        return placed.reshape(-1, piece.dimension)

    def centroids(self, origin: Floats) -> Floats:
        piece = self.piece
        offsets = piece.points - origin
        vertices = piece.cells[: piece.owned_cells].T
        total = sum(offsets[nodes] for nodes in vertices)
        return np.asarray(total) / len(vertices)

    def gradients(self, values: Floats) -> Floats:
        piece = self.piece
        gradients = np.empty((len(piece.cells), piece.dimension))
        kernels.differentiate(*self._geometry, values, gradients)
        return gradients[:, None]

    def mean(self, samples: Floats) -> Floats:
        if samples.shape[1] == 1:
            return samples[:, 0]
        sums = np.einsum("kq...->k...", samples)  # several times faster than `sum` on so short an axis
        return sums / samples.shape[1]

    def resolved(self, samples: Floats) -> Floats:
        return self.mean(samples)[:, None]

    def weak_flux(self, samples: Floats) -> Floats:
        means = np.ascontiguousarray(self.mean(samples))
        nodal = np.zeros(len(self.piece.points))
        kernels.add_flux(*self._geometry, means, nodal)
        return nodal[: self.piece.owned_nodes]

    def weak_source(self, samples: Floats) -> Floats:
        if samples.shape[1] > 1:
            samples = samples @ self.rule.barycentric
        means = samples / len(self.rule.weights)
        nodal = np.zeros(len(self.piece.points))
        kernels.add_source(self.piece.cells, self.measures, means, nodal)
        return nodal[: self.piece.owned_nodes]

    def stiffness(self, pattern: Pattern, tensors: Tensors) -> Floats:
        return linear_stiffness(self.piece, pattern, tensors)

    def residuals(self, flux: Floats, source: Floats | None) -> tuple[Floats, Floats]:
        piece = self.piece
        at_vertices = self._at_vertices(flux)
        jumps = squared_jumps(piece, at_vertices)
        if source is None and flux.shape[1] == 1:
            return np.zeros(piece.owned_cells), jumps

        residual = divergence(piece, at_vertices)[:, None]
        if source is not None:
            residual = residual + source[: piece.owned_cells]
        squares = np.einsum("kq,kq->k", residual, residual)
        mean_squares = squares / residual.shape[1]
        measures = self.measures[: piece.owned_cells]
        weights = measures ** (1 + 2 / piece.dimension)  # h_T^2 |T|
        return weights * mean_squares, jumps

    def fitted(self, samples: Floats, barycentric: Floats) -> Floats:
        if samples.shape[1] == 1:
            count = barycentric.shape[1]
            return np.repeat(samples, count, axis=1)
        return barycentric @ self._at_vertices(samples)

    def _at_vertices(self, samples: Floats) -> Floats:
        """The vertex values of the affine function through each cell's samples."""
        if samples.shape[1] == 1:
            return samples
        extrapolation = np.linalg.inv(self.rule.barycentric)
        return extrapolation @ samples
