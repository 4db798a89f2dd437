"""The next mesh of a run with goals: the cheapest one that a model of the error expects to meet them.

A cell's error falls like a power of its size. That is twice the order where the solution is smooth,
and less where one more order has gained little. An edge layer removes most of the error at its ridge.
Both are bought wherever they return more than one common price, which the aim sets.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..mesh.bisection.refinement import onto_true_shape
from ..mesh.descent import Refinement
from ..mesh.edge_cuts import edge_lengths, halve_longest_edges
from ..mesh.edge_layers import MOST_LAYERS, layer_ratio
from ..mesh.jacobians import simplex_determinants
from ..mesh.recutting import beneath_layers, depths_of, layered_anew, refined_depths
from ..mesh.ridges import ridges_of
from ..mesh.triangulation import Triangulation
from .bars.aiming import Aim
from .chains import EXPONENT, SINGULAR, SMOOTH_PART, Chains, judged
from .marking import NEAR_TIE

FACET_COST = {2: 2.0, 3: 10.0}  # of a boundary facet, in cells
COST_POWER = 1.5  # of the inverse size; it is low, as halving follows a rough cell's edge or corner
LAYER_COST = 0.6  # so the first layer nearly triples the cost of the cells at its ridge
LEAST_RATE = 2.0  # of the error's fall with the size, away from singular ridges
# By order: a chain is singular if its cells keep this share of the error that the order below has there.
ROUGH = {1: 0.2, 2: 0.2, 3: 0.45, 4: 0.6}
# From this lengthwise share on, a chain's cells are shortened before it gets layers. Layers multiply the
# cost of all later halving, so they wait for a lower share while the error has far to fall.
MOSTLY_LENGTHWISE = 0.45
PARTLY_LENGTHWISE = 0.3
FAR = 30.0
# On one level, by dimension and order.
MOST_NEW_LAYERS = {2: {1: 4, 2: 3, 3: 3, 4: 3}, 3: {1: 4, 2: 3, 3: 2, 4: 2}}

# Factors on the cost of a level.
MOST_GROWTH = 4.5  # for one that is expected to meet the aim
STRIDE = 2.5  # for one on the way there
LEAST_GROWTH = 1.1
FILLED = 0.8  # the share of the cells still allowed that a plan may count on

PASS_SHARE = 0.5  # of the error, whose cells are halved at a time
MOST_PASSES = 40
SEARCH_STEPS = 12


class _Cells(NamedTuple):
    """The model, for each cell beneath the layers."""

    errors: Floats
    rates: Floats  # the powers of the size
    costs: Floats


def planned(mesh: Triangulation, aim: Aim, order: int, max_cells: int) -> Refinement:
    """The mesh refined for the aim, with the layers that it has or needs."""
    mesh = replace(mesh.at_order(order), auto_layers=mesh.auto_layers is not False)
    market = _Market(mesh, aim, order)
    allowed = 1 + FILLED * (max_cells / len(mesh.cells) - 1)
    price = market.price_for(allowed)
    depths, cells = market.with_layers(price)
    target, _ = market.outcome(price)
    budget = market.cost * min(MOST_GROWTH, allowed)

    base = beneath_layers(mesh)
    base_depths = depths if mesh.layers is None else depths[mesh.layers.nodes]
    least = LEAST_GROWTH * market.cost
    halving = _halved(base, base_depths, cells, target, (least, budget))
    refinement = layered_anew(mesh, onto_true_shape(halving, order), depths, order)
    if len(refinement.mesh.cells) > len(mesh.cells):
        return refinement
    # The plan has counted on layers, but a cell whose edges are all sharp takes none.
    halving = halve_longest_edges(base, np.arange(len(base.cells)))
    return layered_anew(mesh, onto_true_shape(halving, order), depths, order)


class _Market:
    """What a mesh would cost, and how small its error would be, if all that pays a price were bought."""

    def __init__(self, mesh: Triangulation, aim: Aim, order: int) -> None:
        self._mesh = mesh
        self._aim = aim
        self._order = order
        self._base = beneath_layers(mesh)
        self._depths = depths_of(mesh)
        count = len(mesh.cells)
        self._parents = np.arange(count) if mesh.layers is None else mesh.layers.parents
        self._rates = np.maximum(2 * order * (1 - aim.gains), LEAST_RATE)
        self._chains: Chains | None = None
        # For each chain and each count of new layers: the share of its error that they leave,
        self._remainders = np.zeros((0, 0))
        self._returns = np.zeros((0, 0))  # and what the last of them removes, over its cost
        self._bare_costs = _bare_costs(self._base)
        self.cost = float(self._costs(self._depths).sum())
        if mesh.auto_layers:
            self._judge_chains()

    def price_for(self, allowed_growth: float) -> float:
        """That which meets the aim, or else that of a stride towards it."""
        target = self._aim.errors.sum() / self._aim.fall
        most = self.cost * min(MOST_GROWTH, allowed_growth)
        stride = self.cost * min(STRIDE, allowed_growth)
        meeting, _ = self._search(lambda error, _: error <= target)
        beyond, within = self._search(lambda _, cost: cost > stride)  # layers make the cost jump
        affordable = (price for price in (meeting, beyond) if self.outcome(price)[1] <= most)
        return next(affordable, within)

    def outcome(self, price: float) -> tuple[float, float]:
        """The error and the cost."""
        _, cells = self.with_layers(price)
        returns = cells.rates * cells.errors / (COST_POWER * cells.costs)
        shrinking = np.maximum(returns / price, 1) ** (1 / (cells.rates + COST_POWER))
        return float(cells.errors @ shrinking**-cells.rates), float(cells.costs @ shrinking**COST_POWER)

    def with_layers(self, price: float) -> tuple[Ints, _Cells]:
        """The depths (n,) at the nodes with the layers that pay, and the cells as these leave them."""
        errors = self._aim.errors
        rates = self._rates
        depths = self._depths
        if (chains := self._chains) is not None:
            added = (self._returns > price).sum(axis=1)
            depths = chains.deepened(depths, added)
            remainders = self._remainders[np.arange(len(added)), added]
            errors = errors * (1 - (1 - remainders) @ chains.shares)
            rates = np.where(chains.at_cells(added) > 0, self._order, rates)
        count = len(self._base.cells)
        sums = np.bincount(self._parents, errors, count)
        mean_rates = np.bincount(self._parents, errors * rates, count) / np.where(sums > 0, sums, 1)
        return depths, _Cells(sums, mean_rates.clip(2 * EXPONENT), self._costs(depths))

    def _judge_chains(self) -> None:
        """Find the error that each further layer of each chain removes, over its cost."""
        mesh = self._mesh
        ridges = ridges_of(mesh)
        if not len(ridges.nodes) or not self._aim.errors.any():
            return
        chains = self._chains = judged(mesh, ridges, self._aim.errors, self._order)
        gains = chains.shares @ (self._aim.errors * self._aim.gains)
        lengthwise = self._aim.lengthwise.of_chains(ridges, self._aim.errors)
        is_rough = gains > ROUGH[self._order] * chains.errors
        is_singular = (chains.present > 0) | (chains.contrasts >= SINGULAR) | is_rough

        child_counts = np.bincount(self._parents)
        costs = (self._costs(self._depths) / child_counts)[self._parents]
        at_ridges = chains.shares @ _bare_costs(mesh) if mesh.layers is None else chains.shares @ costs
        counts = np.arange(MOST_NEW_LAYERS[mesh.dimension][self._order] + 1)
        exponents = chains.shares @ self._aim.exponents / chains.cells
        smooth_parts = np.maximum(lengthwise, SMOOTH_PART)[:, None]
        singular_parts = layer_ratio(mesh, self._order) ** (2 * exponents[:, None] * counts)
        self._remainders = smooth_parts + (1 - smooth_parts) * singular_parts
        removed = -np.diff(self._remainders)
        added_costs = np.diff(_layer_factor(counts))
        is_singular &= lengthwise < (PARTLY_LENGTHWISE if self._aim.fall > FAR else MOSTLY_LENGTHWISE)
        self._returns = (is_singular * chains.errors / at_ridges)[:, None] * removed / added_costs
        self._returns[chains.present[:, None] + counts[1:] > MOST_LAYERS] = 0

    def _costs(self, depths: Ints) -> Floats:
        layers = self._mesh.layers
        in_base = depths if layers is None else depths[layers.nodes]
        return self._bare_costs * _layer_factor(in_base[self._base.cells].max(axis=1))

    def _search(self, is_low_enough: Callable[[float, float], bool]) -> tuple[float, float]:
        """The highest price whose error and cost pass a test, and the lowest whose do not."""
        high = 2 * self._order * float(self._aim.errors.sum()) or 1.0
        low = high * 1e-16
        for _ in range(SEARCH_STEPS):
            middle = float(np.sqrt(low) * np.sqrt(high))
            if is_low_enough(*self.outcome(middle)):
                low = middle
            else:
                high = middle
        return low, high


def _halved(
    mesh: Triangulation, depths: Ints, cells: _Cells, target: float, costs: tuple[float, float]
) -> Refinement:
    """Halve the cells that return the most, until the error is at its target and the cost within bounds."""
    least, most = costs
    step = refinement = halve_longest_edges(mesh, np.zeros(0, int))
    for _ in range(MOST_PASSES):
        cells, depths = _inherited(mesh, step, cells, depths)
        mesh = step.mesh
        excess = cells.errors.sum() - target
        cost = cells.costs.sum()
        if cost >= least and (excess <= 0 or cost >= most):
            break
        savings = cells.errors * (1 - 2 ** (-cells.rates / mesh.dimension))
        wanted = PASS_SHARE * savings.sum()
        if cost >= least:
            wanted = min(wanted, excess)
        returns = savings / cells.costs
        ranked = np.argsort(-returns, kind="stable")
        last = min(int(np.searchsorted(savings[ranked].cumsum(), wanted)), len(ranked) - 1)
        step = halve_longest_edges(mesh, np.flatnonzero(returns >= (1 - NEAR_TIE) * returns[ranked[last]]))
        refinement = refinement.then(step)
    return refinement


def _inherited(old: Triangulation, step: Refinement, cells: _Cells, depths: Ints) -> tuple[_Cells, Ints]:
    new = step.mesh
    parents = step.cell_parents
    measures = abs(simplex_determinants(new.points[new.cells]))
    shares = measures / np.bincount(parents, measures)[parents]
    shrunk = _sizes(new) / _sizes(old)[parents]
    rates = cells.rates[parents]
    errors = cells.errors[parents] * shares * shrunk.clip(max=1) ** rates
    new_depths = refined_depths(step, depths)
    costs = _bare_costs(new) * _layer_factor(new_depths[new.cells].max(axis=1))
    return _Cells(errors, rates, costs), new_depths


def _sizes(mesh: Triangulation) -> Floats:
    return np.linalg.norm(edge_lengths(mesh), axis=1)


def _bare_costs(mesh: Triangulation) -> Floats:
    return 1 + FACET_COST[mesh.dimension] * (mesh.neighbours < 0).sum(axis=1)


def _layer_factor(layers: Ints) -> Floats:
    """On the cost of a cell at a ridge. Each layer leaves more cells there than it found."""
    return 1 + LAYER_COST * layers * (2 + layers)
