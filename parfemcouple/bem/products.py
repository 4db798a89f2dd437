"""A dense matrix times a few vectors, at the speed of one pass over its memory.

BLAS packs the matrix first, which takes three times as long for so few vectors.
"""

import numpy as np

from ..base.arrays import Floats
from ..base.jit import kernel
from .workspace import borrowing

_COLUMNS = 8  # added at a time, so that the sums are seldom loaded and stored


def multiply_channels(matrix: Floats, channels: Floats) -> Floats:
    """The products (c, rows) of a Fortran-ordered matrix with vectors (c, columns), for even c."""
    whole = matrix.shape[1] // _COLUMNS * _COLUMNS
    products = channels[:, whole:] @ matrix.T[whole:]
    _add_products(matrix.T[:whole], np.ascontiguousarray(channels, float), products)
    return products


@borrowing
@kernel(fastmath=True)
def _add_products(columns: Floats, channels: Floats, products: Floats) -> None:
    for first in range(0, len(columns), _COLUMNS):
        for c in range(0, len(channels), 2):
            for row in range(columns.shape[1]):
                one, other = products[c, row], products[c + 1, row]
                for k in range(_COLUMNS):
                    one += channels[c, first + k] * columns[first + k, row]
                    other += channels[c + 1, first + k] * columns[first + k, row]
                products[c, row], products[c + 1, row] = one, other
