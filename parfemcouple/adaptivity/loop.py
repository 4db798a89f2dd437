"""The adaptive loop: solve, estimate, mark, refine."""

import itertools
import time
from collections.abc import Iterator
from functools import partial

from ..base.checks import require_type
from ..base.errors import notices
from ..coupled.assembly import assemble
from ..coupled.discretisation import Discretisation
from ..coupled.problem import ProblemData, require_problem
from ..coupled.solution import Solution
from ..coupled.solving import solve_equations
from ..mesh.bisection.refinement import Refinement, at_resolution
from ..parallel import stopping
from ..parallel.failure import from_root
from ..solvers.settings import Method, Plan
from .estimator import estimate
from .level import Level, Stopwatch
from .marking import Marks, bisected, mark_on_root

_MARGIN = 1.25  # the next level may take this much longer per cell than the last


def adapt(
    problem: ProblemData,
    coupling: str = "symmetric",
    *,
    rtol: float = 1e-8,
    solver: str = "iterative",
    accuracy: str = "standard",
    operators: str = "auto",
    stabilize: bool = False,
    mode: str = "adaptive",
    theta: float = 0.25,
    max_cells: int = 100_000,
    max_levels: int | None = None,
    tolerance: float | None = None,
    max_seconds: float | None = None,
    resume: Level | None = None,
) -> Iterator[Level]:
    """Yield one level after another, until the first limit is reached. Collective.

    The options are those of a problem file's [solve] and [adapt]. With `resume` the loop yields
    that level again, without solving it, and goes on from there.
    """
    require_problem(problem)
    if resume is not None:
        require_type("resume", resume, Level)
    method = Method(coupling, rtol, solver, accuracy, operators, stabilize)
    return _levels(problem, method, Plan(mode, theta, max_cells, max_levels, tolerance, max_seconds), resume)


def _levels(problem: ProblemData, method: Method, plan: Plan, resume: Level | None) -> Iterator[Level]:
    began, clock = time.perf_counter(), Stopwatch()
    solutions = resume.solutions if resume else []
    clock.seconds.update(resume.seconds if resume else {})  # its cost predicts the next level's
    problem = problem.on(resume.mesh) if resume else problem
    for index in itertools.count(resume.index if resume else 0):
        if not resume or index > resume.index:
            solutions = _solve_cases(problem, method, solutions, clock)
        level = Level(index, solutions)
        with clock("estimate"):
            level.estimates = [estimate(solution) for solution in solutions]
        with clock("error"):
            level.error_h1 = level.solution.error_h1() if problem.exact else None
        level.stopped_by = _goal_reached(level, plan)
        if not level.stopped_by:
            with clock("mark"):
                marks = mark_on_root(level.estimates, plan.theta) if plan.mode == "adaptive" else None
            with clock("refine"):
                problem.mesh.release()
                refinement = bisected(problem.mesh, marks)
                level.stopped_by = from_root(
                    problem.mesh.comm, partial(_obstacle, level, marks, refinement, plan, began, clock)
                )
        level.seconds = problem.mesh.comm.bcast(clock.seconds)
        yield level
        if level.stopped_by:
            return
        clock = Stopwatch()
        with clock("distribute"):
            stopping.poll(problem.mesh.comm)
            for solution in solutions:
                solution.discrete.release()
            problem = problem.on(problem.mesh.child(refinement))


def _solve_cases(
    problem: ProblemData, method: Method, starts: list[Solution], clock: Stopwatch
) -> list[Solution]:
    solutions = []
    for case, start in itertools.zip_longest(problem.cases(), starts):
        with clock("assemble"):
            discrete = Discretisation(case)
            equations = assemble(discrete, method)
        with clock("solve"):
            solutions.append(solve_equations(discrete, method, equations, start))
    return solutions


def _goal_reached(level: Level, plan: Plan) -> str | None:
    if plan.mode == "none":
        return "mode"
    worst = max(each.relative for each in level.estimates)
    if worst <= (plan.tolerance or 0) and (plan.tolerance or plan.mode == "adaptive"):
        return "tolerance"  # also with no tolerance given, as a vanishing estimator marks nothing
    if plan.max_levels and level.index + 1 >= plan.max_levels:
        return "max_levels"
    return "max_cells" if level.cells * (2 if plan.mode == "uniform" else 1) > plan.max_cells else None


def _obstacle(
    level: Level,
    marks: Marks | None,
    refinement: Refinement | None,
    plan: Plan,
    began: float,
    clock: Stopwatch,
) -> str | None:
    """Why the refined mesh must be dropped, if it must. For rank 0."""
    whole = level.mesh.whole
    assert whole is not None and refinement is not None
    cells = len(refinement.mesh.cells)
    if cells > plan.max_cells:
        return "max_cells"
    if marks is not None and at_resolution(whole, *marks):
        notices.warning(
            "refinement stops here: the smallest cells are near the resolution of the coordinates."
        )
        return "resolution"
    expected = _MARGIN * sum(clock.seconds.values()) * cells / level.cells
    if plan.max_seconds and time.perf_counter() - began + expected > plan.max_seconds:
        return "max_seconds"
    return None
