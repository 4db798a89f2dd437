"""How far points of a surface are from the sides that they face, taken as flat facets."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..elements.simplex import side_vertices
from .box_tree import BoxTree
from .mirrors import IN_PLANE, Mirrors
from .triangulation import Triangulation

NARROWEST = 1e-7  # of the surface's extent; a gap between bodies counts as at least this wide
FACING = 0.8  # the least cosine between a facet's normal and the way to a point of its own body


class FlatFacets(NamedTuple):
    """Those on the boundary."""

    cells: Ints  # (k,)
    bodies: Ints  # (k,)
    nodes: Ints  # (k, d)
    corners: Floats  # (k, d, d)
    sizes: Floats  # (k,) their longest edges


class Near(NamedTuple):
    """Pairs of a point and a facet. Arrays are (p,)."""

    points: Ints
    facets: Ints
    distances: Floats
    heights: Floats  # above the facets' planes


def flat_facets(mesh: Triangulation) -> FlatFacets:
    is_outer = mesh.facets.domains >= 0
    cells = mesh.facets.cells[is_outer]
    local = side_vertices(mesh.facets.sides[is_outer], mesh.dimension + 1)
    nodes = mesh.cells[cells[:, None], local]
    corners = mesh.points[nodes]
    edges = corners - np.roll(corners, 1, axis=1)
    sizes = np.linalg.norm(edges, axis=2).max(axis=1)
    return FlatFacets(cells, mesh.bodies[mesh.labels[cells]], nodes, corners, sizes)


def gaps_at(points: Floats, bodies: Ints, facets: FlatFacets, mirrors: Mirrors) -> Floats:
    """From points (k, d) on these bodies to another body, to a facing side of their own, or to an image.

    A gap is infinite where no such facet is about its size away, and zero on a plane.
    """
    extent = np.ptp(facets.corners[:, 0], axis=0).max()
    narrowest = NARROWEST * extent
    near = near_facets(points, facets)
    is_other = bodies[near.points] != facets.bodies[near.facets]
    is_facing = near.heights > np.maximum(FACING * near.distances, narrowest)
    counts = is_other | is_facing
    gaps = np.full(len(points), np.inf)
    np.minimum.at(gaps, near.points[counts], near.distances[counts].clip(narrowest))
    for mirror in mirrors:
        heights = abs(mirror.heights(points))
        heights[heights <= IN_PLANE * extent] = 0
        gaps = np.minimum(gaps, 2 * heights)
    return gaps


def near_facets(points: Floats, facets: FlatFacets) -> Near:
    """Each point (k, d) with each facet that is at most about half its size away.

    Beyond a triangle's rim the distances are a little too large.
    """
    if not len(points):
        return Near(np.zeros(0, int), np.zeros(0, int), np.zeros(0), np.zeros(0))
    reaches = facets.sizes[:, None] / 2
    low = facets.corners.min(axis=1) - reaches
    high = facets.corners.max(axis=1) + reaches
    tree = BoxTree(np.stack([low, high], axis=1))
    queries = points[:, None].repeat(2, axis=1)
    rows, met = np.hstack([pairs.copy() for pairs in tree.meeting(queries)])

    edges = facets.corners[:, 1:] - facets.corners[:, :1]
    to_shares = np.linalg.solve(edges @ edges.swapaxes(1, 2), edges)
    offsets = points[rows] - facets.corners[met, 0]

    def distances_to(shares: Floats) -> Floats:
        feet = np.einsum("pe,pex->px", shares, edges[met])
        return np.linalg.norm(offsets - feet, axis=1)

    in_plane = np.einsum("pex,px->pe", to_shares[met], offsets)
    barycentric = np.column_stack([1 - in_plane.sum(axis=1), in_plane]).clip(0)
    in_facet = barycentric[:, 1:] / barycentric.sum(axis=1, keepdims=True)
    return Near(rows, met, distances_to(in_facet), distances_to(in_plane))
