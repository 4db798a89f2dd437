"""The chain rule at each quadrature point. NumPy is slow on such small matrices.

`chains` (k, q, r, d) takes r slopes on the reference cell to a gradient in d dimensions. Samples are
(k, q, ...), or (k, 1, ...) if they are constant in each cell. A kernel writes its last argument.
"""

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.jit import kernel

Axes = tuple[int, ...]  # of a length that the kernel is compiled for


def to_gradients(chains: Floats, slopes: Floats) -> Floats:
    """The gradients (k, q, d) with these slopes (k, q, r)."""
    cells, points, _, dimension = chains.shape
    gradients = np.empty((cells, points, dimension))
    _to_gradients(*_axes(chains), chains, slopes, gradients)
    return gradients


def pulled_vectors(chains: Floats, weights: Floats, samples: Floats) -> Floats:
    """What multiplies the slopes (k, q, r), where weighted samples multiply the gradient."""
    pulled = np.empty(chains.shape[:3])
    _pull_vectors(*_axes(chains), chains, weights, _plain(samples), pulled)
    return pulled


def pulled_tensors(chains: Floats, weights: Floats, table: Floats, rows: Ints) -> Floats:
    """The same (k, q, r, r) for the tensors `table[rows]` between two gradients."""
    cells, points, slopes, _ = chains.shape
    pulled = np.empty((cells, points, slopes, slopes))
    by_point = rows.reshape(cells, -1).astype(np.int32)
    _pull_tensors(*_axes(chains), chains, weights, _plain(table), by_point, pulled)
    return pulled


def _axes(chains: Floats) -> tuple[Axes, Axes]:
    _, _, slopes, dimension = chains.shape
    return tuple(range(slopes)), tuple(range(dimension))


def _plain(values: Floats) -> Floats:
    """So that one compiled form serves."""
    return np.require(values, float, ["C", "W"])


@kernel(fastmath=True)
def _to_gradients(own: Axes, axes: Axes, chains: Floats, slopes: Floats, gradients: Floats) -> None:
    for cell in range(chains.shape[0]):
        for point in range(chains.shape[1]):
            for x in range(len(axes)):
                total = 0.0
                for r in range(len(own)):
                    total += slopes[cell, point, r] * chains[cell, point, r, x]
                gradients[cell, point, x] = total


@kernel(fastmath=True)
def _pull_vectors(
    own: Axes, axes: Axes, chains: Floats, weights: Floats, samples: Floats, pulled: Floats
) -> None:
    for cell in range(chains.shape[0]):
        for point in range(chains.shape[1]):
            sample = min(point, samples.shape[1] - 1)
            for r in range(len(own)):
                total = 0.0
                for x in range(len(axes)):
                    total += chains[cell, point, r, x] * samples[cell, sample, x]
                pulled[cell, point, r] = weights[cell, point] * total


@kernel(fastmath=True)
def _pull_tensors(
    own: Axes, axes: Axes, chains: Floats, weights: Floats, table: Floats, rows: Ints, pulled: Floats
) -> None:
    for cell in range(chains.shape[0]):
        for point in range(chains.shape[1]):
            row = rows[cell, min(point, rows.shape[1] - 1)]
            for r in range(len(own)):
                for s in range(len(own)):
                    total = 0.0
                    for x in range(len(axes)):
                        for y in range(len(axes)):
                            total += chains[cell, point, r, x] * table[row, x, y] * chains[cell, point, s, y]
                    pulled[cell, point, r, s] = weights[cell, point] * total
