"""The table that grows by a line for each level."""

import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..adaptivity.bars.wishes import MOST_CELLS
from ..base.readings import reading
from ..coupled.reporting import Problem
from ..problem_file.reader import ProblemFile
from ..solvers.settings import Method
from .columns import Entry, columns_for
from .terminal import counted, say, spelled

FACETED = "The mesh looks like a round part with flat facets, and no bar covers the difference in shape."
NEARLY = 0.99  # a goal that is not met must not be rounded to 100%
_ENDINGS = {
    "goals": "with all goals met",
    "unreachable": "as refinement cannot meet every goal",
    "memory": "as the memory would not hold the next level",
}


def described(method: Method) -> str:
    """The coupling, and the order if it is above 1."""
    coupling = f"{method.coupling} coupling"
    if method.order == 1:
        return coupling
    return f"{coupling}, order {method.order}"


def goal_results(summary: dict[str, Any]) -> list[str]:
    """For each goal its value with its bar, and whether it is met."""
    results = []
    for name, goal in summary.get("goals", {}).items():
        value = reading(goal["value"], goal["error"], goal["unit"])
        verdict = "met" if goal["met"] else "MISSED"
        results.append(f"{name} = {spelled(value)} (goal {verdict})")
    return results


class Progress:
    """Prints a run's title, its levels and its end. `started` is a `time.monotonic`."""

    def __init__(
        self, source: ProblemFile, problem: Problem, method: Method, started: float, quiet: bool
    ) -> None:
        mesh = problem.mesh
        self.plan = source.settings.plan()
        self.started = started
        self.say: Callable[[str], None] = _keep_quiet if quiet else say
        wishes = source.settings.wishes()
        self.columns = columns_for(problem, wishes, method.order)
        ranks = counted(mesh.comm.size, "rank")
        space = "axisymmetric" if mesh.axisymmetric else f"{mesh.dimension}D"
        self.title = f"{source.path}: {space}, {described(method)}, {ranks}"

    def begin(self, stored: list[Entry]) -> None:
        """Print the heading, after the levels that a resumed run has stored."""
        title = self.title
        if stored:
            last = stored[-1]["level"]
            title += f", resumed after level {last}"
        self.say(title)
        titles = []
        for name, column in self.columns.items():
            titles.append(name.rjust(column.width))
        self.say(" ".join(titles) + "  progress")

    def show(self, levels: list[Entry]) -> None:
        """Print the last of the levels."""
        cells = []
        for column in self.columns.values():
            text = spelled(column.text(levels[-1]))
            cells.append(text.rjust(column.width))
        row = " ".join(cells)
        self.say(row + "  " + self._progress(levels))

    def end(self, summary: dict[str, Any], folder: Path) -> None:
        """Print why the run has ended, where its results are, and what its goals have come to."""
        seconds = self._seconds()
        cause = summary["stopped_by"]
        ending = _ENDINGS.get(cause, f"stopped by {cause}")
        self.say(f"Finished in {seconds:.1f} s, {ending}. The results are in {folder}")
        for result in goal_results(summary):
            self.say(result)
        if summary.get("faceted"):
            self.say(FACETED)

    def _progress(self, levels: list[Entry]) -> str:
        if self.plan.mode == "none":
            return "100%"
        shares = self._shares(levels)
        nearest = max(shares, key=shares.__getitem__)
        share = min(shares[nearest], 1)
        return f"{share:4.0%} of {nearest}"

    def _shares(self, levels: list[Entry]) -> dict[str, float]:
        """How far the run is towards its goals and each limit. Errors count by their logarithms."""
        plan = self.plan
        last = levels[-1]
        shares = {}
        if "goals" in last:
            shares["goals"] = _share_of_goals(levels)
        if not shares or plan.max_cells < MOST_CELLS:
            shares["max_cells"] = last["cells"] / plan.max_cells
        if plan.max_levels:
            shares["max_levels"] = len(levels) / plan.max_levels
        if plan.max_seconds:
            shares["max_seconds"] = self._seconds() / plan.max_seconds
        if plan.tolerance:
            whole_way = _way_to(plan.tolerance, levels[0])
            way_left = _way_to(plan.tolerance, last)
            shares["tolerance"] = _share(way_left, whole_way)
        return shares

    def _seconds(self) -> float:
        return time.monotonic() - self.started


def _keep_quiet(text: str) -> None:
    """Stands for `say` in a quiet run."""


def _share_of_goals(levels: list[Entry]) -> float:
    """That of the furthest goal, on the way from a bar as large as the value to its tolerance."""
    shares = []
    for goal in levels[-1]["goals"].values():
        error = goal["error"]
        tolerance = goal["tolerance"]
        if goal["met"]:
            shares.append(1.0)
        elif error and tolerance:
            start = max(abs(goal["value"]), error)
            whole_way = math.log(start / tolerance)
            way_left = math.log(error / tolerance)
            shares.append(min(_share(way_left, whole_way), NEARLY))
        else:
            shares.append(0.0)
    return min(shares)


def _share(way_left: float, whole_way: float) -> float:
    return 1 - way_left / whole_way if whole_way else 1.0


def _way_to(tolerance: float, level: Entry) -> float:
    """The logarithm of the factor by which the relative estimator has yet to fall."""
    relative = level["estimator"]["relative"] or 0
    factor = max(relative / tolerance, 1)
    return math.log(factor)
