"""Three-vectors in the kernels' tables and workspace."""

from ...base.arrays import Floats
from ...base.jit import helper
from ...base.vectors import Vector, norm, scaled
from ..workspace import ROW


@helper(fastmath=True, inline=True)
def inverse_lengths(a: Vector, b: Vector, c: Vector) -> Vector:
    """1 / |a|, 1 / |b| and 1 / |c| for the price of one division."""
    first = norm(a)
    second = norm(b)
    third = norm(c)
    inverse = 1 / (first * second * third)
    others = second * third, first * third, first * second
    return scaled(inverse, others)


@helper(inline=True)
def read(table: Floats, row: int, column: int) -> Vector:
    """Three neighbouring entries of a table."""
    x = table[row, column]
    y = table[row, column + 1]
    z = table[row, column + 2]
    return x, y, z


@helper(inline=True)
def load(work: Floats, place: int) -> Vector:
    """A vector from three rows of the workspace."""
    x = work[place]
    y = work[place + ROW]
    z = work[place + 2 * ROW]
    return x, y, z


@helper(inline=True)
def store(work: Floats, place: int, a: Vector) -> None:
    """Write a vector into three rows of the workspace."""
    x, y, z = a
    work[place] = x
    work[place + ROW] = y
    work[place + 2 * ROW] = z
