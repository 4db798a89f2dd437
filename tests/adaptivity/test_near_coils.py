"""The bars of a coil beside an iron ball hold on every level, against Legendre's series."""

import numpy as np
import pytest
from scipy.special import lpmv

import parfemcouple as pfc
from parfemcouple.physics.quantities import MU0

MU_R = 100
AXIS = np.array([0.48, 0.6, 0.64])


@pytest.fixture(scope="module")
def ball(tmp_path_factory):
    path = tmp_path_factory.mktemp("ball") / "ball.geo"
    path.write_text('SetFactory("OpenCASCADE"); Sphere(1) = {0, 0, 0, 1};')
    return pfc.read_mesh(path)


def added_inductance(radius, height):
    """That which the unit ball adds to a loop around its axis."""
    distance = np.hypot(radius, height)
    n = np.arange(1.0, 1500)
    terms = (
        (MU_R - 1) / (n * MU_R + n + 1) / n * distance ** (-2 * n - 1) * lpmv(1, n, height / distance) ** 2
    )
    return np.pi * MU0 * radius**2 / distance * terms.sum()


def pull(radius, height):
    step = 1e-6
    return (added_inductance(radius, height - step) - added_inductance(radius, height + step)) / (4 * step)


def coil_of(kind, radius, height):
    """A loop, or what differs from one by far less than any tolerance here."""
    center = height * AXIS
    if kind == "loop":
        return pfc.Loop(center, AXIS, radius, 1)
    if kind == "winding":
        return pfc.Winding(center, AXIS, radius - 1e-4, radius + 1e-4, 2e-4, 1)
    across = np.linalg.svd(AXIS[None])[2][1:]
    angles = np.linspace(0, 2 * np.pi, 100, endpoint=False)
    return pfc.Polyline(center + radius * np.column_stack([np.cos(angles), np.sin(angles)]) @ across, 1)


@pytest.mark.parametrize(
    ("kind", "height", "tolerance"),
    [
        pytest.param("loop", 1.29, 1e-3, marks=pytest.mark.mpi, id="a peak that spoils the interpolant"),
        pytest.param("loop", 1.015, 3e-2, marks=pytest.mark.mpi, id="a wire that the first mesh misses"),
        pytest.param("polyline", 1.015, 3e-2, id="the same in pieces"),
        pytest.param("winding", 1.015, 3e-2, id="the same with a section"),
        pytest.param("loop", 1.095, 1e-3, id="a peak within one cell of the first mesh's shape"),
    ],
)
def test_the_force_of_a_small_coil_on_a_ball(ball, kind, height, tolerance):
    radius = 0.1 * height
    problem = pfc.Magnetostatics(ball, "m", mu_r=MU_R, coils=[coil_of(kind, radius, height)])
    for level in pfc.adapt(problem, goals={"bodies.0.force": tolerance}):
        error = np.linalg.norm(level.outputs["bodies"][0]["force"] - pull(radius, height) * AXIS)
        assert error <= level.errors["bodies"][0]["force"]
    assert level.stopped_by == "goals"


@pytest.mark.mpi
def test_a_coarse_mesh_gives_what_the_ball_adds_to_a_flux_linkage(ball):
    """The error is a product of two small ones only if the solve and the linkage have the same jump."""
    radius, height, wire = 0.1, 1.3, 1e-4
    loop = pfc.Loop(height * AXIS, AXIS, radius, 1, name="loop", wire_radius=wire)
    problem = pfc.Magnetostatics(ball, "m", mu_r=MU_R, coils=[loop])
    linkage = problem.report(pfc.solve(problem, order=4))["coils"]["loop"]["flux_linkage"]
    in_air = MU0 * radius * (np.log(8 * radius / wire) - 7 / 4)
    assert (linkage - in_air) / added_inductance(radius, height) == pytest.approx(1, abs=4e-3)


@pytest.mark.mpi
def test_a_mesh_that_stays_too_coarse_for_a_wire_gives_a_warning_and_no_bar(ball, caplog):
    problem = pfc.Magnetostatics(ball, "m", mu_r=MU_R, coils=[coil_of("loop", 0.1, 1.015)])
    [level] = pfc.adapt(problem, order=2, mode="none")
    assert level.errors["bodies"][0]["force"] is None
    assert ball.comm.rank or "too coarse for a coil" in caplog.text


def test_a_thick_winding_peaks_no_more_sharply_than_its_section():
    winding = pfc.Winding([0, 0, 0], [0, 0, 1], 1, 4, 4, 1, straight=[2, 0], direction=[1, 0, 0])
    touching, far_off = winding.distances(np.array([[0, 1, 0], [6.5, 0, 4]]))
    assert (touching, far_off) == pytest.approx((2.5, 5))
