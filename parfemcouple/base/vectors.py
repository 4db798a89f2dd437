"""Three-vectors as tuples, which the compiler keeps in registers."""

import math
from typing import TypeAlias

from .jit import helper

Vector: TypeAlias = tuple[float, float, float]


@helper(inline=True)
def minus(a: Vector, b: Vector) -> Vector:
    """a - b, which fast math may not regroup: coordinates must cancel before offsets are added."""
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@helper(fastmath=True, inline=True)
def add(a: Vector, b: Vector) -> Vector:
    """a + b"""
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@helper(fastmath=True, inline=True)
def scaled(factor: float, a: Vector) -> Vector:
    """factor a"""
    x, y, z = a
    return factor * x, factor * y, factor * z


@helper(fastmath=True, inline=True)
def plus(a: Vector, factor: float, b: Vector) -> Vector:
    """a + factor b"""
    x = a[0] + factor * b[0]
    y = a[1] + factor * b[1]
    z = a[2] + factor * b[2]
    return x, y, z


@helper(fastmath=True, inline=True)
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@helper(fastmath=True, inline=True)
def norm(a: Vector) -> float:
    return math.sqrt(dot(a, a))


@helper(fastmath=True, inline=True)
def cross(a: Vector, b: Vector) -> Vector:
    ax, ay, az = a
    bx, by, bz = b
    x = ay * bz - az * by
    y = az * bx - ax * bz
    z = ax * by - ay * bx
    return x, y, z
