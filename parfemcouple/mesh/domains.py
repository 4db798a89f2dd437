"""Which part of the exterior each boundary facet faces: the outside, or a cavity."""

import numpy as np

from ..base.arrays import Floats, Ints
from ..elements.simplex import edge_vectors
from .adjacency import components
from .crossings import axis_crossings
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
    rows = np.arange(len(cells))
    behind = points[cells[rows, sides]]
    volumes = _signed_volumes(corners, behind, shells, firsts)
    by_size = np.argsort(-volumes, kind="stable")  # outer shells, then cavities from small to large
    shell_bodies = bodies[firsts]
    _, largest = np.unique(shell_bodies[by_size], return_index=True)
    outer = by_size[largest]
    cavities = np.setdiff1d(by_size, outer)
    domains = np.zeros(len(firsts), np.int32)
    domains[cavities] = 1 + np.arange(len(cavities))
    if body_count > 1:
        facet_domains = domains[shells]
        walls = facet_domains > 0
        first_cells = cells[firsts[outer]]
        origins = _inner_points(points[first_cells])
        inside, around = _enclosures(origins, corners[walls], shells[walls])
        nearest_first = np.argsort(-volumes[around], kind="stable")
        inside = inside[nearest_first]
        around = around[nearest_first]
        enclosed, nearest = np.unique(inside, return_index=True)
        homes = around[nearest]
        domains[outer[enclosed]] = domains[homes]
    return domains[shells]


def _shells(facets: Ints, bodies: Ints, node_count: int) -> Ints:
    """Number the sets of facets that hang together by nodes within one body."""
    offsets = bodies.astype(np.int64) * node_count
    keys = (facets + offsets[:, None]).ravel()
    _, firsts, inverse = np.unique(keys, return_index=True, return_inverse=True)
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
    edges = edge_vectors(corners)
    weights = ORIGIN_WEIGHTS[:dimension]
    return corners[:, 0] + weights @ edges


def _enclosures(origins: Floats, corners: Floats, shells: Ints) -> tuple[Ints, Ints]:
    """All pairs (origin, shell) where a ray from the origin crosses the shell an odd number of times."""
    anchor = origins[0]
    corners = _sheared(corners - anchor)
    origins = _sheared(origins - anchor)
    shadows = corners[:, :, 1:]  # as seen along the rays
    rays, facets = _near_pairs(origins[:, 1:], shadows)
    spokes = corners[facets] - origins[rays, None]
    hits = axis_crossings(spokes) != 0
    tried = np.stack([rays, shells[facets]])
    crossings = tried[:, hits]
    pairs, counts = np.unique(crossings, axis=1, return_counts=True)
    odd = counts % 2 == 1
    inside, around = pairs[:, odd]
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
    distances = np.linalg.norm(spokes, axis=2)
    radii = distances.max(axis=1)
    tree = cKDTree(points)
    near = tree.query_ball_point(centres, radii)
    counts = [len(found) for found in near]
    simplices = np.repeat(np.arange(len(near)), counts)
    held = np.concatenate(near).astype(np.int64)
    return held, simplices
