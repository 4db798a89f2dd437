"""From a user's mesh to a `Triangulation`: repair what is harmless, and refuse what is wrong."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.errors import InputError
from ..topology import triangulate
from ..triangulation import Groups, Triangulation
from .boundary import check_boundary
from .cells import check_cells
from .curved import geometry_of
from .draft import Draft, Simplices, rows_by_value
from .repairs import facets_of_cells, in_plane, without_repeated_cells, without_repeats, without_unused_nodes

COORDINATE_RANGE = (1e-50, 1e50)  # beyond it, the squares of volumes leave the range of floats


def from_arrays(
    points: Any, cells: Any, regions: Any = None, facet_groups: Mapping[Any, Any] | None = None
) -> Triangulation:
    """Check and prepare `points` (n, d) and `cells` (m, d + 1), whose numbers count from 0.

    `regions` is an integer tag (m,) for each cell, or maps names to cell numbers or masks.
    Without it there is one region, "domain". `facet_groups` maps names to vertex numbers (k, d).
    """
    points, cells = _points(points), _array(cells, "cells")
    if cells.ndim != 2 or not len(cells) or not 3 <= cells.shape[1] <= points.shape[1] + 1:
        expected = "(m, 3) for triangles" + (" or (m, 4) for tetrahedra" if points.shape[1] == 3 else "")
        raise InputError(f"cells must have the shape {expected}, with m > 0, not {cells.shape}.")
    cells = _numbers(cells, "cells", len(points), "points")
    facets = _facets({} if facet_groups is None else facet_groups, cells.shape[1] - 1, len(points))
    numbered = Simplices(cells, np.arange(len(cells)), _regions(regions, len(cells)))
    mesh = validated(Draft(points, np.arange(len(points)), numbered, facets))
    if facets.groups.keys() - mesh.facet_groups.members.keys():
        raise InputError(mesh.facet_groups.hint)
    return mesh


def validated(draft: Draft, curved: bool | None = True) -> Triangulation:
    """Repair and check a draft.

    Args:
        draft: The mesh as it was given.
        curved: Whether to keep the shape of its curved cells. None keeps it for orders above 1 only.
    """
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
    labels, regions = _labelled(cells) if cells.groups else (None, None)
    facet_labels, facet_groups = _labelled(facets) if cells.groups or draft.facets.groups else (None, None)
    return triangulate(
        draft.points, cells.vertices, labels, regions, facets.vertices, facet_labels, facet_groups, geometry
    )


def _check_coordinates(draft: Draft) -> None:
    sizes = np.abs(draft.points)
    if not np.isfinite(sizes).all():
        node = draft.node(int(np.isfinite(sizes).all(axis=1).argmin()))
        raise InputError(f"{node} has a coordinate that is not a finite number. Correct it, or mesh again.")
    if not COORDINATE_RANGE[0] <= sizes.max() <= COORDINATE_RANGE[1]:
        raise InputError(
            f"the farthest node is {draft.node(int(sizes.max(axis=1).argmax()))}, but its distance must lie "
            f"between {COORDINATE_RANGE[0]:g} and {COORDINATE_RANGE[1]:g}. Correct it, or scale the mesh."
        )


def _labelled(simplices: Simplices) -> tuple[Ints, Groups]:
    """One label for each combination of groups that occurs, the empty one included."""
    labels = np.zeros(len(simplices.numbers), np.int64)
    count = 1
    for rows in simplices.groups.values():
        split, parts = _ranks(labels[rows])
        labels[rows] = count + parts
        count += len(split)
    labels = _ranks(labels)[1]
    members = {name: tuple(_ranks(labels[rows])[0].tolist()) for name, rows in simplices.groups.items()}
    numbers = {number: name for number, name in simplices.group_numbers.items() if name in members}
    return labels.astype(np.int32), Groups(members, numbers, simplices.hint)


def _ranks(values: Ints) -> tuple[Ints, Ints]:
    """The distinct values, and each value's place among them. Quick where they come in long runs."""
    distinct = np.unique(np.concatenate([values[:1], values[1:][values[1:] != values[:-1]]]))
    return distinct, np.searchsorted(distinct, values)


def _array(values: Any, what: str) -> Any:
    try:
        return np.asarray(values)
    except ValueError:
        raise InputError(f"{what} must be an array, but its rows differ in length.") from None


def _points(values: Any) -> Floats:
    points = _array(values, "points")
    if points.dtype.kind not in "iuf":
        raise InputError(f"points must hold real numbers, not {points.dtype.name}.")
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        raise InputError(f"points must have the shape (n, 2) or (n, 3), a row a node, not {points.shape}.")
    return points.astype(float)


def _numbers(values: Any, what: str, count: int, counted_things: str) -> Ints:
    if values.size and values.dtype.kind not in "iu":
        raise InputError(f"{what} must hold integers, not {values.dtype.name}.")
    if (wrong := values[(values < 0) | (values >= count)]).size:
        raise InputError(
            f"{what} holds the number {wrong[0]}, but the {counted_things} count from 0 to {count - 1}."
        )
    return values.astype(np.int32)


def _regions(regions: Any, count: int) -> dict[str, Ints]:
    if regions is None:
        return {}
    if isinstance(regions, Mapping):
        return {str(name): _region(rows, f'region "{name}"', count) for name, rows in regions.items()}
    tags = _array(regions, "regions")
    if tags.shape != (count,) or tags.dtype.kind not in "iu":
        raise InputError(
            f"regions must be {count} integers, one for each cell, or a dict of cell numbers or masks, "
            f"not {tags.dtype.name} of the shape {tags.shape}."
        )
    return {str(tag): rows for tag, rows in rows_by_value(tags).items()}


def _region(values: Any, what: str, count: int) -> Ints:
    rows = _array(values, what)
    if rows.ndim != 1 or (rows.dtype == bool and len(rows) != count):
        raise InputError(
            f"{what} must be cell numbers (k,) or a mask ({count},), not of the shape {rows.shape}."
        )
    rows = np.flatnonzero(rows) if rows.dtype == bool else _numbers(rows, what, count, "cells")
    if not len(rows):
        raise InputError(f"{what} has no cells. Give it some, or leave it out.")
    return rows


def _facets(groups: Mapping[Any, Any], dimension: int, node_count: int) -> Simplices:
    if not isinstance(groups, Mapping):
        raise InputError(f"facet_groups must be a dict from names to vertex numbers (k, {dimension}).")
    parts, rows, start = [np.empty((0, dimension), np.int32)], {}, 0
    for name, values in groups.items():
        what = f'facet group "{name}"'
        facets = _array(values, what)
        if facets.ndim != 2 or facets.shape[1] != dimension or not len(facets):
            raise InputError(f"{what} must have the shape (k, {dimension}), with k > 0, not {facets.shape}.")
        parts.append(_numbers(facets, what, node_count, "points"))
        rows[str(name)] = start + np.arange(len(facets))
        start += len(facets)
    return Simplices(np.concatenate(parts), np.concatenate([np.arange(len(part)) for part in parts]), rows)
