"""The adaptive loop: solve, estimate, mark, refine."""

import itertools
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..base.checks import require_type
from ..base.errors import SolverError, notices
from ..coupled.assembly import assemble
from ..coupled.discretisation import Discretisation
from ..coupled.problem import ProblemData, require_problem
from ..coupled.solution import Solution
from ..coupled.solving import solve_equations
from ..mesh.bisection.refinement import Refinement, at_resolution
from ..parallel import stopping
from ..parallel.failure import from_root
from ..parallel.mesh import Mesh
from ..solvers.settings import Method, Plan, chosen_order
from ..spaces.exterior import Handover
from .estimator import estimate
from .layering import next_mesh
from .level import Level, Stopwatch
from .marking import Marks, mark_on_root

_MARGIN = 1.25  # the next level may take this much longer per cell than the last
_CHILDREN = {2: 4, 3: 2}  # the fewest of a marked cell, by dimension


class Turn(NamedTuple):
    """A level, and whether it is known by now if the loop stops there."""

    level: Level
    is_settled: bool


def adapt(
    problem: ProblemData,
    coupling: str = "symmetric",
    *,
    order: int | str = 1,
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

    Args:
        problem: What to solve, on its first mesh.
        coupling, order, rtol, solver, accuracy, operators, stabilize: As for `solve`.
        mode: "adaptive", "uniform", or "none" for the first mesh alone.
        theta: The share of the squared estimator that the marked cells and facets carry.
        max_cells: No mesh with more cells than this is solved on, but for the first.
        max_levels: The most levels to solve.
        tolerance: Stop when the estimator, relative to the solution's energy norm, is this small.
        max_seconds: Start no level that the last one's pace says would end later than this.
        resume: A stored level. It is yielded again without solving, and the loop goes on from it.
    """
    require_problem(problem)
    if resume is not None:
        require_type("resume", resume, Level)
    method = Method(coupling, rtol, solver, accuracy, operators, stabilize, chosen_order(order))
    plan = Plan(mode, theta, max_cells, max_levels, tolerance, max_seconds)
    all_turns = turns(problem, method, plan, resume)
    return (turn.level for turn in all_turns if turn.is_settled)


def turns(problem: ProblemData, method: Method, plan: Plan, resume: Level | None) -> Iterator[Turn]:
    """The loop of `adapt`. Collective.

    Only the refined mesh tells whether a level is the last. So a level that is to be refined comes
    twice: before that, for a caller who wants to store it, and settled afterwards.
    """
    began = time.perf_counter()
    clock = Stopwatch()
    solutions = []
    first = 0
    handover = Handover()
    if resume:
        solutions = resume.solutions
        first = resume.index
        clock.seconds.update(resume.seconds)  # its cost predicts the next level's
        problem = problem.on(resume.mesh)
    for index in itertools.count(first):
        if not resume or index > first:
            if plan.mode == "adaptive":  # uniform refinement leaves no pair of facets as it was
                handover.attach(problem.mesh)
            solutions = _solve_cases(problem, method, solutions, clock)
        level = _estimated(index, solutions, clock)
        mesh = problem.mesh
        level.stopped_by = _goal_reached(level, plan)
        if not level.stopped_by:
            marks = _mark(level, plan, clock)
        level.seconds = mesh.comm.bcast(clock.seconds)
        if not level.stopped_by:
            yield Turn(level, is_settled=False)
            clock.skip()
            try:
                refinement = _refine(level, marks, plan, began, clock)
            except SolverError:  # memory ran out, and the level is good all the same
                yield Turn(level, is_settled=True)
                raise
        yield Turn(level, is_settled=True)
        if level.stopped_by:
            return
        clock = Stopwatch()
        with clock("distribute"):
            stopping.poll(mesh.comm)
            for solution in solutions:
                solution.discrete.release()
            problem = problem.on(mesh.child(refinement))


def _solve_cases(
    problem: ProblemData, method: Method, starts: list[Solution], clock: Stopwatch
) -> list[Solution]:
    solutions = []
    for case, start in itertools.zip_longest(problem.cases(), starts):
        with clock("assemble"):
            discrete = Discretisation(case, method.order)
            equations = assemble(discrete, method)
        with clock("solve"):
            solutions.append(solve_equations(discrete, method, equations, start))
    return solutions


def _estimated(index: int, solutions: list[Solution], clock: Stopwatch) -> Level:
    level = Level(index, solutions)
    with clock("estimate"):
        level.estimates = [estimate(solution) for solution in solutions]
    with clock("error"):
        if level.solution.problem.exact:
            level.error_h1 = level.solution.error_h1()
    return level


def _goal_reached(level: Level, plan: Plan) -> str | None:
    if plan.mode == "none":
        return "mode"
    worst = max(each.relative for each in level.estimates)
    if plan.tolerance and worst <= plan.tolerance:
        return "tolerance"
    if plan.mode == "adaptive" and worst <= 0:  # a vanishing estimator marks nothing
        return "tolerance"
    if plan.max_levels and level.index + 1 >= plan.max_levels:
        return "max_levels"
    if level.cells > plan.max_cells:
        return "max_cells"
    return None


def _mark(level: Level, plan: Plan, clock: Stopwatch) -> Marks | None:
    """Rank 0's marks, or None for all cells. Sets `stopped_by` if they give too many. Collective."""
    mesh = level.mesh
    marks = None
    with clock("mark"):
        if plan.mode == "adaptive":
            marks = mark_on_root(level.estimates, plan.theta)
    with clock("refine"):
        mesh.release()
        fewest = from_root(mesh.comm, lambda: _fewest_cells(mesh, marks))
    if fewest > plan.max_cells:
        level.stopped_by = "max_cells"
    return marks


def _fewest_cells(mesh: Mesh, marks: Marks | None) -> int:
    """A lower bound on the cells of the refined mesh, which conformity may add to."""
    if marks is None:
        return mesh.cells * 2**mesh.dimension
    added = np.zeros(mesh.cells, np.int8)
    beside_facets = marks.facets[:, 0]
    added[beside_facets] = 1
    added[marks.cells] = _CHILDREN[mesh.dimension] - 1
    return mesh.cells + int(added.sum())


def _refine(
    level: Level, marks: Marks | None, plan: Plan, began: float, clock: Stopwatch
) -> Refinement | None:
    """The refinement on rank 0. Sets `stopped_by` if it must be dropped. Collective."""
    comm = level.mesh.comm
    with clock("refine"):
        refinement = next_mesh(level, marks, plan)
        level.stopped_by = from_root(comm, lambda: _obstacle(level, marks, refinement, plan, began, clock))
    level.seconds = comm.bcast(clock.seconds)
    return refinement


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
