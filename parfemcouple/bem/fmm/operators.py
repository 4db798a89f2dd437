"""Layer operators in linear time and memory."""

import numpy as np

from ...base.arrays import Floats
from ...mesh.surface import Surface
from ..blocks import Integrator
from ..interface import Products, Team
from ..pair_store import PairStore
from ..row_sums import row_sum_correction
from . import translation
from .moments import series_at
from .near import near_field
from .plan import neighbourhoods, plan_of, share_of
from .settings import settings_for
from .sources import Sources, gradient_series


class MultipoleOperators:
    """One member's rows as near blocks and far expansions. See `interface.LayerOperators`.

    Building it and all its methods are collective. `work` estimates the member's cost, in near entries.
    """

    def __init__(
        self, surface: Surface, length: float, accuracy: str, team: Team, store: PairStore | None = None
    ) -> None:
        settings = settings_for(surface, accuracy)
        plan = plan_of(surface, settings)
        self._tree = tree = plan.tree
        self._leaves, self.work = share_of(plan, surface.dimension, team)
        self.rows = tree.span(self._leaves)
        self._integrator = Integrator(surface, length, accuracy, store)

        tests = [tree.items(leaf) for leaf in self._leaves]
        trials = list(neighbourhoods(plan.pairs.near, tree, self._leaves))
        self._single, self._double = near_field(self._integrator, tests, trials, settings.storage)

        self._sources = Sources(surface, tree, self._leaves, settings, team)
        basis, boxes = self._sources.basis, tree.above(self._leaves)
        own = boxes[plan.pairs.far[0]]
        pairs = plan.pairs.far.compress(own, axis=1)
        self._across = translation.across(basis, length, (tree, tree), pairs, plan.orders[own])
        self._downward = translation.downward(basis, tree, np.flatnonzero(boxes))

        sums = -self._uncorrected(np.zeros(len(surface.facets)), np.ones(len(surface.points)))
        self._correction = row_sum_correction(surface, self.rows, sums, team)

    def apply(self, phi: Floats, g: Floats | None, nodal: bool) -> Products:
        """V phi - K g on `rows`, and if `nodal` this member's summand of K^T phi + W g on all nodes."""
        result, adjoint = self._with_nodal(phi, g) if nodal else (self._uncorrected(phi, g), None)
        return Products(result if g is None else result - self._correction @ g, adjoint)

    def _locals(self, densities: Floats, g: Floats | None) -> Floats:
        """The far field of `Sources.expand`, as local expansions that hold in this member's leaves."""
        moments = self._sources.expand(densities, g)
        series = np.zeros_like(moments)
        self._across.add(moments, series)
        self._downward.add(series, series)
        return series

    def _uncorrected(self, phi: Floats, g: Floats | None) -> Floats:
        column = phi[:, None]
        result = self._sources.charges.test(self._locals(column, g), 0, 1) + self._single.times(column)
        return (result if g is None else result - self._double.times(g[:, None]))[:, 0]

    def _with_nodal(self, phi: Floats, g: Floats | None) -> tuple[Floats, Floats]:
        """The channels are SL phi - DL g, and with a g also SL phi and SL curl g."""
        curl, charges, dipoles = self._integrator.curl, self._sources.charges, self._sources.dipoles
        densities = phi[:, None] if g is None else np.column_stack([phi, curl.of(g)])
        series = self._locals(densities if g is None else np.column_stack([phi, densities]), g)
        far, near = charges.test(series, 0, series.shape[1]), self._single.times(densities)
        result, own = far[:, 0] + near[:, 0], phi[self.rows]

        fluxes = dipoles.test(series, 0 if g is None else 1, 1)[:, 0]
        adjoint = self._correction.T @ own
        adjoint += np.bincount(dipoles.functions, fluxes, len(adjoint))
        self._double.add_transposed(own, adjoint)
        if g is not None:
            result -= self._double.times(g[:, None])[:, 0]
            adjoint += curl.transposed(self.rows, far[:, 2:] + near[:, 1:])
        return result, adjoint

    def gradient(self, phi: Floats, g: Floats | None, barycentric: Floats) -> Floats:
        """The principal value of grad(SL phi - DL g), as (rows, q, d), at q points inside each facet."""
        result = self._far_gradient(phi, g, barycentric)
        sources = self._integrator.sources(phi, g)
        for rows, trials in self._single.parts():
            result[rows] += self._integrator.gradient(self.rows[rows], barycentric, trials, sources)
        return result

    def _far_gradient(self, phi: Floats, g: Floats | None, barycentric: Floats) -> Floats:
        surface, basis, leaves = self._integrator.surface, self._sources.basis, self._leaves
        densities = phi[:, None] if g is None else np.column_stack([phi, self._integrator.curl.of(g)])
        balls, counts = self._tree.balls[leaves], self._tree.counts[leaves]
        series = gradient_series(basis, self._locals(densities, None)[leaves], balls[:, 3])
        centres = balls[:, None, : surface.dimension].repeat(counts, axis=0)
        offsets = barycentric @ (surface.corners[self.rows] - centres)
        values = series_at(
            basis, series, balls[:, 3], len(barycentric) * counts, offsets.reshape(-1, surface.dimension)
        )
        return values.reshape(offsets.shape)
