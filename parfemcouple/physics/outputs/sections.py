"""The magnetic flux through each named section."""

import numpy as np

from ...base.arrays import Floats
from ...coupled.dual import DualLoad, Weights
from ...coupled.outputs import Dual, Solved, shared
from ..base import Physical
from ..section_flux import SectionFluxes
from ..sections import Section
from .base import PhysicalOutput


@shared
def _fluxes(solved: Solved[Physical]) -> SectionFluxes:
    return SectionFluxes(solved.solution, solved.problem.background)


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
        if isinstance(section, Section):  # the core's flux is -B
            flux = _fluxes(solved).through(section)
            return 0.0 - problem.metres**2 * flux
        start, end = problem.at_points(solved.solution, section).u  # in 2D, the vector potential
        return float(problem.metres * (start - end))

    def duals(self, solved: Solved[Physical], weights: Floats) -> list[Dual]:
        problem = solved.problem
        section = problem.sections[self.item]
        load = DualLoad(solved.solution)
        if isinstance(section, Section):
            weight = -(problem.metres**2) * float(weights)
            _fluxes(solved).add_derivative(load, section, weight)
            return [Dual(0, load)]
        of_ends = problem.metres * weights * np.array([1, -1])
        no_weights = 0 * section
        load.add_points(section, Weights(of_ends, no_weights, no_weights))
        return [Dual(0, load)]
