"""The exact inverse of small systems, against the pivoted factorisation of the whole matrix."""

import numpy as np
import pytest
from cases import COUPLINGS
from hard_meshes import blocks, box, in_field, joined, plates

import parfemcouple as pfc
from parfemcouple.solvers.escalation import Stage
from parfemcouple.solvers.inverses import has_package
from parfemcouple.solvers.serial_factors import SerialCholesky, SerialLU

STEEL = pfc.BHCurve([0, 100, 300, 1000, 10_000, 100_000], [0, 0.7, 1.25, 1.5, 1.8, 2.1])


def assert_exact(problem, coupling="symmetric", steps=2):
    solution = pfc.solve(problem, coupling, order=2)
    assert solution.stage == Stage.CONDENSED
    assert solution.linear_iterations <= steps * max(solution.newton_steps, 1)
    expected = pfc.solve(problem, coupling, order=2, solver="direct").gather().u
    np.testing.assert_allclose(solution.gather().u, expected, atol=1e-6 * abs(expected).max())


@pytest.mark.mpi
@pytest.mark.parametrize("coupling", COUPLINGS)
def test_saturating_plates(coupling):
    assert_exact(in_field(plates(2, 2, 1e-2, 2), bh=STEEL), coupling)


@pytest.mark.mpi
def test_fixed_and_floating_electrodes():
    assert_exact(pfc.Electrostatics(blocks(2, 2), "mm", voltage={"1": 1, "2": 0}, charge={"3": 0, "4": 0}))


def test_a_high_contrast_on_a_graded_mesh_keeps_its_digits():
    problem = pfc.Problem(pfc.shape("l-shape", edge_layers=6), A=1e8, f=1, u0="x")
    found, expected = (pfc.solve(problem, order=3, rtol=rtol)([[1, 1]]) for rtol in (1e-8, 1e-13))
    assert found == pytest.approx(expected, rel=2e-8)


def test_a_material_that_is_not_symmetric():
    assert_exact(pfc.Problem(pfc.shape("l-shape"), A=[[2, 1], [-1, 2]], f=1, u0="x"))


def test_a_conductor_alone_leaves_no_unknown_inside():
    assert_exact(pfc.Electrostatics(pfc.shape("cube", 1), "mm", voltage={"domain": 1}), steps=3)


def test_in_space():
    assert_exact(pfc.Problem(pfc.shape("cube", 1), A=5, f=1, u0="x"), steps=3)


@pytest.mark.mpi
@pytest.mark.parametrize("A", [2, [[2, 1], [-1, 2]]], ids=["cholesky", "lu"])
def test_a_matrix_without_factors_is_left_to_the_iteration(monkeypatch, A):
    kind = SerialCholesky if A == 2 and has_package("cholmod") else SerialLU
    factorise = kind.factorise
    monkeypatch.setattr(kind, "factorise", lambda self, entries: factorise(self, 0 * entries))
    problem = pfc.Problem(pfc.shape("l-shape"), A=A, f=1, u0="x")
    solution = pfc.solve(problem, order=2)
    assert solution.stage == Stage.NETWORK
    expected = pfc.solve(problem, order=2, solver="direct")([[1, 1]])
    assert solution([[1, 1]]) == pytest.approx(expected, rel=1e-6)


@pytest.mark.mpi
def test_goals_end_newton_s_method_early_but_within_their_tolerance():
    problem = pfc.Magnetostatics(pfc.shape("l-shape"), "mm", bh=STEEL, applied=[0.6, 0.3])
    goals = {"regions.domain.mean_H": 1e-3}
    (level,) = pfc.adapt(problem, goals=goals, max_levels=1)
    (exact,) = pfc.adapt(problem, order=level.solution.method.order, rtol=1e-11, max_levels=1)
    found, expected = (each.outputs["regions"]["domain"]["mean_H"] for each in (level, exact))
    assert 0 < np.linalg.norm(found - expected) < 3e-5 * np.linalg.norm(expected)
    assert level.newton_steps < exact.newton_steps


@pytest.mark.mpi
def test_operators_in_tiles_are_inverted_exactly():
    problem = pfc.Problem(pfc.shape("cube", 2), A=3, f=1, u0="x")
    assert pfc.solve(problem, order=2).stage == Stage.CONDENSED


@pytest.mark.mpi
def test_a_borrowed_inverse_follows_the_new_order_of_the_tiles():
    """A small turn changes which facets make up a tile, and with them the order of the rows."""
    first = joined([box(3, 2, 1, [0, 0, 0]), box(3, 1, 1, [2, 0, 0])])
    turned = pfc.move(first, "1", rotate={"degrees": 1, "center": [0.5, 0.5, 0.5], "axis": [1, 2, 3]})
    shelf = {}
    solutions = []
    for mesh in (first, turned):
        mesh.keep("shelf", None, lambda: shelf)
        solutions.append(pfc.solve(pfc.Problem(mesh, A=3, f=1), order=2))
    assert not np.array_equal(first.kept("exterior").rows, turned.kept("exterior").rows)
    assert solutions[0].linear_iterations < solutions[1].linear_iterations <= 6
