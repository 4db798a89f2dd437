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
from .polygons import Polygon, circle_polygon
from .quantities import frame, lengths

FLAT = 1e-4  # how far a corner may lie off the plane, relative to the section's size
LIFT = 1e-7  # the plane moves by this much of its size, so that it lies in no face of the mesh


class Section(Polygon):
    """A convex polygon through corners (k, 3), or a disc given as {"center", "axis", "radius"}.

    The flux counts along the normal that the corners circle by the right-hand rule.
    """

    def __init__(self, given: Any) -> None:
        corners = _disc(given) if isinstance(given, Mapping) else _distinct_corners(given)
        centre = corners.mean(axis=0)
        size = np.ptp(corners, axis=0).max()
        spokes = corners - centre
        area = np.cross(spokes, np.roll(spokes, -1, axis=0)).sum(axis=0) / 2
        if lengths(area) <= (FLAT * size) ** 2:
            raise _not_convex()
        axes = frame(area)
        outline = spokes @ axes.T
        super().__init__(centre + LIFT * size * axes[2], axes, outline[:, :2])
        if abs(outline[:, 2]).max() > FLAT * size or self.margins(outline).min() < -FLAT * size:
            raise _not_convex()
        self._coil_fluxes: WeakKeyDictionary[Coil, float] = WeakKeyDictionary()

    def coil_flux(self, coil: Coil) -> float:
        """The flux of a coil's unit field. It is the same on every level, and is computed once."""
        if coil not in self._coil_fluxes:
            self._coil_fluxes[coil] = coil.unit_flux(self)
        return self._coil_fluxes[coil]

    def areas_in(self, points: Floats, cells: Ints) -> tuple[Ints, Floats]:
        """The tetrahedra that it passes through, and its area in each."""
        local = self.local(points)
        crossed = crossing(local[:, 2][cells])
        corners = local[cells[crossed]]
        triangles, parents = cut(corners, corners[..., 2])
        within = self.margins(triangles).min(axis=(1, 2), initial=np.inf) >= 0
        at_rim, rim_parents = self._clipped(triangles[~within])
        triangles = np.concatenate([triangles[within], at_rim])
        parents = np.concatenate([parents[within], parents[~within][rim_parents]])
        areas = np.bincount(parents, lengths(area_vectors(triangles)), len(crossed))
        return crossed[areas > 0], areas[areas > 0]

    def _clipped(self, triangles: Floats) -> tuple[Floats, Ints]:
        """The parts within the rim of triangles in its plane, and the triangle of each."""
        parents = np.flatnonzero(self.may_meet(triangles))
        triangles = triangles[parents]
        for inward, offset in zip(self.inwards, self.offsets):
            triangles, kept = clip(triangles, triangles[..., :2] @ inward - offset)
            parents = parents[kept]
        return triangles, parents


def _distinct_corners(given: Any) -> Floats:
    corners = np.array([vector("a corner", corner, 3) for corner in given]).reshape(-1, 3)
    distinct = (corners != np.roll(corners, -1, axis=0)).any(axis=1)
    if distinct.sum() < 3:
        raise InputError("a section in 3D needs three corners or more, or center, axis and radius.")
    return corners[distinct]


def _disc(given: Mapping[str, Any]) -> Floats:
    if set(given) != {"center", "axis", "radius"}:
        raise InputError("a disc needs center, axis and radius, and nothing else.")
    radius = positive("radius", given["radius"])
    in_plane = frame(given["axis"])[:2]
    return vector("center", given["center"], 3) + radius * circle_polygon() @ in_plane


def _not_convex() -> InputError:
    return InputError("the corners must go in order around a flat, convex polygon. Split the section.")
