"""The tree of a surface, its pairs of boxes, and each member's share of them.

Every member works out the same plan, so the operators do not depend on the team's size.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from ...mesh.surface import Surface
from ..interface import Team
from .settings import Settings
from .traversal import Pairs, traverse
from .tree import Tree, build_tree

# A leaf of coarse facets beside fine ones is near to many. It is split when it has more than this
# many full leaves' worth of neighbouring facets, by dimension, and at most this many times.
CROWD = {2: 8, 3: 40}
SPLITS = 3

# The cost of set-up and twenty products, in near entries.
WORK_PER_FACET = {2: 100, 3: 600}
WORK_PER_COEFFICIENT = 5  # of a translation


class Plan(NamedTuple):
    tree: Tree
    pairs: Pairs
    orders: Ints  # of the far pairs


def plan_of(surface: Surface, settings: Settings) -> Plan:
    full = build_tree(surface.corners, max(settings.leaf_size >> SPLITS, 1))
    opened = full.counts > settings.leaf_size
    for _ in range(SPLITS + 1):
        tree, numbers = full.pruned(opened)
        pairs = traverse(tree, tree, settings.separation, settings.clearance)
        crowded = _neighbours(tree, pairs) > CROWD[surface.dimension] * settings.leaf_size
        boxes = np.searchsorted(numbers, np.flatnonzero(crowded))
        if not (full.children[boxes] >= 0).any():
            break
        opened[boxes] = True
    widths = np.maximum(*tree.balls[:, 3][pairs.far]) / np.minimum(*tree.grains[:, 0][pairs.far])
    return Plan(tree, pairs, settings.orders(pairs.ratios, widths))


def _neighbours(tree: Tree, pairs: Pairs) -> Floats:
    """How many facets are near each box."""
    return np.bincount(pairs.near[0], tree.counts[pairs.near[1]], len(tree.counts))


def share_of(plan: Plan, dimension: int, team: Team) -> tuple[Ints, float]:
    """A member's consecutive leaves, and its work."""
    tree, leaves = plan.tree, plan.tree.leaves
    direct = tree.counts * (_neighbours(tree, plan.pairs) + WORK_PER_FACET[dimension])
    work = np.where(tree.children < 0, direct, 0)
    coefficients = 2 * plan.orders + 1 if dimension == 2 else (plan.orders + 1) ** 2
    work += WORK_PER_COEFFICIENT * np.bincount(plan.pairs.far[0], coefficients, len(work))
    # Spread each box's work over its facets, and add it up along the tree's order.
    density, ends = work / tree.counts, len(tree.order) + 1
    steps = np.bincount(tree.starts, density, ends) - np.bincount(tree.stops, density, ends)
    totals = np.concatenate([[0], np.cumsum(np.cumsum(steps)[:-1])])
    middles = (totals[tree.starts[leaves]] + totals[tree.stops[leaves]]) / 2
    own = leaves[(team.size * middles / totals[-1]).astype(int) == team.member]
    return own, float(work[tree.above(own)].sum())


def neighbourhoods(near: Ints, sources: Tree, leaves: Ints) -> Iterator[Ints]:
    """For each of the target `leaves`, the source items of its near pairs (2, k)."""
    targets, boxes = near.compress(np.isin(near[0], leaves), axis=1)
    ranked = np.argsort(targets, kind="stable")
    targets, boxes = targets[ranked], boxes[ranked]
    counts = sources.counts[boxes]
    bounds = np.concatenate([[0], np.cumsum(counts)])
    offsets = sources.starts[boxes] - bounds[:-1]
    for first, last in zip(np.searchsorted(targets, leaves), np.searchsorted(targets, leaves, "right")):
        places = offsets[first:last].repeat(counts[first:last]) + np.arange(bounds[first], bounds[last])
        yield sources.order[places]
