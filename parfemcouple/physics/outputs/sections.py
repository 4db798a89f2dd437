"""The magnetic flux through each named section."""

from ...base.arrays import Floats
from ...coupled.outputs import Solved
from ..base import Physical
from ..sections import Section
from .base import PhysicalOutput
from .regions import cell_fields


class SectionFlux(PhysicalOutput[Physical]):
    table = ("sections",)
    quantity = "flux"
    si_unit = "Wb"
    per_depth = True

    @classmethod
    def items(cls, problem: Physical) -> list[str]:
        return list(problem.sections)

    def value(self, solved: Solved[Physical]) -> float:
        problem = solved.problem
        section = problem.sections[self.item]
        if not isinstance(section, Section):  # a line in 2D, where u is the vector potential
            start, end = problem.at_points(solved.solution, section, smooth=False).u
            return float(problem.metres * (start - end))

        def in_air(x: Floats) -> Floats:
            whole = problem.at_points(solved.solution, x, smooth=False)
            is_air = whole.labels < 0
            return -whole.flux * is_air[:, None]

        return problem.metres**2 * section.flux(problem.mesh, cell_fields(solved)["B"], in_air)
