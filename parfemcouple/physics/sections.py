"""The shape of a flat section in space."""

from collections.abc import Mapping
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.checks import positive, vector
from ..base.errors import InputError
from ..mesh.cutting import clip, crossing, cut
from ..mesh.surface import area_vectors
from .coils import Coil
from .polygons import HEIGHT, IN_PLANE, Polygon, circle_polygon, distinct_corners
from .quantities import following, frame, lengths

FLAT = 1e-4  # how far a corner may lie off the plane, relative to the section's size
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
        self._coil_fluxes = WeakKeyDictionary[Coil, float]()

    def coil_flux(self, coil: Coil) -> float:
        """The flux of a coil's unit field. It is the same on every level, and is computed once."""
        if coil not in self._coil_fluxes:
            self._coil_fluxes[coil] = coil.unit_flux(self)
        return self._coil_fluxes[coil]

    def areas_in(self, points: Floats, cells: Ints) -> tuple[Ints, Floats]:
        """The tetrahedra that it passes through, and its area in each."""
        local = self.local(points)
        heights = local[:, HEIGHT]
        crossed = crossing(heights[cells])
        nodes = cells[crossed]
        triangles, parents = cut(local[nodes], heights[nodes])
        of_triangles = self._areas_within(triangles)
        areas = np.bincount(parents, of_triangles, len(crossed))
        met = areas > 0
        return crossed[met], areas[met]

    def _areas_within(self, triangles: Floats) -> Floats:
        """How much of each triangle in its plane lies within the rim."""
        within = self.margins(triangles) >= 0
        whole = within.all(axis=(1, 2))
        areas = whole * _areas(triangles)
        parents = np.flatnonzero(self.may_meet(triangles) & ~whole)
        parts = triangles[parents]
        for inward, offset in zip(self.inwards, self.offsets):
            margins = parts[..., IN_PLANE] @ inward - offset
            if (margins <= 0).any():
                parts, kept = clip(parts, margins)
                parents = parents[kept]
        np.add.at(areas, parents, _areas(parts))
        return areas


def _areas(triangles: Floats) -> Floats:
    return lengths(area_vectors(triangles))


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
