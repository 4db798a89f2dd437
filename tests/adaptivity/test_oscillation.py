"""Data that the first mesh's nodes do not see."""

import pytest

import parfemcouple as pfc

pytestmark = pytest.mark.mpi
WAVE = "20*x*(x - 0.5)*(x - 1)"  # zero at the nodes of two divisions, and 0.9375 at x = 0.25


@pytest.mark.parametrize(("shape", "point"), [("square", [0.25, 0]), ("cube", [0.25, 0, 0.5])])
def test_fixed_values_that_vanish_at_the_nodes_are_found(shape, point):
    problem = pfc.Problem(pfc.shape(shape, 2), fixed={"boundary": WAVE})
    first, *_, last = pfc.adapt(problem, theta=0.9, max_cells=1000)
    assert first.estimate.oscillation > 1
    assert last.solution([point])[0] == pytest.approx(0.9375)


def test_a_region_is_refined_for_its_fixed_values():
    mesh = pfc.Mesh([[0, 0], [1, 0], [1, 1], [0, 1]], [[0, 1, 2], [0, 2, 3]], {"all": [0, 1]})
    *_, last = pfc.adapt(pfc.Problem(mesh, fixed={"all": WAVE}), theta=0.9, max_cells=1000)
    assert last.solution([[0.25, 0.5]])[0] == pytest.approx(0.9375)


def test_a_jump_that_vanishes_at_nodes_and_middles_is_found():
    *_, last = pfc.adapt(pfc.Problem(pfc.shape("square", 1), u0=WAVE), max_cells=1000)
    inside, outside = last.solution([[0.25, 0], [0.25, -1e-3]])
    assert inside - outside == pytest.approx(0.9375, rel=0.02)
