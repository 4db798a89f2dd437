"""Marking, the stopping rules, and the loop's public steps."""

import time

import numpy as np
import pytest
from cases import corner_problem, edge_problem

import parfemcouple as pfc
from parfemcouple.adaptivity.marking import doerfler
from parfemcouple.parallel import stopping

pytestmark = pytest.mark.mpi


def last(problem, **options):
    return list(pfc.adapt(problem, **options))[-1]


def test_doerfler_takes_the_fewest_and_their_near_ties():
    indicators = np.array([1.0, 5.0, 2.9999, 3.0, 2.9])
    assert doerfler(indicators, 5.0).tolist() == [False, True, False, False, False]
    assert doerfler(indicators, 5.1).tolist() == [False, True, True, True, False]


@pytest.mark.parametrize("theta", [0.01, 0.25, 0.9, 1.0])
def test_marking_across_ranks_equals_a_plain_sort(theta):
    estimate = last(corner_problem(A=[0.5, 1]), max_levels=4).estimate
    comm = estimate.mesh.comm
    parts = [np.concatenate(comm.allgather(each.ravel())) for each in (estimate.in_cells, estimate.on_sides)]
    indicators = np.concatenate([*parts, estimate.on_boundary])
    assert indicators.sum() == pytest.approx(estimate.total**2)
    assert (estimate.gather() ** 2).sum() == pytest.approx(estimate.total**2)
    marks = pfc.mark(estimate, theta)
    assert len(marks.cells) + len(marks.facets) == doerfler(indicators, theta * indicators.sum()).sum()


def test_a_loop_of_the_public_steps_equals_adapt():
    problem, solution = corner_problem(), None
    for _ in range(3):
        solution = pfc.solve(problem, start=solution)
        problem = problem.on(pfc.refine(problem.mesh, pfc.mark(pfc.estimate(solution), 0.25)))
    assert problem.mesh.cells == last(corner_problem(), max_levels=4).cells > 12


def test_each_limit_ends_the_run_and_is_named():
    level = last(corner_problem(), mode="none")
    assert (level.index, level.stopped_by) == (0, "mode")
    level = last(corner_problem(), max_levels=3)
    assert (level.index, level.stopped_by) == (2, "max_levels")
    level = last(corner_problem(), mode="uniform", max_cells=767)
    assert (level.cells, level.stopped_by) == (192, "max_cells")
    *_, before, level = pfc.adapt(corner_problem(), theta=0.6, tolerance=0.2)
    assert level.stopped_by == "tolerance"
    assert level.estimate.relative <= 0.2 < before.estimate.relative
    assert last(corner_problem(), max_seconds=1e-9).stopped_by == "max_seconds"
    assert last(pfc.Problem(pfc.shape("square"))).stopped_by == "tolerance"


def test_refinement_stops_at_the_resolution_of_the_coordinates():
    whole = pfc.shape("l-shape").gather()
    problem = pfc.Problem(pfc.Mesh(whole.points + 1e11, whole.cells), f=1)
    assert last(problem, theta=0.7, max_levels=30).stopped_by == "resolution"


def test_uniform_refinement_multiplies_the_cells_by_eight_in_3d():
    levels = list(pfc.adapt(edge_problem(divisions=2), mode="uniform", max_levels=2))
    assert levels[1].cells == 8 * levels[0].cells


def test_the_phases_add_up_to_no_more_than_the_run():
    began = time.perf_counter()
    levels = list(pfc.adapt(corner_problem(), max_levels=3))
    elapsed = levels[0].mesh.comm.bcast(time.perf_counter() - began)
    assert 0 < sum(sum(level.seconds.values()) for level in levels) <= elapsed


def test_resuming_from_a_level_continues_the_same_run():
    levels = list(pfc.adapt(corner_problem(), max_levels=5, rtol=1e-11))
    resumed = list(pfc.adapt(corner_problem(), max_levels=5, rtol=1e-11, resume=levels[2]))
    assert [level.cells for level in resumed] == [level.cells for level in levels[2:]]


@pytest.mark.parametrize("A", [1.0, pfc.Isotropic("2 + 1/(1 + t)")], ids=["ksp", "snes"])
def test_a_request_on_one_rank_stops_all_in_mid_solve(A, monkeypatch):
    from parfemcouple.solvers.system import System

    problem, precondition = corner_problem(A), System.precondition

    def interrupted(system, residual):
        if system.comm.rank == system.comm.size - 1:
            stopping.requested.set()
        return precondition(system, residual)

    monkeypatch.setattr(System, "precondition", interrupted)
    try:
        with pytest.raises(pfc.Stopped):
            pfc.solve(problem)
    finally:
        stopping.requested.clear()


@pytest.mark.parametrize("name", ["l-shape", "cube"])
@pytest.mark.parametrize("mode", ["adaptive", "uniform"])
def test_a_mesh_that_must_exceed_the_limit_is_not_built(name, mode, monkeypatch):
    problem = pfc.Problem(pfc.shape(name), f=1)
    first, second = pfc.adapt(problem, mode=mode, theta=0.9, max_levels=2)
    assert len(list(pfc.adapt(problem, mode=mode, theta=0.9, max_cells=second.cells))) == 2
    monkeypatch.setattr("parfemcouple.adaptivity.loop.next_mesh", None)
    limit = second.cells - 1 if mode == "uniform" else first.cells + 1
    [only] = pfc.adapt(problem, mode=mode, theta=0.9, max_cells=limit)
    assert only.stopped_by == "max_cells"


def test_a_level_is_yielded_before_its_refinement_runs_out_of_memory(monkeypatch):
    def exhaust(*arguments):
        raise MemoryError

    monkeypatch.setattr("parfemcouple.adaptivity.marking.bisect_uniformly", exhaust)
    levels = pfc.adapt(pfc.Problem(pfc.shape("square"), f=1), mode="uniform")
    assert next(levels).index == 0
    with pytest.raises(pfc.SolverError, match="out of memory"):
        next(levels)
