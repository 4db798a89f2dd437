"""The far field of the operators: from densities through the tree to local expansions."""

import numpy as np

from ...base.arrays import Floats, Ints
from ...elements.quadrature import Rule
from ...mesh.surface import Surface
from ..interface import Team
from . import translation
from .harmonics import basis_of
from .layout import Layout
from .moments import LeafPoints, flux_moments, trace_moments
from .parameters import Parameters
from .series import gradient_series, series_at
from .tree import BallTree


class FarField:
    """The expansions of one member's consecutive leaves. `charges` and `dipoles` also test them."""

    def __init__(
        self,
        surface: Surface,
        length: float,
        layout: Layout,
        leaves: Ints,
        parameters: Parameters,
        team: Team,
        sources: BallTree | None = None,
    ) -> None:
        tree, pairs, orders = layout
        basis = basis_of(surface.dimension, parameters.order)
        self._surface = surface
        self._tree = tree
        self._leaves = leaves
        self._basis = basis
        self._team = team

        points = LeafPoints(surface, tree, leaves, parameters.rule)
        self.charges = flux_moments(surface, points, basis)
        self.dipoles = trace_moments(surface, points, basis)

        needed = tree.above(leaves)
        boxes = np.flatnonzero(needed)
        own = needed[pairs.far.targets]
        own_pairs = pairs.far.subset(own)
        self.pair_count = len(own_pairs.targets)
        self._upward = translation.upward(basis, tree, boxes)
        trees = tree, sources or tree
        self._across = translation.across(basis, length, trees, own_pairs, orders[own])
        self._downward = translation.downward(basis, tree, boxes)

    def series(self, densities: Floats, g: Floats | None) -> Floats:
        """Local expansions (boxes, c, size) of SL of each column of densities, less DL g in the first.

        They hold in this member's leaves. Collective over the team.
        """
        channels = densities.shape[1]
        shape = self._tree.box_count, channels, self._basis.size
        moments = np.zeros(shape)
        own = densities.take(self.charges.functions, axis=0)
        self.charges.collect(own, moments)
        if g is not None:
            at_nodes = g[self.dipoles.functions, None]
            self.dipoles.collect(-at_nodes, moments)
        self._upward.add(moments, moments)
        self._team.add_up(moments)
        series = np.zeros_like(moments)
        sources = self._of_sources(moments, densities, g)
        self._across.add(sources, series)
        self._downward.add(series, series)
        return series

    def _of_sources(self, moments: Floats, densities: Floats, g: Floats | None) -> Floats:
        """The moments of the `sources`, given those of the tree's own boxes."""
        return moments

    def points(self, rule: Rule) -> LeafPoints:
        """A rule on this member's facets."""
        return LeafPoints(self._surface, self._tree, self._leaves, rule)

    def values(self, series: Floats, points: LeafPoints) -> Floats:
        """The channels (facets, q, c) of some `series` at the points."""
        return self._at(series[self._leaves], points)

    def gradients(self, series: Floats, points: LeafPoints) -> Floats:
        """grad(SL phi - DL g) as (facets, q, d), from the series of SL phi and perhaps SL curl g."""
        radii = self._tree.radii[self._leaves]
        slopes = gradient_series(self._basis, series[self._leaves], radii)
        return self._at(slopes, points)

    def _at(self, of_leaves: Floats, points: LeafPoints) -> Floats:
        x = points.measure.x
        facets, each, dimension = x.shape
        radii = self._tree.radii[self._leaves]
        counts = each * self._tree.counts[self._leaves]
        offsets = x.reshape(-1, dimension)
        values = series_at(self._basis, of_leaves, radii, counts, offsets)
        return values.reshape(facets, each, of_leaves.shape[1])
