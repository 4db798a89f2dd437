"""Local expansions at points, and their gradients."""

import functools

import numpy as np
from scipy import sparse

from ...base.arrays import Floats, Ints
from ...base.jit import kernel
from .harmonics import Basis, Recurrence, evaluate
from .lanes import LANES, scratch


def gradient_series(basis: Basis, series: Floats, radii: Floats) -> Floats:
    """Local expansions (k, d, size) of grad(SL phi - DL g).

    `series` (k, channels, size) expands SL phi, and unless g is zero also SL curl g.
    """
    count, channels, size = series.shape
    width = channels * size
    matrix = _gradient_matrix(basis)[:, :width]
    slopes = matrix @ series.reshape(count, width).T
    slopes /= radii
    return slopes.T.reshape(count, basis.dimension, size)


@functools.cache
def _gradient_matrix(basis: Basis) -> sparse.csr_matrix:
    """grad DL g is the curl of SL curl g, which in 2D points along z."""
    derivatives = [sparse.csr_matrix(matrix.T) for matrix in basis.derivatives]
    if basis.dimension == 2:
        x, y = derivatives
        return sparse.bmat([[x, -y], [y, x]], "csr")
    x, y, z = derivatives
    blocks = [
        [x, None, z, -y],
        [y, -z, None, x],
        [z, y, -x, None],
    ]
    return sparse.bmat(blocks, "csr")


def series_at(basis: Basis, series: Floats, radii: Floats, counts: Ints, offsets: Floats) -> Floats:
    """Local expansions (leaves, c, size), each at its count of offsets (k, d) from its centre, as (k, c)."""
    channels = series.shape[1]
    result = np.empty((len(offsets), channels))
    room = scratch(4), scratch(basis.size), scratch()
    given = map(np.ascontiguousarray, (series, radii, counts, offsets))
    _sum_series(basis.recurrence, *given, room, result)
    return result


@kernel(fastmath=True)
def _sum_series(
    recurrence: Recurrence,
    series: Floats,
    radii: Floats,
    counts: Ints,
    offsets: Floats,
    room: tuple[Floats, Floats, Floats],
    result: Floats,
) -> None:
    """Write `result`, with a lane for each point. `room` is scratch, and starts at zero."""
    coordinates, values, sums = room
    _, channels, size = series.shape
    dimension = offsets.shape[1]
    stop = 0
    for leaf in range(len(counts)):
        first = stop
        stop += counts[leaf]
        radius = radii[leaf]
        for start in range(first, stop, LANES):
            lanes = min(LANES, stop - start)
            for axis in range(dimension):
                for lane in range(lanes):
                    coordinates[axis, lane] = offsets[start + lane, axis] / radius
            evaluate(recurrence, coordinates, values)
            for channel in range(channels):
                for i in range(size):
                    coefficient = series[leaf, channel, i]
                    for lane in range(LANES):
                        sums[lane] += coefficient * values[i, lane]
                for lane in range(LANES):
                    if lane < lanes:
                        result[start + lane, channel] = sums[lane]
                    sums[lane] = 0.0
