"""A dense matrix in strips of sixteen rows, whose entries keep only the bits that matter.

Products are as slow as the memory that they read, and most entries are tiny, because distant
potentials are smooth. So entries are measured in a quantum, which is the error that their column can
bear. A strip's sixteen entries in one column are kept as integers of one or two bytes if they fit, and
not at all if they round to zero. The errors are independent, and do not add up as a rule's do.
"""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.jit import helper, kernel
from ..curved.packs import (
    PACK,
    Pack,
    add_to,
    like,
    max_of,
    pack_at,
    plus_multiples,
    prefetch,
    put,
    rounded,
    sum_of,
    where_positive,
    zeros,
)
from ..workspace import aligned, borrowing

CHANNELS = 4  # of a product: a flux, and the three components of a curl

_CHANNEL_COUNT = (0,) * CHANNELS
_AHEAD = 256  # packs that are on their way from memory


class _Pool(NamedTuple):
    """The packs of one type, strip after strip."""

    starts: Ints  # (strips + 1,)
    columns: Ints  # (packs,)
    entries: Floats  # (packs, 16)


class _Wanted(NamedTuple):
    order: Ints  # by strip
    strips: Ints
    lanes: Ints
    columns: Ints


class Strips:
    """Room that stays unused is never touched, so it costs no memory. Products are in double precision."""

    def __init__(self, count: int, quanta: Floats, precision: type) -> None:
        """For `count` strips, with a column for each of the `quanta`."""
        self._count = count
        self._filled = 0
        self._quanta = quanta
        self._reciprocals: Floats = (1 / quanta).astype(precision)
        room = count * len(quanta)
        index = np.uint16 if len(quanta) <= 1 << 16 else np.uint32
        self._pools = tuple(
            _Pool(np.zeros(count + 1, int), np.empty(room, index), aligned((room, PACK), kind, zeroed=False))
            for kind in (np.int8, np.int16, precision)
        )

    @property
    def nbytes(self) -> int:
        """Those in use."""
        return sum(array[: pool.starts[-1]].nbytes for pool in self._pools for array in pool[1:])

    def append(self, strips: Floats, factors: Floats) -> None:
        """Take the next strips (k, columns, 16), with their rows multiplied by sixteen `factors`."""
        _append(strips, factors.astype(strips.dtype), self._reciprocals, self._filled, *self._pools)
        self._filled += len(strips)

    def expanded(self) -> Floats:
        """All entries (strips, columns, 16)."""
        strips = np.zeros((self._count, len(self._quanta), PACK))
        for pool in self._pools:
            used = pool.starts[-1]
            homes = np.arange(self._count).repeat(np.diff(pool.starts))
            strips[homes, pool.columns[:used]] = pool.entries[:used]
        strips *= self._quanta[:, None]
        return strips

    def entries(self, strips: Ints, lanes: Ints, columns: Ints, run: int) -> Floats:
        """Those (k, n, run) of k rows, each in runs of columns that start at `columns` (k, n)."""
        entries = np.empty((*columns.shape, run))
        strip = aligned((len(self._quanta), PACK))
        indices = np.argsort(strips), strips, lanes, columns
        wanted = _Wanted(*(np.ascontiguousarray(array, int) for array in indices))
        _look_up(wanted, self._quanta, strip, entries, *self._pools)
        return entries

    def times(self, vectors: Floats) -> Floats:
        """The products (strips, CHANNELS, 16) with vectors (columns, CHANNELS)."""
        products = aligned((self._count, CHANNELS, PACK))
        _multiply(vectors * self._quanta[:, None], products, *self._pools)
        return products

    def both_ways(self, on_columns: Floats, on_rows: Floats) -> tuple[Floats, Floats]:
        """The product (strips, 16) with one vector, and the transposed one with another."""
        products = aligned((self._count, PACK))
        transposed = np.zeros(len(self._quanta))
        _multiply_both_ways(on_columns * self._quanta, on_rows, products, transposed, *self._pools)
        return products, transposed * self._quanta


@borrowing
@kernel
def _append(
    strips: Floats,
    factors: Floats,
    reciprocals: Floats,
    first: int,
    small: _Pool,
    medium: _Pool,
    large: _Pool,
) -> None:
    for number in range(len(strips)):
        strip = strips[number]
        end = first + number + 1
        for starts in (small.starts, medium.starts, large.starts):
            starts[end] = starts[end - 1]
        for column in range(len(reciprocals)):
            entries = pack_at(strip, column) * pack_at(factors, 0) * reciprocals[column]
            size = max_of(where_positive(entries, entries, 0 - entries))
            if size < 0.5:
                continue
            if size < 2**7 - 1:
                _keep(small, end, column, rounded(entries))
            elif size < 2**15 - 1:
                _keep(medium, end, column, rounded(entries))
            else:
                _keep(large, end, column, entries)


@helper(inline=True)
def _keep(pool: _Pool, end: int, column: int, entries: Pack) -> None:
    place = pool.starts[end]
    pool.starts[end] = place + 1
    pool.columns[place] = column
    put(pool.entries, place, entries)


@borrowing
@kernel
def _look_up(
    wanted: _Wanted, quanta: Floats, strip: Floats, entries: Floats, small: _Pool, medium: _Pool, large: _Pool
) -> None:
    """Write the wanted `entries`. `strip` is room for one strip."""
    current = -1
    for row in wanted.order:
        if wanted.strips[row] != current:
            current = wanted.strips[row]
            for column in range(len(strip)):
                put(strip, column, like(strip, 0))
            _expand(small, current, strip)
            _expand(medium, current, strip)
            _expand(large, current, strip)
        for place, first in enumerate(wanted.columns[row]):
            for step in range(entries.shape[2]):
                entries[row, place, step] = quanta[first + step] * strip[first + step, wanted.lanes[row]]


@helper
def _expand(pool: _Pool, number: int, strip: Floats) -> None:
    for place in range(pool.starts[number], pool.starts[number + 1]):
        put(strip, pool.columns[place], pack_at(pool.entries, place))


@borrowing
@kernel
def _multiply(vectors: Floats, products: Floats, small: _Pool, medium: _Pool, large: _Pool) -> None:
    _add_products(small, vectors, products)
    _add_products(medium, vectors, products)
    _add_products(large, vectors, products)


@helper
def _add_products(pool: _Pool, vectors: Floats, products: Floats) -> None:
    starts, columns, entries = pool
    for strip in range(len(products)):
        sums = zeros(products, _CHANNEL_COUNT)
        for place in range(np.uint64(starts[strip]), np.uint64(starts[strip + 1])):
            prefetch(entries, place, _AHEAD)
            sums = plus_multiples(
                sums, like(products, pack_at(entries, place)), vectors, CHANNELS * columns[place]
            )
        add_to(products, CHANNELS * strip, sums)


@borrowing
@kernel
def _multiply_both_ways(
    on_columns: Floats,
    on_rows: Floats,
    products: Floats,
    transposed: Floats,
    small: _Pool,
    medium: _Pool,
    large: _Pool,
) -> None:
    _add_both_ways(small, on_columns, on_rows, products, transposed)
    _add_both_ways(medium, on_columns, on_rows, products, transposed)
    _add_both_ways(large, on_columns, on_rows, products, transposed)


@helper
def _add_both_ways(
    pool: _Pool, on_columns: Floats, on_rows: Floats, products: Floats, transposed: Floats
) -> None:
    starts, columns, entries = pool
    for strip in range(len(products)):
        sums = like(products, 0)
        weights = pack_at(on_rows, strip)
        for place in range(np.uint64(starts[strip]), np.uint64(starts[strip + 1])):
            prefetch(entries, place, _AHEAD)
            column = columns[place]
            values = like(products, pack_at(entries, place))
            sums += values * on_columns[column]
            transposed[column] += sum_of(values * weights)
        add_to(products, strip, sums)
