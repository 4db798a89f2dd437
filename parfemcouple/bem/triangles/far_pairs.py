"""Galerkin entries of V and K for triangles that are apart.

A point rule on both triangles runs across a tile of tests. The nearer pairs are then done again.
"""

from ...base.arrays import Floats, Ints
from ...base.jit import helper, kernel
from ...base.vectors import add, dot, minus, plus
from ..workspace import (
    ANCHOR,
    NEAR,
    OFFSET,
    RESULT,
    RESULT_VECTOR,
    ROW,
    SHAPE,
    TILE,
    Block,
    borrowing,
    list_close_pairs,
    padded,
    store_trial,
)
from .closed_forms import (
    AREA,
    CENTRE,
    CORNER,
    KERNEL_FACTOR,
    NORMAL,
    RADIUS,
    RULE_B,
    RULE_C,
    RULE_WEIGHT,
    SIDE,
    ZERO,
    far_points,
)
from .near_pairs import near_pairs
from .rules import TriangleRules
from .vectors import inverse_lengths, load, read, store

_ONES = (1.0, 1.0, 1.0)

# The tile's rows in the workspace, beside its first corners in ANCHOR and its centres in OFFSET.
_SIDE_B = SHAPE  # 3 rows
_SIDE_C = SHAPE + 3 * ROW  # 3 rows
_AREA = SHAPE + 6 * ROW
_RADIUS = SHAPE + 7 * ROW


@borrowing
@kernel(fastmath=True)
def add_far_pairs(
    table: Floats, rules: TriangleRules, block: Block, first: int, close: Ints, work: Floats
) -> int:
    """Enter V and K into a block, for the tile of its tests from `first` on.

    The pairs that are too close for any point rule get zero. They are listed in `close`, and their number is
    returned. `work` is scratch.
    """
    tests = block.tests[first : first + TILE]
    count = len(tests)
    lanes = padded(count)
    for j in range(lanes):
        test = tests[min(j, count - 1)]
        _load_test(table, test, j, work)
    listed = 0
    for position, trial in enumerate(block.trials):
        if _far_pairs(table, trial, rules.far, rules.far_pairs, lanes, work):
            near_pairs(table, rules, tests, trial, work)
            listed += list_close_pairs(work, count, first, position, close[listed:])
        store_trial(work, count, first, position, block)
    return listed


@helper(inline=True)
def _load_test(table: Floats, test: int, j: int, work: Floats) -> None:
    """Write a triangle into the tile: ANCHOR, OFFSET, _SIDE_B, _SIDE_C, _AREA and _RADIUS."""
    store(work, ANCHOR + j, read(table, test, CORNER))
    store(work, OFFSET + j, read(table, test, CENTRE))
    store(work, _SIDE_B + j, read(table, test, SIDE))
    store(work, _SIDE_C + j, read(table, test, SIDE + 3))
    work[_AREA + j] = table[test, AREA]
    work[_RADIUS + j] = table[test, RADIUS]


@helper(fastmath=True, inline=True)
def _mark_near(table: Floats, trial: int, reach: float, count: int, work: Floats) -> bool:
    """Mark in NEAR the tile's tests within `reach` radii of the trial, and say whether there are any.

    Zeroes RESULT and RESULT_VECTOR.
    """
    corner = read(table, trial, CORNER)
    centre = read(table, trial, CENTRE)
    radius = table[trial, RADIUS]
    near = 0
    for j in range(count):
        between_corners = minus(load(work, ANCHOR + j), corner)
        between_offsets = minus(load(work, OFFSET + j), centre)
        apart = add(between_corners, between_offsets)
        limit = reach * max(radius, work[_RADIUS + j])
        margin = limit**2 - dot(apart, apart)
        near += margin > 0
        work[NEAR + j] = margin
        work[RESULT + j] = 0.0
        store(work, RESULT_VECTOR + j, ZERO)
    return near > 0


@helper(fastmath=True)
def _far_pairs(table: Floats, trial: int, rule: Floats, reach: float, count: int, work: Floats) -> bool:
    """The tile against one trial. Says whether any test is too near for the rule.

    Reads the tile as `_load_test` left it. Writes V into RESULT, K into RESULT_VECTOR, and NEAR.
    """
    any_near = _mark_near(table, trial, reach, count, work)
    corner = read(table, trial, CORNER)
    normal = read(table, trial, NORMAL)
    factor = KERNEL_FACTOR * table[trial, AREA]
    for q in range(0, len(rule), 3):
        y_a, y_b, y_c = far_points(table, trial, rule, q)
        # In this group a corner's hat is `high` at its own point, and `low` at the other two.
        low = rule[q, RULE_B]
        high = rule[q + 1, RULE_B]
        for p in range(len(rule)):
            along_b = rule[p, RULE_B]
            along_c = rule[p, RULE_C]
            weight = rule[p, RULE_WEIGHT] * rule[q, RULE_WEIGHT] * factor
            for j in range(count):
                x = minus(load(work, ANCHOR + j), corner)
                x = plus(x, along_b, load(work, _SIDE_B + j))
                x = plus(x, along_c, load(work, _SIDE_C + j))
                a = minus(x, y_a)
                b = minus(x, y_b)
                c = minus(x, y_c)
                to_a, to_b, to_c = inverse_lengths(a, b, c)
                scale = weight * work[_AREA + j]
                work[RESULT + j] += scale * (to_a + to_b + to_c)
                lift = scale * dot(x, normal)
                cubes = to_a**3, to_b**3, to_c**3
                common = lift * low * dot(cubes, _ONES)
                double = load(work, RESULT_VECTOR + j)
                double = plus(double, common, _ONES)
                double = plus(double, lift * (high - low), cubes)
                store(work, RESULT_VECTOR + j, double)
    return any_near
