"""The ways to state a problem from Python, and the refusals."""

import numpy as np
import pytest
from cases import blocks

import parfemcouple as pfc

pytestmark = pytest.mark.mpi
POINTS = [[0.3, 0.4], [2.0, 1.0]]


def halves():
    return blocks(2, 4, lambda x: 1 + (x[:, 0] > 0.5))


def values(**data):
    return pfc.solve(pfc.Problem(halves(), **{"f": 1} | data), rtol=1e-11)(POINTS)


@pytest.mark.parametrize(
    "A",
    [
        [["2 + x", 0], [0, 3]],
        [lambda x: 2 + x[:, 0], 3],
        lambda x: np.column_stack([2 + x[:, 0], 3 + 0 * x[:, 0]]),
        pfc.Linear(lambda x: np.diag([2, 3]) + x[:, :1, None] * np.diag([1, 0])),
        {1: ["2 + x", 3], ...: ["x + 2", "3"]},
    ],
)
def test_spellings_of_one_linear_law_agree(A):
    np.testing.assert_allclose(values(A=A), values(A=["2 + x", 3]), rtol=1e-8)


def test_spellings_of_one_nonlinear_law_agree():
    def tangent(p):
        return (1 + (p**2).sum(axis=1))[:, None, None] * np.eye(2) + 2 * p[:, :, None] * p[:, None, :]

    laws = [
        pfc.Isotropic("1 + t**2"),
        pfc.Isotropic(lambda t: 1 + t**2),
        pfc.Isotropic(lambda t: 1 + t**2, dg=lambda t: 2 * t),
        pfc.Nonlinear(lambda p: (1 + (p**2).sum(axis=1, keepdims=True)) * p, tangent),
    ]
    results = [values(A=law, f=30) for law in laws]
    np.testing.assert_allclose(results[1:], [results[0]] * 3, rtol=1e-8)


@pytest.mark.parametrize("dg", [1, "1", lambda t: 1])
def test_a_constant_derivative_may_be_given_in_any_way(dg):
    np.testing.assert_allclose(values(A=pfc.Isotropic(lambda t: 1 + t, dg)), values(A=pfc.Isotropic("1 + t")))


def test_functions_may_change_their_arguments():
    def shifted(x):
        x -= 0.5
        return x[:, 0]

    def doubled(p):
        p *= 2
        return p

    functions = {"A": pfc.Nonlinear(doubled, lambda p: 2 * np.eye(2)), "f": shifted, "u0": shifted}
    changing, plain = (
        pfc.solve(pfc.Problem(halves(), **data), rtol=1e-11)
        for data in (functions, {"A": np.array(2.0), "f": "x - 0.5", "u0": "x - 0.5"})
    )
    np.testing.assert_allclose(changing(POINTS), plain(POINTS), rtol=1e-8)
    assert pfc.estimate(changing).relative == pytest.approx(pfc.estimate(plain).relative)


def test_gathered_arrays_are_the_callers_own():
    solution = pfc.solve(pfc.Problem(halves(), f=1))
    before = solution(POINTS)
    for array in (*solution.gather(), pfc.boundary_operators(solution.mesh).nodes):
        array[:] = 0
    np.testing.assert_array_equal(solution(POINTS), before)
    assert solution.gather().facets.any()


def test_an_exact_flux_may_vanish_between_regions():
    A, u = {1: 1, 2: 5}, "(x - 0.5)**2"
    stated = values(A=A, f={1: -2, 2: -10}, u0=u, phi0={1: "(2*x - 1) * nx", 2: "(10*x - 5) * nx"})
    np.testing.assert_allclose(values(A=A, f=None, exact=pfc.Exact(u)), stated, rtol=1e-8)


def test_an_exact_flux_may_jump_at_a_fixed_region():
    problem = pfc.Problem(halves(), A={2: 3}, fixed={1: 0}, exact=pfc.Exact("where(x < 0.5, 0, x - 0.5)"))
    solution = pfc.solve(problem, rtol=1e-11)
    assert solution.error_h1() < 1e-8
    assert solution.sources["1"] == pytest.approx(-3)


def test_a_coefficient_that_jumps_with_position_acts_like_two_regions():
    by_formula, by_region = (
        pfc.estimate(pfc.solve(pfc.Problem(halves(), A=A, f=1), rtol=1e-11))
        for A in ("where(x < 0.5, 1, 9)", {1: 1, 2: 9})
    )
    assert by_formula.total == pytest.approx(by_region.total, rel=1e-8)


def test_an_exact_solution_may_be_functions():
    functions = pfc.Exact(lambda x: x[:, 0] ** 3, gradient=lambda x: 3 * x**2 * [1, 0])
    errors = [
        pfc.solve(pfc.Problem(halves(), exact=each)).error_h1() for each in (functions, pfc.Exact("x**3"))
    ]
    assert errors[0] == pytest.approx(errors[1], rel=1e-6)


def fails_on_the_right(x):
    if (x[:, 0] + x[:, 1] > 1.7).any():
        raise KeyError("no table")
    return x[:, 0]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"A": {"yoke": 2}}, 'no region "yoke"; it has "1", "2"'),
        ({"A": {1: 2}}, 'region "2" has no material'),
        ({"A": -1}, "not strongly monotone"),
        ({"A": [[1, 3], [3, 1]]}, "eigenvalue -2"),
        ({"A": pfc.Isotropic("1/(1 + t**2)"), "f": 100}, "flux must rise"),
        ({"A": [1, 2, 3]}, "the mesh is 2D"),
        ({"P": [1, 2, 3]}, "needs 2 entries"),
        ({"P": 1}, "list of 2"),
        ({"f": float("nan")}, "finite number"),
        ({"f": "sqrt(1.7 - x - y)"}, r"not finite at \("),
        ({"f": fails_on_the_right}, "f failed with KeyError"),
        ({"f": lambda x: x}, "must give shape"),
        ({"phi0": "log(1.7 - x - y)"}, "not finite"),
        ({"A": pfc.Isotropic(lambda t: np.where(t > 0.05, np.nan, 1))}, "not finite at t = "),
        ({"A": {1: 1, 2: 2}, "f": None, "exact": pfc.Exact("x")}, "normal flux of the exact u jumps by 1"),
        ({"f": None, "exact": pfc.Exact("abs(x - 0.5)")}, "jumps by 2"),
        ({"A": "where(x < 0.5, 1, 9)", "f": None, "exact": pfc.Exact("x")}, "jumps by 8"),
        ({"exact": "x"}, "exact must be of type Exact, not str"),
        ({"f": lambda x: np.linalg.norm(x)}, "not one for each"),
        ({"P": lambda x: x[0]}, "not one for each"),
        ({"P": np.array(1.0)}, "list of 2"),
        ({"f": 1e200}, "too large"),
        ({"f": 1e200, "A": pfc.Isotropic("1 + t")}, "too large"),
        ({"fixed": [1]}, "fixed must be of type Mapping"),
        ({"fixed": {"lid": 1}}, 'no region or facet group "lid"'),
        ({"fixed": {1: 0, 2: 1}}, "touch at"),
    ],
)
def test_bad_data_are_refused_on_all_ranks(data, message):
    with pytest.raises(pfc.InputError, match=message):
        values(**data)


@pytest.mark.parametrize(
    "options",
    [
        {"coupling": "costabel"},
        {"theta": 0},
        {"rtol": -1},
        {"max_cells": "many"},
        {"mode": "fast"},
        {"stabilize": "no"},
        {"resume": "state.h5"},
    ],
    ids=str,
)
def test_bad_options_are_refused_before_the_first_level(options):
    with pytest.raises(pfc.InputError, match=next(iter(options))):
        pfc.adapt(pfc.Problem(halves()), **options)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda level: pfc.solve(level.mesh), "type Problem, not Mesh"),
        (lambda level: pfc.adapt(level.mesh), "type Problem, not Mesh"),
        (lambda level: pfc.solve(level.solution.problem, start=level), "type Solution, not Level"),
        (lambda level: pfc.estimate(level), "type Solution, not Level"),
        (lambda level: pfc.mark(level.solution), "type Estimate, not Solution"),
        (lambda level: pfc.mark([]), "at least one"),
        (lambda level: pfc.refine(level), "type Mesh, not Level"),
        (lambda level: pfc.refine(level.mesh, level.estimate), "type Marks, not Estimate"),
        (lambda level: pfc.refine(level.mesh, pfc.Marks(level.estimate.gather() > 0, [])), "of a mask"),
        (lambda level: pfc.refine(level.mesh, pfc.Marks([1.5], [])), "whole numbers"),
        (lambda level: pfc.refine(level.mesh, pfc.Marks([], [[1, 2], [3]])), "rows of two"),
        (lambda level: pfc.refine(level.mesh, pfc.Marks([2**32], [])), "do not fit"),
        (lambda level: pfc.refine(level.mesh, pfc.Marks([], [[0, 3]])), "do not fit"),
        (lambda level: pfc.boundary_operators(level), "type Mesh, not Level"),
        (lambda level: level.solution.problem.on(level), "type Mesh, not Level"),
        (lambda level: level.solution.problem.on(pfc.shape("cube", 1)), "another dimension"),
        (lambda level: pfc.Floating(np.nan), "finite number"),
        (lambda level: pfc.Mesh(np.eye(3)[:, :2], [[0, 1, 2]], comm=None), "comm must be"),
    ],
)
def test_wrong_arguments_are_refused_on_all_ranks(mistake, message):
    level = next(pfc.adapt(pfc.Problem(pfc.shape("square", 2), f=1), mode="none"))
    with pytest.raises(pfc.InputError, match=message):
        mistake(level)


@pytest.mark.mpi(min_size=2)
@pytest.mark.parametrize("last", [[[0.3, 0.5]], POINTS, "nowhere"], ids=["moved", "more", "bad"])
def test_points_that_differ_between_ranks_are_refused(last):
    solution = pfc.solve(pfc.Problem(halves(), f=1))
    comm = solution.mesh.comm
    with pytest.raises(pfc.InputError, match="points"):
        solution(last if comm.rank == comm.size - 1 else POINTS[:1])


def test_all_public_names_exist_and_are_documented():
    assert all(getattr(pfc, name).__doc__ for name in pfc.__all__)
