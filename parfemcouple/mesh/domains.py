"""Which part of the exterior each boundary facet faces: the outside, or a cavity."""

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from .adjacency import components
from .surface import area_vectors, vertices_of_sides

# Unrelated irrational numbers, so that no ray meets an edge of a mesh that somebody would draw.
RAY_SLOPES = np.array([np.pi - 3, np.e - 2.5])
ORIGIN_WEIGHTS = np.sqrt([0.05, 0.06, 0.07])


def exterior_domains(points: Floats, cells: Ints, sides: Ints, bodies: Ints) -> Ints:
    """The domain (k,) of each boundary facet, given the vertices (k, d + 1) and body of its cell.

    The surface falls into closed shells. The largest shell of a body is its outer one, and each
    other bounds a cavity. An outer shell faces the smallest cavity around it, or else the outside.
    """
    facets = vertices_of_sides(cells, sides)
    shells = _shells(facets, bodies, len(points))
    _, firsts = np.unique(shells, return_index=True)
    body_count = bodies.max(initial=-1) + 1
    if len(firsts) == body_count:
        return np.zeros(len(facets), np.int32)

    corners = points[facets]
    behind = cells[np.arange(len(cells)), sides]
    volumes = _signed_volumes(corners, points[behind], shells, firsts)
    by_size = np.argsort(-volumes, kind="stable")  # outer shells, then cavities from small to large
    shell_bodies = bodies[firsts]
    _, largest = np.unique(shell_bodies[by_size], return_index=True)
    outer = by_size[largest]
    cavities = np.setdiff1d(by_size, outer)
    domains = np.zeros(len(firsts), np.int32)
    domains[cavities] = 1 + np.arange(len(cavities))
    if body_count > 1:
        walls = domains[shells] > 0
        first_cells = cells[firsts[outer]]
        origins = _inner_points(points[first_cells])
        inside, around = _enclosures(origins, corners[walls], shells[walls])
        nearest_first = np.argsort(-volumes[around], kind="stable")
        enclosed, nearest = np.unique(inside[nearest_first], return_index=True)
        homes = around[nearest_first[nearest]]
        domains[outer[enclosed]] = domains[homes]
    return domains[shells]


def _shells(facets: Ints, bodies: Ints, node_count: int) -> Ints:
    """Number the sets of facets that hang together by nodes within one body."""
    offsets = bodies.astype(np.int64) * node_count
    keys = facets + offsets[:, None]
    _, firsts, inverse = np.unique(keys.ravel(), return_index=True, return_inverse=True)
    first_facets = firsts[inverse] // facets.shape[1]
    return components(first_facets.reshape(facets.shape))


def _signed_volumes(corners: Floats, behind: Floats, shells: Ints, firsts: Ints) -> Floats:
    """What each shell encloses, times d, and negative for a cavity. `behind` (k, d) are in the bodies."""
    areas = area_vectors(corners)
    anchors = corners[:, 0]
    apexes = anchors[firsts[shells]]
    heights = np.einsum("kx,kx->k", areas, anchors - apexes)
    outwards = np.einsum("kx,kx->k", areas, anchors - behind)
    return np.bincount(shells, heights * np.sign(outwards))


def _inner_points(corners: Floats) -> Floats:
    dimension = corners.shape[2]
    edges = corners[:, 1:] - corners[:, :1]
    return corners[:, 0] + ORIGIN_WEIGHTS[:dimension] @ edges


def _enclosures(origins: Floats, corners: Floats, shells: Ints) -> tuple[Ints, Ints]:
    """All pairs (origin, shell) where a ray from the origin crosses the shell an odd number of times."""
    corners = _sheared(corners - origins[0])
    origins = _sheared(origins - origins[0])
    rays, facets = _near_pairs(origins[:, 1:], corners[:, :, 1:])
    hits = _on_first_axis(corners[facets] - origins[rays, None])
    crossings = np.stack([rays, shells[facets]])
    pairs, counts = np.unique(crossings[:, hits], axis=1, return_counts=True)
    inside, around = pairs[:, counts % 2 == 1]
    return inside, around


def _sheared(points: Floats) -> Floats:
    """Coordinates in which the rays run along the first axis."""
    dimension = points.shape[-1]
    slopes = np.append(0, RAY_SLOPES[: dimension - 1])
    return points - points[..., :1] * slopes


def _near_pairs(points: Floats, corners: Floats) -> tuple[Ints, Ints]:
    """The pairs of a point and a simplex whose bounding ball holds it."""
    from scipy.spatial import cKDTree  # slow to import, and few meshes come here

    centres = corners.mean(axis=1)
    spokes = corners - centres[:, None]
    radii = np.linalg.norm(spokes, axis=2).max(axis=1)
    near = cKDTree(points).query_ball_point(centres, radii)
    counts = [len(found) for found in near]
    simplices = np.repeat(np.arange(len(near)), counts)
    return np.concatenate(near).astype(np.int64), simplices


def _on_first_axis(spokes: Floats) -> Mask:
    """Whether that axis is a positive combination of the vectors (k, d, d) to a facet's corners."""
    if spokes.shape[1] == 2:
        cofactors = spokes[:, ::-1, 1] * [1, -1]
    else:
        after = np.roll(spokes, -1, axis=1)
        before = np.roll(spokes, 1, axis=1)
        cofactors = np.cross(after, before)[:, :, 0]
    determinants = np.einsum("kj,kj->k", cofactors, spokes[:, :, 0])
    weights = cofactors * np.sign(determinants)[:, None]
    return (weights > 0).all(axis=1)
