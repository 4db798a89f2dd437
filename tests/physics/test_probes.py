import numpy as np
import pytest
from cases import COUPLINGS, blocks, deviation
from physics_cases import EPS0, MU0, PRISM_FACTOR, TABLES, ball, box, magnet_field, mesh_of

import parfemcouple as pfc

both = pytest.mark.parametrize("d", [2, 3])


@pytest.mark.mpi
@pytest.mark.parametrize("coupling", COUPLINGS)
@pytest.mark.parametrize("side", [None, "inside", "outside"])
def test_a_pole_face_has_the_flux_density_of_the_air_above_it(side, coupling):
    problem = pfc.Magnetostatics(pfc.shape("cube", 2), "cm", Br=[0, 0, 1.3])
    fields = problem.probe(pfc.solve(problem, coupling), [[0.5, 0.5, 1]], side=side)
    assert fields["B"][0, 2] == pytest.approx(0.566678, abs=1e-5)
    assert MU0 * fields["H"][0, 2] == pytest.approx(0.566678 - 1.3 * (side != "outside"), abs=1e-5)


@both
@pytest.mark.parametrize("coupling", COUPLINGS)
def test_the_sides_of_a_ball_have_their_fields_at_nodes_and_between_them(d, coupling):
    mu_r, B0 = 1000, np.eye(d)[0]
    mesh = mesh_of(iron=ball(d, {2: 32, 3: 8}[d]))
    problem = pfc.Magnetostatics(mesh, "m", mu_r=mu_r, applied=B0)
    solution = pfc.solve(problem, coupling)
    x = np.vstack([mesh.boundary.points, mesh.boundary.centroids])
    normals = x / np.linalg.norm(x, axis=1, keepdims=True)
    within = d * mu_r / (mu_r + d - 1) * B0
    across = (normals @ within)[:, None] * normals
    limit = {2: 0.05, 3: 0.15}[d]  # the facets lean against the true surface
    inside = problem.probe(solution, x)["B"]
    outside = problem.probe(solution, x, side="outside")["B"]
    assert deviation(inside, np.broadcast_to(within, x.shape)) < limit
    assert deviation(outside, across + (within - across) / mu_r) < limit


@pytest.mark.mpi
@both
@pytest.mark.parametrize("plate", [{"mu_r": 500}, {"bh": pfc.read_bh(TABLES / "bh_clean.csv")}])
def test_beside_iron_a_pole_face_still_has_the_normal_flux_density_of_the_air(d, plate):
    mesh = mesh_of(magnet=box([0] * d, [1] * d, 3), plate=box([3] * d, [4] * d))
    material = {key: {"plate": value} for key, value in plate.items()}
    problem = pfc.Magnetostatics(mesh, "mm", Br={"magnet": np.eye(d)[-1]}, **material)
    solution, x = pfc.solve(problem), np.array([[0.45, 0.4, 1], [3.3, 3.4, 3]])[:, -d:]
    inside, outside = (problem.probe(solution, x, side=side)["B"][:, -1] for side in ("inside", "outside"))
    assert inside[0] == pytest.approx(outside[0], rel=1e-9)
    exact = magnet_field([0] * d, [1] * d, x[:1] + 1e-9)[0, -1]
    assert inside[0] == pytest.approx(exact, rel=0.15)


@pytest.mark.mpi
@both
def test_an_electrode_is_seen_from_the_air(d):
    mesh = mesh_of(live=box([0] * d, [1] * d), ground=box([3] * d, [4] * d))
    problem = pfc.Electrostatics(mesh, "mm", voltage={"live": 1000, "ground": 0})
    solution, x = pfc.solve(problem), np.array([[0.45, 0.4, 1], [0.45, 0.4, 1.000001]])[:, -d:]
    fields = problem.probe(solution, x)
    assert fields["E"][0, -1] > 1e4
    np.testing.assert_allclose(fields["E"][0], fields["E"][1], atol=1e-3 * fields["E"][1, -1])
    assert fields["V"][0] == pytest.approx(1000)
    assert abs(problem.probe(solution, x[:1], side="inside")["E"]).max() < 1e-6


@pytest.mark.mpi
def test_an_electrode_in_a_dielectric_is_seen_from_the_dielectric():
    mesh = blocks(2, 8, lambda x: 1 + (x[:, 0] > 0.25) + (x[:, 0] > 0.75))
    problem = pfc.Electrostatics(mesh, "m", eps_r={2: 1e6}, voltage={1: 1, 3: 0})
    solution, x = pfc.solve(problem), [[0.25, 0.4], [0.75, 0.5]]
    np.testing.assert_allclose(problem.probe(solution, x)["E"], [[2, 0], [2, 0]], atol=1e-3)
    assert abs(problem.probe(solution, x, side="inside")["E"]).max() < 1e-9


@both
def test_a_solution_has_both_limits_on_the_boundary(d):
    problem = pfc.Problem(pfc.shape({2: "square", 3: "cube"}[d], 2), u0="1 + x", phi0="nx")
    solution, x = pfc.solve(problem), [problem.mesh.boundary.centroids[0]]
    assert solution.evaluate(x).u[0] == pytest.approx(1 + x[0][0], abs=1e-4)
    outside = solution.evaluate(x, side="outside")
    assert abs(outside.u[0]) + abs(outside.gradient).max() < 1e-3
    assert problem.probe(solution, x, side="outside")["u"] == outside.u
    with pytest.raises(pfc.InputError, match='side must be "inside" or "outside"'):
        solution.evaluate(x, side="above")


def constant(value):
    return lambda x: np.array([value] * len(x))


@pytest.mark.mpi
@pytest.mark.parametrize(
    "spelling",
    [
        {"Br": [0, 0, 1]},
        {"Br": constant([0, 0, 1.0]), "mu_r": [1, 1, 1]},
        {"Br": [0, 0, "sin(x)**2 + cos(x)**2"], "mu_r": constant(np.eye(3))},
        {"Br": [0, 0, "where(z < 9, 1, -1)"], "mu_r": "1 + (x > 20)"},
    ],
)
def test_a_uniform_magnet_is_almost_exact_however_it_is_spelled(spelling):
    low, high = [0, 0, 0], [10, 10, 5]
    problem = pfc.Magnetostatics(mesh_of(magnet=box(low, high)), "mm", **spelling)
    solution, x = pfc.solve(problem), np.array([[4, 5.5, 5.1], [3, 4, 2]])
    assert deviation(problem.probe(solution, x[:1])["B"], magnet_field(low, high, x[:1])) < 1e-4
    assert deviation(MU0 * problem.probe(solution, x[1:])["H"], magnet_field(low, high, x[1:])) < 1e-4
    mean_H = problem.report(solution)["regions"]["magnet"]["mean_H"]
    assert -MU0 * mean_H[2] == pytest.approx(PRISM_FACTOR, rel=2e-3)


@both
def test_a_uniform_charge_has_the_same_field_however_it_is_spelled(d):
    mesh = mesh_of(plus=ball(d, 4), minus=ball(d, 4, centre=3))
    x = np.array([[0.1, 0.2, 0.3], [1, 1, 1.5]])[:, :d]
    fields = []
    for density in ({"plus": EPS0, "minus": -EPS0}, f"{EPS0} * where(x < 1.5, 1, -1)"):
        problem = pfc.Electrostatics(mesh, "m", charge_density=density)
        fields.append(problem.probe(pfc.solve(problem), x)["E"])
    np.testing.assert_allclose(*fields, rtol=1e-9)
    radii = [np.linalg.norm(each, axis=1, keepdims=True).clip(1) for each in (x, x - 3)]
    assert deviation(fields[0], (x / radii[0] ** d - (x - 3) / radii[1] ** d) / d) < 0.02


@pytest.mark.mpi
@both
@pytest.mark.parametrize("coupling", COUPLINGS)
def test_each_region_of_a_magnet_has_the_mean_of_its_field(d, coupling):
    mesh = blocks(d, 4, lambda x: 1 + (x[:, -1] > 0.25))
    coils = [pfc.Loop([0, 0, 2], [0, 0, 1], 1, 1e6)] * (d - 2)
    sources = {"Br": np.eye(d)[-1], "applied": np.full(d, 0.1), "coils": coils}
    problem = pfc.Magnetostatics(mesh, "m", mu_r=1.05, **sources)
    solution = pfc.solve(problem, coupling)
    nodes, weights = np.polynomial.legendre.leggauss(12)
    grid = np.array(list(np.ndindex(*[12] * d)))
    x = (nodes[grid] + 1) / 2 * [1, 1, 0.25][-d:]
    mean = (weights[grid] / 2).prod(axis=1) @ problem.probe(solution, x)["H"]
    assert deviation(problem.report(solution)["regions"]["1"]["mean_H"], mean) < 5e-3


@pytest.mark.mpi
def test_the_field_in_a_halbach_ring_is_interpolated():
    turning = ["(x**2 - y**2) / (x**2 + y**2)", "2*x*y / (x**2 + y**2)"]
    problem = pfc.Magnetostatics(mesh_of(ring=ball(2, 16, 2, inner=1, layers=6)), "cm", Br=turning)
    angles, radii = np.linspace(0, 6, 50), np.linspace(1.3, 1.7, 50)
    x = radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    exact = np.column_stack([np.log(2 / radii) - np.sin(angles) ** 2, np.sin(angles) * np.cos(angles)])
    solution = pfc.solve(problem)
    in_cells = solution.gradient(x)[:, ::-1] * [1, -1]
    error = np.linalg.norm(problem.probe(solution, x)["B"] - exact)
    assert error < np.linalg.norm(in_cells - exact) / 4


@pytest.mark.mpi
@both
@pytest.mark.parametrize("name", ["Br", "mu_r"])
def test_a_formula_that_jumps_is_not_smeared(d, name):
    """The normal B and the tangential H are continuous, and the other parts jump."""
    formulas = {"Br": ["sign(x - 0.5)"] * 2 + [0] * (d - 2), "mu_r": "where(x < 0.5, 2, 10)"}
    problem = pfc.Magnetostatics(
        blocks(d, 8, lambda x: x[:, 0] > 0), "m", applied=np.ones(d), **{name: formulas[name]}
    )
    x = np.array([[0.499, 0.45, 0.4], [0.501, 0.45, 0.4]])[:, :d]
    fields = problem.probe(pfc.solve(problem), x)
    assert fields["B"][0, 0] == pytest.approx(fields["B"][1, 0], abs=0.35)
    assert MU0 * fields["H"][0, 1] == pytest.approx(MU0 * fields["H"][1, 1], abs=0.3)
