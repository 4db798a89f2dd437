"""Segments in the plane, and the closed forms of their potentials.

Points and directions are complex numbers. A segment runs from p to q, with unit tangent t and
normal nu = -i t.
"""

import numpy as np

from ...base.arrays import Floats
from ...base.jit import helper
from ...mesh.surface import Surface
from ..elementary import TINY, angle, difference, log_ratio
from ..workspace import ANCHOR, OFFSET, ROW

# Columns of the table. The first three are points, of two columns each.
START = 0
END = 2
TANGENT = 4
LENGTH = 6


def tabulate(surface: Surface) -> Floats:
    """One row of geometry for each segment."""
    starts = surface.corners[:, 0]
    ends = surface.corners[:, 1]
    lengths = surface.measures
    tangents = (ends - starts) / lengths[:, None]
    table = np.column_stack([starts, ends, tangents, lengths])
    return np.ascontiguousarray(table, float)


@helper(inline=True)
def point(table: Floats, segment: int, column: int) -> complex:
    """Two neighbouring entries of the table."""
    x = table[segment, column]
    y = table[segment, column + 1]
    return complex(x, y)


@helper(fastmath=True, inline=True)
def seen_from(corner: complex, work: Floats, j: int) -> complex:
    """The vector from a corner to the point j of the tile. Reads ANCHOR and OFFSET."""
    x = difference(work[ANCHOR + j], corner.real)
    y = difference(work[ANCHOR + ROW + j], corner.imag)
    x += work[OFFSET + j]
    y += work[OFFSET + ROW + j]
    return complex(x, y)


@helper(fastmath=True, inline=True)
def square(z: complex) -> float:
    """|z|^2"""
    return z.real * z.real + z.imag * z.imag


@helper(fastmath=True, inline=True)
def local_coordinates(from_start: complex, from_end: complex, tangent: complex) -> tuple[float, float, float]:
    """(x - p).t, (x - q).t and the height (x - p).nu, the last from the nearer end for accuracy."""
    first = from_start.conjugate() * tangent
    second = from_end.conjugate() * tangent
    start_is_nearer = first.real + second.real < 0
    height = first.imag if start_is_nearer else second.imag
    return first.real, second.real, height


@helper(fastmath=True, inline=True)
def subtended(past_start: float, past_end: float, height: float, size: float) -> tuple[float, float]:
    """log(|x - p| / |x - q|), and the angle under which x sees the segment, signed like the height.

    The gradient of the integral of log|x - y| over the segment is the first times t plus the
    second times nu. Both keep their relative accuracy at any distance.
    """
    lift = height * height + TINY
    to_start = past_start * past_start + lift
    to_end = past_end * past_end + lift
    excess = size * (past_start + past_end)
    logarithm = log_ratio(to_start, to_end, excess) / 2
    opening = angle(height * size, past_start * past_end + lift)
    return logarithm, opening


@helper(fastmath=True, inline=True)
def log_distance(squared: float, length: float) -> float:
    """log(r / length), given r^2."""
    unit = length * length
    return log_ratio(squared, unit, squared - unit) / 2


@helper(fastmath=True, inline=True)
def potentials(
    place: tuple[float, float, float], size: float, length: float
) -> tuple[float, float, float, float]:
    """Integrals over the segment, at local coordinates `place`.

    These are of log(|x - y| / length), of the double-layer kernel (x - y).nu / |x - y|^2 times
    the hat function of q, and the two parts of the first one's gradient as in `subtended`.
    """
    past_start, past_end, height = place
    logarithm, opening = subtended(past_start, past_end, height, size)
    to_end = past_end * past_end + height * height + TINY
    single = size * (log_distance(to_end, length) - 1)
    single += past_start * logarithm + height * opening
    hat = (past_start * opening - height * logarithm) / size
    return single, hat, logarithm, opening
