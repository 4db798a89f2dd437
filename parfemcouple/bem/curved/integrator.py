"""Layer integrals of higher degree over lists of facets, for dense rows and the multipole near field."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from ...elements.modes import modes
from ...elements.quadrature import exact_rule
from ...mesh.surface import Surface
from ..curl import Curl
from ..pair_store import PairStore
from . import far
from .close import ClosePairs, Pairs, close_block, close_tested
from .geometry import Balls, Facets, Geometry
from .layout import HIGHEST_DEGREE, new_scratch
from .packs import PACK
from .potential import (
    ForTargets,
    add_far_potential,
    add_near_potential,
    densities_of,
    density_degree,
    in_packs,
    new_sums,
)
from .rules import FOR_PAIRS, FOR_TARGETS, far_rules, near_rules

_FIELD_ROWS = 4  # a value and a gradient in space
_REMOTE = 10.0  # extents of the surface
_TARGET_PACKS = 128  # that meet all facets before the next ones do, so that they stay in the cache


@dataclass(frozen=True)
class Sources:
    """phi and g, facet by facet."""

    surface: Surface
    densities: far.Densities
    has_trace: bool  # if not, g is zero

    @cached_property
    def polynomials(self) -> Floats:
        return densities_of(self.surface, *self.densities)


class TestedPart(NamedTuple):
    """Means (tests, modes of degree p) over the reference facets, of each mode times a potential."""

    residual: Floats  # V phi - K g
    adjoint: Floats | None  # K' phi, if g was None
    row_sums: Floats  # K 1


class CurvedIntegrator:
    """The counterpart of `blocks.Integrator` for surfaces of degree 2 and more, flat or curved.

    Each pair's rule follows from its own geometry, so results do not depend on how facets or targets
    are grouped into calls. Facet lists are contiguous int32 arrays, and may be empty. An integrator
    owns scratch space, so it serves one thread. It keeps the close pairs that it has computed.
    """

    def __init__(
        self, surface: Surface, length: float, accuracy: str, store: PairStore | None = None
    ) -> None:
        dimension = surface.dimension
        degree = surface.degree
        if density_degree(degree) > HIGHEST_DEGREE:
            raise ValueError(f"the boundary integrals have no room for the degree {degree}.")
        self.surface = surface
        self._length = float(length)
        self._pair_tolerances = FOR_PAIRS[dimension, accuracy]
        self._target_tolerances = FOR_TARGETS[dimension, accuracy]
        self._store = store or PairStore()
        self._scratch = new_scratch()
        self._geometry = Geometry(surface)
        self.far_rules = far_rules(dimension, degree, self._length)

    @cached_property
    def curl(self) -> Curl:
        return Curl(self.surface)

    def prepare(self, tests: list[Ints], trials: list[Ints]) -> None:
        """Compute the close pairs of many blocks at once, ahead of a `galerkin` call for each."""
        close = self.close
        keys = [np.empty(0, np.int64)]
        for these, those in zip(tests, trials):
            _, pairs = self._sorted_pairs(these, those)
            keys.append(close.keys(pairs))
        close.learn(np.concatenate(keys))

    def galerkin(self, tests: Ints, trials: Ints) -> tuple[Floats, Floats, Ints]:
        """V (tests * modes, trials * modes), their part of K (tests * modes, nodes), and those nodes."""
        own_nodes = self.surface.facets[trials]
        nodes, places = np.unique(own_nodes, return_inverse=True)
        places = places.reshape(own_nodes.shape)
        single, double = self._block(tests, trials, places, len(nodes))
        return single, double, nodes

    def whole_rows(self, tests: Ints) -> tuple[Floats, Floats]:
        """V (tests * modes, facets * modes) and K (tests * modes, nodes) against the whole surface."""
        facets = self.surface.facets
        trials = np.arange(len(facets), dtype=np.int32)
        node_count = len(self.surface.points)
        return self._block(tests, trials, facets, node_count)

    def sources(self, phi: Floats, g: Floats | None) -> Sources:
        """What `tested` and `potential` need of phi and g. Compute it once for all their calls."""
        surface = self.surface
        coefficients = np.array(phi, float)
        fluxes = coefficients.reshape(-1, surface.modes)
        traces = np.zeros(surface.facets.shape)
        if g is not None:
            traces[:] = g[surface.facets]
        densities = far.Densities(fluxes, traces)
        return Sources(surface, densities, g is not None)

    def tested(self, tests: Ints, trials: Ints, sources: Sources) -> TestedPart:
        """The trials' part of the potentials on the tests. K's row sums are not corrected."""
        facets = self._facets
        rules = self.far_rules
        densities = sources.densities
        functions = self.surface.element.size
        sums = np.zeros((len(tests), functions, 3))
        lists, pairs = self._sorted_pairs(tests, trials)
        far.far_tested(facets, rules, lists, densities, sums, self._scratch)
        known = self.close.known(pairs)
        close_tested(pairs, known, densities, sums)

        residual = sums[..., far.RESIDUAL]
        row_sums = sums[..., far.ROW_SUM]
        adjoint = None
        if not sources.has_trace:
            integrals = sums[..., far.FLUX]
            adjoint = self.projection(tests, integrals)
        return TestedPart(residual, adjoint, row_sums)

    def potential(self, targets: Floats, trials: Ints, sources: Sources) -> tuple[Floats, Floats]:
        """The trials' part of SL phi - DL g (t,) and of its gradient (t, d) at points off the surface."""
        field = np.empty((len(targets), _FIELD_ROWS))
        centre, reach = self._reach_of_single_precision
        is_remote = np.linalg.norm(targets - centre, axis=1) > reach
        for chosen, precision in [(~is_remote, self._target_tolerances.precision), (is_remote, np.float64)]:
            if chosen.any():
                field[chosen] = self._field(targets[chosen], trials, sources, precision)
        field *= self.far_rules.constant
        return field[:, 0], field[:, 1 : 1 + self.surface.dimension]

    def _field(self, targets: Floats, trials: Ints, sources: Sources, precision: type) -> Floats:
        packed = in_packs(targets)
        field = np.zeros((len(packed), _FIELD_ROWS, PACK))
        sums = new_sums(precision)
        for first in range(0, len(packed), _TARGET_PACKS):
            part = slice(first, first + _TARGET_PACKS)
            points = packed[part]
            waiting = np.empty((len(trials), len(points), PACK), np.int8)
            given = self._for_targets, trials, sources.polynomials, points, field[part], waiting
            add_far_potential(*given, sums, self._scratch)
            if waiting.any():
                add_near_potential(*given, sums.lanes, self._scratch)
        return field.swapaxes(1, 2).reshape(-1, _FIELD_ROWS)[: len(targets)]

    @cached_property
    def _reach_of_single_precision(self) -> tuple[Floats, float]:
        """A ball, beyond which the field may be a small remainder of the facets' own."""
        points = self.surface.points
        return points[0], _REMOTE * float(np.ptp(points, axis=0).max())

    @cached_property
    def _facets(self) -> Facets:
        tolerance = self._pair_tolerances.bending
        return self._geometry.facets(tolerance)

    @cached_property
    def balls(self) -> Balls:
        tolerance = self._pair_tolerances.far
        return self._geometry.balls(tolerance)

    @cached_property
    def close(self) -> ClosePairs:
        surface = self.surface
        tolerances = self._pair_tolerances
        rules = near_rules(surface.dimension, surface.degree, self._length, tolerances)
        return ClosePairs(surface, self._facets, rules, tolerances, self._store)

    @cached_property
    def _for_targets(self) -> ForTargets:
        dimension = self.surface.dimension
        degree = self.surface.degree
        curl_degree = density_degree(degree)
        tolerances = self._target_tolerances
        return ForTargets(
            facets=self._geometry.facets(tolerances.bending),
            balls=self._geometry.balls(tolerances.far),
            far=self.far_rules,
            flat=near_rules(dimension, degree, self._length, tolerances),
            curved=near_rules(dimension, curl_degree, self._length, tolerances),
        )

    def _sorted_pairs(self, tests: Ints, trials: Ints) -> tuple[far.Lists, Pairs]:
        """Each pair's fixed rule, and the pairs that have none."""
        width = len(trials)
        choices = np.empty((len(tests), width), np.int8)
        lists = far.Lists(tests, trials, choices)
        far.choose_rules(self.balls, lists)
        no_rule = len(self.far_rules.sizes)
        close = np.flatnonzero(choices == no_rule)
        rows, columns = np.divmod(close, width)
        close_tests = tests[rows]
        close_trials = trials[columns]
        pairs = Pairs(rows, columns, close_tests, close_trials)
        return lists, pairs

    def _block(self, tests: Ints, trials: Ints, places: Ints, node_count: int) -> tuple[Floats, Floats]:
        """V and K, where `places` (trials, nodes of a facet) are the columns of K."""
        count = self.surface.modes
        rows = (len(tests), count)
        columns = (len(trials), count)
        block = far.Block(
            single=np.empty(rows + columns),
            double=np.zeros((*rows, node_count)),
            places=np.ascontiguousarray(places, np.int32),
        )
        lists, pairs = self._sorted_pairs(tests, trials)
        far.far_block(self._facets, self.far_rules, lists, block, self._scratch)
        known = self.close.known(pairs)
        close_block(pairs, known, block)

        height = len(tests) * count
        width = len(trials) * count
        single = block.single.reshape(height, width)
        double = block.double.reshape(height, node_count)
        return single, double

    def projection(self, tests: Ints, integrals: Floats) -> Floats:
        """A function's coefficients in the modes, from its integrals against the Lagrange functions.

        They are those of its projection in the curved facet's own measure.
        """
        surface = self.surface
        axes = surface.dimension - 1
        degree = surface.degree
        element = modes(axes, degree)
        rule = exact_rule(axes, 2 * degree + 4)
        values = element.values(rule.barycentric)
        weights = surface.measure(tests, rule).weights
        weighted = weights[..., None] * values
        masses = values.T @ weighted
        moments = integrals @ element.nodal
        coefficients = np.linalg.solve(masses, moments[..., None])
        return coefficients[..., 0]
