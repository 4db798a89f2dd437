"""Which pairs of boxes interact through expansions, and which directly."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.jit import kernel
from .tree import Tree, squared_distance

PAIRS_PER_BOX = 128  # room for the first attempt; a second one knows the count


class Pairs(NamedTuple):
    """Pairs of boxes that cover every pair of a target and a source item once."""

    far: Ints  # (2, pairs): targets and sources
    ratios: Floats  # (pairs,) r_large / (distance - r_small), by which the error falls with each degree
    near: Ints  # (2, pairs): leaves


def traverse(targets: Tree, sources: Tree, separation: float, clearance: float) -> Pairs:
    """Split the larger box of a pair until the centres are `separation` (over 2) of its radii apart.

    The centroids of a far pair are also apart by `clearance` times its largest item's radius.
    The pairs of a tree with itself are symmetric.
    """
    stack = np.empty((3 * (targets.depths[-1] + sources.depths[-1]) + 1, 2), np.int64)
    count = PAIRS_PER_BOX * (len(targets.balls) + len(sources.balls))
    here, there = (
        np.column_stack([t.balls, t.cores, clearance * t.grains[:, 1]]) for t in (targets, sources)
    )
    room = 0
    while room < count:
        room = count
        boxes, ratios = np.empty((2, room), np.int32), np.empty(room)
        count = _traverse(here, targets.children, there, sources.children, separation, stack, boxes, ratios)
    boxes, ratios = boxes[:, :count], ratios[:count]
    far = ratios < 1
    return Pairs(boxes.compress(far, axis=1), ratios[far], boxes.compress(~far, axis=1))


@kernel
def _traverse(
    targets: Floats,
    target_children: Ints,
    sources: Floats,
    source_children: Ints,
    separation: float,
    stack: Ints,
    boxes: Ints,
    ratios: Floats,
) -> int:
    """Store as many pairs as there is room for, and count all. Rows hold a ball, core and clearance."""
    stack[0, 0] = stack[0, 1] = 0
    height, count = 1, 0
    while height:
        height -= 1
        target, source = stack[height, 0], stack[height, 1]
        here, there = targets[target, 3], sources[source, 3]
        distance = np.sqrt(squared_distance(targets, target, sources, source))
        needed = targets[target, 4] + sources[source, 4] + max(targets[target, 5], sources[source, 5])
        apart = distance > max(needed, separation * max(here, there))
        ratio = max(here, there) / (distance - min(here, there)) if apart else np.inf
        split_target, split_source = target_children[target] >= 0, source_children[source] >= 0
        if apart or not (split_target or split_source):
            if count < len(ratios):
                boxes[0, count], boxes[1, count], ratios[count] = target, source, ratio
            count += 1
            continue
        if split_target and split_source and (target != source or here != there):
            split_target = here > there or (here == there and target < source)
            split_source = not split_target
        for i in range(1 + split_target):
            for j in range(1 + split_source):
                stack[height, 0] = target_children[target] + i if split_target else target
                stack[height, 1] = source_children[source] + j if split_source else source
                height += 1
    return count
