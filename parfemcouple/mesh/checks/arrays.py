"""A user's arrays as a draft. Whatever has the wrong type or shape is refused."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.errors import InputError
from .draft import Draft, Simplices, rows_by_value

INTEGER_KINDS = "iu"


def draft_of_arrays(points: Any, cells: Any, regions: Any, facet_groups: Any) -> Draft:
    """The arguments are those of `from_arrays`."""
    points = _points(points)
    node_count, coordinates = points.shape
    cells = _cells(cells, coordinates)
    cells = _numbers(cells, "cells", node_count, "points")
    cell_count, corner_count = cells.shape
    if facet_groups is None:
        facet_groups = {}
    facets = _facets(facet_groups, corner_count - 1, node_count)
    groups = _regions(regions, cell_count)
    numbered = Simplices(cells, np.arange(cell_count), groups)
    return Draft(points, np.arange(node_count), numbered, facets)


def _array(values: Any, what: str) -> Any:
    try:
        return np.asarray(values)
    except ValueError:
        raise InputError(f"{what} must be an array, but its rows differ in length.") from None


def _points(values: Any) -> Floats:
    points = _array(values, "points")
    if points.dtype.kind not in "iuf":
        raise InputError(f"points must hold real numbers, not {points.dtype.name}.")
    shape = points.shape
    if len(shape) != 2 or shape[1] not in (2, 3):
        raise InputError(f"points must have the shape (n, 2) or (n, 3), a row a node, not {shape}.")
    return points.astype(float)


def _cells(values: Any, coordinates: int) -> Any:
    cells = _array(values, "cells")
    corner_count = _row_length(cells)
    if 3 <= corner_count <= coordinates + 1:
        return cells
    expected = "(m, 3) for triangles"
    if coordinates == 3:
        expected += " or (m, 4) for tetrahedra"
    raise InputError(f"cells must have the shape {expected}, with m > 0, not {cells.shape}.")


def _row_length(table: Any) -> int:
    """0 unless the array is a table with some rows."""
    if table.ndim == 2 and len(table):
        return int(table.shape[1])
    return 0


def _numbers(values: Any, what: str, count: int, counted_things: str) -> Ints:
    dtype = values.dtype
    if values.size and dtype.kind not in INTEGER_KINDS:
        raise InputError(f"{what} must hold integers, not {dtype.name}.")
    last = count - 1
    wrong = values[(values < 0) | (values > last)]
    if wrong.size:
        raise InputError(
            f"{what} holds the number {wrong[0]}, but the {counted_things} count from 0 to {last}."
        )
    return values.astype(np.int32)


def _regions(regions: Any, count: int) -> dict[str, Ints]:
    groups: dict[str, Ints] = {}
    if isinstance(regions, Mapping):
        for name, rows in regions.items():
            what = f'region "{name}"'
            groups[str(name)] = _region(rows, what, count)
    elif regions is not None:
        tags = _tags(regions, count)
        for tag, rows in rows_by_value(tags).items():
            groups[str(tag)] = rows
    return groups


def _tags(values: Any, count: int) -> Ints:
    tags = _array(values, "regions")
    if tags.shape != (count,) or tags.dtype.kind not in INTEGER_KINDS:
        raise InputError(
            f"regions must be {count} integers, one for each cell, or a dict of cell numbers or masks, "
            f"not {tags.dtype.name} of the shape {tags.shape}."
        )
    return tags


def _region(values: Any, what: str, count: int) -> Ints:
    given = _array(values, what)
    is_mask = given.dtype == bool
    if given.ndim != 1 or (is_mask and len(given) != count):
        raise InputError(
            f"{what} must be cell numbers (k,) or a mask ({count},), not of the shape {given.shape}."
        )
    if is_mask:
        given = np.flatnonzero(given)
    if not len(given):
        raise InputError(f"{what} has no cells. Give it some, or leave it out.")
    return _numbers(given, what, count, "cells")


def _facets(groups: Any, dimension: int, node_count: int) -> Simplices:
    if not isinstance(groups, Mapping):
        raise InputError(f"facet_groups must be a dict from names to vertex numbers (k, {dimension}).")
    vertices = [np.empty((0, dimension), np.int32)]
    numbers = [np.empty(0, int)]
    rows = {}
    start = 0
    for name, values in groups.items():
        what = f'facet group "{name}"'
        facets = _array(values, what)
        if _row_length(facets) != dimension:
            raise InputError(f"{what} must have the shape (k, {dimension}), with k > 0, not {facets.shape}.")
        facets = _numbers(facets, what, node_count, "points")
        own_numbers = np.arange(len(facets))
        vertices.append(facets)
        numbers.append(own_numbers)
        rows[str(name)] = start + own_numbers
        start += len(facets)
    return Simplices(np.concatenate(vertices), np.concatenate(numbers), rows)
