"""The far field of the operators: from densities through the tree to local expansions."""

import numpy as np

from ...base.arrays import Floats
from ...elements.quadrature import Rule
from ...mesh.surface import Surface
from . import translation
from .harmonics import basis_of
from .layout import Layout
from .moments import LeafPoints, flux_moments, trace_moments
from .parameters import Parameters
from .series import gradient_series, series_at


class FarField:
    """The expansions of one member's consecutive leaves. `charges` and `dipoles` also test them."""

    def __init__(self, surface: Surface, length: float, layout: Layout, parameters: Parameters) -> None:
        tree = layout.tree
        leaves = layout.leaves
        pairs = layout.pairs
        basis = basis_of(surface.dimension, parameters.order)
        self._surface = surface
        self._tree = tree
        self._leaves = leaves
        self._basis = basis
        self._sums = layout.sums

        points = self.points(parameters.rule)
        self.charges = flux_moments(surface, points, basis)
        self.dipoles = trace_moments(surface, points, basis)

        boxes = np.flatnonzero(tree.above(leaves))
        self.pair_count = len(pairs.orders)
        self._upward = translation.upward(basis, tree, boxes)
        trees = tree, layout.sources
        self._across = translation.across(basis, length, trees, pairs.far, pairs.orders)
        self._downward = translation.downward(basis, tree, boxes)

    def series(self, densities: Floats, g: Floats | None, curls: int = 0) -> Floats:
        """Local expansions (boxes, c, size) of SL of each column of densities, less DL g in the first.

        The last `curls` columns are the components of a curl. The expansions hold in this member's
        leaves. Collective over the team.
        """
        return self._passed(densities, g, curls, even=False)

    def series_of_ones(self) -> Floats:
        """Those of DL 1, where the trace is 1 on all mirror images too. Collective over the team."""
        surface = self._surface
        no_flux = np.zeros((len(surface.facets) * surface.modes, 1))
        ones = np.ones(len(surface.points))
        return self._passed(no_flux, -ones, curls=0, even=True)

    def _passed(self, densities: Floats, g: Floats | None, curls: int, even: bool) -> Floats:
        """Up the tree, across it and down again. With `even`, images take no signs from the mirrors."""
        channels = densities.shape[1]
        shape = self._tree.box_count, channels, self._basis.size
        moments = np.zeros(shape)
        own = densities.take(self.charges.functions, axis=0)
        self.charges.collect(own, moments)
        if g is not None:
            at_nodes = g[self.dipoles.functions, None]
            self.dipoles.collect(-at_nodes, moments)
        self._upward.add(moments, moments)
        self._sums.complete(moments)
        series = np.zeros_like(moments)
        self._across.add(self._with_images(moments, curls, even), series)
        self._downward.add(series, series)
        return series

    def _with_images(self, moments: Floats, curls: int, even: bool) -> Floats:
        """The moments of the layout's `sources`, given those of the tree's own boxes."""
        return moments

    def points(self, rule: Rule) -> LeafPoints:
        """A rule on this member's facets."""
        tree = self._tree
        return LeafPoints(self._surface, tree, tree.span(self._leaves), tree.homes(self._leaves), rule)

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
