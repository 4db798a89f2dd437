"""Find the boundary facets that have come to pass through others."""

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from .box_tree import BoxTree
from .jacobians import determinants

# Facets that are parallel up to this angle do not cross. Rounding cannot decide for those in one plane.
PARALLEL = 1e-9


def crossing_facets(points: Floats, facets: Ints, suspects: Ints) -> Ints:
    """The pairs (2, p) of a suspect and another facet that cross, and share no node.

    Args:
        points: Coordinates (n, d).
        facets: The vertices (k, d) of all facets.
        suspects: Rows of `facets`.
    """
    found = [np.empty((2, 0), np.int64)]
    if not len(suspects):
        return found[0]
    corners = points[facets]
    boxes = np.stack([corners.min(axis=1), corners.max(axis=1)], axis=1)
    for asking, others in BoxTree(boxes).meeting(boxes[suspects]):
        pairs = np.stack([suspects[asking], others])
        first, second = facets[pairs]
        joined = (first[:, :, None] == second[:, None]).any(axis=(1, 2))
        pairs = pairs[:, ~joined]
        one, other = corners[pairs]
        crossing = _pierces(one, other) | _pierces(other, one)
        found.append(pairs[:, crossing])
    return np.concatenate(found, axis=1)


def _pierces(piercing: Floats, pierced: Floats) -> Mask:
    """Whether an edge of each facet (p, d, d) passes through the other facet."""
    dimension = pierced.shape[1]
    hits = np.zeros(len(pierced), bool)
    for vertex in range(1 if dimension == 2 else 3):
        start = piercing[:, vertex]
        edge = piercing[:, (vertex + 1) % dimension] - start
        # By Cramer's rule, edge = sum(weight * spoke) with weight = cofactor / determinant. The edge
        # reaches the facet if no weight is negative and they add up to at least 1.
        spokes = pierced - start[:, None]
        determinant = determinants(spokes)
        cofactors = np.empty((len(spokes), dimension))
        for spoke in range(dimension):
            replaced = spokes.copy()
            replaced[:, spoke] = edge
            cofactors[:, spoke] = determinants(replaced)
        cofactors *= np.sign(determinant)[:, None]
        total = cofactors.sum(axis=1)
        sides = np.linalg.norm(pierced[:, 1:] - pierced[:, :1], axis=2)
        scale = np.linalg.norm(edge, axis=1) * sides.prod(axis=1)
        inside = (cofactors >= 0).all(axis=1)
        hits |= inside & (total >= np.abs(determinant)) & (total > PARALLEL * scale)
    return hits
