"""The order of a mesh: cells along a Hilbert curve, and nodes by first use."""

import functools

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.jit import helper, kernel

KEY_BITS = 30  # divisible by 2 and 3, and leaves room in 64 bits for the number of a run


def curve_order(points: Floats) -> Ints:
    """The permutation that sorts points (n, d) along the curve.

    Runs of points that one key cannot tell apart are sorted again, each in its own bounding box.
    """
    count, dimension = points.shape
    table = _hilbert_table(dimension)
    low = np.empty(dimension)
    order = np.arange(count)
    places = order.copy()
    starts = np.array([0, count])
    while len(places):
        members = order[places]
        keys = np.empty(len(places), np.int64)
        _fill_keys(points, members, starts, table, low, keys)
        ranks = np.argsort(keys)
        order[places] = members[ranks]
        keys = keys[ranks]

        repeats = keys[1:] == keys[:-1]
        like_last = np.append(False, repeats)
        like_next = np.append(repeats, False)
        tied = like_last | like_next
        places = places[tied]
        firsts = np.flatnonzero(~like_last[tied])
        starts = np.append(firsts, len(places))
    return order


@functools.cache
def _hilbert_table(dimension: int) -> Ints:
    """The curve as an automaton: entry [state + octant] is the next state + the octant's rank.

    A state is an entry corner and an axis (Hamilton, "Compact Hilbert indices"), times 2^d.
    """
    size = 1 << dimension

    def rotated_gray_code(number: int, left: int) -> int:
        bits = number ^ (number >> 1)
        wrapped = bits >> (dimension - left)
        return (bits << left | wrapped) % size

    table = np.empty((dimension, size, size), np.int64)
    for axis, corner, rank in np.ndindex(*table.shape):
        even = max(rank - 1, 0) & ~1
        odd = (rank - 1) | 1
        turn = 0
        if rank:
            changed_bits = odd ^ (odd + 1)
            turn = changed_bits.bit_length() - 1
        next_axis = (axis + turn + 1) % dimension
        next_corner = corner ^ rotated_gray_code(even, axis + 1)
        next_state = (next_axis * size + next_corner) * size
        octant = corner ^ rotated_gray_code(rank, axis + 1)
        table[axis, corner, octant] = next_state + rank
    return table.ravel()


@helper(inline=True)
def _bounding_cube(points: Floats, members: Ints, first: int, end: int, low: Floats) -> float:
    """Write the lowest corner of a run of members to `low`, and return their largest extent."""
    width = 0.0
    for axis in range(points.shape[1]):
        least = np.inf
        most = -np.inf
        for place in range(first, end):
            value = points[members[place], axis]
            least = value if value < least else least
            most = value if value > most else most
        low[axis] = least
        if most - least > width:
            width = most - least
    return width


@kernel
def _fill_keys(points: Floats, members: Ints, starts: Ints, table: Ints, low: Floats, keys: Ints) -> None:
    """Write `keys` that sort each run of members along the curve through its box, and keep the runs apart.

    `low` (d,) is scratch.
    """
    dimension = points.shape[1]
    levels = KEY_BITS // dimension
    digit = (1 << dimension) - 1
    for run in range(len(starts) - 1):
        first = starts[run]
        end = starts[run + 1]
        width = _bounding_cube(points, members, first, end, low)
        scale = ((1 << levels) - 0.5) / width
        for place in range(first, end):
            if not 0 < scale < np.inf:  # coincident points keep their order
                keys[place] = (run << KEY_BITS) + place - first
                continue
            point = members[place]
            x = int((points[point, 0] - low[0]) * scale)
            y = int((points[point, 1] - low[1]) * scale)
            z = 0
            if dimension == 3:
                z = int((points[point, 2] - low[2]) * scale)
            key = run
            state = 0
            for level in range(levels - 1, -1, -1):
                octant = x >> level & 1
                octant |= (y >> level & 1) << 1
                octant |= (z >> level & 1) << 2
                step = table[np.uint64(state + octant)]
                key = key << dimension | step & digit
                state = step & ~digit
            keys[place] = key


def number_by_first_use(cells: Ints, node_count: int) -> Ints:
    """Renumber the cells' nodes in place, and return each node's new number, or -1 if it is unused."""
    numbers = np.full(node_count, -1, np.int32)
    _renumber(cells.reshape(-1), numbers)
    return numbers


@kernel
def _renumber(nodes: Ints, numbers: Ints) -> None:
    """Fill `numbers`, which start as -1, and replace each of `nodes` by its entry there."""
    count = 0
    for place in range(len(nodes)):
        node = np.uint32(nodes[place])
        fresh = int(numbers[node] < 0)  # as a factor, because no processor can predict this branch
        number = numbers[node] + fresh * (count + 1)
        numbers[node] = number
        nodes[place] = number
        count += fresh
