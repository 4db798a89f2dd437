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

# Columns of the table.
START, END, TANGENT, LENGTH = 0, 2, 4, 6


def tabulate(surface: Surface) -> Floats:
    """One row of geometry for each segment."""
    start, end = surface.corners[:, 0], surface.corners[:, 1]
    tangents = (end - start) / surface.measures[:, None]
    return np.ascontiguousarray(np.column_stack([start, end, tangents, surface.measures]), float)


@helper(inline=True)
def point(table: Floats, segment: int, column: int) -> complex:
    return complex(table[segment, column], table[segment, column + 1])


@helper(fastmath=True, inline=True)
def seen_from(corner: complex, work: Floats, j: int) -> complex:
    """The vector from a corner to a target or a centre of the tile."""
    x = difference(work[ANCHOR + j], corner.real) + work[OFFSET + j]
    return complex(x, difference(work[ANCHOR + ROW + j], corner.imag) + work[OFFSET + ROW + j])


@helper(fastmath=True, inline=True)
def square(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@helper(fastmath=True, inline=True)
def local_coordinates(from_start: complex, from_end: complex, tangent: complex) -> tuple[float, float, float]:
    """(x - p).t, (x - q).t and the height (x - p).nu, the last from the nearer end for accuracy."""
    first, second = from_start.conjugate() * tangent, from_end.conjugate() * tangent
    return first.real, second.real, first.imag if first.real + second.real < 0 else second.imag


@helper(fastmath=True, inline=True)
def subtended(past_start: float, past_end: float, height: float, size: float) -> tuple[float, float]:
    """log(|x - p| / |x - q|), and the angle under which x sees the segment, signed like the height.

    The gradient of the integral of log|x - y| over the segment is the first times t plus the
    second times nu. Both keep their relative accuracy at any distance.
    """
    lift = height * height + TINY
    to_start, to_end = past_start * past_start + lift, past_end * past_end + lift
    logarithm = log_ratio(to_start, to_end, size * (past_start + past_end)) / 2
    return logarithm, angle(height * size, past_start * past_end + lift)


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
    far_end = log_ratio(to_end, length * length, to_end - length * length) / 2
    single = size * (far_end - 1) + past_start * logarithm + height * opening
    return single, (past_start * opening - height * logarithm) / size, logarithm, opening
