"""Potentials of segments and their gradients at points, in closed form at every distance."""

import math

from ...base.arrays import Floats, Ints
from ...base.jit import helper, kernel
from ..workspace import HOME, RESULT, ROW, TILE, borrowing, load_targets, padded, store_field
from .closed_forms import (
    END,
    LENGTH,
    START,
    TANGENT,
    local_coordinates,
    point,
    potentials,
    seen_from,
    subtended,
)

# From this squared distance in segment lengths, a hat function's first moment cancels in closed
# form, and one term of its series is more accurate.
_REMOTE = 1e7


@borrowing
@kernel(fastmath=True)
def add_field(
    table: Floats,
    length: float,
    targets: tuple[Floats, Floats, Ints],
    trials: Ints,
    sources: Floats,
    values: bool,
    field: Floats,
    work: Floats,
) -> None:
    """Fill `field` (t, 3) with SL phi - DL g, if `values`, and with its gradient."""
    for first in range(0, len(field), TILE):
        count = min(TILE, len(field) - first)
        load_targets(targets, first, count, work)
        for trial in trials:
            _add_gradients(table, trial, sources, padded(count), work)
            if values:
                _add_values(table, trial, sources, length, padded(count), work)
        store_field(work, first, count, -1 / (2 * math.pi), field)


@helper(fastmath=True, inline=True)
def _add_gradients(table: Floats, trial: int, sources: Floats, count: int, work: Floats) -> None:
    """With s = grad of the integral of G, the gradient is phi s - g' s turned clockwise."""
    start, end, tangent = point(table, trial, START), point(table, trial, END), point(table, trial, TANGENT)
    size = table[trial, LENGTH]
    strength = complex(sources[trial, 0], sources[trial, 3]) * tangent
    for j in range(count):
        past_start, past_end, height = local_coordinates(
            seen_from(start, work, j), seen_from(end, work, j), tangent
        )
        logarithm, opening = subtended(past_start, past_end, height, size)
        gradient = strength * complex(logarithm, 0.0 if work[HOME + j] == trial else -opening)
        work[RESULT + ROW + j] += gradient.real
        work[RESULT + 2 * ROW + j] += gradient.imag


@helper(fastmath=True, inline=True)
def _add_values(table: Floats, trial: int, sources: Floats, length: float, count: int, work: Floats) -> None:
    start, end, tangent = point(table, trial, START), point(table, trial, END), point(table, trial, TANGENT)
    size = table[trial, LENGTH]
    phi, first, rise = sources[trial, 0], sources[trial, 1], sources[trial, 2] - sources[trial, 1]
    for j in range(count):
        place = local_coordinates(seen_from(start, work, j), seen_from(end, work, j), tangent)
        single, hat, _, opening = potentials(place, size, length)
        along, height = (place[0] + place[1]) / (2 * size), place[2] / size
        squared = along * along + height * height
        hat = opening / 2 + along * height / (6 * squared * squared) if squared > _REMOTE else hat
        work[RESULT + j] += phi * single + first * opening + rise * hat
