"""The inductance matrices of the named coils: with the permeabilities frozen, and incremental."""

from ...base.arrays import Floats
from ...coupled.linearised import Response, own_response, responses
from ...coupled.outputs import Dual, Headline, Solved, shared
from ..linkage import works
from .base import PhysicalOutput
from .coils import WithCoils, drives


def _saturates(solved: Solved[WithCoils]) -> bool:
    return any(solved.problem.curves)


def _matrix_of(solved: Solved[WithCoils], fields: list[Response]) -> Floats:
    """From the field of each coil at one ampere. Only the symmetric coupling makes it symmetric by itself."""
    each = list(drives(solved).values())
    backgrounds = [drive.background for drive in each]
    found = works(solved.solution, each, fields, backgrounds)
    return solved.problem.joules * (found + found.T) / 2


def _linearised(solved: Solved[WithCoils], is_frozen: bool) -> Floats:
    sources = [drive.data for drive in drives(solved).values()]
    fields = responses(solved.solution, sources, is_frozen)
    return _matrix_of(solved, fields)


@shared
def _apparent(solved: Solved[WithCoils]) -> Floats:
    """Without saturation the coils' fields are the problem's other cases, if those were given."""
    cases = solved.solutions[1:]
    if cases:
        fields = [own_response(case) for case in cases]
        return _matrix_of(solved, fields)
    return _linearised(solved, is_frozen=True)


def _own_duals(solved: Solved[WithCoils], weights: Floats) -> list[Dual]:
    """An entry's error is the product of two cases' errors, so each case is its own dual."""
    magnitudes = abs(weights)
    by_coil = (magnitudes.sum(axis=0) + magnitudes.sum(axis=1)) / 2
    joules = solved.problem.joules
    return [Dual(case, joules * weight) for case, weight in enumerate(by_coil, 1)]


class InductanceOutput(PhysicalOutput[WithCoils]):
    """Present if the matrices are wanted."""

    table = ("inductance",)

    @classmethod
    def items(cls, problem: WithCoils) -> list[None]:
        return [None] if problem.inductance else []


class InductanceNames(InductanceOutput):
    quantity = "names"
    has_error = False

    def value(self, solved: Solved[WithCoils]) -> list[str]:
        return list(solved.problem.named_coils)


class Apparent(InductanceOutput):
    """Each point keeps the permeability B / H that it has in the solution."""

    quantity = "matrix"
    si_unit = "H"
    per_depth = True

    @classmethod
    def headline_in(cls, problem: WithCoils) -> Headline | None:
        return Headline("inductance", 6, lambda matrix: matrix[0][0])

    def value(self, solved: Solved[WithCoils]) -> Floats:
        return _apparent(solved)

    def duals(self, solved: Solved[WithCoils], weights: Floats) -> list[Dual]:
        """With saturation it also follows the solution's own error, which no single dual problem weighs."""
        return [] if len(solved.solutions) == 1 else _own_duals(solved, weights)


class Incremental(Apparent):
    """The derivatives of the flux linkages by the currents."""

    quantity = "incremental"

    @classmethod
    def headline_in(cls, problem: WithCoils) -> None:
        return None

    def value(self, solved: Solved[WithCoils]) -> Floats:
        if _saturates(solved):
            return _linearised(solved, is_frozen=False)
        return _apparent(solved)


INDUCTANCE_OUTPUTS = (InductanceNames, Apparent, Incremental)
