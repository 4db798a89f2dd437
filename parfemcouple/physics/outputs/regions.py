"""The volume of each region, and the means of fields over it."""

from typing import Any, ClassVar

import numpy as np

from ...base.arrays import Floats
from ...base.errors import notices
from ...coupled.dual import DualLoad
from ...coupled.outputs import Dual, Solved, shared
from ..base import Physical
from ..quantities import lengths
from .base import PhysicalOutput

NOTABLE_SHARE = 0.01  # of a region beyond its table; corners always exceed it in a few cells


@shared
def label_measures(solved: Solved[Physical]) -> Floats:
    """The volume of each label's cells, in the mesh's unit."""
    return solved.solution.discrete.label_measures()


@shared
def _field_integrals(solved: Solved[Physical]) -> dict[str, Floats]:
    return solved.problem.field_integrals(solved.solution)


@shared
def _cell_strengths(solved: Solved[Physical]) -> dict[str, Floats]:
    fields = solved.problem.cell_fields(solved.solution)
    return {name: lengths(values) for name, values in fields.items() if values.ndim == 2}


@shared
def _measures_beyond_table(solved: Solved[Physical]) -> Floats:
    problem = solved.problem
    piece = problem.mesh.piece
    table_ends = np.full(len(problem.curves), np.inf)
    for label, curve in enumerate(problem.curves):
        if curve:
            table_ends[label] = curve.H[-1]
    labels = piece.labels[: piece.owned_cells]
    beyond = _cell_strengths(solved)["H"] > table_ends[labels]
    return solved.solution.discrete.label_integrals(beyond.astype(float))


class RegionOutput(PhysicalOutput[Physical]):
    """One for each region that has cells."""

    table = ("regions",)

    @classmethod
    def items(cls, problem: Physical) -> list[str]:
        regions = problem.mesh.regions.members
        return [name for name, labels in regions.items() if labels]

    def total(self, solved: Solved[Physical], by_label: Floats) -> Any:
        """The sum over the region's labels."""
        labels = solved.problem.mesh.regions.members[self.item]
        return by_label[list(labels)].sum(axis=0)

    def mean(self, solved: Solved[Physical], integrals: Floats) -> Any:
        """The mean over the region, from the integrals over each label."""
        measure = self.total(solved, label_measures(solved))
        return self.total(solved, integrals) / measure


class Volume(RegionOutput):
    """In a plane it is an area."""

    quantity = "volume"

    @classmethod
    def unit_in(cls, problem: Physical) -> str:
        return f"m^{problem.mesh.body_dimension}"

    def value(self, solved: Solved[Physical]) -> float:
        problem = solved.problem
        measure = self.total(solved, label_measures(solved))
        return measure * problem.metres**problem.mesh.body_dimension


class MeanField(RegionOutput):
    """The mean of one of the physics' fields."""

    field: ClassVar[str]

    def value(self, solved: Solved[Physical]) -> Floats:
        integrals = _field_integrals(solved)[self.field]
        return solved.problem.mesh.revolution.resultant(self.mean(solved, integrals))

    def least_spread(self, solved: Solved[Physical], energy_error: float) -> float:
        """What cancels in the mean leaves its error behind."""
        strengths = _cell_strengths(solved)[self.field]
        mean_strength = self.mean(solved, solved.solution.discrete.label_integrals(strengths))
        cancelled = mean_strength - self.size(solved.value_of(self))
        return energy_error * max(cancelled, 0.0)

    def duals(self, solved: Solved[Physical], weights: Floats) -> list[Dual]:
        mesh = solved.problem.mesh
        by_label = np.zeros((len(mesh.bodies), mesh.dimension))
        labels = list(mesh.regions.members[self.item])
        measure = self.total(solved, label_measures(solved))
        by_label[labels] = mesh.revolution.resultant(weights) / measure
        load = DualLoad(solved.solution)
        of_field = solved.problem.field_weights(self.field, by_label)
        load.add_integrals(of_field)
        return [Dual(0, load)]


class MeanB(MeanField):
    quantity = "mean_B"
    field = "B"
    si_unit = "T"


class MeanH(MeanField):
    quantity = "mean_H"
    field = "H"
    si_unit = "A/m"


class MeanE(MeanField):
    quantity = "mean_E"
    field = "E"
    si_unit = "V/m"


class BeyondTable(RegionOutput):
    """The share of the region in which H is past the end of its B-H table."""

    quantity = "beyond_table"

    @classmethod
    def items(cls, problem: Physical) -> list[str]:
        return super().items(problem) if any(problem.curves) else []

    def value(self, solved: Solved[Physical]) -> float:
        share = self.mean(solved, _measures_beyond_table(solved))
        if share > NOTABLE_SHARE and solved.problem.first_warning(f"bh {self.item}"):
            notices.warning(
                '%.0f%% of region "%s" is beyond the end of its B-H table, where B rises with mu0 only. '
                "Extend the table if it ends before saturation.",
                100 * share,
                self.item,
            )
        return share

    def least_spread(self, solved: Solved[Physical], energy_error: float) -> float:
        """It counts whole cells, and so may miss one of the average size."""
        problem = solved.problem
        if not any(problem.curves[label] for label in problem.mesh.regions.members[self.item]):
            return 0.0
        measures = label_measures(solved)
        return float(measures.sum() / problem.mesh.cells / self.total(solved, measures))
