"""The coupled matrix, PETSc's options, and failure to converge."""

import logging

import numpy as np
import pytest
from cases import COUPLINGS, SATURATING, corner_problem

import parfemcouple as pfc
from parfemcouple.coupled.assembly import assemble
from parfemcouple.coupled.discretisation import Discretisation
from parfemcouple.solvers import preconditioner
from parfemcouple.solvers.convergence import StoppingRule
from parfemcouple.solvers.extended import Extended
from parfemcouple.solvers.options import defaults
from parfemcouple.solvers.settings import Method


def matrix_of(coupling, A=1.0, **options):
    system = assemble(
        Discretisation(pfc.Problem(pfc.shape("l-shape"), A=A)), Method(coupling, **options)
    ).system
    return np.array([system.multiply(column) / system.scale for column in np.eye(len(system.scale))]).T


@pytest.mark.parametrize("coupling", COUPLINGS)
def test_stabilisation_makes_the_form_elliptic(coupling):
    plain, stabilised = (matrix_of(coupling, stabilize=flag) for flag in (False, True))
    assert np.linalg.eigvalsh(plain + plain.T)[0] < 1e-12
    assert np.linalg.eigvalsh(stabilised + stabilised.T)[0] > 1e-3
    added = stabilised - plain
    assert np.linalg.matrix_rank(added, tol=1e-10) == 1
    np.testing.assert_allclose(added, added.T, atol=1e-10)


def test_bielak_maccamy_is_the_transpose_of_johnson_nedelec():
    A = [[2, 0.5], [0.5, 1]]
    np.testing.assert_allclose(matrix_of("bielak-maccamy", A), matrix_of("johnson-nedelec", A).T, atol=1e-11)


@pytest.mark.mpi
def test_new_data_reuse_the_operators_and_the_preconditioner(monkeypatch):
    problem = pfc.Problem(pfc.shape("square"), A=3, f=1)
    first = pfc.solve(problem)([[2, 2]])
    monkeypatch.delattr(preconditioner.BlockPreconditioner, "__init__")
    monkeypatch.delattr("parfemcouple.spaces.exterior.Exterior.__init__")
    assert pfc.solve(problem.replace(f=2))([[2, 2]]) == pytest.approx(2 * first)
    assert pfc.solve(pfc.Problem(problem.mesh, A=3, f=3))([[2, 2]]) == pytest.approx(3 * first)


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("A", "options", "message"),
    [
        (1.0, {"ksp_max_it": 2}, "linear solver did not converge.*2 steps"),
        (SATURATING, {"snes_max_it": 1}, "Newton's method did not converge"),
        (SATURATING, {"ksp_max_it": 1}, "DIVERGED_LINEAR_SOLVE"),
    ],
)
def test_no_convergence_is_an_error(A, options, message):
    with defaults("", options), pytest.raises(pfc.SolverError, match=message):
        pfc.solve(corner_problem(A))


def test_a_solver_that_claims_too_much_is_caught(monkeypatch):
    monkeypatch.setattr("parfemcouple.solvers.escalation.direct_fits", lambda *_: False)
    with defaults("", {"ksp_convergence_test": "skip", "ksp_max_it": 1}), pytest.raises(pfc.SolverError):
        pfc.solve(corner_problem())


@pytest.mark.mpi
@pytest.mark.parametrize("options", [{"ksp_type": "fgmres"}, {"fem_pc_type": "gamg"}], ids=str)
def test_other_petsc_solvers_give_the_same_answer(options):
    expected = pfc.solve(corner_problem()).error_h1()
    with defaults("", options):
        assert pfc.solve(corner_problem()).error_h1() == pytest.approx(expected, rel=1e-6)


@pytest.mark.mpi
@pytest.mark.parametrize("option", ["ksp_type", "fem_pc_type"])
def test_a_wrong_petsc_option_is_bad_input(option):
    with defaults("", {option: "nonsense"}), pytest.raises(pfc.InputError, match="nonsense"):
        pfc.solve(corner_problem())


@pytest.mark.mpi
@pytest.mark.parametrize("options", [{}, {"solver": "direct"}], ids=str)
@pytest.mark.parametrize("coupling", ["symmetric", "johnson-nedelec"])
def test_a_petsc_without_hypre_and_mumps_will_do(monkeypatch, options, coupling):
    expected = pfc.solve(corner_problem([1e-3, 1]), coupling).error_h1()
    monkeypatch.setattr("parfemcouple.solvers.inverses.has_package", lambda name: False)
    assert pfc.solve(corner_problem([1e-3, 1]), coupling, **options).error_h1() == pytest.approx(
        expected, rel=1e-5
    )


@pytest.mark.mpi
def test_a_dense_run_that_cannot_fit_is_refused_with_the_figure(monkeypatch):
    monkeypatch.setattr("parfemcouple.spaces.exterior.available_bytes", lambda: 5e7)
    with pytest.raises(pfc.InputError, match=r"need 0\.1 GB"):
        pfc.solve(pfc.Problem(pfc.shape("cube", 16), f=1), operators="dense")


@pytest.mark.parametrize(("coupling", "count"), [("symmetric", 0), ("johnson-nedelec", 1)])
def test_a_small_coefficient_gets_one_warning(caplog, coupling, count):
    with caplog.at_level(logging.WARNING, "parfemcouple"):
        list(pfc.adapt(corner_problem(0.25), coupling, max_levels=3))
    assert caplog.text.count("c_ell > 1/4") == count


@pytest.mark.mpi
@pytest.mark.parametrize(("circulating", "expected"), [(None, 1e-3), (-0.5, 2e-3)])
def test_a_step_is_measured_against_the_whole_field(circulating, expected):
    """The gradient of u = 100 + x is 1, whatever is fixed. A circulating field adds to it."""
    square = pfc.shape("square", 4).gather()
    points = (square.points - square.points.min(axis=0)) / np.ptp(square.points, axis=0)
    left = np.flatnonzero(points[:, 0] == 0)
    left = left[np.argsort(points[left, 1])]
    mesh = pfc.Mesh(points, square.cells, facet_groups={"left": np.column_stack([left[:-1], left[1:]])})
    discrete = Discretisation(pfc.Problem(mesh, fixed={"left": 100}))
    equations = assemble(discrete, Method())
    unknowns = equations.system.unknowns
    piece = discrete.space.piece
    if circulating:
        samples = np.full((len(piece.cells), 1, 2), [circulating, 0])
        equations.data = equations.data._replace(circulating=samples)
    x = piece.points[: piece.owned_nodes, 0]
    state, step = equations.zero() + 1, equations.zero()
    state[: unknowns.count] = unknowns.average(100 + x - equations.data.fixed)
    step[: unknowns.count] = unknowns.average(x / 1000)
    share = StoppingRule(equations, 1e-8).share_of_fields(step, Extended.of(state))
    assert share == pytest.approx(expected)


@pytest.mark.mpi
@pytest.mark.parametrize(("strong_domain", "is_done"), [(None, False), (1, False), (0, True)])
def test_a_dual_resolves_its_weak_field_only_where_the_solution_is_strong(strong_domain, is_done):
    """The dual's field is 1 outside a frame and 1e-6 in its cavity, and its residual lies between."""
    square = pfc.shape("square", 3).gather()
    middles = square.points[square.cells].mean(axis=1) - square.points.mean(axis=0)
    is_frame = abs(middles).max(axis=1) > np.ptp(square.points) / 6
    equations = assemble(
        Discretisation(pfc.Problem(pfc.Mesh(square.points, square.cells[is_frame]), f=1)), Method()
    )
    system = equations.system
    domains = system.blocks.boundary.domains[system.blocks.exterior.rows]
    dual = Extended.of(np.concatenate([np.zeros(system.unknowns.count), np.where(domains, 1e-6, 1)]))
    primal = None if strong_domain is None else np.where(domains == strong_domain, 1, 1e-6)
    rule = StoppingRule(equations, 1e-4, primal)
    assert (rule.goal(dual, 9e-5 * rule.at_zero) is None) == is_done
