"""The H1 error against a known solution, with quadrature graded towards its singularities."""

import itertools

import numpy as np

from ..base.arrays import Floats
from ..data.exact import Smooth
from ..elements.quadrature import Rule, exact_rule, quintic_rule
from .interior import CHUNK, Cells, Interior, chunks

_SHARE = 1e-3  # a simplex with more than this share of the squared error is halved,
_OUTLIER = 20  # and so is one with more than this many times the cells' mean
_ROUNDS = 60  # enough for a vertex singularity to fall below the share


class SquaredError:
    """First `rough` on every rank, then `graded` with the sum of those."""

    def __init__(self, interior: Interior, exact: Smooth, values: Floats) -> None:
        """`values` are those of U at the owned and ghost nodes."""
        self._interior = interior
        self._piece = interior.piece
        self._exact = exact
        self._values = values
        self._in_cells = np.empty(self._piece.owned_cells)
        degree = self._piece.element.degree
        dimension = self._piece.dimension
        self._rule = quintic_rule(dimension) if degree == 1 else exact_rule(dimension, 2 * degree + 2)
        self._constant_gradients = interior.gradients(values) if degree == 1 else None

    def rough(self) -> float:
        """The integral over the owned cells with one fixed rule."""
        size = CHUNK // self._piece.element.degree**3
        for cells in chunks(slice(0, len(self._in_cells)), size):
            self._in_cells[cells] = self._over_cells(cells)
        return float(self._in_cells.sum())

    def graded(self, rough_total: float, all_cells: int) -> float:
        """The same integral, with the cells that carry much of it halved again and again."""
        limit = rough_total * min(_SHARE, _OUTLIER / all_cells)
        cells = np.flatnonzero(self._in_cells > limit)
        total = self._in_cells[self._in_cells <= limit].sum()
        parts = self._in_cells[cells]
        # Each part is a simplex with its vertices in the barycentric coordinates of its cell.
        simplices = np.tile(np.eye(self._piece.dimension + 1), (len(cells), 1, 1))
        for halvings in range(1, _ROUNDS + 1):
            if not len(cells):
                break
            simplices = _halve(simplices, self._piece.corners(cells))
            cells = np.tile(cells, 2)
            rule = Rule(self._rule.barycentric @ simplices, self._rule.weights / 2**halvings)
            parts = self._over_parts(cells, rule)
            large = parts > limit / 4
            total += parts[~large].sum()
            simplices = simplices[large]
            cells = cells[large]
            parts = parts[large]
        return float(total + parts.sum())

    def _over_cells(self, cells: Cells) -> Floats:
        if self._constant_gradients is None:
            return self._over_parts(cells, self._rule)
        x = self._interior.points(cells, self._rule)
        values = self._values[self._piece.cells[cells]] @ self._rule.barycentric.T
        squares = self._squares(x, values, self._constant_gradients[cells])
        return self._interior.measures[cells] * (squares @ self._rule.weights)

    def _over_parts(self, cells: Cells, rule: Rule) -> Floats:
        measure = self._piece.measure(cells, rule)
        nodal = self._values[self._piece.cells[cells]]
        x = measure.x.reshape(-1, self._piece.dimension)
        squares = self._squares(x, measure.values(nodal), measure.gradient(nodal))
        return measure.integral(squares)

    def _squares(self, x: Floats, values: Floats, gradients: Floats) -> Floats:
        """(u - U)^2 + |grad (u - U)|^2 as (k, q), from U (k, q) and its gradient at the points (k q, d)."""
        u, gradient = self._exact.value_and_gradient(x)
        squares = (u.reshape(values.shape) - values) ** 2
        for axis in range(x.shape[1]):
            slope = gradient[:, axis].reshape(values.shape)
            squares += (slope - gradients[..., axis]) ** 2
        return squares


def _halve(simplices: Floats, cell_corners: Floats) -> Floats:
    """Cut each simplex's longest edge. The first halves come first."""
    edges = np.array(list(itertools.combinations(range(simplices.shape[1]), 2)))
    vectors = (simplices[:, edges[:, 0]] - simplices[:, edges[:, 1]]) @ cell_corners
    longest = (vectors**2).sum(axis=2).argmax(axis=1)
    starts, ends = edges[longest].T
    rows = np.arange(len(simplices))
    middles = (simplices[rows, starts] + simplices[rows, ends]) / 2
    halves = np.stack([simplices, simplices])
    halves[0, rows, starts] = middles
    halves[1, rows, ends] = middles
    return np.concatenate(halves)
