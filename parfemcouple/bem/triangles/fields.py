"""Potentials of triangles and their gradients at points: a point rule from afar, else the closed form."""

from ...base.arrays import Floats, Ints
from ...base.jit import helper, kernel
from ...base.vectors import Vector, add, cross, dot, minus, plus, scaled
from ..workspace import (
    ANCHOR,
    CHOSEN,
    FIELD,
    FIELD_GRADIENT,
    HOME,
    NEAR,
    OFFSET,
    PHI,
    POINT,
    RESULT,
    RESULT_VECTOR,
    TILE,
    G,
    Targets,
    borrowing,
    choose_near,
    load_targets,
    padded,
    store_field,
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
    ZERO,
    closed_form,
    double_layer,
    far_points,
)
from .rules import TriangleRules
from .vectors import inverse_lengths, load, read, store

_CURL = G + 3  # its first column in the sources


@borrowing
@kernel(fastmath=True)
def fill_field(
    table: Floats,
    rules: TriangleRules,
    targets: Targets,
    trials: Ints,
    sources: Floats,
    values: bool,
    field: Floats,
    work: Floats,
) -> None:
    """Fill `field` (t, 4) with SL phi - DL g, if `values`, and with its gradient. `work` is scratch."""
    reach = rules.far_targets if values else rules.far_residuals
    for first in range(0, len(field), TILE):
        count = min(TILE, len(field) - first)
        lanes = padded(count)
        load_targets(targets, first, count, work)
        for trial in trials:
            if _add_far(table, trial, rules.far, reach, sources, lanes, work):
                _add_near(table, trial, sources, values, count, work)
        store_field(work, first, count, KERNEL_FACTOR, field)


@helper(fastmath=True, inline=True)
def _seen_from(corner: Vector, work: Floats, j: int) -> Vector:
    """The vector from a corner to the target j of the tile. Reads ANCHOR and OFFSET."""
    to_anchor = minus(load(work, ANCHOR + j), corner)
    return add(to_anchor, load(work, OFFSET + j))


@helper(fastmath=True, inline=True)
def _add_gradient(phi: float, curl: Vector, gradient: Vector, work: Floats, j: int) -> None:
    """Add phi grad u - grad u x curl to a target's RESULT_VECTOR."""
    total = load(work, RESULT_VECTOR + j)
    total = plus(total, phi, gradient)
    total = add(total, cross(curl, gradient))
    store(work, RESULT_VECTOR + j, total)


@helper(fastmath=True, inline=True)
def _add_far(
    table: Floats, trial: int, rule: Floats, reach: float, sources: Floats, count: int, work: Floats
) -> bool:
    """Add the point rule to RESULT and RESULT_VECTOR where it holds. Reads ANCHOR and OFFSET.

    Marks the other targets in NEAR, and says whether there are any.
    """
    corner = read(table, trial, CORNER)
    centre = read(table, trial, CENTRE)
    normal = read(table, trial, NORMAL)
    phi = sources[trial, PHI]
    g = read(sources, trial, G)
    curl = read(sources, trial, _CURL)
    limit = (reach * table[trial, RADIUS]) ** 2
    near = 0
    for q in range(0, len(rule), 3):
        y_a, y_b, y_c = far_points(table, trial, rule, q)
        weight = rule[q, RULE_WEIGHT] * table[trial, AREA]
        g_a = _interpolate(g, rule, q)
        g_b = _interpolate(g, rule, q + 1)
        g_c = _interpolate(g, rule, q + 2)
        for j in range(count):
            x = _seen_from(corner, work, j)
            apart = minus(x, centre)
            margin = limit - dot(apart, apart)
            work[NEAR + j] = margin
            near += margin > 0
            a = minus(x, y_a)
            b = minus(x, y_b)
            c = minus(x, y_c)
            inverses = inverse_lengths(a, b, c)
            to_a, to_b, to_c = ZERO if margin > 0 else inverses
            cube_a = to_a**3
            cube_b = to_b**3
            cube_c = to_c**3
            single = phi * (to_a + to_b + to_c)
            double = dot(x, normal) * (g_a * cube_a + g_b * cube_b + g_c * cube_c)
            work[RESULT + j] += weight * (single - double)
            pull = scaled(cube_a, a)
            pull = plus(pull, cube_b, b)
            pull = plus(pull, cube_c, c)
            _add_gradient(phi, curl, scaled(-weight, pull), work, j)
    return near > 0


@helper(fastmath=True, inline=True)
def _interpolate(g: Vector, rule: Floats, row: int) -> float:
    """g at a point of a rule, from its values at the corners."""
    g_a, g_b, g_c = g
    rise_b = rule[row, RULE_B] * (g_b - g_a)
    rise_c = rule[row, RULE_C] * (g_c - g_a)
    return g_a + rise_b + rise_c


@helper(fastmath=True, inline=True)
def _add_near(table: Floats, trial: int, sources: Floats, values: bool, count: int, work: Floats) -> None:
    """Add the closed form to RESULT and RESULT_VECTOR at the targets that are marked in NEAR.

    In the triangle itself the jump is left out. Reads ANCHOR, OFFSET and HOME. Overwrites CHOSEN,
    POINT, FIELD and FIELD_GRADIENT.
    """
    corner = read(table, trial, CORNER)
    normal = read(table, trial, NORMAL)
    phi = sources[trial, PHI]
    g_a, g_b, g_c = read(sources, trial, G)
    coefficients = g_a, g_b - g_a, g_c - g_a  # of 1 and of the hats of corners 1 and 2
    curl = read(sources, trial, _CURL)
    chosen = choose_near(work, count)
    for k in range(chosen):
        j = int(work[CHOSEN + k])
        store(work, POINT + k, _seen_from(corner, work, j))
    closed_form(table, trial, chosen, work)
    for k in range(chosen):
        j = int(work[CHOSEN + k])
        gradient = load(work, FIELD_GRADIENT + k)
        if work[HOME + j] == trial:
            jump = dot(gradient, normal)
            gradient = plus(gradient, -jump, normal)
        _add_gradient(phi, curl, gradient, work, j)
        if values:
            x = load(work, POINT + k)
            single = phi * work[FIELD + k]
            double = double_layer(table, trial, x, gradient)
            work[RESULT + j] += single - dot(double, coefficients)
