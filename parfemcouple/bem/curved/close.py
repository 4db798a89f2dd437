"""The blocks of pairs that no fixed rule serves, each computed once for both orders of its facets."""

import math

import numpy as np

from ...base.arrays import Floats, Ints
from ...mesh.surface import Surface
from ..pair_store import PairStore
from .geometry import Facets, bases
from .layout import ADJOINT, DOUBLE, SINGLE
from .pairs import near_blocks
from .rules import NearRules, radial_rules

_MODES = 0
_SHAPES = 1
_ON_TEST = {SINGLE: _MODES, DOUBLE: _MODES, ADJOINT: _SHAPES}
_ON_TRIAL = {SINGLE: _MODES, DOUBLE: _SHAPES, ADJOINT: _MODES}
_REVERSED = [SINGLE, ADJOINT, DOUBLE]


class ClosePairs:
    """Blocks (3, functions on the test, functions on the trial), for all functions of degree p.

    SINGLE has modes on both facets. DOUBLE has Lagrange functions on the trial, and ADJOINT has them
    on the test. Against a mode a block holds the mean over the reference facet, and against a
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
        self._shape = (3, surface.element.size, surface.element.size)
        self._known: dict[int, Floats] = {}

        coefficients = bases(surface.element)
        constant = 1 / (2 * math.pi * (surface.dimension - 1))
        self._on_test = constant * coefficients[:, list(_ON_TEST.values())].mT
        self._on_trial = coefficients[:, list(_ON_TRIAL.values())]

    def blocks(self, tests: Ints, trials: Ints) -> Floats:
        """The block of each pair of tests[k] and trials[k]."""
        lower = np.minimum(tests, trials).astype(np.int64)
        keys = (self._count * lower + np.maximum(tests, trials)).tolist()
        missing = sorted(set(keys).difference(self._known))
        if missing:
            firsts, seconds = np.array(np.divmod(missing, self._count), np.int32)
            rows = self._store.entries(firsts, seconds, math.prod(self._shape), self._compute)
            self._known.update(zip(missing, rows))

        rows = np.array([self._known[key] for key in keys])
        blocks = rows.reshape(len(keys), *self._shape)
        is_reversed = tests > trials
        blocks[is_reversed] = blocks[is_reversed][:, _REVERSED].mT
        return blocks

    def _compute(self, firsts: Ints, seconds: Ints) -> Floats:
        pairs = np.column_stack([firsts, seconds]).astype(np.int64)
        terms = self._on_trial.shape[2]
        moments = np.zeros((len(pairs), 3, terms, terms))
        corners = np.empty_like(pairs)
        radial = radial_rules(self._rules.dimension, self._rules.degree)
        near_blocks(self._facets, self._rules, radial, pairs, moments, corners, self._work)
        blocks = self._on_test[corners[:, 0]] @ moments @ self._on_trial[corners[:, 1]]
        return blocks.reshape(len(pairs), math.prod(self._shape))
