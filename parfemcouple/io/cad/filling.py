"""Fill closed surfaces with cells. The facets stay as they are.

Gmsh meshes a box around the surfaces, which they divide into rooms. Coming from outside, each
surface leads from air into material, or back.
"""

import logging
from collections import deque

import numpy as np

from ...base.arrays import Ints, Mask
from ...base.errors import InputError, without_notices
from ...mesh.adjacency import components, find_neighbours
from ...mesh.bisection.refinement import NO_FACETS, bisect
from ...mesh.checks.cells import cell_shapes
from ...mesh.checks.draft import Draft, Simplices, position
from ...mesh.checks.validation import validated
from ...mesh.triangulation import Triangulation
from .meshing import require_room, scratch_folder
from .messages import Elements, MeshingFailed, groups_by_name
from .process import GmshProcess
from .surfaces import ClosedSurface

LONGEST_EDGE = 1.5  # times the size; Gmsh's own cells have such edges


def filled(surface: ClosedSurface, numbers: dict[str, str], size: float | None) -> Triangulation:
    """The mesh of what the surface encloses.

    Args:
        surface: Its groups become facet groups, and name the bodies that they enclose.
        numbers: The file's numbers of these groups, as text, with their names.
        size: Larger cells are bisected.
    """
    dimension = surface.facets.shape[1]
    elements = _box_mesh(surface)
    rows = np.zeros(elements.node_numbers.max() + 1, int)
    rows[elements.node_numbers] = np.arange(len(elements.points))
    pieces = {piece.dimension: rows[piece.nodes] for piece in elements.pieces}
    cells = pieces[dimension]
    facets = rows[surface.facets + 1]
    points = elements.points[:, :dimension]

    walls = _facets_at_sides(cells, facets)
    for lost in np.setdiff1d(np.arange(len(facets)), walls):
        place = position(points[facets[lost]].mean(axis=0))
        raise InputError(
            f"Gmsh could not keep the facet near {place}. Look there for slivers and folds, "
            "or export the part as STEP."
        )
    neighbours = find_neighbours(cells)
    rooms = components(np.where(walls < 0, neighbours, -1))
    outside = rooms[np.argmax(neighbours.min(axis=1) < 0)]
    beside = _rooms_beside(walls, neighbours, rooms)
    depths, is_material = _explore(beside, surface.layers, outside)
    if not is_material.any():
        raise InputError("its surfaces enclose nothing, or each is given twice. Export the file again.")

    kept = is_material[rooms]
    names = _names(surface, beside, depths, is_material)
    used = np.union1d(cells[kept], facets)
    regions = _regions(np.searchsorted(used, cells[kept]), rooms[kept], names)
    own_facets = Simplices(np.searchsorted(used, facets), surface.first_rows + 1, surface.groups, numbers)
    with without_notices(logging.INFO):
        mesh = validated(Draft(points[used], elements.node_numbers[used], regions, own_facets))
    return mesh if size is None else _no_larger(mesh, size)


def _box_mesh(surface: ClosedSurface) -> Elements:
    with scratch_folder() as folder:
        process = GmshProcess(folder)
        try:
            return process.call("fill", surface.points, surface.facets)
        except MeshingFailed as error:
            places = process.call("failing_places") if process.is_alive else []
            near = f" near {position(places[0])}" if places else ""
            raise InputError(
                f"its surface could not be filled{near}. {error} Look for facets that overlap, "
                "or export the parts as STEP."
            ) from None
        finally:
            process.close()


def _facets_at_sides(cells: Ints, facets: Ints) -> Ints:
    """The facet (m, d + 1) opposite each vertex of each cell, or -1."""
    corners = cells.shape[1]
    sides = np.stack([np.delete(cells, corner, axis=1) for corner in range(corners)], axis=1)
    possible = np.isin(sides, facets).all(axis=2)
    listed = np.sort(np.concatenate([facets, sides[possible]]), axis=1)
    _, firsts, kinds = np.unique(listed, axis=0, return_index=True, return_inverse=True)
    found = firsts[kinds.ravel()[len(facets) :]]
    walls = np.full(cells.shape, -1)
    walls[possible] = np.where(found < len(facets), found, -1)
    return walls


def _rooms_beside(walls: Ints, neighbours: Ints, rooms: Ints) -> Ints:
    """The rooms (k, 2) on the two sides of each facet."""
    facets, places = np.unique(walls, return_index=True)
    places = places[facets >= 0]
    cells = places // walls.shape[1]
    across = neighbours.ravel()[places]
    return np.column_stack([rooms[cells], rooms[across]])


def _explore(beside: Ints, layers: Ints, outside: int) -> tuple[Ints, Mask]:
    """How many walls lie between each room and the outside, and whether it is material."""
    count = beside.max() + 1
    doors: list[list[tuple[int, int]]] = [[] for _ in range(count)]
    for first, second, changes in np.unique(np.column_stack([beside, layers % 2]), axis=0):
        doors[first].append((second, changes))
        doors[second].append((first, changes))
    depths = np.full(count, -1)
    depths[outside] = 0
    is_material = np.zeros(count, bool)
    waiting = deque([outside])
    while waiting:
        room = waiting.popleft()
        for other, changes in doors[room]:
            if depths[other] < 0:
                depths[other] = depths[room] + 1
                is_material[other] = is_material[room] != bool(changes)
                waiting.append(other)
    return depths, is_material


def _names(surface: ClosedSurface, beside: Ints, depths: Ints, is_material: Mask) -> dict[int, str]:
    """For each room of material, in the file's order, the smallest group that encloses it, or ""."""
    by_size = sorted(surface.groups, key=lambda name: len(surface.groups[name]))
    found = []
    for room in np.flatnonzero(is_material):
        is_outer = (beside == room).any(axis=1) & (depths[beside].max(axis=1) == depths[room])
        outer = np.flatnonzero(is_outer)
        enclosing = (name for name in by_size if np.isin(outer, surface.groups[name]).all())
        first_row = np.median(surface.first_rows[outer])
        name = next(enclosing, "")
        found.append((first_row, room, "" if name.isdigit() else name))
    return {int(room): name for _, room, name in sorted(found)}


def _regions(cells: Ints, rooms: Ints, names: dict[int, str]) -> Simplices:
    room_of = dict(enumerate(names, 1))
    named = {number: names[room] for number, room in room_of.items()}
    members = {}
    numbers = {}
    for group in groups_by_name(cells.shape[1] - 1, named):
        own = [room_of[number] for number in group.entities]
        members[group.name] = np.flatnonzero(np.isin(rooms, own))
        if group.number is not None:
            numbers[str(group.number)] = group.name
    return Simplices(cells, np.arange(len(cells)) + 1, members, numbers)


def _no_larger(mesh: Triangulation, size: float) -> Triangulation:
    shapes = cell_shapes(mesh.points, mesh.cells)
    require_room(mesh.dimension, np.abs(shapes.measures).sum(), size)
    while len(large := np.flatnonzero(shapes.lengths > LONGEST_EDGE * size)):
        mesh = bisect(mesh, large, NO_FACETS).mesh
        shapes = cell_shapes(mesh.points, mesh.cells)
    return mesh
