"""What bisection in either dimension fills in: the new cells, each family in its parent's place."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Ints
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
    places: Ints  # (old m + 1,) the first child of each old cell, and then -1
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
    corners = old.vertices.shape[1]
    new = Cells(
        vertices=np.empty((count, corners), np.int32),
        neighbours=np.empty((count, corners), np.int32),
        labels=np.empty(count, np.int32),
        kinds=np.empty(count, np.int8),
    )
    _copy(old, places, new, (0,) * corners)
    return new, places


@kernel
def _accumulate(extra: Ints, places: Ints) -> int:
    """Fill `places`, and count the new cells."""
    count = 0
    for cell in range(len(extra)):
        places[cell] = count
        count += 1 + extra[cell]
    places[-1] = -1
    return count


@kernel
def _copy(old: Cells, places: Ints, new: Cells, corners: tuple[int, ...]) -> None:
    """Write each old cell to its place in `new`. The length of `corners` is known when compiling."""
    for cell in range(len(old.vertices)):
        place = np.uint32(places[cell])
        for corner in range(len(corners)):
            neighbour = old.neighbours[cell, corner]
            new.vertices[place, corner] = old.vertices[cell, corner]
            new.neighbours[place, corner] = places[neighbour]
        new.labels[place] = old.labels[cell]
        new.kinds[place] = old.kinds[cell]
