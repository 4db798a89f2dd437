"""Layer operators as dense rows in tiles."""

import math

import numpy as np

from ...base.arrays import Floats, Ints
from ...mesh.surface import Surface
from ..curved import far
from ..curved.close import Known, Pairs, close_tested
from ..curved.integrator import CurvedIntegrator
from ..curved.packs import PACK
from ..interface import Products, Tested
from ..pair_store import PairStore
from ..row_sums import corrected_residual, row_sum_correction
from ..sharing import Share, Team
from ..workspace import aligned
from . import integrals, precision_for
from .integrals import Choices
from .strips import CHANNELS, Strips
from .tiles import Sampled, by_facet, in_tiles, joined_rules, sampled, tiles_of, unit_of

# The quanta of `strips.py`. An error in the potential disturbs phi on a facet of size h in proportion to
# 1 / h, so they are for h = extent. Independent errors grow like the root of their number, so they are for
# one facet or node. Rounding to them moves phi by about 1e-5, and an integral of it by 1e-8.
_SINGLE_QUANTUM = 3e-6
_DOUBLE_QUANTUM = 3e-5
_FINER_IN_DOUBLE_PRECISION = 1e-4


class TiledOperators:
    """One member's rows of V and K, for triangles of degree 2 and more. See `interface.LayerOperators`.

    The entries are computed in the `precision_for` the surface, and multiplied in double.
    Building it is collective; nothing else communicates. The team has rows for the first `tested`
    facets, by default for all. The tiles do not depend on the team, and so neither do the entries.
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
        store = store or PairStore()
        self.integrator = integrator = CurvedIntegrator(surface, length, accuracy, store)
        self._surface = surface
        self._precision = precision = precision_for(surface, accuracy)
        order = tiles_of(surface.centroids[:tested])
        tiles = math.ceil(len(order) / PACK)
        cuts = PACK * (tiles * np.arange(1, team.size) // team.size)
        self.share = Share.dealt(surface, team, np.split(order, cuts))
        self.rows = self.share.rows
        self._coefficients = surface.coefficients(self.rows)

        self._unit = unit_of(surface)
        self._constant = integrator.far_rules.constant
        self._rules = joined_rules(integrator.far_rules, surface.modes, precision)
        self._trials = sampled(surface, integrator.balls, integrator.far_rules, self._unit, precision)
        self._tests = Sampled(*(in_tiles(table, self.rows) for table in self._trials))
        self._choices = self._chosen_rules()
        self._pairs = self._close_pairs()
        self._fineness = np.ptp(surface.points, axis=0).max() / surface.sizes
        with store.assembly(surface, length, accuracy):
            self._single, self._double = self._filled()

        # What the stored entries lack.
        of_facets = self._constant * (surface.measures / self._fineness)
        self._row_scales = of_facets[self.rows].repeat(surface.modes)
        self._column_scales = surface.measures.repeat(surface.modes) / self._unit
        no_flux = np.zeros(len(self._coefficients))
        sums, _ = self._double_products(np.ones(len(surface.points)), no_flux)
        self._correction = row_sum_correction(surface, self.rows, sums, team)
        self._transposed_correction = self._correction.T

    def apply(self, phi: Floats, g: Floats | None, nodal: bool) -> Products:
        """V phi - K g on `rows`, and if `nodal` this member's summand of K^T phi + W g on all nodes."""
        curl = self.integrator.curl
        has_curl = nodal and g is not None
        densities = np.zeros((len(phi), CHANNELS))
        densities[:, 0] = phi
        if nodal and g is not None:
            densities[:, 1:] = curl.of(g)
        products = self._single_products(densities)
        on_rows = products[:, 0].copy()
        if g is None and not nodal:
            return Products(on_rows, None)

        trace = np.zeros(len(self._surface.points)) if g is None else g
        own = phi[self._coefficients]
        of_trace, on_nodes = self._double_products(trace, own)
        on_rows -= of_trace + self._correction @ trace
        if not nodal:
            return Products(on_rows, None)
        on_nodes += self._transposed_correction @ own
        if has_curl:
            on_nodes += curl.transposed(self.rows, products[:, 1:])
        return Products(on_rows, on_nodes)

    def matrices(self) -> tuple[Floats, Floats]:
        """V (rows * modes, fluxes) and K (rows * modes, nodes), in double precision."""
        single = self._on_rows(self._single.expanded())
        single *= self._column_scales
        double = self._on_rows(self._double.expanded())
        corrections = self._correction.tocoo()
        double[corrections.row, corrections.col] += corrections.data
        return single, double

    def entries(self) -> tuple[Floats, Floats, Floats]:
        """V and K on `rows`, and this member's summand of W."""
        single, double = self.matrices()
        return single, double, self.integrator.curl.hypersingular(self._coefficients, single)

    def single_at(self, rows: Ints, facets: Ints, modes: int) -> Floats:
        """V between own coefficients and the first modes of facets, as (..., modes). The two broadcast."""
        all_modes = self._surface.modes
        shape = np.broadcast_shapes(rows.shape, facets.shape)
        if rows.shape[-1] > 1:
            return self.single_at(rows[..., None], facets[..., None], modes).reshape(*shape, modes)
        own = np.broadcast_to(rows, (*shape[:-1], 1)).ravel()
        wanted = np.broadcast_to(facets, shape).reshape(len(own), shape[-1])
        places, row_modes = np.divmod(own, all_modes)
        tiles, lanes = np.divmod(places, PACK)
        entries = self._single.entries(all_modes * tiles + row_modes, lanes, all_modes * wanted, modes)
        entries *= self._row_scales[own, None, None]
        entries *= self._column_scales[all_modes * wanted, None]
        return entries.reshape(*shape, modes)

    def gradient(self, phi: Floats, g: Floats | None, barycentric: Floats) -> Floats:
        raise TypeError("above degree 1 the estimator takes `tested`.")

    def tested(self, phi: Floats, g: Floats | None) -> Tested:
        """V phi - K g, and without a g also K' phi, against the modes of the surface's own degree."""
        surface = self._surface
        densities = self.integrator.sources(phi, g).densities
        sums = np.zeros((len(self.rows), surface.element.size, 3))
        close_tested(self._pairs, self.integrator.close.known(self._pairs), densities, sums)
        of_flux, companion = self._far_fields(densities, g is not None)
        residual = sums[..., far.RESIDUAL] + of_flux @ self._rules.modes
        if g is None:
            moments = sums[..., far.FLUX] + self._unit * companion @ self._rules.shapes
            return Tested(residual, self.integrator.projection(self.rows, moments))
        row_sums = sums[..., far.ROW_SUM] + companion @ self._rules.modes
        return Tested(corrected_residual(surface, self.rows, residual, row_sums, g), None)

    def _far_fields(self, densities: far.Densities, has_trace: bool) -> tuple[Floats, Floats]:
        """Those of `integrals.add_fields`, each as (rows, points)."""
        rules = self._rules
        fluxes = densities.phi * self._column_scales.reshape(densities.phi.shape)
        strengths = np.stack([fluxes @ rules.fluxes.T, densities.g @ rules.shapes.T], axis=-1)
        size = np.abs(strengths).max() or 1.0  # keeps them within the range of single precision
        sources = (strengths / size).astype(self._precision)
        fields = np.zeros((len(self._tests.balls), len(rules.weights), integrals.FIELDS, PACK))
        integrals.add_fields(self._tests, self._trials, rules, self._choices, sources, has_trace, fields)
        at_points = self._constant * by_facet(fields, len(self.rows))
        companion = at_points[..., integrals.COMPANION]
        return size * at_points[..., integrals.RESIDUAL], companion if has_trace else size * companion

    def _chosen_rules(self) -> Choices:
        shape = len(self._tests.balls), len(self._trials.balls)
        choices = Choices(np.empty((*shape, 2), np.int8), np.empty((*shape, PACK), np.int8))
        integrals.choose_rules(self._tests.balls, self._trials.balls, choices)
        return choices

    def _close_pairs(self) -> Pairs:
        """Those that no fixed rule serves, tile by tile."""
        served = self._choices.served
        tiles, trials, lanes = np.unravel_index(np.flatnonzero(served == 0), served.shape)
        rows = PACK * tiles + lanes
        is_real = rows < len(self.rows)
        rows = rows[is_real]
        trials = trials[is_real]
        return Pairs(rows, trials, self.rows[rows], trials.astype(np.int32))

    def _quanta(self) -> tuple[Floats, Floats]:
        """Those of the columns of V and K."""
        surface = self._surface
        areas = surface.lumped(np.ones(len(surface.facets))) / self._unit**2
        factor = 1 if self._precision == np.float32 else _FINER_IN_DOUBLE_PRECISION
        of_fluxes = factor * _SINGLE_QUANTUM * _root_of_number(surface.measures)
        of_nodes = factor * _DOUBLE_QUANTUM * _root_of_number(areas) * areas
        return np.full(len(surface.facets) * surface.modes, of_fluxes), of_nodes

    def _filled(self) -> tuple[Strips, Strips]:
        """V and K, with a strip for each mode of each tile."""
        surface = self._surface
        modes = surface.modes
        tiles = len(self._tests.balls)
        nodes: Ints = np.ascontiguousarray(surface.facets, np.int32)
        singles, doubles = (Strips(tiles * modes, quanta, self._precision) for quanta in self._quanta())
        single = aligned((modes, modes * len(nodes), PACK), self._precision)
        double = aligned((modes, len(surface.points), PACK), self._precision)
        scratch = aligned((2 * modes * len(self._rules.weights), PACK), self._precision)
        slots, blocks, measures = self.integrator.close.known(self._pairs)
        bounds = np.searchsorted(self._pairs.rows // PACK, np.arange(tiles + 1))
        given = self._tests, self._trials, nodes, self._rules, self._choices
        for tile, fineness in enumerate(in_tiles(self._fineness, self.rows)):
            double.fill(0)
            integrals.fill_tile(*given, tile, single, double, scratch)
            part = slice(bounds[tile], bounds[tile + 1])
            pairs = Pairs(*(column[part] for column in self._pairs))
            known = Known(slots[part], blocks, measures)
            integrals.enter_close_pairs(pairs, known, nodes, self._unit, 1 / self._constant, single, double)
            singles.append(single, fineness)
            doubles.append(double, fineness)
        return singles, doubles

    def _on_rows(self, strips: Floats) -> Floats:
        """Values (strips, c, 16) as (rows * modes, c), with the scales that the stored entries lack."""
        count, width, _ = strips.shape
        modes = self._surface.modes
        tiled = strips.reshape(count // modes, modes, width, PACK)
        return by_facet(tiled, len(self.rows)).reshape(-1, width) * self._row_scales[:, None]

    def _single_products(self, densities: Floats) -> Floats:
        """V times (fluxes, CHANNELS)."""
        return self._on_rows(self._single.times(densities * self._column_scales[:, None]))

    def _double_products(self, g: Floats, own: Floats) -> tuple[Floats, Floats]:
        """K g, and K^T times a flux on `rows`, without the correction."""
        modes = self._surface.modes
        padded = np.zeros((len(self._tests.balls), PACK, modes))
        padded.reshape(-1)[: len(own)] = own * self._row_scales
        on_rows, on_nodes = self._double.both_ways(g, padded.swapaxes(1, 2).copy())
        return self._on_rows(on_rows[:, None]).ravel(), on_nodes


def _root_of_number(sizes: Floats) -> float:
    """The root of the number of things, of which those with much less than the others hardly count."""
    return float(sizes.sum() / np.linalg.norm(sizes))
