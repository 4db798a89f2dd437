"""The volume of each region, and the means of fields over it."""

from typing import Any

import numpy as np

from ...base.arrays import Floats
from ...base.errors import notices
from ...coupled.outputs import Solved, shared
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
def _measures_beyond_table(solved: Solved[Physical]) -> Floats:
    problem = solved.problem
    piece = problem.mesh.piece
    table_ends = np.full(len(problem.curves), np.inf)
    for label, curve in enumerate(problem.curves):
        if curve:
            table_ends[label] = curve.H[-1]
    labels = piece.labels[: piece.owned_cells]
    H = problem.cell_fields(solved.solution)["H"]
    beyond = lengths(H) > table_ends[labels]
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
    """In 2D it is an area."""

    quantity = "volume"

    @classmethod
    def unit_in(cls, problem: Physical) -> str:
        return f"m^{problem.mesh.dimension}"

    def value(self, solved: Solved[Physical]) -> float:
        problem = solved.problem
        measure = self.total(solved, label_measures(solved))
        return measure * problem.metres**problem.mesh.dimension


class MeanB(RegionOutput):
    quantity = "mean_B"
    si_unit = "T"

    def value(self, solved: Solved[Physical]) -> Floats:
        return self.mean(solved, _field_integrals(solved)["B"])


class MeanH(RegionOutput):
    quantity = "mean_H"
    si_unit = "A/m"

    def value(self, solved: Solved[Physical]) -> Floats:
        return self.mean(solved, _field_integrals(solved)["H"])


class MeanE(RegionOutput):
    quantity = "mean_E"
    si_unit = "V/m"

    def value(self, solved: Solved[Physical]) -> Floats:
        return self.mean(solved, _field_integrals(solved)["E"])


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
