"""The outer integral of a pair: a graded rule on one facet, for the integrals over the other."""

import math

from ...base.jit import helper
from .functions import filled, first_lanes
from .grading import Grading, graded_rule
from .lanes import cross, if_positive, largest, set_lane, squared, vectors
from .layout import Node, Workspace, term_count
from .lowering import WIDTH
from .patches import BY_S, BY_T, Patch, Place, evaluate, fill_powers, normal_at
from .polar import point_integrals
from .poles import poles_across, poles_along, trace_edges, trace_line, trace_opposite_side
from .rules import NearRules

_COARSEST_SCALE = 1 / 3

# Places in the queue.
_S = 0
_T = 1
_WEIGHT = 2


@helper
def graded_sums(work: Workspace, rules: NearRules, outer: Patch, inner: Patch, touching: bool) -> None:
    """Fill `work.sums`, with x on the outer facet, or if they are touching on its opposite side."""
    is_triangle = rules.dimension == 3
    least = max(outer.order, inner.order)
    scale = _finest_scale(outer, inner, is_triangle)
    grading = Grading(least, scale)
    edges = trace_edges(work, inner, rules.dimension)

    lines = 1
    work.lines[0] = Node(0.0, 1.0)
    if is_triangle:
        side = trace_opposite_side(work, outer)
        poles_along(work, side, edges)
        packs = 1
        if not touching:
            poles_across(work, outer, edges)
            packs = 3
        lines = graded_rule(work, rules, grading, packs, work.lines)

    for place in range(term_count(rules.degree) ** 2):
        work.sums[place] = vectors(0)
    queue = work.queue
    queued = 0
    for number in range(lines):
        share, line_weight = work.lines[number]
        nodes = 1
        work.nodes[0] = Node(1.0, 1.0)
        if not touching:
            line = trace_line(work, outer, share)
            poles_along(work, line, edges)
            packs = 1
            nodes = graded_rule(work, rules, grading, packs, work.nodes)
        for node in range(nodes):
            radius, weight = work.nodes[node]
            if is_triangle:
                weight *= radius * line_weight
            t = radius * share
            set_lane(queue, _S, queued, radius - t)
            set_lane(queue, _T, queued, t)
            set_lane(queue, _WEIGHT, queued, weight)
            queued += 1
            if queued == WIDTH:
                _add_queue(work, rules, outer, inner, queued)
                queued = 0
    if queued:
        _add_queue(work, rules, outer, inner, queued)


@helper(inline=True)
def _finest_scale(outer: Patch, inner: Patch, is_triangle: bool) -> float:
    """The inner facet's width over the outer one's length: its potential peaks on that scale."""
    side_s = inner.terms[BY_S]
    side_t = inner.terms[BY_T]
    width = squared(cross(side_s, side_t))
    length = squared(outer.terms[BY_S])
    if is_triangle:
        width /= squared(side_s) + squared(side_t)
        length += squared(outer.terms[BY_T])
    ratio = math.sqrt(largest(width / length))
    return min(ratio, _COARSEST_SCALE)


@helper
def _add_queue(work: Workspace, rules: NearRules, outer: Patch, inner: Patch, queued: int) -> None:
    """Add the waiting points to `work.sums`."""
    queue = work.queue
    s = filled(queue[_S], queued)
    t = filled(queue[_T], queued)
    used = first_lanes(queued)
    weight = if_positive(used, queue[_WEIGHT], 0)
    place = Place(s, t)
    x = evaluate(outer, place)
    point_integrals(work, rules, inner, x.point, normal_at(x))

    powers = work.powers
    fill_powers(powers, rules.degree, place)
    terms = term_count(rules.degree)
    for inner_term in range(terms):
        moments = weight * work.moments[inner_term]
        start = terms * inner_term
        for outer_term in range(terms):
            work.sums[start + outer_term] += powers[outer_term] * moments
