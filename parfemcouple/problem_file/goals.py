"""Ties a problem file's goals and probes to its problem."""

from collections.abc import Mapping

from ..adaptivity.bars.goals import outputs_of
from ..base.arrays import Floats
from ..base.errors import InputError
from ..coupled.probes import MOST_POINTS, Probe, harmonics_probe
from ..coupled.reporting import Problem
from ..io.text import naming
from .reader import ProblemFile
from .validation import quoted


def watched(source: ProblemFile, problem: Problem, points: Mapping[str, Floats | None]) -> Problem:
    """The problem with the probes that get error bars, and those of harmonics. Collective.

    Refuses a goal that names no output.

    Args:
        source: The problem file.
        problem: What it has built.
        points: Those of each probe, on rank 0.
    """
    settings = source.settings
    wishes = settings.wishes()
    dimension = problem.mesh.dimension
    order = settings.method(dimension).order
    has_bars = wishes.bars_at(order)
    small = {}
    for name, array in points.items():
        table = settings.probes[name]
        if table.harmonics is not None:
            small[name] = harmonics_probe(table.harmonics.given(), dimension)
        elif has_bars and array is not None and len(array) <= MOST_POINTS:
            small[name] = Probe(array, table.side)
    small = problem.mesh.comm.bcast(small)
    with naming(source.path):
        without_bars = points.keys() - small.keys()
        for name in sorted(without_bars):
            _refuse_goals_on(name, wishes.goal_names)
        problem = problem.watched(small, wishes.goal_names)
        outputs_of(wishes.goals, problem)
    return problem


def _refuse_goals_on(probe: str, goals: list[str]) -> None:
    for goal in goals:
        table, _, _ = goal.rpartition(".")
        if table == f"probes.{probe}":
            raise InputError(
                f"the goal {goal} needs error bars, and the probe {quoted(probe)} has none, as it has over "
                f"{MOST_POINTS:,} points. Put the goal on a second probe with fewer points."
            )
