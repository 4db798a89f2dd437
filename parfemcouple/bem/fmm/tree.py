"""A binary tree of balls around facets or points, of any depth."""

import functools
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Floats, Ints, Mask
from ...base.jit import helper, kernel
from ...mesh.surface import Surface
from ..hierarchy import NO_CHILD, balls_around, halved, in_space
from ..sharing import runs

# A shift is measured in units of its own length, so a child's centre keeps this share of the
# parent's radius away from the parent's.
LEAST_SHIFT = 0.01
# No radius falls below this share of the coordinates, so that rounding cannot swallow that shift.
LEAST_RADIUS = 1e-13


@dataclass(frozen=True)
class BallTree:
    """A `Hierarchy` of items, with a ball around the items of each box.

    An item's radius is the distance from its centroid to its farthest point.
    """

    order: Ints
    starts: Ints
    stops: Ints
    children: Ints
    parents: Ints
    depths: Ints
    centres: Floats  # (boxes, 3), with z = 0 in 2D
    radii: Floats  # (boxes,)
    centroid_radii: Floats  # of the concentric ball around the items' centroids
    least_item_radii: Floats
    greatest_item_radii: Floats

    @property
    def box_count(self) -> int:
        return len(self.starts)

    @functools.cached_property
    def counts(self) -> Ints:
        """How many items each box holds."""
        return self.stops - self.starts

    @functools.cached_property
    def is_leaf(self) -> Mask:
        return self.children == NO_CHILD

    @functools.cached_property
    def leaves(self) -> Ints:
        """The boxes without children, in the order of their items."""
        leaves = np.flatnonzero(self.is_leaf)
        ranked = np.argsort(self.starts[leaves])
        return leaves[ranked]

    def items(self, box: int) -> Ints:
        start = self.starts[box]
        stop = self.stops[box]
        return self.order[start:stop]

    def items_in(self, boxes: Ints | Mask) -> Ints:
        """The items of some boxes, ascending."""
        found = np.zeros(len(self.order), bool)
        found[self.order[runs(self.starts[boxes], self.counts[boxes])]] = True
        return np.flatnonzero(found).astype(np.int32)

    def span(self, leaves: Ints) -> Ints:
        """The items of consecutive leaves."""
        start, stop = self._range(leaves)
        return self.order[start:stop]

    def homes(self, leaves: Ints) -> Ints:
        """The leaf of each item in their `span`."""
        return leaves.repeat(self.counts[leaves])

    def above(self, leaves: Ints) -> Mask:
        """Consecutive leaves and all their ancestors."""
        start, stop = self._range(leaves)
        return (self.stops > start) & (self.starts < stop)

    def ancestors(self, boxes: Mask) -> Mask:
        """The boxes that lie strictly above any of these."""
        found = np.zeros_like(boxes)
        level = np.flatnonzero(boxes)
        while level.any():  # the root is box 0
            parents = self.parents[level[level > 0]]
            level = np.unique(parents[~found[parents]])
            found[level] = True
        return found

    def pruned(self, opened: Mask) -> tuple["BallTree", Ints]:
        """The tree in which only `opened` boxes have children, and the boxes' new numbers.

        The ancestors of an opened box must be opened too.
        """
        kept = opened[self.parents]
        kept[0] = True
        numbers = np.cumsum(kept) - 1
        split = opened & ~self.is_leaf
        children = np.where(split, numbers[self.children], NO_CHILD)
        tree = BallTree(
            order=self.order,
            starts=self.starts[kept],
            stops=self.stops[kept],
            children=children[kept],
            parents=numbers[self.parents[kept]],
            depths=self.depths[kept],
            centres=self.centres[kept],
            radii=self.radii[kept],
            centroid_radii=self.centroid_radii[kept],
            least_item_radii=self.least_item_radii[kept],
            greatest_item_radii=self.greatest_item_radii[kept],
        )
        return tree, numbers

    def _range(self, leaves: Ints) -> tuple[int, int]:
        """Where consecutive leaves start and stop in `order`."""
        if not len(leaves):
            return 0, 0
        return self.starts[leaves[0]], self.stops[leaves[-1]]


def facet_tree(surface: Surface, leaf_size: int) -> BallTree:
    """The tree of a surface. A curved facet lies in the hull of its Bezier control points."""
    if surface.degree == 1:
        return _tree_of(surface.points, surface.facets, leaf_size, 0.0)
    nodes = surface.points[surface.facets]
    origins = nodes[:, :1].copy()
    nodes -= origins
    controls = surface.element.to_bernstein @ nodes
    controls += origins
    items = np.arange(surface.facets.size).reshape(surface.facets.shape)
    return _tree_of(controls.reshape(-1, surface.dimension), items, leaf_size, 0.0)


def point_tree(points: Floats, leaf_size: int, least_radius: float) -> BallTree:
    """The tree of points (k, d)."""
    items = np.arange(len(points))[:, None]
    return _tree_of(points, items, leaf_size, least_radius)


def _tree_of(points: Floats, items: Ints, leaf_size: int, least_radius: float) -> BallTree:
    """The tree of items (k, each) that are the convex hulls of some of the points (n, d)."""
    points = in_space(points)
    each = items.shape[1]
    centroids, item_radii = balls_around(points, items)
    order, *by_box = halved(centroids, leaf_size)
    starts, stops, children, parents, depths = [column.astype(int) for column in by_box]
    listed = items.take(order, axis=0).astype(np.int32, copy=False).ravel()
    ranges = listed, each * starts, each * stops
    centres = _middles(points, ranges, children)
    magnitudes = np.abs(centres).max(axis=1)
    radii = LEAST_RADIUS * magnitudes + least_radius
    _enclose(points, *ranges, parents, centres, radii)

    centroid_radii = radii.copy()
    least, greatest = np.zeros((2, len(starts)))
    if each > 1:
        _measure(centroids, item_radii, order, starts, stops, centres, centroid_radii, least, greatest)
    return BallTree(
        order, starts, stops, children, parents, depths, centres, radii, centroid_radii, least, greatest
    )


def _middles(points: Floats, ranges: tuple[Ints, Ints, Ints], children: Ints) -> Floats:
    """Those of the boxes' bounding boxes."""
    lows = np.full((len(children), 3), np.inf)
    highs = -lows
    _bound(points, *ranges, children, lows, highs)
    lows += highs
    lows /= 2
    return lows


@kernel
def _bound(
    points: Floats, listed: Ints, starts: Ints, stops: Ints, children: Ints, lows: Floats, highs: Floats
) -> None:
    """Widen `lows` and `highs` (boxes, 3) around each box's range of the `listed` points."""
    for box in range(len(starts) - 1, -1, -1):
        left = children[box]
        for axis in range(3):
            if left == NO_CHILD:
                for i in range(starts[box], stops[box]):
                    lows[box, axis] = min(lows[box, axis], points[listed[i], axis])
                    highs[box, axis] = max(highs[box, axis], points[listed[i], axis])
            else:
                lows[box, axis] = min(lows[left, axis], lows[left + 1, axis])
                highs[box, axis] = max(highs[left, axis], highs[left + 1, axis])


@helper(inline=True)
def squared_distance(these: Floats, i: int, those: Floats, j: int) -> float:
    """Between the first three columns of two rows."""
    x = these[i, 0] - those[j, 0]
    y = these[i, 1] - those[j, 1]
    z = these[i, 2] - those[j, 2]
    return x * x + y * y + z * z


@kernel
def _enclose(
    points: Floats, listed: Ints, starts: Ints, stops: Ints, parents: Ints, centres: Floats, radii: Floats
) -> None:
    """Move each of `centres` off its parent's, and let `radii` grow around the boxes' points."""
    for box in range(len(starts)):
        parent = parents[box]
        shift = LEAST_SHIFT * radii[parent]
        apart = squared_distance(centres, box, centres, parent)
        if box > 0 and apart < shift * shift:
            centres[box, 0] += 2 * shift
        reach = radii[box] ** 2
        for i in range(starts[box], stops[box]):
            square = squared_distance(points, listed[i], centres, box)
            reach = max(reach, square)
        radii[box] = np.sqrt(reach)


@kernel
def _measure(
    centroids: Floats,
    item_radii: Floats,
    order: Ints,
    starts: Ints,
    stops: Ints,
    centres: Floats,
    centroid_radii: Floats,
    least_item_radii: Floats,
    greatest_item_radii: Floats,
) -> None:
    """Write the last three arrays, which are those of a `BallTree`."""
    for box in range(len(starts)):
        reach = 0.0
        least = np.inf
        greatest = 0.0
        for i in range(starts[box], stops[box]):
            item = order[i]
            square = squared_distance(centroids, item, centres, box)
            reach = max(reach, square)
            least = min(least, item_radii[item])
            greatest = max(greatest, item_radii[item])
        centroid_radii[box] = np.sqrt(reach)
        least_item_radii[box] = least
        greatest_item_radii[box] = greatest
