"""The Maxwell matrix of all electrodes, and what is left of it while some of them float."""

from dataclasses import asdict
from itertools import compress

import numpy as np

from ...base.arrays import Floats, Mask
from ...coupled.outputs import Dual, Headline, Solved, shared
from ...coupled.solving import solve
from ...spaces.constraints import Floating
from .base import PhysicalOutput
from .electrodes import WithElectrodes, voltages


@shared
def _maxwell_matrix(solved: Solved[WithElectrodes]) -> Floats:
    """A column holds the charges with one electrode at 1 V. Cases that were not given are solved."""
    problem = solved.problem
    options = asdict(solved.solution.method)
    solutions = solved.solutions[1:]
    if not solutions:
        _, *cases = problem.cases()
        solutions = [solve(case, **options) for case in cases]
    columns = [problem.charges(solution) for solution in solutions]
    driven = problem.own_column()
    if driven is not None:
        volts = voltages(solved)[driven]
        column = problem.charges(solved.solution) / volts
        columns.insert(problem.electrodes.index(driven), column)
    return np.column_stack(columns)


def _own_duals(solved: Solved[WithElectrodes], weights: Floats) -> list[Dual]:
    """A column's error is about the energy of its case's error, so each case is its own dual."""
    problem = solved.problem
    magnitudes = abs(weights)
    involvement = magnitudes.sum(axis=0) + magnitudes.sum(axis=1)
    by_electrode = problem.coulombs * involvement / 2
    driven = problem.own_column()
    others = [name for name in problem.electrodes if name != driven]
    duals = []
    for name, weight in zip(problem.electrodes, by_electrode):
        if name == driven:
            volts = voltages(solved)[name]
            duals.append(Dual(0, weight / volts**2))
        else:
            case = 1 + others.index(name)
            duals.append(Dual(case, weight))
    return duals


def _floating(problem: WithElectrodes) -> Mask:
    return np.array([isinstance(each.value, Floating) for each in problem.constraints])


def _induced(matrix: Floats, floating: Mask) -> Floats:
    """Minus the voltages (floating, driven) of the uncharged floating electrodes, for 1 V on each other."""
    of_floating = matrix[floating]
    among_themselves = of_floating[:, floating]
    with_driven = of_floating[:, ~floating]
    return np.linalg.solve(among_themselves, with_driven)


class MatrixOutput(PhysicalOutput[WithElectrodes]):
    """Present if the matrix is wanted."""

    table = ("capacitance",)

    @classmethod
    def items(cls, problem: WithElectrodes) -> list[None]:
        return [None] if problem.capacitance else []


class MatrixNames(MatrixOutput):
    quantity = "names"
    has_error = False

    def value(self, solved: Solved[WithElectrodes]) -> list[str]:
        return solved.problem.electrodes


class Matrix(MatrixOutput):
    quantity = "matrix"
    si_unit = "F"
    per_depth = True

    @classmethod
    def headline_in(cls, problem: WithElectrodes) -> Headline:
        return Headline("capacitance", 6, lambda matrix: matrix[0][0])

    def value(self, solved: Solved[WithElectrodes]) -> Floats:
        return _maxwell_matrix(solved)

    def duals(self, solved: Solved[WithElectrodes], weights: Floats) -> list[Dual]:
        return _own_duals(solved, weights)


class ReducedOutput(PhysicalOutput[WithElectrodes]):
    """Present if the matrix is wanted, and some electrodes float while others do not."""

    table = ("capacitance", "reduced")

    @classmethod
    def items(cls, problem: WithElectrodes) -> list[None]:
        floating = _floating(problem)
        is_mixed = floating.any() and not floating.all()
        return [None] if problem.capacitance and is_mixed else []


class ReducedNames(ReducedOutput):
    quantity = "names"
    has_error = False

    def value(self, solved: Solved[WithElectrodes]) -> list[str]:
        problem = solved.problem
        driven = ~_floating(problem)
        return list(compress(problem.electrodes, driven))


class ReducedMatrix(ReducedOutput):
    """The Schur complement that eliminates the floating electrodes."""

    quantity = "matrix"
    si_unit = "F"
    per_depth = True

    def value(self, solved: Solved[WithElectrodes]) -> Floats:
        matrix = _maxwell_matrix(solved)
        floating = _floating(solved.problem)
        driven = ~floating
        of_driven = matrix[driven]
        induced = _induced(matrix, floating)
        return of_driven[:, driven] - of_driven[:, floating] @ induced

    def duals(self, solved: Solved[WithElectrodes], weights: Floats) -> list[Dual]:
        matrix = _maxwell_matrix(solved)
        floating = _floating(solved.problem)
        voltages = np.eye(len(matrix))[:, ~floating]
        voltages[floating] = -_induced(matrix, floating)
        return _own_duals(solved, voltages @ weights @ voltages.T)


CAPACITANCE_OUTPUTS = (MatrixNames, Matrix, ReducedNames, ReducedMatrix)
