"""Which cells share a facet, and which hang together."""

import numpy as np

from ..base.arrays import Ints
from ..base.jit import helper, kernel

CROWDED = -2  # in place of a neighbour: three or more cells share the facet
HASH_FACTORS = (0x9E3779B1, 0x85EBCA6B)  # large odd numbers that scatter nearby nodes
WEAK_BITS = 12  # the lowest bits of a hash, which are dropped
SLOTS_PER_FACET = 4  # at least, and fewer than twice as many
EMPTY = -1

MIDDLE, HIGH, CELL, SIDE = range(4)  # the columns of the facets in a bucket; the first two are nodes
FIRST, SECOND = range(2)  # those of a slot, which holds the first two rows of one facet


def find_neighbours(cells: Ints) -> Ints:
    """The cell (m, d + 1) across the facet opposite each vertex: -1 for none, or `CROWDED`.

    Facets are put in buckets by their lowest node and matched there by hashing, in linear time.
    """
    cells = np.ascontiguousarray(cells, np.int32)
    node_count = cells.max(initial=0) + 1
    ends = np.zeros(node_count + 1, np.int64)
    facets = np.empty((cells.size, 4), np.int32)
    _bucket_facets(cells, ends, facets)
    bucket_sizes = np.diff(ends, prepend=0)
    most_slots = 2 * SLOTS_PER_FACET * bucket_sizes.max() + 1
    slots = np.empty((most_slots, 2), np.int64)
    neighbours = np.full(cells.shape, -1, np.int32)
    _match_facets(facets, ends, slots, neighbours)
    return neighbours


def components(links: Ints) -> Ints:
    """Number the connected parts (n,), by first member, when row i lists the earlier rows joined to i."""
    links = np.ascontiguousarray(links, np.int32)
    parts = np.arange(len(links), dtype=np.int32)
    _join(links, parts)
    return parts


@helper(inline=True)
def _sorted_facet(cells: Ints, cell: int, side: int) -> tuple[int, int, int]:
    """A facet's nodes in ascending order. A segment repeats one."""
    a = cells[cell, 1 if side < 1 else 0]
    b = cells[cell, 2 if side < 2 else 1]
    low = min(a, b)
    high = max(a, b)
    c = high
    if cells.shape[1] == 4:
        c = cells[cell, 3 if side < 3 else 2]
    middle = max(low, min(high, c))
    return min(low, c), middle, max(high, c)


@kernel
def _bucket_facets(cells: Ints, ends: Ints, facets: Ints) -> None:
    """Fill `facets` by their lowest node, so that ends[n] closes the bucket of node n."""
    count, corners = cells.shape
    for cell in range(count):
        for side in range(corners):
            low, _, _ = _sorted_facet(cells, cell, side)
            ends[low + 1] += 1
    for node in range(1, len(ends)):
        ends[node] += ends[node - 1]
    for cell in range(count):
        for side in range(corners):
            low, middle, high = _sorted_facet(cells, cell, side)
            row = ends[low]
            ends[low] = row + 1
            facets[row, MIDDLE] = middle
            facets[row, HIGH] = high
            facets[row, CELL] = cell
            facets[row, SIDE] = side


@helper(inline=True)
def _slot_of(facets: Ints, row: int, slots: Ints, size: int) -> int:
    """The slot that holds a row's facet, or else the empty one where it belongs."""
    middle = facets[row, MIDDLE]
    high = facets[row, HIGH]
    scattered = middle * HASH_FACTORS[0] ^ high * HASH_FACTORS[1]
    slot = scattered >> WEAK_BITS & (size - 1)
    first = slots[slot, FIRST]
    while first != EMPTY:
        if facets[first, MIDDLE] == middle and facets[first, HIGH] == high:
            break
        slot = (slot + 1) & (size - 1)
        first = slots[slot, FIRST]
    return slot


@helper(inline=True)
def _set_neighbour(facets: Ints, row: int, neighbour: int, neighbours: Ints) -> None:
    cell = facets[row, CELL]
    side = facets[row, SIDE]
    neighbours[cell, side] = neighbour


@kernel
def _match_facets(facets: Ints, ends: Ints, slots: Ints, neighbours: Ints) -> None:
    """Pair the equal rows in each bucket, and write `neighbours`. `slots` is scratch for a hash table."""
    start = 0
    for end in ends:
        size = 1
        while size < SLOTS_PER_FACET * (end - start):
            size *= 2
        for slot in range(size):
            slots[slot, FIRST] = EMPTY
        for row in range(start, end):
            slot = _slot_of(facets, row, slots, size)
            first = slots[slot, FIRST]
            second = slots[slot, SECOND]
            if first == EMPTY:
                slots[slot, FIRST] = row
                slots[slot, SECOND] = EMPTY
            elif second == EMPTY:
                slots[slot, SECOND] = row
                _set_neighbour(facets, row, facets[first, CELL], neighbours)
                _set_neighbour(facets, first, facets[row, CELL], neighbours)
            else:
                for sharer in (row, first, second):
                    _set_neighbour(facets, sharer, CROWDED, neighbours)
        start = end


@helper(inline=True)
def _root(parents: Ints, item: int) -> int:
    """Halves the path on its way."""
    while parents[item] != item:
        grandparent = parents[parents[item]]
        parents[item] = grandparent
        item = grandparent
    return item


@kernel
def _join(links: Ints, parents: Ints) -> None:
    """Union-find towards lower numbers, over the links to earlier rows; then number the roots in place."""
    count, width = links.shape
    for item in range(count):
        own = item
        for column in range(width):
            link = np.int64(links[item, column])
            if 0 <= link < item:
                other = _root(parents, link)
                higher = max(own, other)
                own = min(own, other)
                parents[higher] = own
    roots = 0
    for item in range(count):
        parent = parents[item]
        if parent == item:
            parents[item] = roots
            roots += 1
        else:
            parents[item] = parents[parent]
