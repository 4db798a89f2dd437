"""How far points of one body are from the surfaces of the others, taken as flat facets."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..elements.simplex import side_vertices
from .box_tree import BoxTree
from .mirrors import IN_PLANE, Mirrors
from .triangulation import Triangulation

NARROWEST = 1e-7  # of the surface's extent; a gap between bodies counts as at least this wide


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
    """From points (k, d) of these bodies to any other body, or to their own images.

    A gap is infinite where no facet is within its own size, and zero on a plane.
    """
    extent = np.ptp(facets.corners[:, 0], axis=0).max()
    near = near_other_bodies(points, bodies, facets)
    gaps = np.full(len(points), np.inf)
    np.minimum.at(gaps, near.points, near.distances.clip(NARROWEST * extent))
    for mirror in mirrors:
        heights = abs(mirror.heights(points))
        heights[heights <= IN_PLANE * extent] = 0
        gaps = np.minimum(gaps, 2 * heights)
    return gaps


def near_other_bodies(points: Floats, bodies: Ints, facets: FlatFacets) -> Near:
    """Each point (k, d) of these bodies, with each facet of another body that is about its size away."""
    if not len(points) or np.all(facets.bodies == facets.bodies[0]):
        return Near(np.zeros(0, int), np.zeros(0, int), np.zeros(0))
    reaches = facets.sizes[:, None] / 2
    low = facets.corners.min(axis=1) - reaches
    high = facets.corners.max(axis=1) + reaches
    tree = BoxTree(np.stack([low, high], axis=1))
    queries = points[:, None].repeat(2, axis=1)
    batches = [pairs[:, bodies[pairs[0]] != facets.bodies[pairs[1]]] for pairs in tree.meeting(queries)]
    rows, met = np.hstack(batches)
    return Near(rows, met, _distances(points[rows], facets.corners[met]))


def _distances(points: Floats, corners: Floats) -> Floats:
    """From each point (p, d) to its facet (p, d, d). They are a little too large beyond a triangle's rim."""
    edges = corners[:, 1:] - corners[:, :1]
    offsets = points - corners[:, 0]
    shares = np.linalg.solve(edges @ edges.swapaxes(1, 2), edges @ offsets[..., None])[..., 0]
    barycentric = np.column_stack([1 - shares.sum(axis=1), shares]).clip(0)
    barycentric /= barycentric.sum(axis=1, keepdims=True)
    feet = np.einsum("pe,pex->px", barycentric[:, 1:], edges)
    return np.linalg.norm(offsets - feet, axis=1)
