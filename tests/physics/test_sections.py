import numpy as np
import pytest
from cases import COUPLINGS
from physics_cases import MU0, ball, box, lattice, mesh_of, shielding_factor
from scipy.special import ellipe, ellipk

import parfemcouple as pfc

UP = [0, 0, 1]


def fluxes(problem, coupling="symmetric", order=1):
    sections = problem.report(pfc.solve(problem, coupling, order=order))["sections"]
    return {name: section["flux"] for name, section in sections.items()}


def disc(z, radius):
    return {"center": [0, 0, z], "axis": UP, "radius": radius}


def across_leg(x, margin=0.0):
    low, high = np.array([0, 57]) - margin, np.array([20, 60]) + margin
    return [[x, *low], [x, high[0], low[1]], [x, *high], [x, low[0], high[1]]]


@pytest.mark.mpi
@pytest.mark.parametrize(("coupling", "order"), [*((each, 1) for each in COUPLINGS), ("symmetric", 2)])
def test_the_flux_at_an_inner_corner_is_that_of_the_leg_whichever_way_it_faces(coupling, order):
    planes = [*np.linspace(0, 57, 11), 60]
    points, cells = lattice(planes, np.linspace(0, 20, 5), planes)
    in_angle = points[cells].mean(axis=1)[:, [0, 2]].max(axis=1) > 57
    sections = {
        "before": across_leg(56.999),
        "at": across_leg(57),
        "past": across_leg(57.001),
        "wider": across_leg(57, 1e-3),
        "narrower": across_leg(57, -1e-3),
    }
    sections |= {f"{name} reversed": corners[::-1] for name, corners in sections.items()}
    mesh = mesh_of(steel=(points, cells[in_angle]))
    problem = pfc.Magnetostatics(mesh, "mm", mu_r=1000, applied=[0.01, 0, -0.01], sections=sections)
    found = fluxes(problem, coupling, order=order)
    assert found["before"] == pytest.approx(70.9e-6, rel=0.05)
    for name, flux in found.items():
        assert flux * (-1 if "reversed" in name else 1) == pytest.approx(found["before"], rel=5e-3), name


@pytest.mark.mpi
@pytest.mark.parametrize("coupling", COUPLINGS)
def test_no_flux_leaves_a_closed_surface_that_cuts_iron_a_magnet_and_air(coupling):
    corners = np.array([[0.3, 0.4, 0.2], [2.5, 0.1, 0.4], [0.2, 2.1, 0.9], [0.6, 0.5, 1.8]])
    faces = {"a": [0, 2, 1], "b": [0, 1, 3], "c": [1, 2, 3], "d": [2, 0, 3]}
    mesh = mesh_of(iron=box([0, 0, 0], [1, 1, 1]), magnet=box([0, 0, 1.2], [1, 1, 2]))
    problem = pfc.Magnetostatics(
        mesh,
        "m",
        mu_r={"iron": 100},
        Br={"magnet": [0.2, 0, 1]},
        coils=[pfc.Loop([0, 0, 3], UP, 1, 1e6)],
        sections={name: corners[face] for name, face in faces.items()},
    )
    found = np.array(list(fluxes(problem, coupling).values()))
    assert abs(found.sum()) < 1e-3 * abs(found).sum()


@pytest.mark.parametrize("mu_r", [1.5, 1000])
@pytest.mark.parametrize("coupling", COUPLINGS)
def test_discs_in_around_and_above_a_ball_have_the_flux_of_its_dipole(coupling, mu_r):
    shapes = {"within": (0.3, 0.5), "around": (0.3, 1.5), "above": (1.5, 1)}
    sections = {name: disc(*shape) for name, shape in shapes.items()}
    problem = pfc.Magnetostatics(mesh_of(iron=ball(3, 6)), "m", mu_r=mu_r, applied=UP, sections=sections)
    for name, flux in fluxes(problem, coupling).items():
        z, radius = shapes[name]
        gain = 2 * (mu_r - 1) / (mu_r + 2) / max(np.hypot(z, radius), 1) ** 3
        assert flux == pytest.approx(np.pi * radius**2 * (1 + gain), rel=0.015), name


def test_a_disc_behind_a_shield_has_the_flux_that_is_left():
    mesh = mesh_of(wall=ball(3, 8, inner=0.9))
    problem = pfc.Magnetostatics(mesh, "m", mu_r=1e4, applied=UP, sections={"core": disc(0.1, 0.5)})
    assert fluxes(problem)["core"] == pytest.approx(np.pi / 4 / shielding_factor(3, 1e4, 0.9), rel=0.02)


def mutual_inductance(a, b, distance):
    """Maxwell's formula for coaxial circles."""
    m = 4 * a * b / ((a + b) ** 2 + distance**2)
    return MU0 * np.sqrt(a * b / m) * ((2 - m) * ellipk(m) - 2 * ellipe(m))


@pytest.mark.parametrize(("z", "radius"), [(0, 3), (0.2, 1), (4, 0.5)])
def test_a_disc_has_its_mutual_inductance_with_each_kind_of_coil(z, radius):
    angles = np.linspace(0, 2 * np.pi, 400, endpoint=False)
    polygon = 2 * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    nodes, weights = np.polynomial.legendre.leggauss(10)
    turns = mutual_inductance(2 + 0.2 * nodes[:, None], radius, z - 0.5 * nodes)
    expected = [
        (pfc.Loop([0, 0, 0], UP, 2, 1), mutual_inductance(2, radius, z)),
        (pfc.Polyline(polygon, 1), mutual_inductance(2, radius, z)),
        (pfc.Winding([0, 0, 0], UP, 1.8, 2.2, 1, 1), weights @ turns @ weights / 4),
    ]
    mesh = mesh_of(speck=box([9, 9, 9], [9.1, 9.1, 9.1], 1))
    for coil, inductance in expected:
        problem = pfc.Magnetostatics(mesh, "m", coils=[coil], sections={"disc": disc(z, radius)})
        assert fluxes(problem)["disc"] == pytest.approx(inductance, rel=2e-4)
