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


def _weights_of_ends(problem: Physical, ends: Floats) -> Floats:
    """The flux through a line, or through the band that it sweeps, for a unit of u at each of its ends."""
    if problem.mesh.is_planar:
        return problem.metres * np.array([1.0, -1.0])
    return problem.metres**2 * problem.mesh.revolution.swept(np.array([-1.0, 1.0]), ends)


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
        potentials = problem.at_points(solved.solution, section).u
        return float(_weights_of_ends(problem, section) @ potentials)

    def duals(self, solved: Solved[Physical], weights: Floats) -> list[Dual]:
        problem = solved.problem
        section = problem.sections[self.item]
        load = DualLoad(solved.solution)
        if isinstance(section, Section):
            weight = -(problem.metres**2) * float(weights)
            _fluxes(solved).add_derivative(load, section, weight)
            return [Dual(0, load)]
        of_ends = weights * _weights_of_ends(problem, section)
        no_weights = 0 * section
        load.add_points(section, Weights(of_ends, no_weights, no_weights))
        return [Dual(0, load)]
