"""The blocks of pairs that no fixed rule serves, each computed once for both orders of its facets."""

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.jit import helper, kernel
from ...mesh.surface import Surface
from ..pair_store import PairStore
from ..workspace import borrowing
from .far import FLUX, RESIDUAL, ROW_SUM
from .geometry import Facets, bases
from .layout import ADJOINT, DOUBLE, SINGLE
from .pairs import near_blocks
from .rules import NearRules, radial_rules

_PAIRS_AT_ONCE = 256  # whose temporary arrays stay in the cache

# The functions on either facet of the blocks SINGLE, DOUBLE and ADJOINT, as places in `bases`.
_MODES = 0
_SHAPES = 1
_ON_FIRST = [_MODES, _MODES, _SHAPES]
_ON_SECOND = [_MODES, _SHAPES, _MODES]


class CloseList(NamedTuple):
    """The close pairs among some tests and trials."""

    rows: Ints  # (k,) places in the tests
    columns: Ints  # (k,) places in the trials
    slots: Ints  # (k,) places in `blocks`
    blocks: Floats  # (known pairs, 3, functions on the first facet, functions on the second)


class ClosePairs:
    """Blocks for all functions of degree p, with x on the facet that has the lower number.

    SINGLE has modes on both facets. DOUBLE has Lagrange functions on the second, and ADJOINT has them
    on the first. Against a mode a block holds the mean over the reference facet, and against a
    Lagrange function the integral over the facet itself.
    """

    def __init__(
        self, surface: Surface, facets: Facets, rules: NearRules, store: PairStore, work: Floats
    ) -> None:
        self._facets = facets
        self._rules = rules
        self._store = store
        self._work = work
        self._count = len(surface.facets)
        size = surface.element.size
        self._shape = (3, size, size)
        self._keys = np.empty(0, np.int64)  # ascending
        self._blocks = np.empty((0, *self._shape))

        coefficients = bases(surface.element)
        constant = 1 / (2 * math.pi * (surface.dimension - 1))
        self._on_first = np.ascontiguousarray(constant * coefficients[:, _ON_FIRST].mT)
        self._on_second = coefficients[:, _ON_SECOND]

    def keys(self, tests: Ints, trials: Ints) -> Ints:
        """A number for each pair of tests[k] and trials[k], which is the same for both orders."""
        lower = np.minimum(tests, trials).astype(np.int64)
        return self._count * lower + np.maximum(tests, trials)

    def learn(self, keys: Ints) -> None:
        """Compute these pairs, if they are new. Known blocks are then copied, so few calls are best."""
        places = np.searchsorted(self._keys, keys)
        is_known = places < np.searchsorted(self._keys, keys, side="right")
        if is_known.all():
            return
        new = np.unique(keys[~is_known])
        firsts, seconds = np.array(np.divmod(new, self._count), np.int32)
        rows = self._store.entries(firsts, seconds, math.prod(self._shape), self._compute)
        blocks = rows.reshape(-1, *self._shape)
        if len(self._keys):
            places = np.searchsorted(self._keys, new)
            new = np.insert(self._keys, places, new)
            blocks = np.insert(self._blocks, places, blocks, axis=0)
        self._keys = new
        self._blocks = blocks

    def listed(self, tests: Ints, trials: Ints, rows: Ints, columns: Ints) -> CloseList:
        """The pairs of tests[rows] and trials[columns]."""
        keys = self.keys(tests[rows], trials[columns])
        self.learn(keys)
        slots = np.searchsorted(self._keys, keys)
        return CloseList(rows, columns, slots, self._blocks)

    def _compute(self, firsts: Ints, seconds: Ints) -> Floats:
        pairs = np.column_stack([firsts, seconds]).astype(np.int64)
        blocks = np.empty((len(pairs), *self._shape))
        for start in range(0, len(pairs), _PAIRS_AT_ONCE):
            part = slice(start, start + _PAIRS_AT_ONCE)
            self._fill(pairs[part], blocks[part])
        return blocks.reshape(len(pairs), math.prod(self._shape))

    def _fill(self, pairs: Ints, blocks: Floats) -> None:
        rules = self._rules
        terms = self._on_second.shape[2]
        moments = np.zeros((len(pairs), 3, terms, terms))
        corners = np.empty_like(pairs)
        radial = radial_rules(rules.dimension, rules.degree)
        near_blocks(self._facets, rules, radial, pairs, moments, corners, self._work)
        first_corners, second_corners = corners.T
        tested = self._on_first[first_corners] @ moments
        np.matmul(tested, self._on_second[second_corners], out=blocks)


@helper(inline=True)
def _entry(block: Floats, is_reversed: bool, kind: int, on_test: int, on_trial: int) -> float:
    """An entry with x on the test, which is the block's second facet if `is_reversed`."""
    if not is_reversed:
        return block[kind, on_test, on_trial]
    other_kind = SINGLE if kind == SINGLE else DOUBLE + ADJOINT - kind
    return block[other_kind, on_trial, on_test]


@borrowing
@kernel
def close_block(
    measures: Floats,
    tests: Ints,
    trials: Ints,
    close: CloseList,
    places: Ints,
    single: Floats,
    double: Floats,
) -> None:
    """What `far.far_block` does, for the close pairs."""
    modes = single.shape[1]
    for pair, slot in enumerate(close.slots):
        block = close.blocks[slot]
        row = close.rows[pair]
        column = close.columns[pair]
        is_reversed = tests[row] > trials[column]
        test_measure = measures[tests[row]]
        both_measures = test_measure * measures[trials[column]]
        for mode in range(modes):
            for other in range(modes):
                entry = _entry(block, is_reversed, SINGLE, mode, other)
                single[row, mode, column, other] = both_measures * entry
            for node, place in enumerate(places[column]):
                entry = _entry(block, is_reversed, DOUBLE, mode, node)
                double[row, mode, place] += test_measure * entry


@borrowing
@kernel
def close_tested(
    measures: Floats, tests: Ints, trials: Ints, close: CloseList, phi: Floats, g: Floats, tested: Floats
) -> None:
    """What `far.far_tested` does, for the close pairs and with the kernel's factor."""
    for pair, slot in enumerate(close.slots):
        block = close.blocks[slot]
        row = close.rows[pair]
        trial = trials[close.columns[pair]]
        is_reversed = tests[row] > trial
        for mode, sums in enumerate(tested[row]):
            for other, coefficient in enumerate(phi[trial]):
                charge = measures[trial] * coefficient
                sums[RESIDUAL] += charge * _entry(block, is_reversed, SINGLE, mode, other)
                sums[FLUX] += charge * _entry(block, is_reversed, ADJOINT, mode, other)
            for node, value in enumerate(g[trial]):
                entry = _entry(block, is_reversed, DOUBLE, mode, node)
                sums[RESIDUAL] -= value * entry
                sums[ROW_SUM] += entry
