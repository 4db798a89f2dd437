"""Notice a round part that was meshed with flat facets, and estimate the volume that they miss.

Two neighbouring facets meet in a hinge: a node in 2D, an edge in 3D. If they turn there by the small
angle theta, a smooth surface through their nodes encloses theta |hinge| h1 h2 / 12 more than they do,
where h1 and h2 are the facets' heights over the hinge. This is the error of linear interpolation on
a quadric, whose curvature is taken from the angles.
"""

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.errors import notices
from ..surface import Surface
from ..triangulation import Triangulation
from .boundary import connected, outward_facets
from .cells import cell_shapes

FLAT = 1e-3  # radians; less may be the rounding of a file's coordinates
SHARP = math.radians(40)  # more is a true edge, like an octagon's 45 degrees
FEWEST_DIRECTIONS = 10  # a roof or a chamfer has gentle hinges too, but faces few ways
LEAST_SHARE = 1e-5  # of the mesh's volume; less is not worth a note


class Hinges(NamedTuple):
    """Where exactly two facets of one wall meet."""

    facets: Ints  # (2, k)
    apexes: Ints  # (2, k) each facet's node that is not on the hinge
    nodes: Ints  # (k, d - 1)


def looks_faceted(mesh: Triangulation) -> bool:
    """Whether it has no true shape, and flat facets that seem to stand for a round one."""
    if mesh.geometry is not None:
        return False
    missing = missing_volume(mesh)
    return _share(missing, mesh) >= LEAST_SHARE


def _share(missing: float, mesh: Triangulation) -> float:
    if not missing:
        return 0.0
    measures = cell_shapes(mesh.points, mesh.cells).measures
    return float(missing / np.abs(measures).sum())


def note_faceting(mesh: Triangulation) -> None:
    missing = missing_volume(mesh)
    share = _share(missing, mesh)
    if share >= LEAST_SHARE:
        notices.info(
            "the mesh looks like a round part with flat facets, which miss about %.2g of its %s (%.2g%%). "
            "Refinement keeps the facets; to follow the true shape, give the geometry or a mesh of order 2",
            missing,
            "area" if mesh.dimension == 2 else "volume",
            100 * share,
        )


def missing_volume(mesh: Triangulation) -> float:
    """The volume between the facets and the round surfaces that they seem to stand for, or 0.

    Outer surfaces, cavities and interfaces all add to it, whichever way they bulge.
    """
    surface, walls = _walls(mesh)
    hinges = _hinges(surface.facets, walls)
    angles = _turning_angles(surface, hinges)
    smooth = np.abs(angles) < SHARP
    flat = np.abs(angles) < FLAT

    # The flat faces of a true polyhedron have nodes inside them. On a round surface, none does.
    node_count = len(surface.points)
    facets_at_node = np.bincount(surface.facets.ravel(), minlength=node_count)
    flat_nodes = hinges.nodes[flat].ravel()
    flat_hinges_at_node = np.bincount(flat_nodes, minlength=node_count)
    inside_face = 2 * flat_hinges_at_node == (surface.dimension - 1) * facets_at_node
    is_round = smooth & ~flat
    is_round &= ~inside_face[hinges.apexes].any(axis=0)

    round_facets = hinges.facets[:, is_round]
    normals = surface.normals[round_facets.ravel()]
    if _count_directions(normals) < FEWEST_DIRECTIONS:
        return 0.0
    first, second = hinges.facets
    facet_count = len(surface.facets)
    patches = connected(first[smooth], second[smooth], facet_count)
    volumes = angles * _hinge_weights(surface, hinges)
    by_patch = np.bincount(patches[first], volumes * is_round)
    return float(np.abs(by_patch).sum())


def _walls(mesh: Triangulation) -> tuple[Surface, Ints]:
    """The facets of the boundary and the interfaces, and for each the wall (k,) that it is part of.

    The boundary is one wall, and so is the interface of each pair of labels.
    """
    outside = -1
    labels = np.append(mesh.labels, np.int32(outside))
    across = labels[mesh.neighbours]
    on_wall = across < mesh.labels[:, None]
    cells, sides = np.nonzero(on_wall)
    other = across[cells, sides].astype(np.int64)
    walls = other * len(mesh.bodies) + labels[cells]
    walls[other == outside] = outside
    facets = outward_facets(mesh.points, mesh.cells[cells], sides)
    return Surface(mesh.points, facets), walls


def _hinges(facets: Ints, walls: Ints) -> Hinges:
    dimension = facets.shape[1]
    others = [np.delete(facets, apex, axis=1) for apex in range(dimension)]
    by_facet = np.stack(others, axis=1)
    nodes = by_facet.reshape(-1, dimension - 1)  # opposite each entry of `facets`
    lowest = nodes.min(axis=1)
    keys = lowest.astype(np.int64) << 32
    keys += nodes.max(axis=1)
    walls = np.repeat(walls, dimension)
    order = np.lexsort([keys, walls])
    same_nodes = np.diff(keys[order]) == 0
    same_wall = np.diff(walls[order]) == 0
    same = same_nodes & same_wall
    padded = np.pad(same, 1)
    one_before = padded[:-2]
    one_after = padded[2:]
    just_two = same & ~one_before & ~one_after
    places = np.flatnonzero(just_two)
    entries = order[np.stack([places, places + 1])]
    return Hinges(
        facets=entries // dimension,
        apexes=facets.ravel()[entries],
        nodes=nodes[entries[0]],
    )


def _turning_angles(surface: Surface, hinges: Hinges) -> Floats:
    """The angles (k,) between the normals, positive where the surface is convex."""
    first, second = surface.normals[hinges.facets]
    cosines = np.einsum("kx,kx->k", first, second)
    start, end = surface.points[hinges.apexes]
    spread = np.einsum("kx,kx->k", second - first, end - start)
    angles = np.arccos(cosines.clip(-1, 1))
    return np.copysign(angles, spread)


def _hinge_weights(surface: Surface, hinges: Hinges) -> Floats:
    """|hinge| h1 h2 / 12"""
    first, second = surface.measures[hinges.facets]
    if surface.dimension == 2:
        return first * second / 12
    start, end = surface.points[hinges.nodes.T]
    lengths = np.linalg.norm(end - start, axis=1)
    return first * second / (3 * lengths)


def _count_directions(normals: Floats) -> int:
    """How many of the unit vectors differ by more than FLAT, counted up to FEWEST_DIRECTIONS."""
    count = 0
    while len(normals) and count < FEWEST_DIRECTIONS:
        differs = normals @ normals[0] < math.cos(FLAT)
        normals = normals[differs]
        count += 1
    return count
