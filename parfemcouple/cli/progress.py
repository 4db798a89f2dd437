"""The table that grows by a line for each level."""

import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from ..coupled.problem import Problem
from ..problem_file.reader import ProblemFile
from .terminal import counted, say

Entry = dict[str, Any]  # a level, as in the summary


class Column(NamedTuple):
    width: int
    text: Callable[[Entry], str]


def _scientific(value: float | None) -> str:
    return "-" if value is None else f"{value:.3e}"


COLUMNS = {
    "level": Column(5, lambda level: str(level["level"])),
    "cells": Column(11, lambda level: f"{level['cells']:,}"),
    "facets": Column(8, lambda level: f"{level['boundary_facets']:,}"),
    "estimator": Column(10, lambda level: _scientific(level["estimator"]["total"])),
    "relative": Column(10, lambda level: _scientific(level["estimator"]["relative"])),
    "H1 error": Column(10, lambda level: _scientific(level["error_h1"])),
    "force": Column(10, lambda level: f"{max(math.hypot(*body['force']) for body in level['bodies']):.4e}"),
    "capacitance": Column(12, lambda level: f"{level['capacitance']['matrix'][0][0]:.6e}"),
    "Newton": Column(7, lambda level: str(level["newton_steps"])),
    "GMRES": Column(6, lambda level: str(level["linear_iterations"])),
    "seconds": Column(8, lambda level: f"{sum(level['seconds'].values()):.2f}"),
}


def _can_pull(problem: Problem) -> bool:
    """A lone body in a uniform field feels no force, so its column would show rounding."""
    return bool(problem.mesh.bodies.any() or getattr(problem, "sources", {}).get("coils"))


class Progress:
    def __init__(self, source: ProblemFile, problem: Problem, started: float, quiet: bool) -> None:
        self.plan, self.started = source.settings.adapt, started
        self.say: Callable[[str], None] = (lambda text: None) if quiet else say
        shown = {
            "H1 error": bool(problem.exact),
            "force": "force" in problem.units and _can_pull(problem),
            "capacitance": getattr(problem, "capacitance", False),
            "Newton": not all(law.linear for law in problem.laws.values),
        }
        self.columns = {title: column for title, column in COLUMNS.items() if shown.get(title, True)}
        mesh, coupling = problem.mesh, source.settings.solve.coupling
        self.title = (
            f"{source.path}: {mesh.dimension}D, {coupling} coupling, {counted(mesh.comm.size, 'rank')}"
        )

    def begin(self, stored: list[Entry]) -> None:
        self.say(self.title + (f", resumed after level {stored[-1]['level']}" if stored else ""))
        self.say(" ".join(title.rjust(column.width) for title, column in self.columns.items()) + "  progress")
        if stored:
            self.show(stored)

    def show(self, levels: list[Entry]) -> None:
        """Print the last of the levels."""
        cells = " ".join(column.text(levels[-1]).rjust(column.width) for column in self.columns.values())
        limit, share = max(self._shares(levels).items(), key=lambda item: item[1])
        self.say(
            f"{cells}  {min(share, 1):4.0%} of {limit}" if self.plan.mode != "none" else f"{cells}  100%"
        )

    def end(self, summary: dict[str, Any], folder: Path) -> None:
        seconds = time.monotonic() - self.started
        self.say(
            f"Finished in {seconds:.1f} s, stopped by {summary['stopped_by']}. The results are in {folder}"
        )

    def _shares(self, levels: list[Entry]) -> dict[str, float]:
        """How far the run is towards each of its limits. The estimator counts by its logarithm."""
        plan = self.plan
        shares = {"max_cells": levels[-1]["cells"] / plan.max_cells}
        if plan.max_levels:
            shares["max_levels"] = len(levels) / plan.max_levels
        if plan.max_seconds:
            shares["max_seconds"] = (time.monotonic() - self.started) / plan.max_seconds
        if plan.tolerance:
            first, last = (max(levels[i]["estimator"]["relative"] or 0, plan.tolerance) for i in (0, -1))
            way = math.log(first / plan.tolerance)
            shares["tolerance"] = math.log(first / last) / way if way else 1.0
        return shares
