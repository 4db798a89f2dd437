import numpy as np
import physics_cases as known
import pytest
from cases import COUPLINGS, blocks, deviation, nested
from mpi4py import MPI
from physics_cases import EPS0, ball, box, last_level, mesh_of, sensor

import parfemcouple as pfc
from parfemcouple.solvers.system import System
from parfemcouple.spaces.exterior import Exterior


def close(expected, rel):
    """Without the absolute tolerance of `approx`, which is a picofarad."""
    return pytest.approx(expected, rel=rel, abs=0)


@pytest.mark.mpi
def test_the_cube_has_its_capacitance_and_energy_from_one_solve():
    problem = pfc.Electrostatics(pfc.shape("cube", 2), "cm", voltage={"domain": 3}, capacitance=True)
    level = last_level(problem, max_cells=3000)
    report, farads = problem.report(level.solutions), known.CUBE_CAPACITANCE * 4 * np.pi * EPS0 * 0.01
    assert len(level.solutions) == 1
    assert report["capacitance"]["matrix"][0, 0] == close(farads, 2e-3)
    assert report["electrodes"]["domain"] == close({"voltage": 3, "charge": 3 * farads}, 2e-3)
    assert report["energy"] == close(4.5 * farads, 2e-3)
    far = problem.probe(level.solution, [[100.5, 0.5, 0.5]])
    assert far["V"][0] == close(far["E"][0, 0], 1e-4) == close(3 * farads / (4 * np.pi * EPS0), 2e-3)


@pytest.mark.parametrize("coupling", COUPLINGS)
@pytest.mark.parametrize("d", [2, 3])
def test_a_floating_square_and_cube_have_their_polarisabilities_anywhere_on_the_map(d, coupling):
    corner, E = np.array([4e5, 5e6, 300][:d]), 7 * np.eye(d)[1]
    problem = pfc.Electrostatics(mesh_of(metal=box(corner, corner + 2)), "m", charge={"metal": 0}, applied=E)
    report = problem.report(last_level(problem, coupling=coupling, max_cells={2: 300, 3: 2500}[d]).solution)
    assert deviation(report["dipole_moment"], known.POLARISABILITY[d] * EPS0 * 2**d * E) < 5e-3
    assert report["electrodes"]["metal"]["voltage"] + E @ corner == close(-7, 1e-3)


@pytest.mark.parametrize("d", [2, 3])
def test_a_dielectric_ball_lowers_the_applied_field(d):
    eps_r, E = np.array([2, 5, 80][:d]), np.array([100, 50, 200][:d])
    problem = pfc.Electrostatics(mesh_of(ball=ball(d, 8)), "um", eps_r=eps_r, applied=E, origin=[1] * d)
    solution = pfc.solve(problem)
    np.testing.assert_allclose(
        problem.report(solution)["regions"]["ball"]["mean_E"], d * E / (eps_r + d - 1), rtol=0.01
    )
    fields = problem.probe(solution, [[0] * d, [1000] * d])
    np.testing.assert_allclose(fields["V"], np.array([1e-6, -999e-6]) * E.sum(), rtol=1e-3)
    np.testing.assert_allclose(fields["E"][1], E, rtol=1e-3)


def test_a_grounded_sphere_takes_the_charge_that_cancels_the_applied_potential():
    mesh = mesh_of(metal=ball(3, 8, centre=[5, 0, 0]))
    problem = pfc.Electrostatics(mesh, "m", voltage={"metal": 0}, applied=[2, 0, 0], origin=[1, 0, 0])
    report = problem.report(pfc.solve(problem))
    assert report["electrodes"]["metal"]["charge"] == close(4 * np.pi * EPS0 * 8, 5e-3)
    assert deviation(report["bodies"][0]["force"], [4 * np.pi * EPS0 * 16, 0, 0]) < 5e-3


def test_a_coated_sphere_has_its_capacitance():
    problem, farads = known.coated_sphere(8, 4)
    assert problem.report(pfc.solve(problem))["capacitance"]["matrix"][0, 0] == close(farads, 5e-3)


@pytest.mark.mpi
def test_a_charged_ball_has_its_potential_and_energy():
    problem = pfc.Electrostatics(mesh_of(ball=ball(3, 8)), "mm", charge_density=2e-3)
    solution, volts = pfc.solve(problem), 2e-3 * 1e-6 / (3 * EPS0)  # on the surface
    assert problem.probe(solution, [[2, 0, 0]])["V"][0] == close(volts / 2, 1e-3)
    assert problem.report(solution)["energy"] == close(0.6 * volts * 2e-3 * 4e-9 * np.pi / 3, 0.01)


@pytest.mark.parametrize("coupling", [pytest.param("symmetric", marks=pytest.mark.mpi), *COUPLINGS[1:]])
def test_two_wires_have_their_capacitance_and_attraction(coupling):
    problem, farads = known.two_wires(16)
    report = problem.report(pfc.solve(problem, coupling))
    assert deviation(report["capacitance"]["matrix"], farads * np.array([[1, -1], [-1, 1]])) < 1e-3
    pull = farads**2 / (2 * np.pi * EPS0 * 1e-3 * 5**0.5)  # of the two line charges that stand for them
    left = next(body for body in report["bodies"] if body["regions"] == ["left"])
    assert deviation(left["force"], [pull, 0]) < 2e-3
    charged = problem.replace(voltage={}, charge={"left": farads, "right": -farads})
    assert charged.report(pfc.solve(charged, coupling))["electrodes"]["left"]["voltage"] == close(0.5, 1e-3)


@pytest.mark.mpi
@pytest.mark.parametrize("d", [2, 3])
def test_the_matrix_is_symmetric_and_explains_the_solution(d):
    problem = sensor(d)
    level = last_level(problem, max_levels=3)
    report = problem.report(level.solutions)
    matrix, reduced = report["capacitance"]["matrix"], report["capacitance"]["reduced"]
    volts, coulombs = np.array(
        [[each["voltage"], each["charge"]] for each in report["electrodes"].values()]
    ).T
    assert report["capacitance"]["names"] == ["drive", "sense", "target"]
    assert deviation(matrix.T, matrix) < 1e-5
    np.testing.assert_array_equal(np.sign(matrix), 2 * np.eye(3) - 1)
    assert (matrix.sum(axis=1) > 0).all() if d == 3 else abs(matrix.sum(axis=1)).max() < 1e-6 * matrix.max()
    assert deviation(matrix @ volts, coulombs) < 1e-5
    assert deviation(reduced["matrix"] @ [5, 0], coulombs[:2]) < 1e-5
    assert 0 < volts[2] < 5


@pytest.mark.mpi
def test_the_matrix_does_not_depend_on_the_ranks():
    together, alone = sensor(3), sensor(3, MPI.COMM_SELF)
    matrices = [each.report(pfc.solve(each))["capacitance"]["matrix"] for each in (together, alone)]
    assert deviation(*matrices) < 1e-6


def test_the_field_jumps_across_an_electrode_inside_a_region():
    sheets = {name: lambda x, y=y: x[..., 1] == y for name, y in (("low", 0), ("middle", 1), ("high", 2))}
    mesh = mesh_of(sheets, slab=box([0, 0], [40, 2], [20, 4]))
    problem = pfc.Electrostatics(mesh, "mm", eps_r=3, voltage={"low": 0, "middle": 1, "high": 0})
    E = problem.probe(pfc.solve(problem), [[20, 0.99], [20, 1.01]])["E"]
    assert deviation(E, [[0, -1000], [0, 1000]]) < 1e-4


def test_a_closed_shell_screens_the_electrode_inside_it():
    mesh = blocks(3, 5, lambda x: np.array([0, 1, 1, 3])[nested(x)])
    problem = pfc.Electrostatics(mesh, "m", voltage={3: 1, 1: 0}, capacitance=True, applied=[5, 0, 0])
    matrix = problem.report(pfc.solve(problem))["capacitance"]["matrix"]
    assert matrix[0, 0] == close(-matrix[0, 1], 1e-5)
    assert matrix.sum() == close(known.CUBE_CAPACITANCE * 4 * np.pi * EPS0, 0.01)


def test_new_sources_and_all_columns_reuse_the_operators_and_the_preconditioner(monkeypatch):
    built = []
    for kind in (Exterior, System):
        monkeypatch.setattr(
            kind, "__init__", lambda *a, real=kind.__init__: (built.append(type(a[0])), real(*a))[1]
        )
    problem = sensor(2, voltage={"drive": 1, "sense": 2, "target": 0}, charge={})
    matrix = problem.report(pfc.solve(problem))["capacitance"]["matrix"]
    again = pfc.solve(problem.replace(voltage={"drive": 0, "sense": 0, "target": 4}))
    assert problem.report(again)["electrodes"]["drive"]["charge"] == close(4 * matrix[0, 2], 1e-6)
    assert sorted(built, key=lambda kind: kind.__name__) == [Exterior, System]


@pytest.mark.mpi
def test_ranks_that_own_nothing_take_part():
    mesh = pfc.Mesh([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]], [[0, 1, 2, 3]], {"metal": [0]})
    problem = pfc.Electrostatics(mesh, "m", charge={"metal": 1e-9}, capacitance=True)
    report = problem.report(pfc.solve(problem))
    assert report["electrodes"]["metal"]["voltage"] * report["capacitance"]["matrix"][0, 0] == close(
        1e-9, 1e-6
    )


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("sources", "message"),
    [
        ({"voltage": {"drive": 1, "board": 0}}, '"drive" and "board" touch at'),
        ({"voltage": {"drve": 1}}, 'no region or facet group "drve"'),
        ({"voltage": {}, "charge": {"target": 1e-9, "drive": 0}}, "add up to 1e-09 C/m.* no solution"),
        ({"voltage": {"target": 1}, "charge": {}}, "in 2D two"),
        ({"voltage": {"target": 1}}, "has a voltage and a charge"),
        ({"charge_density": {"target": 1}}, "cannot hold a charge_density"),
    ],
)
def test_impossible_electrodes_are_refused(sources, message):
    with pytest.raises(pfc.InputError, match=message):
        sensor(2, **sources)
