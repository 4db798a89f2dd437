import numpy as np
import physics_cases as known
import pytest
from cases import COUPLINGS, blocks, deviation
from physics_cases import MU0, TABLES, ball, box, last_level, mesh_of

import parfemcouple as pfc

both = pytest.mark.parametrize("d", [2, 3])


def forces(problem, solution):
    return {body["regions"][0]: body for body in problem.report(solution)["bodies"]}


@both
def test_a_magnet_has_its_field_and_its_demagnetising_factor(d):
    low, high, up = np.zeros(d), np.array([10, 10, 5][-d:]), np.eye(d)[-1]
    problem = pfc.Magnetostatics(mesh_of(magnet=box(low, high)), "mm", Br=1.2 * up)
    solution = last_level(problem, max_cells=4000).solution
    x = np.array([[4, 5, 7], [3, 13, 2], [20, 20, 20]])[:, -d:]
    fields, means = problem.probe(solution, x), problem.report(solution)["regions"]["magnet"]
    assert deviation(fields["B"], 1.2 * known.magnet_field(low, high, x)) < 0.01
    np.testing.assert_allclose(fields["H"], fields["B"] / MU0)
    np.testing.assert_allclose(means["mean_B"], MU0 * means["mean_H"] + 1.2 * up, atol=1e-12)
    assert means["volume"] == pytest.approx(np.prod(1e-3 * high))
    inside = problem.probe(solution, [high / 3])
    np.testing.assert_allclose(inside["B"][0], MU0 * inside["H"][0] + 1.2 * up, atol=1e-12)
    if d == 3:
        assert -MU0 * means["mean_H"][2] / 1.2 == pytest.approx(known.PRISM_FACTOR, rel=0.01)


@pytest.mark.mpi
@both
def test_two_magnets_pull_and_turn_each_other_across_a_thin_gap_on_any_mesh(d):
    problem, force, torque = known.two_magnets(d, 0.05)
    bodies = forces(problem, pfc.solve(problem))
    assert deviation(bodies["upper"]["force"], force) < 3e-3
    assert deviation(bodies["upper"]["torque"], torque) < 1e-2
    assert deviation(bodies["lower"]["force"], -bodies["upper"]["force"]) < 3e-3


@pytest.mark.parametrize("coupling", COUPLINGS)
@pytest.mark.parametrize(("d", "gap"), [(2, 0.05), (3, 2)])
def test_with_iron_about_the_force_converges_and_action_equals_reaction(d, gap, coupling):
    problem, force, _ = known.two_magnets(d, gap, iron=True)
    bodies = forces(problem, last_level(problem, coupling=coupling, max_cells=3000).solution)
    assert deviation(bodies["upper"]["force"], force) < 0.03
    assert deviation(bodies["lower"]["force"], -bodies["upper"]["force"]) < 1e-3


@pytest.mark.parametrize("mu_r", [0.8, 1.4, 3, 1e5])
def test_a_cylinder_draws_a_wire_as_its_images_do(mu_r):
    mesh = mesh_of(cylinder=ball(2, 24), wire=ball(2, 8, 0.1, [2, 0]))
    problem = pfc.Magnetostatics(mesh, "m", mu_r={"cylinder": mu_r}, current={"wire": 1})
    pull = 2e-7 * (mu_r - 1) / (mu_r + 1) * (1 / 1.5 - 1 / 2)
    assert deviation(forces(problem, pfc.solve(problem))["cylinder"]["force"], [pull, 0]) < 0.01


@pytest.mark.mpi
def test_probes_inside_a_part_are_better_than_its_cells_and_keep_the_jump_between_regions():
    mesh = blocks(2, 24, lambda x: 1 + (abs(x - 0.5).max(axis=1) < 0.25))
    problem = pfc.Magnetostatics(mesh, "m", mu_r=1, Br={2: [0, 1]})
    solution, x = pfc.solve(problem), np.random.default_rng(0).uniform([0.1, 0.85], [0.9, 0.95], (200, 2))
    exact, in_cells = known.magnet_field([0.25] * 2, [0.75] * 2, x), solution.gradient(x)[:, ::-1] * [1, -1]
    assert np.linalg.norm(problem.probe(solution, x)["B"] - exact) < np.linalg.norm(in_cells - exact) / 3
    inside, outside = problem.probe(solution, [[0.251, 0.5], [0.249, 0.5]])["B"]
    assert inside[1] - outside[1] == pytest.approx(1, rel=0.1)


@pytest.mark.mpi
def test_a_magnet_in_a_cavity_and_its_shell_pull_each_other_alike():
    mesh = mesh_of(wall=ball(3, 8, 12, inner=10), magnet=ball(3, 4, 1, [0, 0, 2]))
    problem = pfc.Magnetostatics(mesh, "m", mu_r={"wall": 1e5}, Br={"magnet": [0, 0, 1]})
    bodies, n = forces(problem, pfc.solve(problem)), np.arange(2, 30)
    # The energy of a dipole at z and its images in ideal iron is -m^2 mu0 sum n^2 z^(2n-2) / (8 pi R^(2n+1)).
    pull = (4 * np.pi / 3) ** 2 / (4 * np.pi * MU0) * (n**2 * (n - 1) * 0.2 ** (2 * n - 3)).sum() / 1e4
    assert deviation(bodies["magnet"]["force"], [0, 0, pull]) < 0.05
    assert deviation(bodies["wall"]["force"], -bodies["magnet"]["force"]) < 1e-3


@both
def test_a_magnet_turns_into_the_applied_field_anywhere_on_the_map(d):
    corner = np.array([4e5, 5e6, 300][:d])
    mesh = mesh_of(magnet=box(corner, corner + 2))
    problem = pfc.Magnetostatics(mesh, "m", Br=np.eye(d)[0], applied=0.01 * np.eye(d)[1])
    body = forces(problem, pfc.solve(problem))["magnet"]
    assert np.ravel(body["torque"])[-1] == pytest.approx(2**d * 0.01 / MU0, rel=1e-4)
    assert abs(body["force"]).max() < 1e-4 * 0.01 / MU0
    np.testing.assert_allclose(body["centroid"], corner + 1, rtol=1e-12)


@pytest.mark.mpi
@pytest.mark.parametrize("coupling", COUPLINGS)
def test_three_wires_with_a_net_current_attract_by_ampere(coupling):
    places, amperes = {"a": 0, "b": 5, "c": 12}, {"a": 100, "b": 50, "c": -20}
    mesh = mesh_of(**{name: ball(2, 16, 1, [x, 0]) for name, x in places.items()})
    problem = pfc.Magnetostatics(mesh, "mm", current=amperes, sections={"far": [[20, 0], [30, 0]]})
    solution = pfc.solve(problem, coupling)
    for name, body in forces(problem, solution).items():
        pull = sum(amperes[other] / (x - places[name]) for other, x in places.items() if other != name)
        assert deviation(body["force"], [2e-4 * amperes[name] * pull, 0]) < 2e-3
    flux = 2e-7 * sum(amperes[name] * np.log((30 - x) / (20 - x)) for name, x in places.items())
    assert problem.report(solution)["sections"]["far"]["flux"] == pytest.approx(flux, rel=1e-4)


@pytest.mark.mpi
def test_a_wire_in_a_cavity_is_drawn_to_its_image():
    mesh = mesh_of(tube=ball(2, 32, 12, inner=10, layers=2), wire=ball(2, 8, 1, [5, 0]))
    problem = pfc.Magnetostatics(mesh, "mm", mu_r={"tube": 1e5}, current={"wire": 100}, applied=[0.01, 0])
    solution = pfc.solve(problem)
    bodies, pull = forces(problem, solution), 2e-7 * 100**2 / 15e-3
    assert deviation(bodies["wire"]["force"], [pull, 0]) < 5e-3
    assert deviation(bodies["tube"]["force"], [-pull, 100 * 0.01]) < 5e-3
    assert problem.probe(solution, [[0, 11]])["H"][0, 0] == pytest.approx(
        -100 / (2 * np.pi * 11e-3), rel=0.06
    )


@both
def test_a_tensor_and_a_remanence_act_in_a_ball_as_the_formula_says(d):
    mu, Br = np.array([[5, 2, 0], [2, 3, 1], [0, 1, 9]])[:d, :d], np.array([0.3, -1, 0.2])[:d]
    B0 = np.array([0.1, 0.2, 0.3])[:d]
    problem = pfc.Magnetostatics(mesh_of(iron=ball(d, 8)), "in", mu_r=mu, Br=Br, applied=B0)
    means, h = (
        problem.report(pfc.solve(problem))["regions"]["iron"],
        np.linalg.solve(mu + (d - 1) * np.eye(d), d * B0 - Br),
    )
    assert deviation(MU0 * means["mean_H"], h) < 5e-3
    assert deviation(means["mean_B"], mu @ h + Br) < 5e-3


def test_a_halbach_ring_has_its_uniform_field():
    turning = ["(x**2 - y**2) / (x**2 + y**2)", "2*x*y / (x**2 + y**2)"]
    problem = pfc.Magnetostatics(mesh_of(ring=ball(2, 32, 2, inner=1, layers=8)), "cm", Br=turning)
    assert deviation(problem.probe(pfc.solve(problem), [[0.2, 0.1]])["B"], [[np.log(2), 0]]) < 5e-3


@both
@pytest.mark.parametrize("name", ["bh_clean.csv", "bh_s_shaped.csv", "bh_stops_at_knee.csv"])
def test_newton_finds_the_field_in_a_saturating_ball_from_zero(d, name):
    curve = pfc.read_bh(TABLES / name)
    problem = pfc.Magnetostatics(mesh_of(iron=ball(d, {2: 16, 3: 6}[d])), "mm", bh=curve)
    for B0 in (1e-6, 1e-2, 1 / d, 10):
        iron = problem.report(pfc.solve(problem.replace(applied=B0 * np.eye(d)[0])))["regions"]["iron"]
        assert iron["mean_H"][0] == pytest.approx(known.field_in_ball(d, curve, B0), rel=0.02)
        assert iron["beyond_table"] == pytest.approx(float(B0 == 10))


def test_later_levels_need_fewer_newton_steps():
    mesh = mesh_of(iron=box([0, 0], [20, 2], [10, 2]))
    problem = pfc.Magnetostatics(mesh, "mm", bh=pfc.read_bh(TABLES / "bh_clean.csv"), applied=[0.2, 0.1])
    later = list(pfc.adapt(problem, max_cells=1500))[1:]
    from_zero = sum(pfc.solve(problem.on(level.mesh)).newton_steps for level in later)
    assert sum(level.newton_steps for level in later) < from_zero


@pytest.mark.parametrize("operators", ["dense", "fmm"])
@pytest.mark.parametrize(("d", "divisions", "mu_r", "limit"), [(2, 32, 1e5, 0.01), (3, 8, 1e3, 0.02)])
def test_a_shell_shields_by_its_factor(d, divisions, mu_r, limit, operators):
    mesh = mesh_of(wall=ball(d, divisions, inner=0.9))
    problem = pfc.Magnetostatics(mesh, "m", mu_r=mu_r, applied=np.eye(d)[0])
    B = problem.probe(pfc.solve(problem, operators=operators), np.zeros((1, d)))["B"]
    assert 1 / B[0, 0] == pytest.approx(known.shielding_factor(d, mu_r, 0.9), rel=limit)


def square(half, z):
    return [[-half, -half, z], [half, -half, z], [half, half, z], [-half, half, z]]


@pytest.mark.mpi
def test_the_flux_through_a_section_is_that_through_any_other_with_its_rim():
    """Each square's flux is found in the air alone, as that through a box's other five sides."""
    low, high = [-5, -5, 0], [5, 5, 5]
    sections = {"above": square(4, 7), "top": square(5, 5), "tight": square(5, 2), "wide": square(8, 2.5)}
    sections["disc"] = {"center": [0, 0, 30], "axis": [0, 0, -1], "radius": 0.5}
    problem = pfc.Magnetostatics(mesh_of(magnet=box(low, high)), "mm", Br=[0, 0, 1], sections=sections)
    fluxes = problem.report(last_level(problem, max_cells=3000).solution)["sections"]
    nodes, weights = np.polynomial.legendre.leggauss(100)
    a, b, weights = *(each.ravel() for each in np.meshgrid(nodes, nodes)), np.outer(weights, weights).ravel()
    for name in ("above", "top", "tight", "wide"):
        half, _, z = sections[name][2]
        lid = np.column_stack([half * a, half * b, 0 * a + 9])
        side = np.column_stack([0 * a + half + 1e-6, half * b, z + (9 - z) * (a + 1) / 2])
        flux = half**2 * weights @ known.magnet_field(low, high, lid)[:, 2]
        flux += 2 * half * (9 - z) * weights @ known.magnet_field(low, high, side)[:, 0]
        assert fluxes[name]["flux"] == pytest.approx(1e-6 * flux, rel=0.02), name
    B = known.magnet_field(low, high, [[0, 0, 30]])[0, 2]
    assert fluxes["disc"]["flux"] == pytest.approx(-B * np.pi * 0.5e-3**2, rel=2e-3)


def test_a_tilted_section_in_a_uniform_field_has_its_projected_area():
    corners = np.array([[0.1, 0.2, 0.3], [1.4, 0.1, 0.6], [0.3, 0.9, 0.8]])
    problem = pfc.Magnetostatics(pfc.shape("cube", 3), "m", applied=[1, 2, 3], sections={"cut": corners})
    flux = np.cross(*(corners[1:] - corners[0])) @ [1, 2, 3] / 2
    assert problem.report(pfc.solve(problem))["sections"]["cut"]["flux"] == pytest.approx(flux, rel=1e-3)


@pytest.mark.mpi
def test_ranks_that_own_nothing_take_part():
    mesh = pfc.Mesh([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]], [[0, 1, 2, 3]], {"iron": [0]})
    coil = pfc.Loop([0, 0, 2], [0, 0, 1], 1, 100)
    problem = pfc.Magnetostatics(
        mesh, "mm", bh=pfc.read_bh(TABLES / "bh_clean.csv"), coils=[coil], sections={"s": square(1, 0.2)}
    )
    solution = pfc.solve(problem)
    report = problem.report(solution)
    assert report["bodies"][0]["force"][2] > 0
    assert report["sections"]["s"]["flux"] > 0
    assert len(problem.mesh_fields(solution)[1]["saturation"]) == mesh.piece.owned_cells


@pytest.mark.parametrize(
    ("d", "data", "message"),
    [
        (2, {"unit": "furlong"}, "unit must be"),
        (2, {"mu_r": 0}, "mu_r must be above 0"),
        (2, {"mu_r": {"a": 5}}, 'region "b" has no material'),
        (2, {"mu_r": 5, "bh": pfc.BHCurve([100], [1])}, "Give one of them"),
        (2, {"Br": {"a": [0, 1]}, "bh": pfc.BHCurve([100], [1])}, "magnets are linear"),
        (2, {"applied": [0, 0, 1]}, "list of 2 numbers"),
        (2, {"coils": [pfc.Loop([0, 0, 9], [0, 0, 1], 1, 1)]}, "coils are for 3D"),
        (3, {"current": 1}, "in 2D only"),
        (
            3,
            {"sections": {"s": [[0, 0, 0], [1, 0, 0], [1, 1, 1], [0, 1, 0]]}},
            'section "s": .* flat, convex',
        ),
        (3, {"sections": {"s": [[0, 0, 0], [4, 0, 0], [1, 1, 0], [0, 4, 0]]}}, "flat, convex"),
    ],
)
def test_contradictory_input_is_refused(d, data, message):
    with pytest.raises(pfc.InputError, match=message):
        pfc.Magnetostatics(
            mesh_of(a=box([0] * d, [1] * d), b=box([2] * d, [3] * d)), **{"unit": "mm", **data}
        )
