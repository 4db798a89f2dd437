"""Flat convex polygons in space, and the potential of a unit density on one."""

from functools import cached_property

import numpy as np

from ..base.arrays import Floats, Mask
from ..bem.select import layer_potential
from ..elements.quadrature import gauss
from ..mesh.surface import Surface
from .quantities import dot, following, lengths, scaled

SIDES = 64  # of the polygon that stands for a circle
RIM_PIECES = 512  # for an integral around the rim
RIM_POINTS = 4  # on each of them
SLIVER = 1e-12  # a triangle with a smaller share of the area is left out

IN_PLANE = slice(2)  # the columns of local coordinates
HEIGHT = 2


def circle_polygon(sides: int = SIDES) -> Floats:
    """The corners (sides, 2) of a polygon with the area of the unit circle. None lies on an axis."""
    step = 2 * np.pi / sides
    radius = np.sqrt(step / np.sin(step))
    return radius * unit_circle(sides)


def unit_circle(count: int) -> Floats:
    """Unit vectors (count, 2) at equal angles, none of them on an axis."""
    step = 2 * np.pi / count
    angles = step * (np.arange(count) + 0.5)
    return np.column_stack([np.cos(angles), np.sin(angles)])


def distinct_corners(corners: Floats) -> Floats:
    """Those of a closed path (k, 3), without any that repeats the next."""
    differs = corners != following(corners)
    return corners[differs.any(axis=1)]


class Polygon:
    """Local coordinates run from `origin` along the rows of `axes`, of which the last is the normal.

    `outline` has the corners (k, 2) in those coordinates, anticlockwise.
    """

    def __init__(self, origin: Floats, axes: Floats, outline: Floats) -> None:
        self.origin = origin
        self.axes = axes
        self.normal = axes[HEIGHT]
        self.outline = outline
        self._sides = following(outline) - outline
        widths = lengths(self._sides)
        to_left = self._sides[:, ::-1] * [-1, 1]
        self.inwards = scaled(1 / widths, to_left)
        self.offsets = dot(outline, self.inwards)
        self.perimeter = float(widths.sum())
        self.area = float(-self.offsets @ widths / 2)

    def local(self, x: Floats) -> Floats:
        """The local coordinates of points (..., 3)."""
        return (x - self.origin) @ self.axes.T

    def margins(self, local: Floats) -> Floats:
        """How far inside each side (..., sides) points in local coordinates lie."""
        along_inwards = local[..., IN_PLANE] @ self.inwards.T
        return along_inwards - self.offsets

    def may_meet(self, corners: Floats) -> Mask:
        """False for the simplices (k, corners, 3), in local coordinates, that lie beyond one side."""
        deepest = self.margins(corners).max(axis=1)
        return deepest.min(axis=1) > 0

    def gradient(self, x: Floats) -> Floats:
        """That of the single layer potential of a unit density on it, at points (..., 3)."""
        if not x.size:
            return x
        rows = self.local(x).reshape(-1, 3)
        local = self._local_gradient(rows)
        return local.reshape(x.shape) @ self.axes

    def _local_gradient(self, local: Floats) -> Floats:
        density = np.ones(len(self._fan.facets))
        _, gradients = layer_potential(self._fan, 1.0, "high", "dense", density, None, local)
        return gradients

    @cached_property
    def _fan(self) -> Surface:
        """Triangles that all start at the first corner."""
        count = len(self.outline)
        points = np.zeros((count, 3))
        points[:, IN_PLANE] = self.outline
        second = np.arange(1, count - 1, dtype=np.int32)
        first = np.zeros_like(second)
        facets = np.column_stack([first, second, second + 1])
        measures = Surface(points, facets).measures
        proper = measures > SLIVER * self.area
        return Surface(points, facets[proper])

    def rim_rule(self) -> tuple[Floats, Floats]:
        """Points (k, 3) around the rim, and the line element (k, 3) that each stands for."""
        rule = gauss(RIM_POINTS)
        shares = lengths(self._sides) / self.perimeter
        counts = np.ceil(RIM_PIECES * shares).astype(int)
        in_plane = self.axes[IN_PLANE]
        steps = scaled(1 / counts, self._sides @ in_plane)
        steps = steps.repeat(counts, axis=0)
        first_corner = self.origin + self.outline[0] @ in_plane
        ends = first_corner + steps.cumsum(axis=0)
        pieces = np.stack([ends - steps, ends], axis=1)
        points = rule.points(pieces)
        elements = scaled(rule.weights, steps[:, None])
        return points.reshape(-1, 3), elements.reshape(-1, 3)
