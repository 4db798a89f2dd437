"""The H1 error against a known solution, with quadrature graded towards its singularities."""

import numpy as np

from ..base.arrays import Floats
from ..data.exact import Smooth
from ..elements.quadrature import Rule, exact_rule, quintic_rule
from ..elements.simplex import whole_simplices
from ..mesh.jacobians import halves
from .interior import CHUNK, Cells, Interior, chunks

_SHARE = 1e-3  # a simplex with more than this share of the squared error is halved,
_OUTLIER = 20  # and so is one with more than this many times the cells' mean
_SETTLED = 1e-4  # unless the last halving has changed its integral by less than this part of that limit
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
        self._constant_gradients: Floats | None = None
        if degree == 1 and not self._piece.revolution:
            self._rule = quintic_rule(dimension)
            self._constant_gradients = interior.gradients(values)
        else:
            self._rule = exact_rule(dimension, 2 * degree + 2)

    def rough(self) -> float:
        """The integral over the owned cells with one fixed rule."""
        size = CHUNK // self._piece.element.degree**3
        owned = slice(0, self._piece.owned_cells)
        for cells in chunks(owned, size):
            self._in_cells[cells] = self._over_cells(cells)
        return float(self._in_cells.sum())

    def graded(self, rough_total: float, all_cells: int) -> float:
        """The same integral, with the cells that carry much of it halved again and again."""
        limit = rough_total * min(_SHARE, _OUTLIER / all_cells)
        in_cells = self._in_cells
        cells = np.flatnonzero(in_cells > limit)
        total = in_cells[in_cells <= limit].sum()
        parts = in_cells[cells]
        # Each part is a simplex with its vertices in the barycentric coordinates of its cell.
        vertex_count = self._piece.dimension + 1
        simplices = whole_simplices(len(cells), vertex_count)
        for halvings in range(1, _ROUNDS + 1):
            if not len(cells):
                break
            corners = self._piece.corners(cells)
            simplices = halves(simplices, corners)
            cells = np.repeat(cells, 2)
            barycentric = self._rule.barycentric @ simplices
            weights = self._rule.weights / 2**halvings
            wholes = parts
            parts = self._over_parts(cells, Rule(barycentric, weights))
            changes = parts.reshape(-1, 2).sum(axis=1) - wholes
            is_settled = abs(changes) <= _SETTLED * limit
            large = (parts > limit / 4) & ~is_settled.repeat(2)
            total += parts[~large].sum()
            simplices = simplices[large]
            cells = cells[large]
            parts = parts[large]
        return float(total + parts.sum())

    def _over_cells(self, cells: Cells) -> Floats:
        rule = self._rule
        if self._constant_gradients is None:
            return self._over_parts(cells, rule)
        x = self._interior.points(cells, rule)
        values = self._nodal(cells) @ rule.barycentric.T
        gradients = self._constant_gradients[cells]
        means = self._squares(x, values, gradients) @ rule.weights
        return self._interior.measures[cells] * means

    def _nodal(self, cells: Cells) -> Floats:
        nodes = self._piece.cells[cells]
        return self._values[nodes]

    def _over_parts(self, cells: Cells, rule: Rule) -> Floats:
        measure = self._piece.measure(cells, rule)
        nodal = self._nodal(cells)
        x = measure.x.reshape(-1, self._piece.dimension)
        values = measure.values(nodal)
        gradients = measure.gradient(nodal)
        squares = self._squares(x, values, gradients)
        return measure.integral(squares)

    def _squares(self, x: Floats, values: Floats, gradients: Floats) -> Floats:
        """(u - U)^2 + |grad (u - U)|^2 as (k, q), from U (k, q) and its gradient at the points (k q, d)."""
        u, gradient = self._exact.value_and_gradient(x)
        squares = (u.reshape(values.shape) - values) ** 2
        for axis in range(x.shape[1]):
            slope = gradient[:, axis].reshape(values.shape)
            squares += (slope - gradients[..., axis]) ** 2
        return squares
