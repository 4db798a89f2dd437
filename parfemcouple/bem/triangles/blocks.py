"""Galerkin blocks of V and K in 3D.

A point rule on both triangles runs across a tile of tests. Pairs too near for it are then done
again, by a rule on the smaller triangle and the other's closed form, or else along their edges.
"""

import math

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.jit import helper, kernel
from ..workspace import (
    ANCHOR,
    CHOSEN,
    FIELD,
    NEAR,
    OFFSET,
    POINT,
    RESULT,
    ROW,
    SHAPE,
    TILE,
    borrowing,
    choose_near,
    padded,
    store_trial,
)
from .closed_forms import (
    AREA,
    CENTRE,
    CORNER,
    NORMAL,
    OUTWARD,
    RADIUS,
    SIDE,
    ZERO,
    closed_form,
    double_layer,
    far_points,
    rule_point,
)
from .edges import edge_pair
from .rules import TriangleRules
from .vectors import Vector, dot, inverse_lengths, load, minus, plus, read, store

_ALIKE = 1.53  # up to this ratio of radii the rule goes on the test, so that pairs share a closed form
_ONES = (1.0, 1.0, 1.0)

# The tile's rows in the workspace, beside its first corners in ANCHOR and its centres in OFFSET.
_SIDES, _AREA, _RADIUS = SHAPE, SHAPE + 6 * ROW, SHAPE + 7 * ROW
# For each pair in CHOSEN: the triangles with the rule and with the closed form, and the rule.
_SMALL, _LARGE, _TIER = SHAPE + 8 * ROW, SHAPE + 9 * ROW, SHAPE + 10 * ROW


@borrowing
@kernel(fastmath=True)
def add_block(
    table: Floats,
    rules: TriangleRules,
    tests: Ints,
    trials: Ints,
    nodes: Ints,
    single: Floats,
    double: Floats,
    work: Floats,
) -> None:
    """Fill V^T (trials, tests), and add K^T to the rows `nodes` (trials, 3) of `double`."""
    for first in range(0, len(tests), TILE):
        count = min(TILE, len(tests) - first)
        for j in range(padded(count)):
            _load_test(table, tests[first + min(j, count - 1)], j, work)
        for k, trial in enumerate(trials):
            if _far_pairs(table, trial, rules.far, rules.far_pairs, padded(count), work):
                waiting = _sort_near_pairs(table, tests[first : first + count], trial, rules, work)
                _outer_rules(table, trial, rules, waiting, work)
            store_trial(work, count, first, single[k], double, nodes[k])


@helper(inline=True)
def _load_test(table: Floats, test: int, j: int, work: Floats) -> None:
    store(work, ANCHOR + j, read(table, test, CORNER))
    store(work, OFFSET + j, read(table, test, CENTRE))
    store(work, _SIDES + j, read(table, test, SIDE))
    store(work, _SIDES + 3 * ROW + j, read(table, test, SIDE + 3))
    work[_AREA + j], work[_RADIUS + j] = table[test, AREA], table[test, RADIUS]


@helper(fastmath=True)
def _far_pairs(table: Floats, trial: int, rule: Floats, reach: float, count: int, work: Floats) -> bool:
    """The tile against one trial, by points. Marks the nearer tests, and says if there are any."""
    corner, centre, radius = read(table, trial, CORNER), read(table, trial, CENTRE), table[trial, RADIUS]
    normal, near = read(table, trial, NORMAL), 0
    for j in range(count):
        apart = plus(minus(load(work, ANCHOR + j), corner), 1.0, minus(load(work, OFFSET + j), centre))
        margin = (reach * max(radius, work[_RADIUS + j])) ** 2 - dot(apart, apart)
        work[NEAR + j], work[RESULT + j] = margin, 0.0
        store(work, RESULT + ROW + j, ZERO)
        near += margin > 0
    for q in range(0, len(rule), 3):
        y_a, y_b, y_c = far_points(table, trial, rule, q)
        low, high = rule[q, 0], rule[q + 1, 0]  # the barycentric coordinates in this group
        for p in range(len(rule)):
            s, t = rule[p, 0], rule[p, 1]
            weight = rule[p, 2] * rule[q, 2] * table[trial, AREA] / (4 * math.pi)
            for j in range(count):
                x = minus(load(work, ANCHOR + j), corner)
                x = plus(plus(x, s, load(work, _SIDES + j)), t, load(work, _SIDES + 3 * ROW + j))
                a, b, c = inverse_lengths(minus(x, y_a), minus(x, y_b), minus(x, y_c))
                scale = weight * work[_AREA + j]
                work[RESULT + j] += scale * (a + b + c)
                lift, cubes = scale * dot(x, normal), (a**3, b**3, c**3)
                common = plus(load(work, RESULT + ROW + j), lift * low * dot(cubes, _ONES), _ONES)
                store(work, RESULT + ROW + j, plus(common, lift * (high - low), cubes))
    return near > 0


@helper(fastmath=True, inline=True)
def _gap(table: Floats, small: int, large: int) -> float:
    """A lower bound on the distance from the small triangle's centroid to the large one, in radii."""
    x = plus(minus(read(table, small, CORNER), read(table, large, CORNER)), 1.0, read(table, small, CENTRE))
    past_b = dot(minus(x, read(table, large, SIDE)), read(table, large, OUTWARD + 3))
    past = max(dot(x, read(table, large, OUTWARD)), past_b, dot(x, read(table, large, OUTWARD + 6)), 0.0)
    height, apart = dot(x, read(table, large, NORMAL)), minus(x, read(table, large, CENTRE))
    beyond_ball = math.sqrt(dot(apart, apart)) - table[large, RADIUS]
    return max(math.sqrt(past * past + height * height), beyond_ball) / table[small, RADIUS]


@helper(fastmath=True, inline=True)
def _store_pair(j: int, single: float, double: Vector, work: Floats) -> None:
    """Take 4 pi V, and 4 pi K of 1 and of the hats of the trial's corners 1 and 2."""
    whole, b, c = double
    work[RESULT + j] = single / (4 * math.pi)
    store(work, RESULT + ROW + j, plus(ZERO, 1 / (4 * math.pi), (whole - b - c, b, c)))


@helper(fastmath=True, inline=True)
def _sort_near_pairs(table: Floats, tests: Ints, trial: int, rules: TriangleRules, work: Floats) -> int:
    """Do the closest pairs along their edges, and list the others. Returns how many those are."""
    waiting = 0
    for k in range(choose_near(work, len(tests))):
        j = int(work[CHOSEN + k])
        test = tests[j]
        small, large = (test, trial) if table[test, RADIUS] < _ALIKE * table[trial, RADIUS] else (trial, test)
        gap, tier = _gap(table, small, large), 0
        for other in range(len(rules.gaps)):
            tier += gap < rules.gaps[other]
        if tier == len(rules.gaps):
            single, double = edge_pair(table, test, trial, rules.clearance, work)
            _store_pair(j, single, double, work)
        else:
            work[CHOSEN + waiting], work[_TIER + waiting] = j, tier
            work[_SMALL + waiting], work[_LARGE + waiting] = small, large
            waiting += 1
    return waiting


@helper(fastmath=True, inline=True)
def _listed(rules: TriangleRules, k: int, work: Floats) -> tuple[np.int32, Floats]:
    """The small triangle of a listed pair, and its rule."""
    tier = int(work[_TIER + k])
    return np.int32(work[_SMALL + k]), rules.outer[rules.bounds[tier] : rules.bounds[tier + 1]]


@helper(fastmath=True, inline=True)
def _outer_rules(table: Floats, trial: int, rules: TriangleRules, waiting: int, work: Floats) -> None:
    """Integrate the listed pairs. Those in a row with the same large triangle form one batch."""
    end = 0
    while end < waiting:
        start, large, used = end, np.int32(work[_LARGE + end]), 0
        while end < waiting and work[_LARGE + end] == large:
            small, rule = _listed(rules, end, work)
            if used + len(rule) > TILE:
                break
            apart = minus(read(table, small, CORNER), read(table, large, CORNER))
            for q in range(len(rule)):
                store(work, POINT + used + q, plus(apart, 1.0, rule_point(table, small, rule, q)))
            end, used = end + 1, used + len(rule)
        closed_form(table, large, used, work)
        used = 0
        for k in range(start, end):
            small, rule = _listed(rules, k, work)
            single, double = _weighted_sums(table, trial, small == trial, rule, work[used:])
            area = table[small, AREA]
            _store_pair(int(work[CHOSEN + k]), area * single, plus(ZERO, area, double), work)
            used += len(rule)


@helper(fastmath=True, inline=True)
def _weighted_sums(
    table: Floats, trial: int, on_trial: bool, rule: Floats, work: Floats
) -> tuple[float, Vector]:
    """The rule's means of the closed form in FIELD, for V and K. It may lie on either triangle."""
    single, double = 0.0, ZERO
    for q in range(len(rule)):
        weight, gradient = rule[q, 2], load(work, FIELD + ROW + q)
        single += weight * work[FIELD + q]
        if on_trial:
            flux = dot(gradient, read(table, trial, NORMAL))
            double = plus(double, weight * flux, (1.0, rule[q, 0], rule[q, 1]))
        else:
            double = plus(double, weight, double_layer(table, trial, load(work, POINT + q), gradient))
    return single, double
