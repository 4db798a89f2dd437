"""An approximate inverse of V that needs no kernel entries.

The inverse of V is spectrally close to the double integral of (v(x) - v(y))^2 / |x - y|^d, the
norm of H^(1/2). On a tree of clusters of facets, the well-separated pairs (s, t) sum it up as

    P = sum of w g g^T,   g = 1_s / |s| - 1_t / |t|,   w = 2 |s| |t| / (pi (d - 1) r^d),

plus 1_b 1_b^T / <V 1_b, 1_b> for each body b. Its quality does not depend on the grading.
"""

import math

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.jit import helper, kernel
from ...mesh.surface import Surface
from ..interface import Team
from .clusters import FIRST, STOP, ClusterTree, cluster_tree

CLOSEST = 0.6  # no pair counts as closer than this many of its widths
ADJACENT = 1.3  # single facets closer than this many widths stand for the singular part,
ADJACENT_BOOST = 2.5  # and get this much more weight


class SingleLayerInverse:
    """Each member of the team sums the pairs of its share of the facets.

    Above degree 1, P is that of the facets cut into flat pieces, projected onto the modes.
    """

    def __init__(self, surface: Surface, bodies: Ints, length: float, team: Team) -> None:
        self._projection = None
        if surface.degree > 1:
            self._projection = surface.from_subdivided
            surface = surface.subdivided
            pieces = len(surface.facets) // len(bodies)
            bodies = bodies.repeat(pieces)
        self._team = team
        self._tree = cluster_tree(surface)
        count = len(surface.facets)
        first = count * team.member // team.size
        stop = count * (team.member + 1) // team.size
        no_pairs = np.empty((0, 2), np.int32)
        no_weights = np.empty(0)
        found = _find_pairs(self._tree, first, stop, no_pairs, no_weights)
        self._pairs = np.empty((found, 2), np.int32)
        self._weights = np.empty(found)
        _find_pairs(self._tree, first, stop, self._pairs, self._weights)
        _, self._bodies = np.unique(bodies, return_inverse=True)
        self._energies = _constant_energies(surface, self._bodies, length)

    def __call__(self, residual: Floats) -> Floats:
        """P residual, whole on every member."""
        if self._projection is None:
            return self._on_flat_facets(residual)
        on_pieces = residual @ self._projection
        return self._projection @ self._on_flat_facets(on_pieces)

    def _on_flat_facets(self, residual: Floats) -> Floats:
        result = np.empty(len(residual))
        clusters = len(self._tree.radii)
        means = np.zeros(clusters)
        shares = np.zeros(clusters)
        _apply(self._tree, self._pairs, self._weights, residual, means, shares, result)
        self._team.add_up(result)
        sums = np.bincount(self._bodies, residual)
        constants = sums / self._energies
        return result + constants[self._bodies]


def _constant_energies(surface: Surface, bodies: Ints, length: float) -> Floats:
    """<V 1, 1> of a circle as wide, or of a sphere as large, as each body."""
    measures = np.bincount(bodies, surface.measures)
    if surface.dimension == 3:
        return measures**1.5 / math.sqrt(4 * math.pi)
    weights = surface.measures / measures[bodies]
    centres = [np.bincount(bodies, weights * x) for x in surface.centroids.T]
    of_bodies = np.column_stack(centres)
    offsets = surface.centroids - of_bodies[bodies]
    squares = (offsets**2).sum(axis=1)
    mean_squares = np.bincount(bodies, weights * squares)
    radii = np.sqrt(mean_squares)
    potentials = np.log(length / radii) / (2 * math.pi)
    return measures**2 * potentials


@kernel
def _find_pairs(tree: ClusterTree, first: int, stop: int, pairs: Ints, weights: Floats) -> int:
    """Count the pairs whose first cluster starts in [first, stop), and write those that fit."""
    children = tree.children
    centres = tree.centres
    radii = tree.radii
    dimension = centres.shape[1]
    found = 0
    stack = np.empty((len(children), 2), np.int32)
    for child in children:
        stack[0, 0] = child
        stack[0, 1] = child + 1
        height = 1 if child else 0
        while height:
            height -= 1
            s = stack[height, 0]
            t = stack[height, 1]
            begin = tree.ranges[s, FIRST]
            end = tree.ranges[s, STOP]
            if begin >= stop or end <= first:
                continue
            square = 0.0
            for axis in range(dimension):
                apart = centres[s, axis] - centres[t, axis]
                square += apart**2
            s_child = children[s]
            t_child = children[t]
            single = s_child == 0 and t_child == 0
            reach = radii[s] + radii[t]
            if not single and reach**2 >= square:
                larger = s_child != 0 and radii[s] > radii[t]
                split_first = larger or t_child == 0
                for offset in range(2):
                    stack[height, 0] = s_child + offset if split_first else s
                    stack[height, 1] = t if split_first else t_child + offset
                    height += 1
            elif begin >= first:
                if found < len(weights):
                    distance = math.sqrt(square)
                    weights[found] = _weight(tree, s, t, distance, single)
                    pairs[found, 0] = s
                    pairs[found, 1] = t
                found += 1
    return found


@helper(inline=True)
def _weight(tree: ClusterTree, s: int, t: int, distance: float, single: bool) -> float:
    """The w of two clusters, which are both one facet if `single`."""
    plane = tree.centres.shape[1] == 2
    a = tree.measures[s]
    b = tree.measures[t]
    widths = a + b if plane else math.sqrt(a) + math.sqrt(b)
    r = max(distance, CLOSEST * widths / 2)
    weight = 2 / math.pi * (a / r) * (b / r)
    if not plane:
        weight /= 2 * r
    if single and r < ADJACENT * widths / 2:
        weight *= ADJACENT_BOOST
    return weight


@kernel
def _apply(
    tree: ClusterTree,
    pairs: Ints,
    weights: Floats,
    residual: Floats,
    means: Floats,
    shares: Floats,
    result: Floats,
) -> None:
    """Sum the residual up the tree, take differences over the pairs, and hand them down to `result`.

    `means` and `shares` are scratch space for each cluster, and start at zero.
    """
    clusters = len(means)
    for cluster in range(clusters - 1, -1, -1):
        child = tree.children[cluster]
        if child:
            means[cluster] = means[child] + means[child + 1]
        else:
            facet = tree.order[tree.ranges[cluster, FIRST]]
            means[cluster] = residual[facet]
    for cluster in range(clusters):
        means[cluster] /= tree.measures[cluster]
    for pair in range(len(weights)):
        s = pairs[pair, 0]
        t = pairs[pair, 1]
        jump = means[s] - means[t]
        difference = weights[pair] * jump
        shares[s] += difference
        shares[t] -= difference
    for cluster in range(clusters):
        shares[cluster] /= tree.measures[cluster]
    for cluster in range(clusters):
        child = tree.children[cluster]
        if child:
            shares[child] += shares[cluster]
            shares[child + 1] += shares[cluster]
        else:
            facet = tree.order[tree.ranges[cluster, FIRST]]
            result[facet] = shares[cluster]
