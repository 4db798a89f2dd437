"""Galerkin entries of V and K for triangles that are too near for the far rule.

A pair gets a rule on its smaller triangle and the larger one's closed form, unless it is so close
that it must be integrated along its edges.
"""

import math

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.jit import helper
from ...base.vectors import Vector, add, dot, minus, norm, plus, scaled
from ..workspace import (
    CHOSEN,
    FIELD,
    FIELD_GRADIENT,
    NEAR,
    POINT,
    RESULT,
    RESULT_VECTOR,
    ROW,
    SHAPE,
    TILE,
    choose_near,
)
from .closed_forms import (
    AREA,
    CENTRE,
    CORNER,
    NORMAL,
    OUTWARD,
    RADIUS,
    RULE_B,
    RULE_C,
    RULE_WEIGHT,
    SIDE,
    ZERO,
    closed_form,
    double_layer,
    pair_entries,
    rule_point,
)
from .rules import TriangleRules
from .vectors import load, read, store

_ALIKE = 1.53  # up to this ratio of radii the rule goes on the test, so that pairs share a closed form

# Rows of the workspace after those of the far rule's tile, for each pair in CHOSEN.
_SMALL = SHAPE + 8 * ROW  # the triangle with the rule
_LARGE = SHAPE + 9 * ROW  # the triangle with the closed form
_TIER = SHAPE + 10 * ROW  # which of the outer rules


@helper(fastmath=True, inline=True)
def near_pairs(table: Floats, rules: TriangleRules, tests: Ints, trial: int, work: Floats) -> None:
    """Redo the tile's tests that are marked in NEAR, and unmark them. The closest stay marked.

    Writes V into RESULT and K into RESULT_VECTOR. Overwrites CHOSEN, POINT, FIELD, FIELD_GRADIENT
    and the three rows above.
    """
    waiting = 0
    for k in range(choose_near(work, len(tests))):
        j = int(work[CHOSEN + k])
        test = tests[j]
        on_test = table[test, RADIUS] < _ALIKE * table[trial, RADIUS]
        small = test if on_test else trial
        large = trial if on_test else test
        tier = _tier(rules, _gap(table, small, large))
        if tier < len(rules.gaps):
            work[NEAR + j] = 0.0
            work[CHOSEN + waiting] = j
            work[_SMALL + waiting] = small
            work[_LARGE + waiting] = large
            work[_TIER + waiting] = tier
            waiting += 1
    _outer_rules(table, rules, trial, waiting, work)


@helper(fastmath=True, inline=True)
def _gap(table: Floats, small: int, large: int) -> float:
    """A lower bound on the distance from the small triangle's centroid to the large one, in radii."""
    x = _between_corners(table, small, large)
    x = add(x, read(table, small, CENTRE))
    from_b = minus(x, read(table, large, SIDE))
    past_a = dot(x, read(table, large, OUTWARD))
    past_b = dot(from_b, read(table, large, OUTWARD + 3))
    past_c = dot(x, read(table, large, OUTWARD + 6))
    past = max(past_a, past_b, past_c, 0.0)
    height = dot(x, read(table, large, NORMAL))
    beyond_edges = math.sqrt(past * past + height * height)
    from_centre = minus(x, read(table, large, CENTRE))
    beyond_ball = norm(from_centre) - table[large, RADIUS]
    return max(beyond_edges, beyond_ball) / table[small, RADIUS]


@helper(inline=True)
def _between_corners(table: Floats, small: int, large: int) -> Vector:
    """The small triangle's corner 0, measured from the large one's."""
    corner = read(table, small, CORNER)
    return minus(corner, read(table, large, CORNER))


@helper(inline=True)
def _tier(rules: TriangleRules, gap: float) -> int:
    """The first of the outer rules that holds across this gap, or their number if none does."""
    tier = 0
    for least_gap in rules.gaps:
        tier += gap < least_gap
    return tier


@helper(fastmath=True, inline=True)
def _listed(rules: TriangleRules, k: int, work: Floats) -> tuple[np.int32, Floats]:
    """The small triangle of a waiting pair, and its rule. Reads _SMALL and _TIER."""
    small = np.int32(work[_SMALL + k])
    tier = int(work[_TIER + k])
    start = rules.bounds[tier]
    stop = rules.bounds[tier + 1]
    return small, rules.outer[start:stop]


@helper(fastmath=True, inline=True)
def _outer_rules(table: Floats, rules: TriangleRules, trial: int, waiting: int, work: Floats) -> None:
    """Integrate the waiting pairs. Those in a row with the same large triangle form one batch.

    Reads CHOSEN, _SMALL, _LARGE and _TIER. Writes RESULT and RESULT_VECTOR. Every rule
    fits into a tile, so each batch takes at least one pair.
    """
    end = 0
    while end < waiting:
        start = end
        large = np.int32(work[_LARGE + start])
        used = 0
        while end < waiting and work[_LARGE + end] == large:
            small, rule = _listed(rules, end, work)
            if used + len(rule) > TILE:
                break
            apart = _between_corners(table, small, large)
            for q in range(len(rule)):
                offset = rule_point(table, small, rule, q)
                store(work, POINT + used + q, add(apart, offset))
            used += len(rule)
            end += 1
        closed_form(table, large, used, work)
        used = 0
        for k in range(start, end):
            j = int(work[CHOSEN + k])
            small, rule = _listed(rules, k, work)
            on_trial = small == trial
            single, double = _weighted_sums(table, trial, on_trial, rule, work[used:])
            area = table[small, AREA]
            single, double = pair_entries(area * single, scaled(area, double))
            work[RESULT + j] = single
            store(work, RESULT_VECTOR + j, double)
            used += len(rule)


@helper(fastmath=True, inline=True)
def _weighted_sums(
    table: Floats, trial: int, on_trial: bool, rule: Floats, work: Floats
) -> tuple[float, Vector]:
    """The rule's means for V and K. It may lie on either triangle. Reads POINT, FIELD and FIELD_GRADIENT."""
    normal = read(table, trial, NORMAL)
    single = 0.0
    double = ZERO
    for q in range(len(rule)):
        weight = rule[q, RULE_WEIGHT]
        gradient = load(work, FIELD_GRADIENT + q)
        single += weight * work[FIELD + q]
        if on_trial:
            flux = dot(gradient, normal)
            functions = 1.0, rule[q, RULE_B], rule[q, RULE_C]
            double = plus(double, weight * flux, functions)
        else:
            x = load(work, POINT + q)
            integrals = double_layer(table, trial, x, gradient)
            double = plus(double, weight, integrals)
    return single, double
