"""The physics at orders 2 and 3, on curved cells."""

import numpy as np
import physics_cases as known
import pytest
from cases import COUPLINGS, deviation
from curved_meshes import normalised, round_cells, round_mesh, two_bodies
from physics_cases import EPS0

import parfemcouple as pfc


def distributed(whole):
    return pfc.Mesh.distribute(whole)


def two_balls(dimension, distance, splits=1):
    nodes, _ = round_cells(dimension, (0, 1), splits)
    return distributed(two_bodies(nodes, nodes + distance * np.eye(dimension)[-1]))


def test_a_dielectric_ball_has_its_moment_with_few_unknowns():
    problem = pfc.Electrostatics(distributed(round_mesh(3, splits=3)), "m", eps_r=100, applied=[0, 0, 1])
    solution = pfc.solve(problem, order=2)
    report = problem.report(solution)
    assert solution.unknowns < 5000
    assert deviation(report["dipole_moment"], [0, 0, 4 * np.pi * EPS0 * 99 / 102]) < 1e-4
    assert deviation(report["regions"]["0"]["mean_E"], [0, 0, 3 / 102]) < 1e-4


@pytest.mark.mpi
@pytest.mark.parametrize(("d", "splits"), [(2, 2), (3, 2)])
def test_points_of_the_true_surface_are_seen_from_the_side_that_is_asked_for(d, splits):
    up = np.eye(d)[-1]
    problem = pfc.Magnetostatics(distributed(round_mesh(d, splits=splits)), "m", mu_r=10, applied=up)
    solution = pfc.solve(problem, order=2)
    x = normalised(np.vstack([np.eye(d), np.random.default_rng(0).normal(size=(30, d))]))
    h = d / (10 + d - 1)
    in_air = h * up + 9 * h * x[:, -1:] * x
    assert abs(problem.probe(solution, x)["B"] - 10 * h * up).max() < 0.02
    assert abs(problem.probe(solution, x, "outside")["B"] - in_air).max() < 0.03


@pytest.mark.mpi
@pytest.mark.parametrize("coupling", COUPLINGS)
@pytest.mark.parametrize("mu_r", [1.4, 100])
def test_a_cylinder_draws_a_round_wire_as_its_images_do(mu_r, coupling):
    mesh = two_balls(2, 3, splits=3)
    problem = pfc.Magnetostatics(mesh, "m", mu_r={"first": mu_r}, current={"second": 1})
    pull = 2e-7 * (mu_r - 1) / (mu_r + 1) * (1 / (3 - 1 / 3) - 1 / 3)
    bodies = problem.report(pfc.solve(problem, coupling, order=3))["bodies"]
    for body in bodies:
        sign = 1 if body["regions"] == ["first"] else -1
        assert deviation(body["force"], [0, sign * pull]) < 1e-5


def test_magnets_alone_have_their_force_across_a_thin_gap_on_any_mesh():
    problem, force, torque = known.two_magnets(3, 0.5)
    upper = problem.report(pfc.solve(problem, order=2))["bodies"][1]
    assert deviation(upper["force"], force) < 1e-5
    assert deviation(upper["torque"], torque) < 1e-4


@pytest.mark.mpi
@pytest.mark.parametrize("order", [2, 3])
def test_a_loop_magnetises_a_ball_of_iron(order):
    loop = pfc.Loop([0, 0, 1.2], [0, 0, 1], 0.9, 1)
    problem = pfc.Magnetostatics(distributed(round_mesh(3, splits=2)), "m", mu_r=1000, coils=[loop])
    # The mean of a harmonic field over a ball is its value in the middle.
    exact = 3 / 1002 * loop.field(np.zeros((1, 3)))[0]
    solution = pfc.solve(problem, order=order)
    assert deviation(problem.report(solution)["regions"]["0"]["mean_H"], exact) < 5e-4
    assert pfc.estimate(solution).oscillation < 0.1 * pfc.estimate(solution).norm


def disc(radius, z, x=0.0):
    return {"center": [x, 0, z], "axis": [0, 0, 1], "radius": radius}


@pytest.mark.parametrize(("mu_r", "order", "limit"), [(100, 2, 2e-3), (1.2, 3, 2e-4)])
def test_discs_in_and_around_a_permeable_ball_have_their_flux(mu_r, order, limit):
    """Outside, the ball adds a dipole, whose flux through a coaxial circle is that of its potential."""
    sections = {
        "above": disc(0.7, 1.2),
        "around": disc(1.5, 0.3),
        "flush": disc(0.8, 0.6),
        "within": disc(0.5, 0.3, x=0.3),
    }
    mesh = distributed(round_mesh(3, splits=2))
    problem = pfc.Magnetostatics(mesh, "m", mu_r=mu_r, applied=[0, 0, 1], sections=sections)
    report = problem.report(pfc.solve(problem, order=order))
    volume = report["regions"]["0"]["volume"] / (4 * np.pi / 3)
    for name, section in sections.items():
        distance = max(np.hypot(section["radius"], section["center"][2]) / np.cbrt(volume), 1)
        flux = np.pi * section["radius"] ** 2 * (1 + 2 * (mu_r - 1) / (mu_r + 2) / distance**3)
        assert report["sections"][name]["flux"] == pytest.approx(flux, rel=limit), name


def test_a_goal_on_the_flux_through_a_limb_is_met():
    """The magnet has no equivalent sources. The reference is the same magnet that has."""
    mesh = known.mesh_of(magnet=known.box([-1, -1, -1], [1, 1, 1], 2))
    sections = {"coil": disc(2, 0.3)}
    exact = pfc.Magnetostatics(mesh, "m", Br=[0, 0, 1], sections=sections)
    flux = exact.report(pfc.solve(exact))["sections"]["coil"]["flux"]
    problem = pfc.Magnetostatics(mesh, "m", Br=["1e-9 * x", 0, 1], sections=sections)
    for level in pfc.adapt(problem, goals={"sections.coil.flux": 1e-3}):
        error = abs(level.outputs["sections"]["coil"]["flux"] - flux)
        assert error < level.errors["sections"]["coil"]["flux"]
    assert level.stopped_by == "goals"
