"""Layer operators as dense rows."""

import numpy as np

from ..base.arrays import Floats, Ints
from ..mesh.surface import Surface
from .integrators import integrator_for
from .interface import Products, Tested
from .pair_store import PairStore
from .products import multiply_channels
from .row_sums import corrected_residual, row_sum_correction
from .sharing import Share, Team, batches, restricted


class DenseOperators:
    """One member's contiguous rows of V and K. See `interface.LayerOperators`.

    `single` is (rows * modes, facets * modes), and `double` is (rows * modes, nodes) with its row
    sums corrected. Building it is collective over the team; nothing else communicates. The team has rows
    for the first `tested` facets, by default for all.
    """

    is_dense = True

    def __init__(
        self,
        surface: Surface,
        length: float,
        accuracy: str,
        team: Team,
        store: PairStore | None = None,
        tested: int | None = None,
    ) -> None:
        self._facets = _all_facets(surface)
        store = store or PairStore()
        self.integrator = integrator_for(surface, length, accuracy, store)
        self.share = Share.dense(surface, team, tested)
        self.rows = self.share.rows
        self._coefficients = surface.coefficients(self.rows)
        with store.assembly(surface, length, accuracy):
            self.single, self.double = self.integrator.whole_rows(self.rows)
        ones = np.ones(len(surface.points))
        sums = self.double @ ones
        correction = row_sum_correction(surface, self.rows, sums, team)
        entries = correction.tocoo()
        self.double[entries.row, entries.col] += entries.data

    def apply(self, phi: Floats, g: Floats | None, nodal: bool) -> Products:
        """V phi - K g on `rows`, and if `nodal` this member's summand of K^T phi + W g on all nodes."""
        on_nodes = None
        if nodal:
            own = phi[self._coefficients]
            on_nodes = own @ self.double
        if g is None:
            on_rows = self.single @ phi
            return Products(on_rows, on_nodes)
        if on_nodes is None:
            on_rows = self.single @ phi
        else:
            curl = self.integrator.curl
            curls = curl.of(g)
            densities = np.vstack([phi, curls.T])
            products = multiply_channels(self.single, densities)
            on_rows = products[0]
            of_curls = products[1:].T
            on_nodes += curl.transposed(self.rows, of_curls)
        on_rows -= self.double @ g
        return Products(on_rows, on_nodes)

    def matrices(self) -> tuple[Floats, Floats]:
        """V and K on `rows`."""
        return self.single, self.double

    def entries(self) -> tuple[Floats, Floats, Floats]:
        """V and K on `rows`, and this member's summand of W."""
        hypersingular = self.integrator.curl.hypersingular(self._coefficients, self.single)
        return self.single, self.double, hypersingular

    def single_at(self, rows: Ints, facets: Ints, modes: int) -> Floats:
        """V between own coefficients and the first modes of facets, as (..., modes). The two broadcast."""
        firsts = self.integrator.surface.modes * facets
        return self.single[rows[..., None], firsts[..., None] + np.arange(modes)]

    def gradient(self, phi: Floats, g: Floats | None, barycentric: Floats) -> Floats:
        """The principal value of grad(SL phi - DL g), as (rows, q, d), at q points inside each facet."""
        sources = self.integrator.sources(phi, g)
        return self.integrator.gradient(self.rows, barycentric, self._facets, sources)

    def tested(self, phi: Floats, g: Floats | None) -> Tested:
        """V phi - K g, and without a g also K' phi, against the modes of the surface's own degree."""
        integrator = self.integrator
        sources = integrator.sources(phi, g)
        residual, adjoint, sums = integrator.tested(self.rows, self._facets, sources)
        if g is not None:
            residual = corrected_residual(integrator.surface, self.rows, residual, sums, g)
        return Tested(residual, adjoint)


def dense_potential(
    surface: Surface, length: float, accuracy: str, phi: Floats, g: Floats | None, targets: Floats
) -> tuple[Floats, Floats]:
    """SL phi - DL g (t,) and its gradient (t, d) at targets (t, d) off the surface."""
    values = np.zeros(len(targets))
    gradients = np.zeros(targets.shape)
    for facets in batches(len(surface.facets)):
        part, *densities = restricted(surface, facets, phi, g)
        integrator = integrator_for(part, length, accuracy)
        sources = integrator.sources(*densities)
        part_values, part_gradients = integrator.potential(targets, _all_facets(part), sources)
        values += part_values
        gradients += part_gradients
    return values, gradients


def _all_facets(surface: Surface) -> Ints:
    count = len(surface.facets)
    return np.arange(count, dtype=np.int32)
