"""Which cells share a facet, and which hang together."""

import numpy as np

from ..base.arrays import Ints
from ..base.jit import helper, kernel

CROWDED = -2  # in place of a neighbour: three or more cells share the facet
HASH_FACTORS = (0x9E3779B1, 0x85EBCA6B)  # large odd numbers that scatter nearby nodes


def find_neighbours(cells: Ints) -> Ints:
    """The cell (m, d + 1) across the facet opposite each vertex: -1 for none, or `CROWDED`.

    Facets are put in buckets by their lowest node and matched there by hashing, in linear time.
    """
    cells = np.ascontiguousarray(cells, np.int32)
    ends = np.zeros(cells.max(initial=0) + 2, np.int64)
    facets = np.empty((cells.size, 4), np.int32)
    _bucket_facets(cells, ends, facets)
    neighbours = np.full(cells.shape, -1, np.int32)
    slots = np.empty((8 * np.diff(ends, prepend=0).max() + 1, 2), np.int64)
    _match_facets(facets, ends, slots, neighbours)
    return neighbours


def components(links: Ints) -> Ints:
    """Number the connected parts (n,), by first member, when row i lists the earlier rows joined to i."""
    parts = np.arange(len(links), dtype=np.int32)
    _join(np.ascontiguousarray(links, np.int32), parts)
    return parts


@helper(inline=True)
def _sorted_facet(cells: Ints, cell: int, side: int) -> tuple[int, int, int]:
    """A facet's nodes in ascending order. A segment repeats one."""
    a = cells[cell, 1 if side < 1 else 0]
    b = cells[cell, 2 if side < 2 else 1]
    c = cells[cell, 3 if side < 3 else 2] if cells.shape[1] == 4 else max(a, b)
    low, high = min(a, b), max(a, b)
    return min(low, c), max(low, min(high, c)), max(high, c)


@kernel
def _bucket_facets(cells: Ints, ends: Ints, facets: Ints) -> None:
    """Fill rows (middle node, highest node, cell, side), so that ends[n] closes the bucket of node n."""
    for cell in range(len(cells)):
        for side in range(cells.shape[1]):
            ends[_sorted_facet(cells, cell, side)[0] + 1] += 1
    for node in range(1, len(ends)):
        ends[node] += ends[node - 1]
    for cell in range(len(cells)):
        for side in range(cells.shape[1]):
            low, middle, high = _sorted_facet(cells, cell, side)
            row = ends[low]
            ends[low] = row + 1
            facets[row, 0], facets[row, 1], facets[row, 2], facets[row, 3] = middle, high, cell, side


@kernel
def _match_facets(facets: Ints, ends: Ints, slots: Ints, neighbours: Ints) -> None:
    """Pair equal rows in each bucket. A slot holds the first two rows of one facet."""
    start = 0
    for node in range(len(ends)):
        size = 1
        while size < 4 * (ends[node] - start):
            size *= 2
        for slot in range(size):
            slots[slot, 0] = -1
        for row in range(start, ends[node]):
            middle, high, cell, side = facets[row, 0], facets[row, 1], facets[row, 2], facets[row, 3]
            slot = (middle * HASH_FACTORS[0] ^ high * HASH_FACTORS[1]) >> 12 & (size - 1)
            first = slots[slot, 0]
            while first >= 0 and (facets[first, 0] != middle or facets[first, 1] != high):
                slot = (slot + 1) & (size - 1)
                first = slots[slot, 0]
            if first < 0:
                slots[slot, 0], slots[slot, 1] = row, -1
            elif slots[slot, 1] < 0:
                slots[slot, 1] = row
                neighbours[cell, side] = facets[first, 2]
                neighbours[facets[first, 2], facets[first, 3]] = cell
            else:
                for sharer in (row, first, slots[slot, 1]):
                    neighbours[facets[sharer, 2], facets[sharer, 3]] = CROWDED
        start = ends[node]


@helper(inline=True)
def _root(parents: Ints, item: int) -> int:
    while parents[item] != item:
        parents[item] = parents[parents[item]]
        item = parents[item]
    return item


@kernel
def _join(links: Ints, parents: Ints) -> None:
    """Union-find towards lower numbers, over the links to earlier rows; then number the roots."""
    for item in range(len(links)):
        own = item
        for column in range(links.shape[1]):
            if 0 <= links[item, column] < item:
                other = _root(parents, np.int64(links[item, column]))
                parents[max(own, other)] = min(own, other)
                own = min(own, other)
    count = 0
    for item in range(len(links)):
        if parents[item] == item:
            parents[item] = count
            count += 1
        else:
            parents[item] = parents[parents[item]]
