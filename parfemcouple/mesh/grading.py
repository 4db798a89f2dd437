"""Cells that do not shrink towards a small feature, taken as straight."""

from typing import NamedTuple

import numpy as np
import scipy  # loads scipy.spatial on first use

from ..base.arrays import Floats, Ints, Mask
from ..elements.simplex import edge_lengths_of

STEEPEST = 8.0  # a cell's size over that of the facets beside it


class Oversize(NamedTuple):
    """Arrays are (m,), for the cells."""

    is_too_large: Mask
    places: Ints  # the one that asks most of the cell


def oversize(points: Floats, cells: Ints, places: Floats, sizes: Floats) -> Oversize:
    """Compare the cells with some places (k, d), at which they should have shrunk to `sizes` (k,)."""
    corners = points[cells]
    longest = edge_lengths_of(corners).max(axis=1)
    if longest.max(initial=0) <= sizes.min(initial=np.inf):
        return Oversize(np.zeros(len(cells), bool), np.zeros(len(cells), int))
    # In one more dimension, a distance combines that to a place with the size that is allowed there.
    lifted = np.column_stack([places, sizes])
    centroids = np.pad(corners.mean(axis=1), [(0, 0), (0, 1)])
    allowed, nearest = scipy.spatial.KDTree(lifted).query(centroids)
    return Oversize(longest > allowed, nearest)


def spacings_of(points: Floats, facets: Ints) -> tuple[Floats, Floats]:
    """The vertices (k, d) of some facets, and the longest edge (k,) of those around each.

    So a single short one, such as the end of a thin sheet, is no small feature.
    """
    spacings = np.zeros(len(points))
    longest = edge_lengths_of(points[facets]).max(axis=1)
    np.maximum.at(spacings, facets, longest[:, None])
    is_vertex = spacings > 0
    return points[is_vertex], spacings[is_vertex]
