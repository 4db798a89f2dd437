"""With default settings, what users read is right at any contrast."""

import numpy as np
import pytest
from cases import COUPLINGS, SATURATING

import parfemcouple as pfc

each_dimension = pytest.mark.parametrize("dimension", [2, 3])


def layers(dimension):
    """The unit square or cube as four regions along x."""
    unit = pfc.shape("square" if dimension == 2 else "cube", 16 if dimension == 2 else 4).gather()
    x = unit.points[unit.cells, 0].mean(axis=1)
    return pfc.Mesh(unit.points, unit.cells, 1 + (4 * x).astype(int))


@pytest.mark.mpi
@each_dimension
@pytest.mark.parametrize("other", [1, SATURATING], ids=["linear", "nonlinear"])
def test_a_large_coefficient_beside_an_electrode_extends_it(dimension, other):
    mesh = layers(dimension)
    limit = pfc.solve(pfc.Problem(mesh, A=other, fixed={"1": 1, "2": 1, "4": 0})).sources
    for large in (1e8, 1e12):
        problem = pfc.Problem(mesh, A={"2": large, ...: other}, fixed={"1": 1, "4": 0})
        assert pfc.solve(problem).sources["1"] == pytest.approx(limit["1"] + limit["2"], rel=1e-5)


@each_dimension
@pytest.mark.parametrize("coupling", COUPLINGS)
def test_a_large_coefficient_is_a_floating_part(dimension, coupling):
    mesh = layers(dimension)
    points = [[0.3] * dimension, [2] * dimension]
    source = {"2": 1, ...: 0}
    floating = pfc.Problem(mesh, fixed={"2": pfc.Floating(0.25)})
    solution = pfc.solve(pfc.Problem(mesh, A={"2": 1e12, ...: 1}, f=source), coupling)
    assert solution(points) == pytest.approx(pfc.solve(floating, coupling)(points), rel=1e-5)


@each_dimension
def test_a_tiny_coefficient_keeps_its_values_and_the_field_outside(dimension):
    mesh = layers(dimension)
    points = [[0.5] * dimension, [2] * dimension]
    moderate, tiny = (pfc.solve(pfc.Problem(mesh, A=A, f=1))(points) * [A, 1] for A in (1e-6, 1e-12))
    assert tiny == pytest.approx(moderate, rel=1e-4)


@pytest.mark.mpi
def test_the_flux_in_ideal_iron_beside_a_magnet():
    mesh = layers(3)
    point = [[0.6, 0.4, 0.3]]
    found = []
    for mu_r in (1e7, 1e12):
        problem = pfc.Magnetostatics(mesh, "mm", mu_r={"3": mu_r, ...: 1}, Br={"1": [1, 0, 0]})
        solution = pfc.solve(problem)
        mean = problem.report(solution)["regions"]["3"]["mean_B"]
        found.append([mean, problem.probe(solution, point)["B"][0], -mu_r * solution.gradient(point)[0]])
    np.testing.assert_allclose(found[1], found[0], atol=2e-6)


@pytest.mark.parametrize("coupling", COUPLINGS)
def test_a_weak_anomaly_is_a_dipole_from_afar(coupling):
    cube = pfc.shape("cube").gather()
    mesh = pfc.Mesh((cube.points - 0.5) * [200, 100, 100], cube.cells)
    applied = 50e-6 * np.array([0, 0.5, -(0.75**0.5)])
    x = np.array([5000.0, 0, 200])
    r = np.linalg.norm(x)
    moment = 1e-6 * 2e6 * applied / (4 * np.pi)
    dipole = 3 * x * (x @ moment) / r**5 - moment / r**3
    problem = pfc.Magnetostatics(mesh, "m", mu_r=1 + 1e-6, applied=applied)
    anomaly = problem.probe(pfc.solve(problem, coupling), [x])["B"][0] - applied
    assert np.linalg.norm(anomaly - dipole) < 2e-3 * np.linalg.norm(dipole)
