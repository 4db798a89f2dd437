"""Blocks of curved triangles that share an edge, and of such a triangle with itself.

Every pair of points lies on the rim of just one smaller copy of the two triangles, which slides along
their common edge. On that rim it joins an apex to the other triangle, or two sides that do not meet.
Within one triangle the copy slides freely, and the pair joins a corner to the opposite side. These
are the relative coordinates of Sauter and Schwab.

The integrand is smooth in a copy's place and size, which take a fixed rule with a lane for each copy.
The rim is left to `directions.py`.
"""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.jit import helper, kernel
from ..workspace import borrowing
from . import directions
from .clearances import CORNER_S, CORNER_T, tip_about
from .directions import THREE, Grid, Rules
from .geometry import Facets
from .packs import PACK, add_to, like, pack_at, packs_at, plus_multiples, plus_times, put, zeros
from .patches import ORIGIN, Corner
from .point_pairs import KINDS, NORMAL, POINT, ROWS, Room, Tables, add_product, load_map, sample, write_block

# Rows of a pack of copies.
_S = 0
_T = 1
_SIZE = 2
_WEIGHT = 3

# The parts of a rim, as places in `rims`. The first two kinds have one for each corner.
CORNER_TO_SIDE = 0
APEX_TO_TRIANGLE = 3
SIDE_TO_SIDE = 6


class Rim(NamedTuple):
    """The parts of a rim on the grid of the directions. The common edge is the s axis."""

    x: Floats  # (parts, 2, points) s and t
    y: Floats
    counts: Ints  # (parts, 2) of those points: 1 or nodes for x, and nodes or their square for y


class Contacts(NamedTuple):
    pairs: Ints  # (k, 2)
    corners: Ints  # (k, 2) a common one
    mirrored: Ints  # (k, 2) 1 where the common edge is the t axis of the map about that corner
    slots: Ints  # (k,) places in the blocks


def rim_on(nodes: Floats) -> Rim:
    corners = np.array([CORNER_S, CORNER_T]).T
    share = nodes[:, None]
    turns = [np.roll(corners, -corner, axis=0) for corner in range(3)]
    sides = [left + share * (right - left) for _, left, right in turns]
    parts = [(corners[[corner]], sides[corner]) for corner in range(3)]
    for tip, side in zip(corners, sides):
        triangle = tip + share * (side[:, None] - tip)
        parts.append((corners[[2]], triangle.reshape(-1, 2)))
    parts.append((share * corners[2], sides[0]))
    places = np.zeros((2, len(parts), 2, len(nodes) ** 2))
    for number, part in enumerate(parts):
        for table, points in zip(places, part):
            table[number, :, : len(points)] = points.T
    counts = np.array([[len(x), len(y)] for x, y in parts])
    return Rim(places[0], places[1], counts)


@borrowing
@kernel
def edge_blocks(
    facets: Facets,
    tables: Tables,
    rules: Rules,
    rim: Rim,
    copies: Floats,
    contacts: Contacts,
    room: Room,
    grid: Grid,
    blocks: Floats,
) -> None:
    """Write the blocks of `close.ClosePairs` for these pairs. `copies` (packs, 4, 16) is the fixed rule."""
    pairs, corners, mirrored, slots = contacts
    for number, slot in enumerate(slots):
        is_identical = pairs[number, 0] == pairs[number, 1]
        unit = np.sqrt(facets.measures[pairs[number, 0]])
        for row in range(2 * KINDS * PACK):
            put(room.sums, row, like(room.sums, 0))
        for half in range(1 if is_identical else 2):
            one = Corner(pairs[number, half], corners[number, half])
            other = Corner(pairs[number, 1 - half], corners[number, 1 - half])
            origin = facets.maps[one.facet, one.number, ORIGIN]
            load_map(facets, one, origin, unit, room.outer.terms)
            load_map(facets, other, origin, unit, room.inner.terms)
            tip = tip_about(facets, other)
            if mirrored[number, 1 - half]:
                tip = (3 - tip) % 3
            for step in range(3 if is_identical else 2):
                part = SIDE_TO_SIDE if step else APEX_TO_TRIANGLE + tip
                if is_identical:
                    part = CORNER_TO_SIDE + step
                outer, inner = rim.counts[part, 0], rim.counts[part, 1]
                for pack in range(len(copies)):
                    _place(rim.x[part], outer, copies[pack], mirrored[number, half], True, room.outer.places)
                    _place(
                        rim.y[part], inner, copies[pack], mirrored[number, 1 - half], False, room.inner.places
                    )
                    sample(
                        room.outer,
                        PACK * outer,
                        facets.degrees[one.facet],
                        tables.factors[one.number],
                        1.0,
                        1.0,
                    )
                    sample(
                        room.inner,
                        PACK * inner,
                        facets.degrees[other.facet],
                        tables.factors[other.number],
                        1.0,
                        1.0,
                    )
                    _add_part(rules, room, grid, outer, inner, room.sums[half])
        if is_identical:
            for row in range(KINDS * PACK):
                put(room.sums[1], row, pack_at(room.sums, row))
        write_block(tables, room, 2, unit, blocks[slot])


@helper
def _place(points: Floats, count: int, copies: Floats, mirrored: int, weighted: bool, places: Floats) -> None:
    """Write a pack of places for each of so many points of the rim."""
    size = pack_at(copies, _SIZE)
    weight = pack_at(copies, _WEIGHT) if weighted else like(copies, 1)
    for point in range(count):
        put(places[mirrored], point, pack_at(copies, _S) + size * points[0, point])
        put(places[1 - mirrored], point, pack_at(copies, _T) + size * points[1, point])
        put(places[2], point, weight)


@helper(inline=True)
def _add_part(rules: Rules, room: Room, grid: Grid, outer: int, inner: int, sums: Floats) -> None:
    """Add one part of the rim, which has so many points x and y, for a pack of copies."""
    nodes = len(rules.nodes)
    lines = outer * inner // nodes
    x_step = 1 if outer > 1 else 0  # from one line to the next
    y_step = nodes if inner > nodes else 0
    for i in range(lines):
        row = ROWS * x_step * i
        x = packs_at(room.outer.geometry, THREE, row + POINT)
        put(grid.normals, 3 * i, packs_at(room.outer.geometry, THREE, row + NORMAL))
        for j in range(nodes):
            row = ROWS * (y_step * i + j)
            y = packs_at(room.inner.geometry, THREE, row + POINT)
            put(grid.at_y[i, j], directions.GAP, plus_times(x, -1, y))
            put(grid.at_y[i, j], directions.NORMAL, packs_at(room.inner.geometry, THREE, row + NORMAL))
    directions.integrate(rules, grid, lines, y_step > 0)

    potentials = room.potentials
    for row in range(KINDS * PACK * outer):
        put(potentials, row, like(potentials, 0))
    for i in range(lines):
        for lane in range(PACK):
            values = zeros(potentials, THREE)
            for j in range(nodes):
                functions = pack_at(room.inner.functions, PACK * (y_step * i + j) + lane)
                start = PACK * (KINDS * nodes * i + j) + lane
                values = plus_multiples(values, functions, grid.weights, start, PACK * nodes)
            add_to(potentials, KINDS * (PACK * x_step * i + lane), values)
    for kind in range(KINDS):
        add_product(room.outer.functions, potentials[0, kind], KINDS, PACK * outer, sums[kind])
