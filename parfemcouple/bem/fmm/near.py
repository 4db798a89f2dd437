"""The stored near field: one dense block for each leaf."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.jit import kernel
from ..blocks import Integrator


class Blocks(NamedTuple):
    """A matrix whose consecutive groups of rows are each dense in some columns."""

    rows: Ints  # (blocks + 1,) bounds
    bounds: Ints  # (blocks + 1,) of `columns`
    columns: Ints
    scales: Floats  # (rows,) stored entries are divided by these, to suit single precision
    entries: Floats  # block after block, row after row; single or double precision

    def parts(self) -> Iterator[tuple[slice, Ints]]:
        """Each block's rows and columns."""
        return zip(map(slice, self.rows, self.rows[1:]), np.split(self.columns, self.bounds[1:-1]))

    def times(self, vectors: Floats) -> Floats:
        """The product (rows, c) with vectors (columns, c)."""
        result = np.empty((len(self.scales), vectors.shape[1]))
        gathered = np.empty((vectors.shape[1], np.diff(self.bounds).max(initial=0)))
        _multiply(self, np.array(vectors, float, order="C"), gathered, result)
        return result

    def add_transposed(self, vector: Floats, result: Floats) -> None:
        """result += vector @ matrix"""
        sums = np.zeros(np.diff(self.bounds).max(initial=0))
        _multiply_transposed(self, vector * self.scales, sums, result)


class _Stack:
    """Blocks in the making. Room that stays unused is never touched, so it costs no memory."""

    def __init__(self, scales: Floats, room: int, storage: type) -> None:
        self._scales = scales
        self._entries: Floats = np.empty(room, storage)
        self._rows, self._used = [0], 0
        self._columns: list[Ints] = []

    def push(self, block: Floats, columns: Ints) -> None:
        _store(block, self._scales[self._rows[-1] :], self._entries[self._used :])
        self._used += block.size
        self._rows.append(self._rows[-1] + len(block))
        self._columns.append(columns)

    def blocks(self) -> Blocks:
        bounds = np.cumsum([0, *map(len, self._columns)])
        self._entries.resize(self._used, refcheck=False)
        return Blocks(np.array(self._rows), bounds, _joined(self._columns), self._scales, self._entries)


def near_field(
    integrator: Integrator, tests: list[Ints], trials: list[Ints], storage: type
) -> tuple[Blocks, Blocks]:
    """V and K for each list of tests against its list of trials."""
    surface = integrator.surface
    measures = surface.measures[_joined(tests)]
    room = sum(len(these) * len(those) for these, those in zip(tests, trials))
    singles = _Stack(measures * surface.sizes.max(), room, storage)
    doubles = _Stack(measures, surface.dimension * room, storage)
    for these, those in zip(tests, trials):
        single, double, nodes = integrator.galerkin(these, those)
        singles.push(single, those)
        doubles.push(double, nodes)
    return singles.blocks(), doubles.blocks()


def _joined(parts: list[Ints]) -> Ints:
    return np.concatenate([np.empty(0, np.int32), *parts], dtype=np.int32)


@kernel
def _store(block: Floats, scales: Floats, entries: Floats) -> None:
    for row in range(len(block)):
        line, factor = entries[row * block.shape[1] :], 1 / scales[row]
        for k in range(block.shape[1]):
            line[k] = factor * block[row, k]


@kernel(fastmath=True)
def _multiply(blocks: Blocks, vectors: Floats, gathered: Floats, result: Floats) -> None:
    rows, bounds, columns, scales, entries = blocks
    channels, start = vectors.shape[1], 0
    for block in range(len(rows) - 1):
        width = bounds[block + 1] - bounds[block]
        for k in range(width):
            for c in range(channels):
                gathered[c, k] = vectors[columns[bounds[block] + k], c]
        for row in range(rows[block], rows[block + 1]):
            line = entries[start:]
            for c in range(channels):
                total = 0.0
                for k in range(width):
                    total += line[k] * gathered[c, k]
                result[row, c] = scales[row] * total
            start += width


@kernel(fastmath=True)
def _multiply_transposed(blocks: Blocks, vector: Floats, sums: Floats, result: Floats) -> None:
    rows, bounds, columns, _, entries = blocks
    start = 0
    for block in range(len(rows) - 1):
        width = bounds[block + 1] - bounds[block]
        for row in range(rows[block], rows[block + 1]):
            line, factor = entries[start:], vector[row]
            for k in range(width):
                sums[k] += factor * line[k]
            start += width
        for k in range(width):
            result[columns[bounds[block] + k]] += sums[k]
            sums[k] = 0.0
