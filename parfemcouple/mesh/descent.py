"""How a refined mesh descends from the old one, and how values pass from one to the other."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.jit import helper, kernel
from .triangulation import Facets, Triangulation


@dataclass(frozen=True, eq=False)
class Refinement:
    """A refined mesh, and how it descends from the old one.

    Each new node divides an edge between two earlier nodes, old or new. On a curved mesh it does so
    in reference coordinates.
    """

    mesh: Triangulation
    facet_parents: Ints  # (k,) the old boundary facet of each new one, as `boundary_of` numbers them
    edges: Ints  # (new nodes, 2) the ends of each divided edge, as places in `numbers`
    shares: Floats  # (new nodes,) how far along its edge each lies; a half, unless it is in a layer
    numbers: Ints  # (n,) the new numbers of the old nodes, and then of the new ones
    old_cells: Ints  # (old m, d + 1) the old mesh's
    first_children: Ints  # (old m + 1,) the children of an old cell run from its entry to the next

    @property
    def cell_parents(self) -> Ints:
        """The old cell (m,) that each new one lies in."""
        old_numbers = np.arange(len(self.old_cells), dtype=np.int32)
        child_counts = np.diff(self.first_children)
        return np.repeat(old_numbers, child_counts)

    def nodal(self, values: Floats) -> Floats:
        """The same piecewise linear function (old nodes, ...) at the new nodes."""
        return interpolate(values, self.edges, self.shares, self.numbers)

    def in_parents(self, cells: Ints) -> Floats:
        """The barycentric coordinates (k, vertices, d + 1), in their parents, of some new cells' vertices."""
        corners = self.old_cells.shape[1]
        shape = (len(self.numbers), corners)
        ancestors = np.full(shape, -1, np.int32)
        weights = np.zeros(ancestors.shape)
        _trace_ancestors(self.edges, self.shares, self.numbers, ancestors, weights)
        parents = self.old_cells[self.cell_parents[cells]]
        coordinates = np.zeros((len(cells), corners, corners))
        children = self.mesh.cells[cells]
        _place_in_parents(children, parents, ancestors, weights, coordinates)
        return coordinates

    def then(self, later: "Refinement") -> "Refinement":
        """This refinement and a later one of its mesh, as one."""
        count = len(self.numbers)
        places = np.arange(len(later.numbers), dtype=np.int32)
        places[self.numbers] = np.arange(count)
        later_edges = places[later.edges]
        earlier_nodes = later.numbers[self.numbers]
        later_nodes = later.numbers[count:]
        return Refinement(
            mesh=later.mesh,
            facet_parents=self.facet_parents[later.facet_parents],
            edges=np.concatenate([self.edges, later_edges]),
            shares=np.concatenate([self.shares, later.shares]),
            numbers=np.concatenate([earlier_nodes, later_nodes]),
            old_cells=self.old_cells,
            first_children=later.first_children[self.first_children],
        )

    def with_changes(self, **changes: Any) -> "Refinement":
        """The same descent, with some of the new mesh's attributes replaced."""
        mesh = dataclasses.replace(self.mesh, **changes)
        return dataclasses.replace(self, mesh=mesh)


def inherit_geometry(old: Triangulation, refinement: Refinement) -> Refinement:
    """Give the children of curved cells their places in the roots. No node moves."""
    if old.geometry is None:
        return refinement
    cells, rows = old.geometry.find(refinement.cell_parents)
    in_parents = refinement.in_parents(cells)
    geometry = old.geometry.inherited(cells, rows, in_parents)
    return refinement.with_changes(geometry=geometry)


def inherit_facets(old: Triangulation, rows: Ints, cells: Ints, sides: Ints) -> tuple[Facets, Ints]:
    """List the pieces of the old facets, each given by its parent's row, its cell and its side.

    Returns:
        The new facets in the order of their cells, and the parents of those on the boundary.
    """
    side_count = old.cells.shape[1]
    keys = cells.astype(np.int64) * side_count + sides
    order = np.argsort(keys, kind="stable")
    rows = rows[order]
    listed = Facets(
        cells=cells[order].astype(np.int32),
        sides=sides[order].astype(np.int32),
        labels=old.facets.labels[rows],
        domains=old.facets.domains[rows],
    )
    was_outer = old.facets.domains >= 0
    boundary_numbers = np.cumsum(was_outer, dtype=np.int32) - 1
    outer_rows = rows[listed.domains >= 0]
    return listed, boundary_numbers[outer_rows]


def interpolate(values: Floats, edges: Ints, shares: Floats, numbers: Ints) -> Floats:
    """Carry nodal values (n, ...) to all nodes of a `Refinement` with these arrays."""
    values = np.ascontiguousarray(values, np.float64)
    old_count = len(numbers) - len(edges)
    if len(values) != old_count:
        raise ValueError(f"expected values at {old_count} nodes, not {len(values)}")
    result = np.empty((len(numbers), *values.shape[1:]))
    columns = values.reshape(len(values), -1)
    result_columns = result.reshape(len(result), -1)
    _interpolate(columns, edges, shares, numbers, result_columns)
    return result


@kernel
def _interpolate(values: Floats, edges: Ints, shares: Floats, numbers: Ints, result: Floats) -> None:
    """Fill `result` (n, columns): with `values` at the old nodes, and then along the edges."""
    old_count, columns = values.shape
    for node in range(old_count):
        for column in range(columns):
            result[numbers[node], column] = values[node, column]
    for edge in range(len(edges)):
        node = numbers[old_count + edge]
        start = numbers[edges[edge, 0]]
        end = numbers[edges[edge, 1]]
        beyond_middle = shares[edge] - 0.5
        for column in range(columns):
            first = result[start, column]
            last = result[end, column]
            middle = (first + last) / 2
            result[node, column] = middle + beyond_middle * (last - first)


@helper(inline=True)
def _add_ancestors(node: int, source: int, factor: float, ancestors: Ints, weights: Floats) -> None:
    """Add the ancestors of `source`, with their weights times `factor`, to those of `node`."""
    for place in range(ancestors.shape[1]):
        ancestor = ancestors[source, place]
        if ancestor < 0:
            break
        slot = 0
        while ancestors[node, slot] >= 0 and ancestors[node, slot] != ancestor:
            slot += 1
        ancestors[node, slot] = ancestor
        weights[node, slot] += factor * weights[source, place]


@kernel
def _trace_ancestors(edges: Ints, shares: Floats, numbers: Ints, ancestors: Ints, weights: Floats) -> None:
    """Write each node as a weighted mean of old nodes, which are vertices of one old cell.

    Fills `ancestors` (n, d + 1), which start as -1, and `weights` (n, d + 1), which start as 0.
    """
    old_count = len(numbers) - len(edges)
    for old in range(old_count):
        ancestors[numbers[old], 0] = old
        weights[numbers[old], 0] = 1.0
    for edge in range(len(edges)):
        node = numbers[old_count + edge]
        start = numbers[edges[edge, 0]]
        end = numbers[edges[edge, 1]]
        _add_ancestors(node, start, 1 - shares[edge], ancestors, weights)
        _add_ancestors(node, end, shares[edge], ancestors, weights)


@kernel
def _place_in_parents(
    cells: Ints, parents: Ints, ancestors: Ints, weights: Floats, coordinates: Floats
) -> None:
    """Copy the weights of each vertex's ancestors to their places among the parent's vertices."""
    corners = cells.shape[1]
    for row in range(len(cells)):
        for vertex in range(corners):
            node = cells[row, vertex]
            for slot in range(corners):
                for corner in range(corners):
                    if ancestors[node, slot] == parents[row, corner]:
                        coordinates[row, vertex, corner] = weights[node, slot]
