"""Find the boxes that meet, in a time that grading does not spoil."""

from collections.abc import Iterator

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.jit import kernel
from .ordering import curve_order

BATCH = 1 << 16  # pairs handed out at a time, at least
LOW, HIGH = range(2)  # the corners of a box
ROOT = 1


class BoxTree:
    """A complete binary tree of bounding boxes: node i has the children 2 i and 2 i + 1.

    A box (2, d) is its lowest and its highest corner.
    """

    def __init__(self, boxes: Floats) -> None:
        count, _, dimension = boxes.shape
        size = 1 << (count - 1).bit_length()
        centres = boxes.mean(axis=1)
        order = curve_order(centres)
        nodes = np.empty((2 * size, 2, dimension))
        nodes[:, LOW] = np.inf
        nodes[:, HIGH] = -np.inf
        nodes[size : size + count] = boxes[order]
        self.order = order
        self.first_leaf = size
        self.nodes = nodes
        while size > ROOT:
            level = nodes[size : 2 * size]
            left = level[0::2]
            right = level[1::2]
            parents = nodes[size // 2 : size]
            for corner, outermost in ((LOW, np.minimum), (HIGH, np.maximum)):
                parents[:, corner] = outermost(left[:, corner], right[:, corner])
            size //= 2

    def meeting(self, queries: Floats) -> Iterator[Ints]:
        """Batches (2, p) of a query's number and the number of a box that it meets."""
        starts = np.full(len(queries), ROOT, np.int64)
        for asking, met in self._batches(queries, starts):
            numbers = self.order[met]
            yield np.stack([asking, numbers])

    def meeting_each_other(self) -> Iterator[Ints]:
        """Batches (2, p) of the numbers of two boxes that meet, each pair once."""
        leaves = self.first_leaf + np.arange(len(self.order))
        boxes = self.nodes[leaves]
        for pairs in self._batches(boxes, leaves + 1):
            yield self.order[pairs]

    def _batches(self, queries: Floats, starts: Ints) -> Iterator[Ints]:
        queries = np.ascontiguousarray(queries)
        capacity = BATCH + len(self.order)
        pairs = np.empty((2, capacity), np.int64)
        done = 0
        while done < len(queries):
            done, count = _search(self.nodes, queries, starts, done, pairs)
            yield pairs[:, :count]


@kernel
def _search(nodes: Floats, queries: Floats, starts: Ints, first: int, pairs: Ints) -> tuple[int, int]:
    """Walk the tree rightwards from each query's start, and write the leaves that it meets to `pairs`.

    Returns the next query and the count of pairs.
    """
    node_count, _, dimension = nodes.shape
    first_leaf = node_count // 2
    count = 0
    for query in range(first, len(queries)):
        if count >= BATCH:
            return query, count
        node = starts[query]
        if node >= node_count:
            continue
        while node > 0:
            meets = True
            for axis in range(dimension):
                meets &= nodes[node, LOW, axis] <= queries[query, HIGH, axis]
                meets &= nodes[node, HIGH, axis] >= queries[query, LOW, axis]
            if meets and node < first_leaf:
                node *= 2
                continue
            if meets:
                pairs[0, count] = query
                pairs[1, count] = node - first_leaf
                count += 1
            while node & 1:  # up from right children
                node >>= 1
            node += node > 0
    return len(queries), count
