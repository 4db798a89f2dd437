"""Where a field may be singular: sharp edges in 3D, and corners in 2D. Both are called ridges here."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from .adjacency import components
from .triangulation import Triangulation

SHARP_DEGREES = 35  # the least turn of a surface at a ridge; a faceted circle of 12 sides has none
STEP = 1e-3  # in barycentric coordinates, for the true surface's tangents by differences


class Ridges(NamedTuple):
    """Edges of a 3D mesh, or nodes of a 2D one."""

    nodes: Ints  # (k, d - 1), ascending in each row
    chains: Ints  # (k,) numbered from 0; a chain runs from one junction to the next, or is closed


def ridges_of(mesh: Triangulation) -> Ridges:
    """Where the boundary or an interface turns sharply, where they meet, and where a facet group ends."""
    cells, sides, labels = _surface_facets(mesh)
    corners = mesh.dimension + 1
    # A hinge is a facet less one of its vertices, the tip.
    facets, tips = np.nonzero(sides[:, None] != np.arange(corners))
    cells = cells[facets]
    in_hinge = np.ones((len(cells), corners), bool)
    in_hinge[np.arange(len(cells)), sides[facets]] = False
    in_hinge[np.arange(len(cells)), tips] = False
    local = np.nonzero(in_hinge)[1].reshape(len(cells), -1)
    nodes = np.sort(mesh.cells[cells[:, None], local], axis=1)

    keys = edge_keys(nodes[:, 0], nodes[:, -1])
    order = np.argsort(keys, kind="stable")
    _, starts, counts = np.unique(keys[order], return_index=True, return_counts=True)
    first = order[starts]
    last = order[starts + counts - 1]
    conormals = _conormals(mesh, cells, local, tips)
    cosines = -np.einsum("kx,kx->k", conormals[first], conormals[last])
    for mirror in mesh.mirrors:  # a facet that ends at a plane goes on in its image
        meets_image = (counts == 1) & mirror.holds(mesh.points, mesh.cells)[nodes[first]].all(axis=1)
        cosines[meets_image] = 2 * conormals[first[meets_image], mirror.axis] ** 2 - 1
        counts[meets_image] = 2
    sharp = cosines < np.cos(np.radians(SHARP_DEGREES))
    sharp |= counts != 2
    sharp |= labels[facets[first]] != labels[facets[last]]
    hinges = first[sharp]
    return Ridges(nodes[hinges], _chains(nodes[hinges]))


def edge_keys(starts: Ints, ends: Ints) -> Ints:
    """One number for each edge, whichever way it runs."""
    lower = np.minimum(starts, ends).astype(np.int64)
    return lower << 32 | np.maximum(starts, ends)


def _surface_facets(mesh: Triangulation) -> tuple[Ints, Ints, Ints]:
    """Cell, side and facet label or -1 of the facets on the boundary, on interfaces and in groups."""
    labels = np.full(mesh.cells.shape, -1)
    labels[mesh.facets.cells, mesh.facets.sides] = mesh.facets.labels
    later = mesh.neighbours > np.arange(len(mesh.cells))[:, None]
    on_surface = later & (mesh.labels[mesh.neighbours] != mesh.labels[:, None])
    is_cut_face = (mesh.facets.domains < 0) & (mesh.facets.labels < 0)
    on_surface[mesh.facets.cells, mesh.facets.sides] = ~is_cut_face
    cells, sides = np.nonzero(on_surface)
    return cells, sides, labels[cells, sides]


def _conormals(mesh: Triangulation, cells: Ints, hinges: Ints, tips: Ints) -> Floats:
    """The true unit tangents (k, d) from the middles of hinges into their facets."""
    vertices = np.eye(mesh.dimension + 1)
    middles = vertices[hinges].mean(axis=1)
    inwards = middles + STEP * (vertices[tips] - middles)
    onwards = middles + STEP * (vertices[hinges[:, 0]] - middles)
    positions = mesh.positions(cells, np.stack([middles, inwards, onwards], axis=1))
    middle, inward, onward = positions.transpose(1, 0, 2)
    conormals = inward - middle
    if mesh.dimension == 3:
        along = _normalised(onward - middle)
        conormals -= np.einsum("kx,kx->k", conormals, along)[:, None] * along
    return _normalised(conormals)


def _normalised(vectors: Floats) -> Floats:
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    return vectors / lengths.clip(np.finfo(float).tiny)


def _chains(nodes: Ints) -> Ints:
    """Join the ridges that are the only two at a node."""
    _, firsts, inverse, counts = np.unique(
        nodes.ravel(), return_index=True, return_inverse=True, return_counts=True
    )
    links = np.where(counts[inverse] == 2, firsts[inverse] // nodes.shape[1], -1)
    return components(links.reshape(nodes.shape))
