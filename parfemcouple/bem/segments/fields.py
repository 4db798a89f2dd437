"""Potentials of segments and their gradients at points, in closed form at every distance."""

import math

from ...base.arrays import Floats, Ints
from ...base.jit import helper, kernel
from ..workspace import (
    HOME,
    PHI,
    RESULT,
    RESULT_VECTOR,
    ROW,
    TILE,
    G,
    Targets,
    borrowing,
    load_targets,
    padded,
    store_field,
)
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

_CURL = G + 2  # its column in the sources
_KERNEL_FACTOR = -1 / (2 * math.pi)
# From this squared distance in segment lengths, a hat function's first moment cancels in closed
# form, and one term of its series is more accurate.
_REMOTE = 1e7


@borrowing
@kernel(fastmath=True)
def fill_field(
    table: Floats,
    length: float,
    targets: Targets,
    trials: Ints,
    sources: Floats,
    values: bool,
    field: Floats,
    work: Floats,
) -> None:
    """Fill `field` (t, 3) with SL phi - DL g, if `values`, and with its gradient. `work` is scratch."""
    for first in range(0, len(field), TILE):
        count = min(TILE, len(field) - first)
        lanes = padded(count)
        load_targets(targets, first, count, work)
        for trial in trials:
            _add_gradients(table, trial, sources, lanes, work)
            if values:
                _add_values(table, trial, sources, length, lanes, work)
        store_field(work, first, count, _KERNEL_FACTOR, field)


@helper(fastmath=True, inline=True)
def _add_gradients(table: Floats, trial: int, sources: Floats, count: int, work: Floats) -> None:
    """Add one trial's gradient to RESULT_VECTOR. Reads ANCHOR, OFFSET and HOME.

    With s the gradient of the integral of G, it is phi s - g' s turned clockwise. In the trial
    itself the jump is left out.
    """
    start = point(table, trial, START)
    end = point(table, trial, END)
    tangent = point(table, trial, TANGENT)
    size = table[trial, LENGTH]
    phi = sources[trial, PHI]
    curl = sources[trial, _CURL]
    strength = complex(phi, curl) * tangent
    for j in range(count):
        from_start = seen_from(start, work, j)
        from_end = seen_from(end, work, j)
        past_start, past_end, height = local_coordinates(from_start, from_end, tangent)
        logarithm, opening = subtended(past_start, past_end, height, size)
        if work[HOME + j] == trial:
            opening = 0.0
        gradient = strength * complex(logarithm, -opening)
        work[RESULT_VECTOR + j] += gradient.real
        work[RESULT_VECTOR + ROW + j] += gradient.imag


@helper(fastmath=True, inline=True)
def _add_values(table: Floats, trial: int, sources: Floats, length: float, count: int, work: Floats) -> None:
    """Add one trial's potential to RESULT. Reads ANCHOR and OFFSET."""
    start = point(table, trial, START)
    end = point(table, trial, END)
    tangent = point(table, trial, TANGENT)
    size = table[trial, LENGTH]
    phi = sources[trial, PHI]
    g_start = sources[trial, G]
    rise = sources[trial, G + 1] - g_start
    for j in range(count):
        from_start = seen_from(start, work, j)
        from_end = seen_from(end, work, j)
        place = local_coordinates(from_start, from_end, tangent)
        single, hat, _, opening = potentials(place, size, length)
        past_start, past_end, height = place
        along = (past_start + past_end) / (2 * size)
        across = height / size
        squared = along * along + across * across
        if squared > _REMOTE:
            hat = opening / 2 + along * across / (6 * squared * squared)
        double = g_start * opening + rise * hat
        work[RESULT + j] += phi * single + double
