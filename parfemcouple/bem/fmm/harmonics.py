"""Real harmonic polynomials R_i, and the tables that differentiate, rotate and shift them.

In 2D they are 1, Re z, Im z, Re z^2, ... In 3D degree n has the 2n + 1 solid harmonics
sqrt((2 - [m = 0]) (n - m)! / (n + m)!) r^n P_n^m(cos theta) times 1, cos(phi), sin(phi), ...,
sin(n phi). Either way |R_i| <= 1 in the unit ball, rotations act on them as orthogonal matrices,
and each sine follows its cosine. This is the only module in which the dimensions' series differ.
"""

import functools
from typing import NamedTuple

import numpy as np
import scipy  # loads scipy.special on first use

from ...base.arrays import Floats, Ints
from ...base.jit import helper
from .lanes import LANES, SparseRows, sparse_rows

X, Y, Z, SQUARE = range(4)  # the rows of `coordinates`; the last is x^2 + y^2 + z^2
FITTED_ZERO = 1e-11  # fitted matrices are exact to 1e-14, and their true entries exceed 1e-8
_COMPLEX_STEP = 1e-30
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


class _Harmonic(NamedTuple):
    degree: int  # n
    wave: int  # m
    sine: int  # 1 for sin(m phi) and 0 for cos(m phi)


class _Term(NamedTuple):
    """One term of the recurrence."""

    weight: float
    coordinate: int
    earlier: _Harmonic


class Recurrence(NamedTuple):
    """R_i is the sum over two terms of weight * coordinate * earlier R."""

    weights: Floats  # (size, 2)
    coordinates: Ints  # (size, 2)
    earlier: Ints  # (size, 2)


class Basis:
    """The harmonics up to the degree `order`. Get one from `basis_of`."""

    def __init__(self, dimension: int, order: int) -> None:
        self.dimension = dimension
        self.order = order
        self._harmonics = [
            _Harmonic(n, m, sine)
            for n in range(order + 1)
            for m in range(n if dimension == 2 else 0, n + 1)
            for sine in range(1 + (m > 0))
        ]
        self.size = len(self._harmonics)
        columns = np.array(self._harmonics).T.copy()
        self.degrees, self.waves, self._sines = columns
        per_degree = np.bincount(self.degrees)
        self.ends = np.cumsum(per_degree)  # how many harmonics have at most each degree
        self.recurrence = self._recurrence()

    def _recurrence(self) -> Recurrence:
        numbers = {harmonic: i for i, harmonic in enumerate(self._harmonics)}
        weights = np.zeros((self.size, 2))
        coordinates, earlier = np.zeros((2, self.size, 2), int)
        for i in range(1, self.size):
            terms = self._terms(*self._harmonics[i])
            for k, term in enumerate(terms):
                if term.earlier in numbers:
                    weights[i, k] = term.weight
                    coordinates[i, k] = term.coordinate
                    earlier[i, k] = numbers[term.earlier]
        return Recurrence(weights, coordinates, earlier)

    def _terms(self, n: int, m: int, sine: int) -> tuple[_Term, _Term]:
        """Of one harmonic. Those whose earlier harmonic does not exist are zero."""
        if m == n:  # multiply by x + i y
            unscaled = self.dimension == 2 or n == 1
            scale = 1 if unscaled else np.sqrt(1 - 1 / (2 * n))
            sign = 1 if sine else -1
            alike = _Harmonic(n - 1, m - 1, sine)
            partner = alike._replace(sine=1 - sine)
            return _Term(scale, X, alike), _Term(sign * scale, Y, partner)
        # Legendre's recurrence
        norm = np.sqrt(n**2 - m**2)
        last_norm = np.sqrt((n - 1) ** 2 - m**2)
        last = _Harmonic(n - 1, m, sine)
        older = _Harmonic(n - 2, m, sine)
        weight = (2 * n - 1) / norm
        first = _Term(weight, Z, last)
        second = _Term(-last_norm / norm, SQUARE, older)
        return first, second

    def _at(self, points: Floats) -> Floats:
        """The values (size, k) at points (3, k), which may be complex."""
        squares = (points**2).sum(axis=0)
        coordinates = np.vstack([points, squares])
        values = np.ones((self.size, len(squares)), points.dtype)
        weights, factors, earlier = self.recurrence
        for degree in range(1, self.order + 1):
            rows = self._rows(degree)
            terms = weights[rows, :, None] * coordinates[factors[rows]]
            terms *= values[earlier[rows]]
            values[rows] = terms.sum(axis=1)
        return values

    def _rows(self, degree: int) -> slice:
        start = self.ends[degree - 1] if degree else 0
        return slice(start, self.ends[degree])

    @functools.cached_property
    def _samples(self) -> Floats:
        """Scattered points (3, k) on the unit sphere or circle, enough to determine any one degree."""
        count = 6 * self.order + 3
        steps = np.arange(count)
        levels = (2 * steps + 1) / count - 1
        z = levels**3 if self.dimension == 3 else np.zeros(count)
        radii = np.sqrt(1 - z**2)
        angles = steps**2 * _GOLDEN_ANGLE
        x = radii * np.cos(angles)
        y = radii * np.sin(angles)
        return np.array([x, y, z])

    def _fitted(self, images: Floats, drop: int) -> Floats:
        """Matrices A with image_i = sum A_ij R_j at the samples, where j is `drop` degrees below i."""
        values = self._at(self._samples)
        matrices = np.zeros((*images.shape[:-1], self.size))
        for degree in range(drop, self.order + 1):
            rows = self._rows(degree)
            columns = self._rows(degree - drop)
            inverse = np.linalg.pinv(values[columns])
            matrices[..., rows, columns] = images[..., rows, :] @ inverse
        matrices[abs(matrices) <= FITTED_ZERO] = 0
        return matrices

    @functools.cached_property
    def derivatives(self) -> Floats:
        """D (d, size, size) with d R_i / d x_a = sum D_aij R_j, from complex steps."""
        slopes = []
        for axis in range(self.dimension):
            moved = self._samples.astype(complex)
            moved[axis] += 1j * _COMPLEX_STEP
            slopes.append(self._at(moved).imag / _COMPLEX_STEP)
        return self._fitted(np.array(slopes), drop=1)

    @functools.cached_property
    def slopes(self) -> SparseRows:
        """The `derivatives` as one matrix (d size, size)."""
        stacked = self.derivatives.reshape(-1, self.size)
        return sparse_rows(stacked)

    @functools.cached_property
    def swap(self) -> SparseRows:
        """The reflection that exchanges y and z. It has no rows in 2D."""
        if self.dimension == 2:
            return sparse_rows(np.empty((0, 1)))
        swapped = self._samples[[X, Z, Y]]
        mirrored = self._at(swapped)
        return sparse_rows(self._fitted(mirrored, drop=0))

    def _along_axis(self, entries: Floats) -> Floats:
        """Keep what a shift along the axis (x in 2D, z in 3D) couples."""
        coupled = self._sines[:, None] == self._sines
        if self.dimension == 3:
            coupled &= self.waves[:, None] == self.waves
        return np.where(coupled, entries, 0)

    def _indices(self) -> tuple[Ints, Ints, Ints]:
        """For the entries of a matrix: the row's degree n and wave m, and the column's degree k."""
        n = self.degrees[:, None]
        m = self.waves[:, None]
        return n, m, self.degrees

    @functools.cached_property
    def _shift(self) -> Floats:
        """S with R_i(x + axis) = sum S_ij R_j(x)."""
        n, m, k = self._indices()
        if self.dimension == 2:
            return self._along_axis(scipy.special.comb(n, k))
        squares = scipy.special.comb(n + m, n - k) * scipy.special.comb(n - m, n - k)
        return self._along_axis(np.sqrt(squares))

    @functools.cached_property
    def upward(self) -> SparseRows:
        """Moments about the point `axis` from moments about the origin."""
        n, _, k = self._indices()
        signs = (-1.0) ** (n - k)
        return sparse_rows(signs * self._shift)

    @functools.cached_property
    def downward(self) -> SparseRows:
        """A local expansion about the point `axis` from one about the origin."""
        return sparse_rows(self._shift.T)

    @functools.cached_property
    def across(self) -> SparseRows:
        """T with G(axis + x - y) = sum R_i(x) T_ij R_j(y), where length = 1."""
        n, m, k = self._indices()
        total = n + k
        if self.dimension == 2:
            signs = (-1.0) ** (n + self._sines)
            sizes = scipy.special.comb(total, n) / np.maximum(total, 1) / 2
            sizes[0, 0] = 0  # the logarithm of the distance
        else:
            signs = (-1.0) ** (n + m)
            squares = scipy.special.comb(total, n + m) * scipy.special.comb(total, n - m)
            sizes = np.sqrt(squares) / 4
        entries = signs * sizes / np.pi
        return sparse_rows(self._along_axis(entries))


def basis_size(dimension: int, orders: Ints) -> Ints:
    """How many harmonics there are up to each of these degrees."""
    if dimension == 2:
        return 2 * orders + 1
    return (orders + 1) ** 2


@functools.cache
def basis_of(dimension: int, order: int) -> Basis:
    return Basis(dimension, order)


@helper(fastmath=True)
def evaluate(recurrence: Recurrence, coordinates: Floats, values: Floats) -> None:
    """Write into `values` the harmonics at the rows X, Y and Z of `coordinates`. Overwrites SQUARE."""
    weights, factors, earlier = recurrence
    for lane in range(LANES):
        x = coordinates[X, lane]
        y = coordinates[Y, lane]
        z = coordinates[Z, lane]
        coordinates[SQUARE, lane] = x * x + y * y + z * z
        values[0, lane] = 1.0
    for i in range(1, len(weights)):
        weight_a = weights[i, 0]
        weight_b = weights[i, 1]
        factor_a = factors[i, 0]
        factor_b = factors[i, 1]
        a = earlier[i, 0]
        b = earlier[i, 1]
        for lane in range(LANES):
            first = coordinates[factor_a, lane] * values[a, lane]
            second = coordinates[factor_b, lane] * values[b, lane]
            values[i, lane] = weight_a * first + weight_b * second
