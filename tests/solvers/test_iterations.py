"""The preconditioner's quality, in GMRES steps from zero to 1e-8."""

import functools

import numpy as np
import pytest
from cases import COUPLINGS, corner_problem, edge_problem

import parfemcouple as pfc
from parfemcouple.solvers.line_search import Line
from parfemcouple.spaces.exterior import exterior_of

each_coupling = pytest.mark.parametrize("coupling", COUPLINGS)


@functools.cache
def graded(dimension):
    problem = corner_problem() if dimension == 2 else edge_problem()
    levels = list(
        pfc.adapt(problem, "johnson-nedelec", theta=0.4, max_cells=8000 if dimension == 2 else 5000)
    )
    return problem.exact, [levels[0].mesh, levels[len(levels) // 2].mesh, levels[-1].mesh]


def most_steps(dimension, A, coupling):
    exact, meshes = graded(dimension)
    return max(pfc.solve(pfc.Problem(mesh, A=A, exact=exact), coupling).linear_iterations for mesh in meshes)


@each_coupling
@pytest.mark.parametrize(("dimension", "limit"), [(2, 30), (3, 35)])
@pytest.mark.parametrize("A", [1, 1e5])
def test_large_coefficients(dimension, limit, A, coupling):
    assert most_steps(dimension, A, coupling) <= limit


@each_coupling
@pytest.mark.parametrize("A", [1e-3, [1e-3, 1], [1e3, 1]], ids=str)
@pytest.mark.mpi
def test_small_and_anisotropic_coefficients(A, coupling):
    assert most_steps(2, A, coupling) <= 45


def test_strong_anisotropy_beside_a_narrow_wedge():
    problem = pfc.Problem(pfc.shape("z-shape"), A=[1e-3, 1], f=1)
    *_, last = pfc.adapt(problem, "johnson-nedelec", max_cells=45_000)
    assert max(pfc.solve(last.solution.problem, coupling).linear_iterations for coupling in COUPLINGS) <= 70


@pytest.mark.parametrize(("dimension", "A"), [(2, 1), (2, 1e-3), (3, 1), (3, 1e5)])
def test_gamg_needs_hardly_more_steps_than_hypre(monkeypatch, dimension, A):
    usual = most_steps(dimension, A, "johnson-nedelec")
    monkeypatch.setattr("parfemcouple.solvers.inverses.has_package", lambda name: False)
    assert most_steps(dimension, 1.001 * A, "johnson-nedelec") <= 1.3 * usual  # the same A would reuse hypre


@pytest.mark.parametrize(("dimension", "limit"), [(2, 2.5), (3, 4)])
def test_the_inverse_of_v_is_close_on_graded_meshes(dimension, limit):
    exterior = exterior_of(graded(dimension)[1][-1 if dimension == 2 else 1], "standard", "dense")
    eigenvalues = np.linalg.eigvals([exterior.precondition(row) for row in exterior.blocks[0].single]).real
    assert 0 < eigenvalues.max() / eigenvalues.min() < limit


def test_later_levels_start_from_the_last():
    level = list(pfc.adapt(corner_problem(pfc.Isotropic("2 + 1/(1 + t)")), theta=0.5, max_cells=3000))[-1]
    cold = pfc.solve(level.solution.problem)
    assert level.newton_steps < cold.newton_steps
    assert level.linear_iterations < cold.linear_iterations


@each_coupling
@pytest.mark.parametrize("applied", [1e-3, 0.3, 30])
def test_newton_converges_on_a_sharp_knee(coupling, applied):
    iron = pfc.Isotropic("1 + 3000 / sqrt(1 + (3000*t)**2)")
    problem = pfc.Problem(pfc.shape("square", 12), A=iron, u0=f"{applied}*x", phi0=f"{applied}*nx")
    assert pfc.solve(problem, coupling).newton_steps <= 45


@pytest.mark.mpi
@pytest.mark.parametrize("order", [1, 2])
def test_the_foreseen_flux_shortens_the_way_out_of_saturation(order, monkeypatch):
    iron = pfc.Isotropic("1 + 3000 / sqrt(1 + (3000*t)**2)")
    mesh = pfc.shape("cube", 4)
    weak, strong = (pfc.Problem(mesh, A=iron, u0=f"{h}*x", phi0=f"{h}*nx") for h in (0.3, 3))
    saturated = pfc.solve(strong, order=order)
    solution = pfc.solve(weak, order=order, start=saturated)
    monkeypatch.setattr(Line, "foreseen_flux", lambda _: None)
    by_exact_tangents = pfc.solve(weak, order=order, start=saturated)
    assert solution.newton_steps <= 0.7 * by_exact_tangents.newton_steps
    np.testing.assert_allclose(solution.gather().u, by_exact_tangents.gather().u, atol=1e-7)
