"""The error bars of one level's outputs, from solutions of two neighbouring orders on its mesh.

The *spread* of an output, its difference between the two orders, is about the lower order's error.
It looks at the whole mesh, so it stays large where refinement has not gone. It is a bar for the
higher order as it stands. For a goal the dual problem also tells by how much that order is better.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Floats
from ...coupled.outputs import Output, Solved
from ...solvers.settings import Method
from ..estimator import Estimate
from .influence import Influence, Weigher
from .sampling import missed_shares

SAFETY = 2.0  # on a goal's predicted error
# So many spreads hold either order's error even at the edge of a thin sheet. By the higher order.
OF_SPREAD = {2: 1.5, 3: 1.5, 4: 1.75}
UNCANCELLED = 0.65  # the cells' parts are not trusted to cancel to less than this share of their sum,
MOST_CANCELLED = 8.0  # unless the spread has been this much smaller still on two levels
IN_PLAIN_BAR = 0.6  # the part of that which counts where the plain bar, with its own margin, caps a goal's
LOWER_SAFETY = 2.0  # on the sum of the cells' parts, as a bound on the error of the lower order's fields
SHAPE_SAFETY = 2.0  # on the energy between the computed surfaces and the true ones
VOLUME_EFFECTIVITY = 5.0  # the volume estimator over the error that it stands for
EXACT = 1e-13  # a value that two orders give alike to this share is given, or a measure of straight cells
FAR_OFF = 1e-2  # unless the orders have the same energy, whose estimated error is above this share
FEW_CELLS = {2: 16, 3: 64}  # with fewer, a refined mesh is still coarse and symmetric, like a first one
MOST_DISTRUST = 10.0  # the most by which a bar grows after the one before it has failed
# Where two blocks of iron share only a corner, the error is many spreads. No ordinary edge leaves so many.
MANY_SPREADS = 3.0
MOST_GAIN = 0.9  # of a cell, in the sum of its errors at all higher orders

# The operators' share of an output's error, by dimension and accuracy.
QUADRATURE = {(2, "standard"): 1e-7, (2, "high"): 1e-8, (3, "standard"): 1e-5, (3, "high"): 3e-7}
OF_RTOL = 100  # the solvers' share, over their tolerance


class Order(NamedTuple):
    """What one order gives on a level's mesh."""

    solved: Solved[Any]
    estimates: Sequence[Estimate]


@dataclass
class Trace:
    """What the next level needs of one output on this one. The entries are lists, for the checkpoint."""

    value: Any
    spread: Any
    bar: Any


@dataclass
class Memory:
    """The last level's traces by the outputs' names, and its estimator at the lower order."""

    traces: dict[str, Trace] = field(default_factory=dict)
    estimator: float = 0.0
    peaks: dict[str, float] = field(default_factory=dict)  # of the goals, at the positions before in a sweep

    @property
    def has_bars(self) -> bool:
        """A neighbour's traces have none: what cancels in one position need not do so in the next."""
        return any(np.any(trace.bar) for trace in self.traces.values())


class Sources(NamedTuple):
    """Where the part of a goal's bar comes from that refinement can reduce. Only rank 0's has entries."""

    errors: Floats  # each cell's, without the margin of a first level
    gains: Floats  # each cell's error at the higher order over that at the lower


class _Sums(NamedTuple):
    """Those of an `Influence` over all cells."""

    lower: float
    higher: float
    of_cells: float
    of_roots: float
    of_lower_cells: float


class _Prediction(NamedTuple):
    """Of a goal's error at the higher order, beside the floor."""

    of_fields: float
    of_shape: float
    bar: float


class Bar(NamedTuple):
    """An output's absolute error, and for a goal where it comes from."""

    error: Floats
    floor: float = 0.0  # the part that refinement cannot reduce
    sources: Sources | None = None


class Assessment:
    """The bars of one level. All methods are collective.

    Args:
        reported: The order whose outputs the level reports.
        other: The order below it, or where that cannot be solved the one above.
        before: What the last level left.
    """

    def __init__(self, reported: Order, other: Order, before: Memory) -> None:
        solution = reported.solved.solution
        self._reported = reported
        self._other = other
        self._before = before
        self._comm = solution.mesh.comm
        self._is_tiny = solution.mesh.part.cells < FEW_CELLS[solution.mesh.dimension]
        method = solution.method
        other_order = other.solved.solution.method.order
        self._reports_higher = method.order > other_order
        lower = other if self._reports_higher else reported
        higher = reported if self._reports_higher else other
        self._of_spread = OF_SPREAD[max(method.order, other_order)]
        self._weigher = Weigher(higher.solved, lower.estimates, higher.estimates, method.order)
        self._rounding = relative_floor(method, solution.mesh.dimension)
        self._shape = SHAPE_SAFETY * self._weigher.share_of_roots()
        estimator = sum(each.relative for each in lower.estimates)
        self.memory = Memory(estimator=float(estimator), peaks=before.peaks)
        self._energy_error = max(map(_energy_error, higher.estimates))
        # On a regular tetrahedron, symmetry leaves the higher order nothing to add, however large the error.
        pairs = zip(lower.estimates, higher.estimates)
        is_same = all(math.isclose(one.norm, other.norm, rel_tol=self._rounding) for one, other in pairs)
        self._is_blind = is_same and self._energy_error > FAR_OFF

    def bar(self, output: Output[Any], is_goal: bool) -> Bar | None:
        """None for an output that has no value."""
        value = self._reported.solved.value_of(output)
        other = self._other.solved.value_of(output)
        if value is None or other is None:
            return None
        value = np.asarray(value, float)
        difference = value - np.asarray(other, float)
        spread = output.sizes(difference)
        size = output.sizes(value)
        uncertain = size if self._is_blind else size * (spread > EXACT * size)
        guarded = self._guarded(output, spread, uncertain)
        if not is_goal:  # a goal's dual problem tells what cancels
            guarded = np.maximum(guarded, output.least_spread(self._reported.solved, self._energy_error))

        floor = self._rounding * uncertain
        of_shape = self._shape * uncertain
        plain = guarded * self._of_spread
        irreducible = float((of_shape + floor).max())
        bar = Bar(plain + of_shape + floor, irreducible)
        if is_goal:
            direction = difference if spread.any() else value
            weights = _weights(output, direction)
            influence = self._weigher.of(output, weights)
            if influence is not None:
                # One dual stands for several entries only roughly, so its sum cannot replace their guard.
                trusted = spread if spread.size == 1 else guarded
                scale = self._scale(output, size)
                bar = self._sharpened(bar, plain, floor, influence, float(trusted.max()), scale)
                bar = self._widened(bar, influence, spread, self._spreads_moved(output, value, spread))
            bar = self._with_sampling(bar, size)
        distrust = self._distrust(output, value)
        bar = bar._replace(error=bar.error * distrust)
        trace = Trace(value.tolist(), spread.tolist(), bar.error.tolist())
        self.memory.traces[output.name] = trace
        return bar

    @cached_property
    def _missed_shares(self) -> Floats | None:
        return missed_shares(self._reported.solved.solution.part)

    def _with_sampling(self, bar: Bar, size: Floats) -> Bar:
        """A goal's bar, with the relative error of the data as its own."""
        if self._missed_shares is None:
            return bar
        shares = SAFETY * self._missed_shares
        error = bar.error + size * self._comm.bcast(float(shares.sum()))
        if bar.sources is None:
            return bar._replace(error=error)
        of_data = size.max() * shares
        errors = bar.sources.errors + of_data
        weighted_gains = bar.sources.errors * bar.sources.gains + of_data  # no order mends a jump
        gains = weighted_gains / np.where(errors > 0, errors, 1)
        return Bar(error, bar.floor, Sources(errors, gains))

    def _guarded(self, output: Output[Any], spread: Floats, size: Floats) -> Floats:
        """A spread may pass through zero, so it falls no faster than the squared estimator.

        On a first mesh that is coarse and symmetric, two orders can agree although both are far off.
        """
        trace = self._trace(output, spread)
        on_coarse_mesh = np.maximum(spread, size * self._energy_error)
        if trace is None or not self._before.estimator or self._is_blind:
            return on_coarse_mesh
        ratio = self.memory.estimator / self._before.estimator
        fall = min(ratio, 1) ** 2
        least = np.asarray(trace.spread) * fall / 2
        return np.maximum(on_coarse_mesh if self._is_tiny else spread, least)

    def _scale(self, output: Output[Any], size: Floats) -> float:
        """What an error is small or large beside. A curve is no harder where it passes through zero."""
        return max(float(size.max()), self._before.peaks.get(output.name, 0.0))

    def _least_gain(self, spread: float, size: float) -> float:
        """One more order gains no more than the lower ones have on average, but for the safety factor.

        The indicators promise far more where a gap is much thinner than the facets beside it.
        """
        if not size:
            return 0.0
        lower_order = self._other.solved.solution.method.order
        relative_error = spread / size
        return relative_error ** (1 / lower_order) / SAFETY

    def _sharpened(
        self, bar: Bar, plain: Floats, floor: Floats, influence: Influence, spread: float, size: float
    ) -> Bar:
        """The bar of a goal. The dual weighs its largest entry, which bounds the others."""
        sums = _Sums(*self._comm.bcast([float(each.sum()) for each in influence]))
        if not sums.lower > 0:
            return bar
        floor = floor + SHAPE_SAFETY * sums.of_roots
        largest = float(plain.max())
        gains = influence.higher / np.where(influence.lower > 0, influence.lower, 1)
        if not self._reports_higher:
            by_cell = influence.lower * largest / sums.lower + influence.of_cells
            return Bar(plain + floor, float(floor.max()), Sources(by_cell, gains))

        prediction = self._predicted(sums, spread, largest / self._of_spread, size)
        in_proportion = prediction.bar * plain / largest if largest else prediction.bar
        errors = np.minimum(prediction.bar, np.maximum(plain, in_proportion))
        by_cell = influence.higher * prediction.of_fields / (sums.higher or 1)
        by_cell += influence.of_cells * prediction.of_shape / (sums.of_cells or 1)
        return Bar(errors + floor, float(floor.max()), Sources(by_cell, gains))

    def _spreads_moved(self, output: Output[Any], value: Floats, spread: Floats) -> float:
        """The value's change since the last level over the fall of its spread: its error, in spreads."""
        trace = self._trace(output, spread)
        if trace is None or not self._before.has_bars:
            return 0.0
        change = output.sizes(value - np.asarray(trace.value)).max()
        fall = np.max(trace.spread) - spread.max()
        return float(change / fall) if fall > 0 else 0.0

    def _widened(self, bar: Bar, influence: Influence, spread: Floats, spreads_moved: float) -> Bar:
        """A goal's bar, if both the last level and the indicators say that one more order gains little."""
        if bar.sources is None or spreads_moved < MANY_SPREADS:
            return bar
        gains = bar.sources.gains.clip(max=MOST_GAIN)
        remainders = influence.lower * gains / (1 - gains)  # the sum over all further orders
        lower, remainder = self._comm.bcast([float(influence.lower.sum()), float(remainders.sum())])
        spreads = SAFETY * min(remainder / lower, spreads_moved)
        error = np.maximum(bar.error, spreads * spread)
        if error.max() <= bar.error.max():
            return bar
        by_cell = remainders * error.max() / remainder
        return Bar(error, bar.floor, bar.sources._replace(errors=by_cell))

    def _predicted(self, sums: _Sums, spread: float, guarded: float, size: float) -> _Prediction:
        """The gain times the lower order's error, which never exceeds a plain bar."""
        is_first = not self._before.traces or self._is_tiny
        uncancelled = UNCANCELLED * sums.lower
        if self._before.has_bars:
            uncancelled = min(uncancelled, MOST_CANCELLED * guarded)
        field_spread = _of_fields(spread, sums)
        of_lower_order = max(field_spread, uncancelled)
        least_spread = IN_PLAIN_BAR * uncancelled
        safe_spread = max(guarded, least_spread)

        gain = sums.higher / sums.lower
        least = self._least_gain(field_spread, size) * field_spread
        of_fields = SAFETY * max(gain * of_lower_order, least)
        of_fields = min(of_fields, self._of_spread * max(spread, least_spread))
        of_shape = min(SHAPE_SAFETY * sums.of_cells, safe_spread)  # its parts may cancel, as in a thin wall
        with_margin = of_fields
        if is_first:  # no level has tried the prediction yet
            cautious = SAFETY * math.sqrt(gain) * max(of_lower_order, size * self._energy_error)
            with_margin = max(of_fields, cautious)
        return _Prediction(of_fields, of_shape, min(with_margin + of_shape, self._of_spread * safe_spread))

    def _distrust(self, output: Output[Any], value: Floats) -> float:
        """By how much the last level's bar fell short of the change since, or else 1."""
        trace = self._trace(output, output.sizes(value))
        if trace is None:
            return 1.0
        difference = value - np.asarray(trace.value)
        change = output.sizes(difference).max()
        promised = np.max(trace.bar)
        if not promised:
            return 1.0
        shortfall = change / promised
        return float(np.clip(shortfall, 1, MOST_DISTRUST))

    def _trace(self, output: Output[Any], sizes: Floats) -> Trace | None:
        """The last level's, unless a resumed run has changed the output's shape."""
        trace = self._before.traces.get(output.name)
        if trace and np.shape(trace.spread) == np.shape(sizes):
            return trace
        return None


def _of_fields(spread: float, sums: _Sums) -> float:
    """The spread without what the lower order's coarser shape explains, and its fields do not."""
    possible = min(spread, LOWER_SAFETY * sums.lower)
    return max(possible, spread - SHAPE_SAFETY * sums.of_lower_cells)


def _energy_error(estimate: Estimate) -> float:
    """Roughly the relative error of the energy."""
    if not estimate.norm:
        return 0.0
    in_volume = math.hypot(estimate.element, estimate.jump) / VOLUME_EFFECTIVITY
    error = math.hypot(in_volume, estimate.trace)
    return (error / estimate.norm) ** 2


def relative_floor(method: Method, dimension: int) -> float:
    """The share of an output that quadrature, the multipole method and the solvers leave uncertain."""
    return QUADRATURE[dimension, method.accuracy] + OF_RTOL * method.rtol


def _weights(output: Output[Any], direction: Floats) -> Floats:
    """Weights along `direction` for one dual problem that stands for all of an output's entries.

    They fall only like the root of an entry's size, since a smaller one may converge more slowly.
    """
    sizes = output.sizes(direction)
    if not sizes.any():
        return _weights(output, np.ones_like(direction))
    roots = np.sqrt(sizes) * np.sqrt(sizes.sum())
    is_nonzero = sizes > 0
    scales = is_nonzero / np.where(is_nonzero, roots, 1)
    return (direction.T * scales.T).T
