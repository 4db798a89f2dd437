"""The order of a mesh: cells along a Hilbert curve, and nodes by first use."""

import functools

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.jit import kernel

KEY_BITS = 30  # divisible by 2 and 3, and leaves room in 64 bits for the number of a run


def curve_order(points: Floats) -> Ints:
    """The permutation that sorts points (n, d) along the curve.

    Runs of points that one key cannot tell apart are sorted again, each in its own bounding box.
    """
    order = np.arange(len(points))
    places, starts = order.copy(), np.array([0, len(points)])
    while len(places):
        keys = np.empty(len(places), np.int64)
        members = order[places]
        _fill_keys(points, members, starts, _hilbert_table(points.shape[1]), np.empty(points.shape[1]), keys)
        ranks = np.argsort(keys)
        order[places], keys = members[ranks], keys[ranks]
        repeats = keys[1:] == keys[:-1]
        tied = np.append(repeats, False) | np.append(False, repeats)
        places = places[tied]
        starts = np.append(np.flatnonzero(~np.append(False, repeats)[tied]), len(places))
    return order


@functools.cache
def _hilbert_table(dimension: int) -> Ints:
    """The curve as an automaton: entry [state + octant] is the next state + the octant's rank.

    A state is an entry corner and an axis (Hamilton, "Compact Hilbert indices"), times 2^d.
    """
    size = 1 << dimension

    def rotated(bits: int, left: int) -> int:
        return ((bits << left) | (bits >> (dimension - left))) % size

    table = np.empty((dimension, size, size), np.int64)
    for axis, corner, rank in np.ndindex(*table.shape):
        even, odd = max(rank - 1, 0) & ~1, (rank - 1) | 1
        turn = (odd ^ (odd + 1)).bit_length() - 1 if rank else 0
        next_corner = corner ^ rotated(even ^ (even >> 1), axis + 1)
        next_state = ((axis + turn + 1) % dimension * size + next_corner) * size
        table[axis, corner, corner ^ rotated(rank ^ (rank >> 1), axis + 1)] = next_state + rank
    return table.ravel()


@kernel
def _fill_keys(points: Floats, members: Ints, starts: Ints, table: Ints, low: Floats, keys: Ints) -> None:
    """Keys that sort each run of members along the curve through its box, and keep the runs apart."""
    dimension = points.shape[1]
    levels, digit = KEY_BITS // dimension, (1 << dimension) - 1
    for run in range(len(starts) - 1):
        first, end = starts[run], starts[run + 1]
        width = 0.0
        for axis in range(dimension):
            least, most = np.inf, -np.inf
            for place in range(first, end):
                value = points[members[place], axis]
                least = value if value < least else least
                most = value if value > most else most
            low[axis] = least
            width = most - least if most - least > width else width
        scale = ((1 << levels) - 0.5) / width
        for place in range(first, end):
            if not 0 < scale < np.inf:  # coincident points keep their order
                keys[place] = (run << KEY_BITS) + place - first
                continue
            point = members[place]
            x = int((points[point, 0] - low[0]) * scale)
            y = int((points[point, 1] - low[1]) * scale)
            z = int((points[point, 2] - low[2]) * scale) if dimension == 3 else 0
            key, state = run, 0
            for level in range(levels - 1, -1, -1):
                octant = (x >> level & 1) | (y >> level & 1) << 1 | (z >> level & 1) << 2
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
    count = 0
    for place in range(len(nodes)):
        node = np.uint32(nodes[place])
        fresh = int(numbers[node] < 0)  # as a factor, because no processor can predict this branch
        number = numbers[node] + fresh * (count + 1)
        numbers[node] = nodes[place] = number
        count += fresh
