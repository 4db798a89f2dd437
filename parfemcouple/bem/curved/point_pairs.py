"""Blocks of triangles that are apart or share one corner, as sums over pairs of points.

Each triangle takes Gauss's rule along the lines from its tip and across them, with as many points as
`clearances.py` finds that it needs. That takes more points than the graded rules do, but each pair of
them costs only two processor cycles: the sums are products of small matrices, with a lane for each
Lagrange function.

Triangles with a common corner are scaled about it, as in `pairs.py`.
"""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.jit import helper, kernel
from ..workspace import aligned, borrowing
from .clearances import CORNER_S, CORNER_T, INNER_ALONG, OUTER_ALONG, tip_about
from .geometry import Facets
from .layout import term, term_count
from .packs import (
    PACK,
    Pack,
    add_to,
    inverse_root,
    like,
    pack_at,
    packs_at,
    plus_multiples,
    plus_times,
    put,
    zeros,
)
from .pairs import ADJOINT, DOUBLE, SINGLE
from .patches import ORIGIN, Corner

MOST_POINTS = 2048  # on one triangle

KINDS = 3
FACTORS = 4  # the highest degree, at which the Lagrange functions fill a pack
_GROUP = 4  # outer points whose sums stay in the registers together
_GROUP_SUMS = (0,) * (KINDS * _GROUP)
_FUNCTIONS = (0,) * PACK
_FACTORS = (0,) * FACTORS
POINT = 0  # rows of a pack of points, three each
NORMAL = 3
ROWS = 6


class Tables(NamedTuple):
    """The rules and the functions, for one degree and precision."""

    gauss: Floats  # (2, points) the nodes and the weights of the rules of many sizes
    starts: Ints  # in `gauss`, by the size
    scales: Floats  # (sizes, points, 2) the rules for the weight r^3, whose integrands may grow like 1 / r^2
    factors: Floats  # (corners, 3, FACTORS, 16) the Lagrange functions are products of these in 1, s and t
    on_first: Floats  # (3, 16, 16) the blocks' functions in terms of those, with the kernel's factor
    on_second: Floats


class Points(NamedTuple):
    """A rule on one triangle."""

    terms: Floats  # (terms, 3) its map, in the pair's own unit
    places: Floats  # (3, points) s, t and the weight
    geometry: Floats  # (packs, 6, 16)
    functions: Floats  # (points, 16) times the weight
    scaled: Floats  # (3, 16) one pack of places


class Room(NamedTuple):
    """Scratch space, which also sets the precision."""

    outer: Points
    inner: Points
    kernels: Floats  # (inner packs, _GROUP, 3, 16)
    potentials: Floats  # (outer points, 3, 16) of each inner function
    sums: Floats  # (halves, 3, outer functions, 16)
    products: Floats  # (2, 16, 16)


def new_room(precision: type) -> Room:
    def array(*shape: int) -> Floats:
        return aligned(shape, precision)

    def points() -> Points:
        return Points(
            terms=array(PACK, 3),
            places=array(3, MOST_POINTS),
            geometry=array(packs, ROWS, PACK),
            functions=array(MOST_POINTS, PACK),
            scaled=array(3, PACK),
        )

    packs = MOST_POINTS // PACK
    return Room(
        outer=points(),
        inner=points(),
        kernels=array(packs, _GROUP, KINDS, PACK),
        potentials=array(MOST_POINTS, KINDS, PACK),
        sums=array(2, KINDS, PACK, PACK),
        products=array(2, PACK, PACK),
    )


class Plans(NamedTuple):
    """Some pairs, and the sizes of their rules."""

    pairs: Ints  # (k, 2)
    corners: Ints  # (k, 2) the common one, if there is one
    sizes: Ints  # (k, halves, 4) as the closeness
    scales: Ints  # (k,) 0 for triangles that are apart
    slots: Ints  # (k,) places in the blocks


@borrowing
@kernel
def point_blocks(facets: Facets, tables: Tables, plans: Plans, room: Room, blocks: Floats) -> None:
    """Write the blocks of `close.ClosePairs` for these pairs."""
    for number, slot in enumerate(plans.slots):
        count = plans.scales[number]
        halves = 2 if count else 1
        unit = np.sqrt(facets.measures[plans.pairs[number, 0]])
        for row in range(halves * KINDS * PACK):
            put(room.sums, row, like(room.sums, 0))
        for half in range(halves):
            one = Corner(plans.pairs[number, half], plans.corners[number, half])
            other = Corner(plans.pairs[number, 1 - half], plans.corners[number, 1 - half])
            origin = facets.maps[one.facet, one.number, ORIGIN]
            load_map(facets, one, origin, unit, room.outer.terms)
            load_map(facets, other, origin, unit, room.inner.terms)
            sizes = plans.sizes[number, half]
            outer_tip = -1 if count else tip_about(facets, one)
            outer = _place_points(tables, sizes[OUTER_ALONG:], outer_tip, room.outer.places)
            inner = _place_points(tables, sizes[INNER_ALONG:], tip_about(facets, other), room.inner.places)
            for node in range(max(count, 1)):
                scale = tables.scales[count, node, 0]
                weight = tables.scales[count, node, 1]
                sample(
                    room.outer, outer, facets.degrees[one.facet], tables.factors[one.number], scale, weight
                )
                sample(
                    room.inner, inner, facets.degrees[other.facet], tables.factors[other.number], scale, 1.0
                )
                _add_sums(room, outer, inner, room.sums[half])
        write_block(tables, room, halves, unit, blocks[slot])


@helper
def load_map(facets: Facets, corner: Corner, origin: Floats, unit: float, terms: Floats) -> None:
    given = facets.maps[corner.facet, corner.number]
    factor = 1 / unit
    for axis in range(3):
        terms[ORIGIN, axis] = factor * (given[ORIGIN, axis] - origin[axis])
        for place in range(1, term_count(facets.degrees[corner.facet])):
            terms[place, axis] = factor * given[place, axis]


@helper
def _place_points(tables: Tables, sizes: Ints, tip: int, places: Floats) -> int:
    """Write a rule on a triangle, or without a tip on its side s + t = 1, and return its size.

    The last pack is filled with points of no weight.
    """
    nodes = tables.gauss[0]
    weights = tables.gauss[1]
    is_side = tip < 0
    tip = max(tip, 0)
    left = (tip + 1) % 3
    right = (tip + 2) % 3
    along = tables.starts[sizes[0]]
    across = tables.starts[sizes[1]]
    count = 0
    for line in range(across, across + sizes[1]):
        step_s = CORNER_S[left] + nodes[line] * (CORNER_S[right] - CORNER_S[left]) - CORNER_S[tip]
        step_t = CORNER_T[left] + nodes[line] * (CORNER_T[right] - CORNER_T[left]) - CORNER_T[tip]
        for point in range(along, along + sizes[0]):
            radius = 1.0 if is_side else nodes[point]
            places[0, count] = CORNER_S[tip] + radius * step_s
            places[1, count] = CORNER_T[tip] + radius * step_t
            places[2, count] = weights[line] * weights[point] * radius
            count += 1
    for spare in range(count, count + -count % PACK):
        places[0, spare] = places[0, 0]
        places[1, spare] = places[1, 0]
        places[2, spare] = 0
    return count


@helper
def sample(points: Points, count: int, degree: int, factors: Floats, scale: float, weight: float) -> None:
    """Write the geometry and the functions at a rule's points, which are first multiplied by `scale`."""
    terms, places, geometry, functions, scaled = points
    for pack in range((count + PACK - 1) // PACK):
        s = scale * pack_at(places[0], pack)
        t = scale * pack_at(places[1], pack)
        put(scaled, 0, (s, t, weight * pack_at(places[2], pack)))
        x, x_s, x_t = _coordinate(terms, 0, degree, s, t)
        y, y_s, y_t = _coordinate(terms, 1, degree, s, t)
        z, z_s, z_t = _coordinate(terms, 2, degree, s, t)
        normal = y_s * z_t - z_s * y_t, z_s * x_t - x_s * z_t, x_s * y_t - y_s * x_t
        put(geometry, ROWS * pack + POINT, (x, y, z))
        put(geometry, ROWS * pack + NORMAL, normal)

        constants = packs_at(factors[0], _FACTORS, 0)
        by_s = packs_at(factors[1], _FACTORS, 0)
        by_t = packs_at(factors[2], _FACTORS, 0)
        for lane in range(min(PACK, count - PACK * pack)):
            a, b, c, d = plus_times(plus_times(constants, scaled[0, lane], by_s), scaled[1, lane], by_t)
            put(functions, PACK * pack + lane, (a * b) * (c * d) * scaled[2, lane])


@helper(inline=True)
def _coordinate(terms: Floats, axis: int, degree: int, s: Pack, t: Pack) -> tuple[Pack, Pack, Pack]:
    """As `patches.evaluate`, for one axis."""
    point = like(s, terms[term(0, degree), axis])
    by_s = like(s, 0)
    by_t = like(s, 0)
    for highest in range(1, degree + 1):
        j = degree - highest
        value = like(s, terms[term(highest, j), axis])
        slope = like(s, 0)
        for i in range(highest - 1, -1, -1):
            slope = slope * s + value
            value = value * s + terms[term(i, j), axis]
        by_t = by_t * t + point
        by_s = by_s * t + slope
        point = point * t + value
    return point, by_s, by_t


@helper
def _add_sums(room: Room, outer: int, inner: int, sums: Floats) -> None:
    """Add to `sums` (3, outer functions, inner functions) all pairs of so many points."""
    sources = room.inner.geometry
    kernels = room.kernels
    for first in range(0, outer, _GROUP):
        for member in range(_GROUP):
            point = first + member
            target = room.outer.geometry[point // PACK, :, point % PACK]
            at_x, at_y, at_z = target[POINT], target[POINT + 1], target[POINT + 2]
            out_x, out_y, out_z = -target[NORMAL], -target[NORMAL + 1], -target[NORMAL + 2]
            for pack in range((inner + PACK - 1) // PACK):
                row = ROWS * pack
                x = at_x - pack_at(sources, row + POINT)
                y = at_y - pack_at(sources, row + POINT + 1)
                z = at_z - pack_at(sources, row + POINT + 2)
                inverse = inverse_root(x * x + y * y + z * z)
                steep = inverse * inverse * inverse
                height = x * pack_at(sources, row + NORMAL)
                height += y * pack_at(sources, row + NORMAL + 1)
                height += z * pack_at(sources, row + NORMAL + 2)
                depth = x * out_x + y * out_y + z * out_z
                put(kernels, KINDS * (_GROUP * pack + member), (inverse, height * steep, depth * steep))
        potentials = zeros(kernels, _GROUP_SUMS)
        for point in range(inner):
            start = (point & -PACK) * (KINDS * _GROUP) + (point & PACK - 1)
            functions = pack_at(room.inner.functions, point)
            potentials = plus_multiples(potentials, functions, kernels, start, PACK)
        put(room.potentials, KINDS * first, potentials)
    for kind in range(KINDS):
        add_product(room.outer.functions, room.potentials[0, kind], KINDS, outer, sums[kind])


@helper
def add_product(left: Floats, right: Floats, step: int, count: int, sums: Floats) -> None:
    """Add left^T right to `sums` (16, 16), for so many rows. Those of `right` are `step` rows apart."""
    products = zeros(sums, _FUNCTIONS)
    for row in range(count):
        products = plus_multiples(products, pack_at(right, step * row), left, PACK * row)
    add_to(sums, 0, products)


@helper
def write_block(tables: Tables, room: Room, halves: int, unit: float, block: Floats) -> None:
    """Join the halves, and change to the block's functions."""
    size = block.shape[1]
    halfway = room.products[0]
    result = room.products[1]
    for kind in range(KINDS):
        sums = room.sums[0, kind]
        if halves == 2:
            exchanged = room.sums[1, SINGLE if kind == SINGLE else DOUBLE + ADJOINT - kind]
            for row in range(size):
                for column in range(size):
                    sums[row, column] += exchanged[column, row]
        for row in range(2 * PACK):
            put(room.products, row, like(result, 0))
        add_product(sums, tables.on_first[kind], 1, size, halfway)
        add_product(halfway, tables.on_second[kind], 1, size, result)
        factor = 1 / unit if kind == SINGLE else 1.0
        for row in range(size):
            for column in range(size):
                block[kind, row, column] = factor * result[row, column]
