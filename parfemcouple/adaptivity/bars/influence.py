"""What each cell adds to the error of one output, weighted by the output's dual solution.

An output's error is a sum over the cells of the solution's error times the dual's. At the lower of
two orders both are known: they are the parts of highest degree in the solutions of the higher one.
The indicators of the two orders tell by how much the higher order reduces the first, and the decay
of the dual's parts does so for the second.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Floats
from ...coupled.dual import DualLoad
from ...coupled.outputs import Output, Solved
from ...mesh.shape_error import ShapeErrors, shape_errors
from ..estimator import Estimate
from .profile import Profile, profile_of

CRESTS = 2.0  # the greatest distance of a root's surface from the true one, over the mean


class Influence(NamedTuple):
    """Bounds on each cell's part of the error, in the output's unit. Only rank 0's have entries."""

    lower: Floats  # at the lower order
    higher: Floats
    of_cells: Floats  # from the shape of the cells at the order that is reported
    of_roots: Floats  # from the shape of the first mesh
    of_lower_cells: Floats  # from the shape of the cells at the lower order


class Weigher:
    """Finds influences on one mesh. All methods are collective.

    Args:
        solved: The solutions at the higher order.
        lower: The estimates at the lower order, for each case.
        higher: Those at the higher.
        reported_order: That whose outputs are reported.
    """

    def __init__(
        self, solved: Solved[Any], lower: Sequence[Estimate], higher: Sequence[Estimate], reported_order: int
    ) -> None:
        self._solved = solved
        self._lower = lower
        self._higher = higher
        part = solved.solution.part
        whole = part.mesh.whole
        empty = np.zeros(0)
        self._shape = self._lower_shape = ShapeErrors(empty, empty)
        self._cells = np.zeros(0, int)  # that of each row of a profile
        if whole:
            self._shape = self._lower_shape = shape_errors(whole, reported_order)
            if reported_order == part.method.order:
                self._lower_shape = shape_errors(whole, reported_order - 1)
            self._cells = np.append(np.arange(len(whole.cells)), part.space.boundary.cells)
        self._profiles: dict[int, Profile] = {}
        self._reductions: dict[int, Floats] = {}

    def of(self, output: Output[Any], weights: Floats) -> Influence | None:
        """That on the sum of an output's entries with these weights, or None if it has no dual problem."""
        parts = []
        for case, dual in output.duals(self._solved, weights):
            if isinstance(dual, DualLoad):
                profile = profile_of(dual.solution.part, dual.solve())
            else:
                copies = self._solved.solution.part.mesh.mirrors.device_copies
                profile = self._profile(case).scaled(dual * copies)
            parts.append(self._weighted(case, profile))
        if not parts:
            return None
        sums: Floats = np.sum(parts, axis=0)
        return Influence(*sums)

    def share_of_roots(self) -> float:
        """The share of the energy that lies between the first mesh's curved surfaces and the true ones."""
        solution = self._solved.solution.part
        comm = solution.mesh.comm
        missed = self._shape.of_roots
        if not comm.bcast(missed.any()):
            return 0.0
        interior = solution.discrete.interior
        own_measures = interior.measures[: interior.piece.owned_cells]
        measures = solution.space.gather(own_measures)
        density = self._by_cell(self._profile(0).density)
        energy = measures @ density
        share = float(missed @ density / energy) if energy else 0.0
        return comm.bcast(share)

    def _weighted(self, case: int, dual: Profile) -> Influence:
        primal = self._profile(case)
        primal_gain = self._reduction(case)
        decay = _ratio(self._by_cell(dual.top), self._by_cell(dual.below))
        dual_gain = np.maximum(primal_gain, np.sqrt(decay))
        lower = self._by_cell(np.sqrt(primal.top) * np.sqrt(dual.top))
        density = self._by_cell(np.sqrt(primal.density) * np.sqrt(dual.density))
        return Influence(
            lower=lower,
            higher=lower * primal_gain * dual_gain,
            of_cells=density * self._shape.of_cells,
            of_roots=density * self._shape.of_roots * self._concentration(density),
            of_lower_cells=density * self._lower_shape.of_cells,
        )

    def _concentration(self, density: Floats) -> Floats:
        """A root's surface waves about the true one, and a density that peaks may sit on a crest.

        So for each cell: the density's quadratic mean on its root over the plain mean, up to `CRESTS`.
        """
        whole = self._solved.solution.part.mesh.whole
        factors = np.ones(len(density))
        if whole is None or whole.geometry is None:
            return factors
        cells = whole.geometry.cells
        roots = whole.geometry.roots
        slivers = self._shape.of_roots[cells]
        volumes = np.bincount(roots, slivers)
        of_density = np.bincount(roots, slivers * density[cells])
        of_square = np.bincount(roots, slivers * density[cells] ** 2)
        evenness = _ratio(of_density, np.sqrt(volumes * of_square))
        factors[cells] = 1 / evenness.clip(1 / CRESTS)[roots]
        return factors

    def _by_cell(self, rows: Floats) -> Floats:
        """A profile's column, with the air beside each cell added to it."""
        return np.bincount(self._cells, rows).astype(float)

    def _profile(self, case: int) -> Profile:
        if case not in self._profiles:
            solution = self._solved.solutions[case].part
            self._profiles[case] = profile_of(solution)
        return self._profiles[case]

    def _reduction(self, case: int) -> Floats:
        """Each cell's error at the higher order, over that at the lower."""
        if case not in self._reductions:
            higher = self._higher[case].gather(root_only=True)
            lower = self._lower[case].gather(root_only=True)
            # The estimator's weights h / p fall with the order, but a singular error does not follow them.
            order = self._solved.solution.method.order
            correction = np.sqrt(order / (order - 1))
            self._reductions[case] = _ratio(higher * correction, lower)
        return self._reductions[case]


def _ratio(numerators: Floats, denominators: Floats) -> Floats:
    """At most 1."""
    ones = np.ones(len(numerators))
    return np.divide(numerators, denominators, out=ones, where=numerators < denominators)
