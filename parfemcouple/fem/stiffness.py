"""The stiffness matrix's rows of a piece's owned nodes."""

from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.jit import helper, kernel
from ..mesh.piece import Piece
from .kernels import Axes, hat_gradients, new_hats


class Tensors(NamedTuple):
    """A coefficient: cell c has the tensor `table[rows[c]]`."""

    table: Floats  # (k, d, d)
    rows: Ints  # (m,)


class Pattern(NamedTuple):
    """Compressed rows with ascending local columns, so that the ghost columns end each row."""

    starts: Ints
    columns: Ints
    diagonal: Ints  # the position of each row's diagonal entry


def sparsity(piece: Piece) -> Pattern:
    rows = piece.owned_nodes
    ends = np.zeros(rows + 1, np.int64)
    _count_mates(piece.cells, piece.axes, ends)
    np.cumsum(ends, out=ends)
    mates = np.empty(ends[-1], np.int32)
    starts, diagonal = np.zeros(rows + 1, np.int32), np.empty(rows, np.int32)
    _list_mates(piece.cells, piece.axes, ends, mates)
    _compress(ends, mates, np.full(len(piece.points), -1, np.int32), starts, diagonal)
    return Pattern(starts, mates[: starts[-1]].copy(), diagonal)


def stiffness(piece: Piece, pattern: Pattern, tensors: Tensors) -> Floats:
    """The entries <A grad v_column, grad v_row>, in the pattern's order."""
    entries = np.zeros(len(pattern.columns))
    _add_cells(piece.points, piece.cells, piece.axes, *tensors, pattern.starts, pattern.columns, entries)
    return entries


@kernel
def _count_mates(cells: Ints, axes: Axes, counts: Ints) -> None:
    """Room in `counts[row + 1]` for the node itself, and for the other nodes of each of its cells."""
    rows = len(counts) - 1
    for row in range(rows):
        counts[row + 1] = 1
    for cell in range(len(cells)):
        for vertex in range(len(axes) + 1):
            if cells[cell, vertex] < rows:
                counts[cells[cell, vertex] + 1] += len(axes)


@kernel
def _list_mates(cells: Ints, axes: Axes, ends: Ints, mates: Ints) -> None:
    """Fill each row's room, with repeats. `ends[row]` moves from its start to its end."""
    rows, corners = len(ends) - 1, len(axes) + 1
    for row in range(rows):
        mates[ends[row]] = row
        ends[row] += 1
    for cell in range(len(cells)):
        for vertex in range(corners):
            row = cells[cell, vertex]
            if row < rows:
                for step in range(1, corners):
                    mates[ends[row] + step - 1] = cells[cell, (vertex + step) % corners]
                ends[row] += corners - 1


@kernel
def _compress(ends: Ints, mates: Ints, seen_in: Ints, starts: Ints, diagonal: Ints) -> None:
    """Drop the repeats and sort each row, moving it to the front of `mates`."""
    read, filled = 0, 0
    for row in range(len(diagonal)):
        first = filled
        for position in range(read, ends[row]):
            column = mates[position]
            mates[filled] = column
            filled += seen_in[column] != row
            seen_in[column] = row
        read = ends[row]
        below = 0
        for position in range(first, filled):
            column = mates[position]
            below += column < row
            while position > first and mates[position - 1] > column:
                mates[position] = mates[position - 1]
                position -= 1
            mates[position] = column
        starts[row + 1], diagonal[row] = filled, first + below


@kernel(fastmath=True)
def _add_cells(
    points: Floats,
    cells: Ints,
    axes: Axes,
    table: Floats,
    index: Ints,
    starts: Ints,
    columns: Ints,
    entries: Floats,
) -> None:
    hats, fluxes = new_hats(axes), new_hats(axes)
    corners = len(axes) + 1
    for cell in range(len(cells)):
        measure = hat_gradients(points, cells, cell, axes, hats)
        for vertex in range(corners):
            for i in range(len(axes)):
                flux = 0.0
                for j in range(len(axes)):
                    flux += table[index[cell], i, j] * hats[vertex, j]
                fluxes[vertex, i] = measure * flux
        for test in range(corners):
            row = cells[cell, test]
            if row >= len(starts) - 1:
                continue
            places = _places(columns, starts[row], starts[row + 1], cells, cell, len(axes))
            for trial in range(corners):
                entry = 0.0
                for i in range(len(axes)):
                    entry += fluxes[trial, i] * hats[test, i]
                entries[places[trial]] += entry


@helper(inline=True)
def _places(columns: Ints, start: int, stop: int, cells: Ints, cell: int, last: int) -> tuple[Any, ...]:
    """Where a cell's nodes stand in a row. Counting smaller columns beats a search, as it never branches."""
    a, b, c, d = cells[cell, 0], cells[cell, 1], cells[cell, 2], cells[cell, last]
    at_a = at_b = at_c = at_d = np.int64(start)
    for position in range(np.uint64(start), np.uint64(stop)):
        column = columns[position]
        at_a += column < a
        at_b += column < b
        at_c += column < c
        at_d += column < d
    return at_a, at_b, at_c, at_d
