"""What bisection in either dimension fills in: the new cells, each family in its parent's place."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.errors import InputError
from ...base.jit import kernel
from ..triangulation import Triangulation

MOST_CELLS = np.iinfo(np.int32).max


class Cells(NamedTuple):
    """The arrays of a `Triangulation` that have a row for each cell."""

    vertices: Ints
    neighbours: Ints
    labels: Ints
    kinds: Ints


class Division(NamedTuple):
    """A refined mesh whose midpoints are still numbered after the old nodes."""

    cells: Cells
    edges: Ints  # (midpoints, 2) the ends of each bisected edge, which are earlier nodes
    facets: Ints  # (3, k) for each piece of a listed facet: its parent's row, its cell and its side


def cells_of(mesh: Triangulation) -> Cells:
    return Cells(mesh.cells, mesh.neighbours, mesh.labels, mesh.kinds)


def spread(old: Cells, extra: Ints) -> tuple[Cells, Ints]:
    """Copy the cells, leaving room for `extra` (m,) more after each. Also return the old cells' places.

    The places end with an additional -1, so that a missing neighbour stays missing.
    """
    places = np.empty(len(extra) + 1, np.int32)
    count = _accumulate(extra, places)
    if count > MOST_CELLS:
        raise InputError(f"refining would give {count:,} cells, and at most {MOST_CELLS:,} can be numbered.")
    new = Cells(*(np.empty((count, *array.shape[1:]), array.dtype) for array in old))
    _copy(old, places, new, (0,) * old.vertices.shape[1])
    return new, places


@kernel
def _accumulate(extra: Ints, places: Ints) -> int:
    count = 0
    for cell in range(len(extra)):
        places[cell] = count
        count += 1 + extra[cell]
    places[-1] = -1
    return count


@kernel
def _copy(old: Cells, places: Ints, new: Cells, corners: tuple[int, ...]) -> None:
    for cell in range(len(old.vertices)):
        place = np.uint32(places[cell])
        for corner in range(len(corners)):
            new.vertices[place, corner] = old.vertices[cell, corner]
            new.neighbours[place, corner] = places[old.neighbours[cell, corner]]
        new.labels[place] = old.labels[cell]
        new.kinds[place] = old.kinds[cell]


def interpolate(values: Floats, edges: Ints, numbers: Ints) -> Floats:
    """Carry nodal values (n, ...) to all new nodes. `numbers` lists the old nodes, then the midpoints."""
    values = np.ascontiguousarray(values, np.float64)
    if len(values) + len(edges) != len(numbers):
        raise ValueError(f"expected values at {len(numbers) - len(edges)} nodes, not {len(values)}")
    result = np.empty((len(numbers), *values.shape[1:]))
    _interpolate(values.reshape(len(values), -1), edges, numbers, result.reshape(len(result), -1))
    return result


@kernel
def _interpolate(values: Floats, edges: Ints, numbers: Ints, result: Floats) -> None:
    for node in range(len(values)):
        for column in range(values.shape[1]):
            result[numbers[node], column] = values[node, column]
    for edge in range(len(edges)):
        middle, a, b = numbers[len(values) + edge], numbers[edges[edge, 0]], numbers[edges[edge, 1]]
        for column in range(values.shape[1]):
            result[middle, column] = (result[a, column] + result[b, column]) / 2
