"""Potentials of triangles and their gradients at points: a point rule from afar, else the closed form."""

import math

from ...base.arrays import Floats, Ints
from ...base.jit import helper, kernel
from ..workspace import (
    ANCHOR,
    CHOSEN,
    FIELD,
    HOME,
    NEAR,
    OFFSET,
    POINT,
    RESULT,
    ROW,
    TILE,
    borrowing,
    choose_near,
    load_targets,
    padded,
    store_field,
)
from .closed_forms import AREA, CENTRE, CORNER, NORMAL, RADIUS, ZERO, closed_form, double_layer, far_points
from .rules import TriangleRules
from .vectors import Vector, cross, dot, inverse_lengths, load, minus, plus, read, store

_PHI, _G, _CURL = 0, 1, 4  # columns of the sources


@borrowing
@kernel(fastmath=True)
def add_field(
    table: Floats,
    rules: TriangleRules,
    targets: tuple[Floats, Floats, Ints],
    trials: Ints,
    sources: Floats,
    values: bool,
    field: Floats,
    work: Floats,
) -> None:
    """Fill `field` (t, 4) with SL phi - DL g, if `values`, and with its gradient."""
    reach = rules.far_targets if values else rules.far_residuals
    for first in range(0, len(field), TILE):
        count = min(TILE, len(field) - first)
        load_targets(targets, first, count, work)
        for trial in trials:
            if _add_far(table, trial, rules.far, reach, sources, padded(count), work):
                _add_near(table, trial, sources, values, count, work)
        store_field(work, first, count, 1 / (4 * math.pi), field)


@helper(fastmath=True, inline=True)
def _add_gradient(phi: float, curl: Vector, gradient: Vector, work: Floats, j: int) -> None:
    """Add phi grad u - grad u x curl to a target's result."""
    total = plus(load(work, RESULT + ROW + j), phi, gradient)
    store(work, RESULT + ROW + j, plus(total, 1.0, cross(curl, gradient)))


@helper(fastmath=True, inline=True)
def _add_far(
    table: Floats, trial: int, rule: Floats, reach: float, sources: Floats, count: int, work: Floats
) -> bool:
    """Add the point rule where it holds. Mark the other targets in NEAR, and say if there are any."""
    corner, centre, normal = (
        read(table, trial, CORNER),
        read(table, trial, CENTRE),
        read(table, trial, NORMAL),
    )
    phi, g, curl = sources[trial, _PHI], read(sources, trial, _G), read(sources, trial, _CURL)
    limit, near = (reach * table[trial, RADIUS]) ** 2, 0
    for q in range(0, len(rule), 3):
        y_a, y_b, y_c = far_points(table, trial, rule, q)
        weight = rule[q, 2] * table[trial, AREA]
        g_a, g_b, g_c = _interpolate(g, rule, q), _interpolate(g, rule, q + 1), _interpolate(g, rule, q + 2)
        for j in range(count):
            x = plus(minus(load(work, ANCHOR + j), corner), 1.0, load(work, OFFSET + j))
            margin = limit - dot(minus(x, centre), minus(x, centre))
            work[NEAR + j] = margin
            near += margin > 0
            a, b, c = minus(x, y_a), minus(x, y_b), minus(x, y_c)
            to_a, to_b, to_c = inverse_lengths(a, b, c)
            to_a, to_b, to_c = ZERO if margin > 0 else (to_a, to_b, to_c)
            double = dot(x, normal) * (g_a * to_a**3 + g_b * to_b**3 + g_c * to_c**3)
            work[RESULT + j] += weight * (phi * (to_a + to_b + to_c) - double)
            gradient = plus(plus(plus(ZERO, to_a**3, a), to_b**3, b), to_c**3, c)
            _add_gradient(phi, curl, plus(ZERO, -weight, gradient), work, j)
    return near > 0


@helper(fastmath=True, inline=True)
def _interpolate(g: Vector, rule: Floats, row: int) -> float:
    return g[0] + rule[row, 0] * (g[1] - g[0]) + rule[row, 1] * (g[2] - g[0])


@helper(fastmath=True, inline=True)
def _add_near(table: Floats, trial: int, sources: Floats, values: bool, count: int, work: Floats) -> None:
    """Add the closed form at the targets marked in NEAR. In the triangle itself the jump is left out."""
    corner, normal = read(table, trial, CORNER), read(table, trial, NORMAL)
    phi, g, curl = sources[trial, _PHI], read(sources, trial, _G), read(sources, trial, _CURL)
    chosen = choose_near(work, count)
    for k in range(chosen):
        j = int(work[CHOSEN + k])
        store(work, POINT + k, plus(minus(load(work, ANCHOR + j), corner), 1.0, load(work, OFFSET + j)))
    closed_form(table, trial, chosen, work)
    for k in range(chosen):
        j, gradient = int(work[CHOSEN + k]), load(work, FIELD + ROW + k)
        if work[HOME + j] == trial:
            gradient = plus(gradient, -dot(gradient, normal), normal)
        _add_gradient(phi, curl, gradient, work, j)
        if values:
            double = double_layer(table, trial, load(work, POINT + k), gradient)
            work[RESULT + j] += phi * work[FIELD + k] - dot(double, (g[0], g[1] - g[0], g[2] - g[0]))
