"""Find the boxes that meet, in a time that grading does not spoil."""

from collections.abc import Iterator

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.jit import kernel
from .ordering import curve_order

BATCH = 1 << 16  # pairs handed out at a time, at least


class BoxTree:
    """A complete binary tree of bounding boxes: node i has the children 2 i and 2 i + 1.

    A box (2, d) is its lowest and its highest corner.
    """

    def __init__(self, boxes: Floats) -> None:
        self.order = curve_order(boxes.mean(axis=1))
        self.first_leaf = size = 1 << (len(boxes) - 1).bit_length()
        self.nodes = np.empty((2 * size, *boxes.shape[1:]))
        self.nodes[:, 0], self.nodes[:, 1] = np.inf, -np.inf
        self.nodes[size : size + len(boxes)] = boxes[self.order]
        while size := size // 2:
            left, right = self.nodes[2 * size : 4 * size : 2], self.nodes[2 * size + 1 : 4 * size : 2]
            self.nodes[size : 2 * size, 0] = np.minimum(left[:, 0], right[:, 0])
            self.nodes[size : 2 * size, 1] = np.maximum(left[:, 1], right[:, 1])

    def meeting(self, queries: Floats) -> Iterator[Ints]:
        """Batches (2, p) of a query's number and the number of a box that it meets."""
        for asking, met in self._batches(queries, np.ones(len(queries), np.int64)):
            yield np.stack([asking, self.order[met]])

    def meeting_each_other(self) -> Iterator[Ints]:
        """Batches (2, p) of the numbers of two boxes that meet, each pair once."""
        leaves = self.first_leaf + np.arange(len(self.order))
        for pairs in self._batches(self.nodes[leaves], leaves + 1):
            yield self.order[pairs]

    def _batches(self, queries: Floats, starts: Ints) -> Iterator[Ints]:
        pairs = np.empty((2, BATCH + len(self.order)), np.int64)
        done = 0
        while done < len(queries):
            done, count = _search(self.nodes, np.ascontiguousarray(queries), starts, done, pairs)
            yield pairs[:, :count]


@kernel
def _search(nodes: Floats, queries: Floats, starts: Ints, first: int, pairs: Ints) -> tuple[int, int]:
    """Walk the tree rightwards from each query's start. Returns the next query and the count of pairs."""
    first_leaf, count = len(nodes) // 2, 0
    for query in range(first, len(queries)):
        if count >= BATCH:
            return query, count
        node = starts[query] if starts[query] < len(nodes) else 0
        while node > 0:
            meets = True
            for axis in range(nodes.shape[2]):
                meets &= nodes[node, 0, axis] <= queries[query, 1, axis]
                meets &= nodes[node, 1, axis] >= queries[query, 0, axis]
            if meets and node < first_leaf:
                node *= 2
                continue
            if meets:
                pairs[0, count], pairs[1, count] = query, node - first_leaf
                count += 1
            while node & 1:
                node >>= 1
            node += node > 0
    return len(queries), count
