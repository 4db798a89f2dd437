"""Where the potential of one facet is singular on another.

A facet's potential continues analytically through its inside, and is singular at its edges and
corners only. The other facet is swept by the lines from its first corner to the points (1 - a, a)
of the opposite side. Along each line, and across them, those edges and corners lie at complex
positions, which are called poles here. They are written into POLES, eight at a time.
"""

import numpy as np

from ...base.arrays import Floats
from ...base.jit import helper
from .functions import TINY, clamped
from .lanes import (
    Lanes,
    Vectors,
    dot,
    if_positive,
    load,
    maximum,
    minimum,
    spread,
    sqrt,
    store,
)
from .layout import CURVE, EDGES, POLES
from .patches import Patch, along_ray, evaluate, fill_powers, fill_ray, nearest, shifted

_NEWTON_STEPS = 5
_PARALLEL = 1e-12  # a squared sine below which two directions are one
_NOWHERE = 1e3  # the imaginary part of a pole that does not matter

# For each lane, where a line starts in (s, t) and where it leads. A corner is a line of no length.
_FEATURES = np.array(
    [
        [  # a segment's ends
            [0, 1, 0, 1, 0, 1, 0, 1],
            [0, 0, 0, 0, 0, 0, 0, 0],
            [0, 0, 0, 0, 0, 0, 0, 0],
            [0, 0, 0, 0, 0, 0, 0, 0],
        ],
        [  # a triangle's edges and corners
            [0, 1, 0, 0, 1, 0, 0, 0],
            [0, 0, 1, 0, 0, 1, 0, 0],
            [1, -1, 0, 0, 0, 0, 0, 0],
            [0, 1, -1, 0, 0, 0, 0, 0],
        ],
    ],
    dtype=float,
)
_IS_CORNER = np.array([0.0, 0, 0, 1, 1, 1, 1, 1])


@helper
def trace(work: Floats, row: int, patch: Patch, s: Lanes, t: Lanes, step_s: Lanes, step_t: Lanes) -> None:
    """Write the ray from (s, t) by these steps."""
    about_start = shifted(work, patch, s, t)
    fill_powers(work, patch.degree, step_s, step_t, spread(1.0))
    fill_ray(work, row, about_start, step_s, step_t)


@helper
def trace_edges(work: Floats, patch: Patch, dimension: int) -> None:
    """Write a facet's edges and corners into EDGES."""
    lines = _FEATURES[dimension - 2]
    trace(work, EDGES, patch, load(lines, 0), load(lines, 1), load(lines, 2), load(lines, 3))


@helper(inline=True)
def _without(a: Vectors, direction: Vectors) -> Vectors:
    """The part of a that is perpendicular to a direction. A direction of no length takes nothing away."""
    return a - dot(a, direction) / (dot(direction, direction) + TINY) * direction


@helper
def _approach(work: Floats, degree: int, edge_degree: int) -> tuple[Lanes, Lanes]:
    """The parameters at which the line in CURVE and those in EDGES come closest."""
    on_line = spread(0.5)
    on_edge = on_line
    for _ in range(1 if max(degree, edge_degree) == 1 else _NEWTON_STEPS):
        point, tangent, bending = along_ray(work, CURVE, degree, on_line)
        feature, heading, edge_bending = along_ray(work, EDGES, edge_degree, on_edge)
        gap = feature - point
        speed = dot(tangent, tangent)
        edge_speed = dot(heading, heading) + TINY
        alignment = dot(tangent, heading)
        sideways = _without(tangent, heading)
        curvature = dot(bending, bending) + dot(edge_bending, edge_bending)
        damping = sqrt(dot(gap, gap) * curvature) + _PARALLEL * speed

        trial = clamped(on_line + dot(gap, sideways) / (dot(sideways, sideways) + damping))
        slide = ((trial - on_line) * alignment - dot(gap, heading)) / edge_speed
        edge_step = clamped(on_edge + slide) - on_edge
        on_line = clamped(on_line + (dot(gap, tangent) + edge_step * alignment) / speed)
        on_edge += edge_step
    return on_line, on_edge


@helper(inline=True)
def _inside(share: Lanes) -> Lanes:
    """1 where a parameter is not at an end of its line, else 0."""
    return if_positive(share * (1 - share), 1, 0)


@helper
def _store_poles(work: Floats, pack: int, start: Lanes, gap: Vectors, drift: Vectors, spare: Lanes) -> None:
    """The complex z at which gap - (z - start) drift has no length. `spare` is added to drift^2."""
    speed = dot(drift, drift) + spare + TINY
    offset = dot(gap, drift) / speed
    miss = gap - offset * drift
    width = sqrt((dot(miss, miss) + spare * offset * offset) / speed)
    width = if_positive(speed - 2 * TINY, minimum(width, _NOWHERE), _NOWHERE)
    offset = maximum(minimum(offset, _NOWHERE), -_NOWHERE)
    store(work, POLES + 2 * pack, start + offset)
    store(work, POLES + 2 * pack + 1, width)


@helper
def poles_along(work: Floats, degree: int, edge_degree: int) -> None:
    """The first pack of poles: those of EDGES on the line in CURVE."""
    on_line, on_edge = _approach(work, degree, edge_degree)
    point, tangent, bending = along_ray(work, CURVE, degree, on_line)
    feature, heading, edge_bending = along_ray(work, EDGES, edge_degree, on_edge)
    heading *= _inside(on_edge)
    gap = _without(feature - point, heading)
    drift = _without(tangent, heading)
    pace = dot(tangent, heading) / (dot(heading, heading) + TINY)
    parting = _without(bending - pace * pace * edge_bending, heading)
    spare = sqrt(dot(gap, gap) * dot(parting, parting)) + _PARALLEL * dot(tangent, tangent)
    _store_poles(work, 0, on_line, gap, drift, spare)


@helper
def poles_across(work: Floats, patch: Patch, edge_degree: int) -> None:
    """The second and third packs of poles in a, where the lines meet a corner or graze an edge.

    Those at which the lines end on an edge are the poles along the opposite side.
    """
    zero = spread(0.0)
    is_corner = load(_IS_CORNER, 0)
    corner, _, _ = along_ray(work, EDGES, edge_degree, zero)
    foot_s, foot_t = nearest(work, patch, corner)
    for side in range(2):
        trace(work, CURVE, patch, zero, zero, spread(1 - side), spread(side))
        on_line, on_edge = _approach(work, patch.degree, edge_degree)
        radius = if_positive(is_corner, foot_s + foot_t, on_line)
        share = if_positive(is_corner, foot_t / (radius + TINY), side)

        point, by_s, by_t = evaluate(work, patch, radius * (1 - share), radius * share)
        feature, heading, _ = along_ray(work, EDGES, edge_degree, on_edge)
        tangent = ((1 - share) * by_s + share * by_t) * _inside(radius)
        heading = _without(heading * _inside(on_edge), tangent)
        gap = _without(_without(feature - point, tangent), heading)
        sweep = radius * (by_t - by_s)
        drift = _without(_without(sweep, tangent), heading)
        _store_poles(
            work, 1 + side, share, gap, drift, 1e-4 * dot(drift, drift) + _PARALLEL * dot(sweep, sweep)
        )
