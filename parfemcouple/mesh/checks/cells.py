"""Refuse flat cells, and cells that overlap a neighbour."""

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints, Mask
from ...base.errors import InputError, notices
from ...base.jit import helper, kernel
from ...base.vectors import Vector
from ..adjacency import CROWDED, find_neighbours
from .draft import ROUND_OFF, Draft, counted

FLATTEST = 1e-12  # a cell's least height over its longest edge; meshers place nodes no better than this
NO_FOLD = -1


class CellShapes(NamedTuple):
    """Arrays (m,)."""

    measures: Floats  # negative where the node order is reversed
    heights: Floats  # the least
    lengths: Floats  # of the longest edge
    reaches: Floats  # the largest |coordinate|


def cell_shapes(points: Floats, cells: Ints) -> CellShapes:
    points = np.ascontiguousarray(points, float)
    cells = np.ascontiguousarray(cells, np.int32)
    shapes = CellShapes(*np.empty((4, len(cells))))
    _measure(points, cells, *shapes)
    return shapes


def check_cells(draft: Draft) -> tuple[Ints, Floats]:
    """Returns the cells' neighbours (m, d + 1) and least heights (m,)."""
    cells = np.ascontiguousarray(draft.cells.vertices, np.int32)
    shapes = cell_shapes(draft.points, cells)
    _refuse_flat_cells(draft, shapes)
    neighbours = find_neighbours(cells)
    _refuse_crowds(draft, neighbours)
    positive = shapes.measures > 0
    _refuse_folds(draft, cells, neighbours, positive)
    reversed_count = int(np.count_nonzero(~positive))
    if reversed_count:
        notices.info(
            "normals come from the geometry, as the node order is reversed in %s",
            counted(reversed_count, "cell"),
        )
    return neighbours, shapes.heights


def _refuse_flat_cells(draft: Draft, shapes: CellShapes) -> None:
    least_heights = FLATTEST * shapes.lengths + ROUND_OFF * shapes.reaches
    flat = np.flatnonzero(~(shapes.heights > least_heights))
    if not len(flat):
        return
    cell = flat[0]
    corners = draft.cells.vertices[cell]
    measure = "area" if len(corners) == 3 else "volume"
    count = counted(len(flat), "such cell")
    raise InputError(
        f"{draft.cell(cell)} near {draft.centre(corners)} is flat: it has no {measure} "
        f"beyond round-off ({count}). Mesh again; in Gmsh, try Mesh.Optimize = 1."
    )


def _refuse_crowds(draft: Draft, neighbours: Ints) -> None:
    if neighbours.min() != CROWDED:
        return
    cells = draft.cells.vertices
    cell, side = np.argwhere(neighbours == CROWDED)[0]
    facet = np.delete(cells[cell], side)
    shared_nodes = np.isin(cells, facet).sum(axis=1)
    sharers = draft.cells.numbers[shared_nodes == len(facet)]
    first, second, third = sharers[:3]
    raise InputError(
        f"elements {first}, {second} and {third} share a facet at {draft.centre(facet)}, "
        "so cells overlap. Remove the part that was meshed twice, or cut them with BooleanFragments."
    )


def _refuse_folds(draft: Draft, cells: Ints, neighbours: Ints, positive: Mask) -> None:
    cell, side = _find_fold(cells, neighbours, positive)
    if cell == NO_FOLD:
        return
    facet_nodes = np.delete(cells[cell], side)
    place = draft.centre(facet_nodes)
    neighbour = draft.cell(neighbours[cell, side])
    raise InputError(
        f"the mesh is folded near {place}: {draft.cell(cell)} and {neighbour} "
        "lie on the same side of their common facet, so they overlap. "
        "Move the node that inverts one of them back, or mesh again."
    )


@helper(inline=True)
def _edge(points: Floats, start: int, end: int) -> Vector:
    x = points[end, 0] - points[start, 0]
    y = points[end, 1] - points[start, 1]
    z = 0.0
    if points.shape[1] == 3:
        z = points[end, 2] - points[start, 2]
    return x, y, z


# The products in base.vectors use fast math, with which a flat cell's volume may depend on the processor.
@helper(inline=True)
def _dot(u: Vector, v: Vector) -> float:
    ux, uy, uz = u
    vx, vy, vz = v
    return ux * vx + uy * vy + uz * vz


@helper(inline=True)
def _cross(u: Vector, v: Vector) -> Vector:
    ux, uy, uz = u
    vx, vy, vz = v
    x = uy * vz - uz * vy
    y = uz * vx - ux * vz
    z = ux * vy - uy * vx
    return x, y, z


@kernel
def _measure(
    points: Floats, cells: Ints, measures: Floats, heights: Floats, lengths: Floats, reaches: Floats
) -> None:
    """Read `points` (n, d) and `cells` (m, d + 1), and write the four arrays of `CellShapes`.

    The least height is d |cell| / |largest facet|. The cross product of a facet's two edges has the
    length (d - 1)! |facet|, where in 2D the second edge is the unit vector along z.
    """
    corners = cells.shape[1]
    solid = corners == 4
    for cell in range(len(cells)):
        determinant = 0.0
        facet_squared = 0.0
        length_squared = 0.0
        reach = 0.0
        for side in range(corners):
            apex = cells[cell, side]
            start = cells[cell, (side + 1) % corners]
            end = cells[cell, (side + 2) % corners]
            first_edge = _edge(points, start, end)
            second_edge = (0.0, 0.0, 1.0)
            if solid:
                third = cells[cell, (side + 3) % corners]
                second_edge = _edge(points, start, third)
                length_squared = max(length_squared, _dot(second_edge, second_edge))
            from_apex = _edge(points, apex, start)
            normal = _cross(first_edge, second_edge)
            if side == 0:
                determinant = _dot(normal, from_apex)
            facet_squared = max(facet_squared, _dot(normal, normal))
            length_squared = max(length_squared, _dot(from_apex, from_apex))
            for axis in range(corners - 1):
                reach = max(reach, abs(points[apex, axis]))
        measures[cell] = determinant / (6 if solid else 2)
        heights[cell] = abs(determinant) / math.sqrt(facet_squared)
        lengths[cell] = math.sqrt(length_squared)
        reaches[cell] = reach


@helper(inline=True)
def _is_even(cells: Ints, cell: int, side: int) -> bool:
    """Whether an even permutation puts this vertex first, and the others in ascending order."""
    swaps = side
    for later in range(cells.shape[1]):
        for earlier in range(later):
            on_facet = (later != side) & (earlier != side)
            descends = cells[cell, earlier] > cells[cell, later]
            swaps += on_facet & descends
    return swaps % 2 == 0


@kernel
def _find_fold(cells: Ints, neighbours: Ints, positive: Mask) -> tuple[int, int]:
    """The cell and side of the first facet with both of its cells on one side of it, or NO_FOLD.

    Reads `cells` and `neighbours` (m, d + 1) and the cells' orientations (m,), and writes nothing.
    """
    for cell in range(len(cells)):
        for side in range(cells.shape[1]):
            other = np.int64(neighbours[cell, side])
            if other <= cell:
                continue
            facing = 0
            while neighbours[other, facing] != cell:
                facing += 1
            above = _is_even(cells, cell, side) == positive[cell]
            other_above = _is_even(cells, other, facing) == positive[other]
            if above == other_above:
                return cell, side
    return NO_FOLD, NO_FOLD
