"""Layer potentials at many points, in linear time.

Only the boxes and the facets that these points need get moments and tables. So the ranks, which each
pass their own points, hold little of a large surface.
"""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from ...mesh.measure import Measure
from ...mesh.surface import Surface
from ..hierarchy import NO_CHILD, halved
from ..integrators import integrator_for
from ..sharing import batches, restricted
from . import translation
from .harmonics import basis_of
from .layout import neighbourhoods
from .moments import LeafPoints
from .parameters import Parameters, parameters_for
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
        parameters = parameters_for(surface, accuracy)
        # Nothing is stored, so near pairs cost more than in the operators, and leaves are smaller.
        full = facet_tree(surface, parameters.leaf_size // 2)
        groups = _groups(targets, full, parameters)
        tree = _essential(full, [group.pairs for group in groups])
        del full
        potential = _Potential(surface, tree, length, parameters, phi, g)
        for group in groups:
            points = targets.take(group.targets, axis=0)
            field[group.targets] = potential.at(group, points, accuracy)
    return field[:, 0], field[:, 1:]


class _Group(NamedTuple):
    """Neighbouring targets, with their tree, which is no deeper than its pairs reach."""

    targets: Ints  # in the tree's order
    tree: BallTree
    pairs: Interactions


def _groups(targets: Floats, sources: BallTree, parameters: Parameters) -> list[_Group]:
    hierarchy = halved(targets, BATCH)
    leaves = hierarchy.children == NO_CHILD
    least_radius = LEAST_RADIUS * sources.radii.min()
    groups = []
    for start, stop in zip(hierarchy.starts[leaves], hierarchy.stops[leaves]):
        numbers = hierarchy.order[start:stop]
        full = point_tree(targets.take(numbers, axis=0), LEAF_TARGETS, least_radius)
        pairs = traverse(full, sources, parameters.separation, parameters.target_clearance)
        tree = _cut_below(full, [pairs.far.targets, pairs.near.targets])
        groups.append(_Group(numbers[tree.order], tree, pairs))
    return groups


def _essential(sources: BallTree, all_pairs: list[Interactions]) -> BallTree:
    return _cut_below(sources, [boxes.sources for pairs in all_pairs for boxes in (pairs.far, pairs.near)])


def _cut_below(tree: BallTree, lists: list[Ints]) -> BallTree:
    """The tree down to the listed boxes, which get their new numbers in place."""
    reached = np.zeros(tree.box_count, bool)
    for boxes in lists:
        reached[boxes] = True
    pruned, numbers = tree.pruned(tree.ancestors(reached))
    for boxes in lists:
        boxes[:] = numbers[boxes]
    return pruned


class _Potential:
    """The multipole expansions of a potential, and what the direct sums need of it.

    Without a g the one channel is SL phi. With one they are SL phi - DL g, SL phi and SL curl g.
    """

    def __init__(
        self,
        surface: Surface,
        tree: BallTree,
        length: float,
        parameters: Parameters,
        phi: Floats,
        g: Floats | None,
    ) -> None:
        order = parameters.order + EXTRA_ORDERS
        self._parameters = parameters._replace(order=order)
        self._basis = basis_of(surface.dimension, order)
        self._length = length
        self._surface = surface
        self._densities = phi, g
        self._tree = tree
        self._single_channel = 0 if g is None else 1
        channels = 1 if g is None else 2 * surface.dimension - 1
        self._moments = np.zeros((tree.box_count, channels, self._basis.size))
        homes = tree.homes(tree.leaves)
        for places in batches(len(homes)):
            self._add_moments(LeafPoints(surface, tree, tree.order[places], homes[places], parameters.rule))
        boxes = np.arange(self._tree.box_count)
        upward = translation.upward(self._basis, self._tree, boxes)
        upward.add(self._moments, self._moments)

    def at(self, group: _Group, points: Floats, accuracy: str) -> Floats:
        """Values and gradients (t, 1 + d) at a group's points."""
        _, tree, pairs = group
        field = self._far(tree, pairs, points)
        leaves = np.unique(pairs.near.targets)
        if not len(leaves):
            return field
        facets = self._tree.items_in(np.unique(pairs.near.sources))
        part, *densities = restricted(self._surface, facets, *self._densities)
        integrator = integrator_for(part, self._length, accuracy)
        sources = integrator.sources(*densities)
        in_part = np.empty(len(self._tree.order), np.int32)
        in_part[facets] = np.arange(len(facets))
        for leaf, trials in zip(leaves, neighbourhoods(pairs.near, self._tree, leaves)):
            rows = slice(tree.starts[leaf], tree.stops[leaf])
            values, gradients = integrator.potential(points[rows], in_part[trials], sources)
            field[rows, 0] += values
            field[rows, 1:] += gradients
        return field

    def _add_moments(self, points: LeafPoints) -> None:
        """Those of some facets, to their leaves'."""
        surface = self._surface
        phi, g = self._densities
        basis = self._basis
        rule = self._parameters.rule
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
        moments = self._moments.reshape(-1, basis.size)
        by_channel = np.stack(weights, axis=1)
        points.add_charges(basis, by_channel, rows, moments)
        if g is not None:
            dipoles = measure.weights * measure.values(trace)
            first_channel = rows[:, :1]
            points.add_dipoles(basis, -dipoles[:, None], first_channel, moments)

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
