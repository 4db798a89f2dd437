"""Find the boundary facets that have come to pass through others."""

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..elements.simplex import edge_vectors
from .box_tree import BoxTree
from .jacobians import determinants

# Facets that are parallel up to this angle do not cross. Rounding cannot decide for those in one plane.
PARALLEL = 1e-9


def bounding_boxes(corners: Floats) -> Floats:
    """The lowest and the highest corner (k, 2, d) around each set of points (k, j, d)."""
    low = corners.min(axis=1)
    high = corners.max(axis=1)
    return np.stack([low, high], axis=1)


def crossing_facets(points: Floats, facets: Ints, suspects: Ints) -> Ints:
    """The pairs (2, p) of a suspect and another facet that cross, and share no node.

    Args:
        points: Coordinates (n, d).
        facets: The vertices (k, d) of all facets.
        suspects: Rows of `facets`.
    """
    none = np.empty((2, 0), np.int64)
    if not len(suspects):
        return none
    found = [none]
    corners = points[facets]
    boxes = bounding_boxes(corners)
    tree = BoxTree(boxes)
    for asking, others in tree.meeting(boxes[suspects]):
        pairs = np.stack([suspects[asking], others])
        first, second = facets[pairs]
        same_node = first[:, :, None] == second[:, None]
        joined = same_node.any(axis=(1, 2))
        pairs = pairs[:, ~joined]
        one, other = corners[pairs]
        crossing = _pierces(one, other) | _pierces(other, one)
        found.append(pairs[:, crossing])
    return np.concatenate(found, axis=1)


def axis_crossings(spokes: Floats) -> Floats:
    """Where the positive x axis passes through facets: the sign of their normal's x, or else 0.

    It does where it is a positive combination of the `spokes` (p, d, d) from the origin to the corners.
    """
    x = spokes[..., 0]
    y = spokes[..., 1]
    if spokes.shape[1] == 2:
        swapped = y[:, ::-1]
        cofactors = swapped * [1, -1]
    else:
        z = spokes[..., 2]
        cofactors = np.cross(y, z)
    volumes = np.einsum("pj,pj->p", cofactors, x)
    signs = np.sign(volumes)
    weights = cofactors * signs[:, None]
    inside = np.all(weights > 0, axis=1)
    return signs * inside


def _pierces(piercing: Floats, pierced: Floats) -> Mask:
    """Whether an edge of each facet (p, d, d) passes through the other facet."""
    dimension = pierced.shape[1]
    hits = np.zeros(len(pierced), bool)
    sides = edge_vectors(pierced)
    size = np.linalg.norm(sides, axis=2).prod(axis=1)
    edge_count = 1 if dimension == 2 else 3
    for vertex in range(edge_count):
        start = piercing[:, vertex]
        following = (vertex + 1) % dimension
        edge = piercing[:, following] - start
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
        scale = np.linalg.norm(edge, axis=1) * size
        inside = (cofactors >= 0).all(axis=1)
        reaches = total >= np.abs(determinant)
        transversal = total > PARALLEL * scale
        hits |= inside & reaches & transversal
    return hits
