"""A binary tree of balls around facets or points, of any depth."""

import functools
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Floats, Ints, Mask
from ...base.jit import helper, kernel

# A shift is measured in units of its own length, so a child's centre keeps this share of the
# parent's radius away from the parent's.
LEAST_SHIFT = 0.01
# No radius falls below this share of the coordinates, so that rounding cannot swallow that shift.
LEAST_RADIUS = 1e-13


@dataclass(frozen=True)
class Tree:
    """Boxes numbered level by level. Box b holds the items `order[starts[b]:stops[b]]`."""

    order: Ints  # (items,)
    starts: Ints  # (boxes,)
    stops: Ints  # (boxes,)
    children: Ints  # (boxes,) the first of two consecutive children, or -1
    parents: Ints  # (boxes,) 0 for the root
    depths: Ints  # (boxes,)
    balls: Floats  # (boxes, 4): x, y, z and the radius, with z = 0 in 2D
    cores: Floats  # (boxes,) the radius of the concentric ball around the items' centroids
    grains: Floats  # (boxes, 2) the least and greatest radius of an item about its centroid

    @functools.cached_property
    def counts(self) -> Ints:
        return self.stops - self.starts

    @functools.cached_property
    def leaves(self) -> Ints:
        """The boxes without children, in the order of their items."""
        leaves = np.flatnonzero(self.children < 0)
        return leaves[np.argsort(self.starts[leaves])]

    def items(self, box: int) -> Ints:
        return self.order[self.starts[box] : self.stops[box]]

    def span(self, leaves: Ints) -> Ints:
        """The items of consecutive leaves."""
        return self.order[self.starts[leaves[0]] : self.stops[leaves[-1]]] if len(leaves) else self.order[:0]

    def above(self, leaves: Ints) -> Mask:
        """Consecutive leaves and all their ancestors."""
        if not len(leaves):
            return np.zeros(len(self.starts), bool)
        return (self.stops > self.starts[leaves[0]]) & (self.starts < self.stops[leaves[-1]])

    def ancestors(self, boxes: Mask) -> Mask:
        """The boxes that lie strictly above any of these."""
        found = np.zeros(len(boxes), bool)
        level = np.flatnonzero(boxes)
        while (level := level[level > 0]).size:
            level = self.parents[level]
            level = np.unique(level[~found[level]])
            found[level] = True
        return found

    def pruned(self, opened: Mask) -> tuple["Tree", Ints]:
        """The tree in which only `opened` boxes have children, and the boxes' new numbers.

        The ancestors of an opened box must be opened too.
        """
        kept = opened[self.parents]
        kept[0] = True
        numbers = np.cumsum(kept) - 1
        children = np.where(opened & (self.children >= 0), numbers[self.children], -1)
        parts = (
            self.starts,
            self.stops,
            children,
            numbers[self.parents],
            self.depths,
            self.balls,
            self.cores,
            self.grains,
        )
        return Tree(self.order, *(part[kept] for part in parts)), numbers


def in_space(points: Floats) -> Floats:
    """A copy of points (..., d) with three coordinates."""
    padded = np.zeros((*points.shape[:-1], 3))
    padded[..., : points.shape[-1]] = points
    return padded


def build_tree(corners: Floats, leaf_size: int, least_radius: float = 0.0) -> Tree:
    """Halve items (k, vertices, d) by their centroids until at most `leaf_size` are left."""
    corners = in_space(corners)
    order = np.arange(len(corners), dtype=np.int32)
    table = np.empty((2 * len(corners), 5), np.int64)
    table[0] = 0, len(corners), -1, 0, 0
    centroids = np.einsum("kvx->kx", corners) / corners.shape[1]
    boxes = _divide(centroids, order, leaf_size, table)
    starts, stops, children, parents, depths = table[:boxes].T.copy()
    vertices, each = np.take(corners, order, axis=0).reshape(-1, 3), corners.shape[1]
    bounds = np.empty((boxes, 2, 3))
    _bound(vertices, each * starts, each * stops, children, bounds)
    balls = np.empty((boxes, 4))
    balls[:, :3] = bounds.mean(axis=1)
    balls[:, 3] = LEAST_RADIUS * np.abs(balls[:, :3]).max(axis=1) + least_radius
    _enclose(vertices, each * starts, each * stops, parents, balls)
    cores, grains = balls[:, 3].copy(), np.zeros((boxes, 2))
    if each > 1:
        spokes = vertices.reshape(corners.shape) - centroids[:, None]
        squares = functools.reduce(np.maximum, np.einsum("kvx,kvx->vk", spokes, spokes))
        _measure(centroids, squares, starts, stops, balls, cores, grains)
    return Tree(order, starts, stops, children, parents, depths, balls, cores, grains)


@kernel
def _divide(points: Floats, order: Ints, leaf_size: int, table: Ints) -> int:
    """Sort points and fill rows (start, stop, child, parent, depth). Returns the number of boxes."""
    box, boxes = 0, 1
    while box < boxes:
        start, stop = table[box, 0], table[box, 1]
        if stop - start > leaf_size:
            middle = _halve(points, order, start, stop)
            table[box, 2] = boxes
            for first, last in ((start, middle), (middle, stop)):
                table[boxes, 0], table[boxes, 1] = first, last
                table[boxes, 2], table[boxes, 3], table[boxes, 4] = -1, box, table[box, 4] + 1
                boxes += 1
        box += 1
    return boxes


@helper
def _extremes(points: Floats, start: int, stop: int, axis: int) -> tuple[float, float]:
    low = high = points[start, axis]
    for i in range(start, stop):
        value = points[i, axis]
        low = value if value < low else low
        high = value if value > high else high
    return low, high


@helper
def _halve(points: Floats, order: Ints, start: int, stop: int) -> int:
    """Part a range at the middle of its longest axis, or anywhere if its points coincide."""
    longest, width, cut = 0, 0.0, 0.0
    for axis in range(3):
        low, high = _extremes(points, start, stop, axis)
        if high - low > width:
            longest, width, cut = axis, high - low, (low + high) / 2
    middle = start
    for i in range(start, stop):
        below = points[i, longest] < cut
        for axis in range(3):  # swapping every point is faster than a branch on `below`
            points[i, axis], points[middle, axis] = points[middle, axis], points[i, axis]
        order[i], order[middle] = order[middle], order[i]
        middle += below
    return middle if start < middle < stop else (start + stop) // 2


@kernel
def _bound(vertices: Floats, starts: Ints, stops: Ints, children: Ints, bounds: Floats) -> None:
    """The least and greatest coordinates (boxes, 2, 3)."""
    for box in range(len(starts) - 1, -1, -1):
        child = children[box]
        for axis in range(3):
            if child < 0:
                low, high = _extremes(vertices, starts[box], stops[box], axis)
            else:
                low = min(bounds[child, 0, axis], bounds[child + 1, 0, axis])
                high = max(bounds[child, 1, axis], bounds[child + 1, 1, axis])
            bounds[box, 0, axis], bounds[box, 1, axis] = low, high


@helper(inline=True)
def squared_distance(these: Floats, i: int, those: Floats, j: int) -> float:
    x, y, z = these[i, 0] - those[j, 0], these[i, 1] - those[j, 1], these[i, 2] - those[j, 2]
    return x * x + y * y + z * z


@kernel
def _enclose(vertices: Floats, starts: Ints, stops: Ints, parents: Ints, balls: Floats) -> None:
    """Move each ball off its parent's centre, and let it grow around its vertices."""
    for box in range(len(starts)):
        shift = LEAST_SHIFT * balls[parents[box], 3]
        if box > 0 and squared_distance(balls, box, balls, parents[box]) < shift * shift:
            balls[box, 0] += 2 * shift
        reach = balls[box, 3] * balls[box, 3]
        for i in range(starts[box], stops[box]):
            reach = max(reach, squared_distance(vertices, i, balls, box))
        balls[box, 3] = np.sqrt(reach)


@kernel
def _measure(
    centroids: Floats,
    squares: Floats,
    starts: Ints,
    stops: Ints,
    balls: Floats,
    cores: Floats,
    grains: Floats,
) -> None:
    """Fill cores and grains, given the items' squared radii."""
    for box in range(len(starts)):
        core, least, greatest = 0.0, np.inf, 0.0
        for i in range(starts[box], stops[box]):
            core = max(core, squared_distance(centroids, i, balls, box))
            least, greatest = min(least, squares[i]), max(greatest, squares[i])
        cores[box], grains[box, 0], grains[box, 1] = np.sqrt(core), np.sqrt(least), np.sqrt(greatest)
