"""Galerkin blocks of facets that touch, or are too close for a fixed rule.

For facets that are apart, a graded rule covers the smaller one.

Facets that touch are scaled about a common corner. The pairs (x, y) are the multiples by r of
those in which x or y lies on the side opposite that corner. The integrand is smooth in r, and for
flat facets it is a power of r. So only two lines are left for the graded rule, or two points in 2D.
These rules hold for any pair, and serve those that `planning.py` finds nothing cheaper for.
"""

from typing import NamedTuple

from ...base.arrays import Floats, Ints
from ...base.jit import helper, kernel
from ..workspace import borrowing
from .geometry import Facets
from .lanes import total
from .layout import Workspace, term, term_count, terms_of, workspace_in
from .outer import graded_sums
from .patches import ORIGIN, Corner, Patch, load_patch, position
from .rules import MOST_SCALES, UNSCALED, NearRules

# The parts of a block.
SINGLE = 0
DOUBLE = 1
ADJOINT = 2

_FLAT_PREFERRED = 8.3  # a flat facet is the inner one, unless the curved one is this much larger
_TIE = 1.0013  # odd on purpose: rounding must not decide between facets of one size


class _Pair(NamedTuple):
    first: Corner
    second: Corner
    touching: bool  # at those corners


@borrowing
@kernel
def near_blocks(
    facets: Facets,
    rules: NearRules,
    radial: Floats,
    pairs: Ints,
    blocks: Floats,
    corners: Ints,
    scratch: Floats,
) -> None:
    """The three integrals over the reference facets of some pairs (k, 2), for all their terms.

    Adds them to `blocks` (k, 3, terms of the first, terms of the second), where x lies on the first
    facet. Writes into `corners` (k, 2) the corners that the terms are about. `radial` are the
    `radial_rules`.
    """
    work = workspace_in(scratch)
    for number, block in enumerate(blocks):
        pair = _pair_of(facets, pairs[number, 0], pairs[number, 1])
        first, second, touching = pair
        corners[number, 0] = first.number
        corners[number, 1] = second.number
        one, other = _load_pair(work, facets, pair, 1.0)
        unscaled = radial[UNSCALED, 0]
        if not touching:
            swap = _size(facets, first) > _TIE * _size(facets, second)
            outer = other if swap else one
            inner = one if swap else other
            graded_sums(work, rules, outer, inner, touching)
            _add_sums(work, rules, unscaled, swap, block)
            continue

        is_identical = first.facet == second.facet
        is_curved = one.degree > 1 or other.degree > 1
        count = 1
        if is_curved:
            count = max(one.order, other.order)
            count = min(count, MOST_SCALES)
        for scale in radial[count][:count]:
            _load_pair(work, facets, pair, scale[0])
            for side in range(2):
                swap = side == 1
                outer = other if swap else one
                inner = one if swap else other
                if not (swap and is_identical):  # a facet with itself is symmetric
                    graded_sums(work, rules, outer, inner, touching)
                _add_sums(work, rules, scale, swap, block)
        if rules.dimension == 2:
            _add_logarithm(rules.degree, block[SINGLE])
        if is_identical and not is_curved:
            _clear_double_layers(block)


@helper(inline=True)
def _coincide(facets: Facets, first: Corner, second: Corner) -> bool:
    one = facets.maps[first.facet, first.number, ORIGIN]
    other = facets.maps[second.facet, second.number, ORIGIN]
    same = True
    for axis in range(3):
        same &= one[axis] == other[axis]
    return same


@helper(inline=True)
def _pair_of(facets: Facets, first: int, second: int) -> _Pair:
    """With a common corner if there is one. A needle's tip is best, as its opposite side is short."""
    count = facets.maps.shape[1]
    tip = facets.tips[first]
    for turn in range(count):
        one = Corner(first, (tip + turn) % count)
        for number in range(count):
            other = Corner(second, number)
            touching = _coincide(facets, one, other)
            if touching:
                return _Pair(one, other, touching)
    one = Corner(first, tip)
    other = Corner(second, facets.tips[second])
    return _Pair(one, other, touching)


@helper(inline=True)
def _load_pair(work: Workspace, facets: Facets, pair: _Pair, scale: float) -> tuple[Patch, Patch]:
    first, second, _ = pair
    origin = position(facets, first)
    one = load_patch(work.first, facets, first, origin, scale)
    other = load_patch(work.second, facets, second, origin, scale)
    return one, other


@helper(inline=True)
def _size(facets: Facets, corner: Corner) -> float:
    """Of two facets that are apart, the one with less of it takes the outer rule."""
    size = facets.measures[corner.facet]
    if facets.degrees[corner.facet] == 1:
        size *= _FLAT_PREFERRED
    return size


@helper
def _add_sums(work: Workspace, rules: NearRules, scale: Floats, swap: bool, block: Floats) -> None:
    """Add `work.sums` to a block. `scale` is a node of a radial rule, and with `swap` x lay on the second."""
    degree = rules.degree
    terms = term_count(degree)
    double = ADJOINT if swap else DOUBLE
    adjoint = DOUBLE if swap else ADJOINT
    weights = scale[rules.dimension - 1 :]  # from that of the double layer of constants on
    for inner_degree in range(degree + 1):
        for outer_degree in range(degree + 1):
            power = inner_degree + outer_degree
            double_weight = weights[power]
            single_weight = weights[power + 1]
            for inner in terms_of(inner_degree):
                for outer in terms_of(outer_degree):
                    sums = work.sums[terms * inner + outer]
                    first = inner if swap else outer
                    second = outer if swap else inner
                    entries = block[:, first, second]
                    entries[SINGLE] += single_weight * total(sums.single)
                    entries[double] += double_weight * total(sums.double)
                    entries[adjoint] += double_weight * total(sums.adjoint)


@helper(inline=True)
def _add_logarithm(degree: int, single: Floats) -> None:
    """Scaling adds -log r to the kernel in 2D, whose integrals are known."""
    for i in range(degree + 1):
        row = single[term(i, 0)]
        for k in range(degree + 1):
            on_sides = (i + 1) * (k + 1)
            in_r = i + k + 2
            row[term(k, 0)] += 1 / (on_sides * in_r)


@helper(inline=True)
def _clear_double_layers(block: Floats) -> None:
    """They vanish in a flat facet's own plane, whichever side of it the points were rounded to."""
    terms = block.shape[1]
    for first in range(terms):
        for second in range(terms):
            block[DOUBLE, first, second] = 0.0
            block[ADJOINT, first, second] = 0.0
