"""Fixed values and floating parts."""

import numpy as np
import pytest
from cases import COUPLINGS, blocks, deviation, rate

import parfemcouple as pfc


def pads(x):
    """With four divisions: two regions at the ends of a third."""
    return 1 + (x[:, 0] > 0.25) + (x[:, 0] > 0.75)


@pytest.mark.mpi
@pytest.mark.parametrize("coupling", COUPLINGS)
@pytest.mark.parametrize("dimension", [2, 3])
def test_a_floating_part_is_the_limit_of_a_large_coefficient(dimension, coupling):
    mesh = blocks(dimension, 4, pads)
    points = np.array([[0.1, 0.2, 0.3], [0.6, 0.5, 0.1], [2, 1, 0]])[:, :dimension]
    floating = pfc.solve(
        pfc.Problem(mesh, A=2, f={2: "y"}, fixed={1: pfc.Floating(3.0)}), coupling, rtol=1e-11
    )
    stiff = pfc.solve(pfc.Problem(mesh, A={1: 1e6, ...: 2}, f={1: 12, 2: "y"}), coupling, rtol=1e-9)
    assert deviation(floating(points), stiff(points)) < 1e-5
    assert floating.sources["1"] == pytest.approx(3)


@pytest.mark.mpi
@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("options", [{}, {"solver": "direct"}, {"stabilize": True}], ids=str)
@pytest.mark.parametrize("A", [0.01, pfc.Isotropic("2 + 1/(1 + t)")], ids=["small", "nonlinear"])
def test_fixing_the_values_that_floating_parts_found_gives_their_sources(dimension, options, A):
    mesh, ends = blocks(dimension, 4, pads), np.array([[0.1, 0.5, 0.5], [0.9, 0.5, 0.5]])[:, :dimension]
    floating = pfc.solve(pfc.Problem(mesh, A=A, fixed={1: pfc.Floating(2), 3: pfc.Floating(-2)}), rtol=1e-11)
    shift = 7 if dimension == 2 else 0  # the value at infinity is free there
    left, right = floating(ends) + shift
    fixed = pfc.solve(pfc.Problem(mesh, A=A, fixed={1: left, 3: right}), rtol=1e-11, **options)
    assert fixed.sources == pytest.approx({"1": 2, "3": -2}, rel=1e-7)
    assert fixed(ends + 3) == pytest.approx(floating(ends + 3) + shift, rel=1e-7)


@pytest.mark.mpi
def test_a_mesh_with_no_free_node_is_solved():
    solution = pfc.solve(pfc.Problem(pfc.shape("cube", 4), fixed={"domain": 1}))
    assert solution.sources["domain"] / (4 * np.pi) == pytest.approx(0.66067815, rel=0.02)


def test_the_estimator_ignores_the_reaction_of_an_inner_facet_group():
    """u = |x - 1/2| has a kink on the fixed line, and the mesh resolves it."""
    whole = pfc.shape("square", 4).gather()
    line = np.flatnonzero(whole.points[:, 0] == 0.5)
    line = line[np.argsort(whole.points[line, 1])]
    mesh = pfc.Mesh(whole.points, whole.cells, facet_groups={"line": np.column_stack([line[1:], line[:-1]])})
    problem = pfc.Problem(mesh, f=0, exact=pfc.Exact("abs(x - 0.5)"), fixed={"line": 0})
    for level in pfc.adapt(problem, mode="uniform", max_levels=2, rtol=1e-12):
        assert level.estimate.total < 1e-9
        assert level.solution.sources["line"] == pytest.approx(-2)


def test_given_boundary_values_converge():
    exact = pfc.Exact("exp(x) * sin(2*y)")
    problem = pfc.Problem(pfc.shape("square", 4), exact=exact, fixed={"boundary": "exp(x) * sin(2*y)"})
    levels = list(pfc.adapt(problem, theta=0.5, max_cells=5000))[3:]
    assert rate([each.cells for each in levels], [each.error_h1 for each in levels]) == pytest.approx(
        0.5, abs=0.06
    )
