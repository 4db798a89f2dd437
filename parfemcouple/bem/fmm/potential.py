"""Layer potentials at many points, in linear time."""

import numpy as np

from ...base.arrays import Floats
from ...mesh.measure import Measure
from ...mesh.surface import Surface
from ..hierarchy import NO_CHILD, halved
from ..integrators import integrator_for
from . import translation
from .harmonics import basis_of
from .layout import neighbourhoods
from .moments import LeafPoints
from .parameters import parameters_for
from .series import gradient_series, series_at
from .traversal import Interactions, traverse
from .tree import LEAST_RADIUS, BallTree, facet_tree, point_tree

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
        batches = halved(targets, BATCH)
        leaves = batches.children == NO_CHILD
        starts = batches.starts[leaves]
        stops = batches.stops[leaves]
        for start, stop in zip(starts, stops):
            batch = batches.order[start:stop]
            points = np.take(targets, batch, axis=0)
            field[batch] = potential.at(points)
    return field[:, 0], field[:, 1:]


class _Potential:
    """The multipole expansions of a potential, and what the direct sums need of it.

    Without a g the one channel is SL phi. With one they are SL phi - DL g, SL phi and SL curl g.
    """

    def __init__(self, surface: Surface, length: float, accuracy: str, phi: Floats, g: Floats | None) -> None:
        parameters = parameters_for(surface, accuracy)
        order = parameters.order + EXTRA_ORDERS
        self._parameters = parameters._replace(order=order)
        self._basis = basis_of(surface.dimension, order)
        self._length = length
        self._integrator = integrator_for(surface, length, accuracy)
        self._sources = self._integrator.sources(phi, g)
        # Nothing is stored, so near pairs cost more than in the operators, and leaves are smaller.
        self._tree = facet_tree(surface, parameters.leaf_size // 2)
        self._single_channel = 0 if g is None else 1
        self._moments = self._leaf_moments(surface, phi, g)
        boxes = np.arange(self._tree.box_count)
        upward = translation.upward(self._basis, self._tree, boxes)
        upward.add(self._moments, self._moments)

    def at(self, targets: Floats) -> Floats:
        """Values and gradients (t, 1 + d)."""
        tree, pairs = self._interactions(targets)
        points = targets.take(tree.order, axis=0)
        field = self._far(tree, pairs, points)
        leaves = np.unique(pairs.near.targets)
        near_facets = neighbourhoods(pairs.near, self._tree, leaves)
        for leaf, trials in zip(leaves, near_facets):
            rows = slice(tree.starts[leaf], tree.stops[leaf])
            in_leaf = points[rows]
            values, gradients = self._integrator.potential(in_leaf, trials, self._sources)
            field[rows, 0] += values
            field[rows, 1:] += gradients
        result = np.empty_like(field)
        result[tree.order] = field
        return result

    def _leaf_moments(self, surface: Surface, phi: Floats, g: Floats | None) -> Floats:
        """(boxes, channels, size), which is zero above the leaves."""
        tree = self._tree
        basis = self._basis
        rule = self._parameters.rule
        points = LeafPoints(surface, tree, tree.leaves, rule)
        measure = points.measure
        coefficients = phi.reshape(-1, surface.modes)[points.facets]
        measures = surface.measures[points.facets, None]
        modes = surface.flux_element.values(rule.barycentric)
        charges = (coefficients @ modes.T) * measures * rule.weights
        weights = [charges]
        if g is not None:
            trace = g[points.nodes]
            curls = _curls(measure, trace)
            weights = [charges, charges, *(measure.weights * curls)]
        channels = len(weights)
        rows = channels * points.homes[:, None] + np.arange(channels)
        moments = np.zeros((tree.box_count * channels, basis.size))
        by_channel = np.stack(weights, axis=1)
        points.add_charges(basis, by_channel, rows, moments)
        if g is not None:
            dipoles = measure.weights * measure.values(trace)
            first_channel = rows[:, :1]
            points.add_dipoles(basis, -dipoles[:, None], first_channel, moments)
        return moments.reshape(-1, channels, basis.size)

    def _interactions(self, targets: Floats) -> tuple[BallTree, Interactions]:
        """The targets' tree, no deeper than its pairs reach, and those pairs."""
        parameters = self._parameters
        least_radius = LEAST_RADIUS * self._tree.radii.min()
        full = point_tree(targets, LEAF_TARGETS, least_radius)
        pairs = traverse(full, self._tree, parameters.separation, parameters.target_clearance)
        reached = np.zeros(full.box_count, bool)
        reached[pairs.far.targets] = True
        reached[pairs.near.targets] = True
        tree, numbers = full.pruned(full.ancestors(reached))
        for boxes in (pairs.far.targets, pairs.near.targets):
            boxes[:] = numbers[boxes]
        return tree, pairs

    def _far(self, tree: BallTree, pairs: Interactions, points: Floats) -> Floats:
        """Values and gradients at the points, which are in the order of their tree."""
        basis = self._basis
        leaves = tree.leaves
        series = self._series(tree, pairs)[leaves]
        radii = tree.radii[leaves]
        values = series[:, :1]
        single_layers = series[:, self._single_channel :]
        gradients = gradient_series(basis, single_layers, radii)
        both = np.concatenate([values, gradients], axis=1)
        counts = tree.counts[leaves]
        centres = tree.centres[leaves, : basis.dimension]
        offsets = points - centres.repeat(counts, axis=0)
        return series_at(basis, both, radii, counts, offsets)

    def _series(self, tree: BallTree, pairs: Interactions) -> Floats:
        """The local expansions (boxes, channels, size) in the targets' tree."""
        basis = self._basis
        targets, sources = pairs.far
        largest = np.maximum(tree.radii[targets], self._tree.radii[sources])
        widths = largest / self._tree.least_item_radii[sources]
        orders = self._parameters.orders(pairs.ratios, widths)
        orders = np.minimum(orders + EXTRA_ORDERS, basis.order)
        channels = self._moments.shape[1]
        series = np.zeros((tree.box_count, channels, basis.size))
        trees = tree, self._tree
        across = translation.across(basis, self._length, trees, pairs.far, orders)
        across.add(self._moments, series)
        boxes = np.arange(tree.box_count)
        downward = translation.downward(basis, tree, boxes)
        downward.add(series, series)
        return series


def _curls(measure: Measure, nodal: Floats) -> Floats:
    """nu x grad g at the points, as (c, facets, q). In 2D it has only its z component."""
    normals = measure.normals
    slopes = measure.gradient(nodal)
    if normals.shape[2] == 3:
        return np.cross(normals, slopes, axisc=0)
    tangents = normals[..., ::-1] * [-1, 1]
    return (tangents * slopes).sum(axis=2)[None]
