"""The kernels' scratch space, and the steps that 2D and 3D share.

It is one flat array, cut into rows at constant offsets. The compiler can then see that rows do
not overlap, and vectorises loops that touch many of them.
"""

from typing import Any

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.jit import helper

LANES = 8  # doubles in the widest vector; loops are padded to it, so that none has a scalar tail
TILE = 256  # facets or points handled at once, few enough to stay in the first cache
ROW = TILE + LANES  # not a power of two, so that rows fall into different cache sets

# The first row of each group.
NODE = 0 * ROW  # positions in [0, 1] along a line
WEIGHT = 1 * ROW
POLE = 2 * ROW  # pairs: the real part and the squared imaginary part of a singularity
POINT = 3 * ROW  # 3 rows, where a closed form is wanted
FIELD = 6 * ROW  # 4 rows: its value and its gradient
RESULT = 10 * ROW  # 4 rows: V and K at each corner, or a value and its gradient
NEAR = 14 * ROW  # positive where the far rule does not hold
CHOSEN = 15 * ROW  # positions in the tile
ANCHOR = 16 * ROW  # 3 rows: a mesh node, or a free point
OFFSET = 19 * ROW  # 3 rows: from there to a target or a facet's centre
HOME = 22 * ROW  # the facet that a target lies in
SHAPE = 23 * ROW  # the tile's remaining geometry
_ROWS = 48

_CACHE_LINE = 64


def new_workspace() -> Floats:
    """Zeroed scratch space that starts on a cache line."""
    spare = np.zeros(_ROWS * ROW + LANES)
    return spare[-spare.ctypes.data % _CACHE_LINE // spare.itemsize :]


def borrowing(compiled: Any) -> Any:
    """Let a kernel that allocates nothing, and its helpers, do without reference counts.

    They are atomic operations on every array in every call, and a third of the time to compile.
    """
    compiled.targetoptions["_nrt"] = False
    return compiled


@helper(inline=True)
def padded(count: int) -> int:
    return (count + LANES - 1) & -LANES


@helper(inline=True)
def choose_near(work: Floats, count: int) -> int:
    """List in CHOSEN the positions that are marked in NEAR, and return their number."""
    chosen = 0
    for j in range(count):
        work[CHOSEN + chosen] = j
        chosen += work[NEAR + j] > 0
    return chosen


@helper(inline=True)
def store_trial(work: Floats, count: int, first: int, single: Floats, double: Floats, nodes: Ints) -> None:
    """Copy a tile's V into a trial's row from `first` on, and add its K to the rows of its nodes."""
    line = single[first:]
    for j in range(count):
        line[j] = work[RESULT + j]
    for corner in range(len(nodes)):
        line, part = double[nodes[corner], first:], work[RESULT + (1 + corner) * ROW :]
        for j in range(count):
            line[j] += part[j]


@helper(inline=True)
def load_targets(targets: tuple[Floats, Floats, Ints], first: int, count: int, work: Floats) -> None:
    """Bring a tile of targets into ANCHOR, OFFSET and HOME, and zero its RESULT."""
    anchors, offsets, homes = targets
    for j in range(padded(count)):
        target = first + min(j, count - 1)
        work[HOME + j] = homes[target]
        work[RESULT + j] = 0.0
        for axis in range(anchors.shape[1]):
            work[ANCHOR + axis * ROW + j] = anchors[target, axis]
            work[OFFSET + axis * ROW + j] = offsets[target, axis]
            work[RESULT + (1 + axis) * ROW + j] = 0.0


@helper(inline=True)
def store_field(work: Floats, first: int, count: int, scale: float, field: Floats) -> None:
    for j in range(count):
        for part in range(field.shape[1]):
            field[first + j, part] = scale * work[RESULT + part * ROW + j]
