"""The stored near field: one dense block for each leaf."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.jit import kernel
from ..blocks import Integrator


class Blocks(NamedTuple):
    """A matrix whose consecutive groups of rows are each dense in some columns."""

    row_bounds: Ints  # (blocks + 1,)
    column_bounds: Ints  # (blocks + 1,) in `columns`
    columns: Ints
    scales: Floats  # (rows,) stored entries are divided by these, to suit single precision
    entries: Floats  # block after block, row after row; single or double precision

    def parts(self) -> Iterator[tuple[int, int, Ints]]:
        """Each block's first row, the row after its last, and its columns."""
        cuts = self.column_bounds[1:-1]
        columns = np.split(self.columns, cuts)
        return zip(self.row_bounds, self.row_bounds[1:], columns)

    def times(self, vectors: Floats) -> Floats:
        """The product (rows, c) with vectors (columns, c)."""
        vectors = np.array(vectors, float, order="C")
        channels = vectors.shape[1]
        result = np.empty((len(self.scales), channels))
        gathered = np.empty((channels, self._widest()))
        _multiply(self, vectors, gathered, result)
        return result

    def add_transposed(self, vector: Floats, result: Floats) -> None:
        """result += vector @ matrix"""
        sums = np.zeros(self._widest())
        _multiply_transposed(self, vector * self.scales, sums, result)

    def _widest(self) -> int:
        return np.diff(self.column_bounds).max(initial=0)


class _Stack:
    """Blocks in the making. Room that stays unused is never touched, so it costs no memory."""

    def __init__(self, scales: Floats, room: int, storage: type) -> None:
        self._scales = scales
        self._entries: Floats = np.empty(room, storage)
        self._used = 0
        self._row_bounds = [0]
        self._columns: list[Ints] = []

    def push(self, block: Floats, columns: Ints) -> None:
        first_row = self._row_bounds[-1]
        scales = self._scales[first_row:]
        _store(block, scales, self._entries[self._used :])
        self._used += block.size
        self._row_bounds.append(first_row + len(block))
        self._columns.append(columns)

    def blocks(self) -> Blocks:
        widths = map(len, self._columns)
        self._entries.resize(self._used, refcheck=False)
        return Blocks(
            row_bounds=np.array(self._row_bounds),
            column_bounds=np.cumsum([0, *widths]),
            columns=_joined(self._columns),
            scales=self._scales,
            entries=self._entries,
        )


def near_field(
    integrator: Integrator, tests: list[Ints], trials: list[Ints], storage: type
) -> tuple[Blocks, Blocks]:
    """V and K for each list of test facets against its list of trial facets."""
    surface = integrator.surface
    modes = surface.modes
    measures = surface.measures[_joined(tests)].repeat(modes)
    heights = [len(these) * modes for these in tests]
    widths = [len(those) for those in trials]
    room = int(np.dot(heights, widths))  # for one column of each trial
    _, exponent = np.frexp(surface.sizes.max())  # a power of two rounds alike in every member's share
    single_scales = np.ldexp(measures, exponent)
    singles = _Stack(single_scales, room * modes, storage)
    doubles = _Stack(measures, room * surface.element.size, storage)
    integrator.prepare(tests, trials)
    for these, those in zip(tests, trials):
        single, double, nodes = integrator.galerkin(these, those)
        singles.push(single, surface.coefficients(those))
        doubles.push(double, nodes)
    return singles.blocks(), doubles.blocks()


def _joined(parts: list[Ints]) -> Ints:
    nothing = np.empty(0, np.int32)
    return np.concatenate([nothing, *parts], dtype=np.int32)


@kernel
def _store(block: Floats, scales: Floats, entries: Floats) -> None:
    """Write a block's rows, each divided by its scale, to the start of `entries`."""
    height, width = block.shape
    for row in range(height):
        line = entries[row * width :]
        factor = 1 / scales[row]
        for k in range(width):
            line[k] = factor * block[row, k]


@kernel(fastmath=True)
def _multiply(blocks: Blocks, vectors: Floats, gathered: Floats, result: Floats) -> None:
    """Write blocks @ vectors into `result`. `gathered` is scratch for one block's part of the vectors."""
    row_bounds, column_bounds, columns, scales, entries = blocks
    channels = vectors.shape[1]
    start = 0
    for block in range(len(row_bounds) - 1):
        first = column_bounds[block]
        width = column_bounds[block + 1] - first
        for k in range(width):
            column = columns[first + k]
            for c in range(channels):
                gathered[c, k] = vectors[column, c]
        for row in range(row_bounds[block], row_bounds[block + 1]):
            line = entries[start:]
            for c in range(channels):
                total = 0.0
                for k in range(width):
                    total += line[k] * gathered[c, k]
                result[row, c] = scales[row] * total
            start += width


@kernel(fastmath=True)
def _multiply_transposed(blocks: Blocks, vector: Floats, sums: Floats, result: Floats) -> None:
    """Add vector @ entries to `result`, without the scales. `sums` is scratch, and starts at zero."""
    row_bounds, column_bounds, columns, _, entries = blocks
    start = 0
    for block in range(len(row_bounds) - 1):
        first = column_bounds[block]
        width = column_bounds[block + 1] - first
        for row in range(row_bounds[block], row_bounds[block + 1]):
            line = entries[start:]
            factor = vector[row]
            for k in range(width):
                sums[k] += factor * line[k]
            start += width
        for k in range(width):
            column = columns[first + k]
            result[column] += sums[k]
            sums[k] = 0.0
