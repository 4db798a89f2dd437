"""Flat convex polygons in space, and the potential of a unit density on one."""

import numpy as np

from ..base.arrays import Floats, Mask
from ..bem.select import layer_potential
from ..elements.quadrature import gauss
from ..mesh.surface import Surface
from .quantities import lengths

SIDES = 64  # of the polygon that stands for a circle
RIM_PIECES = 512  # with four Gauss points each, for an integral around the rim


def circle_polygon() -> Floats:
    """The corners (SIDES, 2) of a polygon with the area of the unit circle. None lies on an axis."""
    step = 2 * np.pi / SIDES
    return np.sqrt(step / np.sin(step)) * unit_circle(SIDES)


def unit_circle(count: int) -> Floats:
    """Unit vectors (count, 2) at equal angles, none of them on an axis."""
    angles = 2 * np.pi * (np.arange(count) + 0.5) / count
    return np.column_stack([np.cos(angles), np.sin(angles)])


class Polygon:
    """Local coordinates run from `origin` along the rows of `axes`, of which the last is the normal.

    `outline` has the corners (k, 2) in those coordinates, anticlockwise.
    """

    def __init__(self, origin: Floats, axes: Floats, outline: Floats) -> None:
        self.origin = origin
        self.axes = axes
        self.normal = axes[2]
        self.outline = outline
        self._sides = np.roll(outline, -1, axis=0) - outline
        side_lengths = lengths(self._sides)
        self.inwards = self._sides[:, ::-1] * [-1, 1] / side_lengths[:, None]
        self.offsets = np.einsum("kx,kx->k", outline, self.inwards)
        self.perimeter = float(side_lengths.sum())
        self.area = float(-self.offsets @ side_lengths / 2)

    def local(self, x: Floats) -> Floats:
        """The local coordinates of points (..., 3)."""
        return (x - self.origin) @ self.axes.T

    def margins(self, local: Floats) -> Floats:
        """How far inside each side (..., sides) points in local coordinates lie."""
        return local[..., :2] @ self.inwards.T - self.offsets

    def may_meet(self, corners: Floats) -> Mask:
        """False for the simplices (k, corners, 3), in local coordinates, that lie beyond one side."""
        return self.margins(corners).max(axis=1).min(axis=1) > 0

    def potential(self, local: Floats) -> tuple[Floats, Floats]:
        """Its single layer potential (...) and the gradient (..., 3), all in local coordinates."""
        points = np.pad(self.outline, ((0, 0), (0, 1)))
        middle = np.arange(1, len(points) - 1, dtype=np.int32)
        fan = Surface(points, np.column_stack([0 * middle, middle, middle + 1]))
        fan, _ = fan.part(np.flatnonzero(fan.measures > 1e-12 * self.area))
        density = np.ones(len(fan.facets))
        targets = local.reshape(-1, 3)
        values, gradients = layer_potential(fan, 1.0, "high", "dense", density, None, targets)
        return values.reshape(local.shape[:-1]), gradients.reshape(local.shape)

    def rim_rule(self) -> tuple[Floats, Floats]:
        """Points (k, 3) around the rim, and the line element (k, 3) that each stands for."""
        rule = gauss(4)
        counts = np.ceil(RIM_PIECES * lengths(self._sides) / self.perimeter).astype(int)
        steps = (self._sides / counts[:, None]).repeat(counts, axis=0)
        starts = self.outline[0] + np.cumsum(steps, axis=0) - steps
        points = rule.points(np.stack([starts, starts + steps], axis=1))
        elements = rule.weights[:, None] * steps[:, None]
        in_plane = self.axes[:2]
        return self.origin + points.reshape(-1, 2) @ in_plane, elements.reshape(-1, 2) @ in_plane
