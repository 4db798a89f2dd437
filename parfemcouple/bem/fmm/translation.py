"""Translations of expansions between boxes.

An expansion of a box with centre c and radius r uses the harmonics R_i((x - c) / r), so that its
coefficients have the same size on every scale. Each translation turns its direction onto an
axis, shifts along that axis and turns back, which takes O(order^3) operations in 3D.
"""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.jit import helper, kernel
from .harmonics import Basis
from .lanes import LANES, SparseRows, multiply, scratch
from .traversal import BoxPairs
from .tree import BallTree

# The columns of a translation's geometry. Degree n is scaled by INWARD^n before the shift and by
# GAIN * OUTWARD^n after it, and LOGARITHM times the total charge is added to the constant.
COS_PHI, SIN_PHI, COS_TILT, SIN_TILT, INWARD, OUTWARD, GAIN, LOGARITHM = range(8)
_POWERED = GAIN  # how many of them have a multiple or a power for each degree


class Schedule(NamedTuple):
    """Translations in batches. Those of a batch have one order and do not depend on each other."""

    targets: Ints  # (pairs,)
    sources: Ints  # (pairs,)
    geometry: Floats  # (pairs, 8)
    bounds: Ints  # (batches + 1,)
    orders: Ints  # (batches,)


class Translation(NamedTuple):
    """A linear map between expansions (boxes, channels, size)."""

    basis: Basis
    shift: SparseRows
    schedule: Schedule

    def add(self, given: Floats, result: Floats) -> None:
        basis = self.basis
        tables = self.shift, basis.swap, basis.ends, basis.waves
        rows = scratch(3, basis.size)
        powers = scratch(_POWERED, basis.order + 1)
        powers[INWARD, 0] = 1
        _translate(self.schedule, *tables, given, result, *rows, powers)


def upward(basis: Basis, tree: BallTree, boxes: Ints) -> Translation:
    """Adds the moments of ascending `boxes` to their parents', the deepest first."""
    below_root = boxes[boxes > 0]
    children = below_root[::-1].copy()
    parents = tree.parents[children]
    geometry, distances = _directions(tree.centres[parents], tree.centres[children])
    geometry[:, INWARD] = tree.radii[children] / distances
    geometry[:, OUTWARD] = distances / tree.radii[parents]
    batches = _by_depth(basis, tree.depths[children])
    schedule = Schedule(parents, children, geometry, *batches)
    return Translation(basis, basis.upward, schedule)


def downward(basis: Basis, tree: BallTree, boxes: Ints) -> Translation:
    """Adds their parents' local expansions to those of ascending `boxes`."""
    children = boxes[boxes > 0]
    parents = tree.parents[children]
    geometry, distances = _directions(tree.centres[children], tree.centres[parents])
    geometry[:, INWARD] = distances / tree.radii[parents]
    geometry[:, OUTWARD] = tree.radii[children] / distances
    batches = _by_depth(basis, tree.depths[children])
    schedule = Schedule(children, parents, geometry, *batches)
    return Translation(basis, basis.downward, schedule)


def across(
    basis: Basis, length: float, trees: tuple[BallTree, BallTree], pairs: BoxPairs, orders: Ints
) -> Translation:
    """Turns the moments of sources into local expansions of targets. `trees` has the targets' first."""
    target_tree, source_tree = trees
    keys = orders.astype(np.uint8)  # so that the sort takes linear time
    ranked = np.argsort(keys, kind="stable")
    targets = pairs.targets[ranked].astype(int)
    sources = pairs.sources[ranked].astype(int)
    orders = orders[ranked]
    here = target_tree.centres.take(targets, axis=0)
    there = source_tree.centres.take(sources, axis=0)
    geometry, distances = _directions(here, there)
    geometry[:, INWARD] = source_tree.radii[sources] / distances
    geometry[:, OUTWARD] = target_tree.radii[targets] / distances
    if basis.dimension == 2:
        logarithms = np.log(distances / length)
        geometry[:, LOGARITHM] = -logarithms / (2 * np.pi)
    else:
        geometry[:, GAIN] = 1 / distances
    bounds = _runs(orders)
    batch_orders = orders[bounds[:-1]].astype(int)
    schedule = Schedule(targets, sources, geometry, bounds, batch_orders)
    return Translation(basis, basis.across, schedule)


def _runs(keys: Ints) -> Ints:
    """The bounds of runs of equal, non-negative keys."""
    steps = np.diff(keys, prepend=-1, append=-2)
    return np.flatnonzero(steps)


def _by_depth(basis: Basis, depths: Ints) -> tuple[Ints, Ints]:
    """The bounds and orders of batches that are each one level of a tree."""
    bounds = _runs(depths)
    orders = np.full(len(bounds) - 1, basis.order)
    return bounds, orders


def _directions(targets: Floats, sources: Floats) -> tuple[Floats, Floats]:
    """A geometry with the angles from source centres to target centres, and their distances."""
    x, y, z = (targets - sources).T
    squares = x * x + y * y
    flat = np.sqrt(squares)
    distances = np.sqrt(squares + z * z)
    upright = flat == 0  # any phi will do, so take zero
    divisors = flat + upright
    geometry = np.zeros((len(x), LOGARITHM + 1))
    geometry[:, COS_PHI] = (x + upright) / divisors
    geometry[:, SIN_PHI] = y / divisors
    geometry[:, COS_TILT] = z / distances
    geometry[:, SIN_TILT] = -flat / distances
    geometry[:, GAIN] = 1
    return geometry, distances


@kernel(fastmath=True)
def _translate(
    schedule: Schedule,
    shift: SparseRows,
    swap: SparseRows,
    ends: Ints,
    waves: Ints,
    given: Floats,
    result: Floats,
    before: Floats,
    after: Floats,
    spare: Floats,
    powers: Floats,
) -> None:
    """Add the translations of `given` to `result`. Each lane takes one channel of one pair.

    The last four arrays are scratch: the expansions before and after the shift, room for a tilt,
    and the geometry for each degree.
    """
    targets, sources, geometry, bounds, orders = schedule
    channels = given.shape[1]
    for batch in range(len(orders)):
        order = orders[batch]
        size = ends[order]
        first = bounds[batch] * channels
        stop = bounds[batch + 1] * channels
        for start in range(first, stop, LANES):
            lanes = min(LANES, stop - start)
            for lane in range(lanes):
                pair, channel = divmod(start + lane, channels)
                source = sources[pair]
                for column in range(_POWERED):
                    powers[column, 1, lane] = geometry[pair, column]
                for i in range(size):
                    before[i, lane] = given[source, channel, i]
            for lane in range(lanes, LANES):  # idle lanes must not decay to slow, subnormal numbers
                for column in range(_POWERED):
                    powers[column, 1, lane] = 0.0
            _raise(powers, order)
            phi = powers[COS_PHI:]
            for n in range(1, order + 1):
                low = ends[n - 1]
                high = ends[n]
                _turn(waves, low, high, phi, 1.0, powers[INWARD, n], before)
                _tilt(swap, waves, low, high, powers, 1.0, before, spare)
            multiply(shift, np.intp(0), size, size, before, after)
            for n in range(1, order + 1):
                low = ends[n - 1]
                high = ends[n]
                _tilt(swap, waves, low, high, powers, -1.0, after, spare)
                _turn(waves, low, high, phi, -1.0, powers[OUTWARD, n], after)
            for lane in range(lanes):
                pair, channel = divmod(start + lane, channels)
                target = targets[pair]
                gain = geometry[pair, GAIN]
                charge = before[0, lane]
                result[target, channel, 0] += geometry[pair, LOGARITHM] * charge
                for i in range(size):
                    result[target, channel, i] += gain * after[i, lane]


@helper(fastmath=True)
def _raise(powers: Floats, order: int) -> None:
    """From the geometry in powers[:, 1], write powers[:, n]: n times its angles, and its factors^n."""
    for n in range(2, order + 1):
        for cos in range(COS_PHI, INWARD, 2):
            sin = cos + 1
            for lane in range(LANES):
                cosine = powers[cos, 1, lane]
                sine = powers[sin, 1, lane]
                last_cosine = powers[cos, n - 1, lane]
                last_sine = powers[sin, n - 1, lane]
                powers[cos, n, lane] = cosine * last_cosine - sine * last_sine
                powers[sin, n, lane] = sine * last_cosine + cosine * last_sine
        for row in range(INWARD, _POWERED):
            for lane in range(LANES):
                factor = powers[row, 1, lane]
                last = powers[row, n - 1, lane]
                powers[row, n, lane] = last * factor


@helper(fastmath=True)
def _turn(
    waves: Ints, start: int, stop: int, angle: Floats, sign: float, scale: Floats, rows: Floats
) -> None:
    """Scale one degree's `rows` and turn them about z, in place.

    `angle` starts with the cosines and the sines of the angle's multiples.
    """
    if waves[start] == 0:
        for lane in range(LANES):
            rows[start, lane] *= scale[lane]
        start += 1
    for i in range(start, stop, 2):
        m = waves[i]
        for lane in range(LANES):
            factor = scale[lane]
            cosine = factor * angle[0, m, lane]
            sine = sign * factor * angle[1, m, lane]
            even = rows[i, lane]
            odd = rows[i + 1, lane]
            rows[i, lane] = cosine * even + sine * odd
            rows[i + 1, lane] = cosine * odd - sine * even


@helper(fastmath=True)
def _tilt(
    swap: SparseRows,
    waves: Ints,
    start: int,
    stop: int,
    powers: Floats,
    sign: float,
    rows: Floats,
    spare: Floats,
) -> None:
    """Turn one degree's `rows` about y, in place: a turn about z between two swaps. 2D needs none."""
    if len(swap.counts):
        tilt = powers[COS_TILT:]
        ones = powers[INWARD, 0]
        multiply(swap, start, stop, stop, rows, spare)
        _turn(waves, start, stop, tilt, sign, ones, spare)
        multiply(swap, start, stop, stop, spare, rows)
