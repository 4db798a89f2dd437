"""Refine a mesh with edge layers by bisecting the mesh beneath them, and cutting the layers anew.

Bisecting the needles themselves gives flat cells with wide angles, which approximate badly and are
dear to integrate over. The new mesh is not nested in the old one where its layers have changed, so
values pass to it by interpolation.
"""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.jit import kernel
from .bisection.refinement import NO_FACETS, bisect
from .descent import Refinement
from .edge_layers import add_layers
from .triangulation import Layers, Triangulation


@dataclass(frozen=True, eq=False)
class Recut(Refinement):
    """A refinement of the mesh beneath `old`, whose methods and `facet_parents` refer to `old` itself.

    A cell's parent is the old cell that holds its centroid.
    """

    old: Triangulation
    node_cells: Ints  # (n,) the old cell that holds each node
    node_weights: Floats  # (n, d + 1) its barycentric coordinates there
    parents: Ints  # (m,)
    corners: Floats  # (m, d + 1, d + 1) the points of its parent that are nearest to each cell's vertices

    @property
    def cell_parents(self) -> Ints:
        return self.parents

    def nodal(self, values: Floats) -> Floats:
        vertices = self.old.cells[self.node_cells]
        at_vertices = values[vertices]
        return np.einsum("nj,nj...->n...", self.node_weights, at_vertices)

    def in_parents(self, cells: Ints) -> Floats:
        return self.corners[cells]


def bisect_beneath_layers(
    mesh: Triangulation, cells: Ints, facets: Ints, depths: Ints, order: int
) -> Refinement:
    """Split what lies beneath some cells and facets, and cut layers into the result.

    Args:
        mesh: With or without `layers`. It stays as it is.
        cells: The numbers (k,) of the marked ones.
        facets: Cell and side (j, 2) of the marked ones.
        depths: For each node (n,), the number of layers that the ridges there are to have.
        order: That of the elements.
    """
    if mesh.layers is not None:
        cells, facets = _marks_beneath(mesh.layers, cells, facets)
    bisection = bisect(beneath_layers(mesh), cells, facets, order)
    return layered_anew(mesh, bisection, depths, order)


def beneath_layers(mesh: Triangulation) -> Triangulation:
    """The mesh that its layers were cut into, or itself if it has none."""
    if mesh.layers is None:
        return mesh
    return dataclasses.replace(mesh.layers.base, auto_layers=mesh.auto_layers)


def layered_anew(mesh: Triangulation, bisection: Refinement, depths: Ints, order: int) -> Refinement:
    """A refinement of the mesh, from one of that beneath its layers and the `depths` at its own nodes."""
    layers = mesh.layers
    if layers is not None:
        depths = depths[layers.nodes]
    refinement = _with_layers(bisection, depths, order)
    if layers is None:
        return refinement
    # The old layers may have halved the very edges that were bisected, so that nothing is gained.
    while len(refinement.mesh.cells) <= len(mesh.cells) and len(bisection.edges):
        split = np.diff(bisection.first_children) > 1
        children = np.flatnonzero(split[bisection.cell_parents])
        further = bisect(bisection.mesh, children, NO_FACETS, order)
        bisection = bisection.then(further)
        refinement = _with_layers(bisection, depths, order)
    return _related(mesh, layers, refinement)


def _with_layers(bisection: Refinement, depths: Ints, order: int) -> Refinement:
    """Followed by the layers for `depths` at its old nodes."""
    if not depths.any():
        return bisection
    layering = add_layers(bisection.mesh, refined_depths(bisection, depths), order)
    return bisection.then(layering)


def depths_of(mesh: Triangulation) -> Ints:
    """The number of layers (n,) at each node of the ridges beneath them, and zeros."""
    depths = np.zeros(len(mesh.points), int)
    if mesh.layers is not None:
        depths[mesh.layers.nodes] = mesh.layers.depths
    return depths


def refined_depths(bisection: Refinement, depths: Ints) -> Ints:
    """Those at all its nodes, from the old nodes'. A midpoint gets the lesser of its ends'."""
    layer_numbers = np.arange(max(depths.max(), 1))
    reached = depths[:, None] > layer_numbers
    at_both_ends = bisection.nodal(reached) == 1
    return at_both_ends.sum(axis=1)


def _marks_beneath(layers: Layers, cells: Ints, facets: Ints) -> tuple[Ints, Ints]:
    """A marked facet marks the side of the base that it lies in, or else the cell."""
    owners, sides = facets.T
    corners = layers.corners[owners]
    rows = np.arange(len(owners))
    corners[rows, sides] = 0
    in_sides = ~corners.any(axis=1)
    rows, base_sides = np.nonzero(in_sides)
    inner = owners[~in_sides.any(axis=1)]
    marked = np.concatenate([cells, inner])
    base_owners = layers.parents[owners[rows]]
    base_facets = np.column_stack([base_owners, base_sides])
    return layers.parents[marked], base_facets


def _related(old: Triangulation, layers: Layers, from_base: Refinement) -> Recut:
    """Find the new nodes, cells and facets in the old layers, all in the old base's coordinates."""
    new = from_base.mesh
    count, width = new.cells.shape
    inverses = np.linalg.inv(layers.corners)
    base_count = len(layers.base.cells)
    starts = np.searchsorted(layers.parents, np.arange(base_count + 1))
    base_cells = from_base.cell_parents
    all_cells = np.arange(count)
    in_base = from_base.in_parents(all_cells)

    def locate(cells: Ints, points: Floats) -> tuple[Ints, Floats]:
        holders = np.empty(len(cells), np.int32)
        points = np.ascontiguousarray(points)
        _find_holders(starts, inverses, base_cells[cells], points, holders)
        barycentric = np.einsum("ki,kij->kj", points, inverses[holders])
        return holders, barycentric

    uses = np.empty(len(new.points), np.int64)
    uses[new.cells.ravel()] = np.arange(new.cells.size)
    cells, vertices = np.divmod(uses, width)
    node_cells, node_weights = locate(cells, in_base[cells, vertices])

    centroids = in_base.mean(axis=1)
    parents, _ = locate(all_cells, centroids)
    corners = (in_base @ inverses[parents]).clip(0)
    corners /= corners.sum(axis=2, keepdims=True)

    cells, sides = _boundary_sides(new)
    sums = in_base[cells].sum(axis=1)
    of_facets = sums - in_base[cells, sides]
    middles = of_facets / (width - 1)
    holders, barycentric = locate(cells, middles)
    facet_parents = _nearest_boundary_facets(old, holders, barycentric)

    fields: dict[str, Any] = vars(from_base) | {"facet_parents": facet_parents}
    return Recut(
        **fields, old=old, node_cells=node_cells, node_weights=node_weights, parents=parents, corners=corners
    )


def _boundary_sides(mesh: Triangulation) -> tuple[Ints, Ints]:
    facets = mesh.facets
    outer = facets.domains >= 0
    return facets.cells[outer], facets.sides[outer]


def _nearest_boundary_facets(mesh: Triangulation, cells: Ints, barycentric: Floats) -> Ints:
    """The boundary facet under each of some points. Any will do for one that is on a mere edge of it."""
    owners, sides = _boundary_sides(mesh)
    numbers = np.zeros(mesh.cells.shape, np.int32)
    numbers[owners, sides] = np.arange(len(owners))
    on_boundary = mesh.neighbours[cells] < 0
    heights = np.where(on_boundary, barycentric, np.inf)
    nearest = heights.argmin(axis=1)
    return numbers[cells, nearest]


@kernel
def _find_holders(starts: Ints, inverses: Floats, base_cells: Ints, points: Floats, holders: Ints) -> None:
    """Write to `holders` the child of each point's base cell in which its least coordinate is largest."""
    width = points.shape[1]
    for point in range(len(points)):
        base_cell = base_cells[point]
        deepest = -np.inf
        for child in range(starts[base_cell], starts[base_cell + 1]):
            least = np.inf
            for vertex in range(width):
                coordinate = 0.0
                for corner in range(width):
                    coordinate += points[point, corner] * inverses[child, corner, vertex]
                least = min(least, coordinate)
            if least > deepest:
                deepest = least
                holders[point] = child
