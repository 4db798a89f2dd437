import numpy as np
import pytest
from cases import blocks, deviation, hollow
from physics_cases import MU0, ball, box, error_beside_conductor, magnet_field, mesh_of

import parfemcouple as pfc

UP = [0, 0, 1]
POINTS = np.random.default_rng(0).uniform(-30, 30, (200, 3))


def ring():
    """A square ring around the z axis through (0.5, 0.5), with a hole of 0.6."""
    return blocks(3, 5, lambda x: (abs(x[:, :2] - 0.5).max(axis=1) > 0.3) * (abs(x[:, 2] - 0.5) < 0.1))


def test_a_loop_is_the_limit_of_polygons():
    axis, first = np.array([2, 1, 2]) / 3, np.array([1, 0, -1]) / 2**0.5
    angles = np.linspace(0, 2 * np.pi, 1000)[:, None]
    polygon = pfc.Polyline(3 + 10 * (np.cos(angles) * first + np.sin(angles) * np.cross(axis, first)), 7)
    loop = pfc.Loop([3, 3, 3], 5 * axis, 10, 7)
    assert deviation(polygon.field(POINTS), loop.field(POINTS)) < 1e-4
    np.testing.assert_allclose(loop.field(3 + 10 * axis[None])[0], 7 / 20 / 8**0.5 * axis)


def test_a_round_winding_is_a_sum_of_loops():
    nodes = list(zip(*np.polynomial.legendre.leggauss(20)))
    x = POINTS[abs(np.hypot(*POINTS[:, :2].T) - 11) > 3]
    loops = sum(pfc.Loop([0, 0, 2 * z], UP, 11 + r, a * b).field(x) for r, a in nodes for z, b in nodes)
    assert deviation(pfc.Winding([0, 0, 0], UP, 10, 12, 4, 4).field(x), loops) < 1e-8


def test_a_thin_rectangular_racetrack_is_a_magnet():
    coil = pfc.Winding([0, 0, 0], UP, 0, 1e-3, 6, 6, straight=[4, 10], direction=[0, 1, 0])
    x = POINTS[abs(POINTS).max(axis=1) > 6]
    assert deviation(coil.field(x), magnet_field([-5, -2, -3], [5, 2, 3], x)) < 1e-3


def test_the_field_inside_a_winding_has_its_current_as_curl():
    coil = pfc.Winding([0, 0, 0], UP, 2, 6, 5, 20, straight=[8, 0], direction=[1, 0, 0])
    slopes = [
        np.diff(coil.field(np.add([1, -3, 1], np.outer([-1e-3, 1e-3], e))), axis=0)[0] / 2e-3
        for e in np.eye(3)
    ]
    assert slopes[1][2] - slopes[2][1] == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize("point", [[1, -3, 1], [7, 3, -2], [-5.5, -1.5, 2.4], [0, 9, 1]])
def test_the_field_in_and_around_a_racetrack_is_the_curl_of_its_potential(point):
    coil = pfc.Winding([0, 0, 0], UP, 2, 6, 5, 1, straight=[8, 0], direction=[1, 0, 0])
    steps = 1e-3 * np.eye(3)
    slopes = (coil.unit_potential(point + steps) - coil.unit_potential(point - steps)) / 2e-3
    curl = np.cross(np.eye(3), slopes).sum(axis=0)
    assert deviation(curl, coil.field(np.array([point], float))[0]) < 1e-6


def test_points_on_conductors_give_numbers(caplog):
    coils = [
        pfc.Loop([0, 0, 5], UP, 2, 1),
        pfc.Polyline([[0, 0, 7], [1, 0, 7], [0, 1, 7]], 1),
        pfc.Winding([0, 0, 10], UP, 1, 2, 2, 1),
    ]
    problem = pfc.Magnetostatics(pfc.shape("cube", 1), "mm", coils=coils)
    x = [
        [2, 0, 5],
        [0, 0, 7],
        [0.5, 0, 7],
        [3, 0, 7],
        [1.5, 0, 11],
        [2, 0, 11],
        [0, -1, 9],
    ]
    assert abs(problem.probe(pfc.solve(problem), x)["B"]).max() < 0.01
    assert "on a thin wire" in caplog.text


@pytest.mark.mpi
@pytest.mark.parametrize(("dimension", "divisions"), [(2, 16), (3, 8)])
def test_the_error_in_iron_does_not_grow_with_mu_r(dimension, divisions):
    low, high = (error_beside_conductor(dimension, mu_r, divisions) for mu_r in (10, 1e5))
    assert high < 1.1 * low < 0.16


@pytest.mark.mpi
def test_a_loop_pulls_a_magnet_as_the_magnet_pulls_its_wire():
    loop = pfc.Loop([1, 0, 7], UP, 6, 100)
    mesh = mesh_of(magnet=box([-5, -5, 0], [5, 5, 5], [6, 6, 3]))
    problem = pfc.Magnetostatics(mesh, "mm", Br=UP, coils=[loop])
    x = loop.samples()
    steps = 1e-3 * np.cross(UP, x - [1, 0, 7]) * 2 * np.pi / len(x)
    on_wire = 100 * np.cross(steps, magnet_field([-5, -5, 0], [5, 5, 5], x)).sum(axis=0)
    assert deviation(problem.report(pfc.solve(problem))["bodies"][0]["force"], -on_wire) < 0.02


@pytest.mark.mpi
def test_a_shield_keeps_in_the_field_of_a_coil_in_its_cavity():
    """Inside iron of infinite mu_r, a small loop's images add m / (4 pi a^3) at the centre."""
    mesh, loop = mesh_of(wall=ball(3, 8, 1.2, inner=1, layers=2)), pfc.Loop([0, 0, 0], UP, 0.1, 1)
    problem = pfc.Magnetostatics(mesh, "m", mu_r=1e5, coils=[loop])
    x = np.array([[0, 0, 0.0], [0, 0, 2]])
    H, free = problem.probe(pfc.solve(problem), x)["H"][:, 2], loop.field(x)[:, 2]
    assert H[0] - free[0] == pytest.approx(0.1**2 / 4, rel=0.03)
    assert 0 < H[1] < 3e-4 * free[1]


def test_air_in_the_mesh_leaves_the_field_of_a_coil_as_it_is():
    coil = pfc.Winding([0.5, 0.5, 0.5], UP, 0.9, 1.2, 0.5, 100)
    problem = pfc.Magnetostatics(ring(), "cm", coils=[coil])
    x = np.array([[0.5, 0.5, 0.5], [1.5, 0.5, 0.5], [3, 1, 2]])
    assert deviation(problem.probe(pfc.solve(problem), x)["B"], 100 * MU0 * coil.field(x)) < 2e-3


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("coil", "message"),
    [
        (pfc.Loop([0.1, 0.5, 0.5], [0, 1, 0], 0.05, 1), "coil 2 passes through a body"),
        (pfc.Polyline([[0.13, 0.45, -500], [0.13, 0.45, 400], [-700, 0, 0]], 1), "coil 2 passes through"),
        (pfc.Winding([0.5, 0.5, 0.5], UP, 0.6, 0.9, 1, 1), "coil 2 passes through a body"),
    ],
)
def test_a_coil_in_a_body_is_refused(coil, message):
    with pytest.raises(pfc.InputError, match=message):
        pfc.Magnetostatics(ring(), "mm", mu_r=100, coils=[pfc.Loop([0, 0, 3], UP, 1, 1e6), coil])


def test_opposite_currents_may_pass_through_one_ring():
    coils = [pfc.Loop([x, 0.5, 0.5], [0, 1, 0], 0.25, 1) for x in (0.1, 0.9)]
    problem = pfc.Magnetostatics(ring(), "m", coils=coils)
    x = np.array([[0.5, 2, 0.5]])
    assert deviation(problem.probe(pfc.solve(problem), x)["H"], sum(coil.field(x) for coil in coils)) < 0.1


def test_a_coil_cannot_leave_a_cavity():
    with pytest.raises(pfc.InputError, match="passes through"):
        pfc.Magnetostatics(blocks(3, 5, hollow), "mm", coils=[pfc.Loop([1, 0.5, 0.5], UP, 0.5, 1)])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: pfc.Loop([0, 0], UP, 1, 1), "center must be a list of 3"),
        (lambda: pfc.Loop(UP, [0, 0, 0], 1, 1), "axis must not be zero"),
        (lambda: pfc.Loop(UP, UP, 0, 1), "radius must be above 0"),
        (lambda: pfc.Polyline([[0, 0, 0], UP], 1), "three different points"),
        (lambda: pfc.Winding(UP, UP, 2, 1, 1, 1), "outer_radius must be larger"),
        (lambda: pfc.Winding(UP, UP, 1, 2, 1, 1, [1, 1]), "needs the direction"),
        (lambda: pfc.Winding(UP, UP, 1, 2, 1, 1, [1, 1], UP), "across the axis"),
    ],
)
def test_an_impossible_coil_is_refused(make, message):
    with pytest.raises(pfc.InputError, match=message):
        make()
