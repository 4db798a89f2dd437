"""The blocks of pairs that no fixed rule serves, each computed once for both orders of its facets."""

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.jit import helper, kernel
from ...mesh.surface import Surface
from ..pair_store import PairStore
from ..workspace import borrowing
from .far import FLUX, RESIDUAL, ROW_SUM, Block, Densities
from .geometry import Facets, bases
from .lanes import lane_of, load, spread
from .layout import new_scratch, workspace_in
from .lowering import WIDTH
from .pairs import ADJOINT, DOUBLE, SINGLE, near_blocks
from .planning import PointPairs
from .rules import NearRules, Tolerances, kernel_constant, radial_rules

_PAIRS_AT_ONCE = 256  # whose temporary arrays stay in the cache

# The functions on either facet of the blocks SINGLE, DOUBLE and ADJOINT, as places in `bases`.
_MODES = 0
_SHAPES = 1
_ON_FIRST = [_MODES, _MODES, _SHAPES]
_ON_SECOND = [_MODES, _SHAPES, _MODES]


class Pairs(NamedTuple):
    """The close pairs among some tests and trials."""

    rows: Ints  # (k,) places in the list of tests
    columns: Ints  # (k,) places in the list of trials
    tests: Ints  # (k,) facets
    trials: Ints


class Known(NamedTuple):
    """Where the blocks of some pairs are."""

    slots: Ints  # (k,) places in `blocks`
    blocks: Floats  # (known pairs, 3, functions on the first facet, functions on the second)
    measures: Floats  # (facets,)


class _Bases(NamedTuple):
    """The coefficients of each block's functions, about each corner."""

    on_first: Floats  # (corners, 3, functions, terms)
    on_second: Floats  # (corners, 3, terms, functions), padded to whole lanes


class ClosePairs:
    """Blocks for all functions of degree p, with x on the facet that has the lower number.

    SINGLE has modes on both facets. DOUBLE has Lagrange functions on the second, and ADJOINT has them
    on the first. Against a mode a block holds the mean over the reference facet, and against a
    Lagrange function the integral over the facet itself.
    """

    def __init__(
        self, surface: Surface, facets: Facets, rules: NearRules, tolerances: Tolerances, store: PairStore
    ) -> None:
        self._facets = facets
        self._rules = rules
        self._store = store
        self._point_pairs = None
        if surface.dimension == 3:
            self._point_pairs = PointPairs(surface.element, facets, tolerances)
        self._scratch = new_scratch()
        self._count = len(surface.facets)
        size = surface.element.size
        self._shape = (3, size, size)
        self._width = math.prod(self._shape)
        self._keys = np.empty(0, np.int64)  # ascending
        self._blocks: Floats = np.empty((0, *self._shape), tolerances.precision)

        coefficients = bases(surface.element)
        constant = kernel_constant(surface.dimension)
        on_first = constant * coefficients[:, _ON_FIRST]
        on_first = on_first.swapaxes(2, 3)
        on_second = coefficients[:, _ON_SECOND]
        padding = [(0, 0)] * 3 + [(0, -size % WIDTH)]
        on_second = np.pad(on_second, padding)
        self._bases = _Bases(on_first.copy(), on_second.copy())

    def keys(self, pairs: Pairs) -> Ints:
        """A number for each pair, which is the same for both orders."""
        tests = pairs.tests.astype(np.int64)
        trials = pairs.trials
        lower = np.minimum(tests, trials)
        higher = np.maximum(tests, trials)
        return self._count * lower + higher

    def learn(self, keys: Ints) -> Ints:
        """The slots of these pairs, after computing the new ones. That copies the old, so seldom is best."""
        old = self._keys
        slots = old.searchsorted(keys)
        ends = old.searchsorted(keys, side="right")
        is_new = slots == ends
        if not is_new.any():
            return slots

        new = np.unique(keys[is_new])
        facets = np.divmod(new, self._count)
        firsts, seconds = np.array(facets, np.int32)
        rows = self._store.entries(firsts, seconds, self._width, self._compute)
        blocks = rows.reshape(-1, *self._shape)
        if len(old):
            places = old.searchsorted(new)
            new = np.insert(old, places, new)
            blocks = np.insert(self._blocks, places, blocks, axis=0)
        self._keys = new
        self._blocks = blocks
        return new.searchsorted(keys)

    def known(self, pairs: Pairs) -> Known:
        keys = self.keys(pairs)
        slots = self.learn(keys)
        measures = self._facets.measures
        return Known(slots, self._blocks, measures)

    def _compute(self, firsts: Ints, seconds: Ints) -> Floats:
        count = len(firsts)
        pairs = np.column_stack([firsts, seconds])
        pairs = pairs.astype(np.int64)
        blocks = np.empty((count, *self._shape), self._blocks.dtype)
        left = np.arange(count)
        if self._point_pairs:
            left = left[~self._point_pairs.fill(pairs, blocks)]
        for start in range(0, len(left), _PAIRS_AT_ONCE):
            part = left[start : start + _PAIRS_AT_ONCE]
            blocks[part] = self._graded(pairs[part])
        return blocks.reshape(count, self._width)

    def _graded(self, pairs: Ints) -> Floats:
        rules = self._rules
        scratch = self._scratch
        terms = self._bases.on_second.shape[2]
        shape = (len(pairs), 3, terms, terms)
        moments = np.zeros(shape)
        corners = np.empty_like(pairs)
        radial = radial_rules(rules.dimension, rules.degree)
        near_blocks(self._facets, rules, radial, pairs, moments, corners, scratch)
        blocks = np.empty((len(pairs), *self._shape))
        _change_bases(self._bases, corners, moments, blocks, scratch)
        return blocks


@borrowing
@kernel
def _change_bases(bases: _Bases, corners: Ints, moments: Floats, blocks: Floats, scratch: Floats) -> None:
    """Write blocks = on_first @ moments @ on_second. The products are too small for BLAS."""
    work = workspace_in(scratch)
    halfway = work.powers
    _, kinds, size, _ = blocks.shape
    terms = moments.shape[2]
    for pair in range(len(blocks)):
        first_corner = corners[pair, 0]
        second_corner = corners[pair, 1]
        for kind in range(kinds):
            on_first = bases.on_first[first_corner, kind]
            on_second = bases.on_second[second_corner, kind]
            middle = moments[pair, kind]
            block = blocks[pair, kind]
            for start in range(0, size, WIDTH):
                pack = start // WIDTH
                count = min(WIDTH, size - start)
                for row in range(terms):
                    products = spread(0.0)
                    for term in range(terms):
                        factors = load(on_second[term], pack)
                        products += middle[row, term] * factors
                    halfway[row] = products
                for row in range(size):
                    products = spread(0.0)
                    for term in range(terms):
                        products += on_first[row, term] * halfway[term]
                    for lane in range(count):
                        column = start + lane
                        block[row, column] = lane_of(products, lane)


@helper(inline=True)
def oriented(block: Floats, is_reversed: bool, kind: int, on_test: int, on_trial: int) -> float:
    """An entry with x on the test, which is the block's second facet if `is_reversed`."""
    if not is_reversed:
        return block[kind, on_test, on_trial]
    other_kind = SINGLE if kind == SINGLE else DOUBLE + ADJOINT - kind
    return block[other_kind, on_trial, on_test]


@borrowing
@kernel
def close_block(pairs: Pairs, known: Known, matrices: Block) -> None:
    """What `far.far_block` does, for the close pairs."""
    single, double, places = matrices
    modes = single.shape[1]
    for pair, slot in enumerate(known.slots):
        block = known.blocks[slot]
        row = pairs.rows[pair]
        column = pairs.columns[pair]
        test = pairs.tests[pair]
        trial = pairs.trials[pair]
        is_reversed = test > trial
        test_measure = known.measures[test]
        both_measures = test_measure * known.measures[trial]
        for mode in range(modes):
            for other in range(modes):
                entry = oriented(block, is_reversed, SINGLE, mode, other)
                single[row, mode, column, other] = both_measures * entry
            for node, place in enumerate(places[column]):
                entry = oriented(block, is_reversed, DOUBLE, mode, node)
                double[row, mode, place] += test_measure * entry


@borrowing
@kernel
def close_tested(pairs: Pairs, known: Known, densities: Densities, tested: Floats) -> None:
    """What `far.far_tested` does, for the close pairs."""
    phi, g = densities
    for pair, slot in enumerate(known.slots):
        block = known.blocks[slot]
        row = pairs.rows[pair]
        trial = pairs.trials[pair]
        is_reversed = pairs.tests[pair] > trial
        for mode, sums in enumerate(tested[row]):
            for other, coefficient in enumerate(phi[trial]):
                charge = known.measures[trial] * coefficient
                single = oriented(block, is_reversed, SINGLE, mode, other)
                adjoint = oriented(block, is_reversed, ADJOINT, mode, other)
                sums[RESIDUAL] += charge * single
                sums[FLUX] += charge * adjoint
            for node, value in enumerate(g[trial]):
                double = oriented(block, is_reversed, DOUBLE, mode, node)
                sums[RESIDUAL] -= value * double
                sums[ROW_SUM] += double
