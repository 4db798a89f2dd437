"""Which pairs of boxes interact through expansions, and which directly."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints, Mask
from ...base.jit import kernel
from ..hierarchy import NO_CHILD
from .tree import BallTree, squared_distance

PAIRS_PER_BOX = 128  # room for the first attempt; a second one knows the count

# The columns of a table of balls, after the three of the centre.
_RADIUS = 3
_CENTROID_RADIUS = 4
_CLEARANCE = 5  # the distance that the box's centroids must keep from others


class BoxPairs(NamedTuple):
    """A list of pairs of a target box and a source box."""

    targets: Ints
    sources: Ints

    def subset(self, chosen: Mask | Ints) -> "BoxPairs":
        return BoxPairs(self.targets[chosen], self.sources[chosen])


class Interactions(NamedTuple):
    """Pairs of boxes that cover every pair of a target and a source item once."""

    far: BoxPairs
    ratios: Floats  # of the far pairs: r_large / (distance - r_small), the error's fall with each degree
    near: BoxPairs  # of leaves


def traverse(
    targets: BallTree, sources: BallTree, separation: float, clearance: float, wanted: Mask | None = None
) -> Interactions:
    """Split the larger box of a pair until the centres are `separation` (over 2) of its radii apart.

    The centroids of a far pair are also apart by `clearance` times its largest item's radius.
    The pairs of a tree with itself are symmetric. Only those that end in `wanted` targets are listed,
    and the ancestors of a wanted box must be wanted too.
    """
    if wanted is None:
        wanted = np.ones(targets.box_count, bool)
    depth = targets.depths[-1] + sources.depths[-1]
    stack = np.empty((3 * depth + 1, 2), np.int64)
    here = _balls(targets, clearance), targets.children, wanted
    there = _balls(sources, clearance), sources.children
    count = PAIRS_PER_BOX * (targets.box_count + sources.box_count)
    room = 0
    while room < count:
        room = count
        boxes = np.empty((2, room), np.int32)
        ratios = np.empty(room)
        count = _traverse(*here, *there, separation, stack, *boxes, ratios)
    pairs = BoxPairs(*boxes[:, :count])
    ratios = ratios[:count]
    far = ratios < 1
    far_pairs = pairs.subset(far)
    near_pairs = pairs.subset(~far)
    return Interactions(far_pairs, ratios[far], near_pairs)


def _balls(tree: BallTree, clearance: float) -> Floats:
    clearances = clearance * tree.greatest_item_radii
    return np.column_stack([tree.centres, tree.radii, tree.centroid_radii, clearances])


@kernel
def _traverse(
    target_balls: Floats,
    target_children: Ints,
    wanted: Mask,
    source_balls: Floats,
    source_children: Ints,
    separation: float,
    stack: Ints,
    targets: Ints,
    sources: Ints,
    ratios: Floats,
) -> int:
    """Write as many pairs into the last three arrays as there is room for, and count all.

    A near pair gets an infinite ratio. `stack` is scratch.
    """
    stack[0, 0] = 0
    stack[0, 1] = 0
    height = 1
    count = 0
    while height:
        height -= 1
        target = stack[height, 0]
        source = stack[height, 1]
        if not wanted[target]:
            continue
        here = target_balls[target, _RADIUS]
        there = source_balls[source, _RADIUS]
        large = max(here, there)
        small = min(here, there)
        square = squared_distance(target_balls, target, source_balls, source)
        distance = np.sqrt(square)
        needed = target_balls[target, _CENTROID_RADIUS]
        needed += source_balls[source, _CENTROID_RADIUS]
        needed += max(target_balls[target, _CLEARANCE], source_balls[source, _CLEARANCE])
        apart = distance > max(needed, separation * large)
        target_child = target_children[target]
        source_child = source_children[source]
        split_target = target_child != NO_CHILD
        split_source = source_child != NO_CHILD
        if apart or not (split_target or split_source):
            if count < len(ratios):
                targets[count] = target
                sources[count] = source
                ratios[count] = large / (distance - small) if apart else np.inf
            count += 1
            continue
        same_box = target == source and here == there
        if split_target and split_source and not same_box:
            tie = here == there and target < source
            split_target = here > there or tie
            split_source = not split_target
        for i in range(1 + split_target):
            for j in range(1 + split_source):
                stack[height, 0] = target_child + i if split_target else target
                stack[height, 1] = source_child + j if split_source else source
                height += 1
    return count
