"""The layer operators of a surface of revolution, as dense rows."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix

from ...base.arrays import Floats
from ...mesh.surface import Surface
from ..interface import Products, Tested
from ..row_sums import report_defects
from ..sharing import Share, Team
from .curves import curves_of
from .moments import Matrix, Moments, fill_moments
from .rules import rules_for
from .traces import Traces, kernel_mode


class RingOperators:
    """One member's contiguous rows of V, K and W. See `interface.LayerOperators`.

    V and K have the surface's own kernel, and W is the other kernel between the traces' derivatives.
    The arrays are (test modes, rows, columns), with more modes than a flux has, for the estimator.
    The team has rows for the first `tested` facets, by default for all.
    """

    is_dense = True
    integrator: Any = None

    def __init__(self, surface: Surface, accuracy: str, team: Team, tested: int | None = None) -> None:
        self._surface = surface
        self._traces = traces = Traces(surface)
        self._curves = curves_of(surface)
        self._rules = rules_for(accuracy, surface.degree, traces.size)
        self.share = Share.dense(surface, team, tested)
        self.rows = self.share.rows
        self._coefficients = surface.coefficients(self.rows)
        self._test_scales = 2 * math.pi * surface.measures[self.rows]

        single = self._of_fluxes(traces.size)
        double = self._of_traces(traces.potentials)
        other = self._of_traces(traces.derivatives)
        kernels = (other, single) if kernel_mode(surface) else (single, other)
        self._fill(Moments(*kernels, double, self._of_fluxes(0)))
        self._single = single.entries
        self._double = double.entries
        self._of_derivatives = other.entries
        self._derivative_tests = self._tested_by_nodes(traces.derivatives)
        if not kernel_mode(surface):
            self._correct_row_sums(team)

    def apply(self, phi: Floats, g: Floats | None, nodal: bool) -> Products:
        """V phi - K g on `rows`, and if `nodal` this member's summand of K^T phi + W g on all nodes."""
        modes = self._surface.modes
        moments = self._moments(modes, phi, g)
        on_rows = (moments * self._test_scales).T.ravel()
        if not nodal:
            return Products(on_rows, None)
        own = phi[self._coefficients].reshape(-1, modes).T * self._test_scales
        on_nodes = own.ravel() @ _stacked(self._double[:modes])
        if g is not None:
            on_nodes += self._derivative_tests @ (_stacked(self._of_derivatives) @ g)
        return Products(on_rows, on_nodes)

    def entries(self) -> tuple[Floats, Floats, Floats]:
        """V and K on `rows`, and this member's summand of W."""
        hypersingular = self._derivative_tests @ _stacked(self._of_derivatives)
        return self._flux_rows(self._single), self._flux_rows(self._double), hypersingular

    def gradient(self, phi: Floats, g: Floats | None, barycentric: Floats) -> Floats:
        raise TypeError("on rings the estimator takes `tested`, at all degrees.")

    def tested(self, phi: Floats, g: Floats | None) -> Tested:
        """V phi - K g, and without a g also K' phi, projected onto each facet's modes with the weight r."""
        traces = self._traces
        residual = _solved(traces.products[self.rows], self._moments(traces.size, phi, g))
        if g is not None:
            return Tested(residual, None)
        adjoint = _solved(traces.arc_products()[self.rows], self._adjoint @ phi)
        return Tested(residual, adjoint)

    def _moments(self, modes: int, phi: Floats, g: Floats | None) -> Floats:
        """The means (modes, rows) of r times a mode times V phi - K g."""
        moments = _stacked(self._single[:modes]) @ phi
        if g is not None:
            moments -= _stacked(self._double[:modes]) @ g
        return moments.reshape(modes, len(self.rows))

    @cached_property
    def _adjoint(self) -> Floats:
        """Only the estimator of one coupling needs it."""
        adjoint = self._of_fluxes(self._traces.size)
        nothing = self._of_fluxes(0)
        self._fill(Moments(nothing, nothing, nothing, adjoint))
        return adjoint.entries

    def _of_fluxes(self, test_modes: int) -> Matrix:
        surface = self._surface
        count = len(surface.facets) * surface.modes
        entries = np.zeros((test_modes, len(self.rows), count))
        columns = np.arange(count, dtype=np.int32).reshape(-1, surface.modes)
        return Matrix(entries, columns, surface.measures[:, None, None] * np.eye(surface.modes))

    def _of_traces(self, in_modes: Floats) -> Matrix:
        surface = self._surface
        entries = np.zeros((in_modes.shape[1], len(self.rows), len(surface.points)))
        return Matrix(entries, np.ascontiguousarray(surface.facets, np.int32), in_modes)

    def _tested_by_nodes(self, in_modes: Floats) -> csr_matrix:
        """The matrix that turns moments (modes * rows) into integrals against these nodal functions."""
        weights = 2 * math.pi * in_modes[self.rows].transpose(1, 0, 2)
        modes, rows, width = weights.shape
        nodes = np.tile(self._surface.facets[self.rows].ravel(), modes)
        starts = width * np.arange(modes * rows + 1)
        shape = modes * rows, len(self._surface.points)
        return csr_matrix((weights.ravel(), nodes, starts), shape).T.tocsr()

    def _fill(self, moments: Moments) -> None:
        if len(self.rows):
            fill_moments(self._curves, int(self.rows[0]), kernel_mode(self._surface), self._rules, moments)

    def _flux_rows(self, matrix: Floats) -> Floats:
        """The Galerkin matrix (rows * modes, columns)."""
        by_facet = matrix[: self._surface.modes].transpose(1, 0, 2)
        return _stacked(by_facet * self._test_scales[:, None, None])

    def _correct_row_sums(self, team: Team) -> None:
        """Make K1 = -+1/2 hold to rounding. Collective over the team."""
        sums = self._double.sum(axis=2)
        of_ones = self._traces.products[self.rows, 0].T
        defects = np.copysign(0.5, sums[0]) * of_ones - sums
        report_defects(self._surface, self.rows, abs(defects).max(axis=0) / of_ones[0], team)
        nodes = self._surface.facets[self.rows]
        places = np.arange(len(self.rows))[:, None]
        self._double[:, places, nodes] += defects[..., None] / nodes.shape[1]


def _stacked(matrix: Floats) -> Floats:
    return matrix.reshape(-1, matrix.shape[-1])


def _solved(products: Floats, moments: Floats) -> Floats:
    """The coefficients (rows, modes) of the polynomials with these moments (modes, rows)."""
    return np.linalg.solve(products, moments.T[..., None])[..., 0]
