"""Translations of expansions between boxes.

An expansion of a box with centre c and radius r uses the harmonics R_i((x - c) / r), so that its
coefficients have the same size on every scale. Each translation turns its direction onto an
axis, shifts along that axis and turns back, which takes O(order^3) operations in 3D.
"""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.jit import helper, kernel
from .harmonics import LANES, STRIDE, Basis, Table, aligned, multiply
from .tree import Tree

# The rows of a translation's geometry. Degree n is scaled by INWARD^n before the shift and by
# GAIN * OUTWARD^n after it, and LOGARITHM times the total charge is added to the constant.
COS_PHI, SIN_PHI, COS_TILT, SIN_TILT, INWARD, OUTWARD, GAIN, LOGARITHM = range(8)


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
    shift: Table
    schedule: Schedule

    def add(self, given: Floats, result: Floats) -> None:
        basis = self.basis
        work = aligned((3, basis.size, STRIDE))
        powers = aligned((GAIN, basis.order + 1, STRIDE))
        powers[INWARD, 0] = 1
        _translate(
            self.schedule, self.shift, basis.swap, basis.ends, basis.waves, given, result, *work, powers
        )


def upward(basis: Basis, tree: Tree, boxes: Ints) -> Translation:
    """Adds the moments of ascending `boxes` to their parents', the deepest first."""
    boxes = boxes[boxes > 0][::-1]
    parents = tree.parents[boxes]
    geometry, distances = _directions(basis, tree.balls[parents], tree.balls[boxes])
    geometry[:, INWARD] = tree.balls[boxes, 3] / distances
    geometry[:, OUTWARD] = distances / tree.balls[parents, 3]
    bounds = _runs(tree.depths[boxes])
    orders = np.full(len(bounds) - 1, basis.order)
    return Translation(basis, basis.upward, Schedule(parents, boxes.copy(), geometry, bounds, orders))


def downward(basis: Basis, tree: Tree, boxes: Ints) -> Translation:
    """Adds their parents' local expansions to those of ascending `boxes`."""
    boxes = boxes[boxes > 0]
    parents = tree.parents[boxes]
    geometry, distances = _directions(basis, tree.balls[boxes], tree.balls[parents])
    geometry[:, INWARD] = distances / tree.balls[parents, 3]
    geometry[:, OUTWARD] = tree.balls[boxes, 3] / distances
    bounds = _runs(tree.depths[boxes])
    orders = np.full(len(bounds) - 1, basis.order)
    return Translation(basis, basis.downward, Schedule(boxes, parents, geometry, bounds, orders))


def across(basis: Basis, length: float, trees: tuple[Tree, Tree], pairs: Ints, orders: Ints) -> Translation:
    """Turns the moments of sources into local expansions of targets, for pairs (2, k) in that order."""
    ranked = np.argsort(orders.astype(np.uint8), kind="stable")
    targets, sources = np.take(pairs, ranked, axis=1).astype(int)
    here, there = np.take(trees[0].balls, targets, axis=0), np.take(trees[1].balls, sources, axis=0)
    geometry, distances = _directions(basis, here, there)
    geometry[:, INWARD] = there[:, 3] / distances
    geometry[:, OUTWARD] = here[:, 3] / distances
    if basis.dimension == 2:
        geometry[:, LOGARITHM] = -np.log(distances / length) / (2 * np.pi)
    else:
        geometry[:, GAIN] = 1 / distances
    bounds = _runs(orders[ranked])
    schedule = Schedule(targets, sources, geometry, bounds, orders[ranked[bounds[:-1]]].astype(int))
    return Translation(basis, basis.across, schedule)


def _runs(keys: Ints) -> Ints:
    """The bounds of runs of equal, non-negative keys."""
    return np.flatnonzero(np.diff(keys, prepend=-1, append=-2))


def _directions(basis: Basis, targets: Floats, sources: Floats) -> tuple[Floats, Floats]:
    """A geometry with the angles from source balls to target balls, and their distances."""
    x, y, z = (targets[:, axis] - sources[:, axis] for axis in range(3))
    flat, distances = np.sqrt(x * x + y * y), np.sqrt(x * x + y * y + z * z)
    upright = flat == 0
    geometry = np.zeros((len(x), 8))
    geometry[:, COS_PHI], geometry[:, SIN_PHI] = (x + upright) / (flat + upright), y / (flat + upright)
    geometry[:, COS_TILT], geometry[:, SIN_TILT] = z / distances, -flat / distances
    geometry[:, GAIN] = 1
    return geometry, distances


@kernel(fastmath=True)
def _translate(
    schedule: Schedule,
    shift: Table,
    swap: Table,
    ends: Ints,
    waves: Ints,
    given: Floats,
    result: Floats,
    before: Floats,
    after: Floats,
    spare: Floats,
    powers: Floats,
) -> None:
    """Each lane takes one channel of one pair. The last four arrays are scratch."""
    targets, sources, geometry, bounds, orders = schedule
    channels = given.shape[1]
    for batch in range(len(orders)):
        order, stop = orders[batch], bounds[batch + 1] * channels
        size = ends[order]
        for start in range(bounds[batch] * channels, stop, LANES):
            lanes = min(LANES, stop - start)
            for lane in range(LANES):
                pair, channel = divmod(start + min(lane, lanes - 1), channels)
                for row in range(GAIN):
                    powers[row, 1, lane] = geometry[pair, row] if lane < lanes else 0.0
                source = sources[pair]
                for i in range(size if lane < lanes else 0):
                    before[i, lane] = given[source, channel, i]
            _raise(powers, order)
            for n in range(1, order + 1):
                _turn(waves, ends[n - 1], ends[n], powers[COS_PHI:], 1.0, powers[INWARD, n], before)
                _tilt(swap, waves, ends[n - 1], ends[n], powers, 1.0, before, spare)
            multiply(shift, np.intp(0), size, size, before, after)
            for n in range(1, order + 1):
                _tilt(swap, waves, ends[n - 1], ends[n], powers, -1.0, after, spare)
                _turn(waves, ends[n - 1], ends[n], powers[COS_PHI:], -1.0, powers[OUTWARD, n], after)
            for lane in range(lanes):
                pair, channel = divmod(start + lane, channels)
                target, gain = targets[pair], geometry[pair, GAIN]
                result[target, channel, 0] += geometry[pair, LOGARITHM] * before[0, lane]
                for i in range(size):
                    result[target, channel, i] += gain * after[i, lane]


@helper(fastmath=True)
def _raise(powers: Floats, order: int) -> None:
    """From the geometry in powers[:, 1], fill powers[:, n] with n times its angles and its factors^n."""
    for n in range(2, order + 1):
        for cos in range(COS_PHI, INWARD, 2):
            for lane in range(LANES):
                c, s = powers[cos, 1, lane], powers[cos + 1, 1, lane]
                last_c, last_s = powers[cos, n - 1, lane], powers[cos + 1, n - 1, lane]
                powers[cos, n, lane] = c * last_c - s * last_s
                powers[cos + 1, n, lane] = s * last_c + c * last_s
        for row in range(INWARD, GAIN):
            for lane in range(LANES):
                powers[row, n, lane] = powers[row, n - 1, lane] * powers[row, 1, lane]


@helper(fastmath=True)
def _turn(
    waves: Ints, start: int, stop: int, angle: Floats, sign: float, scale: Floats, rows: Floats
) -> None:
    """Scale one degree's rows and turn them about z. `angle` starts with its multiples' cosines and sines."""
    if waves[start] == 0:
        for lane in range(LANES):
            rows[start, lane] *= scale[lane]
        start += 1
    for i in range(start, stop, 2):
        m = waves[i]
        for lane in range(LANES):
            c, s = scale[lane] * angle[0, m, lane], sign * scale[lane] * angle[1, m, lane]
            even, odd = rows[i, lane], rows[i + 1, lane]
            rows[i, lane] = c * even + s * odd
            rows[i + 1, lane] = c * odd - s * even


@helper(fastmath=True)
def _tilt(
    swap: Table, waves: Ints, start: int, stop: int, powers: Floats, sign: float, rows: Floats, spare: Floats
) -> None:
    """Turn one degree's rows about y, which is a turn about z between two swaps. 2D needs none."""
    if len(swap.counts):
        multiply(swap, start, stop, stop, rows, spare)
        _turn(waves, start, stop, powers[COS_TILT:], sign, powers[INWARD, 0], spare)
        multiply(swap, start, stop, stop, spare, rows)
