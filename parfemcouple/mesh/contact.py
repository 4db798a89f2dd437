"""Which of some points lie on the boundary, and which way is out there."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from .box_tree import BoxTree
from .location import ROUNDING
from .surface import Surface

ON_FACET = 1e-6  # a point this close to a facet, relative to the facet's size, lies on it
CREASE = np.cos(np.radians(20))  # a facet that leans further from the mean normal makes an edge


class Contact(NamedTuple):
    """Points on a surface. One on an edge or at a node touches several facets."""

    rows: Ints  # (k,) their positions among the points that were asked for
    feet: Floats  # (k, d) the points, moved exactly onto the surface
    facets: Ints  # (k,) the lowest facet that each touches
    normals: Floats  # (k, d) the mean of the touched facets' normals, of length one
    sizes: Floats  # (k,) the mean of their sizes
    smooth: Mask  # (k,) false on an edge or a corner of the body
    marked: Mask  # (k,) whether a touched facet is a marked one

    def only(self, chosen: Mask) -> "Contact":
        return Contact(*(column[chosen] for column in self))


def find_contact(surface: Surface, x: Floats, candidates: Ints, marked: Mask) -> Contact:
    """Find the points that lie on a surface.

    Args:
        surface: Its facets.
        x: Points (n, d).
        candidates: The rows of `x` to try.
        marked: A mask of the facets, which `Contact.marked` reports on.
    """
    rows, facets, heights = _touching_pairs(surface, x, candidates)
    rows, first, of_pairs = np.unique(rows, return_index=True, return_inverse=True)
    normals = np.zeros((len(rows), surface.dimension))
    np.add.at(normals, of_pairs, surface.normals[facets])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    cosines = np.einsum("kx,kx->k", normals[of_pairs], surface.normals[facets])
    lowest = facets[first]
    return Contact(
        rows=rows,
        feet=x[rows] - heights[first, None] * surface.normals[lowest],
        facets=lowest,
        normals=normals,
        sizes=np.bincount(of_pairs, surface.sizes[facets]) / np.bincount(of_pairs),
        smooth=np.bincount(of_pairs, cosines < CREASE) == 0,
        marked=np.bincount(of_pairs, marked[facets]) > 0,
    )


def _touching_pairs(surface: Surface, x: Floats, candidates: Ints) -> tuple[Ints, Ints, Floats]:
    """Each point with each facet that it touches, in order, and its height above that facet."""
    if not len(candidates):
        return candidates, candidates, np.zeros(0)
    reach = ON_FACET * surface.sizes + ROUNDING * abs(surface.points).max()
    low = surface.corners.min(axis=1) - reach[:, None]
    high = surface.corners.max(axis=1) + reach[:, None]
    tree = BoxTree(np.stack([low, high], axis=1))
    queries = x[candidates, None].repeat(2, axis=1)
    asking, facets = np.hstack([batch.copy() for batch in tree.meeting(queries)])
    rows = candidates[asking]

    offsets = x[rows] - surface.corners[facets, 0]
    heights = np.einsum("kx,kx->k", offsets, surface.normals[facets])
    slopes = surface.hat_gradients[facets]
    hats = np.einsum("kjx,kx->kj", slopes, offsets)
    hats[:, 0] += 1
    margins = hats / np.linalg.norm(slopes, axis=2)
    distances = np.maximum(abs(heights), -margins.min(axis=1))
    order = np.lexsort((facets, rows))
    touching = order[(distances <= reach[facets])[order]]
    return rows[touching], facets[touching], heights[touching]
