"""Layers of cells that are thin across a ridge and long along it.

A layer comes from cutting each edge that leaves a ridge, near the ridge.
"""

import dataclasses
from numbers import Integral

import numpy as np

from ..base.arrays import Ints, Mask
from ..base.errors import InputError, notices
from ..elements.simplex import local_edges
from .bisection.refinement import onto_true_shape
from .descent import Refinement
from .edge_cuts import cut_edges
from .ridges import edge_keys, ridges_of
from .triangulation import Layers, Triangulation

# By the order: a layer's thickness, as a share of the last one's. A higher degree copes with a thicker one.
RATIOS = {1: 0.3, 2: 0.2, 3: 0.15, 4: 0.125}
AT_CORNERS = 0.25  # the least for automatic layers in 2D, where one more costs only a few cells
# At order 1 that ratio is a mean. The layers' distances from the ridge go like this power of their
# number instead, since the error within the outer layers would otherwise never fall.
GRADING = 3
MOST_LAYERS = 8  # the last is then up to four million times as long as it is thick
LAYER_CHOICES = f'"auto" or a whole number from 0 to {MOST_LAYERS}'


def checked_layers(edge_layers: object) -> int | str | None:
    """A user's `edge_layers` as a number, "auto" or None."""
    if edge_layers is None:
        return None
    if isinstance(edge_layers, str) and edge_layers.strip().lower() == "auto":
        return "auto"
    if isinstance(edge_layers, Integral) and not isinstance(edge_layers, bool):
        count = int(edge_layers)
        if 0 <= count <= MOST_LAYERS:
            return count
    raise InputError(f"edge_layers must be {LAYER_CHOICES}, not {edge_layers!r}.")


def with_edge_layers(mesh: Triangulation, edge_layers: int | str | None, order: int = 1) -> Triangulation:
    """The mesh with the layers that its user asked for.

    Args:
        mesh: The mesh, which stays as it is.
        edge_layers: How many to add at each ridge; or "auto", which leaves that to adaptive
            refinement; or None, which changes nothing.
        order: That of the elements.
    """
    edge_layers = checked_layers(edge_layers)
    if edge_layers is None:
        return mesh
    if edge_layers == "auto":
        return dataclasses.replace(mesh, auto_layers=True)
    mesh = dataclasses.replace(mesh, auto_layers=False)
    if edge_layers == 0:
        return mesh
    used = mesh.at_order(order)
    ridges = ridges_of(used).nodes
    if not len(ridges):
        notices.info("the mesh has no sharp edges or corners, so it gets no edge layers")
        return mesh
    depths = int(edge_layers) * _mask(used, ridges)
    return add_layers(used, depths, order).mesh


def layer_ratio(mesh: Triangulation, order: int) -> float:
    """A layer's thickness, as a share of the last one's."""
    is_cheap = mesh.dimension == 2 and mesh.auto_layers
    return max(RATIOS[order], AT_CORNERS) if is_cheap else RATIOS[order]


def add_layers(mesh: Triangulation, depths: Ints, order: int) -> Refinement:
    """Add one layer after another, and move the new nodes onto the true shape.

    Args:
        mesh: The mesh, which stays as it is.
        depths: A number for each node (n,). A ridge gets as many layers as the least of its nodes has.
        order: That of the elements.
    """
    ridges = ridges_of(mesh).nodes
    counts = depths[ridges].min(axis=1)
    refinement = _separate(mesh, ridges[counts > 0])
    for layer in range(counts.max(initial=0)):
        unfinished = counts > layer
        deeper = refinement.numbers[ridges[unfinished]]
        left = counts[unfinished, None] - layer
        current = refinement.mesh
        remaining = np.zeros(len(current.points), int)
        np.maximum.at(remaining, deeper, left)
        layering = _add_layer(current, remaining, order)
        refinement = refinement.then(layering)
    refinement = onto_true_shape(refinement, order)
    if mesh.dimension == 2:  # layers at a corner have no needles, and bisect as well as any cells
        return refinement
    all_cells = np.arange(len(refinement.mesh.cells))
    layers = Layers(
        base=mesh,
        depths=depths,
        nodes=refinement.numbers[: len(mesh.points)],
        parents=refinement.cell_parents,
        corners=refinement.in_parents(all_cells),
    )
    return refinement.with_changes(layers=layers)


def edges_at(mesh: Triangulation, nodes: Mask) -> Ints:
    """The edges (k, 2) that start at one of these nodes, each once."""
    touching = nodes[mesh.cells].any(axis=1)
    cells = mesh.cells[touching]
    local = local_edges(mesh.dimension + 1)
    edges = cells[:, local].reshape(-1, 2)
    at_nodes = nodes[edges].any(axis=1)
    edges = edges[at_nodes]
    keys = edge_keys(*edges.T)
    _, firsts = np.unique(keys, return_index=True)
    edges = edges[firsts]
    starts_there = nodes[edges[:, :1]]
    turned = edges[:, ::-1]
    return np.where(starts_there, edges, turned)


def _separate(mesh: Triangulation, ridges: Ints) -> Refinement:
    """Halve the other edges between the ridges' nodes, so that each edge leaves at most one ridge."""
    on_ridges = _mask(mesh, ridges)
    edges = edges_at(mesh, on_ridges)
    starts, ends = edges.T
    ridge_keys = edge_keys(ridges[:, 0], ridges[:, -1])
    along = np.isin(edge_keys(starts, ends), ridge_keys)
    across = edges[on_ridges[ends] & ~along]
    halves = np.full(len(across), 0.5)
    return cut_edges(mesh, across, halves)


def _add_layer(mesh: Triangulation, remaining: Ints, order: int) -> Refinement:
    """Cut the edges that leave the nodes which have layers `remaining` (n,), this one included."""
    on_ridges = remaining > 0
    edges = edges_at(mesh, on_ridges)
    ends = edges[:, 1]
    leaving = edges[~on_ridges[ends]]
    if order > 1:
        shares = np.full(len(leaving), layer_ratio(mesh, order))
    else:
        count = remaining[leaving[:, 0]]
        shares = (count / (count + 1)) ** GRADING
    return cut_edges(mesh, leaving, shares)


def _mask(mesh: Triangulation, nodes: Ints) -> Mask:
    mask = np.zeros(len(mesh.points), bool)
    mask[nodes] = True
    return mask
