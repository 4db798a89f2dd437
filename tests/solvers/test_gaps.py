"""Thin gaps and many bodies: GMRES steps with default settings, and the direct solver's values."""

import logging

import numpy as np
import pytest
from cases import COUPLINGS
from hard_meshes import blocks, in_field, plates

import parfemcouple as pfc
from parfemcouple.solvers import escalation
from parfemcouple.solvers.escalation import Stage

STEEL = pfc.BHCurve([0, 100, 300, 1000, 10_000, 100_000], [0, 0.7, 1.25, 1.5, 1.8, 2.1])


def assert_same(solution, expected):
    found = solution.gather().u
    np.testing.assert_allclose(found, expected.gather().u, atol=1e-5 * abs(found).max())


@pytest.mark.parametrize("coupling", COUPLINGS)
@pytest.mark.parametrize(("dimension", "divisions"), [(2, 8), (3, 2)])
def test_plates_with_thin_gaps(dimension, divisions, coupling):
    problem = in_field(plates(dimension, 12 // dimension, 1e-2, divisions))
    solution = pfc.solve(problem, coupling)
    assert solution.linear_iterations <= 100
    assert solution.stage < Stage.DIRECT
    assert_same(solution, pfc.solve(problem, coupling, solver="direct"))


@pytest.mark.mpi
@pytest.mark.parametrize("floating", [False, True])
def test_many_electrodes(floating):
    names = [str(number + 1) for number in range(64)]
    voltage = {name: index % 3 for index, name in enumerate(names[:2] if floating else names)}
    charge = dict.fromkeys(names[2:], 0.0) if floating else None
    problem = pfc.Electrostatics(blocks(2, 8), "mm", voltage=voltage, charge=charge)
    solution = pfc.solve(problem)
    assert solution.linear_iterations <= 60
    assert solution.sources == pytest.approx(pfc.solve(problem, solver="direct").sources, abs=1e-5)


@pytest.mark.mpi
def test_steps_hardly_grow_with_the_number_of_bodies():
    few, many = (pfc.solve(in_field(blocks(2, side))) for side in (5, 12))
    assert many.stage == Stage.NETWORK
    assert many.linear_iterations <= min(few.linear_iterations + 15, 60)


@pytest.mark.mpi
def test_saturating_steel_and_later_levels_keep_the_stronger_preconditioner():
    first, second = pfc.adapt(in_field(plates(2, 4, 1e-3, 6), bh=STEEL), max_levels=2)
    assert first.solution.stage == Stage.NETWORK
    assert second.linear_iterations <= 18 * second.newton_steps
    assert_same(first.solution, pfc.solve(first.solution.problem, solver="direct"))


def solved_in_turn(moves, dimension=2, coupling="symmetric", order=2, **iron):
    """The second plate of a stack moves, and each solve finds the last one's network on the shelf."""
    first = plates(2, 3, 1e-2, 12) if dimension == 2 else plates(3, 4, 1e-3, 3)
    shelf = {}
    for move in moves:
        mesh = pfc.move(first, "2", translate=move)
        mesh.keep("shelf", None, lambda: shelf)
        with pytest.MonkeyPatch.context() as patch:
            if not shelf:  # the block preconditioner might just do
                patch.setitem(escalation.PATIENCE, Stage.BLOCK, 0)
            solution = pfc.solve(in_field(mesh, **iron), coupling, order=order, operators="fmm")
        yield solution, *shelf.values()


@pytest.mark.mpi
@pytest.mark.parametrize(
    "case",
    [{}, {"bh": STEEL}, {"coupling": "johnson-nedelec", "order": 1}, {"dimension": 3, "order": 1}],
    ids=["linear", "steel", "unsymmetric", "3d"],
)
def test_a_network_serves_the_next_position(case):
    sideways = np.eye(case.get("dimension", 2))[0]
    (first, network), (second, borrowed) = solved_in_turn([0 * sideways, 0.001 * sideways], **case)
    assert borrowed is network and second.stage == Stage.NETWORK
    assert second.linear_iterations < first.linear_iterations
    method = second.method
    assert_same(second, pfc.solve(second.problem, method.coupling, order=method.order, solver="direct"))


@pytest.mark.mpi
def test_a_network_is_made_anew_where_the_borrowed_one_is_slow():
    (first, network), (second, own) = solved_in_turn([[0, 0], [3, 0]])
    assert own is not network and second.stage == Stage.NETWORK
    assert second.linear_iterations <= first.linear_iterations + 10
    assert_same(second, pfc.solve(second.problem, order=2, solver="direct"))


def test_one_body_keeps_the_cheap_preconditioner():
    assert pfc.solve(in_field(pfc.shape("cube", 4))).stage == Stage.BLOCK


@pytest.mark.mpi
@pytest.mark.parametrize("iron", [{"mu_r": 1000}, {"bh": STEEL}], ids=["linear", "steel"])
def test_a_stalled_iteration_turns_to_a_factorisation_and_says_so_once(monkeypatch, caplog, iron):
    monkeypatch.setitem(escalation.PATIENCE, Stage.NETWORK, 0)
    monkeypatch.setattr(escalation, "NetworkPreconditioner", lambda *_: lambda *residuals: residuals)
    problem = in_field(plates(2, 4, 1e-3, 6), **iron)
    with caplog.at_level(logging.INFO, "parfemcouple"):
        first, second = pfc.adapt(problem, operators="fmm", max_levels=2)
    assert caplog.text.count("factorises the whole system") == (problem.mesh.comm.rank == 0)
    assert first.linear_iterations > 40
    assert second.linear_iterations <= 2 * max(second.newton_steps, 1)
    assert_same(first.solution, pfc.solve(problem, solver="direct"))
