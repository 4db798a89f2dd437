"""Refuse a boundary that is not a set of disjoint closed surfaces with material on one side only.

Once no cell is flat or folded, any overlap or slit in the mesh shows on its boundary.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from ...base.arrays import Floats, Ints
from ...base.errors import InputError
from ..adjacency import components
from ..surface import Surface, area_vectors, vertices_of_sides
from .draft import Draft, counted, position
from .overlap import CROSSES, NODE_TOUCHES, TOUCHING, Contact, Shell

JOIN = "Join them in Gmsh with BooleanFragments or Coherence, and mesh again."
SEPARATE = "Move them apart, or cut them in Gmsh with BooleanFragments, and mesh again."


@dataclass(frozen=True)
class Skin:
    """The boundary of a draft, with the way back to the user's names."""

    draft: Draft
    surface: Surface
    nodes: Ints  # (n,) the draft's row of each node
    cells: Ints  # (k,) the cell behind each facet

    def node(self, node: int) -> str:
        return self.draft.node(self.nodes[node])

    def cell(self, facet: int) -> str:
        return self.draft.cell(self.cells[facet])

    def region_at(self, node: int) -> str:
        return self.draft.region(self.cells[(self.surface.facets == node).any(axis=1).argmax()])


def check_boundary(draft: Draft, neighbours: Ints, heights: Floats) -> None:
    skin = _skin(draft, neighbours)
    shell = Shell(skin.surface, heights[skin.cells])
    if contact := shell.contact():
        if contact.kind != CROSSES:
            _refuse_doubled_nodes(skin, shell)
        raise _contact_error(skin, contact, components(neighbours))
    facets = skin.surface.facets
    parts = _connected(facets[:, :-1], facets[:, 1:], len(skin.nodes))[facets[:, 0]]
    if parts.any() and (buried := shell.buried_facet(parts)) is not None:
        raise InputError(
            f"bodies overlap: {skin.cell(buried)}, near {position(skin.surface.centroids[buried])}, lies "
            f"inside the material of another body. {SEPARATE}"
        )
    _refuse_pinches(skin)


def _skin(draft: Draft, neighbours: Ints) -> Skin:
    points, vertices = draft.points, draft.cells.vertices
    cells, sides = np.divmod(np.flatnonzero(neighbours.ravel() < 0), neighbours.shape[1])
    facets = vertices_of_sides(vertices[cells], sides)
    corners = points[facets]
    flipped = np.einsum("kx,kx->k", area_vectors(corners), points[vertices[cells, sides]] - corners[:, 0]) > 0
    facets[flipped, :2] = facets[flipped, 1::-1]
    surface, nodes = Surface(points, facets).part(np.arange(len(facets)))
    return Skin(draft, surface, nodes, cells)


def _connected(starts: Ints, ends: Ints, count: int) -> Ints:
    links = coo_matrix((np.ones(starts.size, bool), (starts.ravel(), ends.ravel())), (count, count))
    return connected_components(links, directed=False)[1]


def _refuse_doubled_nodes(skin: Skin, shell: Shell) -> None:
    points = skin.surface.points
    tolerances = np.full(len(points), np.inf)
    np.minimum.at(tolerances, skin.surface.facets, (TOUCHING * shell.heights + shell.noise)[:, None])
    distances, nearest = cKDTree(points).query(points, k=2)
    doubled = np.flatnonzero(distances[:, 1] <= tolerances)
    if len(doubled):
        first = doubled[0]
        second = nearest[first][nearest[first] != first][0]
        clusters = _connected(nearest[doubled, 0], nearest[doubled, 1], len(points))[nearest[doubled, 0]]
        places = counted(len(np.unique(clusters)), "place")
        numbers = skin.draft.node_numbers[skin.nodes[[first, second]]]
        raise InputError(
            f"parts touch but do not share their nodes, so boundary facets coincide: node {numbers[0]}"
            f"{skin.region_at(first)} and node {numbers[1]}{skin.region_at(second)} are both at "
            f"{position(points[first])} (duplicate nodes at {places}). {JOIN}"
        )


def _contact_error(skin: Skin, contact: Contact, bodies: Ints) -> InputError:
    first, second, place = skin.cell(contact.facet), skin.cell(contact.other), position(contact.place)
    if contact.kind == CROSSES:
        return InputError(
            f"bodies overlap: the boundaries of {first} and {second} cross near {place}. {SEPARATE}"
        )
    if contact.kind != NODE_TOUCHES:
        return InputError(
            f"the meshes of touching parts do not match: boundary facets of {first} and {second} "
            f"coincide near {place}, but are not the same. {JOIN}"
        )
    node = skin.node(contact.ends[0])
    if bodies[skin.cells[contact.facet]] == bodies[skin.cells[contact.other]]:
        return InputError(
            f"{node} is a hanging node: it lies on a side of {first} but is not its corner. "
            "Split that cell too, or make a conforming mesh (in Gmsh, with BooleanFragments)."
        )
    return InputError(
        f"bodies touch but were meshed apart, so boundary facets coincide: {node}"
        f"{skin.region_at(contact.ends[0])} is a hanging node on a side of {first}. {JOIN}"
    )


def _refuse_pinches(skin: Skin) -> None:
    """The facets around a node must form one fan, and in 3D an edge must have two facets."""
    facets, count = skin.surface.facets.astype(np.int64), len(skin.nodes)
    if skin.surface.dimension == 2:
        fans = np.bincount(facets[:, 0])
    else:
        starts, ends = facets.ravel(), np.roll(facets, -1, axis=1).ravel()
        keys = starts * count + ends
        order = np.argsort(keys)
        if (repeated := order[1:][keys[order[1:]] == keys[order[:-1]]]).size:
            raise _pinch(f"the edge from {skin.node(starts[repeated[0]])} to {skin.node(ends[repeated[0]])}")
        twins = np.argsort(ends * count + starts)  # twins[i] runs against order[i]
        fan_of_corner = _connected(order, twins - twins % 3 + (twins + 1) % 3, len(keys))
        fans = np.bincount(starts[np.unique(fan_of_corner, return_index=True)[1]])
    if fans.max() > 1:
        raise _pinch(skin.node(int(fans.argmax())))


def _pinch(place: str) -> InputError:
    return InputError(
        f"the boundary is pinched: it touches itself only at {place}, where the mesh would join what the "
        "geometry does not. Leave a small gap there, or let the parts share a facet."
    )
