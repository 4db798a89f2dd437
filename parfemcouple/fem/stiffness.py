"""The stiffness matrix's rows of a piece's owned nodes."""

from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.jit import helper, kernel
from ..mesh.piece import Piece
from .kernels import Axes, hat_gradients, new_hats

Places = tuple[int, ...]  # of a cell's nodes; kernels are compiled for its length


class Tensors(NamedTuple):
    """A coefficient: cell c has the tensor `table[rows[c]]`, or one for each point of its rule."""

    table: Floats  # (k, d, d)
    rows: Ints  # (m,) or (m, q)

    @classmethod
    def of_samples(cls, samples: Floats) -> "Tensors":
        """From tensors (m, q or 1, d, d)."""
        cells, count, dimension, _ = samples.shape
        rows = np.arange(cells * count, dtype=np.int32)
        if count > 1:
            rows = rows.reshape(cells, count)
        table = samples.reshape(-1, dimension, dimension)
        return cls(table, rows)

    def times(self, samples: Floats) -> Floats:
        """The products with a vector field's samples (m, q or 1, d)."""
        rows = self.rows
        if rows.ndim == 1:
            rows = rows[:, None]
        return np.einsum("...ij,...j->...i", self.table[rows], samples)


class Pattern(NamedTuple):
    """Compressed rows with ascending local columns, so that the ghost columns end each row."""

    starts: Ints
    columns: Ints
    diagonal: Ints  # the position of each row's diagonal entry


def sparsity(piece: Piece) -> Pattern:
    """Each owned node's row has the nodes that share a cell with it."""
    rows = piece.owned_nodes
    places = tuple(range(piece.cells.shape[1]))
    ends = np.zeros(rows + 1, np.int64)
    _count_neighbours(piece.cells, places, ends)
    np.cumsum(ends, out=ends)
    columns = np.empty(ends[-1], np.int32)
    _list_neighbours(piece.cells, places, ends, columns)

    starts = np.zeros(rows + 1, np.int32)
    diagonal = np.empty(rows, np.int32)
    last_rows = np.full(len(piece.points), -1, np.int32)
    _compress(ends, columns, last_rows, starts, diagonal)
    entry_count = starts[-1]
    return Pattern(starts, columns[:entry_count].copy(), diagonal)


def linear_stiffness(piece: Piece, pattern: Pattern, tensors: Tensors) -> Floats:
    """The entries <A grad v_column, grad v_row> of hat functions, in the pattern's order."""
    entries = np.zeros(len(pattern.columns))
    geometry = piece.points, piece.cells, piece.axes
    _add_cells(*geometry, *tensors, pattern.starts, pattern.columns, entries)
    return entries


def add_blocks(cells: Ints, blocks: Floats, pattern: Pattern, entries: Floats) -> None:
    """Add the matrices (k, nodes, nodes) of some cells (k, nodes) to the entries of the owned rows."""
    ascending = np.argsort(cells, axis=1)
    _add_blocks(cells, ascending, blocks, pattern.starts, pattern.columns, entries)


@kernel
def _count_neighbours(cells: Ints, places: Places, counts: Ints) -> None:
    """Writes into `counts[row + 1]` room for the node itself, and for the other nodes of its cells."""
    rows = len(counts) - 1
    for row in range(rows):
        counts[row + 1] = 1
    for cell in range(len(cells)):
        for place in range(len(places)):
            row = cells[cell, place]
            if row < rows:
                counts[row + 1] += len(places) - 1


@kernel
def _list_neighbours(cells: Ints, places: Places, ends: Ints, columns: Ints) -> None:
    """Fills each row's room in `columns`, with repeats. `ends[row]` moves from its start to its end."""
    rows = len(ends) - 1
    size = len(places)
    for row in range(rows):
        columns[ends[row]] = row
        ends[row] += 1
    for cell in range(len(cells)):
        for place in range(size):
            row = cells[cell, place]
            if row >= rows:
                continue
            before = ends[row] - 1
            for step in range(1, size):
                other = (place + step) % size
                columns[before + step] = cells[cell, other]
            ends[row] += size - 1


@kernel
def _compress(ends: Ints, columns: Ints, last_rows: Ints, starts: Ints, diagonal: Ints) -> None:
    """Drops the repeats and sorts each row, moving it to the front of `columns`.

    Writes `starts` and `diagonal`. `last_rows` is scratch space: the last row that had each column.
    """
    read = 0
    filled = 0
    for row in range(len(diagonal)):
        first = filled
        for position in range(read, ends[row]):
            column = columns[position]
            columns[filled] = column
            filled += last_rows[column] != row
            last_rows[column] = row
        read = ends[row]

        below = 0
        for position in range(first, filled):
            column = columns[position]
            below += column < row
            while position > first and columns[position - 1] > column:
                columns[position] = columns[position - 1]
                position -= 1
            columns[position] = column
        starts[row + 1] = filled
        diagonal[row] = first + below


@kernel(fastmath=True)
def _add_cells(
    points: Floats,
    cells: Ints,
    axes: Axes,
    table: Floats,
    rows: Ints,
    starts: Ints,
    columns: Ints,
    entries: Floats,
) -> None:
    """Adds to `entries` each cell's |T| (A grad hat_trial) . grad hat_test, with A = `table[rows[cell]]`."""
    hats = new_hats(axes)
    fluxes = new_hats(axes)
    dimension = len(axes)
    for cell in range(len(cells)):
        measure = hat_gradients(points, cells, cell, axes, hats)
        tensor = rows[cell]
        for vertex in range(dimension + 1):
            for i in range(dimension):
                flux = 0.0
                for j in range(dimension):
                    flux += table[tensor, i, j] * hats[vertex, j]
                fluxes[vertex, i] = measure * flux

        for test in range(dimension + 1):
            row = cells[cell, test]
            if row >= len(starts) - 1:
                continue
            start = starts[row]
            stop = starts[row + 1]
            positions = _positions(columns, start, stop, cells, cell, dimension)
            for trial in range(dimension + 1):
                entry = 0.0
                for i in range(dimension):
                    entry += fluxes[trial, i] * hats[test, i]
                entries[positions[trial]] += entry


@helper(inline=True)
def _positions(columns: Ints, start: int, stop: int, cells: Ints, cell: int, last: int) -> tuple[Any, ...]:
    """Where a cell's vertices stand in a row. Counting smaller columns beats a search: it never branches."""
    a = cells[cell, 0]
    b = cells[cell, 1]
    c = cells[cell, 2]
    d = cells[cell, last]
    at_a = at_b = at_c = at_d = np.int64(start)
    for position in range(np.uint64(start), np.uint64(stop)):
        column = columns[position]
        at_a += column < a
        at_b += column < b
        at_c += column < c
        at_d += column < d
    return at_a, at_b, at_c, at_d


@kernel
def _add_blocks(
    cells: Ints, ascending: Ints, blocks: Floats, starts: Ints, columns: Ints, entries: Floats
) -> None:
    """Adds `blocks` to `entries`, walking along each row and the cell's `ascending` nodes together."""
    size = cells.shape[1]
    for cell in range(len(cells)):
        for test in range(size):
            row = cells[cell, test]
            if row >= len(starts) - 1:
                continue
            position = starts[row]
            for rank in range(size):
                trial = ascending[cell, rank]
                column = cells[cell, trial]
                while columns[position] < column:
                    position += 1
                entries[position] += blocks[cell, test, trial]
