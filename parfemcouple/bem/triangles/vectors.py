"""Three-vectors as tuples, which the compiler keeps in registers."""

import math
from typing import TypeAlias

from ...base.arrays import Floats
from ...base.jit import helper
from ..workspace import ROW

Vector: TypeAlias = tuple[float, float, float]


@helper(inline=True)
def minus(a: Vector, b: Vector) -> Vector:
    """a - b, which fast math may not regroup: coordinates must cancel before offsets are added."""
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@helper(fastmath=True, inline=True)
def plus(a: Vector, factor: float, b: Vector) -> Vector:
    """a + factor b"""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@helper(fastmath=True, inline=True)
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@helper(fastmath=True, inline=True)
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@helper(fastmath=True, inline=True)
def inverse_lengths(a: Vector, b: Vector, c: Vector) -> Vector:
    """1 / |a|, 1 / |b| and 1 / |c| for the price of one division."""
    first, second, third = math.sqrt(dot(a, a)), math.sqrt(dot(b, b)), math.sqrt(dot(c, c))
    inverse = 1 / (first * second * third)
    return second * third * inverse, first * third * inverse, first * second * inverse


@helper(inline=True)
def read(table: Floats, row: int, column: int) -> Vector:
    """Three neighbouring entries of a table."""
    return table[row, column], table[row, column + 1], table[row, column + 2]


@helper(inline=True)
def load(work: Floats, place: int) -> Vector:
    """A vector from three rows of the workspace."""
    return work[place], work[place + ROW], work[place + 2 * ROW]


@helper(inline=True)
def store(work: Floats, place: int, a: Vector) -> None:
    work[place], work[place + ROW], work[place + 2 * ROW] = a
