"""A problem on a space: its materials, data and constraints at the nodes and quadrature points."""

from functools import cached_property

import numpy as np

from ..base.arrays import Floats
from ..data.fields import Field, Spread
from ..data.points import RegularFluxJump, RegularJump
from ..data.regions import ByRegion
from ..fem.azimuthal import AzimuthalInterior
from ..fem.interior import Interior
from ..fem.linear import LinearInterior
from ..fem.mapped import MappedInterior
from ..mesh.slivers import measure_ratios
from ..mesh.unfolding import facet_label_count
from ..parallel.exchange import add_up
from ..parallel.failure import from_root
from ..spaces.constraints import Constrained
from ..spaces.space import space_of
from .array_data import sampled
from .problem import ProblemData


class Discretisation:
    """Each solve makes a new one, and so sees users' functions as they are then.

    Making it is collective. The samples are taken on first use, which communicates nothing but may
    raise an `InputError` on some ranks only.
    """

    def __init__(self, problem: ProblemData, order: int = 1) -> None:
        self.problem = problem
        self.space = space_of(problem.mesh, order)
        self.constrained = Constrained(self.space, problem.constraints)
        part = problem.mesh.part
        if part is not problem.mesh:
            facet_labels = facet_label_count(part.facet_groups)
            self.constrained.include_images(len(part.bodies), facet_labels)
        self.u0 = problem.u0
        self.phi0 = problem.phi0
        self._P = problem.P
        if problem.points:
            self._take_out_singularities()
        self.u0.prepare(self.space.boundary)
        self.f = self._with_densities(self._with_true_totals(problem.f))

    @cached_property
    def interior(self) -> Interior:
        piece = self.space.piece
        if piece.revolution.is_azimuthal:
            return AzimuthalInterior(piece, self.problem.laws)
        is_linear = self.space.order == 1 and not piece.revolution
        kind = LinearInterior if is_linear else MappedInterior
        return kind(piece, self.problem.laws)

    @cached_property
    def source(self) -> Floats | None:
        """Samples of f, or None if it vanishes."""
        return sampled(self.problem.mesh, self.interior, self.f)

    @cached_property
    def polarisation(self) -> Floats | None:
        """Samples of P, or None if it vanishes."""
        return sampled(self.problem.mesh, self.interior, self._P)

    @cached_property
    def circulating(self) -> Floats | None:
        """Samples of the known part of grad u that circulates around rings, or None if there is none."""
        cuts = self.problem.cuts
        return cuts.gradients(self.space.piece, self.interior.rule) if cuts else None

    def flux(self, gradients: Floats) -> Floats:
        """Samples of A(grad U) - P, from those of grad U."""
        response = self.interior.flux(gradients)
        return response if self.polarisation is None else response - self.polarisation

    def label_integrals(self, means: Floats) -> Floats:
        """The integrals (labels, ...) over each label, from the means in the owned cells. Collective."""
        piece = self.space.piece
        count = len(self.space.bodies)
        labels = piece.labels[: piece.owned_cells]
        measures = self.interior.measures[: piece.owned_cells]
        columns = means.T if means.ndim > 1 else [means]
        by_column = [np.bincount(labels, measures * column, count) for column in columns]
        sums = np.column_stack(by_column)
        totals = add_up(self.space.comm, sums.astype(float))
        return totals.reshape(count, *means.shape[1:])

    def label_measures(self) -> Floats:
        """The area or volume of each label's cells. Collective."""
        ones = np.ones(self.space.piece.owned_cells)
        return self.label_integrals(ones)

    def release(self) -> None:
        """Free the memory of what was sampled. It is sampled again if it is needed."""
        for name in ("interior", "source", "polarisation", "circulating"):
            self.__dict__.pop(name, None)

    def singular_at_nodes(self) -> Floats:
        """The potential of the point sources in the bodies, at the owned nodes."""
        piece = self.space.piece
        sources = self.problem.points.inner
        if not sources:
            return np.zeros(piece.owned_nodes)
        bodies = np.empty(len(piece.points), int)
        bodies[piece.cells] = self.space.bodies[piece.labels, None]
        owned = slice(piece.owned_nodes)
        return sources.field(piece.points[owned], bodies[owned]).u

    def _take_out_singularities(self) -> None:
        """Take the data of what is left of u and u_ext without the point sources' own potential."""
        problem = self.problem
        sources = problem.points
        self.u0 = RegularJump(problem.u0, sources)
        self.phi0 = RegularFluxJump(problem.phi0, sources)
        polarisations = []
        for label, body in enumerate(self.space.bodies):
            law = problem.laws[label]
            polarisations.append(sources.polarisation(problem.P[label], law, body))
        self._P = ByRegion(polarisations)
        held = self.constrained.owners >= 0
        self.constrained.values[held] -= self.singular_at_nodes()[held]

    def _with_true_totals(self, sources: ByRegion[Field]) -> ByRegion[Field]:
        """Scale each uniform density on flat facets, so that its total is that on the true shape."""
        uniform = [bool(field.constant) and not isinstance(field, Spread) for field in sources.values]
        if self.space.order > 1 or not any(uniform):
            return sources
        mesh = self.problem.mesh
        ratios = from_root(mesh.comm, lambda: measure_ratios(mesh.require_whole().at_order(1)))
        if ratios is None:
            return sources
        scaled = []
        for index, ratio in zip(sources.index, ratios):
            field = sources.values[index]
            if uniform[index]:
                field = Field(field.name, field.constant * ratio)
            scaled.append(field)
        return ByRegion(scaled)

    def _cross_sections(self) -> Floats:
        """The area of each label's cells, which a current passes through. Collective."""
        piece = self.space.piece
        if not piece.revolution:
            return self.label_measures()
        owned = slice(piece.owned_cells)
        areas = self.interior.sizes(owned) ** 2
        return self.label_integrals(areas / self.interior.measures[owned])

    def _with_densities(self, sources: ByRegion[Field]) -> ByRegion[Field]:
        """Divide each total by the measure that its cells have here, which changes on a curved shape."""
        if not any(isinstance(field, Spread) for field in sources.values):
            return sources
        measures = np.bincount(sources.index, self._cross_sections())
        densities = []
        for field, measure in zip(sources.values, measures):
            if isinstance(field, Spread) and field.constant is not None:
                field = Field(field.name, field.constant / measure)
            densities.append(field)
        return ByRegion([densities[index] for index in sources.index])
