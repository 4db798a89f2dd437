"""At order 1, adaptive refinement converges to the true shape's solution."""

import numpy as np
import pytest
from curved_meshes import round_mesh

import parfemcouple as pfc

pytestmark = pytest.mark.mpi
MU0 = 4e-7 * np.pi


def distributed(*arguments, **options):
    return pfc.Mesh.distribute(round_mesh(*arguments, **options))


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_faceting_part_measures_the_field_in_the_missing_volume(dimension):
    """The solution is x inside and 0 outside, so no residual is left, and grad u and the flux have size 1."""
    mesh = distributed(dimension, splits=2)
    problem = pfc.Problem(mesh, exact=pfc.Exact(u="x", u_ext="0"))
    estimate = pfc.estimate(pfc.solve(problem))
    whole = mesh.gather()
    corners = whole.points[whole.cells]
    flat = abs(np.linalg.det(corners[:, 1:] - corners[:, :1])).sum() / (2 if dimension == 2 else 6)
    missing = np.pi * (1 if dimension == 2 else 4 / 3) - flat
    # The slivers are measured along the facets' normals, which leaves out the wedges between them.
    assert 0.95 < estimate.faceting**2 / (5**2 * 2 * missing) < 1.001
    assert np.sum(estimate.gather() ** 2) == pytest.approx(estimate.total**2)
    assert estimate.total == pytest.approx(estimate.faceting, rel=1e-4)


def test_an_interface_is_refined_where_no_residual_asks_for_it():
    problem = pfc.Problem(distributed(2, (0, 1, 2)), exact=pfc.Exact(u="x", u_ext="0"))
    *_, last = pfc.adapt(problem, theta=0.5, max_levels=6)
    radii = np.linalg.norm(last.mesh.gather().points, axis=1)
    assert np.isclose(radii, 1, atol=1e-4).sum() >= 4 * 8


def test_a_round_shield_converges_at_least_like_one_over_the_cells():
    mu, ratio = 100, 0.8
    expected = 4 * mu / ((mu + 1) ** 2 - ratio**2 * (mu - 1) ** 2)
    problem = pfc.Magnetostatics(distributed(2, (ratio, 1), 2), "m", mu_r=mu, applied=[1, 0])
    levels = list(pfc.adapt(problem, theta=0.7, max_cells=3000))
    errors = [abs(problem.probe(each.solution, [[0, 0]])["B"][0, 0] / expected - 1) for each in levels]
    estimates = [each.estimate.total**2 for each in levels]
    slope = np.polyfit(np.log([each.cells for each in levels[-4:]]), np.log(estimates[-4:]), 1)[0]
    assert slope < -0.95
    assert errors[-1] < errors[0] / 30


def test_a_round_wire_keeps_its_current_on_every_level():
    problem = pfc.Magnetostatics(distributed(2), "m", current=100)
    for level in pfc.adapt(problem, mode="uniform", max_levels=3):
        field = problem.probe(level.solution, [[10, 0]])["B"][0, 1]
        assert field == pytest.approx(MU0 * 100 / (2 * np.pi * 10), rel=1e-6)


def test_a_charged_ball_keeps_its_charge_on_every_level():
    problem = pfc.Electrostatics(distributed(3), "m", charge_density=1e-9)
    expected = 1e-9 / (3 * 8.8541878e-12 * 20)
    for level in pfc.adapt(problem, mode="uniform", max_levels=2, accuracy="high"):
        assert problem.probe(level.solution, [[20, 0, 0]])["V"][0] == pytest.approx(expected, rel=2e-3)
