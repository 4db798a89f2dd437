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


def ridges_of(mesh: Triangulation, degrees: float = SHARP_DEGREES) -> Ridges:
    """Where the boundary or an interface turns sharply, where they meet, and where a facet group ends."""
    cells, sides, labels = surface_facets(mesh)
    corners = mesh.dimension + 1
    # A hinge is a facet less one of its vertices, the tip.
    is_tip = sides[:, None] != np.arange(corners)
    facets, tips = np.nonzero(is_tip)
    cells = cells[facets]
    labels = labels[facets]
    local = _other_vertices(sides[facets], tips, corners)
    nodes = mesh.cells[cells[:, None], local]
    nodes.sort(axis=1)

    lowest = nodes[:, 0]
    highest = nodes[:, -1]
    keys = edge_keys(lowest, highest)
    order = np.argsort(keys, kind="stable")
    _, starts, counts = np.unique(keys[order], return_index=True, return_counts=True)
    first = order[starts]
    last = order[starts + counts - 1]
    conormals = _conormals(mesh, cells, local, tips)
    cosines = -np.einsum("kx,kx->k", conormals[first], conormals[last])
    for mirror in mesh.closing_mirrors:  # a facet that ends at a plane goes on in its image
        in_plane = mirror.holds(mesh.points, mesh.cells)
        hinge_in_plane = in_plane[nodes[first]].all(axis=1)
        meets_image = (counts == 1) & hinge_in_plane
        from_plane = conormals[first[meets_image], mirror.axis]
        cosines[meets_image] = 2 * from_plane**2 - 1
        counts[meets_image] = 2
    sharp = cosines < np.cos(np.radians(degrees))
    sharp |= counts != 2
    sharp |= labels[first] != labels[last]
    ridges = nodes[first[sharp]]
    return Ridges(ridges, _chains(ridges))


def edge_keys(starts: Ints, ends: Ints) -> Ints:
    """One number for each edge, whichever way it runs."""
    lower = np.minimum(starts, ends).astype(np.int64)
    higher = np.maximum(starts, ends)
    return lower << 32 | higher


def _other_vertices(sides: Ints, tips: Ints, corners: int) -> Ints:
    """The places (k, d - 1), ascending, of a cell's vertices but these two."""
    rows = np.arange(len(sides))
    is_other = np.ones((len(sides), corners), bool)
    is_other[rows, sides] = False
    is_other[rows, tips] = False
    _, places = np.nonzero(is_other)
    return places.reshape(len(sides), -1)


def surface_facets(mesh: Triangulation) -> tuple[Ints, Ints, Ints]:
    """Cell, side and facet label or -1 of the facets on the boundary, on interfaces and in groups."""
    labels = np.full(mesh.cells.shape, -1)
    listed = mesh.facets
    labels[listed.cells, listed.sides] = listed.labels
    numbers = np.arange(len(mesh.cells))
    later = mesh.neighbours > numbers[:, None]
    labels_across = mesh.labels[mesh.neighbours]
    on_surface = later & (labels_across != mesh.labels[:, None])
    is_cut_face = (listed.domains < 0) & (listed.labels < 0)
    on_surface[listed.cells, listed.sides] = ~is_cut_face
    cells, sides = np.nonzero(on_surface)
    return cells, sides, labels[cells, sides]


def _conormals(mesh: Triangulation, cells: Ints, hinges: Ints, tips: Ints) -> Floats:
    """The true unit tangents (k, d) from the middles of hinges into their facets."""
    vertices = np.eye(mesh.dimension + 1)
    middles = vertices[hinges].mean(axis=1)
    inwards = middles + STEP * (vertices[tips] - middles)
    starts = vertices[hinges[:, 0]]
    onwards = middles + STEP * (starts - middles)
    barycentric = np.stack([middles, inwards, onwards], axis=1)
    positions = mesh.positions(cells, barycentric)
    middle, inward, onward = positions.transpose(1, 0, 2)
    conormals = inward - middle
    if mesh.dimension == 3:
        along = _normalised(onward - middle)
        components_along = np.einsum("kx,kx->k", conormals, along)
        conormals -= components_along[:, None] * along
    return _normalised(conormals)


def _normalised(vectors: Floats) -> Floats:
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    return vectors / lengths.clip(np.finfo(float).tiny)


def _chains(nodes: Ints) -> Ints:
    """Join the ridges that are the only two at a node."""
    _, firsts, inverse, counts = np.unique(
        nodes.ravel(), return_index=True, return_inverse=True, return_counts=True
    )
    has_two = counts[inverse] == 2
    first_ridges = firsts[inverse] // nodes.shape[1]
    links = np.where(has_two, first_ridges, -1)
    return components(links.reshape(nodes.shape))
