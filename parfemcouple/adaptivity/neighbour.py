"""What a run with goals leaves to the next, in which some bodies have moved a little."""

from typing import Any, NamedTuple

import msgspec
import numpy as np

from ..coupled.solution import Solution
from .bars.watch import Past
from .level import Level


class Neighbour(NamedTuple):
    """The next run starts on the same mesh, moved, as if the same coarser levels had led to it."""

    solutions: list[Solution]
    past: dict[str, Any]

    @classmethod
    def of(cls, level: Level) -> "Neighbour | None":
        """Only a refined level that has met its goals is worth starting from."""
        past = msgspec.convert(level.past or {}, Past)
        if level.stopped_by != "goals" or not past.memory.traces:
            return None
        for trace in past.memory.traces.values():  # these bars promise nothing of another position
            trace.bar = np.zeros_like(trace.bar).tolist()
        peaks = past.memory.peaks
        for goal in level.goals:
            peaks[goal.output] = max(goal.size, peaks.get(goal.output, 0.0))
        past.standings = {name: standings[-1:] for name, standings in past.standings.items()}
        for solution in level.solutions:
            solution.discrete.release()
        return cls(level.solutions, msgspec.to_builtins(past))
