"""Triangles in space, and the closed form of their potential.

With u(x) the integral of 1 / |x - y| over a triangle, every layer potential follows from u and its
gradient. At height z above the plane, the integral of the double-layer kernel z / |x - y|^3
against an affine function w is  -w(x) nu.grad u + z grad w.grad u.
"""

import math

import numpy as np

from ...base.arrays import Floats
from ...base.jit import helper
from ...mesh.surface import Surface
from ..elementary import TINY, angle, log_ratio
from ..workspace import FIELD, POINT, ROW, padded
from .vectors import Vector, dot, load, minus, plus, read, store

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

ZERO = (0.0, 0.0, 0.0)


def tabulate(surface: Surface) -> Floats:
    """One row of geometry for each triangle."""
    corners = surface.corners
    spokes = corners - corners[:, :1]
    edges = np.roll(corners, -1, axis=1) - corners
    lengths = np.linalg.norm(edges, axis=2)
    outward = np.cross(edges / lengths[:, :, None], surface.normals[:, None])
    centres = spokes.mean(axis=1)
    radii = np.linalg.norm(spokes - centres[:, None], axis=2).max(axis=1)
    triples = np.concatenate([corners, spokes[:, 1:], outward, surface.hat_gradients[:, 1:]], axis=1)
    columns = [
        triples.reshape(len(corners), NORMAL),
        surface.normals,
        centres,
        lengths,
        surface.measures,
        radii,
    ]
    return np.ascontiguousarray(np.column_stack(columns), float)


@helper(fastmath=True, inline=True)
def _edge_integral(size: float, first: float, second: float, inner: float, squared_distance: float) -> float:
    """The integral of 1 / |x - y| along an edge, without cancellation near it or far from it.

    `first` and `second` are the lengths of the vectors to its ends and `inner` is their product.
    `squared_distance` is to the edge's line.
    """
    excess = size * (first + second + size)
    beside = inner < 0
    below = (size * size * squared_distance if beside else first * second + inner) + TINY
    excess = excess * (first * second - inner) if beside else excess
    return log_ratio(below + excess, below, excess)


@helper(fastmath=True)
def closed_form(table: Floats, triangle: int, count: int, work: Floats) -> None:
    """u and its gradient into FIELD, at points in POINT that are measured from corner 0.

    grad u is minus the sum of each edge's outward vector times its integral of 1 / |x - y|, minus
    the normal times the solid angle.
    """
    side_b, side_c = read(table, triangle, SIDE), read(table, triangle, SIDE + 3)
    out_a, out_b = read(table, triangle, OUTWARD), read(table, triangle, OUTWARD + 3)
    out_c, normal = read(table, triangle, OUTWARD + 6), read(table, triangle, NORMAL)
    sizes, area = read(table, triangle, LENGTH), table[triangle, AREA]
    for j in range(padded(count)):
        a = load(work, POINT + j)
        b, c = minus(a, side_b), minus(a, side_c)
        to_a, to_b, to_c = math.sqrt(dot(a, a)), math.sqrt(dot(b, b)), math.sqrt(dot(c, c))
        ab, bc, ca = dot(a, b), dot(b, c), dot(c, a)
        height, past_a, past_b, past_c = dot(a, normal), dot(a, out_a), dot(b, out_b), dot(c, out_c)
        along_a = _edge_integral(sizes[0], to_a, to_b, ab, past_a * past_a + height * height)
        along_b = _edge_integral(sizes[1], to_b, to_c, bc, past_b * past_b + height * height)
        along_c = _edge_integral(sizes[2], to_c, to_a, ca, past_c * past_c + height * height)
        solid = 2 * angle(2 * area * height, to_a * to_b * to_c + ab * to_c + bc * to_a + ca * to_b)
        work[FIELD + j] = -(past_a * along_a + past_b * along_b + past_c * along_c + height * solid)
        in_plane = plus(plus(plus(ZERO, -along_a, out_a), -along_b, out_b), -along_c, out_c)
        store(work, FIELD + ROW + j, plus(in_plane, -solid, normal))


@helper(fastmath=True, inline=True)
def double_layer(table: Floats, triangle: int, x: Vector, gradient: Vector) -> Vector:
    """The double-layer integrals of 1 and of the hats of corners 1 and 2, from grad u at x.

    x is measured from corner 0.
    """
    normal = read(table, triangle, NORMAL)
    solid = -dot(normal, gradient)
    moment = plus(plus(ZERO, solid, x), dot(normal, x), gradient)
    return solid, dot(read(table, triangle, SLOPE), moment), dot(read(table, triangle, SLOPE + 3), moment)


@helper(fastmath=True, inline=True)
def rule_point(table: Floats, triangle: int, rule: Floats, row: int) -> Vector:
    """A point of a rule, measured from corner 0."""
    first = plus(ZERO, rule[row, 0], read(table, triangle, SIDE))
    return plus(first, rule[row, 1], read(table, triangle, SIDE + 3))


@helper(fastmath=True, inline=True)
def far_points(table: Floats, triangle: int, rule: Floats, row: int) -> tuple[Vector, Vector, Vector]:
    """A group of the far rule: one point towards each corner."""
    first, second = rule_point(table, triangle, rule, row), rule_point(table, triangle, rule, row + 1)
    return first, second, rule_point(table, triangle, rule, row + 2)
