"""An approximate inverse of V that needs no kernel entries.

The inverse of V is spectrally close to the double integral of (v(x) - v(y))^2 / |x - y|^d, the
norm of H^(1/2). On a tree of clusters of facets, the well-separated pairs (s, t) sum it up as

    P = sum of w g g^T,   g = 1_s / |s| - 1_t / |t|,   w = 2 |s| |t| / (pi (d - 1) r^d),

plus 1_b 1_b^T / <V 1_b, 1_b> for each body b. Its quality does not depend on the grading.
"""

import math
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.jit import kernel
from ..mesh.surface import Surface
from .interface import Team

REACH = 1.01  # enlarges the facets, so that clusters that touch are never taken as separated
CLOSEST = 0.6  # no pair counts as closer than this many of its widths
ADJACENT = 1.3  # single facets closer than this many widths stand for the singular part,
ADJACENT_BOOST = 2.5  # and get this much more weight


class Tree(NamedTuple):
    """Cluster 0 is the root. The children of a cluster are `children` and `children + 1`."""

    order: Ints  # (facets,) each cluster is a range of it
    ranges: Ints  # (clusters, 2)
    children: Ints  # (clusters,) zero for a single facet
    centres: Floats  # (clusters, d)
    radii: Floats
    measures: Floats


class SingleLayerInverse:
    """Each member of the team sums the pairs of its share of the facets."""

    def __init__(self, surface: Surface, bodies: Ints, length: float, team: Team) -> None:
        count = len(surface.facets)
        self._team, self._tree = team, _cluster(surface)
        share = count * team.member // team.size, count * (team.member + 1) // team.size
        found = _find_pairs(self._tree, *share, np.empty((0, 2), np.int32), np.empty(0))
        self._pairs, self._weights = np.empty((found, 2), np.int32), np.empty(found)
        _find_pairs(self._tree, *share, self._pairs, self._weights)
        _, self._bodies = np.unique(bodies, return_inverse=True)
        self._energies = _constant_energies(surface, self._bodies, length)

    def __call__(self, residual: Floats) -> Floats:
        """P residual, whole on every member."""
        result, work = np.empty(len(residual)), np.zeros((2, len(self._tree.radii)))
        _apply(self._tree, self._pairs, self._weights, residual, work[0], work[1], result)
        self._team.add_up(result)
        return result + (np.bincount(self._bodies, residual) / self._energies)[self._bodies]


def _constant_energies(surface: Surface, bodies: Ints, length: float) -> Floats:
    """<V 1, 1> of a circle as wide, or of a sphere as large, as each body."""
    measures = np.bincount(bodies, surface.measures)
    if surface.dimension == 3:
        return measures**1.5 / math.sqrt(4 * math.pi)
    weights = surface.measures / measures[bodies]
    centres = np.column_stack([np.bincount(bodies, weights * x) for x in surface.centroids.T])
    spread = np.bincount(bodies, weights * ((surface.centroids - centres[bodies]) ** 2).sum(axis=1))
    return measures**2 * np.log(length / np.sqrt(spread)) / (2 * math.pi)


def _cluster(surface: Surface) -> Tree:
    count = len(surface.facets)
    clusters = 2 * count - 1
    tree = Tree(
        np.arange(count, dtype=np.int32),
        np.zeros((clusters, 2), np.int32),
        np.zeros(clusters, np.int32),
        np.zeros((clusters, surface.dimension)),
        np.zeros(clusters),
        np.zeros(clusters),
    )
    tree.ranges[0, 1] = count
    _split(tree, surface.centroids)
    reach = np.linalg.norm(surface.corners - surface.centroids[:, None], axis=2).max(axis=1)
    _measure(tree, surface.centroids, surface.measures, REACH * reach)
    return tree


@kernel
def _split(tree: Tree, centroids: Floats) -> None:
    """Halve the longest side of the centroids' box, down to single facets."""
    order, made = tree.order, 1
    for cluster in range(len(tree.children)):
        first, stop = tree.ranges[cluster, 0], tree.ranges[cluster, 1]
        if stop - first == 1:
            continue
        longest, width, middle = 0, -1.0, 0.0
        for axis in range(centroids.shape[1]):
            low, high = math.inf, -math.inf
            for position in range(first, stop):
                low = min(low, centroids[order[position], axis])
                high = max(high, centroids[order[position], axis])
            if high - low > width:
                longest, width, middle = axis, high - low, low + (high - low) / 2
        cut = first
        for position in range(first, stop):
            if centroids[order[position], longest] < middle:
                order[cut], order[position] = order[position], order[cut]
                cut += 1
        cut = max(cut, first + 1)  # centroids that differ in the last digit alone
        tree.children[cluster] = made
        tree.ranges[made, 0], tree.ranges[made, 1] = first, cut
        tree.ranges[made + 1, 0], tree.ranges[made + 1, 1] = cut, stop
        made += 2


@kernel
def _measure(tree: Tree, centroids: Floats, measures: Floats, reach: Floats) -> None:
    """Each cluster's measure and centre of mass, and the radius of a ball there that holds it."""
    for cluster in range(len(tree.children) - 1, -1, -1):
        child, first, stop = tree.children[cluster], tree.ranges[cluster, 0], tree.ranges[cluster, 1]
        if child == 0:
            facet = tree.order[first]
            tree.measures[cluster], tree.radii[cluster] = measures[facet], reach[facet]
            for axis in range(centroids.shape[1]):
                tree.centres[cluster, axis] = centroids[facet, axis]
            continue
        tree.measures[cluster] = tree.measures[child] + tree.measures[child + 1]
        share = tree.measures[child + 1] / tree.measures[cluster]
        for axis in range(centroids.shape[1]):
            left = tree.centres[child, axis]
            tree.centres[cluster, axis] = left + share * (tree.centres[child + 1, axis] - left)
        for position in range(first, stop):
            square = 0.0
            for axis in range(centroids.shape[1]):
                square += (centroids[tree.order[position], axis] - tree.centres[cluster, axis]) ** 2
            tree.radii[cluster] = max(tree.radii[cluster], math.sqrt(square) + reach[tree.order[position]])


@kernel
def _find_pairs(tree: Tree, first: int, stop: int, pairs: Ints, weights: Floats) -> int:
    """Count the pairs whose first cluster starts in [first, stop), and store those that fit."""
    dimension, found = tree.centres.shape[1], 0
    stack = np.empty((len(tree.children), 2), np.int32)
    for parent in range(len(tree.children)):
        stack[0, 0], stack[0, 1] = tree.children[parent], tree.children[parent] + 1
        height = 1 if tree.children[parent] else 0
        while height:
            height -= 1
            s, t = stack[height, 0], stack[height, 1]
            if tree.ranges[s, 0] >= stop or tree.ranges[s, 1] <= first:
                continue
            square = 0.0
            for axis in range(dimension):
                square += (tree.centres[s, axis] - tree.centres[t, axis]) ** 2
            single = tree.children[s] == 0 and tree.children[t] == 0
            if not single and (tree.radii[s] + tree.radii[t]) ** 2 >= square:
                split_first = tree.children[t] == 0 or (
                    tree.children[s] != 0 and tree.radii[s] > tree.radii[t]
                )
                for offset in range(2):
                    stack[height, 0] = tree.children[s] + offset if split_first else s
                    stack[height, 1] = t if split_first else tree.children[t] + offset
                    height += 1
            elif tree.ranges[s, 0] >= first:
                if found < len(weights):
                    a, b = tree.measures[s], tree.measures[t]
                    width = (a + b) / 2 if dimension == 2 else (math.sqrt(a) + math.sqrt(b)) / 2
                    r = max(math.sqrt(square), CLOSEST * width)
                    weight = 2 / math.pi * (a / r) * (b / r) / (1 if dimension == 2 else 2 * r)
                    weights[found] = weight * (ADJACENT_BOOST if single and r < ADJACENT * width else 1)
                    pairs[found, 0], pairs[found, 1] = s, t
                found += 1
    return found


@kernel
def _apply(
    tree: Tree, pairs: Ints, weights: Floats, residual: Floats, means: Floats, shares: Floats, result: Floats
) -> None:
    """Sum the residual up the tree, take differences over the pairs, and hand them down again."""
    for cluster in range(len(means) - 1, -1, -1):
        child = tree.children[cluster]
        means[cluster] = (
            means[child] + means[child + 1] if child else residual[tree.order[tree.ranges[cluster, 0]]]
        )
    for cluster in range(len(means)):
        means[cluster] /= tree.measures[cluster]
    for pair in range(len(weights)):
        s, t = pairs[pair, 0], pairs[pair, 1]
        difference = weights[pair] * (means[s] - means[t])
        shares[s] += difference
        shares[t] -= difference
    for cluster in range(len(means)):
        shares[cluster] /= tree.measures[cluster]
    for cluster in range(len(means)):
        child = tree.children[cluster]
        if child:
            shares[child] += shares[cluster]
            shares[child + 1] += shares[cluster]
        else:
            result[tree.order[tree.ranges[cluster, 0]]] = shares[cluster]
