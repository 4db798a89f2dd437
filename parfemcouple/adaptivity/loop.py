"""The adaptive loop: solve, estimate, mark, refine."""

import dataclasses
import itertools
import time
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..base.checks import require_type
from ..base.errors import SolverError, notices
from ..coupled.probes import as_probes
from ..coupled.problem import require_problem
from ..coupled.reporting import Problem
from ..mesh.bisection.refinement import NO_CELLS, NO_FACETS, Refinement, at_resolution
from ..mesh.triangulation import Triangulation
from ..parallel import stopping
from ..parallel.failure import from_root, on_root
from ..parallel.mesh import Mesh
from ..solvers.settings import Method, Plan
from ..spaces.exterior import Handover
from .bars.aiming import Aim
from .bars.goals import outputs_of
from .bars.watch import Watch
from .bars.wishes import NO_WISHES, Wishes
from .footprint import Size, fits
from .layering import next_mesh
from .level import Level, Stopwatch
from .marking import Marks, mark_on_root
from .near_features import with_features_resolved
from .near_sources import resolves_sources, with_sources_resolved
from .neighbour import Neighbour
from .planning import planned
from .solving import LevelSolver
from .steps import OwnSteps, Step

_MARGIN = 1.25  # the next level may take this much longer per cell than the last
_UNKNOWN = Marks(NO_CELLS, NO_FACETS)  # what goals will split, before their refinement is planned
_CHILDREN = {2: 4, 3: 2}  # the fewest of a marked cell, by dimension


class Turn(NamedTuple):
    """A level, and whether it is known by now if the loop stops there."""

    level: Level
    is_settled: bool


def adapt(
    problem: Problem,
    coupling: str = "symmetric",
    *,
    goals: Mapping[str, Any] | None = None,
    probes: Mapping[str, Any] | None = None,
    errors: bool | None = None,
    order: int | str | None = None,
    rtol: float = 1e-8,
    solver: str = "iterative",
    accuracy: str = "standard",
    operators: str = "auto",
    stabilize: bool = False,
    mode: str = "adaptive",
    theta: float = 0.25,
    max_cells: int | None = None,
    max_levels: int | None = None,
    tolerance: float | None = None,
    max_seconds: float | None = None,
    resume: Level | None = None,
    estimate: Step | None = None,
    mark: Step | None = None,
) -> Iterator[Level]:
    """Yield one level after another, until the goals are met or a limit is reached. Collective.

    Args:
        problem: What to solve, on its first mesh.
        goals: Outputs by their paths, such as "bodies.plate.force", each with a relative tolerance
            or with {"absolute": ...}. Refinement aims at them, and `rtol` and `accuracy` are
            chosen as they need.
        probes: Points (k, d) by name, or {"points": ..., "side": ...}. The fields there are outputs
            of each level, with paths such as "probes.centre.B". In 2D magnetostatics,
            {"harmonics": {"center": ..., "radius": ..., "count": ...}} also gives "normal" and "skew".
        errors: Whether each level gets error bars. By default it does with goals, or above order 1.
        order: As for `solve`. By default it is 1, and with goals the solver's choice.
        coupling, rtol, solver, accuracy, operators, stabilize: As for `solve`.
        mode: "adaptive", "uniform", or "none" for the first mesh alone.
        theta: The share of the squared estimator that is marked. Goals choose their own.
        max_cells: No mesh with more cells than this is solved on, but for the first. By default it
            is 100,000, and with goals what the memory holds.
        max_levels: The most levels to solve.
        tolerance: Stop when the estimator, relative to the solution's energy norm, is this small.
        max_seconds: Start no level that the last one's pace says would end later than this.
        resume: A stored level. It is yielded again without solving, and the loop goes on from it.
        estimate: Your own estimator. It takes a `Solution`, and gives an `Estimate`, or one indicator
            for each cell, not squared.
        mark: Your own marking. It takes what `estimate` gave, and gives `Marks`, cell numbers or a mask.
    """
    require_problem(problem)
    if resume is not None:
        require_type("resume", resume, Level)
    wishes = Wishes.of(goals, errors)
    dimension = problem.mesh.dimension
    checked_probes = as_probes(probes, dimension)
    problem = problem.watched(checked_probes, wishes.goal_names)
    chosen = wishes.order(order, dimension, problem.mesh.part.boundary_facets)
    method = Method(coupling, rtol, solver, accuracy, operators, stabilize, chosen)
    limit = wishes.max_cells if max_cells is None else max_cells
    plan = Plan(mode, theta, limit, max_levels, tolerance, max_seconds)
    own = OwnSteps(estimate, mark)
    own.require_use(bool(wishes.goals), plan.mode)
    all_turns = turns(problem, method, plan, resume, wishes, own)
    return (turn.level for turn in all_turns if turn.is_settled)


def turns(
    problem: Problem,
    method: Method,
    plan: Plan,
    resume: Level | None,
    wishes: Wishes = NO_WISHES,
    own: OwnSteps | None = None,
    neighbour: Neighbour | None = None,
) -> Iterator[Turn]:
    """The loop of `adapt`, for a problem that is `watched` already. Collective.

    Only the refined mesh tells whether a level is the last. So a level that is to be refined comes
    twice: before that, for a caller who wants to store it, and settled afterwards. A `neighbour`
    has ended on the mesh that the problem's succeeds.
    """
    method = wishes.tightened(method, problem.mesh.dimension)
    may_refine = bool(wishes.goals) and plan.mode == "adaptive" and not resume
    if may_refine and not neighbour:
        targets = outputs_of(wishes.goals, problem)
        problem = with_features_resolved(problem, targets, method.order, plan.max_cells)
    if may_refine and not resolves_sources(problem, method.order):
        problem = with_sources_resolved(problem, method.order, plan.max_cells)
        neighbour = None
    earlier = resume or neighbour
    watch = Watch(problem, wishes.goals, earlier.past if earlier else None)
    has_bars = wishes.bars_at(method.order)
    levels = LevelSolver(method, watch if has_bars else None, neighbour.solutions if neighbour else ())
    return _turns(problem, levels, watch, plan, resume, own or OwnSteps())


def _turns(
    problem: Problem, levels: LevelSolver, watch: Watch, plan: Plan, resume: Level | None, own: OwnSteps
) -> Iterator[Turn]:
    began = time.perf_counter()
    clock = Stopwatch()
    handover = Handover()
    if resume:
        clock.seconds.update(resume.seconds)  # its cost predicts the next level's
        problem = problem.on(resume.mesh)
    first = resume.index if resume else 0
    has_shelf = problem.mesh.kept("shelf") is not None
    for index in itertools.count(first):
        mesh = problem.mesh.part
        if plan.mode == "adaptive":  # uniform refinement leaves no pair of facets as it was
            handover.attach(mesh)
        if has_shelf:  # any level may be the last, whose inverses serve the next case of a sweep
            mesh.keep("shelf", None, dict)
        level = levels.solve(index, problem, clock, resume)
        resume = None
        with clock("estimate"):
            own.estimate(level)
        level.stopped_by = watch.verdict(level) or _limit_reached(level, plan)
        if not level.stopped_by:
            with clock("mark"):
                aim = watch.aim(level) if watch.goals else None
            marks = _mark(level, aim, plan, clock, own)
        level.seconds = mesh.comm.bcast(clock.seconds)
        if not level.stopped_by:
            yield Turn(level, is_settled=False)
            clock.skip()
            try:
                refinement = _refine(level, marks, aim, plan, began, clock)
            except SolverError:  # memory ran out, and the level is good all the same
                yield Turn(level, is_settled=True)
                raise
        if level.stopped_by:
            watch.warn_of_misses(level)
        yield Turn(level, is_settled=True)
        if level.stopped_by:
            return
        clock = Stopwatch()
        with clock("distribute"):
            stopping.poll(mesh.comm)
            levels.release()
            problem = problem.on(mesh.child(refinement))


def _limit_reached(level: Level, plan: Plan) -> str | None:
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


def _mark(level: Level, aim: Aim | None, plan: Plan, clock: Stopwatch, own: OwnSteps) -> Marks | None:
    """Rank 0's marks, or None for all cells. Sets `stopped_by` if they give too many. Collective."""
    mesh = level.mesh
    with clock("mark"):
        marks = own.mark(level)
        if marks is not None and not len(marks.cells) + len(marks.facets):
            level.stopped_by = "mark"
        if marks is None and plan.mode == "adaptive":
            marks = _UNKNOWN if aim else mark_on_root(level.estimates, plan.theta)
    with clock("refine"):
        level.solution.mesh.release()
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
    level: Level, marks: Marks | None, aim: Aim | None, plan: Plan, began: float, clock: Stopwatch
) -> Refinement | None:
    """The refinement on rank 0. Sets `stopped_by` if it must be dropped. Collective."""
    comm = level.mesh.comm
    with clock("refine"):
        if aim and plan.mode == "adaptive":
            order = level.solution.method.order
            refinement = on_root(
                comm, lambda: planned(level.mesh.require_whole(), aim, order, plan.max_cells)
            )
        else:
            refinement = next_mesh(level, marks, plan)
        level.stopped_by = from_root(comm, lambda: _obstacle(level, marks, refinement, plan, began, clock))
        if aim and not level.stopped_by and not _has_room(level, refinement):
            level.stopped_by = "memory"
    level.seconds = comm.bcast(clock.seconds)
    return refinement


def _has_room(level: Level, refinement: Refinement | None) -> bool:
    """Whether the memory holds the level after this one, with its bars. Collective."""
    mesh = level.mesh
    sizes = None
    if refinement:
        sizes = len(refinement.mesh.cells), len(refinement.facet_parents)
    cells, facets = mesh.comm.bcast(sizes)
    method = level.solution.method
    size = Size.of(mesh)._replace(cells=cells, facets=facets)
    return fits(mesh.comm, size, dataclasses.replace(method, order=max(method.order, 2)))


def _passes_resolution(old: Triangulation, marks: Marks | None, new: Triangulation) -> bool:
    def has_tiny_cells(mesh: Triangulation) -> bool:
        return at_resolution(mesh, np.arange(len(mesh.cells)), NO_FACETS)

    if marks is _UNKNOWN:
        return has_tiny_cells(new) and not has_tiny_cells(old)
    return marks is not None and at_resolution(old, *marks)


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
    if _passes_resolution(whole, marks, refinement.mesh):
        notices.warning(
            "refinement stops here: the smallest cells are near the resolution of the coordinates."
        )
        return "resolution"
    spent = sum(clock.seconds.values())
    expected = _MARGIN * spent * cells / level.cells
    if plan.max_seconds and time.perf_counter() - began + expected > plan.max_seconds:
        return "max_seconds"
    return None
