"""Gives each level its error bars, and steers the run towards its goals."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import msgspec

from ...base.errors import InputError, notices
from ...coupled.outputs import Output, nest
from ...coupled.reporting import Problem
from ..level import Level
from ..near_features import is_on_corner
from ..near_sources import resolves_sources
from .aiming import Aim, aim_of
from .assessment import Assessment, Bar, Memory, Order, Sources
from .goals import ON_CORNER, CornerGoal, Goal, outputs_of
from .pursuit import Standing, Unconfirmed, cut_short, hopeless, is_open


@dataclasses.dataclass
class Past:
    """What the levels before one have left for it. A checkpoint holds this."""

    memory: Memory = dataclasses.field(default_factory=Memory)
    standings: dict[str, list[Standing]] = dataclasses.field(default_factory=dict)


class Watch:
    """Follows the outputs of one run from level to level. All methods are collective."""

    def __init__(self, problem: Problem, goals: Sequence[Goal], resumed: Any = None) -> None:
        self._targets = outputs_of(goals, problem)
        self.goals = [_placed(goal, output, problem) for goal, output in zip(goals, self._targets)]
        outputs = problem.outputs() + problem.probe_outputs()
        self._outputs = [each for each in outputs if each.has_error]
        self._past = Past() if resumed is None else msgspec.convert(resumed, Past)
        self._open: list[tuple[Standing, Sources | None]] = []
        self._sees_sources = False

    @property
    def has_work(self) -> bool:
        """Whether there is any output to give a bar."""
        return bool(self._outputs)

    def assess(self, level: Level, other: Order) -> None:
        """Set the level's `errors`, `goals` and `past`, given another order's solutions on its mesh."""
        reported = Order(level.solved, level.estimates)
        assessment = Assessment(reported, other, self._past.memory)
        wanted = {output.name for output in self._targets}
        bars = {}
        errors = []
        for output in self._outputs:
            bar = assessment.bar(output, is_goal=output.name in wanted)
            bars[output.name] = bar
            errors.append((output.path, _number(bar)))
        level.errors = nest(errors)
        self._sees_sources = self._sees_sources or _sees_sources(level)
        if not self._sees_sources:
            self.leave_out(level)
        level.past = msgspec.to_builtins(self._past)

        standings = {}
        self._open = []
        level.goals = []
        for goal, output in zip(self.goals, self._targets):
            bar = bars[output.name]
            if bar is None:
                raise InputError(f"the goal {goal.name} has no value in this problem. Remove it.")
            standing = _standing(goal, output, level, bar)
            earlier = self._past.standings.get(goal.name, [])
            so_far = [*earlier, standing]
            standings[goal.name] = so_far
            if is_open(so_far) or not self._sees_sources:
                self._open.append((standing, bar.sources))
                standing = Unconfirmed(*standing) if standing.met else standing
            level.goals.append(standing)
        self._past = Past(assessment.memory, standings)

    def leave_out(self, level: Level) -> None:
        """Say that this level has no bars."""
        level.errors = nest((each.path, None) for each in self._outputs)

    def verdict(self, level: Level) -> str | None:
        """Why the goals end the run on this level, if they do."""
        if not self.goals or self._open:
            return None
        all_met = all(each.met for each in level.goals)
        return "goals" if all_met else "unreachable"

    def aim(self, level: Level) -> Aim:
        """What to refine for, while goals are open."""
        return aim_of(level, self._open)

    def warn_of_misses(self, level: Level) -> None:
        """On the last level."""
        for standing in level.goals:
            if not standing.met:
                so_far = self._past.standings[standing.goal]
                advice = hopeless(so_far) or cut_short(so_far, level.stopped_by)
                notices.warning("a goal is missed: %s. %s", standing.shortfall(), advice)


def _placed(goal: Goal, output: Output[Any], problem: Problem) -> Goal:
    """The goal, or on a corner a `CornerGoal`. It warns if that is stricter."""
    if not is_on_corner(problem, output):
        return goal
    is_loose = goal.relative > ON_CORNER or goal.absolute
    if is_loose and problem.first_warning(f"{goal.name} is on a corner"):
        notices.warning(
            "%s has a point on a corner or an edge, where the field may be infinite. So it is met only "
            "with an error bar below %g%%, which shows that it is finite.",
            goal.name,
            100 * ON_CORNER,
        )
    return CornerGoal(*goal)


def _sees_sources(level: Level) -> bool:
    """Whether the mesh is fine enough beside all point sources and coils. It warns once if not."""
    problem = level.solved.problem
    if resolves_sources(problem, level.solution.method.order):
        return True
    if problem.first_warning("a source is too near"):
        notices.warning(
            "the mesh is too coarse for a %s that lies so near a surface. Until it is finer there, the "
            "results may be far off and have no error bars. An adaptive run with a goal refines there "
            "first, if max_cells allows it.",
            "coil" if problem.coil_distances else problem.given_points.noun,
        )
    return False


def _number(bar: Bar | None) -> Any:
    if bar is None:
        return None
    return float(bar.error) if bar.error.ndim == 0 else bar.error


def _standing(goal: Goal, output: Output[Any], level: Level, bar: Bar) -> Standing:
    value = level.solved.value_of(output)
    size = output.size(value)
    error = float(bar.error.max())
    return Standing(
        goal=goal.name,
        output=output.name,
        unit=output.unit,
        size=size,
        error=error if math.isfinite(error) else math.inf,
        allowed=goal.allowed(size),
        floor=bar.floor,
        is_relative=not goal.absolute,
    )
