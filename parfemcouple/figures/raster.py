"""Paints triangles into pixels. Unlike drawing their edges as lines, this is quick for millions."""

import math
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.jit import helper, kernel
from .section import Patches

SLENDER = 0.4  # no window's short side is less than this share of its long one
OVERLAP = 1e-9  # of a triangle's height, so that a pixel on an edge belongs to one of its two sides

# The columns of a point that is to be painted.
X = 0
Y = 1
NEARNESS = 2


class Window(NamedTuple):
    """A rectangle of square pixels. Images have a row for each y, from the bottom."""

    corner: Floats  # (2,) the lower left one
    pixel: float
    shape: tuple[int, int]  # rows and columns, both even

    @classmethod
    def around(cls, points: Floats, margin: float, pixels: int) -> "Window":
        """Holds the points (n, 2), and `margin` times their extent on each side. `pixels` span its length."""
        low = points.min(axis=0)
        high = points.max(axis=0)
        spans = high - low
        border = 2 * margin * spans.max()
        sides = spans + border
        length = float(sides.max())
        sides = np.maximum(sides, SLENDER * length)
        pixel = length / pixels
        pairs = np.round(sides / pixel / 2)
        counts = 2 * pairs.astype(int)
        corner = (low + high - counts * pixel) / 2
        columns, rows = counts.tolist()
        return cls(corner, pixel, (rows, columns))

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """Left, right, bottom and top."""
        left, bottom = self.corner
        rows, columns = self.shape
        right = left + columns * self.pixel
        top = bottom + rows * self.pixel
        return left, right, bottom, top

    def centres(self) -> list[Floats]:
        """The x of the columns and the y of the rows."""
        left, bottom = self.corner
        rows, columns = self.shape
        x = left + self.pixel * np.arange(0.5, columns)
        y = bottom + self.pixel * np.arange(0.5, rows)
        return [x, y]


def paint(patches: Patches, window: Window) -> Ints:
    """The owner of the nearest triangle at each pixel's centre, or -1."""
    count, width = patches.points.shape
    points = np.zeros((count, 3))
    points[:, :width] = patches.points
    in_plane = points[:, :NEARNESS]  # a view
    in_plane -= window.corner
    in_plane /= window.pixel
    in_plane -= 0.5
    triangles = np.ascontiguousarray(patches.triangles, np.int32)
    owners = np.ascontiguousarray(patches.owners, np.int32)
    nearest = np.full(window.shape, -np.inf)
    image = np.full(window.shape, -1, np.int32)
    _paint(points, triangles, owners, nearest, image)
    return image


def borders(image: Ints) -> Ints:
    """Where a pixel differs from the one above it or to its right."""
    differs = np.zeros(image.shape, bool)
    differs[:-1] = image[:-1] != image[1:]
    differs[:, :-1] |= image[:, :-1] != image[:, 1:]
    return differs


@helper(inline=True)
def _covered(start: float, first: float, second: float, count: int) -> tuple[int, int]:
    """The range of the `count` pixels along an axis that a vertex and two edges from it span."""
    low = start + min(0.0, first, second)
    high = start + max(0.0, first, second)
    begin = max(math.ceil(low), 0)
    end = min(math.floor(high) + 1, count)
    return begin, end


@kernel
def _paint(points: Floats, triangles: Ints, owners: Ints, nearest: Floats, image: Ints) -> None:
    """Paint each triangle where it is nearer to the eye than all before it.

    Reads `points` (n, 3), `triangles` (k, 3) and their `owners` (k,). Updates `nearest` and `image`,
    both (rows, columns), whose pixel (row, column) lies at x = column and y = row.
    """
    rows, columns = image.shape
    for index in range(len(triangles)):
        a = triangles[index, 0]
        b = triangles[index, 1]
        c = triangles[index, 2]
        x = points[a, X]
        y = points[a, Y]
        bx = points[b, X] - x
        by = points[b, Y] - y
        cx = points[c, X] - x
        cy = points[c, Y] - y
        area = bx * cy - by * cx
        if area == 0:
            continue
        left, right = _covered(x, bx, cx, columns)
        bottom, top = _covered(y, by, cy, rows)
        for row in range(bottom, top):
            dy = row - y
            for column in range(left, right):
                dx = column - x
                share_b = (dx * cy - dy * cx) / area
                share_c = (dy * bx - dx * by) / area
                share_a = 1 - share_b - share_c
                if min(share_a, share_b, share_c) < -OVERLAP:
                    continue
                nearness = share_a * points[a, NEARNESS]
                nearness += share_b * points[b, NEARNESS]
                nearness += share_c * points[c, NEARNESS]
                if nearness > nearest[row, column]:
                    nearest[row, column] = nearness
                    image[row, column] = owners[index]
