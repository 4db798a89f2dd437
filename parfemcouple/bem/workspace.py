"""The kernels' scratch space, and the steps that 2D and 3D share.

It is one flat array, cut into rows at constant offsets. The compiler can then see that rows do
not overlap, and vectorises loops that touch many of them.
"""

import math
from typing import Any, NamedTuple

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
FIELD = 6 * ROW  # its value there
FIELD_GRADIENT = 7 * ROW  # 3 rows
RESULT = 10 * ROW  # an entry of V, or a potential
RESULT_VECTOR = 11 * ROW  # 3 rows: the entries of K at the trial's corners, or the potential's gradient
NEAR = 14 * ROW  # positive where the far rule does not hold
CHOSEN = 15 * ROW  # positions in the tile
ANCHOR = 16 * ROW  # 3 rows: a mesh node, or a free point
OFFSET = 19 * ROW  # 3 rows: from there to a target or a facet's centre
HOME = 22 * ROW  # the facet that a target lies in
SHAPE = 23 * ROW  # the tile's remaining geometry
_ROWS = 48

_CACHE_LINE = 64  # bytes


class Block(NamedTuple):
    """Galerkin entries in the making. They are transposed, so that adding K vectorises across the tests."""

    tests: Ints  # facets
    trials: Ints  # facets
    nodes: Ints  # (trials, d) the rows of `double` that belong to each trial's corners
    single: Floats  # (trials, tests)
    double: Floats  # (nodes, tests)


class Targets(NamedTuple):
    """Points anchor + offset. The anchor is subtracted from a corner first, which saves digits."""

    anchors: Floats  # (t, d)
    offsets: Floats  # (t, d)
    homes: Ints  # (t,) the facet that each lies in, or NO_FACET


NO_FACET = -1
# The columns of the sources, which have a row for each facet: phi, g at its d corners, and curl g.
PHI = 0
G = 1
# The columns of a list of close pairs, which hold positions in a block's tests and trials.
TEST = 0
TRIAL = 1


def aligned(shape: tuple[int, ...], precision: type = np.float64, zeroed: bool = True) -> Floats:
    """An array that starts on a line of the cache."""
    size = math.prod(shape)
    allocate = np.zeros if zeroed else np.empty
    spare: Floats = allocate(size + _CACHE_LINE, precision)
    skipped_bytes = -spare.ctypes.data % _CACHE_LINE
    start = skipped_bytes // spare.itemsize
    return spare[start : start + size].reshape(shape)


def new_workspace() -> Floats:
    """Zeroed scratch space."""
    return aligned((_ROWS * ROW,))


def borrowing(compiled: Any) -> Any:
    """Let a kernel that allocates nothing, and its helpers, do without reference counts.

    They are atomic operations on every array in every call, and a third of the time to compile.
    """
    compiled.targetoptions["_nrt"] = False
    return compiled


@helper(inline=True)
def padded(count: int) -> int:
    """The next multiple of LANES."""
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
def list_close_pairs(work: Floats, count: int, first: int, trial: int, pairs: Ints) -> int:
    """Write the tile's tests that are marked in NEAR into `pairs`, and return their number.

    The far rule does not hold for them, so their RESULT and RESULT_VECTOR are set to zero.
    Overwrites CHOSEN.
    """
    chosen = choose_near(work, count)
    for pair in range(chosen):
        j = int(work[CHOSEN + pair])
        pairs[pair, TEST] = first + j
        pairs[pair, TRIAL] = trial
        work[RESULT + j] = 0.0
        for corner in range(3):
            work[RESULT_VECTOR + corner * ROW + j] = 0.0
    return chosen


@helper(inline=True)
def store_trial(work: Floats, count: int, first: int, trial: int, block: Block) -> None:
    """Copy RESULT into a trial's row of V, and add RESULT_VECTOR to its nodes' rows of K.

    The tile has `count` of the block's tests, from `first` on.
    """
    line = block.single[trial, first:]
    for j in range(count):
        line[j] = work[RESULT + j]
    nodes = block.nodes[trial]
    for corner in range(len(nodes)):
        line = block.double[nodes[corner], first:]
        part = work[RESULT_VECTOR + corner * ROW :]
        for j in range(count):
            line[j] += part[j]


@helper(inline=True)
def load_targets(targets: Targets, first: int, count: int, work: Floats) -> None:
    """Bring a tile of targets into ANCHOR, OFFSET and HOME, and zero RESULT and RESULT_VECTOR."""
    anchors, offsets, homes = targets
    dimension = anchors.shape[1]
    for j in range(padded(count)):
        target = first + min(j, count - 1)
        work[HOME + j] = homes[target]
        work[RESULT + j] = 0.0
        for axis in range(dimension):
            place = axis * ROW + j
            work[ANCHOR + place] = anchors[target, axis]
            work[OFFSET + place] = offsets[target, axis]
            work[RESULT_VECTOR + place] = 0.0


@helper(inline=True)
def store_field(work: Floats, first: int, count: int, scale: float, field: Floats) -> None:
    """Copy RESULT and RESULT_VECTOR, times `scale`, into the rows of `field` from `first` on."""
    parts = field.shape[1]
    for j in range(count):
        for part in range(parts):
            value = work[RESULT + part * ROW + j]
            field[first + j, part] = scale * value
