"""Solves and estimates one level after another, each starting from the last."""

import dataclasses
import itertools
from collections.abc import Sequence

from ..base.errors import notices
from ..coupled.assembly import assemble
from ..coupled.discretisation import Discretisation
from ..coupled.folding import folded, unfolded
from ..coupled.outputs import Solved
from ..coupled.reporting import Problem
from ..coupled.solution import Solution
from ..coupled.solving import solve_equations
from ..parallel.failure import from_root
from ..solvers.settings import Method
from .bars.assessment import OF_RTOL, Order
from .bars.watch import Watch
from .estimator import estimate
from .footprint import Size, fits
from .level import Level, Stopwatch

# The share of the fields that Newton's method may leave open, in a run with goals.
MOST_OPEN = 3e-5  # as an output may be a small remainder of large terms
LOWER_ORDER = 10  # it is this much less exact, and what it lacks widens the bars


class LevelSolver:
    """With a `watch`, each level is also solved at a neighbouring order, for its bars. Collective."""

    def __init__(self, method: Method, watch: Watch | None, starts: Sequence[Solution] = ()) -> None:
        self._method = method
        self._watch = watch if watch and watch.has_work else None
        self._enough = min(OF_RTOL * method.rtol, MOST_OPEN) if watch and watch.goals else 0.0
        self._last = list(starts)
        self._last_other = list(starts)

    def solve(self, index: int, problem: Problem, clock: Stopwatch, stored: Level | None) -> Level:
        """The level on the problem's mesh, whose solutions a `stored` level has already.

        The higher of two orders comes last, so that the dual problems find its operators.
        """
        cases = problem.cases()
        solutions = _adopted(stored, cases) if stored else None
        method = solutions[0].method if solutions else self._method
        other = None
        looks_up = bool(self._watch) and not _can_look_down(problem, method.order)
        if self._watch and not looks_up:
            with clock("bars"):
                other = self._other_order(problem, cases, method, method.order - 1)
        starts = self._last or self._last_other
        self._last = solutions or _solve_cases(cases, method, starts, clock, self._enough)
        level = _estimated(index, self._last, clock)
        if not self._watch:
            return level

        with clock("output"):
            level.outputs  # noqa: B018 (so that their time is not put down to the bars)
        with clock("bars"):
            if looks_up and self._has_room(problem, method.order + 1):
                self._last_other = self._last
                other = self._other_order(problem, cases, method, method.order + 1)
            if other:
                self._watch.assess(level, other)
            else:
                self._watch.leave_out(level)
        return level

    def release(self) -> None:
        """Free all of the last level but what the next one starts from."""
        for solution in self._last + self._last_other:
            solution.discrete.release()
            solution.part.discrete.release()

    def _other_order(self, problem: Problem, cases: Sequence[Problem], method: Method, order: int) -> Order:
        enough = self._enough * (LOWER_ORDER if order < method.order else 1)
        method = dataclasses.replace(method, order=order)
        solutions = _solve_cases(cases, method, self._last_other, Stopwatch(), enough)
        self._last_other = solutions
        estimates = [estimate(solution) for solution in solutions]
        return Order(Solved(problem, solutions), estimates)

    def _has_room(self, problem: Problem, order: int) -> bool:
        mesh = problem.mesh.part
        has_room = fits(mesh.comm, Size.of(mesh), dataclasses.replace(self._method, order=order))
        if not has_room and problem.first_warning("no room for bars"):
            notices.warning(
                "from here on there are no error bars: on this mesh they need a solve at order %d, which "
                "the memory does not hold. Solve at order 3, on fewer cells.",
                order,
            )
        return has_room


def _can_look_down(problem: Problem, order: int) -> bool:
    """Whether the order below can be solved. Order 1 cannot where cells are thinner than they bulge."""
    if order != 2:
        return order > 2
    mesh = problem.mesh.part
    return from_root(mesh.comm, lambda: mesh.require_whole().holds_straight_cells)


def _adopted(stored: Level, cases: Sequence[Problem]) -> list[Solution] | None:
    """A stored level's solutions as those of these cases, whose probes and goals may be new."""
    if len(cases) != len(stored.solutions):
        return None
    adopted = []
    for case, solution in zip(cases, stored.solutions):
        discrete = Discretisation(folded(case), solution.method.order)
        part = dataclasses.replace(solution.part, discrete=discrete)
        adopted.append(unfolded(part, case))
    return adopted


def _solve_cases(
    cases: Sequence[Problem], method: Method, starts: Sequence[Solution], clock: Stopwatch, enough: float
) -> list[Solution]:
    solutions = []
    for case, start in itertools.zip_longest(cases, starts):
        with clock("assemble"):
            discrete = Discretisation(folded(case), method.order)
            equations = assemble(discrete, method)
        with clock("solve"):
            solution = solve_equations(discrete, method, equations, start and start.part, enough)
            solutions.append(unfolded(solution, case))
    return solutions


def _estimated(index: int, solutions: list[Solution], clock: Stopwatch) -> Level:
    level = Level(index, solutions)
    with clock("estimate"):
        level.estimates = [estimate(solution) for solution in solutions]
    with clock("error"):
        if level.solution.problem.exact:
            level.error_h1 = level.solution.error_h1()
    return level
