"""Where the surface of the bodies reaches into a coil. Each search returns such a point, or None."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Mask
from ..mesh.box_tree import BoxTree
from ..mesh.cutting import clip
from ..mesh.surface import Surface, area_vectors
from .quantities import dot, following, lengths, scaled

TOUCHING = 1e-6  # of a coil's size: a body that reaches in by less only touches it
STEEPEST_CHORD = np.radians(31)  # against the circle, at its ends; a hexagon is still a round bore
LEAST_KINK = np.radians(0.1)  # between the facets at a node, for it to lie on the true circle
IRREGULARITY = 1.5  # a facet of an unstructured bore may sag by this much more than its ends tell

_Z = 2  # the column of the coordinate along the axis
_QUADRANTS = np.array([(1, 1), (1, -1), (-1, 1), (-1, -1)])


class Ring(NamedTuple):
    """The points within a range of distances from a rectangle around the z axis, and of heights."""

    inner: float
    outer: float
    half_height: float
    half_sides: Floats  # (2,) of the rectangle; zeros for a round ring

    def radial(self, x: Floats) -> Floats:
        """The vectors (..., 2) from the rectangle to points (..., 3)."""
        in_plane = x[..., :_Z]
        nearest = in_plane.clip(-self.half_sides, self.half_sides)
        return in_plane - nearest

    def radii(self, x: Floats) -> Floats:
        """Their lengths."""
        return lengths(self.radial(x))


def point_in_ring(ring: Ring, triangles: Floats) -> Floats | None:
    """For triangles (k, 3, 3) in the ring's coordinates.

    The distance from the rectangle is convex, so a triangle takes all values between its least and
    that of its farthest corner.
    """
    for sign in (1, -1):
        depths = ring.half_height + sign * triangles[..., _Z]
        triangles, _ = clip(triangles, depths)
    candidates = _nearest_candidates(ring, triangles)
    radii = ring.radii(candidates)
    least = radii.min(axis=1)
    least[_around_axis(triangles)] = 0
    most = radii.max(axis=1)
    reaching = (least < ring.outer) & (most > ring.inner)
    if not reaching.any():
        return None
    first = reaching.argmax()
    middle = (ring.inner + ring.outer) / 2
    deepest = abs(radii[first] - middle).argmin()
    return candidates[first, deepest]


def _nearest_candidates(ring: Ring, triangles: Floats) -> Floats:
    """Points (k, n, 3) on the edges, among which is the one nearest to the rectangle.

    They are the ends, the feet of the rectangle's corners, and where the edges cross its axes.
    """
    edges = following(triangles, axis=1) - triangles
    starts = triangles[..., :_Z]
    steps = edges[..., :_Z]
    shares = [np.zeros(triangles.shape[:2])]
    with np.errstate(all="ignore"):  # an edge may be parallel to an axis
        for corner in ring.half_sides * _QUADRANTS:
            projections = dot(corner - starts, steps)
            shares.append(projections / dot(steps, steps))
        crossings = np.moveaxis(-starts / steps, 2, 0)
        shares.extend(crossings)
    on_edges = np.nan_to_num(shares).clip(0, 1)
    points = triangles + scaled(on_edges, edges)
    return np.concatenate(points, axis=1)


def _around_axis(triangles: Floats) -> Mask:
    """Whether the z axis passes through each triangle."""
    turns = np.cross(triangles, following(triangles, axis=1))
    senses = np.sign(turns[..., _Z])
    return abs(senses.sum(axis=1)) == 3


def sag_of_bore(ring: Ring, surface: Surface) -> float:
    """How far the facets of a round bore that fits around the ring fall short of its outer radius.

    `surface` is in the ring's coordinates. A bore's true points are the nodes at which its facets
    lean both ways against the circle. Refinement keeps these, and adds no others.
    """
    least, most = _extreme_leans(ring, surface)
    both_ways = (least < LEAST_KINK) & (most > -LEAST_KINK)
    kinked = most - least > LEAST_KINK
    radii = ring.radii(surface.points)
    on_bore = both_ways & kinked & (radii >= ring.outer)
    steepest = np.maximum(most, -least)[on_bore]
    sags = IRREGULARITY * (1 - np.cos(steepest))
    floors = radii[on_bore] * (1 - sags)
    lowest = floors.min(initial=ring.outer)
    return float(ring.outer - lowest)


def _extreme_leans(ring: Ring, surface: Surface) -> tuple[Floats, Floats]:
    """At each node, the least and the largest angle against the circle of the facets that face it."""
    radial = ring.radial(surface.corners)
    tangential = radial[..., ::-1] * [-1, 1]
    inwards = -surface.normals[:, None, :_Z]
    sines = dot(tangential, inwards)
    cosines = dot(radial, inwards)
    leans = np.arctan2(sines, cosines)
    axial = abs(surface.normals[:, _Z, None])
    upright = axial < np.sin(STEEPEST_CHORD)
    facing = upright & (abs(leans) < STEEPEST_CHORD)
    nodes = surface.facets[facing]
    least = np.full(len(surface.points), np.inf)
    most = -least
    np.minimum.at(least, nodes, leans[facing])
    np.maximum.at(most, nodes, leans[facing])
    return least, most


def point_on_segments(segments: Floats, triangles: Floats) -> Floats | None:
    """Where one of the segments (k, 2, 3) pierces or touches one of the triangles (n, 3, 3)."""
    tree = BoxTree(_boxes(triangles))
    for asking, met in tree.meeting(_boxes(segments)):
        points = _piercings(segments[asking], triangles[met])
        if len(points):
            return points[0]
    return None


def _piercings(segments: Floats, triangles: Floats) -> Floats:
    """The points at which segments meet the triangle in their own row."""
    starts, ends = segments.swapaxes(0, 1)
    steps = ends - starts
    corners = triangles - starts[:, None]
    areas = area_vectors(corners)
    rises = dot(areas, steps)
    heights = dot(areas, corners[:, 0])
    walls = np.cross(corners, following(corners, axis=1)) / 2
    with np.errstate(all="ignore"):  # a segment may be parallel to a triangle
        shares = heights / rises
        barycentric = dot(walls, steps[:, None]) / rises[:, None]
    hits = abs(rises) > TOUCHING * lengths(areas) * lengths(steps)
    hits &= (shares >= 0) & (shares <= 1)
    hits &= barycentric.min(axis=1) >= -TOUCHING
    return starts[hits] + scaled(shares[hits], steps[hits])


def _boxes(simplices: Floats) -> Floats:
    low = simplices.min(axis=1)
    high = simplices.max(axis=1)
    return np.stack([low, high], axis=1)
