"""A binary tree of clusters of facets, and grouping by boxes of a grid."""

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.jit import kernel
from ...mesh.surface import Surface
from ..hierarchy import balls_around, halved

REACH = 1.01  # enlarges the facets, so that clusters that touch are never taken as separated
FIRST = 0  # the columns of `ClusterTree.ranges`
STOP = 1


class ClusterTree(NamedTuple):
    """Cluster 0 is the root. The children of a cluster are `children` and `children + 1`."""

    order: Ints  # (facets,) each cluster is a range of it
    ranges: Ints  # (clusters, 2)
    children: Ints  # (clusters,) zero for a single facet
    centres: Floats  # (clusters, d)
    radii: Floats
    measures: Floats


def cluster_tree(surface: Surface) -> ClusterTree:
    """Halve the facets' centroids down to single ones."""
    centroids, reach = balls_around(surface.points, surface.vertices)
    reach *= REACH
    order, ranges, children = _halved(centroids)
    clusters = len(children)
    tree = ClusterTree(
        order=order,
        ranges=ranges,
        children=children,
        centres=np.zeros((clusters, surface.dimension)),
        radii=np.zeros(clusters),
        measures=np.zeros(clusters),
    )
    _measure(tree, centroids, surface.measures, reach)
    return tree


def _halved(centroids: Floats) -> tuple[Ints, Ints, Ints]:
    """The first three fields of a `ClusterTree`."""
    hierarchy = halved(centroids, 1)
    ranges = np.stack([hierarchy.starts, hierarchy.stops], axis=1)
    return hierarchy.order, ranges, hierarchy.children.clip(0)


def distinct_rows(rows: Floats) -> tuple[Ints, Ints]:
    """A number for each row, which equal rows share, and the first row with each number."""
    order = np.lexsort(rows.T)
    ordered = rows[order]
    new = np.ones(len(rows), bool)
    changes = ordered[1:] != ordered[:-1]
    new[1:] = changes.any(axis=1)
    numbers = np.empty(len(rows), int)
    numbers[order] = np.cumsum(new) - 1
    return numbers, order[new]


@kernel
def _measure(tree: ClusterTree, centroids: Floats, measures: Floats, reach: Floats) -> None:
    """Write each cluster's measure and centre of mass, and the radius of a ball there that holds it."""
    dimension = centroids.shape[1]
    centres = tree.centres
    last = len(tree.children) - 1
    for cluster in range(last, -1, -1):
        child = tree.children[cluster]
        first = tree.ranges[cluster, FIRST]
        if child == 0:
            facet = tree.order[first]
            tree.measures[cluster] = measures[facet]
            tree.radii[cluster] = reach[facet]
            for axis in range(dimension):
                centres[cluster, axis] = centroids[facet, axis]
            continue
        second = tree.measures[child + 1]
        both = tree.measures[child] + second
        tree.measures[cluster] = both
        share = second / both
        for axis in range(dimension):
            left = centres[child, axis]
            right = centres[child + 1, axis]
            shift = share * (right - left)
            centres[cluster, axis] = left + shift
        radius = 0.0
        stop = tree.ranges[cluster, STOP]
        for position in range(first, stop):
            facet = tree.order[position]
            square = 0.0
            for axis in range(dimension):
                offset = centroids[facet, axis] - centres[cluster, axis]
                square += offset**2
            furthest = math.sqrt(square) + reach[facet]
            radius = max(radius, furthest)
        tree.radii[cluster] = radius
