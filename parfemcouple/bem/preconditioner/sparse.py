"""Small sparse maps from which the air's network is put together."""

from typing import NamedTuple, TypeAlias

import numpy as np
import scipy.sparse

from ...base.arrays import Floats, Ints
from ...mesh.surface import Surface

Sparse: TypeAlias = scipy.sparse.csr_matrix


class Links(NamedTuple):
    """Conductances between pairs of terminals."""

    starts: Ints
    ends: Ints
    conductances: Floats

    def rows(self, terminals: int) -> Sparse:
        """One row for each link, whose square is its energy."""
        at_starts = picking(self.starts, terminals)
        at_ends = picking(self.ends, terminals)
        weights = np.sqrt(self.conductances)
        return weighted(weights, at_starts - at_ends)


def picking(columns: Ints, width: int) -> Sparse:
    """Row i picks the entry `columns[i]`."""
    ones = np.ones((len(columns), 1))
    return by_rows(ones, columns[:, None], width)


def values_at(surface: Surface, facets: Ints, barycentric: Floats) -> Sparse:
    """The map from nodal values to those at one point in each of `facets`."""
    shapes = surface.element.values(barycentric)
    nodes = surface.facets[facets]
    return by_rows(shapes, nodes, len(surface.points))


def by_rows(entries: Floats, columns: Ints, width: int) -> Sparse:
    """The matrix with equally many `entries` (rows, k) in each row, at `columns` (rows, k)."""
    rows, length = columns.shape
    starts = length * np.arange(rows + 1)
    arrays = entries.flatten(), columns.flatten(), starts
    return Sparse(arrays, (rows, width))


def weighted(weights: Floats, rows: Sparse) -> Sparse:
    """Each row times its weight."""
    return Sparse(rows.multiply(weights[:, None]))


def stacked(parts: list[Sparse], width: int) -> Sparse:
    """All these rows, filled up with empty columns."""
    for part in parts:
        part.resize(part.shape[0], width)
    return scipy.sparse.vstack(parts, format="csr")
