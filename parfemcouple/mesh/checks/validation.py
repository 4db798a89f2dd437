"""From a user's mesh to a `Triangulation`: repair what is harmless, and refuse what is wrong."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...base.arrays import Ints
from ...base.errors import InputError
from ..topology import triangulate
from ..triangulation import Groups, Triangulation
from .arrays import draft_of_arrays
from .boundary import check_boundary
from .cells import check_cells
from .curved import geometry_of
from .draft import Draft, Simplices
from .repairs import facets_of_cells, in_plane, without_repeated_cells, without_repeats, without_unused_nodes

# Beyond these coordinates, the squares of volumes leave the range of floats.
LEAST_REACH = 1e-50
GREATEST_REACH = 1e50


def from_arrays(
    points: Any, cells: Any, regions: Any = None, facet_groups: Mapping[Any, Any] | None = None
) -> Triangulation:
    """Check and prepare a mesh whose nodes and cells count from 0.

    Args:
        points: The coordinates (n, d).
        cells: The vertices (m, d + 1) of triangles or tetrahedra.
        regions: An integer tag (m,) for each cell, or a dict from names to cell numbers or masks.
            Without it there is one region, "domain".
        facet_groups: A dict from names to vertex numbers (k, d).
    """
    draft = draft_of_arrays(points, cells, regions, facet_groups)
    mesh = validated(draft)
    usable = mesh.facet_groups
    for name in draft.facets.groups:
        if name not in usable.members:
            raise InputError(usable.hint)
    return mesh


def validated(draft: Draft, curved: bool | None = True) -> Triangulation:
    """Repair and check a draft.

    Args:
        draft: The mesh as it was given.
        curved: Whether to keep the shape of its curved cells. None keeps it for orders above 1 only.
    """
    given = draft
    draft = without_unused_nodes(draft)
    _check_coordinates(draft)
    draft = in_plane(draft)
    draft = without_repeated_cells(draft)
    neighbours, heights = check_cells(draft)
    check_boundary(draft, neighbours, heights)
    geometry = geometry_of(draft, neighbours, curved)
    del neighbours, heights  # sorting needs the memory

    cells = draft.cells
    facets, _ = without_repeats(facets_of_cells(draft))
    labels = regions = None  # without any, there is one region
    facet_labels = facet_groups = None  # and, if there are no regions either, one facet group
    if cells.groups:
        labels, regions = _labelled(cells)
    if cells.groups or draft.facets.groups:
        facet_labels, facet_groups = _labelled(facets)
    mesh = triangulate(
        draft.points, cells.vertices, labels, regions, facets.vertices, facet_labels, facet_groups, geometry
    )
    if len(mesh.points) == len(given.points) and len(mesh.cells) == len(given.cells.vertices):
        return mesh
    return _in_rows_of(given, mesh)


def _in_rows_of(given: Draft, mesh: Triangulation) -> Triangulation:
    """The mesh, with an origin that also counts the unused nodes and repeated cells that were dropped."""
    used_nodes = np.flatnonzero(np.bincount(given.cells.vertices.ravel()))
    _, kept = without_repeats(given.cells)
    origin = mesh.require_origin().among(used_nodes, len(given.points), np.flatnonzero(kept), len(kept))
    return replace(mesh, origin=origin)


def _check_coordinates(draft: Draft) -> None:
    sizes = np.abs(draft.points)
    finite = np.isfinite(sizes)
    if not finite.all():
        row = finite.all(axis=1).argmin()
        node = draft.node(int(row))
        raise InputError(f"{node} has a coordinate that is not a finite number. Correct it, or mesh again.")
    if not LEAST_REACH <= sizes.max() <= GREATEST_REACH:
        row = sizes.max(axis=1).argmax()
        node = draft.node(int(row))
        raise InputError(
            f"the farthest node is {node}, but its distance must lie "
            f"between {LEAST_REACH:g} and {GREATEST_REACH:g}. Correct it, or scale the mesh."
        )


def _labelled(simplices: Simplices) -> tuple[Ints, Groups]:
    """One label for each combination of groups that occurs, the empty one included."""
    labels = np.zeros(len(simplices.numbers), np.int64)
    count = 1
    for rows in simplices.groups.values():
        old = labels[rows]
        split = _distinct(old)
        labels[rows] = count + np.searchsorted(split, old)
        count += len(split)
    labels = np.searchsorted(_distinct(labels), labels)

    members = {}
    for name, rows in simplices.groups.items():
        own = _distinct(labels[rows])
        members[name] = tuple(own.tolist())
    numbers = {}
    for number, name in simplices.group_numbers.items():
        if name in members:
            numbers[number] = name
    groups = Groups(members, numbers, simplices.hint)
    return labels.astype(np.int32), groups


def _distinct(labels: Ints) -> Ints:
    """In ascending order. Quick where the labels come in long runs."""
    starts_run = np.diff(labels, prepend=-1) != 0
    return np.unique(labels[starts_run])
