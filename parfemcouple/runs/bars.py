"""Error bars and goals, as summary.json holds them."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..adaptivity.bars.pursuit import Standing
from ..adaptivity.level import Level
from ..coupled.outputs import Output, nest
from ..io.records import plain

FEW_POINTS = 10  # a larger probe is in no table, and in a level only as a goal


def all_outputs(level: Level) -> list[Output[Any]]:
    problem = level.solved.problem
    return problem.outputs() + problem.probe_outputs()


def bars_of_run(level: Level, probes: Iterable[str]) -> dict[str, Any]:
    """The summary's `errors` and `goals`, if the level has any. `probes` are all of the run's."""
    if level.errors is None:
        return {}
    errors = plain(level.errors)
    fields = level.solved.problem.probed_fields
    for name in probes:
        of_probes = errors.setdefault("probes", {})
        of_probes.setdefault(name, dict.fromkeys(fields))
    goals = {}
    for standing in level.goals:
        names = {"output": standing.output, "unit": standing.unit}
        goals[standing.goal] = names | _numbers(standing, level)
    return {"errors": errors, "goals": goals} if goals else {"errors": errors}


def bars_of_level(level: Level) -> dict[str, Any]:
    """A level's `errors`, its `goals`, and those of its `probes` that are small or goals."""
    if level.errors is None:
        return {}
    problem = level.solved.problem
    wanted = {standing.output for standing in level.goals}
    kept = []
    for output in problem.probe_outputs():
        points = problem.probes[output.item].points
        if len(points) <= FEW_POINTS or output.name in wanted:
            kept.append(output)

    errors = dict(level.errors)
    errors.pop("probes", None)
    entry = _selected(kept, level.outputs)
    entry["errors"] = errors | _selected(kept, level.errors)
    if level.goals:
        entry["order"] = level.solution.method.order  # which a tighter goal may raise on resuming
        entry["goals"] = {standing.goal: _numbers(standing, level) for standing in level.goals}
    return plain(entry)


def without_bars(entry: dict[str, Any]) -> dict[str, Any]:
    """A level's entry, less what `bars_of_level` adds."""
    added = ("errors", "goals", "probes", "order")
    return {key: value for key, value in entry.items() if key not in added}


def _selected(outputs: list[Output[Any]], record: dict[str, Any]) -> dict[str, Any]:
    """The part of a nested record that belongs to some outputs."""
    return nest((output.path, output.read(record)) for output in outputs)


def _numbers(standing: Standing, level: Level) -> dict[str, Any]:
    """The value is a single number with its sign, and else the size that the tolerance refers to."""
    by_name = {output.name: output for output in all_outputs(level)}
    output = by_name[standing.output]
    entries = np.ravel(output.read(level.outputs))
    numbers = {
        "value": entries[0] if len(entries) == 1 else standing.size,
        "error": standing.error,
        "tolerance": standing.allowed,
        "met": bool(standing.met),
    }
    return plain(numbers)
