"""What the adaptive loop reports of one mesh."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ..base.display import Displayed
from ..base.readings import reading
from ..base.startup import startup
from ..coupled.outputs import Solved, nested
from ..coupled.reporting import Problem
from ..coupled.solution import Solution
from ..parallel.mesh import Mesh
from .bars.pursuit import Standing
from .estimator import Estimate

PHASES = ("distribute", "assemble", "solve", "estimate", "mark", "refine", "error", "bars", "output", "mesh")


class Stopwatch:
    """Wall seconds by phase. The time between two phases goes to the later, so they add up."""

    def __init__(self) -> None:
        self.seconds = dict.fromkeys(PHASES, 0.0)
        self._last = startup.clock()

    @contextlib.contextmanager
    def __call__(self, phase: str) -> Iterator[None]:
        yield
        now = startup.clock()
        self.seconds[phase] += now - self._last
        self._last = now

    def skip(self) -> None:
        """Leave out the time since the last phase."""
        self._last = startup.clock()


@dataclass(eq=False, repr=False)
class Level(Displayed):
    """One mesh of a run with its solution and results, as `adapt` yields it.

    Attributes:
        index: Its number, counted from 0.
        errors: The error bars of `outputs`, at the same paths, or None in a run without bars.
        goals: A `Standing` for each goal, which prints as its value with its bar.
        stopped_by: On the last level the reason why the run ends, such as "goals", and else None.
        solutions, estimates: One of each, and more if the columns of a matrix need their own.
        error_h1: The true error in the H1 norm, or None without an exact solution.
        seconds: Rank 0's wall times, by phase.
    """

    index: int
    solutions: list[Solution]
    estimates: list[Estimate] = field(default_factory=list)
    error_h1: float | None = None
    seconds: dict[str, float] = field(default_factory=dict)
    stopped_by: str | None = None
    errors: dict[str, Any] | None = None
    goals: list[Standing] = field(default_factory=list)
    past: dict[str, Any] | None = field(default=None, repr=False)  # what the bars keep of earlier levels

    def _facts(self) -> dict[str, Any]:
        return {
            "index": self.index,
            "cells": self.cells,
            "unknowns": self.unknowns,
            **{goal.goal: reading(goal.size, goal.error, goal.unit) for goal in self.goals},
            "estimate": self.estimate.total if self.estimates else None,
            "error_h1": self.error_h1,
            "seconds": sum(self.seconds.values()),
            "stopped_by": self.stopped_by,
        }

    @cached_property
    def solved(self) -> Solved[Any]:
        """The solutions, with the work that their outputs share."""
        return Solved(Problem.of(self.solution), self.solutions)

    @property
    def outputs(self) -> dict[str, Any]:
        """The results and the probes' fields, nested as in summary.json. Collective on first use."""
        problem = self.solved.problem
        results = problem.report_of(self.solved)
        probed = nested(problem.probe_outputs(), self.solved)
        return results | probed

    @property
    def solution(self) -> Solution:
        """The `Solution` of the problem itself, which is the first of `solutions`."""
        return self.solutions[0]

    @property
    def estimate(self) -> Estimate:
        """The `Estimate` of that solution's error."""
        return self.estimates[0]

    @property
    def mesh(self) -> Mesh:
        """The mesh that was solved on, without any mirror images."""
        return self.solution.part.mesh

    @property
    def cells(self) -> int:
        """The number of cells on all ranks."""
        return self.mesh.cells

    @property
    def boundary_facets(self) -> int:
        """The number of boundary facets."""
        return self.mesh.boundary_facets

    @property
    def unknowns(self) -> int:
        """The number of unknowns, in the bodies and on their surface together."""
        return self.solution.unknowns

    @property
    def linear_iterations(self) -> int:
        """The number of GMRES steps, for all solutions together."""
        return sum(each.linear_iterations for each in self.solutions)

    @property
    def newton_steps(self) -> int:
        """The number of Newton steps, which is 0 if all materials are linear."""
        return sum(each.newton_steps for each in self.solutions)
