"""Layer operators in linear time and memory."""

from collections.abc import Iterator

import numpy as np

from ...base.arrays import Floats, Ints
from ...elements.modes import modes
from ...elements.quadrature import Rule
from ...mesh.surface import Surface
from ..integrators import integrator_for
from ..interface import Products, Tested
from ..pair_store import PairStore
from ..row_sums import corrected_residual, row_sum_correction
from ..sharing import Team
from .far import FarField
from .layout import Layout, layout_of, neighbourhoods
from .near import near_field
from .parameters import Parameters, parameters_for


class MultipoleOperators:
    """One member's rows as near blocks and far expansions. See `interface.LayerOperators`.

    Building it and all its methods are collective.
    """

    is_dense = False

    def __init__(
        self, surface: Surface, length: float, accuracy: str, team: Team, store: PairStore | None = None
    ) -> None:
        parameters = parameters_for(surface, accuracy)
        layout = layout_of(surface, parameters, team)
        part = layout.share.surface
        self.far = FarField(part, length, layout, parameters)
        self._take_near_field(part, length, accuracy, layout, parameters, team, store or PairStore())

    def _take_near_field(
        self,
        surface: Surface,
        length: float,
        accuracy: str,
        layout: Layout,
        parameters: Parameters,
        team: Team,
        store: PairStore,
    ) -> None:
        """The near blocks, and the correction of K's row sums. `surface` is the share's, with any images."""
        self.share = layout.share
        self.rows = layout.share.rows
        self._surface = surface
        self._own = layout.share.own
        self._rule = parameters.rule
        self._coefficients = surface.coefficients(self._own)
        self.integrator = integrator_for(surface, length, accuracy, store)
        tests = [layout.tree.items(leaf) for leaf in layout.leaves]
        trials = list(neighbourhoods(layout.pairs.near, layout.sources, layout.leaves))
        with store.assembly(surface, length, accuracy):
            self._single, self._double = near_field(self.integrator, tests, trials, parameters.storage)

        ones = np.ones((len(surface.points), 1))
        sums = self._double.times(ones) + self.far.charges.test(self.far.series_of_ones(), 0, 1)
        self._correction = row_sum_correction(surface, self._own, sums.ravel(), team)

    def apply(self, phi: Floats, g: Floats | None, nodal: bool) -> Products:
        """V phi - K g on `rows`, and if `nodal` this member's summand of K^T phi + W g."""
        if nodal:
            on_rows, on_nodes = self._on_rows_and_nodes(phi, g)
        else:
            on_rows = self._on_rows(phi, g)
            on_nodes = None
        if g is not None:
            on_rows -= self._correction @ g
        return Products(on_rows, on_nodes)

    def gradient(self, phi: Floats, g: Floats | None, barycentric: Floats) -> Floats:
        """The principal value of grad(SL phi - DL g), as (rows, q, d), at q points inside each facet."""
        no_weights = np.zeros(len(barycentric))
        unweighted = Rule(barycentric, no_weights)
        densities = self._densities(phi, g)
        series = self.far.series(densities, None, densities.shape[1] - 1)
        points = self.far.points(unweighted)
        result = self.far.gradients(series, points)
        sources = self.integrator.sources(phi, g)
        for part, trials in self._neighbourhoods():
            tests = self._own[part]
            result[part] += self.integrator.gradient(tests, barycentric, trials, sources)
        return result

    def tested(self, phi: Floats, g: Floats | None) -> Tested:
        """V phi - K g, and without a g also K' phi, against the modes of the surface's own degree."""
        residual, companion = self._far_tested(phi, g)
        sources = self.integrator.sources(phi, g)
        for part, trials in self._neighbourhoods():
            tests = self._own[part]
            near = self.integrator.tested(tests, trials, sources)
            residual[part] += near.residual
            companion[part] += near.adjoint if g is None else near.row_sums
        if g is None:
            return Tested(residual, companion)
        corrected = corrected_residual(self._surface, self._own, residual, companion, g)
        return Tested(corrected, None)

    def _far_tested(self, phi: Floats, g: Floats | None) -> tuple[Floats, Floats]:
        """The far field's means against those modes: of V phi - K g, and of K' phi or with a g of K1."""
        far = self.far
        rule = self._rule
        points = far.points(rule)
        column = phi[:, None]
        series = far.series(column, g)
        residual = far.values(series, points)[..., 0]
        if g is None:
            gradients = far.gradients(series, points)
            normals = points.measure.normals
            companion = (gradients * normals).sum(axis=2)
        else:
            companion = far.values(far.series_of_ones(), points)[..., 0]
        lagrange = self._surface.element
        element = modes(lagrange.dimension, lagrange.degree)
        values = element.values(rule.barycentric)
        tests = rule.weights[:, None] * values
        return residual @ tests, companion @ tests

    def _neighbourhoods(self) -> Iterator[tuple[slice, Ints]]:
        """Each leaf's part of `rows`, and the facets near it."""
        count = self._surface.modes
        for start, stop, columns in self._single.parts():
            part = slice(start // count, stop // count)
            yield part, columns[::count] // count

    def _densities(self, phi: Floats, g: Floats | None) -> Floats:
        """The columns phi, and with a g those of curl g."""
        if g is None:
            return phi[:, None]
        curls = self.integrator.curl.of(g)
        return np.column_stack([phi, curls])

    def _on_rows(self, phi: Floats, g: Floats | None) -> Floats:
        """V phi - K g, without the correction of K."""
        column = phi[:, None]
        series = self.far.series(column, g)
        result = self.far.charges.test(series, 0, 1)
        result += self._single.times(column)
        if g is not None:
            result -= self._double.times(g[:, None])
        return result.ravel()

    def _on_rows_and_nodes(self, phi: Floats, g: Floats | None) -> tuple[Floats, Floats]:
        """The same, and K^T phi + W g with the correction.

        The channels are SL phi - DL g, and with a g also SL phi and SL curl g.
        """
        densities = self._densities(phi, g)
        components = densities.shape[1] - 1
        if g is None:
            single_channel = 0
            series = self.far.series(densities, None)
        else:
            single_channel = 1
            channels = np.column_stack([phi, densities])
            series = self.far.series(channels, g, components)
        channel_count = series.shape[1]
        far = self.far.charges.test(series, 0, channel_count)
        near = self._single.times(densities)
        on_rows = far[:, 0] + near[:, 0]

        own = phi[self._coefficients]
        dipoles = self.far.dipoles
        fluxes = dipoles.test(series, single_channel, 1).ravel()
        on_nodes = self._correction.T @ own
        on_nodes += np.bincount(dipoles.functions, fluxes, len(on_nodes))
        self._double.add_transposed(own, on_nodes)
        if g is not None:
            on_rows -= self._double.times(g[:, None]).ravel()
            of_curls = far[:, -components:] + near[:, -components:]
            on_nodes += self.integrator.curl.transposed(self._own, of_curls)
        return on_rows, on_nodes
