"""The terms of the interior problem on one piece, ghost cells included."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.errors import InputError
from ..data.fields import ByRegion, Field, Sample, position
from ..data.materials import Law
from ..elements.quadrature import Rule, quadratic_rule
from ..mesh.piece import Piece
from . import kernels
from .stiffness import Tensors

CHUNK = 16_384  # cells at a time, so that the temporaries of users' functions stay in cache


def chunks(cells: Ints | slice) -> Iterator[Ints | slice]:
    if isinstance(cells, slice):
        return (
            slice(start, min(start + CHUNK, cells.stop)) for start in range(cells.start, cells.stop, CHUNK)
        )
    return (cells[start : start + CHUNK] for start in range(0, len(cells), CHUNK))


class Interior:
    """What varies inside a cell is sampled at the d + 1 points of the quadratic rule.

    Samples are (m, d + 1, ...), or (m, 1, ...) where nothing varies inside any cell.
    """

    def __init__(self, piece: Piece, laws: ByRegion[Law]) -> None:
        self.piece, self.laws = piece, laws
        self.rule = quadratic_rule(piece.dimension)
        self.linear = all(law.linear for law in laws.values)
        self._geometry = piece.points, piece.cells, piece.axes

    @cached_property
    def measures(self) -> Floats:
        measures = np.empty(len(self.piece.cells))
        kernels.measure_cells(*self._geometry, measures)
        return measures

    def points(self, cells: Ints | slice, rule: Rule) -> Floats:
        """The rule's points in some cells, as (cells * q, d)."""
        chosen = self.piece.cells[cells]
        placed = np.empty((len(chosen), len(rule.weights), self.piece.dimension))
        kernels.place_points(self.piece.points, chosen, self.piece.axes, rule.barycentric, placed)
        return placed.reshape(-1, self.piece.dimension)

    def gradients(self, values: Floats) -> Floats:
        """(m, d), of values at the owned and ghost nodes."""
        gradients = np.empty((len(self.piece.cells), self.piece.dimension))
        kernels.differentiate(*self._geometry, values, gradients)
        return gradients

    def sample(self, fields: ByRegion[Field]) -> Floats | None:
        """Samples of data, or None if they vanish everywhere."""
        count, shape = len(self.rule.weights), fields.values[0].shape
        if all(field.constant is not None for field in fields.values):
            table = np.array([fields[label].constant for label in range(len(fields.index))])
            return table[self.piece.labels, None] if table.any() else None
        samples = np.empty((len(self.piece.cells), count, *shape))
        for field, region in fields.split(self.piece.labels):
            for cells in chunks(region):
                size = np.repeat(self.measures[cells] ** (1 / self.piece.dimension), count)
                samples[cells] = field(Sample(self.points(cells, self.rule), size=size)).reshape(
                    -1, count, *shape
                )
        return samples

    def flux(self, gradients: Floats) -> Floats:
        """Samples of A(grad U)."""
        count = len(self.rule.weights) if any(law.varies for law in self.laws.values) else 1
        samples = np.empty((len(gradients), count, self.piece.dimension))
        for cells, values in self._evaluate(lambda law: law.flux, gradients):
            samples[cells] = values
        return samples

    def tangent(self, gradients: Floats | None = None) -> Tensors:
        """The mean of A'(grad U) in each cell, by default at grad U = 0."""
        dimension, count = self.piece.dimension, len(self.piece.cells)
        if (self.linear or gradients is None) and not any(law.varies for law in self.laws.values):
            zero = np.zeros((1, dimension))
            table = np.concatenate([law.tangent(zero, zero) for law in self.laws.values])
            return Tensors(table, self.laws.index[self.piece.labels])
        table = np.empty((count, dimension, dimension))
        at = np.zeros((count, dimension)) if gradients is None else gradients
        for cells, values in self._evaluate(lambda law: law.tangent, at):
            table[cells] = mean(values)
        return Tensors(table, np.arange(count, dtype=np.int32))

    def _evaluate(
        self, method: Callable[[Law], Callable[[Floats, Floats], Floats]], gradients: Floats
    ) -> Iterator[tuple[Ints | slice, Floats]]:
        for law, region in self.laws.split(self.piece.labels):
            count = len(self.rule.weights) if law.varies else 1
            for cells in chunks(region):
                p = gradients[cells]
                x, p = (self.points(cells, self.rule), np.repeat(p, count, axis=0)) if law.varies else (p, p)
                values = method(law)(x, p)
                yield cells, values.reshape(-1, count, *values.shape[1:])

    def eigenvalues(self, tangent: Tensors) -> Floats:
        """The smallest and largest eigenvalue (k, 2) of each tensor. Refuses a law that is not monotone."""
        extremes = np.empty((len(tangent.table), 2))
        kernels.eigenvalue_range(tangent.table, extremes)
        bad = np.flatnonzero(extremes[tangent.rows, 0] <= 0) if (extremes[:, 0] <= 0).any() else np.arange(0)
        if len(bad):
            law, lowest = self.laws[self.piece.labels[bad[0]]], extremes[tangent.rows[bad[0]], 0]
            remedy = "A must be positive definite." if law.linear else "Its flux must rise with |grad u|."
            raise InputError(
                f"the material at {position(self.piece.corners(bad[:1])[0].mean(axis=0))} is not strongly "
                f"monotone: its tangent has the eigenvalue {lowest:.3g}. {remedy}"
            )
        return extremes

    def weak_flux(self, samples: Floats) -> Floats:
        """<flux, grad v> for the owned nodes."""
        nodal = np.zeros(len(self.piece.points))
        kernels.add_flux(*self._geometry, np.ascontiguousarray(mean(samples)), nodal)
        return nodal[: self.piece.owned_nodes]

    def weak_source(self, samples: Floats) -> Floats:
        """<f, v> for the owned nodes."""
        corners = self.piece.dimension + 1
        means = samples @ self.rule.barycentric / corners if samples.shape[1] > 1 else samples / corners
        nodal = np.zeros(len(self.piece.points))
        kernels.add_source(self.piece.cells, self.measures, means, nodal)
        return nodal[: self.piece.owned_nodes]

    def at_vertices(self, samples: Floats) -> Floats:
        """The vertex values of the affine function through each cell's samples (m, s, d).

        No law is evaluated on a facet, where one that jumps with position would be ambiguous.
        """
        return np.linalg.inv(self.rule.barycentric) @ samples if samples.shape[1] > 1 else samples


def mean(samples: Floats) -> Floats:
    """Each cell's mean, as the rule's weights are equal."""
    return samples[:, 0] if samples.shape[1] == 1 else samples.mean(axis=1)
