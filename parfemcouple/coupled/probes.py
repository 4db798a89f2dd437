"""The fields at named points, as outputs that can have error bars and be goals."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..base.arrays import Floats
from ..base.checks import require_type
from ..base.errors import InputError
from ..spaces.probing import as_points, require_side
from .dual import DualLoad, Weights
from .outputs import Dual, Output, Solved
from .solution import Solution

MOST_POINTS = 1_000  # a larger probe is evaluated on the last level only, and has no bars


class Probe(NamedTuple):
    points: Floats  # (k, d)
    side: str | None = None


def as_probes(given: Mapping[str, Any] | None, dimension: int) -> dict[str, Probe]:
    """A user's probes, each given as points or as a mapping with "points" and "side"."""
    require_type("probes", given or {}, Mapping)
    probes = {}
    for name, probe in (given or {}).items():
        if not isinstance(probe, Mapping):
            probe = {"points": probe}
        if not {"points"} <= probe.keys() <= {"points", "side"}:
            raise InputError(f'probe "{name}" needs "points", and may have "side".')
        require_side(probe.get("side"))
        points = as_points(probe["points"], dimension)
        if not 0 < len(points) <= MOST_POINTS:
            raise InputError(
                f'probe "{name}" has {len(points)} points, and needs 1 to {MOST_POINTS}. '
                "For more, call problem.probe on the last level."
            )
        probes[str(name)] = Probe(points, probe.get("side"))
    return probes


class Probed(Protocol):
    """What a probe needs of a problem."""

    probes: Mapping[str, Probe]

    def probe(self, solution: Solution, points: Floats, side: str | None = None) -> dict[str, Floats]: ...

    def field_weights(self, field: str, weights: Floats) -> Weights: ...


class ProbedField(Output[Any]):
    """One field of one probe. Each point has its own error, for a vector that of its length."""

    table = ("probes",)

    def __init__(self, problem: Any, probe: str, field: str) -> None:
        super().__init__(problem, probe)
        self.field = field
        self.unit = problem.probe_units.get(field, "")

    @property
    def path(self) -> tuple[str, ...]:
        return (*self.table, self.item, self.field)

    def value(self, solved: Solved[Any]) -> Floats:
        problem: Probed = solved.problem
        key = ProbedField, self.item  # its fields come from one evaluation
        if key not in solved.finished_work:
            solved.finished_work[key] = problem.probe(solved.solution, *problem.probes[self.item])
        return solved.finished_work[key][self.field]

    def sizes(self, value: Floats) -> Floats:
        return abs(value) if value.ndim == 1 else np.linalg.norm(value, axis=1)

    def duals(self, solved: Solved[Any], weights: Floats) -> list[Dual]:
        problem: Probed = solved.problem
        load = DualLoad(solved.solution)
        load.add_points(problem.probes[self.item].points, problem.field_weights(self.field, weights))
        return [Dual(0, load)]
