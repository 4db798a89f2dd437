"""Where the potential of one facet is singular on another.

A facet's potential continues analytically through its inside, and is singular at its edges and
corners only. The other facet is swept by the lines from its first corner to the points (1 - a, a)
of the opposite side. Along each line, and across them, those edges and corners lie at complex
positions, which are called poles here. They go into the workspace in packs of eight.
"""

import numpy as np

from ...base.jit import helper
from .functions import TINY, clamped, first_lanes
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
    squared,
)
from .layout import Workspace
from .patches import Patch, Place, Ray, along_ray, evaluate, nearest, trace

_NEWTON_STEPS = 5
_PARALLEL = 1e-12  # a squared sine below which two directions are one
_GRAZING = 1e-4  # keeps a pole off the real axis where the lines cross an edge
_NOWHERE = 1e3  # the distance of a pole that does not matter

# For each lane, s and t where a line starts, and its steps in them. A corner is a line of no length.
_SEGMENT_END = (1, 0, 0, 0)
_ORIGIN = (0, 0, 0, 0)
_TRIANGLE = [
    (0, 0, 1, 0),
    (1, 0, -1, 1),
    (0, 1, 0, -1),
    (1, 0, 0, 0),
    (0, 1, 0, 0),
]
_EDGE_COUNT = 3
_LINES = [
    [_SEGMENT_END] + 7 * [_ORIGIN],
    _TRIANGLE + 3 * [_ORIGIN],
]
_FEATURES = np.ascontiguousarray(np.swapaxes(_LINES, 1, 2), float)


@helper
def trace_edges(work: Workspace, patch: Patch, dimension: int) -> Ray:
    """A facet's edges and corners, one in each lane."""
    lines = _FEATURES[dimension - 2]
    start = Place(load(lines, 0), load(lines, 1))
    step = Place(load(lines, 2), load(lines, 3))
    return trace(work, work.edges, patch, start, step)


@helper
def trace_line(work: Workspace, patch: Patch, share: float) -> Ray:
    """The line to the point (1 - share, share)."""
    zero = spread(0.0)
    corner = Place(zero, zero)
    t = spread(share)
    return trace(work, work.line, patch, corner, Place(1 - t, t))


@helper
def trace_opposite_side(work: Workspace, patch: Patch) -> Ray:
    one = spread(1.0)
    start = Place(one, spread(0.0))
    step = Place(-one, one)
    return trace(work, work.line, patch, start, step)


@helper(inline=True)
def _share_of(a: Vectors, direction: Vectors) -> Lanes:
    """The multiple of a direction that is nearest to a, or 0 for a direction of no length."""
    return dot(a, direction) / (squared(direction) + TINY)


@helper(inline=True)
def _without(a: Vectors, direction: Vectors) -> Vectors:
    """The part of a that is perpendicular to a direction."""
    return a - _share_of(a, direction) * direction


@helper(inline=True)
def _inside(share: Lanes) -> Lanes:
    """1 where a parameter is not at an end of its line, else 0."""
    return if_positive(share * (1 - share), 1, 0)


@helper
def _approach(line: Ray, edges: Ray) -> tuple[Lanes, Lanes]:
    """The parameters at which a line and each edge come closest."""
    on_line = spread(0.5)
    on_edge = spread(0.5)
    are_straight = line.degree == 1 and edges.degree == 1
    for _ in range(1 if are_straight else _NEWTON_STEPS):
        point, tangent, bending = along_ray(line, on_line)
        feature, heading, edge_bending = along_ray(edges, on_edge)
        gap = feature - point
        sideways = _without(tangent, heading)
        curvature = squared(bending) + squared(edge_bending)
        stiffness = squared(sideways)
        stiffness += sqrt(squared(gap) * curvature)
        stiffness += _PARALLEL * squared(tangent)

        # Go to the crossing, then to the edge's nearest point, and from there back to the line.
        crossing = on_line + dot(gap, sideways) / stiffness
        move = (clamped(crossing) - on_line) * tangent
        slide = _share_of(move - gap, heading)
        edge_step = clamped(on_edge + slide) - on_edge
        on_edge += edge_step
        gap += edge_step * heading
        on_line = clamped(on_line + _share_of(gap, tangent))
    return on_line, on_edge


@helper
def _store_poles(
    work: Workspace, pack: int, start: Lanes, gap: Vectors, drift: Vectors, spare: Lanes
) -> None:
    """The complex z at which gap - (z - start) drift has no length. `spare` is added to drift^2."""
    speed = squared(drift) + spare
    inverse = 1 / (speed + TINY)
    offset = dot(gap, drift) * inverse
    miss = squared(gap - offset * drift)
    miss += spare * offset * offset
    width = minimum(sqrt(miss * inverse), _NOWHERE)
    offset = minimum(offset, _NOWHERE)
    offset = maximum(offset, -_NOWHERE)
    work.pole_places[pack] = start + offset
    work.pole_widths[pack] = if_positive(speed - TINY, width, _NOWHERE)


@helper
def poles_along(work: Workspace, line: Ray, edges: Ray) -> None:
    """Write the first pack of poles: those on one line."""
    on_line, on_edge = _approach(line, edges)
    point, tangent, bending = along_ray(line, on_line)
    feature, heading, edge_bending = along_ray(edges, on_edge)
    heading *= _inside(on_edge)
    gap = _without(feature - point, heading)
    drift = _without(tangent, heading)

    # Curves that run side by side part by their difference in curvature.
    pace = _share_of(tangent, heading)
    parting = bending - pace * pace * edge_bending
    parting = _without(parting, heading)
    spare = sqrt(squared(gap) * squared(parting))
    spare += _PARALLEL * squared(tangent)
    _store_poles(work, 0, on_line, gap, drift, spare)


@helper
def poles_across(work: Workspace, patch: Patch, edges: Ray) -> None:
    """Write the second and third packs of poles in a, where the lines meet a corner or graze an edge.

    Those at which the lines end on an edge are the poles along the opposite side.
    """
    is_edge = first_lanes(_EDGE_COUNT)
    foot = nearest(patch, edges.terms[0].point)
    foot_radius = foot.s + foot.t
    foot_share = foot.t / (foot_radius + TINY)
    for side in range(2):
        line = trace_line(work, patch, float(side))
        on_line, on_edge = _approach(line, edges)
        radius = if_positive(is_edge, on_line, foot_radius)
        share = if_positive(is_edge, side, foot_share)
        t = radius * share
        point, by_s, by_t = evaluate(patch, Place(radius - t, t))
        feature, heading, _ = along_ray(edges, on_edge)

        # Only what is perpendicular to both the line and the edge keeps them apart.
        turn = by_t - by_s
        tangent = by_s + share * turn
        tangent *= _inside(radius)
        heading *= _inside(on_edge)
        heading = _without(heading, tangent)
        gap = _without(feature - point, tangent)
        gap = _without(gap, heading)
        sweep = radius * turn
        drift = _without(sweep, tangent)
        drift = _without(drift, heading)
        spare = _GRAZING * squared(drift)
        spare += _PARALLEL * squared(sweep)
        _store_poles(work, 1 + side, share, gap, drift, spare)
