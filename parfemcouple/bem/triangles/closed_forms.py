"""Triangles in space, and the closed form of their potential.

With u(x) the integral of 1 / |x - y| over a triangle, every layer potential follows from u and its
gradient. At height z above the plane, the integral of the double-layer kernel z / |x - y|^3
against an affine function w is  -w(x) nu.grad u + z grad w.grad u.

The corners 0, 1 and 2 are also called a, b and c, and each edge is named after its first corner.
"""

import math

import numpy as np

from ...base.arrays import Floats
from ...base.jit import helper
from ...base.vectors import Vector, dot, minus, norm, plus, scaled
from ...mesh.surface import Surface
from ..elementary import TINY, angle, log_ratio
from ..workspace import FIELD, FIELD_GRADIENT, POINT, padded
from .vectors import load, read, store

# Columns of the table. Edge k runs from corner k to corner k + 1.
CORNER = 0  # 3 vectors
SIDE = 9  # 2 vectors, from corner 0 to the others
OUTWARD = 15  # 3 unit vectors, in the plane and across the edges
SLOPE = 24  # 2 vectors: the gradients of the hat functions of corners 1 and 2
NORMAL = 30
CENTRE = 33  # from corner 0 to the centroid
LENGTH = 36  # 3 edges
AREA = 39
RADIUS = 40  # from the centroid to the farthest corner

# Columns of a rule: the barycentric coordinates of corners 1 and 2, and the weight.
RULE_B = 0
RULE_C = 1
RULE_WEIGHT = 2

ZERO = (0.0, 0.0, 0.0)
KERNEL_FACTOR = 1 / (4 * math.pi)


def tabulate(surface: Surface) -> Floats:
    """One row of geometry for each triangle."""
    corners = surface.corners
    normals = surface.normals
    spokes = corners - corners[:, :1]
    edges = np.roll(corners, -1, axis=1) - corners
    lengths = np.linalg.norm(edges, axis=2)
    tangents = edges / lengths[:, :, None]
    centres = spokes.mean(axis=1)
    distances = np.linalg.norm(spokes - centres[:, None], axis=2)
    columns = {
        CORNER: corners,
        SIDE: spokes[:, 1:],
        OUTWARD: np.cross(tangents, normals[:, None]),
        SLOPE: surface.hat_gradients[:, 1:],
        NORMAL: normals,
        CENTRE: centres,
        LENGTH: lengths,
        AREA: surface.measures,
        RADIUS: distances.max(axis=1),
    }
    table = np.empty((len(corners), RADIUS + 1))
    for first, values in columns.items():
        flat = values.reshape(len(corners), -1)
        table[:, first : first + flat.shape[1]] = flat
    return table


@helper(fastmath=True, inline=True)
def _edge_integral(size: float, first: float, second: float, inner: float, squared_distance: float) -> float:
    """The integral of 1 / |x - y| along an edge, without cancellation near it or far from it.

    `first` and `second` are the lengths of the vectors to its ends and `inner` is their product.
    `squared_distance` is to the edge's line.
    """
    excess = size * (first + second + size)
    below = first * second + inner
    if inner < 0:  # beside the edge, where that sum cancels
        below = size * size * squared_distance
        excess *= first * second - inner
    below += TINY
    return log_ratio(below + excess, below, excess)


@helper(fastmath=True)
def closed_form(table: Floats, triangle: int, count: int, work: Floats) -> None:
    """Write u into FIELD and grad u into FIELD_GRADIENT, at the points in POINT, measured from corner 0.

    grad u is minus the sum of each edge's outward vector times its integral of 1 / |x - y|, minus
    the normal times the solid angle.
    """
    side_b = read(table, triangle, SIDE)
    side_c = read(table, triangle, SIDE + 3)
    out_a = read(table, triangle, OUTWARD)
    out_b = read(table, triangle, OUTWARD + 3)
    out_c = read(table, triangle, OUTWARD + 6)
    normal = read(table, triangle, NORMAL)
    size_a, size_b, size_c = read(table, triangle, LENGTH)
    area = table[triangle, AREA]
    for j in range(padded(count)):
        # The vectors from the corners to the point.
        a = load(work, POINT + j)
        b = minus(a, side_b)
        c = minus(a, side_c)
        to_a = norm(a)
        to_b = norm(b)
        to_c = norm(c)
        ab = dot(a, b)
        bc = dot(b, c)
        ca = dot(c, a)

        height = dot(a, normal)
        lift = height * height
        past_a = dot(a, out_a)
        past_b = dot(b, out_b)
        past_c = dot(c, out_c)
        along_a = _edge_integral(size_a, to_a, to_b, ab, past_a * past_a + lift)
        along_b = _edge_integral(size_b, to_b, to_c, bc, past_b * past_b + lift)
        along_c = _edge_integral(size_c, to_c, to_a, ca, past_c * past_c + lift)

        # The solid angle, by van Oosterom and Strackee's formula.
        volume = 2 * area * height
        spread = to_a * to_b * to_c + ab * to_c + bc * to_a + ca * to_b
        solid = 2 * angle(volume, spread)

        from_edges = past_a * along_a + past_b * along_b + past_c * along_c
        work[FIELD + j] = -(from_edges + height * solid)
        gradient = scaled(-along_a, out_a)
        gradient = plus(gradient, -along_b, out_b)
        gradient = plus(gradient, -along_c, out_c)
        gradient = plus(gradient, -solid, normal)
        store(work, FIELD_GRADIENT + j, gradient)


@helper(fastmath=True, inline=True)
def hat_rises(table: Floats, triangle: int, step: Vector) -> tuple[float, float]:
    """How much the hats of corners 1 and 2 rise along a step."""
    slope_b = read(table, triangle, SLOPE)
    slope_c = read(table, triangle, SLOPE + 3)
    return dot(slope_b, step), dot(slope_c, step)


@helper(fastmath=True, inline=True)
def double_layer(table: Floats, triangle: int, x: Vector, gradient: Vector) -> Vector:
    """The double-layer integrals of 1 and of the hats of corners 1 and 2, from grad u at x.

    x is measured from corner 0.
    """
    normal = read(table, triangle, NORMAL)
    solid = -dot(normal, gradient)
    height = dot(normal, x)
    moment = plus(scaled(solid, x), height, gradient)
    hat_b, hat_c = hat_rises(table, triangle, moment)
    return solid, hat_b, hat_c


@helper(fastmath=True, inline=True)
def pair_entries(single: float, double: Vector) -> tuple[float, Vector]:
    """V, and K at the three corners, from 4 pi V and 4 pi K of 1 and of the hats of corners 1 and 2."""
    whole, hat_b, hat_c = double
    hats = whole - hat_b - hat_c, hat_b, hat_c
    return KERNEL_FACTOR * single, scaled(KERNEL_FACTOR, hats)


@helper(fastmath=True, inline=True)
def rule_point(table: Floats, triangle: int, rule: Floats, row: int) -> Vector:
    """A point of a rule, measured from corner 0."""
    side_b = read(table, triangle, SIDE)
    side_c = read(table, triangle, SIDE + 3)
    along_b = scaled(rule[row, RULE_B], side_b)
    return plus(along_b, rule[row, RULE_C], side_c)


@helper(fastmath=True, inline=True)
def far_points(table: Floats, triangle: int, rule: Floats, row: int) -> tuple[Vector, Vector, Vector]:
    """A group of the far rule: one point towards each corner."""
    first = rule_point(table, triangle, rule, row)
    second = rule_point(table, triangle, rule, row + 1)
    third = rule_point(table, triangle, rule, row + 2)
    return first, second, third
