"""Goals: outputs that are wanted to a tolerance."""

import difflib
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from ...base.checks import is_number
from ...base.errors import InputError
from ...coupled.outputs import Output
from ...coupled.reporting import Problem

_KINDS = ("relative", "absolute")
_LISTED = 8  # outputs that a refusal names
ON_CORNER = 1e-3  # an infinite field keeps a larger relative bar than this, even at a blunt corner


class Goal(NamedTuple):
    """It is met when the error bar is within either tolerance."""

    name: str  # as the user wrote it
    relative: float = 0.0
    absolute: float = 0.0

    def allowed(self, size: float) -> float:
        """The largest bar that meets it, for a value of this size."""
        of_size = self.relative * size / (1 + self.relative)
        return max(of_size, self.absolute)


class CornerGoal(Goal):
    """One for the field on a corner or an edge, whose bar must also show that it is finite."""

    __slots__ = ()

    def allowed(self, size: float) -> float:
        allowed = super().allowed(size)
        return allowed if size <= self.absolute else min(allowed, ON_CORNER * size)


def parse_goals(given: Any) -> list[Goal]:
    """Goals from a mapping of outputs' paths, dotted or nested, to tolerances."""
    if given is None:
        return []
    if not isinstance(given, Mapping):
        raise InputError(
            f'goals must map outputs to tolerances, as in {{"bodies.plate.force": 1e-3}}, not {given!r}.'
        )
    return list(_goals_below("", given))


def _goals_below(prefix: str, table: Mapping[Any, Any]) -> Iterator[Goal]:
    for key, entry in table.items():
        name = f"{prefix}{key}"
        if not isinstance(entry, Mapping):
            relative = _tolerance(name, "relative", entry)
            yield Goal(name, relative=relative)
        elif _is_tolerance_table(entry):
            tolerances = {}
            for kind, value in entry.items():
                tolerances[kind] = _tolerance(name, kind, value)
            yield Goal(name, **tolerances)
        elif entry:
            yield from _goals_below(f"{name}.", entry)
        else:
            raise InputError(f"the goal {name} has no tolerance. Give one, such as 1e-3.")


def _is_tolerance_table(table: Mapping[Any, Any]) -> bool:
    """Whether it holds one goal's tolerances, and not further goals."""
    for kind, value in table.items():
        if kind not in _KINDS or isinstance(value, Mapping):
            return False
    return bool(table)


def _tolerance(name: str, kind: str, value: Any) -> float:
    limit = 1 if kind == "relative" else math.inf
    if isinstance(value, bool) or not is_number(value) or not 0 < value < limit:
        raise InputError(
            f"the goal {name} needs a relative tolerance above 0 and below 1, such as 1e-3, "
            f"or {{ absolute = ... }} above 0 in the output's unit, not {value!r}."
        )
    return float(value)


def outputs_of(goals: Sequence[Goal], problem: Problem) -> list[Output[Any]]:
    """The output that each goal names. In `bodies.1.force`, a region "1" goes before the body's number."""
    by_path: dict[str, list[Output[Any]]] = {}
    by_other_name: dict[str, list[Output[Any]]] = {}
    for output in problem.outputs() + problem.probe_outputs():
        if output.has_error:
            by_path.setdefault(output.name, []).append(output)
            for name in dict.fromkeys(output.other_names(problem)):
                by_other_name.setdefault(name, []).append(output)
    by_name = by_path | by_other_name
    return [_find(goal.name, by_name) for goal in goals]


def _find(name: str, by_name: Mapping[str, list[Output[Any]]]) -> Output[Any]:
    found = by_name.get(name, [])
    if len(found) == 1:
        return found[0]
    if found:
        names = ", ".join(output.name for output in found[:_LISTED])
        raise InputError(f"the goal {name} could mean any of {names}. Name one of these.")
    if not by_name:
        raise InputError(f"the goal {name} names no output, and this problem has none. Add a probe.")
    close = difflib.get_close_matches(name, by_name, _LISTED, cutoff=0)
    nearest = ", ".join(close)
    raise InputError(f"the goal {name} names no output of this problem. The nearest are {nearest}.")
