"""A binary tree of clusters of facets, and grouping by boxes of a grid."""

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.jit import helper, kernel
from ...mesh.surface import Surface

REACH = 1.01  # enlarges the facets, so that clusters that touch are never taken as separated
FIRST = 0  # the columns of `Tree.ranges`
STOP = 1


class Tree(NamedTuple):
    """Cluster 0 is the root. The children of a cluster are `children` and `children + 1`."""

    order: Ints  # (facets,) each cluster is a range of it
    ranges: Ints  # (clusters, 2)
    children: Ints  # (clusters,) zero for a single facet
    centres: Floats  # (clusters, d)
    radii: Floats
    measures: Floats


def cluster_tree(surface: Surface) -> Tree:
    count = len(surface.facets)
    clusters = 2 * count - 1
    tree = Tree(
        order=np.arange(count, dtype=np.int32),
        ranges=np.zeros((clusters, 2), np.int32),
        children=np.zeros(clusters, np.int32),
        centres=np.zeros((clusters, surface.dimension)),
        radii=np.zeros(clusters),
        measures=np.zeros(clusters),
    )
    tree.ranges[0, STOP] = count
    _split(tree, surface.centroids)
    spokes = surface.corners - surface.centroids[:, None]
    reach = np.linalg.norm(spokes, axis=2).max(axis=1)
    _measure(tree, surface.centroids, surface.measures, REACH * reach)
    return tree


def distinct_rows(rows: Floats) -> tuple[Ints, Ints]:
    """A number for each row, which equal rows share, and the first row with each number."""
    order = np.lexsort(rows.T)
    ordered = rows[order]
    new = np.ones(len(rows), bool)
    new[1:] = (ordered[1:] != ordered[:-1]).any(axis=1)
    numbers = np.empty(len(rows), int)
    numbers[order] = np.cumsum(new) - 1
    return numbers, order[new]


@kernel
def _split(tree: Tree, centroids: Floats) -> None:
    """Halve the longest side of the centroids' box, down to single facets.

    Writes `order`, `ranges` and `children`, given the root's range.
    """
    order = tree.order
    made = 1
    for cluster in range(len(tree.children)):
        first = tree.ranges[cluster, FIRST]
        stop = tree.ranges[cluster, STOP]
        if stop - first == 1:
            continue
        axis, middle = _longest_side(centroids, order[first:stop])
        cut = first
        for position in range(first, stop):
            facet = order[position]
            if centroids[facet, axis] < middle:
                order[position] = order[cut]
                order[cut] = facet
                cut += 1
        cut = max(cut, first + 1)  # centroids that differ in the last digit alone
        tree.children[cluster] = made
        tree.ranges[made, FIRST] = first
        tree.ranges[made, STOP] = cut
        tree.ranges[made + 1, FIRST] = cut
        tree.ranges[made + 1, STOP] = stop
        made += 2


@helper
def _longest_side(centroids: Floats, facets: Ints) -> tuple[int, float]:
    """The axis and the middle of the longest side of these facets' box."""
    longest = 0
    width = -1.0
    middle = 0.0
    for axis in range(centroids.shape[1]):
        low = math.inf
        high = -math.inf
        for facet in facets:
            low = min(low, centroids[facet, axis])
            high = max(high, centroids[facet, axis])
        if high - low > width:
            longest = axis
            width = high - low
            middle = low + width / 2
    return longest, middle


@kernel
def _measure(tree: Tree, centroids: Floats, measures: Floats, reach: Floats) -> None:
    """Write each cluster's measure and centre of mass, and the radius of a ball there that holds it."""
    dimension = centroids.shape[1]
    centres = tree.centres
    for cluster in range(len(tree.children) - 1, -1, -1):
        child = tree.children[cluster]
        first = tree.ranges[cluster, FIRST]
        if child == 0:
            facet = tree.order[first]
            tree.measures[cluster] = measures[facet]
            tree.radii[cluster] = reach[facet]
            for axis in range(dimension):
                centres[cluster, axis] = centroids[facet, axis]
            continue
        tree.measures[cluster] = tree.measures[child] + tree.measures[child + 1]
        share = tree.measures[child + 1] / tree.measures[cluster]
        for axis in range(dimension):
            left = centres[child, axis]
            right = centres[child + 1, axis]
            centres[cluster, axis] = left + share * (right - left)
        radius = 0.0
        for position in range(first, tree.ranges[cluster, STOP]):
            facet = tree.order[position]
            square = 0.0
            for axis in range(dimension):
                square += (centroids[facet, axis] - centres[cluster, axis]) ** 2
            radius = max(radius, math.sqrt(square) + reach[facet])
        tree.radii[cluster] = radius
