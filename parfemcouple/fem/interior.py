"""The terms of the interior problem on one piece, ghost cells included."""

import copy
import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import ClassVar, Self

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.errors import InputError
from ..data.fields import Field, Sample
from ..data.functions import position
from ..data.materials import Law
from ..data.regions import ByRegion
from ..elements.quadrature import Rule
from ..mesh.piece import Piece
from . import kernels
from .saturation import stiffen
from .stiffness import Pattern, Tensors

CHUNK = 16_384  # cells at a time, so that the temporaries of users' functions stay in cache

Cells = Ints | slice


def chunks(cells: Cells, size: int = CHUNK) -> Iterator[Cells]:
    if isinstance(cells, slice):
        for start in range(cells.start, cells.stop, size):
            stop = min(start + size, cells.stop)
            yield slice(start, stop)
    else:
        for start in range(0, len(cells), size):
            yield cells[start : start + size]


class Interior(ABC):
    """Materials and data in the m cells of a piece, sampled at the q points of `rule`.

    Samples are (m, q, ...), or (m, 1, ...) where nothing varies inside any cell. Subclasses know the
    cells' shape and basis: `LinearInterior` at order 1, and `MappedInterior` above it or around an axis.
    """

    _BY_CELL: ClassVar[tuple[str, ...]] = ("measures",)  # the arrays that have a row for each cell

    def __init__(self, piece: Piece, laws: ByRegion[Law], rule: Rule) -> None:
        self.piece = piece
        self.laws = laws
        self.rule = rule
        self.linear = all(law.linear for law in laws.values)
        self.varies = any(law.varies for law in laws.values)

    def part(self, cells: slice) -> Self:
        """The same on a range of the cells, for work that needs no neighbours. It shares the arrays."""
        piece = self.piece
        part = copy.copy(self)
        part.piece = dataclasses.replace(
            piece, cells=piece.cells[cells], labels=piece.labels[cells], neighbours=piece.neighbours[cells]
        )
        for name in vars(self).keys() & self._BY_CELL:
            vars(part)[name] = vars(self)[name][cells]
        return part

    @property
    @abstractmethod
    def measures(self) -> Floats:
        """The cells' areas or volumes (m,), which on an axisymmetric mesh are those of rings."""

    def sizes(self, cells: Cells) -> Floats:
        """h_T of some cells."""
        return self.measures[cells] ** (1 / self.piece.dimension)

    @abstractmethod
    def points(self, cells: Cells, rule: Rule) -> Floats:
        """A rule's points in some cells, as (cells * q, d)."""

    @abstractmethod
    def centroids(self, origin: Floats) -> Floats:
        """Those of the owned cells (owned cells, d), seen from a point."""

    @abstractmethod
    def gradients(self, values: Floats) -> Floats:
        """Samples of the gradient of the function with these values at the owned and ghost nodes."""

    @abstractmethod
    def mean(self, samples: Floats) -> Floats:
        """The mean (m, ...) over each cell."""

    @abstractmethod
    def resolved(self, samples: Floats) -> Floats:
        """What the test functions' gradients see of the samples, as many for each cell as of a gradient."""

    @abstractmethod
    def weak_flux(self, samples: Floats) -> Floats:
        """<flux, grad v> for the owned nodes."""

    @abstractmethod
    def weak_source(self, samples: Floats) -> Floats:
        """<f, v> for the owned nodes."""

    @abstractmethod
    def stiffness(self, pattern: Pattern, tensors: Tensors) -> Floats:
        """The entries <A grad v_column, grad v_row>, in the pattern's order."""

    @abstractmethod
    def residuals(self, flux: Floats, source: Floats | None) -> tuple[Floats, Floats]:
        """The squared indicators of the owned cells, and of their sides (owned cells, d + 1).

        They are h_T^2 ||f + div flux||^2 and h_E ||[flux . nu]||^2, with each h over the degree. The
        latter is zero where the facet is not owned.
        """

    @abstractmethod
    def fitted(self, samples: Floats, barycentric: Floats) -> Floats:
        """The polynomials that fit some cells' samples (k, s, d), at points (k, q, d + 1) in them.

        So no law is evaluated on a facet, where one that jumps with position would be ambiguous.
        """

    def inner(self, first: Floats, second: Floats) -> float:
        """The integral over the owned cells of the dot product of two fields' samples."""
        products = np.einsum("kqx,kqx->kq", first, second)
        owned = slice(self.piece.owned_cells)
        means = self.mean(products)[owned]
        return float(means @ self.measures[owned])

    def sample(self, fields: ByRegion[Field]) -> Floats | None:
        """Samples of data, or None if they vanish everywhere."""
        labels = self.piece.labels
        constants = [field.constant for field in fields.values]
        if all(constant is not None for constant in constants):
            table = np.array(constants)[fields.index]
            if not table.any():
                return None
            return table[labels, None]

        count = len(self.rule.weights)
        shape = fields.values[0].shape
        samples = np.empty((len(labels), count, *shape))
        for field, region in fields.split(labels):
            for cells in chunks(region):
                x = self.points(cells, self.rule)
                sizes = np.repeat(self.sizes(cells), count)
                where = Sample(x, size=sizes)
                values = field(where)
                samples[cells] = values.reshape(-1, count, *shape)
        return samples

    def flux(self, gradients: Floats) -> Floats:
        """Samples of A(grad U), from those of grad U."""
        count = self._count(self.varies, gradients)
        shape = (len(gradients), count, self.piece.dimension)
        samples = np.empty(shape)
        for cells, values in self._evaluate(lambda law: law.flux, gradients):
            samples[cells] = values
        return samples

    def tangent(self, gradients: Floats | None = None, foreseen: Floats | None = None) -> Tensors:
        """A'(grad U) as the stiffness matrix sees it, by default at grad U = 0.

        With the flux that Newton's last step has `foreseen`, it is changed as `saturation.py` explains.
        """
        dimension = self.piece.dimension
        same_for_all_gradients = self.linear or gradients is None
        if same_for_all_gradients and not self.varies:
            zero = np.zeros((1, dimension))
            by_law = [law.tangent(zero, zero) for law in self.laws.values]
            rows = self.laws.index[self.piece.labels]
            return Tensors(np.concatenate(by_law), rows)

        if gradients is None:
            zeros = np.zeros(len(self.piece.points))
            gradients = self.gradients(zeros)
        samples = np.empty((*gradients.shape, dimension))
        for cells, values in self._evaluate(lambda law: law.tangent, gradients):
            samples[cells] = self.resolved(values)
        if foreseen is not None:
            is_isotropic = np.array([law.isotropic for law in self.laws.values])
            isotropic_cells = np.flatnonzero(is_isotropic[self.laws.index[self.piece.labels]])
            stiffen(tuple(range(dimension)), isotropic_cells, gradients, foreseen, samples)
        return Tensors.of_samples(samples)

    def eigenvalues(self, tangent: Tensors) -> Floats:
        """The smallest and largest eigenvalue (k, 2) of each tensor. Refuses a law that is not monotone."""
        extremes = np.empty((len(tangent.table), 2))
        kernels.eigenvalue_range(tangent.table, extremes)
        smallest = extremes[:, 0]
        if (smallest <= 0).any():
            self._require_positive(smallest[tangent.rows])
        return extremes

    def _require_positive(self, eigenvalues: Floats) -> None:
        """Given for each cell, or for each of its points."""
        places = np.argwhere(eigenvalues <= 0)
        if not len(places):
            return
        cell = places[0, 0]
        (corners,) = self.piece.corners(places[:1, 0])
        centroid = corners.mean(axis=0)
        label = self.piece.labels[cell]
        remedy = "Its flux must rise with |grad u|."
        if self.laws[label].linear:
            remedy = "A must be positive definite."
        raise InputError(
            f"the material at {position(centroid)} is not strongly monotone: "
            f"its tangent has the eigenvalue {eigenvalues[cell].min():.3g}. {remedy}"
        )

    def _count(self, varies: bool, gradients: Floats) -> int:
        """How many samples in each cell a law needs, which `varies` with the position or not."""
        if varies:
            return len(self.rule.weights)
        return int(gradients.shape[1])

    def _evaluate(
        self, method: Callable[[Law], Callable[[Floats, Floats], Floats]], gradients: Floats
    ) -> Iterator[tuple[Cells, Floats]]:
        """Samples of a method of each cell's law, a chunk of cells at a time."""
        dimension = self.piece.dimension
        chunk_size = CHUNK // gradients.shape[1]
        for law, region in self.laws.split(self.piece.labels):
            count = self._count(law.varies, gradients)
            for cells in chunks(region, chunk_size):
                slopes = gradients[cells]
                shape = (len(slopes), count, dimension)
                slopes = np.broadcast_to(slopes, shape)
                p = slopes.reshape(-1, dimension)
                x = p  # any points do for a law that does not vary
                if law.varies:
                    x = self.points(cells, self.rule)
                values = method(law)(x, p)
                value_shape = values.shape[1:]
                yield cells, values.reshape(-1, count, *value_shape)
