"""The fields at named points, as outputs that can have error bars and be goals."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..base.arrays import Floats
from ..base.checks import positive, require_type, vector
from ..base.errors import InputError
from ..spaces.probing import as_points, require_side
from .dual import DualLoad, Weights
from .outputs import Dual, Output, Solved
from .solution import Solution

MOST_POINTS = 1_000  # a larger probe is evaluated on the last level only, and has no bars
MOST_HARMONICS = 100
HARMONICS = 15  # by default
GRADIENTS = ("grad", "E", "B", "H")  # the probed fields that may be infinite at a corner


class Circle(NamedTuple):
    """Around a probe's one point, where so many harmonics of the field are wanted."""

    radius: float
    multipoles: int


class Probe(NamedTuple):
    points: Floats  # (k, d)
    side: str | None = None
    circle: Circle | None = None


def harmonics_probe(given: Any, dimension: int) -> Probe:
    """From a mapping with "center", "radius" and perhaps "count"."""
    if dimension != 2:
        raise InputError("harmonics are for 2D meshes. In 3D, probe the field at points.")
    needed = {"center", "radius"}
    allowed = needed | {"count"}
    if not isinstance(given, Mapping) or not needed <= given.keys() <= allowed:
        raise InputError('harmonics need "center" and "radius", and may have "count".')
    count = given.get("count", HARMONICS)
    is_whole = isinstance(count, Integral) and not isinstance(count, bool)
    if not is_whole or not 1 <= int(count) <= MOST_HARMONICS:
        raise InputError(f"count must be a whole number from 1 to {MOST_HARMONICS}, not {count!r}.")
    radius = positive("radius", given["radius"])
    circle = Circle(radius, int(count))
    center = vector("center", given["center"], 2)
    return Probe(center[None], circle=circle)


def as_probes(given: Mapping[str, Any] | None, dimension: int) -> dict[str, Probe]:
    """A user's probes, each given as points, or as a mapping with "points" and "side" or with "harmonics"."""
    require_type("probes", given or {}, Mapping)
    probes = {}
    for name, probe in (given or {}).items():
        if not isinstance(probe, Mapping):
            probe = {"points": probe}
        if probe.keys() == {"harmonics"}:
            probes[str(name)] = harmonics_probe(probe["harmonics"], dimension)
            continue
        if not {"points"} <= probe.keys() <= {"points", "side"}:
            raise InputError(
                f'probe "{name}" needs "points", and may have "side". Or give "harmonics" alone.'
            )
        side = probe.get("side")
        require_side(side)
        points = as_points(probe["points"], dimension)
        if not 0 < len(points) <= MOST_POINTS:
            raise InputError(
                f'probe "{name}" has {len(points)} points, and needs 1 to {MOST_POINTS}. '
                "For more, call problem.probe on the last level."
            )
        probes[str(name)] = Probe(points, side)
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
            probe = problem.probes[self.item]
            solved.finished_work[key] = problem.probe(solved.solution, probe.points, probe.side)
        return solved.finished_work[key][self.field]

    def gradient_points(self, problem: Probed) -> Floats:
        points = problem.probes[self.item].points
        return points if self.field in GRADIENTS else points[:0]

    def sizes(self, value: Floats) -> Floats:
        if value.ndim == 1:
            return abs(value)
        return np.linalg.norm(value, axis=1)

    def duals(self, solved: Solved[Any], weights: Floats) -> list[Dual]:
        problem: Probed = solved.problem
        load = DualLoad(solved.solution)
        probe = problem.probes[self.item]
        field_weights = problem.field_weights(self.field, weights)
        load.add_points(probe.points, field_weights, probe.side)
        return [Dual(0, load)]
