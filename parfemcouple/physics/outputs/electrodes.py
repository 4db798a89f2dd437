"""The voltage and the charge of each electrode."""

from abc import abstractmethod

import numpy as np

from ...base.arrays import Floats
from ...coupled.dual import DualLoad
from ...coupled.images import copies_of, original_of
from ...coupled.outputs import Dual, Solved, shared
from ...coupled.solution import Solution
from ...data.fields import Field
from ...parallel.exchange import add_up
from ...spaces.constraints import Constraint, Floating
from ..base import Physical
from .base import PhysicalOutput


class WithElectrodes(Physical):
    """What the electric outputs need of a physics. Its constraints are the electrodes."""

    capacitance: bool  # whether the matrix is wanted
    voltage_shift: float  # V - u

    @property
    @abstractmethod
    def coulombs(self) -> float:
        """The charge of a unit source of the core."""

    @abstractmethod
    def own_column(self) -> str | None:
        """The electrode whose column of the matrix this problem gives itself, being the only source."""

    @property
    def electrodes(self) -> list[str]:
        """Their names."""
        return [constraint.name for constraint in self.constraints]

    def repeats(self, electrode: Constraint) -> float:
        """How many times an electrode must be counted, so that it stands for its unnamed images too."""
        mesh = self.mesh
        mirrors = mesh.part.mirrors
        if not mirrors:
            return 1.0
        own = original_of(mesh, electrode, self.constraints)
        named_copies = 0
        for other in self.constraints:
            if original_of(mesh, other, self.constraints) is own:
                named_copies += len(copies_of(mesh, other))
        return len(mirrors.copies) / named_copies

    def charges(self, solution: Solution) -> Floats:
        """Of the electrodes, in the solution of any of the cases."""
        sources = [solution.sources[name] for name in self.electrodes]
        return self.coulombs * np.array(sources)


@shared
def voltages(solved: Solved[WithElectrodes]) -> dict[str, float]:
    """By electrode: the given voltage, or else the mean over its nodes."""
    problem = solved.problem
    bins = solved.solution.discrete.constrained.owners + 1  # the free nodes go to bin 0
    count = len(problem.constraints) + 1
    values = solved.solution.nodal_values()
    own_totals = np.bincount(bins, values, count)
    own_nodes = np.bincount(bins, minlength=count)
    own_sums = np.array([own_totals, own_nodes], dtype=float)
    sums = add_up(problem.mesh.comm, own_sums)
    totals, nodes = sums[:, 1:]
    means = totals / np.maximum(nodes, 1) + problem.voltage_shift
    found = dict(zip(problem.electrodes, means))
    for constraint in problem.constraints:
        given = constraint.value
        if isinstance(given, Field) and given.constant is not None:
            found[constraint.name] = np.float64(given.constant)
    return found


class ElectrodeOutput(PhysicalOutput[WithElectrodes]):
    """One for each electrode."""

    table = ("electrodes",)

    @classmethod
    def items(cls, problem: WithElectrodes) -> list[str]:
        return problem.electrodes

    def _duals(self, solved: Solved[WithElectrodes], weight: float, if_floating: bool) -> list[Dual]:
        """Of the voltage of a floating electrode, or the charge of another. The rest is given."""
        problem = solved.problem
        index = problem.electrodes.index(self.item)
        constraint = problem.constraints[index]
        if isinstance(constraint.value, Floating) != if_floating:
            return []
        load = DualLoad(solved.solution)
        load.add_constraint(self.item, weight)
        return [Dual(0, load)]


class Voltage(ElectrodeOutput):
    quantity = "voltage"
    si_unit = "V"

    def value(self, solved: Solved[WithElectrodes]) -> float:
        return voltages(solved)[self.item]

    def duals(self, solved: Solved[WithElectrodes], weights: Floats) -> list[Dual]:
        return self._duals(solved, float(weights), if_floating=True)


class Charge(ElectrodeOutput):
    """From the weak residual."""

    quantity = "charge"
    si_unit = "C"
    per_depth = True

    def value(self, solved: Solved[WithElectrodes]) -> float:
        return solved.problem.coulombs * solved.solution.sources[self.item]

    def duals(self, solved: Solved[WithElectrodes], weights: Floats) -> list[Dual]:
        weight = solved.problem.coulombs * float(weights)
        return self._duals(solved, weight, if_floating=False)
