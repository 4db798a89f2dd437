"""The shape of a flat section in space."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.checks import positive, vector
from ..base.errors import InputError
from ..mesh.cutting import clip
from .coils import Coil
from .polygons import (
    HEIGHT,
    IN_PLANE,
    RIM_PIECES,
    RIM_POINTS,
    Polygon,
    circle_polygon,
    distinct_corners,
    unit_circle,
)
from .quantities import following, frame, lengths, scaled

FLAT = 1e-4  # how far a corner may lie off the plane, relative to the section's size
FINE_SIDES = 256  # of the polygon that clips cells for a round disc
LIFT = 1e-7  # the plane moves by this much of its size, so that it lies in no face of the mesh

_NOT_CONVEX = "the corners must go in order around a flat, convex polygon. Split the section."


class Section(Polygon):
    """A convex polygon through corners (k, 3), or a disc given as {"center", "axis", "radius"}.

    The flux counts along the normal that the corners circle by the right-hand rule.
    """

    def __init__(self, given: Any) -> None:
        is_disc = isinstance(given, Mapping)
        corners = _disc(given) if is_disc else _corners(given)
        centre = corners.mean(axis=0)
        size = np.ptp(corners, axis=0).max()
        slack = FLAT * size
        spokes = corners - centre
        sectors = np.cross(spokes, following(spokes)) / 2
        area = sectors.sum(axis=0)
        if lengths(area) <= slack**2:
            raise InputError(_NOT_CONVEX)
        axes = frame(area)
        local = spokes @ axes.T
        origin = centre + LIFT * size * axes[HEIGHT]
        super().__init__(origin, axes, local[:, IN_PLANE])
        warp = abs(local[:, HEIGHT]).max()
        dent = -self.margins(local).min()
        if max(warp, dent) > slack:
            raise InputError(_NOT_CONVEX)
        self._radius = float(given["radius"]) if is_disc else None
        self._coil_fluxes = WeakKeyDictionary[Coil, float]()

    def coil_flux(self, coil: Coil) -> float:
        """The flux of a coil's unit field. It is the same on every level, and is computed once."""
        if coil not in self._coil_fluxes:
            self._coil_fluxes[coil] = coil.unit_flux(self)
        return self._coil_fluxes[coil]

    @cached_property
    def exact(self) -> "Section":
        """Itself, or the round disc that it stands for."""
        return self if self._radius is None else Disc(self, self._radius)

    def within_rim(self, triangles: Floats) -> tuple[Floats, Ints]:
        """The parts of triangles in its plane that lie within the rim, and the triangle of each.

        The corners (k, 3, c) start with their local coordinates. Further columns are interpolated.
        """
        is_inside = self.margins(triangles) >= 0
        whole = is_inside.all(axis=(1, 2))
        parents = np.flatnonzero(self.may_meet(triangles) & ~whole)
        parts = triangles[parents]
        for inward, offset in zip(self.inwards, self.offsets):
            margins = parts[..., IN_PLANE] @ inward - offset
            if (margins <= 0).any():
                parts, kept = clip(parts, margins)
                parents = parents[kept]
        uncut = np.flatnonzero(whole)
        return np.concatenate([triangles[whole], parts]), np.concatenate([uncut, parents])


class Disc(Section):
    """A round section. Only cells that its rim passes through see a polygon, of the same area."""

    def __init__(self, polygon: Section, radius: float) -> None:
        outline = radius * circle_polygon(FINE_SIDES)
        Polygon.__init__(self, polygon.origin, polygon.axes, outline)
        self._radius = None
        self.radius = radius
        self._coil_fluxes = WeakKeyDictionary()

    def margins(self, local: Floats) -> Floats:
        distances = lengths(local[..., IN_PLANE])
        return self.radius - distances[..., None]

    def may_meet(self, corners: Floats) -> Mask:
        widths = np.ptp(corners[..., IN_PLANE], axis=1).sum(axis=1)
        depths = self.margins(corners).max(axis=(1, 2))
        near = np.flatnonzero(depths > -widths)
        meets = np.zeros(len(corners), bool)
        deepest = super().margins(corners[near]).max(axis=1)
        meets[near] = deepest.min(axis=1) > 0
        return meets

    def rim_rule(self) -> tuple[Floats, Floats]:
        count = RIM_PIECES * RIM_POINTS
        spokes = self.radius * unit_circle(count) @ self.axes[IN_PLANE]
        elements = 2 * np.pi / count * np.cross(self.normal, spokes)
        return self.origin + spokes, elements

    def _local_gradient(self, local: Floats) -> Floats:
        """Along the plane it is a loop's vector potential, turned. Across it, it is the solid angle."""
        from scipy.special import elliprd, elliprf, elliprj

        radial = local[:, IN_PLANE] / self.radius
        z = local[:, HEIGHT] / self.radius
        r = lengths(radial)
        r[r == 1] += 1e-12  # the terms of the solid angle jump there, though their sum does not
        nearest = np.hypot(1 - r, z)
        farthest = np.hypot(1 + r, z)
        integral = elliprd(0, 4 * nearest * farthest, (nearest + farthest) ** 2)
        inwards = 8 / (3 * np.pi) * integral

        complement = (nearest / farthest) ** 2
        ratio = (1 - r) / (1 + r)
        first_kind = elliprf(0, complement, 1)
        carlson_j = elliprj(0, complement, 1, ratio**2)
        third_kind = first_kind + (1 - ratio**2) / 3 * carlson_j
        jump = np.sign(z) * (r < 1) / 2
        elliptic = first_kind + ratio * third_kind
        upwards = z * elliptic / (2 * np.pi * farthest) - jump
        return np.column_stack([scaled(-inwards, radial), upwards])


def _corners(given: Any) -> Floats:
    rows = [vector("a corner", corner, 3) for corner in given]
    corners = distinct_corners(np.reshape(rows, (-1, 3)))
    if len(corners) < 3:
        raise InputError("a section in 3D needs three corners or more, or center, axis and radius.")
    return corners


def _disc(given: Mapping[str, Any]) -> Floats:
    if set(given) != {"center", "axis", "radius"}:
        raise InputError("a disc needs center, axis and radius, and nothing else.")
    radius = positive("radius", given["radius"])
    axes = frame(given["axis"])
    centre = vector("center", given["center"], 3)
    spokes = circle_polygon() @ axes[IN_PLANE]
    return centre + radius * spokes
