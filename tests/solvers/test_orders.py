"""The solvers at orders 2 and 3."""

import numpy as np
import pytest
from cases import COUPLINGS
from hard_meshes import in_field, plates

import parfemcouple as pfc
from parfemcouple.solvers import schur
from parfemcouple.solvers.escalation import Stage


@pytest.fixture(autouse=True)
def as_if_large(monkeypatch):
    """These meshes are so small that they would be factorised."""
    monkeypatch.setattr(schur, "MOST_FLUXES", {2: 0, 3: 0})


def steps_by_order(problem, coupling="symmetric"):
    return [pfc.solve(problem, coupling, order=order).linear_iterations for order in (1, 2, 3)]


@pytest.mark.parametrize("coupling", COUPLINGS)
@pytest.mark.parametrize("A", [1e-3, 1, 1e5])
def test_steps_at_most_double_on_a_graded_mesh(A, coupling):
    problem = pfc.Problem(pfc.shape("l-shape", edge_layers=6), A=A, f=1, u0="x")
    linear, *higher = steps_by_order(problem, coupling)
    assert max(higher) <= 2 * linear


@pytest.mark.mpi
def test_steps_at_most_double_across_thin_gaps():
    problem = in_field(plates(2, 4, 1e-2, 4))
    linear, *higher = steps_by_order(problem)
    assert max(higher) <= 2 * linear
    assert pfc.solve(problem, order=3).stage == Stage.NETWORK


@pytest.mark.mpi
@pytest.mark.parametrize("options", [{"solver": "direct"}, {"stabilize": True}], ids=str)
def test_other_ways_give_the_same_solution(options):
    problem = pfc.Problem(pfc.shape("l-shape"), A=2, f=1, u0="x")
    points = [[1, 1], [-0.1, 0.1]]
    expected = pfc.solve(problem, order=3)(points)
    assert pfc.solve(problem, order=3, **options)(points) == pytest.approx(expected, rel=1e-6)


@pytest.mark.mpi
@pytest.mark.parametrize("operators", ["dense", "fmm"])
def test_the_operators_map_a_constant_as_they_must(operators):
    matrices = pfc.boundary_operators(pfc.shape("square", 3), operators=operators, order=3)
    assert matrices.K.getSize() == (36, 36)
    ones = matrices.K.createVecRight()
    ones.set(1)
    np.testing.assert_allclose((matrices.K @ ones).array, -(matrices.M @ ones).array / 2, atol=1e-12)
    assert (matrices.W @ ones).norm() < 1e-12


def test_edge_layers_in_space_take_few_steps():
    mesh = pfc.shape("cube", 1, edge_layers=3)
    problem = pfc.Magnetostatics(mesh, "mm", Br=[0, 0.3, 1.2], mu_r=1.05)
    assert pfc.solve(problem, order=2).linear_iterations <= 35


@pytest.mark.mpi
@pytest.mark.parametrize("ground", [None, {"z": -0.05, "field": "normal"}], ids=["free", "grounded"])
def test_dense_operators_in_space_need_no_network_for_needles(ground):
    mesh = pfc.shape("cube", 1, edge_layers=1, order=3)
    problem = pfc.Electrostatics(mesh, "m", eps_r=3, applied=[0, 0, 1], half_space=ground)
    solution = pfc.solve(problem, order=3)
    assert solution.stage == Stage.BLOCK
    assert solution.linear_iterations < 30


@pytest.mark.mpi
def test_multipole_operators_need_no_network_for_needles_either():
    problem = pfc.Electrostatics(
        pfc.shape("cube", 1, edge_layers=2, order=2), "m", eps_r=3, applied=[0, 0, 1]
    )
    solution = pfc.solve(problem, order=2, operators="fmm")
    assert solution.stage == Stage.BLOCK
    assert solution.linear_iterations < 35
    np.testing.assert_allclose(solution.gather().u, pfc.solve(problem, order=2).gather().u, atol=1e-4)
