"""The kernels between two rings around one axis.

G_m is the integral of cos(m angle) / (4 pi distance) around the source ring, so a source counts with its
radius r'. G_0 is the kernel of a potential, and G_1 that of a vector potential which circles the axis.
The derivative D is the gradient of G_0, and grad(r G_1) / r of G_1. With the least and the greatest
distance s and S between the rings at x and y, and the image y* of y in the axis,

    D G_m = -near (x - y) -+ far (x - y*),    near = (G_0 - G_1) / (2 s^2),    far = (G_0 + G_1) / (2 S^2).

The upper sign is for G_0. Nothing here is divided by a radius, so all of it holds on the axis too.
"""

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats
from ...base.jit import helper, kernel
from ..elementary import TINY
from .grading import MOST_SAMPLES

TILE = MOST_SAMPLES  # pairs of rings that are handled at once
ROW = TILE + 8

# Rows of one flat array. The first four describe the pairs, and the next four hold the results.
ACROSS, ALONG, RADIUS, SOURCE_RADIUS = (row * ROW for row in range(4))  # ACROSS and ALONG are x - y
G_0, G_1, NEAR, FAR = (row * ROW for row in range(4, 8))
_ARITHMETIC, _GEOMETRIC, _HALF_GAP, _SERIES = (row * ROW for row in range(8, 12))
END = 12 * ROW

_AGREED = 1e-6  # below this squared relative half gap, one more arithmetic mean is the limit to rounding


class RingFields(NamedTuple):
    """Both kernels, and their derivatives D by the target."""

    G_0: Floats  # (...)
    G_1: Floats
    DG_0: Floats  # (..., 2)
    DG_1: Floats


def ring_fields(targets: Floats, sources: Floats) -> RingFields:
    """The kernels between points (..., 2) that broadcast against each other.

    Rounding may have taken a point on the axis to a negative radius.
    """
    targets, sources = np.broadcast_arrays(targets, sources)
    offsets = targets - sources
    columns = [offsets[..., 0], offsets[..., 1], abs(targets[..., 0]), abs(sources[..., 0])]
    pairs = np.array(columns, float).reshape(4, -1)
    results = np.empty_like(pairs)
    _evaluate_all(pairs, results, np.empty(END))
    zeroth, first, near, far = results.reshape(4, *offsets.shape[:-1])
    from_ring = near[..., None] * offsets
    from_image = far[..., None] * (targets - sources * [-1, 1])
    return RingFields(zeroth, first, -from_ring - from_image, from_image - from_ring)


@kernel
def _evaluate_all(pairs: Floats, results: Floats, work: Floats) -> None:
    for start in range(0, pairs.shape[1], TILE):
        count = min(TILE, pairs.shape[1] - start)
        for row in range(4):
            for j in range(count):
                work[ACROSS + row * ROW + j] = pairs[row, start + j]
        evaluate(work, count)
        for row in range(4):
            for j in range(count):
                results[row, start + j] = work[G_0 + row * ROW + j]


@helper(fastmath=True)
def evaluate(work: Floats, count: int) -> None:
    """Fill G_0, G_1, NEAR and FAR for so many pairs.

    G_0 is 1 / (2 M), with the arithmetic-geometric mean M of s and S. G_1 / G_0 is a series of the
    squared gaps between the two means, whose terms are all positive.
    """
    unsettled = 0
    for j in range(count):
        radii = work[RADIUS + j] * work[SOURCE_RADIUS + j]
        square = work[ACROSS + j] ** 2 + work[ALONG + j] ** 2 + TINY
        least = math.sqrt(square)
        greatest = math.sqrt(square + 4 * radii)
        mean = (least + greatest) / 2
        half_gap = radii / mean
        work[NEAR + j] = square
        work[_ARITHMETIC + j] = mean
        work[_GEOMETRIC + j] = math.sqrt(least * greatest)
        work[_HALF_GAP + j] = half_gap
        work[_SERIES + j] = 2 * half_gap * half_gap
        unsettled += half_gap * half_gap > _AGREED * mean * mean
    power = 4.0
    while unsettled:
        unsettled = 0
        for j in range(count):
            arithmetic = work[_ARITHMETIC + j]
            geometric = work[_GEOMETRIC + j]
            mean = (arithmetic + geometric) / 2
            half_gap = work[_HALF_GAP + j] ** 2 / (4 * mean)
            work[_ARITHMETIC + j] = mean
            work[_GEOMETRIC + j] = math.sqrt(arithmetic * geometric)
            work[_HALF_GAP + j] = half_gap
            work[_SERIES + j] += power * half_gap * half_gap
            unsettled += half_gap * half_gap > _AGREED * mean * mean
        power *= 2
    for j in range(count):
        radii = work[RADIUS + j] * work[SOURCE_RADIUS + j]
        zeroth = 1 / (work[_ARITHMETIC + j] + work[_GEOMETRIC + j])
        half_gap = work[_HALF_GAP + j] ** 2 * zeroth / 2
        series = work[_SERIES + j] + power * half_gap * half_gap
        first = zeroth * series / max(4 * radii, TINY)
        square = work[NEAR + j]
        work[G_0 + j] = zeroth
        work[G_1 + j] = first
        work[NEAR + j] = (zeroth - first) / (2 * square)
        work[FAR + j] = (zeroth + first) / (2 * square + 8 * radii)


@helper(inline=True)
def unsigned(index: int) -> int:
    """The same small index. The compiler now knows that it is not negative, and can vectorise."""
    return index & 0xFFFF
