"""Refuse a boundary that is not a set of disjoint closed surfaces with material on one side only.

Once no cell is flat or folded, any overlap or slit in the mesh shows on its boundary.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse  # the other parts of scipy load on first use

from ...base.arrays import Floats, Ints
from ...base.errors import InputError
from ..adjacency import components
from ..surface import Surface, area_vectors, vertices_of_sides
from .draft import Draft, counted, position
from .overlap import CROSSES, NODE_TOUCHES, Contact, Shell

JOIN = "Join them in Gmsh with BooleanFragments or Coherence, and mesh again."
SEPARATE = "Move them apart, or cut them in Gmsh with BooleanFragments, and mesh again."


class Pinched(InputError):
    """Parts meet in a node or an edge alone, which no finer mesh mends."""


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
        has_node = np.any(self.surface.facets == node, axis=1)
        cell = self.cells[has_node.argmax()]
        return self.draft.region(cell)

    def node_in_region(self, node: int) -> str:
        number = self.draft.node_numbers[self.nodes[node]]
        return f"node {number}{self.region_at(node)}"


def check_boundary(draft: Draft, neighbours: Ints, heights: Floats) -> None:
    skin = _skin(draft, neighbours)
    shell = Shell(skin.surface, heights[skin.cells])
    if contact := shell.contact():
        if contact.kind != CROSSES:
            _refuse_doubled_nodes(skin, shell)
        bodies = components(neighbours)
        raise _contact_error(skin, contact, bodies[skin.cells])
    _refuse_buried_parts(skin, shell)
    _refuse_pinches(skin)


def outward_facets(points: Floats, cells: Ints, sides: Ints) -> Ints:
    """The vertices (k, d) of one side of each cell (k, d + 1), ordered so that the normal leaves the cell."""
    facets = vertices_of_sides(cells, sides)
    corners = points[facets]
    apexes = cells[np.arange(len(cells)), sides]
    inwards = points[apexes] - corners[:, 0]
    normals = area_vectors(corners)
    flipped = np.einsum("kx,kx->k", normals, inwards) > 0
    facets[flipped, :2] = facets[flipped, 1::-1]
    return facets


def connected(starts: Ints, ends: Ints, count: int) -> Ints:
    """The component (count,) of each item, given links from `starts` to `ends`."""
    places = (starts.ravel(), ends.ravel())
    weights = np.ones(starts.size, bool)
    links = scipy.sparse.coo_matrix((weights, places), (count, count))
    _, parts = scipy.sparse.csgraph.connected_components(links, directed=False)
    return parts


def _skin(draft: Draft, neighbours: Ints) -> Skin:
    places = np.flatnonzero(neighbours.ravel() < 0)
    cells, sides = np.divmod(places, neighbours.shape[1])
    vertices = draft.cells.vertices[cells]
    facets = outward_facets(draft.points, vertices, sides)
    everything = np.arange(len(facets))
    surface, nodes = Surface(draft.points, facets).part(everything)
    return Skin(draft, surface, nodes, cells)


def _refuse_buried_parts(skin: Skin, shell: Shell) -> None:
    facets = skin.surface.facets
    starts = facets[:, :-1]
    ends = facets[:, 1:]
    node_parts = connected(starts, ends, len(skin.nodes))
    if not node_parts.any():
        return
    buried = shell.buried_facet(node_parts[facets[:, 0]])
    if buried is not None:
        place = position(skin.surface.centroids[buried])
        raise InputError(
            f"bodies overlap: {skin.cell(buried)}, near {place}, lies "
            f"inside the material of another body. {SEPARATE}"
        )


def _refuse_doubled_nodes(skin: Skin, shell: Shell) -> None:
    points = skin.surface.points
    facets = skin.surface.facets
    tolerances = np.full(len(points), np.inf)
    np.minimum.at(tolerances, facets, shell.margins[:, None])
    distances, nearest = scipy.spatial.KDTree(points).query(points, k=2)
    doubled = np.flatnonzero(distances[:, 1] <= tolerances)
    if not len(doubled):
        return
    first = doubled[0]
    candidates = nearest[first]  # itself, and its double, in either order
    second = candidates[candidates != first][0]
    starts, ends = nearest[doubled].T
    clusters = connected(starts, ends, len(points))
    place_count = len(np.unique(clusters[starts]))
    places = counted(place_count, "place")
    raise InputError(
        "parts touch but do not share their nodes, so boundary facets coincide: "
        f"{skin.node_in_region(first)} and {skin.node_in_region(second)} are both at "
        f"{position(points[first])} (duplicate nodes at {places}). {JOIN}"
    )


def _contact_error(skin: Skin, contact: Contact, facet_bodies: Ints) -> InputError:
    first = skin.cell(contact.facet)
    second = skin.cell(contact.other)
    place = position(contact.place)
    if contact.kind == CROSSES:
        return InputError(
            f"bodies overlap: the boundaries of {first} and {second} cross near {place}. {SEPARATE}"
        )
    if contact.kind != NODE_TOUCHES:
        return InputError(
            f"the meshes of touching parts do not match: boundary facets of {first} and {second} "
            f"coincide near {place}, but are not the same. {JOIN}"
        )
    node = contact.ends[0]
    if facet_bodies[contact.facet] == facet_bodies[contact.other]:
        return InputError(
            f"{skin.node(node)} is a hanging node: it lies on a side of {first} but is not its corner. "
            "Split that cell too, or make a conforming mesh (in Gmsh, with BooleanFragments)."
        )
    hanging = skin.node(node) + skin.region_at(node)
    return InputError(
        "bodies touch but were meshed apart, so boundary facets coincide: "
        f"{hanging} is a hanging node on a side of {first}. {JOIN}"
    )


def _refuse_pinches(skin: Skin) -> None:
    """The facets around a node must form one fan."""
    starts = skin.surface.facets[:, 0]
    in_plane = skin.surface.dimension == 2
    fans = np.bincount(starts) if in_plane else _count_fans(skin)
    if fans.max() > 1:
        node = int(fans.argmax())
        raise _pinch(skin.node(node))


def _count_fans(skin: Skin) -> Ints:
    """The number of fans of triangles at each node. An edge with more than two is refused.

    Each triangle has three directed edges, which are numbered like the corners that they start from.
    """
    facets = skin.surface.facets.astype(np.int64)
    node_count = len(skin.nodes)
    starts = facets.ravel()
    ends = np.roll(facets, -1, axis=1).ravel()
    keys = starts * node_count + ends
    edges = np.argsort(keys)
    key_steps = np.diff(keys[edges])
    repeated = np.flatnonzero(key_steps == 0)
    if len(repeated):
        edge = edges[repeated[0]]
        start = skin.node(starts[edge])
        end = skin.node(ends[edge])
        raise _pinch(f"the edge from {start} to {end}")
    twins = np.argsort(ends * node_count + starts)  # twins[i] runs against edges[i]
    after_twins = twins - twins % 3 + (twins + 1) % 3
    fan_of_corner = connected(edges, after_twins, len(keys))
    _, first_corners = np.unique(fan_of_corner, return_index=True)
    return np.bincount(starts[first_corners])


def _pinch(place: str) -> InputError:
    return Pinched(
        f"the boundary is pinched: it touches itself only at {place}, where the mesh would join what the "
        "geometry does not. Leave a small gap there, or let the parts share a facet."
    )
