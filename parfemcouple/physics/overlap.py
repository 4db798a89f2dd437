"""Where the surface of the bodies reaches into a coil. Each function returns such a point, or None."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats
from ..mesh.box_tree import BoxTree
from ..mesh.cutting import clip
from ..mesh.surface import Surface, area_vectors
from .quantities import lengths

TOUCHING = 1e-6  # of a coil's size: a body that reaches in by less only touches it
STEEPEST_CHORD = np.radians(31)  # against the circle, at its ends; a hexagon is still a round bore
LEAST_KINK = np.radians(0.1)  # between the facets at a node, for it to lie on the true circle
IRREGULARITY = 1.5  # a facet of an unstructured bore may sag by this much more than its ends tell


class Ring(NamedTuple):
    """The points within a range of distances from a rectangle around the z axis, and of heights."""

    inner: float
    outer: float
    half_height: float
    half_sides: Floats  # (2,) of the rectangle; zeros for a round ring

    def radial(self, x: Floats) -> Floats:
        """The vectors (..., 2) from the rectangle to points (..., 2 or 3)."""
        return x[..., :2] - np.clip(x[..., :2], -self.half_sides, self.half_sides)


def point_in_ring(ring: Ring, triangles: Floats) -> Floats | None:
    """For triangles (k, 3, 3) in the ring's coordinates.

    The distance from the rectangle is convex, so a triangle takes all values between its least and
    that of its farthest corner.
    """
    for sign in (1, -1):
        triangles, _ = clip(triangles, ring.half_height + sign * triangles[..., 2])
    corner_radii = lengths(ring.radial(triangles))
    candidates = _nearest_candidates(ring, triangles)
    candidate_radii = lengths(ring.radial(candidates))
    least = np.where(_around_axis(triangles), 0, candidate_radii.min(axis=1))
    reaching = (least < ring.outer) & (corner_radii.max(axis=1) > ring.inner)
    if not reaching.any():
        return None
    first = reaching.argmax()
    from_middle = abs(candidate_radii[first] - (ring.inner + ring.outer) / 2)
    return candidates[first, from_middle.argmin()]


def _nearest_candidates(ring: Ring, triangles: Floats) -> Floats:
    """Points (k, n, 3) on the edges, among which is the one nearest to the rectangle.

    They are the ends, the feet of the rectangle's corners, and where the edges cross its axes.
    """
    edges = np.roll(triangles, -1, axis=1) - triangles
    starts = triangles[..., :2]
    steps = edges[..., :2]
    rectangle = ring.half_sides * [(1, 1), (1, -1), (-1, 1), (-1, -1)]
    projections = np.einsum("kecx,kex->kec", rectangle - starts[:, :, None], steps)
    with np.errstate(all="ignore"):
        feet = projections / (steps**2).sum(axis=2, keepdims=True)
        shares = np.concatenate([0 * starts, feet, -starts / steps], axis=2)
    shares = np.nan_to_num(shares).clip(0, 1)
    points = triangles[:, :, None] + shares[..., None] * edges[:, :, None]
    return points.reshape(len(triangles), 3 * shares.shape[2], 3)


def _around_axis(triangles: Floats) -> Floats:
    """Whether the z axis passes through each triangle."""
    turns = np.cross(triangles, np.roll(triangles, -1, axis=1))[..., 2]
    return (turns > 0).all(axis=1) | (turns < 0).all(axis=1)


def sag_of_bore(ring: Ring, surface: Surface) -> float:
    """How far the facets of a round bore that fits around the ring fall short of its outer radius.

    `surface` is in the ring's coordinates. A bore's true points are the nodes at which its facets
    lean both ways against the circle. Refinement keeps these, and adds no others.
    """
    radial = ring.radial(surface.corners)
    inwards = -surface.normals[:, None, :2]
    sines = radial[..., 0] * inwards[..., 1] - radial[..., 1] * inwards[..., 0]
    leans = np.arctan2(sines, (radial * inwards).sum(axis=2))
    upright = abs(surface.normals[:, 2:]) < np.sin(STEEPEST_CHORD)
    facing = upright & (abs(leans) < STEEPEST_CHORD)

    least = np.full(len(surface.points), np.inf)
    most = np.full(len(surface.points), -np.inf)
    np.minimum.at(least, surface.facets[facing], leans[facing])
    np.maximum.at(most, surface.facets[facing], leans[facing])
    kinked = (least < LEAST_KINK) & (most > -LEAST_KINK) & (most - least > LEAST_KINK)
    radii = lengths(ring.radial(surface.points))
    on_bore = kinked & (radii >= ring.outer)
    steepest = np.maximum(most, -least)[on_bore]
    floors = radii[on_bore] * (1 - IRREGULARITY * (1 - np.cos(steepest)))
    return float(ring.outer - floors.min(initial=ring.outer))


def point_on_segments(segments: Floats, triangles: Floats) -> Floats | None:
    """Where one of the segments (k, 2, 3) pierces or touches one of the triangles (n, 3, 3)."""
    tree = BoxTree(_boxes(triangles))
    for which, facets in tree.meeting(_boxes(segments)):
        starts = segments[which, 0]
        steps = segments[which, 1] - starts
        corners = triangles[facets] - starts[:, None]
        areas = area_vectors(corners)
        rises = np.einsum("kx,kx->k", areas, steps)
        volumes = np.einsum("kjx,kx->kj", np.cross(corners, np.roll(corners, -1, axis=1)), steps) / 2
        with np.errstate(all="ignore"):  # a segment may be parallel to a triangle
            shares = np.einsum("kx,kx->k", areas, corners[:, 0]) / rises
            barycentric = volumes / rises[:, None]
        crossing = abs(rises) > TOUCHING * lengths(areas) * lengths(steps)
        hits = crossing & (shares >= 0) & (shares <= 1) & (barycentric.min(axis=1) >= -TOUCHING)
        if hits.any():
            first = hits.argmax()
            return starts[first] + shares[first] * steps[first]
    return None


def _boxes(simplices: Floats) -> Floats:
    return np.stack([simplices.min(axis=1), simplices.max(axis=1)], axis=1)
