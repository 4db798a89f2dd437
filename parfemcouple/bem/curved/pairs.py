"""Galerkin blocks of facets that touch, or are too close for a fixed rule.

Both take the integrals over an inner facet at the points of a graded rule on an outer one. For
facets that are apart, that rule covers the smaller one.

Facets that touch are scaled about a common corner instead. The pairs (x, y) are the multiples by
r of those in which x or y lies on the side opposite that corner. The integrand is smooth in r, and
for flat facets it is a power of r. So only two lines are left for the outer rule, or two points in 2D.
"""

import math

from ...base.arrays import Floats, Ints
from ...base.jit import helper, kernel
from ..workspace import borrowing
from .boxes import EDGE, IDENTICAL, VERTEX, Contact, box_rule
from .geometry import Facets
from .grading import WEIGHTS, graded_rule
from .lanes import WIDTH, accumulate, cross, dot, largest, load, load_vectors, spread, store, total
from .layout import (
    ADJOINT,
    CURVE,
    DOUBLE,
    FIRST,
    LINES,
    MOMENTS,
    NODES,
    POWERS,
    QUEUE,
    SECOND,
    SINGLE,
    SUMS,
    read,
    term_count,
    write,
)
from .patches import Patch, corner_of, evaluate, fill_powers, load_patch
from .polar import point_integrals
from .poles import poles_across, poles_along, trace, trace_edges
from .rules import MOST_SCALES, NearRules

_APART = -1
_COARSEST_SCALE = 1 / 3
_FLAT_PREFERRED = 8.3  # a flat facet is the inner one, unless the curved one is this much larger

# Rows of QUEUE.
_S = QUEUE
_T = QUEUE + 1
_WEIGHT = QUEUE + 2


@borrowing
@kernel
def near_blocks(
    facets: Facets, rules: NearRules, radial: Floats, pairs: Ints, blocks: Floats, corners: Ints, work: Floats
) -> None:
    """The three integrals over the reference facets of some pairs (k, 2), for all their terms.

    Adds them to `blocks` (k, 3, terms of the first, terms of the second), where x lies on the first
    facet. Writes into `corners` (k, 2) the corners that the terms are about.
    """
    for pair in range(len(pairs)):
        first = pairs[pair, 0]
        second = pairs[pair, 1]
        first_corner, second_corner = _common_corner(facets, first, second)
        touching = first_corner != _APART
        if not touching:
            first_corner = facets.tips[first]
            second_corner = facets.tips[second]
        corners[pair, 0] = first_corner
        corners[pair, 1] = second_corner

        block = blocks[pair]
        is_curved = max(facets.degrees[first], facets.degrees[second]) > 1
        origin = corner_of(facets, first, first_corner)
        one = load_patch(work, FIRST, facets, first, first_corner, origin, 1.0)
        other = load_patch(work, SECOND, facets, second, second_corner, origin, 1.0)
        unscaled = radial[0, 0]
        if not touching:
            swap = _second_is_outer(facets, first, second)
            outer, inner = (other, one) if swap else (one, other)
            _integrate(work, rules, outer, inner, touching)
            _add_sums(work, rules, unscaled, swap, block)
            continue

        scales = min(max(one.order, other.order), MOST_SCALES) if is_curved else 1
        if is_curved and rules.dimension == 3:
            contact = _contact(facets, first, first_corner, second, second_corner, one, other)
            if box_rule(work, rules, radial[scales, :scales], contact):
                for side in range(2 if contact.corners == IDENTICAL else 1):
                    _add_sums(work, rules, unscaled, side == 1, block)
                continue

        for scale in radial[scales, :scales]:
            load_patch(work, FIRST, facets, first, first_corner, origin, scale[0])
            load_patch(work, SECOND, facets, second, second_corner, origin, scale[0])
            for side in range(2):
                swap = side == 1
                if first != second or not swap:  # a facet with itself is symmetric
                    outer, inner = (other, one) if swap else (one, other)
                    _integrate(work, rules, outer, inner, touching)
                _add_sums(work, rules, scale, swap, block)
        if rules.dimension == 2:
            _add_logarithm(rules.degree, block)
        if first == second and not is_curved:
            _clear_double_layers(block)


@helper(inline=True)
def _coincide(facets: Facets, first: int, first_corner: int, second: int, second_corner: int) -> bool:
    same = True
    for axis in range(3):
        same &= facets.maps[first, first_corner, 0, axis] == facets.maps[second, second_corner, 0, axis]
    return same


@helper(inline=True)
def _contact(
    facets: Facets, first: int, first_corner: int, second: int, second_corner: int, one: Patch, other: Patch
) -> Contact:
    """How two triangles meet that have these corners in common."""
    if first == second:
        return Contact(one, other, IDENTICAL, False, False)
    for first_step in range(1, 3):
        for second_step in range(1, 3):
            first_end = (first_corner + first_step) % 3
            second_end = (second_corner + second_step) % 3
            if _coincide(facets, first, first_end, second, second_end):
                return Contact(one, other, EDGE, first_step == 2, second_step == 2)
    return Contact(one, other, VERTEX, False, False)


@helper(inline=True)
def _common_corner(facets: Facets, first: int, second: int) -> tuple[int, int]:
    """A corner of each facet at which they touch. A needle's tip is best, as its opposite side is short."""
    count = facets.maps.shape[1]
    for turn in range(count):
        one = (facets.tips[first] + turn) % count
        for other in range(count):
            if _coincide(facets, first, one, second, other):
                return one, other
    return _APART, _APART


@helper(inline=True)
def _second_is_outer(facets: Facets, first: int, second: int) -> bool:
    """Which of two facets that are apart takes the outer rule. Rounding must not decide it."""
    first_size = facets.measures[first] * (_FLAT_PREFERRED if facets.degrees[first] == 1 else 1.0)
    second_size = facets.measures[second] * (_FLAT_PREFERRED if facets.degrees[second] == 1 else 1.0)
    return first_size > 1.0013 * second_size


@helper(inline=True)
def _finest_scale(work: Floats, outer: Patch, inner: Patch, dimension: int) -> float:
    """The inner facet's width over the outer one's length: its potential peaks on that scale."""
    side_s = load_vectors(work, inner.row + 3)
    side_t = load_vectors(work, inner.row + 6)
    area = cross(side_s, side_t)
    squared = dot(area, area)
    length = dot(load_vectors(work, outer.row + 3), load_vectors(work, outer.row + 3))
    if dimension == 3:
        squared /= dot(side_s, side_s) + dot(side_t, side_t)
        length += dot(load_vectors(work, outer.row + 6), load_vectors(work, outer.row + 6))
    return min(math.sqrt(largest(squared / length)), _COARSEST_SCALE)


@helper
def _integrate(work: Floats, rules: NearRules, outer: Patch, inner: Patch, touching: bool) -> None:
    """Fill SUMS, with x on the outer facet, or if they are touching on its opposite side."""
    terms = term_count(rules.degree)
    for row in range(3 * terms * terms):
        store(work, SUMS + row, 0)
    least = max(outer.order, inner.order)
    scale = _finest_scale(work, outer, inner, rules.dimension)
    zero = spread(0.0)
    one = spread(1.0)
    trace_edges(work, inner, rules.dimension)

    lines = 1
    write(work, LINES, 0, 0.0)
    write(work, LINES + WEIGHTS, 0, 1.0)
    if rules.dimension == 3:
        trace(work, CURVE, outer, one, zero, zero - one, one)
        poles_along(work, outer.degree, inner.degree)
        packs = 1 if touching else 3
        if not touching:
            poles_across(work, outer, inner.degree)
        lines = graded_rule(work, rules, LINES, packs, least, scale)

    queued = 0
    for line in range(lines):
        share = read(work, LINES, line)
        nodes = 1
        write(work, NODES, 0, 1.0)
        write(work, NODES + WEIGHTS, 0, 1.0)
        if not touching:
            trace(work, CURVE, outer, zero, zero, spread(1 - share), spread(share))
            poles_along(work, outer.degree, inner.degree)
            nodes = graded_rule(work, rules, NODES, 1, least, scale)
        for node in range(nodes):
            radius = read(work, NODES, node)
            weight = read(work, LINES + WEIGHTS, line) * read(work, NODES + WEIGHTS, node)
            work[_S, queued] = radius * (1 - share)
            work[_T, queued] = radius * share
            work[_WEIGHT, queued] = weight * radius if rules.dimension == 3 else weight
            queued += 1
            if queued == WIDTH or (line == lines - 1 and node == nodes - 1):
                _add_queue(work, rules, outer, inner, queued)
                queued = 0


@helper
def _add_queue(work: Floats, rules: NearRules, outer: Patch, inner: Patch, queued: int) -> None:
    """Add the points in QUEUE to SUMS."""
    for lane in range(queued, WIDTH):
        work[_S, lane] = work[_S, 0]
        work[_T, lane] = work[_T, 0]
        work[_WEIGHT, lane] = 0.0
    s = load(work, _S)
    t = load(work, _T)
    x, by_s, by_t = evaluate(work, outer, s, t)
    point_integrals(work, rules, inner, x, cross(by_s, by_t))

    fill_powers(work, rules.degree, s, t, load(work, _WEIGHT))
    terms = term_count(rules.degree)
    for inner_term in range(terms):
        moments = load_vectors(work, MOMENTS + 3 * inner_term)
        row = SUMS + 3 * terms * inner_term
        for outer_term in range(terms):
            accumulate(work, row + 3 * outer_term, load(work, POWERS + outer_term) * moments)


@helper
def _add_sums(work: Floats, rules: NearRules, scale: Floats, swap: bool, block: Floats) -> None:
    """Add SUMS to a block. `scale` is a node of a radial rule, and `swap` says that x lay on the second."""
    terms = term_count(rules.degree)
    double = ADJOINT if swap else DOUBLE
    adjoint = DOUBLE if swap else ADJOINT
    first_degree = 0
    for first in range(terms):
        first_degree += first == term_count(first_degree)
        second_degree = 0
        for second in range(terms):
            second_degree += second == term_count(second_degree)
            power = first_degree + second_degree + rules.dimension - 2  # of r in the double layer
            double_weight = scale[1 + power]
            single_weight = scale[2 + power]
            row = SUMS + 3 * (terms * first + second if swap else terms * second + first)
            block[SINGLE, first, second] += single_weight * total(load(work, row + SINGLE))
            block[DOUBLE, first, second] += double_weight * total(load(work, row + double))
            block[ADJOINT, first, second] += double_weight * total(load(work, row + adjoint))


@helper(inline=True)
def _add_logarithm(degree: int, block: Floats) -> None:
    """Scaling adds -log r to the kernel in 2D, whose integrals are known."""
    for i in range(degree + 1):
        for k in range(degree + 1):
            block[SINGLE, term_count(i - 1), term_count(k - 1)] += 1 / ((i + 1) * (k + 1) * (i + k + 2))


@helper(inline=True)
def _clear_double_layers(block: Floats) -> None:
    """They vanish in a flat facet's own plane, whichever side of it the points were rounded to."""
    for first in range(block.shape[1]):
        for second in range(block.shape[2]):
            block[DOUBLE, first, second] = 0.0
            block[ADJOINT, first, second] = 0.0
