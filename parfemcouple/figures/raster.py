"""Paints triangles into pixels. Unlike drawing their edges as lines, this is quick for millions."""

import math
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.jit import kernel
from .section import Patches

SLENDER = 0.4  # no window's short side is less than this share of its long one
OVERLAP = 1e-9  # of a triangle's height, so that a pixel on an edge belongs to one of its two sides


class Window(NamedTuple):
    """A rectangle of square pixels. Images have a row for each y, from the bottom."""

    corner: Floats  # (2,) the lower left one
    pixel: float
    shape: tuple[int, int]  # rows and columns, both even

    @classmethod
    def around(cls, points: Floats, margin: float, pixels: int) -> "Window":
        """Holds the points (n, 2), and `margin` times their extent on each side. `pixels` span its length."""
        low, high = points.min(axis=0), points.max(axis=0)
        extent = (high - low).max()
        sides = np.maximum(high - low + 2 * margin * extent, SLENDER * (1 + 2 * margin) * extent)
        pixel = float(sides.max() / pixels)
        columns, rows = counts = 2 * np.round(sides / pixel / 2).astype(int)
        return cls((low + high - counts * pixel) / 2, pixel, (int(rows), int(columns)))

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """Left, right, bottom and top."""
        (left, bottom), (rows, columns) = self.corner, self.shape
        return left, left + columns * self.pixel, bottom, bottom + rows * self.pixel

    def centres(self) -> list[Floats]:
        """The x of the columns and the y of the rows."""
        return [start + self.pixel * (np.arange(n) + 0.5) for start, n in zip(self.corner, self.shape[::-1])]


def paint(patches: Patches, window: Window) -> Ints:
    """The owner of the nearest triangle at each pixel's centre, or -1."""
    points = np.zeros((len(patches.points), 3))
    points[:, : patches.points.shape[1]] = patches.points
    points[:, :2] = (points[:, :2] - window.corner) / window.pixel - 0.5
    image = np.full(window.shape, -1, np.int32)
    triangles, owners = (np.ascontiguousarray(array, np.int32) for array in patches[1:])
    _paint(points, triangles, owners, np.full(window.shape, -np.inf), image)
    return image


def borders(image: Ints) -> Ints:
    """Where a pixel differs from the one above it or to its right."""
    differs = np.zeros(image.shape, bool)
    differs[:-1] = image[:-1] != image[1:]
    differs[:, :-1] |= image[:, :-1] != image[:, 1:]
    return differs


@kernel
def _paint(points: Floats, triangles: Ints, owners: Ints, nearest: Floats, image: Ints) -> None:
    """Pixel (row, column) lies at x = column and y = row. `points` (n, 3) ends with the nearness."""
    for index in range(len(triangles)):
        a, b, c = triangles[index, 0], triangles[index, 1], triangles[index, 2]
        x, y = points[a, 0], points[a, 1]
        bx, by, cx, cy = points[b, 0] - x, points[b, 1] - y, points[c, 0] - x, points[c, 1] - y
        area = bx * cy - by * cx
        if area == 0:
            continue
        left = max(math.ceil(x + min(0.0, bx, cx)), 0)
        right = min(math.floor(x + max(0.0, bx, cx)), image.shape[1] - 1)
        bottom = max(math.ceil(y + min(0.0, by, cy)), 0)
        top = min(math.floor(y + max(0.0, by, cy)), image.shape[0] - 1)
        for row in range(bottom, top + 1):
            for column in range(left, right + 1):
                s = ((column - x) * cy - (row - y) * cx) / area
                t = ((row - y) * bx - (column - x) * by) / area
                nearness = (1 - s - t) * points[a, 2] + s * points[b, 2] + t * points[c, 2]
                if min(s, t, 1 - s - t) >= -OVERLAP and nearness > nearest[row, column]:
                    nearest[row, column], image[row, column] = nearness, owners[index]
