"""Layer potentials at many points, in linear time."""

import numpy as np

from ...base.arrays import Floats
from ...mesh.surface import Surface
from ..blocks import Integrator
from ..interface import Team
from . import translation
from .moments import series_at
from .plan import neighbourhoods
from .settings import settings_for
from .sources import Sources, gradient_series
from .traversal import Pairs, traverse
from .tree import LEAST_RADIUS, Tree, build_tree

BATCH = 1 << 17  # neighbouring targets whose expansions are held at once
LEAF_TARGETS = 64
EXTRA_ORDERS = 2  # a gradient at a point converges more slowly than a potential's mean over a facet


def multipole_potential(
    surface: Surface, length: float, accuracy: str, phi: Floats, g: Floats | None, targets: Floats
) -> tuple[Floats, Floats]:
    """SL phi - DL g (t,) and its gradient (t, d) at targets (t, d) off the surface."""
    field = np.empty((len(targets), 1 + surface.dimension))
    if len(targets):
        potential = _Potential(surface, length, accuracy, phi, g)
        batches = build_tree(targets[:, None], BATCH)
        for batch in map(batches.items, batches.leaves):
            field[batch] = potential.at(np.take(targets, batch, axis=0))
    return field[:, 0], field[:, 1:]


class _Potential:
    """The multipole expansions of SL phi, and with a g before it SL phi - DL g and after it SL curl g."""

    def __init__(self, surface: Surface, length: float, accuracy: str, phi: Floats, g: Floats | None) -> None:
        settings = settings_for(surface, accuracy)
        self._length, self._settings = length, settings._replace(order=settings.order + EXTRA_ORDERS)
        self._integrator = Integrator(surface, length, accuracy)
        self._direct = self._integrator.sources(phi, g)
        # Nothing is stored, so near pairs cost more than in the operators, and leaves are smaller.
        self._tree = build_tree(surface.corners, self._settings.leaf_size // 2)
        sources = Sources(surface, self._tree, self._tree.leaves, self._settings, Team())
        densities = phi[:, None] if g is None else np.column_stack([phi, phi, self._integrator.curl.of(g)])
        self._basis, self._moments = sources.basis, sources.expand(densities, g)
        self._first_of_gradient = int(g is not None)

    def at(self, targets: Floats) -> Floats:
        """Values and gradients (t, 1 + d)."""
        tree, pairs = self._plan(targets)
        points = np.take(targets, tree.order, axis=0)
        field = self._far(tree, pairs, points)
        leaves = np.unique(pairs.near[0])
        for leaf, trials in zip(leaves, neighbourhoods(pairs.near, self._tree, leaves)):
            rows = slice(tree.starts[leaf], tree.stops[leaf])
            values, gradients = self._integrator.potential(points[rows], trials, self._direct)
            field[rows, 0] += values
            field[rows, 1:] += gradients
        result = np.empty_like(field)
        result[tree.order] = field
        return result

    def _plan(self, targets: Floats) -> tuple[Tree, Pairs]:
        """The targets' tree, no deeper than its pairs reach."""
        full = build_tree(targets[:, None], LEAF_TARGETS, LEAST_RADIUS * self._tree.balls[:, 3].min())
        pairs = traverse(full, self._tree, self._settings.separation, self._settings.target_clearance)
        reached = np.zeros(len(full.balls), bool)
        reached[pairs.far[0]] = reached[pairs.near[0]] = True
        tree, numbers = full.pruned(full.ancestors(reached))
        pairs.far[0], pairs.near[0] = numbers[pairs.far[0]], numbers[pairs.near[0]]
        return tree, pairs

    def _far(self, tree: Tree, pairs: Pairs, points: Floats) -> Floats:
        basis = self._basis
        here, there = pairs.far
        widths = np.maximum(tree.balls[here, 3], self._tree.balls[there, 3]) / self._tree.grains[there, 0]
        orders = np.minimum(self._settings.orders(pairs.ratios, widths) + EXTRA_ORDERS, basis.order)
        series = np.zeros((len(tree.balls), *self._moments.shape[1:]))
        translation.across(basis, self._length, (tree, self._tree), pairs.far, orders).add(
            self._moments, series
        )
        translation.downward(basis, tree, np.arange(len(tree.balls))).add(series, series)
        series, balls, counts = series[tree.leaves], tree.balls[tree.leaves], tree.counts[tree.leaves]
        gradients = gradient_series(basis, series[:, self._first_of_gradient :], balls[:, 3])
        offsets = points - balls[:, : basis.dimension].repeat(counts, axis=0)
        return series_at(
            basis, np.concatenate([series[:, :1], gradients], axis=1), balls[:, 3], counts, offsets
        )
