"""The electrostatic energy."""

import numpy as np

from ...base.arrays import Floats
from ...coupled.outputs import Dual, Solved
from ...parallel.exchange import total
from .base import PhysicalOutput
from .electrodes import WithElectrodes, voltages


class Energy(PhysicalOutput[WithElectrodes]):
    """Half the sum of charge times voltage. With an applied field or point charges it is infinite."""

    quantity = "energy"
    si_unit = "J"
    per_depth = True

    def value(self, solved: Solved[WithElectrodes]) -> float | None:
        problem = solved.problem
        if problem.background.present:
            return None
        by_electrode = voltages(solved)
        volts = np.array(list(by_electrode.values()))
        repeats = [problem.repeats(electrode) for electrode in problem.constraints]
        charges = problem.charges(solved.solution)
        on_electrodes = volts @ (charges * repeats)
        of_all_images = (on_electrodes + _of_space_charge(solved)) / 2
        return of_all_images / 2 if problem.mesh.part.mirrors.half_space else of_all_images

    def duals(self, solved: Solved[WithElectrodes], weights: Floats) -> list[Dual]:
        factor = solved.problem.coulombs * float(weights) / 2
        return [Dual(0, factor)]


def _of_space_charge(solved: Solved[WithElectrodes]) -> float:
    """The integral of the charge density times V."""
    problem = solved.problem
    discrete = solved.solution.discrete
    samples = discrete.source
    own = 0.0
    if samples is not None:
        load = discrete.interior.weak_source(samples)
        own = float(load @ solved.solution.u)
    return problem.coulombs * total(problem.mesh.comm, own)
