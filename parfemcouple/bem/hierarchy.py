"""Points halved again and again, at the middle of their longest extent, to any depth."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.jit import helper, kernel

NO_CHILD = -1


class Hierarchy(NamedTuple):
    """Boxes numbered level by level from the root. Box b holds the points `order[starts[b]:stops[b]]`."""

    order: Ints  # (points,)
    starts: Ints  # (boxes,)
    stops: Ints  # (boxes,)
    children: Ints  # (boxes,) the first of two consecutive children, or NO_CHILD
    parents: Ints  # (boxes,) 0 for the root
    depths: Ints  # (boxes,)


def halved(points: Floats, leaf_size: int) -> Hierarchy:
    """Halve points (k, d) until at most `leaf_size` are left in each box."""
    order = np.arange(len(points), dtype=np.int32)
    most_boxes = 2 * len(points)
    fields = len(Hierarchy._fields) - 1  # all but the order
    columns = np.zeros((fields, most_boxes), np.int32)
    room = Hierarchy(order, *columns)
    boxes = _divide(in_space(points), leaf_size, room)
    return Hierarchy(order, *columns[:, :boxes])


def in_space(points: Floats) -> Floats:
    """A copy of points (..., d) with three coordinates."""
    *leading, dimension = points.shape
    padded = np.zeros((*leading, 3))
    padded[..., :dimension] = points
    return padded


def balls_around(points: Floats, items: Ints) -> tuple[Floats, Floats]:
    """The centroids (k, d) of items (k, each) that list some points (n, d), and their farthest distances."""
    centroids = np.zeros((len(items), points.shape[1]))
    radii = np.empty(len(items))
    _fill_balls(np.array(points, float, order="C"), np.array(items, np.int32, order="C"), centroids, radii)
    return centroids, radii


@kernel
def _fill_balls(points: Floats, items: Ints, centroids: Floats, radii: Floats) -> None:
    count, each = items.shape
    dimension = points.shape[1]
    for item in range(count):
        for axis in range(dimension):
            for k in range(each):
                centroids[item, axis] += points[items[item, k], axis]
            centroids[item, axis] /= each
        reach = 0.0
        for k in range(each):
            square = 0.0
            for axis in range(dimension):
                spoke = points[items[item, k], axis] - centroids[item, axis]
                square += spoke * spoke
            reach = max(reach, square)
        radii[item] = np.sqrt(reach)


@kernel
def _divide(points: Floats, leaf_size: int, hierarchy: Hierarchy) -> int:
    """Fill a zeroed hierarchy, and sort `points` along with its order. Returns the number of boxes."""
    order, starts, stops, children, parents, depths = hierarchy
    stops[0] = len(points)
    box = 0
    boxes = 1
    while box < boxes:
        start = starts[box]
        stop = stops[box]
        children[box] = NO_CHILD
        if stop - start > leaf_size:
            middle = _halve(points, order, start, stop)
            left = boxes
            right = boxes + 1
            boxes += 2
            children[box] = left
            starts[left] = start
            stops[left] = middle
            starts[right] = middle
            stops[right] = stop
            for child in (left, right):
                parents[child] = box
                depths[child] = depths[box] + 1
        box += 1
    return boxes


@helper
def _extremes(points: Floats, start: int, stop: int, axis: int) -> tuple[float, float]:
    """The least and greatest coordinate in a range of points."""
    low = high = points[start, axis]
    for i in range(start, stop):
        value = points[i, axis]
        low = value if value < low else low
        high = value if value > high else high
    return low, high


@helper
def _halve(points: Floats, order: Ints, start: int, stop: int) -> int:
    """Part a range at the middle of its longest axis, or anywhere if its points coincide.

    Permutes that range of `points` and of `order`, and returns where its second part starts.
    """
    longest = 0
    width = 0.0
    cut = 0.0
    for axis in range(3):
        low, high = _extremes(points, start, stop, axis)
        if high - low > width:
            longest = axis
            width = high - low
            cut = (low + high) / 2
    middle = start
    for i in range(start, stop):
        below = points[i, longest] < cut
        for axis in range(3):  # swapping every point is faster than a branch on `below`
            coordinate = points[i, axis]
            points[i, axis] = points[middle, axis]
            points[middle, axis] = coordinate
        number = order[i]
        order[i] = order[middle]
        order[middle] = number
        middle += below
    if start < middle < stop:
        return middle
    return (start + stop) // 2
