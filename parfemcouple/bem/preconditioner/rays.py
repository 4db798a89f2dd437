"""Rays from the surface into the air, along the normals of its straight facets."""

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.jit import helper, kernel
from ...mesh.surface import Surface
from .clusters import FIRST, ClusterTree

ON_EDGE = 1e-9  # a ray that misses a facet by this share of its width still hits it


class Hits(NamedTuple):
    """Where each ray meets the surface again."""

    facets: Ints  # (rays,) -1 where it does not
    distances: Floats  # (rays,) infinite there
    barycentric: Floats  # (rays, d)


class _Planes(NamedTuple):
    centroids: Floats  # (facets, d)
    normals: Floats  # (facets, d)
    hats: Floats  # (facets, d, d) the gradients of the barycentric coordinates


def cast_rays(surface: Surface, tree: ClusterTree, facets: Ints, barycentric: Floats) -> Hits:
    """Follow the normal of each of `facets` (rays,) from its point `barycentric` (rays, d)."""
    count = len(facets)
    corners = surface.corners[facets]
    origins = np.einsum("kj,kjx->kx", barycentric, corners, order="C")
    directions = surface.normals[facets]
    hats = np.ascontiguousarray(surface.hat_gradients)
    planes = _Planes(surface.centroids, surface.normals, hats)
    hits = Hits(
        facets=np.full(count, -1),
        distances=np.full(count, np.inf),
        barycentric=np.zeros(origins.shape),
    )
    _cast(tree, planes, origins, directions, hits)
    return hits


@kernel
def _cast(tree: ClusterTree, planes: _Planes, origins: Floats, directions: Floats, hits: Hits) -> None:
    """Write each ray's first hit into `hits`, visiting only the clusters whose balls it crosses."""
    dimension = origins.shape[1]
    stack = np.empty(len(tree.children), np.int32)
    coordinates = np.empty(dimension)
    for ray in range(len(origins)):
        origin = origins[ray]
        direction = directions[ray]
        stack[0] = 0
        height = 1
        while height:
            height -= 1
            cluster = stack[height]
            nearest = hits.distances[ray]
            if not _crosses(tree, cluster, origin, direction, nearest):
                continue
            child = tree.children[cluster]
            if child:
                stack[height] = child
                stack[height + 1] = child + 1
                height += 2
                continue
            position = tree.ranges[cluster, FIRST]
            facet = tree.order[position]
            distance = _hit(planes, facet, origin, direction, coordinates)
            if distance < nearest:
                hits.facets[ray] = facet
                hits.distances[ray] = distance
                for corner in range(dimension):
                    hits.barycentric[ray, corner] = coordinates[corner]


@helper
def _crosses(tree: ClusterTree, cluster: int, origin: Floats, direction: Floats, length: float) -> bool:
    """Whether the first `length` of a ray meets a cluster's ball."""
    centre = tree.centres[cluster]
    ahead = 0.0
    for axis in range(len(origin)):
        offset = centre[axis] - origin[axis]
        ahead += offset * direction[axis]
    nearest = min(max(ahead, 0.0), length)
    square = 0.0
    for axis in range(len(origin)):
        reached = nearest * direction[axis]
        miss = centre[axis] - origin[axis] - reached
        square += miss**2
    return square <= tree.radii[cluster] ** 2


@helper
def _hit(planes: _Planes, facet: int, origin: Floats, direction: Floats, coordinates: Floats) -> float:
    """How far a ray runs to a facet's outer side, or infinity. Writes the barycentric `coordinates`."""
    dimension = len(origin)
    centroid = planes.centroids[facet]
    normal = planes.normals[facet]
    approach = 0.0
    clearance = 0.0
    for axis in range(dimension):
        approach -= direction[axis] * normal[axis]
        offset = origin[axis] - centroid[axis]
        clearance += offset * normal[axis]
    if approach <= 0 or clearance <= 0:
        return math.inf
    distance = clearance / approach
    for corner in range(dimension):
        coordinate = 1 / dimension
        for axis in range(dimension):
            travelled = distance * direction[axis]
            offset = origin[axis] - centroid[axis] + travelled
            coordinate += planes.hats[facet, corner, axis] * offset
        if coordinate < -ON_EDGE:
            return math.inf
        coordinates[corner] = coordinate
    return distance
