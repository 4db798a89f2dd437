"""The tree of a surface, and the part of it that one member needs: its locally essential tree.

Every member works out the same tree, so the operators do not depend on the team's size. It then
keeps only the pairs that end in its own leaves or above them, and the boxes and facets in those.
"""

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints, Mask
from ...mesh.surface import Surface
from ..sharing import PartialSums, Share, Team
from .harmonics import basis_size
from .parameters import Parameters
from .traversal import BoxPairs, traverse
from .tree import BallTree, facet_tree

# A leaf of coarse facets beside fine ones is near to many. It is split when it has more than this
# many full leaves' worth of neighbouring facets, by dimension, and at most this many times.
CROWD = {2: 8, 3: 40}
SPLITS = 3
BATCH = 1 << 15  # a team's members hold the pairs of so many facets at a time, while they weigh the work

# The cost of set-up and twenty products, in near pairs of facets of degree 1.
WORK_PER_FACET = {2: 100, 3: 600}
WORK_PER_COEFFICIENT = 5  # of a translation
CURVED_TRIANGLE = 2  # costs as much as this many flat ones, which have closed forms

NO_IMAGES = np.ones((1, 3))


class Pairs(NamedTuple):
    """The pairs of some target boxes. The sources in mirror images follow the tree's own, copy by copy."""

    far: BoxPairs
    orders: Ints  # of the far pairs
    near: BoxPairs

    def ending_in(self, targets: Mask) -> "Pairs":
        far = targets[self.far.targets]
        near = targets[self.near.targets]
        return Pairs(self.far.subset(far), self.orders[far], self.near.subset(near))


class Layout(NamedTuple):
    """What one member keeps. Its trees number the facets as its `share` does."""

    share: Share
    tree: BallTree
    sources: BallTree  # the tree's boxes in all copies
    leaves: Ints  # its own, which are consecutive
    pairs: Pairs
    sums: PartialSums  # completes the moments of the far pairs' sources
    work: float  # its cost, in near entries


class _Census(NamedTuple):
    """For each box of a tree, as a target."""

    neighbours: Floats  # the facets near it, in all copies
    real_neighbours: Floats  # those that are no images
    coefficients: Floats  # of the translations that end in it
    pairs: Pairs | None  # all of them, if they were found at once


def layout_of(surface: Surface, parameters: Parameters, team: Team, flips: Floats = NO_IMAGES) -> Layout:
    """`flips` (copies, 3) are the factors of the coordinates in the mirror images. Collective."""
    batch = BATCH if team.size > 1 else len(surface.facets)
    tree, census = _uncrowded_tree(surface, parameters, flips, batch)
    work = _work(tree, census, surface)
    members = _members(tree, work, team.size)
    leaves = tree.leaves[members == team.member]
    own = tree.above(leaves)
    if census.pairs is None:
        pairs = _pairs(tree, parameters, flips, own)
    else:
        pairs = census.pairs if team.size == 1 else census.pairs.ending_in(own)

    holders = np.empty(len(tree.order), np.int32)
    holders[tree.order] = members.repeat(tree.counts[tree.leaves])
    share = Share.of(surface, _facets_read(tree, pairs), tree.span(leaves), holders)
    essential, numbers, pairs = _essential(tree, own, pairs, share)

    boxes = np.searchsorted(numbers, np.arange(essential.box_count))
    bounds = np.append(0, np.cumsum(np.bincount(holders, minlength=team.size)))
    ranges = np.column_stack([essential.starts, essential.stops])
    needed = np.flatnonzero(_among(essential, pairs.far.sources))
    sums = PartialSums(team, bounds, boxes, ranges, needed)
    sources = _forest(essential, flips, len(share.facets))
    return Layout(share, essential, sources, numbers[leaves], pairs, sums, float(work[own].sum()))


def _uncrowded_tree(
    surface: Surface, parameters: Parameters, flips: Floats, batch: int
) -> tuple[BallTree, _Census]:
    leaf_size = parameters.leaf_size
    crowd = CROWD[surface.dimension] * leaf_size
    smallest_leaf = max(leaf_size >> SPLITS, 1)
    full = facet_tree(surface, smallest_leaf)
    opened = full.counts > leaf_size
    for _ in range(SPLITS + 1):
        tree, numbers = full.pruned(opened)
        census = _census(tree, parameters, flips, batch, surface.dimension)
        crowded = np.flatnonzero(census.real_neighbours > crowd)
        boxes = np.searchsorted(numbers, crowded)  # their numbers in the full tree
        if full.is_leaf[boxes].all():
            break
        opened[boxes] = True
    return tree, census


def _census(tree: BallTree, parameters: Parameters, flips: Floats, batch: int, dimension: int) -> _Census:
    """A box is counted with the batch of facets in which it starts."""
    boxes = tree.box_count
    facets = len(tree.order)
    totals = np.zeros((3, boxes))
    for start in range(0, facets, batch):
        overlapping = (tree.stops > start) & (tree.starts < start + batch)
        pairs = _pairs(tree, parameters, flips, overlapping)
        targets, sources = pairs.near
        counts = tree.counts[sources % boxes]
        sizes = basis_size(dimension, pairs.orders)
        of_batch = [
            np.bincount(targets, counts, boxes),
            np.bincount(targets, counts * (sources < boxes), boxes),
            np.bincount(pairs.far.targets, sizes, boxes),
        ]
        totals += np.where(tree.starts >= start, of_batch, 0)
    neighbours, real_neighbours, coefficients = totals
    return _Census(neighbours, real_neighbours, coefficients, pairs if facets <= batch else None)


def _pairs(tree: BallTree, parameters: Parameters, flips: Floats, targets: Mask) -> Pairs:
    """Those that end in some `targets`, whose ancestors are among them."""
    far, orders, near = [], [], []
    for copy, flip in enumerate(flips):
        image = dataclasses.replace(tree, centres=flip * tree.centres)
        found = traverse(tree, image, parameters.separation, parameters.clearance, targets)
        here, there = found.far
        largest = np.maximum(tree.radii[here], tree.radii[there])
        smallest = np.minimum(tree.least_item_radii[here], tree.least_item_radii[there])
        orders.append(parameters.orders(found.ratios, largest / smallest))
        first_box = copy * tree.box_count
        far.append((here, first_box + there))
        near.append((found.near.targets, first_box + found.near.sources))
    return Pairs(_joined(far), np.concatenate(orders), _joined(near))


def _joined(parts: list[tuple[Ints, Ints]]) -> BoxPairs:
    targets, sources = zip(*parts)
    return BoxPairs(np.concatenate(targets), np.concatenate(sources))


def _members(tree: BallTree, work: Floats, size: int) -> Ints:
    """The member of each of the tree's `leaves`, for equal work."""
    # Spread each box's work over its facets, and add it up along the tree's order.
    density = work / tree.counts
    ends = len(tree.order) + 1
    steps = np.bincount(tree.starts, density, ends)
    steps -= np.bincount(tree.stops, density, ends)
    per_facet = np.cumsum(steps)[:-1]
    totals = np.append(0, np.cumsum(per_facet))
    before = totals[tree.starts[tree.leaves]]
    after = totals[tree.stops[tree.leaves]]
    middles = (before + after) / 2
    return (size * middles / totals[-1]).astype(np.int32)


def _work(tree: BallTree, census: _Census, surface: Surface) -> Floats:
    """For each box: its near blocks if it is a leaf, and the translations that end in it."""
    per_facet = census.neighbours + WORK_PER_FACET[surface.dimension]
    counts = _weighted_counts(tree, surface)
    facets = np.where(tree.is_leaf, counts, 0)
    direct = facets * per_facet * surface.modes**2
    return direct + WORK_PER_COEFFICIENT * census.coefficients


def _weighted_counts(tree: BallTree, surface: Surface) -> Ints:
    """Each box's facets, counted by their cost."""
    if surface.dimension == 2 or surface.degree == 1:
        return tree.counts
    costs = np.where(surface.curved, CURVED_TRIANGLE, 1)
    cumulative = np.cumsum(costs[tree.order])
    totals = np.append(0, cumulative)
    return totals[tree.stops] - totals[tree.starts]


def _among(tree: BallTree, sources: Ints) -> Mask:
    """The boxes of which any copy is among the `sources`."""
    found = np.zeros(tree.box_count, bool)
    found[sources % tree.box_count] = True
    return found


def _facets_read(tree: BallTree, pairs: Pairs) -> Ints:
    """Those of the near pairs, ascending. Facet 0 is always there, so that no share is empty."""
    return np.union1d(tree.items_in(_among(tree, pairs.near.sources)), np.int32(0))


def _essential(tree: BallTree, own: Mask, pairs: Pairs, share: Share) -> tuple[BallTree, Ints, Pairs]:
    """The tree cut off below the `own` boxes and their sources, the boxes' new numbers, and the pairs."""
    if own.all():
        return tree, np.arange(tree.box_count), pairs
    used = own | _among(tree, pairs.far.sources) | _among(tree, pairs.near.sources)
    essential, numbers = tree.pruned(tree.ancestors(used))
    in_share = np.full(len(tree.order), -1, np.int32)
    in_share[share.facets] = np.arange(len(share.facets))
    essential = dataclasses.replace(essential, order=in_share[tree.order])

    def renumbered(old: BoxPairs) -> BoxPairs:
        copies, sources = np.divmod(old.sources, tree.box_count)
        return BoxPairs(numbers[old.targets], copies * essential.box_count + numbers[sources])

    return essential, numbers, Pairs(renumbered(pairs.far), pairs.orders, renumbered(pairs.near))


def _forest(tree: BallTree, flips: Floats, facet_count: int) -> BallTree:
    """The boxes of all copies in one list. Their links to parents and children are of no use there.

    Only the boxes whose facets are all in the share list their facets.
    """
    in_share = tree.order >= 0
    places = np.append(0, np.cumsum(in_share, dtype=np.int32))
    order = tree.order[in_share]
    copies = np.arange(len(flips), dtype=np.int32)[:, None]
    columns = {
        "order": (facet_count * copies + order).ravel(),
        "starts": (facet_count * copies + places[tree.starts]).ravel(),
        "stops": (facet_count * copies + places[tree.stops]).ravel(),
        "centres": np.concatenate(flips[:, None] * tree.centres),
    }
    for field in dataclasses.fields(BallTree):
        if field.name not in columns:
            columns[field.name] = np.tile(getattr(tree, field.name), len(flips))
    return BallTree(**columns)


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
