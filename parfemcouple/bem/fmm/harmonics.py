"""Real harmonic polynomials R_i, and the tables that differentiate, rotate and shift them.

In 2D they are 1, Re z, Im z, Re z^2, ... In 3D degree n has the 2n + 1 solid harmonics
sqrt((2 - [m = 0]) (n - m)! / (n + m)!) r^n P_n^m(cos theta) times 1, cos(phi), sin(phi), ...,
sin(n phi). Either way |R_i| <= 1 in the unit ball, rotations act on them as orthogonal matrices,
and each sine follows its cosine. This is the only module in which the dimensions' series differ.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy.special import comb

from ...base.arrays import Floats, Ints
from ...base.jit import helper

LANES = 64  # points or pairs that the kernels' innermost loops treat at once
STRIDE = LANES + 8  # rows of this length do not compete for the same sets of the cache
X, Y, Z, SQUARE = range(4)  # the rows of `coordinates`
FITTED_ZERO = 1e-11  # fitted matrices are exact to 1e-14, and their true entries exceed 1e-8


class Table(NamedTuple):
    """Sparse rows, each padded to a multiple of four terms with zero weights."""

    counts: Ints  # (rows,)
    columns: Ints  # (rows, terms), unsigned so that kernels need not test for negative indices
    weights: Floats  # (rows, terms)


class Recurrence(NamedTuple):
    """R_i is the sum over two terms of weight * coordinate * earlier R."""

    weights: Floats  # (size, 2)
    coordinates: Ints  # (size, 2)
    earlier: Ints  # (size, 2)


def aligned(shape: tuple[int, ...]) -> Floats:
    """Zeros that start on a line of the cache."""
    size = int(np.prod(shape))
    room = np.zeros(size + 8)
    start = -(room.ctypes.data // 8) % 8
    return room[start : start + size].reshape(shape)


def table_of(matrix: Floats) -> Table:
    counts = np.count_nonzero(matrix, axis=1)
    terms = np.arange(-(-max(counts.max(), 1) // 4) * 4)
    ranked = np.argsort(matrix == 0, axis=1, kind="stable")
    used = terms < counts[:, None]
    columns = np.take_along_axis(ranked, np.where(used, terms, 0), axis=1)
    return Table(counts, columns.astype(np.uint32), np.take_along_axis(matrix, columns, axis=1) * used)


class Basis:
    """The harmonics up to a degree. Get one from `basis_of`."""

    def __init__(self, dimension: int, order: int) -> None:
        self.dimension, self.order = dimension, order
        self._names = [
            (n, m, sine)
            for n in range(order + 1)
            for m in range(n if dimension == 2 else 0, n + 1)
            for sine in range(1 + (m > 0))
        ]
        self.size = len(self._names)
        self.degrees, self.waves, self._sines = np.array(self._names).T.copy()  # n and m
        self.ends = np.cumsum(np.bincount(self.degrees))  # how many harmonics have at most each degree
        self.recurrence = self._recurrence()

    def _recurrence(self) -> Recurrence:
        index = {name: i for i, name in enumerate(self._names)}
        terms = np.zeros((self.size, 2, 3))
        for i, (n, m, sine) in enumerate(self._names[1:], start=1):
            if m == n:  # multiply by x + i y
                scale = 1 if self.dimension == 2 or n == 1 else np.sqrt(1 - 1 / (2 * n))
                pairs = [
                    (scale, X, (n - 1, m - 1, sine)),
                    ((2 * sine - 1) * scale, Y, (n - 1, m - 1, 1 - sine)),
                ]
            else:  # Legendre's recurrence
                first, second = np.array([2 * n - 1, -np.sqrt((n - 1) ** 2 - m**2)]) / np.sqrt(n**2 - m**2)
                pairs = [(first, Z, (n - 1, m, sine)), (second, SQUARE, (n - 2, m, sine))]
            terms[i] = [
                (weight, row, index[name]) if name in index else (0, 0, 0) for weight, row, name in pairs
            ]
        return Recurrence(terms[..., 0].copy(), terms[..., 1].astype(int), terms[..., 2].astype(int))

    def _at(self, points: Floats) -> Floats:
        """The values (size, k) at points (3, k), which may be complex."""
        coordinates = np.vstack([points, (points**2).sum(axis=0)])
        values = np.ones((self.size, points.shape[1]), points.dtype)
        for degree in range(1, self.order + 1):
            rows = self._rows(degree)
            weights, factors, earlier = (part[rows] for part in self.recurrence)
            values[rows] = (weights[..., None] * coordinates[factors] * values[earlier]).sum(axis=1)
        return values

    def _rows(self, degree: int) -> slice:
        return slice(self.ends[degree - 1] if degree else 0, self.ends[degree])

    @functools.cached_property
    def _samples(self) -> Floats:
        """Scattered points (3, k) on the unit sphere or circle, enough to determine any one degree."""
        steps = np.arange(6 * self.order + 3)
        height = (self.dimension - 2) * ((2 * steps + 1) / len(steps) - 1) ** 3
        angles = steps**2 * np.pi * (3 - np.sqrt(5))
        return np.array(
            [np.cos(angles) * np.sqrt(1 - height**2), np.sin(angles) * np.sqrt(1 - height**2), height]
        )

    def _fitted(self, images: Floats, drop: int) -> Floats:
        """Matrices A with image_i = sum A_ij R_j at the samples, where j is `drop` degrees below i."""
        values = self._at(self._samples)
        matrices = np.zeros((*images.shape[:-1], self.size))
        for degree in range(drop, self.order + 1):
            rows, columns = self._rows(degree), self._rows(degree - drop)
            matrices[..., rows, columns] = images[..., rows, :] @ np.linalg.pinv(values[columns])
        return np.where(np.abs(matrices) > FITTED_ZERO, matrices, 0)

    @functools.cached_property
    def derivatives(self) -> Floats:
        """D (d, size, size) with d R_i / d x_a = sum D_aij R_j, from complex steps."""
        step = 1e-30
        moved = [self._samples + 1j * step * axis[:, None] for axis in np.eye(3)[: self.dimension]]
        return self._fitted(np.array([self._at(points).imag / step for points in moved]), drop=1)

    @functools.cached_property
    def swap(self) -> Table:
        """The reflection that exchanges y and z. It has no rows in 2D."""
        if self.dimension == 2:
            return Table(*(part[:0] for part in table_of(np.eye(1))))
        return table_of(self._fitted(self._at(self._samples[[X, Z, Y]]), drop=0))

    def _along_axis(self, entries: Floats) -> Floats:
        """Keep what a shift along the axis (x in 2D, z in 3D) couples."""
        coupled = self._sines[:, None] == self._sines
        if self.dimension == 3:
            coupled &= self.waves[:, None] == self.waves
        return np.where(coupled, entries, 0)

    @functools.cached_property
    def _shift(self) -> Floats:
        """S with R_i(x + axis) = sum S_ij R_j(x)."""
        n, k, m = self.degrees[:, None], self.degrees, self.waves[:, None]
        entries = comb(n, k) if self.dimension == 2 else np.sqrt(comb(n + m, n - k) * comb(n - m, n - k))
        return self._along_axis(entries)

    @functools.cached_property
    def upward(self) -> Table:
        """Moments about the point `axis` from moments about the origin."""
        return table_of(self._shift * (-1.0) ** (self.degrees[:, None] - self.degrees))

    @functools.cached_property
    def downward(self) -> Table:
        """A local expansion about the point `axis` from one about the origin."""
        return table_of(self._shift.T)

    @functools.cached_property
    def across(self) -> Table:
        """T with G(axis + x - y) = sum R_i(x) T_ij R_j(y), where length = 1."""
        n, k, m = self.degrees[:, None], self.degrees, self.waves[:, None]
        if self.dimension == 2:
            entries = (-1.0) ** (n + self._sines) * comb(n + k, n) * (n + k > 0) / np.maximum(n + k, 1) / 2
        else:
            entries = (-1.0) ** (n + m) * np.sqrt(comb(n + k, n + m) * comb(n + k, n - m)) / 4
        return table_of(self._along_axis(entries / np.pi))


@functools.cache
def basis_of(dimension: int, order: int) -> Basis:
    return Basis(dimension, order)


@helper(fastmath=True)
def evaluate(recurrence: Recurrence, coordinates: Floats, values: Floats) -> None:
    """Fill values (size, STRIDE) with the harmonics at coordinates (4, STRIDE), whose last row is scratch."""
    weights, factors, earlier = recurrence
    for lane in range(LANES):
        x, y, z = coordinates[X, lane], coordinates[Y, lane], coordinates[Z, lane]
        coordinates[SQUARE, lane] = x * x + y * y + z * z
        values[0, lane] = 1.0
    for i in range(1, len(weights)):
        first, second = weights[i, 0], weights[i, 1]
        a, b, j, k = factors[i, 0], factors[i, 1], earlier[i, 0], earlier[i, 1]
        for lane in range(LANES):
            term = first * coordinates[a, lane] * values[j, lane]
            values[i, lane] = term + second * coordinates[b, lane] * values[k, lane]


@helper(fastmath=True)
def multiply(table: Table, start: int, stop: int, limit: int, given: Floats, result: Floats) -> None:
    """Rows start:stop of table @ given, lane by lane, leaving out the columns from `limit` on.

    Pass no literal numbers, since each would compile it once more.
    """
    counts, columns, weights = table
    for i in range(start, stop):
        for t in range(0, max(counts[i], 1), 4):
            j0, j1, j2, j3 = columns[i, t], columns[i, t + 1], columns[i, t + 2], columns[i, t + 3]
            if j0 >= limit and t > 0:
                break
            w0, w1 = weights[i, t] * (j0 < limit), weights[i, t + 1] * (j1 < limit)
            w2, w3 = weights[i, t + 2] * (j2 < limit), weights[i, t + 3] * (j3 < limit)
            if t == 0:
                for k in range(LANES):
                    result[i, k] = (
                        w0 * given[j0, k] + w1 * given[j1, k] + w2 * given[j2, k] + w3 * given[j3, k]
                    )
            else:
                for k in range(LANES):
                    result[i, k] += (
                        w0 * given[j0, k] + w1 * given[j1, k] + w2 * given[j2, k] + w3 * given[j3, k]
                    )
