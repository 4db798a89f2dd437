"""Which part of the exterior each boundary facet faces: the outside, or a cavity."""

import numpy as np

from ..base.arrays import Floats, Ints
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
    shells = _shells(facets, bodies.astype(np.int64) * len(points))
    firsts = np.unique(shells, return_index=True)[1]
    if len(firsts) == bodies.max(initial=-1) + 1:
        return np.zeros(len(facets), np.int32)
    corners = points[facets]
    areas = area_vectors(corners)
    outwards = corners[:, 0] - points[cells[np.arange(len(cells)), sides]]
    heights = np.einsum("kx,kx->k", areas, corners[:, 0] - corners[firsts[shells], 0])
    volumes = np.bincount(shells, heights * np.sign(np.einsum("kx,kx->k", areas, outwards)))
    by_size = np.argsort(-volumes, kind="stable")  # outer shells, then cavities from small to large
    outer = by_size[np.unique(bodies[firsts[by_size]], return_index=True)[1]]
    cavities = np.setdiff1d(by_size, outer)
    domains = np.zeros(len(firsts), np.int32)
    domains[cavities] = 1 + np.arange(len(cavities))
    if len(outer) > 1:
        walls = domains[shells] > 0
        origins = _inner_points(points[cells[firsts[outer]]])
        inside, around = _enclosures(origins, corners[walls], shells[walls])
        nearest_first = np.argsort(-volumes[around], kind="stable")
        enclosed, nearest = np.unique(inside[nearest_first], return_index=True)
        domains[outer[enclosed]] = domains[around[nearest_first[nearest]]]
    return domains[shells]


def _shells(facets: Ints, body_offsets: Ints) -> Ints:
    """Number the sets of facets that hang together by nodes within one body."""
    keys = (facets + body_offsets[:, None]).ravel()
    _, firsts, inverse = np.unique(keys, return_index=True, return_inverse=True)
    return components((firsts[inverse] // facets.shape[1]).reshape(facets.shape))


def _inner_points(corners: Floats) -> Floats:
    return corners[:, 0] + ORIGIN_WEIGHTS[: corners.shape[2]] @ (corners[:, 1:] - corners[:, :1])


def _enclosures(origins: Floats, corners: Floats, shells: Ints) -> tuple[Ints, Ints]:
    """All pairs (origin, shell) where a ray from the origin crosses the shell an odd number of times."""
    from scipy.spatial import cKDTree  # slow to import, and few meshes come here

    corners, origins = _sheared(corners - origins[0]), _sheared(origins - origins[0])
    centres = corners[:, :, 1:].mean(axis=1)
    radii = np.linalg.norm(corners[:, :, 1:] - centres[:, None], axis=2).max(axis=1)
    near = cKDTree(origins[:, 1:]).query_ball_point(centres, radii)
    facets = np.repeat(np.arange(len(near)), [len(rays) for rays in near])
    rays = np.array([ray for rays in near for ray in rays], np.int64)
    # A ray meets a facet if its direction is a positive combination of the vectors to the corners.
    spokes = corners[facets] - origins[rays, None]
    if spokes.shape[1] == 2:
        cofactors = spokes[:, ::-1, 1] * [1, -1]
    else:
        after, before = np.roll(spokes, -1, axis=1), np.roll(spokes, 1, axis=1)
        cofactors = after[:, :, 1] * before[:, :, 2] - after[:, :, 2] * before[:, :, 1]
    signs = np.sign(np.einsum("kj,kj->k", cofactors, spokes[:, :, 0]))
    hits = (cofactors * signs[:, None] > 0).all(axis=1)
    pairs, crossings = np.unique(np.stack([rays[hits], shells[facets[hits]]]), axis=1, return_counts=True)
    return pairs[0, crossings % 2 == 1], pairs[1, crossings % 2 == 1]


def _sheared(points: Floats) -> Floats:
    """Coordinates in which the rays run along the first axis."""
    return points - points[..., :1] * np.append(0, RAY_SLOPES[: points.shape[-1] - 1])
