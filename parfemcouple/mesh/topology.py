"""Turn valid points and cells into a `Triangulation`."""

import dataclasses

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.jit import kernel
from .adjacency import CROWDED, components, find_neighbours
from .bisection.rules import mark_longest_edges
from .domains import exterior_domains
from .ordering import curve_order, number_by_first_use
from .surface import vertices_of_sides
from .triangulation import Facets, Groups, Triangulation

__all__ = ["CROWDED", "find_neighbours", "triangulate"]


def triangulate(
    points: Floats,
    cells: Ints,
    labels: Ints | None = None,
    regions: Groups | None = None,
    facets: Ints | None = None,
    facet_labels: Ints | None = None,
    facet_groups: Groups | None = None,
) -> Triangulation:
    """Sort and renumber a conforming mesh, and find its neighbours, bodies and exterior domains.

    `labels` (m,) index `regions`, and `facet_labels` (k,) of `facets` (k, d) index `facet_groups`.
    Unused nodes, unused cell labels and facets that no cell has are dropped. Without `regions` there
    is one, "domain"; if `facet_groups` is missing too, there is one of those, "boundary".
    """
    points, cells = np.ascontiguousarray(points, np.float64), np.ascontiguousarray(cells, np.int32)
    centres = np.zeros((len(cells), points.shape[1]))
    _add_corners(points, cells, centres)
    order = curve_order(centres)
    cells = cells.take(order, axis=0)
    labels = np.zeros(len(cells), np.int32) if labels is None else np.asarray(labels)[order]
    kinds = mark_longest_edges(points, cells)
    numbers = number_by_first_use(cells, len(points))
    points = points.take(np.argsort(numbers)[np.count_nonzero(numbers < 0) :], axis=0)
    neighbours = find_neighbours(cells)
    cell_bodies = components(neighbours)

    keys = np.flatnonzero(neighbours.ravel() < 0)  # of a facet: (d + 1) * cell + side
    owners, sides = np.divmod(keys, cells.shape[1])
    domains = exterior_domains(points, cells[owners], sides, cell_bodies[owners])
    table = np.stack([keys, np.full(len(keys), -1), domains])
    if regions is None and facet_groups is None:
        table[1], facet_groups = 0, Groups({"boundary": (0,)})
    elif facets is not None and facet_labels is not None and len(facets):
        table = _with_labels(table, *_find_facets(cells, neighbours, numbers[facets], facet_labels))
    owners, sides = np.divmod(table[0], cells.shape[1])
    listed = Facets(*(column.astype(np.int32) for column in (owners, sides, table[1], table[2])))

    labels, bodies, regions = _split_labels(labels, cell_bodies, regions)
    return Triangulation(
        points, cells, neighbours, labels, kinds, listed, bodies, regions, facet_groups or Groups()
    )


def _find_facets(cells: Ints, neighbours: Ints, facets: Ints, labels: Ints) -> tuple[Ints, Ints]:
    """The keys and labels of those labelled facets (k, d) that the mesh has, each in its first cell."""
    labels = np.asarray(labels)
    usable = (facets >= 0).all(axis=1) & (labels >= 0)
    facets, labels = facets[usable], labels[usable]
    named = np.zeros(cells.max() + 1, np.int8)
    named[facets] = 1
    touched = named[cells]
    owners, sides = np.nonzero(np.einsum("mj->m", touched)[:, None] - touched == facets.shape[1])
    first = (neighbours[owners, sides] < 0) | (neighbours[owners, sides] > owners)
    owners, sides = owners[first], sides[first]
    rows = np.sort(np.concatenate([facets, vertices_of_sides(cells[owners], sides)]), axis=1)
    order = np.lexsort(rows.T)  # stable, so a side of the mesh comes right after its given copy
    found = (rows[order[1:]] == rows[order[:-1]]).all(axis=1)
    found &= (order[:-1] < len(facets)) & (order[1:] >= len(facets))
    keys = owners * cells.shape[1] + sides
    return keys[order[1:][found] - len(facets)], labels[order[:-1][found]]


def _with_labels(boundary: Ints, keys: Ints, labels: Ints) -> Ints:
    """Merge labelled facets into the boundary's table, whose rows are keys, labels and domains."""
    merged = np.union1d(boundary[0], keys)
    table = np.full((3, len(merged)), -1)
    table[0] = merged
    table[1, np.searchsorted(merged, keys)] = labels
    table[2, np.searchsorted(merged, boundary[0])] = boundary[2]
    return table


def _split_labels(labels: Ints, cell_bodies: Ints, regions: Groups | None) -> tuple[Ints, Ints, Groups]:
    """One label for each pair of a given label and a body: the cells' labels, their bodies, the regions."""
    body_count = int(cell_bodies.max()) + 1
    keys = labels.astype(np.int64) * body_count + cell_bodies
    pairs = np.unique(keys[np.append(True, keys[1:] != keys[:-1])])
    given, bodies = np.divmod(pairs, body_count)
    if regions is None:
        regions = Groups({"domain": tuple(range(len(pairs)))})
    else:
        members = {
            name: tuple(np.flatnonzero(np.isin(given, old)).tolist()) for name, old in regions.members.items()
        }
        regions = dataclasses.replace(regions, members=members)
    return np.searchsorted(pairs, keys).astype(np.int32), bodies.astype(np.int32), regions


@kernel
def _add_corners(points: Floats, cells: Ints, sums: Floats) -> None:
    for cell in range(len(cells)):
        for corner in range(cells.shape[1]):
            for axis in range(points.shape[1]):
                sums[cell, axis] += points[cells[cell, corner], axis]
