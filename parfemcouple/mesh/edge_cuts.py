"""Cutting any set of edges, anywhere along them.

All cells at an edge are cut with it, and all take their edges in one order. So the mesh stays
conforming, and of simplices, although no other edge is cut.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..elements.simplex import edge_lengths_of, local_edges
from .adjacency import find_neighbours
from .bisection.rules import mark_longest_edges
from .descent import Refinement, inherit_facets, inherit_geometry, interpolate
from .ordering import number_by_first_use
from .ridges import edge_keys
from .triangulation import Triangulation

UNCUT = np.iinfo(np.int64).max
# A cell loses its longest edge too if another is cut that is below this share of it. That keeps the angles.
SHORT = 0.55


class _Pieces(NamedTuple):
    """The cells while they are being cut."""

    vertices: Ints  # (m, d + 1)
    parents: Ints  # (m,)
    facets: Ints  # (m, d + 1) the row of the old mesh's listed facet that each side lies in, or -1
    cuts: Ints  # (m, edges) the new node that each edge is yet to get, or UNCUT


def edge_lengths(mesh: Triangulation) -> Floats:
    """Those (m, edges) of each cell."""
    return edge_lengths_of(mesh.points[mesh.cells])


def halve_longest_edges(mesh: Triangulation, cells: Ints) -> Refinement:
    """Those of some cells, and those that their neighbours need for their shape. No node moves.

    This spreads less far than newest-vertex bisection, and leaves the short edges of a thin wall alone.
    """
    ends = mesh.cells[:, local_edges(mesh.dimension + 1)].reshape(-1, 2)
    _, firsts, numbers = np.unique(edge_keys(*ends.T), return_index=True, return_inverse=True)
    lengths = edge_lengths(mesh)
    numbers = numbers.reshape(lengths.shape)
    longest = numbers[np.arange(len(numbers)), lengths.argmax(axis=1)]
    is_short = lengths < SHORT * lengths.max(axis=1, keepdims=True)
    is_cut = np.zeros(len(firsts), bool)
    due = longest[cells]
    while not is_cut[due].all():
        is_cut[due] = True
        due = longest[(is_cut[numbers] & is_short).any(axis=1)]
    edges = ends[firsts[is_cut]]
    return cut_edges(mesh, edges, np.full(len(edges), 0.5))


def cut_edges(mesh: Triangulation, edges: Ints, shares: Floats) -> Refinement:
    """Cut `edges` (k, 2) at these shares (k,) from their starts, the longest first. No node moves."""
    starts, ends = mesh.points[edges.T]
    lengths = np.linalg.norm(ends - starts, axis=1)
    longest_first = np.argsort(-lengths, kind="stable")
    edges = edges[longest_first]
    facets = np.full(mesh.cells.shape, -1)
    listed = mesh.facets
    facets[listed.cells, listed.sides] = np.arange(len(listed.cells))
    parents = np.arange(len(mesh.cells))
    cuts = _new_nodes(mesh, edges)
    pieces = _Pieces(mesh.cells.copy(), parents, facets, cuts)
    while (pieces.cuts != UNCUT).any():
        pieces = _cut_first_edges(pieces)
    return _assembled(mesh, pieces, edges, shares[longest_first])


def _new_nodes(mesh: Triangulation, edges: Ints) -> Ints:
    """For each edge of each cell, the number of the node that will cut it, or UNCUT."""
    starts, ends = local_edges(mesh.dimension + 1).T
    in_cells = edge_keys(mesh.cells[:, starts], mesh.cells[:, ends])
    keys = np.append(edge_keys(*edges.T), UNCUT)
    ascending = np.argsort(keys)
    places = np.searchsorted(keys[ascending], in_cells)
    rows = ascending[places]
    is_cut = keys[rows] == in_cells
    return np.where(is_cut, len(mesh.points) + rows, UNCUT)


def _cut_first_edges(pieces: _Pieces) -> _Pieces:
    """Cut each cell at the first of its edges that is due. Its halves take its place."""
    corners = pieces.vertices.shape[1]
    local = local_edges(corners)
    nodes = pieces.cuts.min(axis=1)
    is_split = nodes != UNCUT
    split = np.flatnonzero(is_split)
    due = pieces.cuts[split].argmin(axis=1)
    ends = local[due]
    copies = 1 + is_split
    repeated = [np.repeat(array, copies, axis=0) for array in pieces]
    halves = _Pieces(*repeated)
    firsts = split + np.arange(len(split))
    for half in range(2):
        rows = firsts + half
        kept = ends[:, half]
        replaced = ends[:, 1 - half]
        halves.vertices[rows, replaced] = nodes[split]
        halves.facets[rows, kept] = -1  # the side between the halves
        is_replaced = local == replaced[:, None, None]
        at_new_node = is_replaced.any(axis=2)
        halves.cuts[rows] = np.where(at_new_node, UNCUT, halves.cuts[rows])
    return halves


def _assembled(mesh: Triangulation, pieces: _Pieces, edges: Ints, shares: Floats) -> Refinement:
    """The pieces as a mesh that is ready for bisection."""
    node_count = len(mesh.points) + len(edges)
    unchanged = np.arange(node_count, dtype=np.int32)
    points = interpolate(mesh.points, edges, shares, unchanged)
    cells = pieces.vertices.copy()
    kinds = mark_longest_edges(points, cells)

    owners, sides = np.nonzero(pieces.facets >= 0)
    rows = pieces.facets[owners, sides]
    opposite = pieces.vertices[owners, sides]
    is_opposite = cells[owners] == opposite[:, None]
    sides = is_opposite.argmax(axis=1)
    listed, facet_parents = inherit_facets(mesh, rows, owners, sides)

    numbers = number_by_first_use(cells, node_count)
    layered = dataclasses.replace(
        mesh,
        points=points[np.argsort(numbers)],
        cells=cells,
        neighbours=find_neighbours(cells),
        labels=mesh.labels[pieces.parents],
        kinds=kinds,
        facets=listed,
    )
    old_numbers = np.arange(len(mesh.cells) + 1)
    first_children = np.searchsorted(pieces.parents, old_numbers)
    refinement = Refinement(layered, facet_parents, edges, shares, numbers, mesh.cells, first_children)
    return inherit_geometry(mesh, refinement)
