"""Turn valid points and cells into a `Triangulation`."""

import dataclasses

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.jit import kernel
from .adjacency import CROWDED, components, find_neighbours
from .bisection.rules import mark_longest_edges
from .domains import exterior_domains
from .geometry import Geometry
from .ordering import curve_order, number_by_first_use
from .origin import Origin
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
    geometry: Geometry | None = None,
) -> Triangulation:
    """Sort and renumber a conforming mesh, and find its neighbours, bodies and exterior domains.

    Unused nodes, unused cell labels and facets that no cell has are dropped.

    Args:
        points: Coordinates (n, d).
        cells: Their vertices (m, d + 1).
        labels: For each cell (m,), its label in `regions`.
        regions: Without them there is one region, "domain".
        facets: The vertices (k, d) of the facets that are in groups.
        facet_labels: For each of those (k,), its label in `facet_groups`.
        facet_groups: If `regions` are missing too, there is one group, "boundary".
        geometry: The true shape of `cells`, in their given order and with their given vertices.
    """
    points = np.ascontiguousarray(points, np.float64)
    given = np.ascontiguousarray(cells, np.int32)
    dimension = points.shape[1]
    centres = np.zeros((len(given), dimension))
    _add_corners(points, given, centres)
    order = curve_order(centres)
    cells = given.take(order, axis=0)
    kinds = mark_longest_edges(points, cells)
    if geometry is not None:
        geometry = _reordered(geometry, given, order, cells)

    numbers = number_by_first_use(cells, len(points))
    unused = np.count_nonzero(numbers < 0)
    node_rows = np.argsort(numbers)[unused:].astype(np.int32)
    points = points.take(node_rows, axis=0)
    neighbours = find_neighbours(cells)
    cell_bodies = components(neighbours)

    listed = _boundary_facets(points, cells, neighbours, cell_bodies)
    if regions is None and facet_groups is None:
        listed.labels[:] = 0
        facet_groups = Groups({"boundary": (0,)})
    elif facets is not None and facet_labels is not None and len(facets):
        keys, rows = find_facets(cells, neighbours, numbers[facets])
        found_labels = np.asarray(facet_labels)[rows]
        listed = _with_labels(listed, keys, found_labels, cells.shape[1])

    if labels is None:
        labels = np.zeros(len(cells), np.int32)
    labels = np.asarray(labels)[order]
    labels, bodies, regions = _split_labels(labels, cell_bodies, regions)
    return Triangulation(
        points=points,
        cells=cells,
        neighbours=neighbours,
        labels=labels,
        kinds=kinds,
        facets=listed,
        bodies=bodies,
        regions=regions,
        facet_groups=facet_groups or Groups(),
        geometry=geometry,
        origin=Origin(points, cells, node_rows, order.astype(np.int32), len(numbers), len(cells)),
    )


def find_facets(cells: Ints, neighbours: Ints, facets: Ints) -> tuple[Ints, Ints]:
    """Look up facets by their vertices (k, d), each in the first of its cells.

    Returns:
        The keys, (d + 1) * cell + side, of those that the mesh has, and their rows in `facets`.
    """
    has_nodes = (facets >= 0).all(axis=1)
    usable = np.flatnonzero(has_nodes)
    facets = facets[usable]
    count, dimension = facets.shape
    named = np.zeros(cells.max() + 1, np.int8)
    named[facets] = 1
    touched = named[cells]
    touched_in_cells = np.einsum("mj->m", touched)
    touched_in_sides = touched_in_cells[:, None] - touched
    owners, sides = np.nonzero(touched_in_sides == dimension)
    across = neighbours[owners, sides]
    first = (across < 0) | (across > owners)
    owners = owners[first]
    sides = sides[first]

    candidates = vertices_of_sides(cells[owners], sides)
    vertices = np.concatenate([facets, candidates])
    vertices.sort(axis=1)
    order = np.lexsort(vertices.T)  # stable, so a side of the mesh comes right after its given copy
    before = order[:-1]
    after = order[1:]
    same = vertices[before] == vertices[after]
    found = same.all(axis=1)
    found &= (before < count) & (after >= count)
    keys = owners * cells.shape[1] + sides
    of_mesh = after[found] - count
    of_given = before[found]
    return keys[of_mesh], usable[of_given]


def _reordered(geometry: Geometry, given: Ints, order: Ints, cells: Ints) -> Geometry:
    """For `cells`, which are `given[order]` with their vertices permuted."""
    curved, rows = geometry.find(order)
    as_given = given[order[curved]]
    permutations = cells[curved, :, None] == as_given[:, None]
    return geometry.inherited(curved, rows, permutations)


def _boundary_facets(points: Floats, cells: Ints, neighbours: Ints, cell_bodies: Ints) -> Facets:
    """The sides that have no neighbour, as yet without labels."""
    keys = np.flatnonzero(neighbours < 0)
    owners, sides = np.divmod(keys, cells.shape[1])
    domains = exterior_domains(points, cells[owners], sides, cell_bodies[owners])
    return Facets(
        cells=owners.astype(np.int32),
        sides=sides.astype(np.int32),
        labels=np.full(len(owners), -1, np.int32),
        domains=domains.astype(np.int32),
    )


def _with_labels(boundary: Facets, keys: Ints, labels: Ints, corners: int) -> Facets:
    """Merge the facets that have a label, given by their keys, with the boundary's."""
    labelled = labels >= 0
    keys = keys[labelled]
    boundary_keys = boundary.cells.astype(np.int64) * corners + boundary.sides
    merged = np.union1d(boundary_keys, keys)
    all_labels = np.full(len(merged), -1, np.int32)
    places = np.searchsorted(merged, keys)
    all_labels[places] = labels[labelled]
    domains = np.full(len(merged), -1, np.int32)
    boundary_places = np.searchsorted(merged, boundary_keys)
    domains[boundary_places] = boundary.domains
    owners, sides = np.divmod(merged, corners)
    return Facets(owners.astype(np.int32), sides.astype(np.int32), all_labels, domains)


def _split_labels(labels: Ints, cell_bodies: Ints, regions: Groups | None) -> tuple[Ints, Ints, Groups]:
    """One label for each pair of a given label and a body: the cells' labels, their bodies, the regions."""
    body_count = int(cell_bodies.max()) + 1
    keys = labels.astype(np.int64) * body_count + cell_bodies
    changes = keys[1:] != keys[:-1]
    run_starts = np.append(True, changes)
    pairs = np.unique(keys[run_starts])
    given, bodies = np.divmod(pairs, body_count)
    if regions is None:
        all_labels = tuple(range(len(pairs)))
        regions = Groups({"domain": all_labels})
    else:
        members = {}
        for name, old in regions.members.items():
            new = np.flatnonzero(np.isin(given, old))
            members[name] = tuple(new.tolist())
        regions = dataclasses.replace(regions, members=members)
    labels = np.searchsorted(pairs, keys)
    return labels.astype(np.int32), bodies.astype(np.int32), regions


@kernel
def _add_corners(points: Floats, cells: Ints, sums: Floats) -> None:
    """Add the coordinates of each cell's vertices to its row of `sums` (m, d)."""
    for cell in range(len(cells)):
        for corner in range(cells.shape[1]):
            node = cells[cell, corner]
            for axis in range(points.shape[1]):
                sums[cell, axis] += points[node, axis]
