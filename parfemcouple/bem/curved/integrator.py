"""Layer integrals of higher degree over lists of facets, for dense rows and the multipole near field."""

import math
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
from . import far, geometry
from .close import ClosePairs, close_block, close_tested
from .lanes import WIDTH
from .layout import new_workspace
from .potential import add_potential, densities_of, density_degree, in_lanes
from .rules import FOR_PAIRS, FOR_TARGETS, FarRules, NearRules, far_rules, near_rules

_TARGET_PACKS = 256  # that meet all facets before the next ones do, so that they stay in the cache


@dataclass(frozen=True)
class Sources:
    """phi (facets, modes) and g (facets, nodes of a facet), where None stands for zero."""

    surface: Surface
    phi: Floats
    g: Floats | None

    @cached_property
    def trace(self) -> Floats:
        return np.zeros(self.surface.facets.shape) if self.g is None else self.g

    @cached_property
    def densities(self) -> Floats:
        return densities_of(self.surface, self.phi, self.trace)


class TestedPart(NamedTuple):
    """Means (tests, modes of degree p) over the reference facets, of each mode times a potential."""

    residual: Floats  # V phi - K g
    adjoint: Floats | None  # K' phi, if g was None
    row_sums: Floats  # K 1


class _ForTargets(NamedTuple):
    facets: geometry.Facets
    balls: geometry.Balls
    rules: tuple[FarRules, NearRules, NearRules]


class CurvedIntegrator:
    """The counterpart of `blocks.Integrator` for surfaces of degree 2 and more, flat or curved.

    Each pair's rule follows from its own geometry, so results do not depend on how facets or targets
    are grouped into calls. Facet lists are contiguous int32 arrays, and may be empty. An integrator
    owns scratch space, so it serves one thread.
    """

    def __init__(
        self, surface: Surface, length: float, accuracy: str, store: PairStore | None = None
    ) -> None:
        self.surface = surface
        self._length = float(length)
        self._accuracy = accuracy
        self._tolerances = FOR_PAIRS[surface.dimension, accuracy]
        self._store = store or PairStore()
        self._constant = 1 / (2 * math.pi * (surface.dimension - 1))
        self._work = new_workspace()
        self._maps = geometry.facet_maps(surface)
        self._bends = geometry.bends_of(surface)
        self._far_rules = far_rules(surface.dimension, surface.degree, self._length)

    @cached_property
    def curl(self) -> Curl:
        return Curl(self.surface)

    def prepare(self, tests: list[Ints], trials: list[Ints]) -> None:
        """Compute the close pairs of many blocks at once, ahead of a `galerkin` call for each."""
        keys = [np.empty(0, np.int64)]
        for these, those in zip(tests, trials):
            _, rows, columns = self._sorted_pairs(these, those)
            keys.append(self._close.keys(these[rows], those[columns]))
        self._close.learn(np.concatenate(keys))

    def galerkin(self, tests: Ints, trials: Ints) -> tuple[Floats, Floats, Ints]:
        """V (tests * modes, trials * modes), their part of K (tests * modes, nodes), and those nodes."""
        own_nodes = self.surface.facets[trials]
        nodes, places = np.unique(own_nodes, return_inverse=True)
        single, double = self._block(tests, trials, places.reshape(own_nodes.shape), len(nodes))
        return single, double, nodes

    def whole_rows(self, tests: Ints) -> tuple[Floats, Floats]:
        """V (tests * modes, facets * modes) and K (tests * modes, nodes) against the whole surface."""
        surface = self.surface
        trials = np.arange(len(surface.facets), dtype=np.int32)
        return self._block(tests, trials, surface.facets, len(surface.points))

    def sources(self, phi: Floats, g: Floats | None) -> Sources:
        """What `tested` and `potential` need of phi and g. Compute it once for all their calls."""
        surface = self.surface
        coefficients = np.array(phi, float).reshape(-1, surface.modes)
        trace = None if g is None else np.ascontiguousarray(g[surface.facets], float)
        return Sources(surface, coefficients, trace)

    def tested(self, tests: Ints, trials: Ints, sources: Sources) -> TestedPart:
        """The trials' part of the potentials on the tests. K's row sums are not corrected."""
        facets = self._facets
        phi = sources.phi
        g = sources.trace
        sums = np.zeros((len(tests), self.surface.element.size, 3))
        choices, rows, columns = self._sorted_pairs(tests, trials)
        close = self._close.listed(tests, trials, rows, columns)
        far.far_tested(facets, self._far_rules, tests, trials, choices, phi, g, sums, self._work)
        sums *= self._constant
        close_tested(facets.measures, tests, trials, close, phi, g, sums)

        adjoint = self._means_of_flux(tests, sums[..., far.FLUX]) if sources.g is None else None
        return TestedPart(sums[..., far.RESIDUAL], adjoint, sums[..., far.ROW_SUM])

    def potential(self, targets: Floats, trials: Ints, sources: Sources) -> tuple[Floats, Floats]:
        """The trials' part of SL phi - DL g (t,) and of its gradient (t, d) at points off the surface."""
        packed = in_lanes(targets)
        field = np.zeros((len(packed), 4, WIDTH))
        for first in range(0, len(packed), _TARGET_PACKS):
            part = slice(first, first + _TARGET_PACKS)
            add_potential(
                *self._for_targets, trials, sources.densities, packed[part], field[part], self._work
            )
        by_target = self._constant * field.mT.reshape(-1, 4)[: len(targets)]
        return by_target[:, 0], by_target[:, 1 : 1 + self.surface.dimension]

    @cached_property
    def _facets(self) -> geometry.Facets:
        return geometry.facets_of(self.surface, self._maps, self._bends, self._tolerances.bending)

    @cached_property
    def _balls(self) -> geometry.Balls:
        return geometry.balls_of(self.surface, self._bends, self._tolerances.far)

    @cached_property
    def _close(self) -> ClosePairs:
        surface = self.surface
        rules = near_rules(surface.dimension, surface.degree, self._length, self._tolerances)
        return ClosePairs(surface, self._facets, rules, self._store, self._work)

    @cached_property
    def _for_targets(self) -> _ForTargets:
        surface = self.surface
        dimension = surface.dimension
        tolerances = FOR_TARGETS[dimension, self._accuracy]
        facets = geometry.facets_of(surface, self._maps, self._bends, tolerances.bending)
        balls = geometry.balls_of(surface, self._bends, tolerances.far)
        flat = near_rules(dimension, surface.degree, self._length, tolerances)
        curved = near_rules(dimension, density_degree(surface.degree), self._length, tolerances)
        return _ForTargets(facets, balls, (self._far_rules, flat, curved))

    def _sorted_pairs(self, tests: Ints, trials: Ints) -> tuple[Ints, Ints, Ints]:
        """Each pair's fixed rule (tests, trials), and the rows and columns of the pairs that have none."""
        choices = np.empty((len(tests), len(trials)), np.int8)
        far.choose_rules(self._balls, tests, trials, choices)
        is_close = choices == len(self._far_rules.counts)
        rows, columns = np.divmod(np.flatnonzero(is_close), len(trials))
        return choices, rows, columns

    def _block(self, tests: Ints, trials: Ints, places: Ints, node_count: int) -> tuple[Floats, Floats]:
        """V and K, where `places` (trials, nodes of a facet) are the columns of K."""
        count = self.surface.modes
        facets = self._facets
        places = np.ascontiguousarray(places, np.int32)
        single = np.empty((len(tests), count, len(trials), count))
        double = np.zeros((len(tests), count, node_count))
        choices, rows, columns = self._sorted_pairs(tests, trials)
        close = self._close.listed(tests, trials, rows, columns)
        far.far_block(facets, self._far_rules, tests, trials, choices, places, single, double, self._work)
        close_block(facets.measures, tests, trials, close, places, single, double)

        height = len(tests) * count
        width = len(trials) * count
        return single.reshape(height, width), double.reshape(height, node_count)

    def _means_of_flux(self, tests: Ints, integrals: Floats) -> Floats:
        """From a function's integrals against the Lagrange functions to its means against the modes.

        They are those of its projection onto the modes, in the curved facet's own measure.
        """
        surface = self.surface
        element = modes(surface.dimension - 1, surface.degree)
        rule = exact_rule(element.dimension, 2 * element.degree + 4)
        values = element.values(rule.barycentric)
        weights = surface.measure(tests, rule).weights
        masses = values.T @ (weights[..., None] * values)
        moments = integrals @ element.nodal
        return np.linalg.solve(masses, moments[..., None])[..., 0]
