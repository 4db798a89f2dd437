"""A dense matrix times a few vectors, at the speed of one pass over its memory.

BLAS packs the matrix first, which takes three times as long for so few vectors.
"""

import numpy as np

from ..base.arrays import Floats
from ..base.jit import kernel
from .workspace import borrowing

_COLUMNS = 8  # added at a time, so that the sums are seldom loaded and stored
_CHANNELS = 2  # that share each load of the matrix


def multiply_channels(matrix: Floats, channels: Floats) -> Floats:
    """The products (c, rows) of a matrix in C or Fortran order with vectors (c, columns)."""
    count, width = channels.shape
    paired = np.zeros((count + count % _CHANNELS, width))
    paired[:count] = channels
    if not matrix.flags.f_contiguous:
        products = np.empty((len(paired), len(matrix)))
        _row_products(matrix, paired, products)
        return products[:count]
    columns = matrix.T
    whole = width - width % _COLUMNS
    products = paired[:, whole:] @ columns[whole:]
    _add_products(columns[:whole], paired, products)
    return products[:count]


@borrowing
@kernel(fastmath=True)
def _add_products(columns: Floats, channels: Floats, products: Floats) -> None:
    """products += channels @ columns, for whole groups of _COLUMNS columns and _CHANNELS channels."""
    row_count = columns.shape[1]
    for first in range(0, len(columns), _COLUMNS):
        for channel in range(0, len(channels), _CHANNELS):
            partner = channel + 1
            for row in range(row_count):
                one = products[channel, row]
                other = products[partner, row]
                for k in range(_COLUMNS):
                    column = first + k
                    entry = columns[column, row]
                    one += channels[channel, column] * entry
                    other += channels[partner, column] * entry
                products[channel, row] = one
                products[partner, row] = other


@borrowing
@kernel(fastmath=True)
def _row_products(matrix: Floats, channels: Floats, products: Floats) -> None:
    """products = channels @ matrix.T, for whole groups of _CHANNELS channels."""
    for row in range(len(matrix)):
        for channel in range(0, len(channels), _CHANNELS):
            partner = channel + 1
            one = 0.0
            other = 0.0
            for column in range(matrix.shape[1]):
                entry = matrix[row, column]
                one += channels[channel, column] * entry
                other += channels[partner, column] * entry
            products[channel, row] = one
            products[partner, row] = other
