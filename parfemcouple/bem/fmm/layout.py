"""The tree of a surface, its pairs of boxes, and each member's share of them.

Every member works out the same layout, so the operators do not depend on the team's size.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from ...mesh.surface import Surface
from ..interface import Team
from .harmonics import basis_size
from .parameters import Parameters
from .traversal import BoxPairs, Interactions, traverse
from .tree import BallTree, facet_tree

# A leaf of coarse facets beside fine ones is near to many. It is split when it has more than this
# many full leaves' worth of neighbouring facets, by dimension, and at most this many times.
CROWD = {2: 8, 3: 40}
SPLITS = 3

# The cost of set-up and twenty products, in near pairs of facets of degree 1.
WORK_PER_FACET = {2: 100, 3: 600}
WORK_PER_COEFFICIENT = 5  # of a translation
CURVED_TRIANGLE = 2  # costs as much as this many flat ones, which have closed forms


class Layout(NamedTuple):
    tree: BallTree
    pairs: Interactions
    orders: Ints  # of the far pairs


def layout_of(surface: Surface, parameters: Parameters) -> Layout:
    leaf_size = parameters.leaf_size
    crowd = CROWD[surface.dimension] * leaf_size
    smallest_leaf = max(leaf_size >> SPLITS, 1)
    full = facet_tree(surface, smallest_leaf)
    opened = full.counts > leaf_size
    for _ in range(SPLITS + 1):
        tree, numbers = full.pruned(opened)
        pairs = traverse(tree, tree, parameters.separation, parameters.clearance)
        neighbours = _neighbours(tree, pairs.near)
        crowded = np.flatnonzero(neighbours > crowd)
        boxes = np.searchsorted(numbers, crowded)  # their numbers in the full tree
        if full.is_leaf[boxes].all():
            break
        opened[boxes] = True
    orders = orders_of(tree, pairs, parameters)
    return Layout(tree, pairs, orders)


def orders_of(tree: BallTree, pairs: Interactions, parameters: Parameters) -> Ints:
    """The orders of the far pairs."""
    targets, sources = pairs.far
    item_radii = tree.least_item_radii
    largest = np.maximum(tree.radii[targets], tree.radii[sources])
    smallest = np.minimum(item_radii[targets], item_radii[sources])
    return parameters.orders(pairs.ratios, largest / smallest)


def _neighbours(tree: BallTree, near: BoxPairs) -> Floats:
    """How many facets are near each box. The boxes of mirror images follow the tree's own."""
    counts = tree.counts[near.sources % tree.box_count]
    return np.bincount(near.targets, counts, tree.box_count)


def share_of(layout: Layout, surface: Surface, team: Team) -> tuple[Ints, float]:
    """A member's consecutive leaves, and its work."""
    tree = layout.tree
    work = _work(layout, surface)
    # Spread each box's work over its facets, and add it up along the tree's order.
    density = work / tree.counts
    ends = len(tree.order) + 1
    steps = np.bincount(tree.starts, density, ends)
    steps -= np.bincount(tree.stops, density, ends)
    per_facet = np.cumsum(steps)[:-1]
    totals = np.append(0, np.cumsum(per_facet))
    leaves = tree.leaves
    before = totals[tree.starts[leaves]]
    after = totals[tree.stops[leaves]]
    middles = (before + after) / 2
    total = totals[-1]
    members = (team.size * middles / total).astype(int)
    own = leaves[members == team.member]
    own_work = work[tree.above(own)].sum()
    return own, float(own_work)


def _work(layout: Layout, surface: Surface) -> Floats:
    """For each box: its near blocks if it is a leaf, and the translations that end in it."""
    tree, pairs, orders = layout
    neighbours = _neighbours(tree, pairs.near)
    per_facet = neighbours + WORK_PER_FACET[surface.dimension]
    counts = _weighted_counts(tree, surface)
    facets = np.where(tree.is_leaf, counts, 0)
    direct = facets * per_facet * surface.modes**2
    sizes = basis_size(surface.dimension, orders)
    coefficients = np.bincount(pairs.far.targets, sizes, tree.box_count)
    return direct + WORK_PER_COEFFICIENT * coefficients


def _weighted_counts(tree: BallTree, surface: Surface) -> Ints:
    """Each box's facets, counted by their cost."""
    if surface.dimension == 2:
        return tree.counts
    costs = np.where(surface.curved, CURVED_TRIANGLE, 1)
    cumulative = np.cumsum(costs[tree.order])
    totals = np.append(0, cumulative)
    return totals[tree.stops] - totals[tree.starts]


def neighbourhoods(near: BoxPairs, sources: BallTree, leaves: Ints) -> Iterator[Ints]:
    """For each of the target `leaves`, the source items of its near pairs."""
    wanted = np.isin(near.targets, leaves)
    near = near.subset(wanted)
    ranked = np.argsort(near.targets, kind="stable")
    targets, boxes = near.subset(ranked)
    counts = sources.counts[boxes]
    bounds = np.append(0, np.cumsum(counts))
    shifts = sources.starts[boxes] - bounds[:-1]
    firsts = np.searchsorted(targets, leaves, "left")
    stops = np.searchsorted(targets, leaves, "right")
    for first, stop in zip(firsts, stops):
        places = np.arange(bounds[first], bounds[stop])
        places += shifts[first:stop].repeat(counts[first:stop])
        yield sources.order[places]
