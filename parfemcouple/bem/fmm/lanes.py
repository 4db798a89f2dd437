"""Products with sparse matrices, for many vectors side by side.

The expansions' kernels treat LANES points or pairs at once. Their scratch arrays have a row for
each harmonic and a column, or lane, for each of those.
"""

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.jit import helper
from ..workspace import aligned

LANES = 64
_STRIDE = LANES + 8  # rows of this length do not compete for the same sets of the cache
_GROUP = 4  # terms that `multiply` adds at a time


class SparseRows(NamedTuple):
    """A matrix by rows with ascending columns, each padded to whole groups of terms with zero weights."""

    counts: Ints  # (rows,)
    columns: Ints  # (rows, terms), unsigned so that kernels need not test for negative indices
    weights: Floats  # (rows, terms)


def scratch(*rows: int) -> Floats:
    """Zeros (*rows, lanes)."""
    return aligned((*rows, _STRIDE))


def sparse_rows(matrix: Floats) -> SparseRows:
    counts = np.count_nonzero(matrix, axis=1)
    longest = counts.max(initial=1)
    groups = math.ceil(longest / _GROUP)
    terms = np.arange(groups * _GROUP)
    used = terms < counts[:, None]
    nonzero_first = np.argsort(matrix == 0, axis=1, kind="stable")
    columns = np.take_along_axis(nonzero_first, used * terms, axis=1)
    weights = np.take_along_axis(matrix, columns, axis=1)
    return SparseRows(counts, columns.astype(np.uint32), used * weights)


@helper(fastmath=True)
def multiply(matrix: SparseRows, start: int, stop: int, limit: int, given: Floats, result: Floats) -> None:
    """Write rows start:stop of matrix @ given into `result`, leaving out the columns from `limit` on.

    Pass no literal numbers, since each would compile it once more.
    """
    counts, columns, weights = matrix
    for row in range(start, stop):
        count = max(counts[row], 1)
        for term in range(0, count, _GROUP):
            a = columns[row, term]
            if a >= limit and term > 0:
                break
            b = columns[row, term + 1]
            c = columns[row, term + 2]
            d = columns[row, term + 3]
            weight_a = weights[row, term] * (a < limit)
            weight_b = weights[row, term + 1] * (b < limit)
            weight_c = weights[row, term + 2] * (c < limit)
            weight_d = weights[row, term + 3] * (d < limit)
            if term == 0:
                for lane in range(LANES):
                    total = weight_a * given[a, lane]
                    total += weight_b * given[b, lane]
                    total += weight_c * given[c, lane]
                    total += weight_d * given[d, lane]
                    result[row, lane] = total
            else:
                for lane in range(LANES):
                    total = weight_a * given[a, lane]
                    total += weight_b * given[b, lane]
                    total += weight_c * given[c, lane]
                    total += weight_d * given[d, lane]
                    result[row, lane] += total
