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
from ..sharing import Link, PartialSums, Share, Team
from .clusters import FIRST, STOP, ClusterTree, cluster_tree
from .sparse import Sparse

PAIRS_PER_FACET = 32  # room for the first attempt; a second one knows the count
CLOSEST = 0.6  # no pair counts as closer than this many of its widths
ADJACENT = 1.3  # single facets closer than this many widths stand for the singular part,
ADJACENT_BOOST = 2.5  # and get this much more weight


class SingleLayerInverse:
    """Each member of the team sums the pairs of a range of the tree, and keeps only their clusters.

    Above degree 1, P is that of the facets cut into flat pieces, projected onto the modes. Building
    it and calling it are collective.
    """

    def __init__(self, surface: Surface, bodies: Ints, length: float, team: Team, share: Share) -> None:
        flat = surface.subdivided
        each = len(flat.facets) // len(surface.facets)
        self._team = team
        self._modes = surface.modes

        bounds = len(flat.facets) * np.arange(team.size + 1) // team.size
        pieces = self._take_part(cluster_tree(flat), bounds)

        numbers = np.cumsum(np.bincount(bodies) > 0, dtype=np.int32) - 1
        bodies = numbers[bodies].repeat(each)
        self._energies = _constant_energies(flat, bodies, length)
        self._bodies = bodies[pieces]
        facets, places = np.divmod(pieces, each)
        self._projection = None
        if surface.degree > 1:
            facets, among_facets = np.unique(facets, return_inverse=True)
            self._projection = _projection(surface, facets, among_facets * each + places)
        self._link = Link(team, share.rows, facets, share.holders[facets])

    def _take_part(self, tree: ClusterTree, bounds: Ints) -> Ints:
        """Find this member's pairs, and return the pieces in its range.

        It keeps the clusters of those pairs, and the ones that overlap its range with their children.
        """
        member = self._team.member
        first, stop = bounds[member : member + 2]
        pairs, self._weights = _pairs_within(tree, first, stop)
        starts, stops = tree.ranges.T
        own = (stops > first) & (starts < stop) & (first < stop)
        needed = np.zeros(len(own), bool)
        needed[pairs] = True
        children = np.where(own, tree.children, 0)
        kept = own | needed
        kept[children] = True
        kept[children[children > 0] + 1] = True
        clusters = np.flatnonzero(kept)
        numbers = np.cumsum(kept, dtype=np.int32) - 1
        self._pairs = numbers[pairs]
        self._children = numbers[children[clusters]]
        self._measures = tree.measures[clusters]
        singles = np.flatnonzero(own & (tree.children == 0))
        self._singles = np.empty(stop - first, np.intp)
        self._singles[starts[singles] - first] = numbers[singles]
        places = np.flatnonzero(needed[clusters])
        self._sums = PartialSums(self._team, bounds, clusters, tree.ranges[clusters], places)
        return tree.order[first:stop].copy()

    def __call__(self, residual: Floats) -> Floats:
        """P residual, both on this member's rows."""
        on_facets = self._link.fetch(residual.reshape(-1, self._modes)).ravel()
        if self._projection is None:
            result = self._on_pieces(on_facets)
        else:
            result = self._projection @ self._on_pieces(on_facets @ self._projection)
        return self._link.send_back(result.reshape(-1, self._modes)).ravel()

    def _on_pieces(self, residual: Floats) -> Floats:
        """Sum the residual up the tree, take differences over the pairs, and hand them down."""
        sums, shares = np.zeros((2, len(self._measures)))
        sums[self._singles] = residual
        _sum_up(self._children, sums)
        self._sums.complete(sums)
        _add_differences(self._pairs, self._weights, sums / self._measures, shares)
        self._sums.spread(shares)
        shares /= self._measures
        _hand_down(self._children, shares)

        of_bodies = np.bincount(self._bodies, residual, len(self._energies)).astype(float)
        self._team.add_up(of_bodies)
        constants = of_bodies / self._energies
        return shares[self._singles] + constants[self._bodies]


def _projection(surface: Surface, facets: Ints, pieces: Ints) -> Sparse:
    """The matrix that takes a flux on some `pieces` of the `facets` to one on those facets."""
    if not len(facets):
        return Sparse((0, 0))
    part, _ = surface.part(facets)
    return part.from_subdivided[:, pieces]


def _pairs_within(tree: ClusterTree, first: int, stop: int) -> tuple[Ints, Floats]:
    """The pairs (k, 2) whose first cluster starts in a range, and their weights."""
    found = PAIRS_PER_FACET * (stop - first)
    room = -1
    while room < found:
        room = found
        pairs = np.empty((room, 2), np.int32)
        weights = np.empty(room)
        found = _find_pairs(tree, first, stop, pairs, weights)
    return pairs[:found], weights[:found].copy()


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
    of_segments = measures / 4  # planes may leave a body only one, and this is its logarithmic capacity
    radii = np.where(mean_squares > 0, np.sqrt(mean_squares), of_segments)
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
def _sum_up(children: Ints, sums: Floats) -> None:
    for cluster in range(len(sums) - 1, -1, -1):
        child = children[cluster]
        if child:
            sums[cluster] = sums[child] + sums[child + 1]


@kernel
def _add_differences(pairs: Ints, weights: Floats, means: Floats, shares: Floats) -> None:
    for pair in range(len(weights)):
        s = pairs[pair, 0]
        t = pairs[pair, 1]
        difference = weights[pair] * (means[s] - means[t])
        shares[s] += difference
        shares[t] -= difference


@kernel
def _hand_down(children: Ints, shares: Floats) -> None:
    for cluster in range(len(shares)):
        child = children[cluster]
        if child:
            shares[child] += shares[cluster]
            shares[child + 1] += shares[cluster]
