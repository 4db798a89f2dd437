"""Refuse flat cells, and cells that overlap a neighbour."""

import math

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.errors import InputError, notices
from ...base.jit import helper, kernel
from ..adjacency import CROWDED, find_neighbours
from .draft import ROUND_OFF, Draft, counted

FLATTEST = 1e-12  # a cell's least height over its longest edge; meshers place nodes no better than this


def cell_shapes(points: Floats, cells: Ints) -> Floats:
    """Rows (4, m): signed measure, least height, longest edge and largest |coordinate| of each cell."""
    shapes = np.empty((4, len(cells)))
    _measure(np.ascontiguousarray(points, float), np.ascontiguousarray(cells, np.int32), shapes)
    return shapes


def check_cells(draft: Draft) -> tuple[Ints, Floats]:
    """Returns the cells' neighbours (m, d + 1) and least heights (m,)."""
    cells = np.ascontiguousarray(draft.cells.vertices, np.int32)
    measures, heights, lengths, reaches = cell_shapes(draft.points, cells)
    flat = np.flatnonzero(~(heights > FLATTEST * lengths + ROUND_OFF * reaches))
    if len(flat):
        raise InputError(
            f"{draft.cell(flat[0])} near {draft.centre(cells[flat[0]])} is flat: it has no "
            f"{'area' if cells.shape[1] == 3 else 'volume'} beyond round-off "
            f"({counted(len(flat), 'such cell')}). Mesh again; in Gmsh, try Mesh.Optimize = 1."
        )
    neighbours = find_neighbours(cells)
    _refuse_crowds(draft, neighbours)
    place = _find_fold(cells, neighbours, measures > 0)
    if place >= 0:
        cell, side = divmod(place, cells.shape[1])
        raise InputError(
            f"the mesh is folded near {draft.centre(np.delete(cells[cell], side))}: {draft.cell(cell)} and "
            f"{draft.cell(neighbours[cell, side])} lie on the same side of their common facet, so they "
            "overlap. Move the node that inverts one of them back, or mesh again."
        )
    if reversed_count := int((measures < 0).sum()):
        notices.info(
            "normals come from the geometry, as the node order is reversed in %s",
            counted(reversed_count, "cell"),
        )
    return neighbours, heights


def _refuse_crowds(draft: Draft, neighbours: Ints) -> None:
    if neighbours.min() == CROWDED:
        cells = draft.cells.vertices
        cell, side = np.argwhere(neighbours == CROWDED)[0]
        facet = np.delete(cells[cell], side)
        sharers = draft.cells.numbers[np.isin(cells, facet).sum(axis=1) == len(facet)]
        raise InputError(
            f"elements {sharers[0]}, {sharers[1]} and {sharers[2]} share a facet at {draft.centre(facet)}, "
            "so cells overlap. Remove the part that was meshed twice, or cut them with BooleanFragments."
        )


@helper(inline=True)
def _edge(points: Floats, start: int, end: int) -> tuple[float, float, float]:
    z = points[end, 2] - points[start, 2] if points.shape[1] == 3 else 0.0
    return points[end, 0] - points[start, 0], points[end, 1] - points[start, 1], z


@kernel
def _measure(points: Floats, cells: Ints, shapes: Floats) -> None:
    """Height = d |T| / |largest facet|, and |u x v| = (d - 1)! |facet|, with v = e_z in 2D."""
    corners = cells.shape[1]
    for cell in range(len(cells)):
        determinant = facet = length = reach = 0.0
        for side in range(corners):
            apex, start = cells[cell, side], cells[cell, (side + 1) % corners]
            ux, uy, uz = _edge(points, start, cells[cell, (side + 2) % corners])
            vx, vy, vz = (
                _edge(points, start, cells[cell, (side + 3) % 4]) if corners == 4 else (0.0, 0.0, 1.0)
            )
            wx, wy, wz = _edge(points, apex, start)
            nx, ny, nz = uy * vz - uz * vy, uz * vx - ux * vz, ux * vy - uy * vx
            if side == 0:
                determinant = nx * wx + ny * wy + nz * wz
            facet = max(facet, nx * nx + ny * ny + nz * nz)
            length = max(length, wx * wx + wy * wy + wz * wz)
            if corners == 4:
                length = max(length, vx * vx + vy * vy + vz * vz)
            for axis in range(corners - 1):
                reach = max(reach, abs(points[apex, axis]))
        shapes[0, cell] = determinant / (6 if corners == 4 else 2)
        shapes[1, cell] = abs(determinant) / math.sqrt(facet)
        shapes[2, cell] = math.sqrt(length)
        shapes[3, cell] = reach


@helper(inline=True)
def _is_even(cells: Ints, cell: int, side: int) -> bool:
    """Whether an even permutation puts this vertex first, and the others in ascending order."""
    swaps = side
    for i in range(cells.shape[1]):
        for j in range(i):
            swaps += (i != side) & (j != side) & (cells[cell, j] > cells[cell, i])
    return swaps % 2 == 0


@kernel
def _find_fold(cells: Ints, neighbours: Ints, positive: Ints) -> int:
    """(d + 1) cell + side for the first facet with both of its cells on the same side, or -1."""
    for cell in range(len(cells)):
        for side in range(cells.shape[1]):
            other = np.int64(neighbours[cell, side])
            if other > cell:
                facing = 0
                while neighbours[other, facing] != cell:
                    facing += 1
                above = _is_even(cells, cell, side) == positive[cell]
                if above == (_is_even(cells, other, facing) == positive[other]):
                    return cell * cells.shape[1] + side
    return -1
