"""The entries of close pairs of facets, kept from one level of an adaptive run to the next.

They cost far more than those of the far rule, and a refinement leaves most of them as they are.
Facets are recognised by their coordinates, so a store needs to know nothing of the refinement or
of the ranks. Whatever it does not find is computed again.
"""

import contextlib
from collections.abc import Callable, Hashable, Iterator
from contextlib import AbstractContextManager
from typing import NamedTuple, TypeAlias

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.jit import kernel
from ..mesh.surface import Surface

Compute: TypeAlias = Callable[[Ints, Ints], Floats]

_GONE = -1  # the new number of a facet that was refined
_ROUNDING = 8 * np.finfo(float).eps  # the nodes of curved facets are interpolated anew on each level


class _Pairs(NamedTuple):
    """Pairs of facets, each with a row of entries."""

    tests: Ints
    trials: Ints
    entries: Floats


class _Index(NamedTuple):
    """Pairs sorted by their test: those of facet t are starts[t] to starts[t + 1]."""

    starts: Ints
    trials: Ints
    entries: Floats


class PairStore:
    """The way to the entries of close pairs. This one keeps none, which suits a single solve."""

    def entries(self, tests: Ints, trials: Ints, width: int, compute: Compute) -> Floats:
        """A row of `width` entries for each pair of tests[k] and trials[k].

        `compute(tests, trials)` gives the rows that are not known. A row must depend on its own
        pair alone, and the caller must not change the arrays afterwards.
        """
        return compute(tests, trials)

    @contextlib.contextmanager
    def level(self, surface: Surface, rules: Hashable) -> Iterator[None]:
        """Serve the assembly of this surface. `rules` stands for all else that the entries depend on."""
        yield

    def assembly(self, surface: Surface, length: float, accuracy: str) -> AbstractContextManager[None]:
        """The `level` of operators with these settings. Only the 2D kernel depends on the length."""
        return self.level(surface, (accuracy, length if surface.dimension == 2 else None))


class KeptPairs(PairStore):
    """A store that holds the pairs of the last assembly. `reused` and `computed` count that one's pairs."""

    def __init__(self) -> None:
        self.reused = 0
        self.computed = 0
        self._surface: Surface | None = None
        self._rules: Hashable = None
        self._kept: list[_Pairs] = []
        self._known: _Index | None = None
        self._is_open = False  # outside `level` the facets' numbers could be those of any surface

    def entries(self, tests: Ints, trials: Ints, width: int, compute: Compute) -> Floats:
        if not self._is_open:
            return compute(tests, trials)
        if self._known is None:
            entries = compute(tests, trials)
            computed = len(tests)
        else:
            entries = np.empty((len(tests), width), self._known.entries.dtype)
            missing = np.empty(len(tests), np.intp)
            computed = _look_up(*self._known, tests, trials, entries, missing)
            missing = missing[:computed]
            if computed == len(tests):  # spares a copy
                entries = compute(tests, trials)
            else:
                entries[missing] = compute(tests[missing], trials[missing])
        self.computed += computed
        self.reused += len(tests) - computed
        self._kept.append(_Pairs(tests, trials, entries))
        return entries

    @contextlib.contextmanager
    def level(self, surface: Surface, rules: Hashable) -> Iterator[None]:
        if self._surface and self._kept and rules == self._rules:
            numbers = _new_numbers(self._surface, surface)
            self._known = _index_of(self._kept, numbers, len(surface.facets))
        self._surface = surface
        self._rules = rules
        self._kept = []
        self.reused = 0
        self.computed = 0
        self._is_open = True
        try:
            yield
        finally:
            self._is_open = False
            self._known = None


def _fingerprints(surface: Surface) -> Ints:
    """A hash of each facet's corners, in their order."""
    corners = surface.corners.reshape(len(surface.facets), -1)
    hashes = np.zeros(len(corners), np.uint64)
    for bits in corners.view(np.uint64).T:
        hashes ^= bits
        hashes ^= hashes >> np.uint64(32)  # round coordinates differ in their high bits alone
        hashes *= np.uint64(0x9E3779B97F4A7C15)
    return hashes


def _new_numbers(old: Surface, new: Surface) -> Ints:
    """For each old facet the new one that has the same nodes in the same order, or _GONE."""
    if old.degree != new.degree:
        return np.full(len(old.facets), _GONE)
    hashes = _fingerprints(new)
    ranked = np.argsort(hashes)
    places = np.searchsorted(hashes, _fingerprints(old), sorter=ranked)
    candidates = ranked.take(places, mode="clip")
    old_nodes = old.points[old.facets]
    new_nodes = new.points[new.facets[candidates]]
    moves = np.abs(new_nodes - old_nodes).max(axis=(1, 2))
    magnitudes = np.abs(old_nodes).max(axis=(1, 2))
    unmoved = moves <= _ROUNDING * magnitudes
    return np.where(unmoved, candidates, _GONE)


def _index_of(batches: list[_Pairs], numbers: Ints, facet_count: int) -> _Index:
    """The pairs whose facets are both left, by their new numbers. Empties `batches` as it goes."""
    counts = np.zeros(facet_count, np.intp)
    for batch in batches:
        _count_left(batch.tests, batch.trials, numbers, counts)
    starts = np.append(0, np.cumsum(counts))
    total = starts[-1]
    width = batches[0].entries.shape[1]
    trials = np.empty(total, np.int32)
    entries = np.empty((total, width), batches[0].entries.dtype)
    ends = starts.copy()
    while batches:
        _file_left(*batches.pop(), numbers, ends, trials, entries)
    return _Index(starts, trials, entries)


@kernel
def _count_left(tests: Ints, trials: Ints, numbers: Ints, counts: Ints) -> None:
    """Add to `counts` each new test's pairs that are left."""
    for pair in range(len(tests)):
        test = numbers[tests[pair]]
        trial = numbers[trials[pair]]
        if test != _GONE and trial != _GONE:
            counts[test] += 1


@kernel
def _file_left(
    tests: Ints,
    trials: Ints,
    entries: Floats,
    numbers: Ints,
    ends: Ints,
    filed_trials: Ints,
    filed_entries: Floats,
) -> None:
    """Copy each pair that is left to the end of its new test's range, and advance that in `ends`."""
    width = entries.shape[1]
    for pair in range(len(tests)):
        test = numbers[tests[pair]]
        trial = numbers[trials[pair]]
        if test == _GONE or trial == _GONE:
            continue
        place = ends[test]
        ends[test] += 1
        filed_trials[place] = trial
        for column in range(width):
            filed_entries[place, column] = entries[pair, column]


@kernel
def _look_up(
    starts: Ints,
    known_trials: Ints,
    known_entries: Floats,
    tests: Ints,
    trials: Ints,
    entries: Floats,
    missing: Ints,
) -> int:
    """Fill `entries` for the known pairs. List the others in `missing`, and return their number."""
    width = entries.shape[1]
    misses = 0
    for pair in range(len(tests)):
        test = tests[pair]
        trial = trials[pair]
        place = starts[test]
        stop = starts[test + 1]
        while place < stop and known_trials[place] != trial:
            place += 1
        if place == stop:
            missing[misses] = pair
            misses += 1
            continue
        for column in range(width):
            entries[pair, column] = known_entries[place, column]
    return misses
