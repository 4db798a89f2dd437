"""The kernels' integrals over two directions a and b in [0, 1], for sixteen pairs of triangles at once.

The gap x - y and the normals are polynomials in both directions, and are given on a grid of nodes.
The integrals are taken against that grid's Lagrange polynomials, so they are weights for its pairs
of points. Each direction takes Gauss's rule on pieces, which are cut until they keep clear of the
complex zeros of the squared gap, the poles, in all lanes.
"""

from typing import NamedTuple

from ...base.arrays import Floats, Ints
from ...base.jit import helper
from .packs import (
    PACK,
    Count,
    Pack,
    Packs,
    add_to,
    clipped,
    inner,
    inverse_root,
    like,
    max_of,
    pack_at,
    packs_at,
    plus_multiples,
    plus_times,
    put,
    where_positive,
    zeros,
)

MOST_NODES = 512  # of a rule
MOST_PIECES = 32  # that wait for their part of it

_A = 0
_B = 1

# Rows at a node.
GAP = 0  # three each
NORMAL = 3  # at y
ROWS = 6

# Rows of a rule.
_PLACE = 0
_WEIGHT = 1
POLYNOMIALS = 2  # one for each node of the grid

THREE = (0,) * 3
_ALL_ROWS = (0,) * ROWS
_TINY = 1e-24
_NOWHERE = 1e4  # the distance of a pole that does not matter
_NEAREST_CUT = 0.15  # to an end of the piece


class Rules(NamedTuple):
    nodes: Count  # of the grid in each direction: an odd number, with the ends and the middle among them
    lagrange: Floats  # (nodes, nodes) their polynomials' coefficients in 2 a - 1, from the highest down
    gauss: Floats  # (2, points) as in `point_pairs.Tables`
    starts: Ints
    limits: Floats  # the closeness of a pole that each size of rule allows


class Grid(NamedTuple):
    """The input, the results, and scratch space."""

    at_y: Floats  # (a, b, ROWS, 16)
    normals: Floats  # (a, 3, 16) at x, which b does not move
    weights: Floats  # (a, 3 kernels, b, 16) the results
    line: Floats  # (b, ROWS, 16)
    poles: Floats  # (4, 2, 16) their real parts, and their squared imaginary parts
    rules: Floats  # (2, POLYNOMIALS + nodes, MOST_NODES)
    pieces: Floats  # (MOST_PIECES, 2)


@helper
def integrate(rules: Rules, grid: Grid, lines: int, is_radial: bool) -> None:
    """Write `grid.weights`. With one line nothing depends on a. If `is_radial`, the measure is b da db."""
    nodes = len(rules.nodes)
    at_y = grid.at_y
    across = grid.rules[_A]
    along = grid.rules[_B]
    for row in range(3 * nodes * lines):
        put(grid.weights, row, like(at_y, 0))
    if lines == 1:
        count = 1
        across[_WEIGHT, 0] = across[POLYNOMIALS, 0] = 1
    else:
        _find_poles_across(rules, grid)
        count = _fill_rule(rules, grid, _A, 4)

    for line in range(count):
        normal = zeros(at_y, THREE)
        for i in range(lines):
            normal = plus_times(normal, across[POLYNOMIALS + i, line], packs_at(grid.normals, THREE, 3 * i))
        for j in range(nodes):
            rows = zeros(at_y, _ALL_ROWS)
            for i in range(lines):
                given = packs_at(at_y, _ALL_ROWS, ROWS * (nodes * i + j))
                rows = plus_times(rows, across[POLYNOMIALS + i, line], given)
            put(grid.line, ROWS * j, rows)
        _find_pole(rules, grid.line[0], 0, ROWS, grid.poles[0])

        singles = doubles = adjoints = zeros(at_y, rules.nodes)
        for point in range(_fill_rule(rules, grid, _B, 1)):
            rows = zeros(at_y, _ALL_ROWS)
            for j in range(nodes):
                rows = plus_times(
                    rows, along[POLYNOMIALS + j, point], packs_at(grid.line, _ALL_ROWS, ROWS * j)
                )
            gap = rows[GAP], rows[GAP + 1], rows[GAP + 2]
            at_point = rows[NORMAL], rows[NORMAL + 1], rows[NORMAL + 2]
            weight = along[_WEIGHT, point] * along[_PLACE, point] if is_radial else along[_WEIGHT, point]
            inverse = inverse_root(inner(gap, gap))
            single = inverse * weight
            steep = single * (inverse * inverse)
            first = POLYNOMIALS * MOST_NODES + point
            singles = plus_multiples(singles, single, along, first, MOST_NODES)
            doubles = plus_multiples(doubles, inner(gap, at_point) * steep, along, first, MOST_NODES)
            adjoints = plus_multiples(adjoints, inner(gap, normal) * steep, along, first, MOST_NODES)

        nothing = zeros(at_y, rules.nodes)
        for i in range(lines):
            share = across[_WEIGHT, line] * across[POLYNOMIALS + i, line]
            add_to(grid.weights, nodes * 3 * i, plus_times(nothing, share, singles))
            add_to(grid.weights, nodes * (3 * i + 1), plus_times(nothing, share, doubles))
            add_to(grid.weights, nodes * (3 * i + 2), plus_times(nothing, -share, adjoints))


@helper(inline=True)
def _polynomial(rules: Rules, node: int, place: Pack) -> Pack:
    centred = place + place - 1
    value = like(place, rules.lagrange[node, 0])
    for power in range(1, len(rules.nodes)):
        value = value * centred + rules.lagrange[node, power]
    return value


@helper(inline=True)
def _reciprocal(square: Pack) -> Pack:
    root = inverse_root(square + _TINY)
    return root * root


@helper
def _find_pole(rules: Rules, curve: Floats, first: int, step: int, pole: Floats) -> Packs:
    """Write the pole of a curve of gaps, whose nodes are `step` rows apart. Returns the gap beside it."""
    nodes = len(rules.nodes)
    start = packs_at(curve, THREE, first)
    middle = packs_at(curve, THREE, first + step * (nodes // 2))
    end = packs_at(curve, THREE, first + step * (nodes - 1))
    chord = plus_times(end, -1, start)
    bending = plus_times(plus_times(start, 1, end), -2, middle)
    real = 0.5 - inner(middle, chord) * _reciprocal(inner(chord, chord))
    for _ in range(2):
        foot = clipped(real, 0, 1)
        gap = zeros(curve, THREE)
        for node in range(nodes):
            gap = plus_times(gap, _polynomial(rules, node, foot), packs_at(curve, THREE, first + step * node))
        tangent = plus_times(chord, 4 * foot - 2, bending)
        slowness = _reciprocal(inner(tangent, tangent))
        back = inner(gap, tangent) * slowness
        real = foot - back
    beside = plus_times(gap, 0 - back, tangent)
    put(pole, 0, (clipped(real, -_NOWHERE, _NOWHERE), clipped(inner(beside, beside) * slowness, 0, _NOWHERE)))
    return beside


@helper(inline=True)
def _find_poles_across(rules: Rules, grid: Grid) -> None:
    """Write the poles in a: where a line crosses x, has no length, or meets x at either end."""
    nodes = len(rules.nodes)
    at_y = grid.at_y
    poles = grid.poles
    step = ROWS * nodes
    last = step - ROWS
    first_foot = last_foot = like(at_y, 0)
    for i in range(nodes):
        put(grid.line, ROWS * i, _find_pole(rules, at_y[i, 0], 0, ROWS, poles[0]))
        last_foot = pack_at(poles, 0)
        if i == 0:
            first_foot = last_foot
        chord = plus_times(packs_at(at_y, THREE, step * i + last), -1, packs_at(at_y, THREE, step * i))
        put(grid.line, ROWS * i + 3, chord)
    _find_pole(rules, grid.line[0], 0, ROWS, poles[0])
    foot = first_foot + clipped(pack_at(poles, 0), 0, 1) * (last_foot - first_foot)
    put(poles, 1, where_positive(foot * (1 - foot), pack_at(poles, 1), _NOWHERE))
    _find_pole(rules, grid.line[0], 3, ROWS, poles[1])
    _find_pole(rules, at_y[0, 0], 0, step, poles[2])
    _find_pole(rules, at_y[0, 0], last, step, poles[3])


@helper
def _fill_rule(rules: Rules, grid: Grid, direction: int, poles: int) -> int:
    """Write a direction's rule for so many poles, with the grid's polynomials, and return its size."""
    rule = grid.rules[direction]
    limits = rules.limits
    most = len(limits) - 1
    pieces = grid.pieces
    pieces[0, 0] = 0
    pieces[0, 1] = 1
    waiting = 1
    count = 0
    while waiting:
        waiting -= 1
        start = pieces[waiting, 0]
        length = pieces[waiting, 1]
        closeness, place = _worst_pole(grid.poles, poles, start, length)
        has_room = count + most * (waiting + 2) + PACK <= MOST_NODES and waiting + 2 <= MOST_PIECES
        if closeness > limits[most] and has_room:
            before = min(max(place, _NEAREST_CUT * length), (1 - _NEAREST_CUT) * length)
            pieces[waiting, 1] = before
            pieces[waiting + 1, 0] = start + before
            pieces[waiting + 1, 1] = length - before
            waiting += 2
            continue
        size = 1
        while size < most and closeness > limits[size]:
            size += 1
        for done in range(0, size, PACK):
            first = rules.starts[size] + done
            put(rule[_PLACE, count + done :], 0, length * pack_at(rules.gauss[0, first:], 0) + start)
            put(rule[_WEIGHT, count + done :], 0, length * pack_at(rules.gauss[1, first:], 0))
        count += size

    for pack in range((count + PACK - 1) // PACK):
        places = pack_at(rule[_PLACE], pack)
        for node in range(len(rules.nodes)):
            put(rule[POLYNOMIALS + node], pack, _polynomial(rules, node, places))
    return count


@helper(inline=True)
def _worst_pole(poles: Floats, count: int, start: float, length: float) -> tuple[float, float]:
    """The largest closeness of a pole to a piece, and how far along the piece that pole lies."""
    worst = place = like(poles, 0)
    for pole in range(count):
        ahead = pack_at(poles, 2 * pole) - start
        beyond = ahead - length
        height = pack_at(poles, 2 * pole + 1) + _TINY
        to_start = ahead * ahead + height
        to_end = beyond * beyond + height
        closeness = length * _reciprocal(to_start * inverse_root(to_start) + to_end * inverse_root(to_end))
        place = where_positive(closeness - worst, ahead, place)
        worst = where_positive(closeness - worst, closeness, worst)
    largest = max_of(worst)
    return largest, max_of(where_positive(largest - worst, -_NOWHERE, place))
