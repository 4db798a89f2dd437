"""What the adaptive loop reports of one mesh."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ..base.display import Displayed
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
    """One turn of the loop. `stopped_by` is set on the last one, and names the reason.

    There is a solution and an estimate for each of the problem's cases, which is one unless a
    capacitance matrix is wanted. `seconds` are rank 0's wall times.
    """

    index: int
    solutions: list[Solution]
    estimates: list[Estimate] = field(default_factory=list)
    error_h1: float | None = None
    seconds: dict[str, float] = field(default_factory=dict)
    stopped_by: str | None = None
    errors: dict[str, Any] | None = None  # the outputs' bars, at the same paths; None unless asked for
    goals: list[Standing] = field(default_factory=list)
    past: dict[str, Any] | None = field(default=None, repr=False)  # what the bars keep of earlier levels

    def _facts(self) -> dict[str, Any]:
        return {
            "index": self.index,
            "cells": self.cells,
            "unknowns": self.unknowns,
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
        """That of the problem itself, the first of `solutions`."""
        return self.solutions[0]

    @property
    def estimate(self) -> Estimate:
        """That of `solution`."""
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
        """Those of U and of Phi together."""
        return self.solution.unknowns

    @property
    def linear_iterations(self) -> int:
        """The GMRES steps of all cases."""
        return sum(each.linear_iterations for each in self.solutions)

    @property
    def newton_steps(self) -> int:
        """The Newton steps of all cases; none if the laws are linear."""
        return sum(each.newton_steps for each in self.solutions)
