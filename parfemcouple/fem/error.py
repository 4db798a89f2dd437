"""The H1 error against a known solution, with quadrature graded towards its singularities."""

import itertools

import numpy as np

from ..base.arrays import Floats
from ..data.exact import Smooth
from ..elements.quadrature import quintic_rule
from .interior import Interior, chunks

_SHARE = 1e-3  # a simplex with more than this share of the squared error is halved,
_OUTLIER = 20  # and so is one with more than this many times the cells' mean
_ROUNDS = 60  # enough for a vertex singularity to fall below the share


class SquaredError:
    """First `rough` on every rank, then `graded` with the sum of those."""

    def __init__(self, interior: Interior, exact: Smooth, values: Floats, gradients: Floats) -> None:
        """`values` are at the owned and ghost nodes, and `gradients` in the cells."""
        self._interior, self._exact, self._values, self._gradients = interior, exact, values, gradients
        self._rule = quintic_rule(interior.piece.dimension)
        self._in_cells = np.empty(interior.piece.owned_cells)

    def rough(self) -> float:
        """The integral over the owned cells with one fixed rule."""
        interior = self._interior
        for cells in chunks(slice(0, len(self._in_cells))):
            x, values = interior.points(cells, self._rule), self._values[interior.piece.cells[cells]]
            self._in_cells[cells] = interior.measures[cells] * self._mean(x, values, self._gradients[cells])
        return float(self._in_cells.sum())

    def graded(self, rough_total: float, all_cells: int) -> float:
        piece = self._interior.piece
        limit = rough_total * min(_SHARE, _OUTLIER / all_cells)
        cells = np.flatnonzero(self._in_cells > limit)
        total = self._in_cells[self._in_cells <= limit].sum()
        # U rides along as one more coordinate, since it is affine.
        simplices = np.concatenate([piece.corners(cells), self._values[piece.cells[cells], None]], axis=2)
        parts = self._in_cells[cells]
        for halvings in range(1, _ROUNDS + 1):
            if not len(cells):
                break
            simplices, cells = _halve(simplices), np.tile(cells, 2)
            x = self._rule.points(simplices[:, :, :-1]).reshape(-1, piece.dimension)
            means = self._mean(x, simplices[:, :, -1], self._gradients[cells])
            parts = self._interior.measures[cells] / 2**halvings * means
            large = parts > limit / 4
            total += parts[~large].sum()
            simplices, cells, parts = simplices[large], cells[large], parts[large]
        return float(total + parts.sum())

    def _mean(self, x: Floats, vertex_values: Floats, gradients: Floats) -> Floats:
        """Of (u - U)^2 + |grad (u - U)|^2 over each simplex."""
        u, gradient = self._exact.value_and_gradient(x)
        shape = len(gradients), len(self._rule.weights)
        squares = (u.reshape(shape) - vertex_values @ self._rule.barycentric.T) ** 2
        for exact, discrete in zip(gradient.T, gradients.T):
            squares += (exact.reshape(shape) - discrete[:, None]) ** 2
        return squares @ self._rule.weights


def _halve(simplices: Floats) -> Floats:
    """Cut each simplex's longest edge. The first halves come first."""
    edges = np.array(list(itertools.combinations(range(simplices.shape[1]), 2)))
    lengths = ((simplices[:, edges[:, 0], :-1] - simplices[:, edges[:, 1], :-1]) ** 2).sum(axis=2)
    ends, rows = edges[lengths.argmax(axis=1)].T, np.arange(len(simplices))
    halves = np.stack([simplices, simplices])
    halves[0, rows, ends[0]] = halves[1, rows, ends[1]] = (
        simplices[rows, ends[0]] + simplices[rows, ends[1]]
    ) / 2
    return np.concatenate(halves)
