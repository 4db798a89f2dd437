"""The table that grows by a line for each level."""

import math
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from ..coupled.outputs import Headline, Output
from ..coupled.reporting import Problem
from ..problem_file.reader import ProblemFile
from ..solvers.settings import Method
from .terminal import counted, say

Entry = dict[str, Any]  # a level, as in the summary


class Column(NamedTuple):
    width: int
    text: Callable[[Entry], str]


def _scientific(value: float | None, decimals: int = 3) -> str:
    return "-" if value is None else f"{value:.{decimals}e}"


_SIZE_AND_ESTIMATOR = {
    "level": Column(5, lambda level: str(level["level"])),
    "cells": Column(11, lambda level: f"{level['cells']:,}"),
    "facets": Column(8, lambda level: f"{level['boundary_facets']:,}"),
    "estimator": Column(10, lambda level: _scientific(level["estimator"]["total"])),
    "relative": Column(10, lambda level: _scientific(level["estimator"]["relative"])),
}
_ERROR = Column(10, lambda level: _scientific(level["error_h1"]))
_NEWTON = Column(7, lambda level: str(level["newton_steps"]))
_GMRES = Column(6, lambda level: str(level["linear_iterations"]))
_SECONDS = Column(8, lambda level: f"{sum(level['seconds'].values()):.2f}")


def _columns(problem: Problem) -> dict[str, Column]:
    """Those that say something about this problem, by title."""
    columns = dict(_SIZE_AND_ESTIMATOR)
    if problem.exact:
        columns["H1 error"] = _ERROR
    columns |= _output_columns(problem)
    if not all(law.linear for law in problem.laws.values):
        columns["Newton"] = _NEWTON
    return columns | {"GMRES": _GMRES, "seconds": _SECONDS}


def _output_columns(problem: Problem) -> dict[str, Column]:
    groups: dict[str, list[tuple[Headline, Output[Any]]]] = {}
    for output in problem.outputs():
        if output.headline:
            groups.setdefault(output.headline.title, []).append((output.headline, output))
    columns = {}
    for title, group in groups.items():
        headline, _ = group[0]
        width = max(len(title), len(_scientific(1.0, headline.decimals)))
        outputs = [output for _, output in group]
        columns[title] = Column(width, partial(_largest, headline, outputs))
    return columns


def _largest(headline: Headline, outputs: list[Output[Any]], level: Entry) -> str:
    values = [output.read(level) for output in outputs]
    numbers = [headline.number(value) for value in values if value is not None]
    return _scientific(max(numbers, key=abs, default=None), headline.decimals)


def described(method: Method) -> str:
    """The coupling, and the order if it is above 1."""
    coupling = f"{method.coupling} coupling"
    return coupling if method.order == 1 else f"{coupling}, order {method.order}"


class Progress:
    """Prints a run's title, its levels and its end. `started` is a `time.monotonic`."""

    def __init__(self, source: ProblemFile, problem: Problem, started: float, quiet: bool) -> None:
        self.plan = source.settings.adapt
        self.started = started
        self.say: Callable[[str], None] = (lambda text: None) if quiet else say
        self.columns = _columns(problem)
        method = described(source.settings.solve.method())
        ranks = counted(problem.mesh.comm.size, "rank")
        self.title = f"{source.path}: {problem.mesh.dimension}D, {method}, {ranks}"

    def begin(self, stored: list[Entry]) -> None:
        """Print the heading, and the last of the levels that a resumed run has stored."""
        resumed = f", resumed after level {stored[-1]['level']}" if stored else ""
        self.say(self.title + resumed)
        titles = [title.rjust(column.width) for title, column in self.columns.items()]
        self.say(" ".join(titles) + "  progress")
        if stored:
            self.show(stored)

    def show(self, levels: list[Entry]) -> None:
        """Print the last of the levels."""
        level = levels[-1]
        cells = [column.text(level).rjust(column.width) for column in self.columns.values()]
        shares = self._shares(levels)
        nearest = max(shares, key=shares.__getitem__)
        share = min(shares[nearest], 1)
        progress = "100%" if self.plan.mode == "none" else f"{share:4.0%} of {nearest}"
        self.say(f"{' '.join(cells)}  {progress}")

    def end(self, summary: dict[str, Any], folder: Path) -> None:
        """Print why the run has ended, and where its results are."""
        seconds = self._seconds()
        cause = summary["stopped_by"]
        self.say(f"Finished in {seconds:.1f} s, stopped by {cause}. The results are in {folder}")

    def _shares(self, levels: list[Entry]) -> dict[str, float]:
        """How far the run is towards each of its limits. The estimator counts by its logarithm."""
        plan = self.plan
        cells = levels[-1]["cells"]
        shares = {"max_cells": cells / plan.max_cells}
        if plan.max_levels:
            shares["max_levels"] = len(levels) / plan.max_levels
        if plan.max_seconds:
            shares["max_seconds"] = self._seconds() / plan.max_seconds
        if plan.tolerance:
            whole_way = _way_to(plan.tolerance, levels[0])
            way_left = _way_to(plan.tolerance, levels[-1])
            shares["tolerance"] = 1 - way_left / whole_way if whole_way else 1.0
        return shares

    def _seconds(self) -> float:
        return time.monotonic() - self.started


def _way_to(tolerance: float, level: Entry) -> float:
    """The logarithm of the factor by which the relative estimator has yet to fall."""
    relative = level["estimator"]["relative"] or 0
    return math.log(max(relative / tolerance, 1))
