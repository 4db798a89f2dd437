"""Axisymmetric potentials and electrostatics against the closed forms of the round bodies."""

import json
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy.constants import epsilon_0 as EPS0
from scipy.integrate import quad

import parfemcouple as pfc
from parfemcouple.cli import main
from parfemcouple.elements.quadrature import gauss
from parfemcouple.mesh.shape_error import shape_errors
from parfemcouple.parallel.runtime import MPI
from parfemcouple.spaces.space import space_of

BALL = 4 * np.pi * EPS0
COUPLINGS = ["symmetric", "johnson-nedelec", "bielak-maccamy"]
FLOOR = {"y": 0, "field": "normal"}
SAMPLES = Path(__file__).parents[1] / "samples"


def script(**regions):
    """Each region is a disc (x, y, radius), less the regions before it and all at x < 0."""
    lines = ['SetFactory("OpenCASCADE");', "Rectangle(1) = {-9, -9, 0, 9, 18};"]
    holes = "1"
    for tag, (name, (x, y, radius)) in enumerate(regions.items(), 2):
        lines.append(f"Disk(99) = {{{x}, {y}, 0, {radius}}};")
        lines.append(f"BooleanDifference({tag}) = {{Surface{{99}}; Delete;}}{{Surface{{{holes}}};}};")
        lines.append(f'Physical Surface("{name}") = {{{tag}}};')
        holes += f", {tag}"
    if "air" in regions:
        tag = 2 + list(regions).index("air")
        lines.remove(f'Physical Surface("air") = {{{tag}}};')
        lines.append(f"Recursive Delete {{Surface{{{tag}}};}}")
    return "\n".join([*lines, "Recursive Delete {Surface{1};}", ""])


@cache
def section(**regions):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "section.geo")
        path.write_text(script(**regions))
        return pfc.read_mesh(path, axisymmetric=True)


def ball():
    return section(ball=(0, 0, 1))


def can(**options):
    """The unit square beside the axis, as two triangles."""
    return pfc.Mesh([[0, 0], [1, 0], [1, 1], [0, 1]], [[0, 1, 2], [0, 2, 3]], axisymmetric=True, **options)


def report(problem, **options):
    return problem.report(pfc.solve(problem, order=3, rtol=1e-10, **options))


def reached(problem, goal, tolerance, **options):
    *_, level = pfc.adapt(problem, goals={goal: tolerance}, max_levels=12, **options)
    assert level.stopped_by == "goals"
    return level


def torus_capacitance(radius):
    """With a tube of radius 1, from the series of toroidal functions."""
    focus = np.sqrt(radius**2 - 1)

    def ratio(n):
        first, _ = quad(lambda t: (radius + focus * np.cos(t)) ** (n - 0.5), 0, np.pi)
        second, _ = quad(lambda t: (radius + focus * np.cosh(t)) ** (-n - 0.5), 0, 80)
        return np.pi * second / first

    return 8 * EPS0 * focus * (ratio(0) + 2 * sum(map(ratio, range(1, 12))))


@pytest.mark.parametrize("centre", [0, 3])
def test_the_capacitance_of_a_ball_and_of_a_torus(centre):
    exact = torus_capacitance(centre) if centre else BALL
    problem = pfc.Electrostatics(section(body=(centre, 0, 1)), "m", voltage={"body": 1})
    level = reached(problem, "capacitance.matrix", 1e-6)
    error = abs(level.outputs["capacitance"]["matrix"][0][0] - exact)
    assert error <= level.errors["capacitance"]["matrix"][0][0] <= 1e-6 * exact
    assert problem.units["matrix"] == "F"


@pytest.mark.parametrize("coupling", COUPLINGS)
def test_a_dielectric_ball_in_a_uniform_field_on_the_axis_and_on_both_sides(coupling):
    problem = pfc.Electrostatics(ball(), "mm", eps_r=4, applied=[0, 1])
    solution = pfc.solve(problem, coupling, order=3)
    points = np.array([[0, 0.3], [0, 1.5], [0.9, 0.9], [-0.9, 0.9], [1e-12, -2]])
    distances = np.linalg.norm(points, axis=1, keepdims=True)
    dipole = (3 * points * points[:, 1:] / distances**2 - [0, 1]) / (2 * distances**3)
    E = problem.probe(solution, points)["E"]
    np.testing.assert_allclose(E, np.where(distances < 1, [0, 0.5], np.add([0, 1], dipole)), atol=1e-5)
    assert not E[:2, 0].any()
    results = problem.report(solution)
    np.testing.assert_allclose(results["dipole_moment"], [0, BALL / 2 * 1e-9], rtol=1e-5)
    np.testing.assert_allclose(results["regions"]["ball"]["mean_E"], [0, 0.5], rtol=1e-5)
    np.testing.assert_allclose(results["regions"]["ball"]["volume"], 4e-9 * np.pi / 3, rtol=1e-5)
    np.testing.assert_allclose(results["bodies"][0]["centroid"], 0, atol=1e-8)


@pytest.mark.parametrize("coupling", COUPLINGS)
@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_the_error_and_the_estimator_fall_at_the_orders_rate(order, coupling):
    exact = pfc.Exact("cos(x) * exp(y)", "1 / sqrt(x**2 + (y - 0.5)**2)")
    mesh = pfc.refine(pfc.refine(can()))
    problem = pfc.Problem(mesh, A=[2, 3], exact=exact)
    options = {"order": order, "coupling": coupling, "mode": "uniform", "errors": False}
    coarse, fine = list(pfc.adapt(problem, max_cells=512, **options))[-2:]
    assert np.log2(coarse.error_h1 / fine.error_h1) > order - 0.15
    assert np.log2(coarse.estimate.total / fine.estimate.total) > order - 0.15
    assert 1 < fine.estimate.total / fine.error_h1 < 30
    np.testing.assert_allclose(fine.solution([[0, 3.0]]), 0.4, rtol=10.0 ** -(order + 1))


def test_the_axis_closes_a_cavity_and_an_electrode_in_a_coat_has_its_surface_field():
    mesh = section(core=(0, 0, 1), coat=(0, 0, 1.5), air=(0, 0, 2), shell=(0, 0, 2.5))
    problem = pfc.Electrostatics(mesh, "m", eps_r={"coat": 5}, voltage={"core": 1, "shell": 0})
    charge = 1 / ((1 - 1 / 1.5) / 5 + 1 / 1.5 - 1 / 2)
    points = np.array([[0, 1.75], [0, 1], [0.6, -0.8], [0, 3]])
    level = reached(problem, "probes.p.E", 1e-3, probes={"p": points})
    fields = points * charge * np.array([[1.75**-3], [1 / 5], [1 / 5], [0]])
    errors = np.linalg.norm(level.outputs["probes"]["p"]["E"] - fields, axis=1)
    assert errors.max() <= max(level.errors["probes"]["p"]["E"])
    np.testing.assert_allclose(level.outputs["electrodes"]["core"]["charge"], charge * BALL, rtol=1e-5)
    assert mesh.boundary.domains.max() == 1


@pytest.mark.parametrize(("body", "side"), [({"voltage": {"ball": 0}}, None), ({"eps_r": 1e7}, "outside")])
def test_refinement_finds_a_probe_on_a_surface_that_shields(body, side):
    problem = pfc.Electrostatics(ball(), "m", applied=[0, 1], **body)
    level = reached(problem, "probes.p.E", 1e-4, probes={"p": {"points": [[0.8, 0.6]], "side": side}})
    np.testing.assert_allclose(level.outputs["probes"]["p"]["E"], [[1.44, 1.08]], rtol=1e-4)


def spheroid(radius):
    """With a height of 2."""
    return section(body=(0, 0, f"{radius}, 1"))


def test_the_field_at_the_sharp_rim_of_a_flat_spheroid():
    problem = pfc.Electrostatics(spheroid(8), "m", voltage={"body": 1})
    level = reached(problem, "probes.rim.E", 1e-4, probes={"rim": [[8, 0]]})
    exact = np.sqrt(63) / np.arccos(1 / 8) / 8
    np.testing.assert_allclose(level.outputs["probes"]["rim"]["E"], [[exact, 0]], atol=1e-4 * exact)


def test_the_bars_hold_on_a_flat_dielectric_that_hardly_disturbs_the_field():
    problem = pfc.Electrostatics(spheroid(8), "m", eps_r=1e5, applied=[0, 1])
    focus = np.sqrt(63)
    depolarisation = 64 / focus**3 * (focus - np.arctan(focus))
    exact = BALL * 64 / 3 / (1 / (1e5 - 1) + depolarisation)
    for level in pfc.adapt(problem, goals={"dipole_moment": 1e-6}, order=3, max_levels=3):
        assert abs(level.outputs["dipole_moment"][1] - exact) <= level.errors["dipole_moment"]


def test_the_bars_know_how_far_a_first_mesh_is_from_an_ellipse(tmp_path):
    path = tmp_path / "spheroid.geo"
    path.write_text(script(body=(0, 0, "8, 1")) + "Mesh.MeshSizeMax = 1;\n")
    mesh = pfc.read_mesh(path, axisymmetric=True)
    measure = space_of(mesh, 4).boundary.measure(slice(None), gauss(12))
    x, y = measure.x.transpose(2, 0, 1)
    distances = ((x / 8) ** 2 + y**2 - 1) / np.hypot(x / 32, 2 * y)
    missed = abs(measure.integral(distances)).sum()
    assert missed < shape_errors(mesh.whole, 4).of_roots.sum() < 30 * missed


@pytest.mark.mpi
def test_a_ball_that_is_moved_towards_the_ground_is_pulled_down():
    mesh = pfc.move(ball(), "ball", translate=[0, 1.5])
    results = report(pfc.Electrostatics(mesh, "m", voltage={"ball": 1}, half_space=FLOOR))
    angle = np.arccosh(1.5)
    n = np.arange(1, 40)
    capacitance = BALL * np.sinh(angle) * np.sum(1 / np.sinh(n * angle))
    slope = BALL * np.sum((1 / np.tanh(angle) - n / np.tanh(n * angle)) / np.sinh(n * angle))
    np.testing.assert_allclose(results["energy"], capacitance / 2, rtol=1e-5)
    np.testing.assert_allclose(results["bodies"][0]["force"], [0, slope / 2], rtol=1e-5)
    assert results["bodies"][0]["torque"] == 0


def test_a_plane_of_symmetry_gives_the_whole_cylinder():
    half = can(regions={"metal": [0, 1]})
    points = [[0, -1], [1, -1], [1, 1], [0, 1]]
    whole = pfc.Mesh(points, [[0, 1, 2], [0, 2, 3]], {"metal": [0, 1]}, axisymmetric=True)
    charges = []
    for mesh, symmetry in ((half, {"y": "tangential"}), (whole, None)):
        problem = pfc.Electrostatics(mesh, "m", voltage={"metal": 1}, symmetry=symmetry)
        level = reached(problem, "electrodes.metal.charge", 1e-4)
        charges.append(level.outputs["electrodes"]["metal"]["charge"])
    np.testing.assert_allclose(*charges, rtol=2e-4)


def test_a_charged_ball_has_its_energy_and_pushes_a_part_of_itself_outwards():
    mesh = section(core=(0, 0.3, 0.5), rest=(0, 0, 1))
    problem = pfc.Electrostatics(mesh, "m", charge_density=1e-9, forces={"core": ["core"]})
    results = report(problem)
    charge = 4e-9 * np.pi / 3
    np.testing.assert_allclose(results["energy"], 0.6 * charge**2 / BALL, rtol=1e-5)
    np.testing.assert_allclose(results["forces"]["core"]["force"], [0, charge**2 / 8 * 0.3 / BALL], rtol=1e-4)


def test_point_charges_on_the_axis_inside_and_outside_a_ball():
    outside = [{"at": [0, 2], "charge": 1e-9}]
    results = report(pfc.Electrostatics(ball(), "m", voltage={"ball": 0}, charges=outside))
    pull = 1e-18 / BALL * 2 / 9
    np.testing.assert_allclose(results["bodies"][0]["force"], [0, pull], rtol=2e-5)
    np.testing.assert_allclose(results["charges"][0]["force"], [0, -pull], rtol=2e-5)

    inside = [{"at": [0, 0.8], "charge": 1e-9}]
    problem = pfc.Electrostatics(ball(), "m", eps_r=2, exterior=80, charges=inside)
    n = np.arange(100)
    kirkwood = 1e-9 / BALL * np.sum((n + 1) * (2 - 80) / (2 * (2 * n + 80 * (n + 1))) * 0.64**n)
    for level in pfc.adapt(problem, goals={"charges.0.reaction_potential": 1e-6}):
        error = abs(level.outputs["charges"][0]["reaction_potential"] - kirkwood)
        assert error <= level.errors["charges"][0]["reaction_potential"]


def test_a_source_in_a_body_that_conducts_better_along_the_axis_sends_out_its_strength():
    problem = pfc.Problem(ball(), A=[1, 4], sources=[{"at": [0, 0], "strength": 1}])
    solution = pfc.solve(problem, order=3)
    np.testing.assert_allclose(solution([[0, 1e4]]), 1 / (4e4 * np.pi), rtol=1e-4)


@pytest.mark.mpi
@pytest.mark.parametrize(("order", "coupling"), [(1, "bielak-maccamy"), (2, "symmetric")])
def test_all_ranks_give_the_results_of_one_even_if_one_owns_nothing(order, coupling):
    results = []
    for comm in (MPI.COMM_WORLD, MPI.COMM_SELF):
        problem = pfc.Problem(can(comm=comm), A=5, f="1 + y")
        *_, level = pfc.adapt(problem, order=order, coupling=coupling, rtol=1e-11, max_levels=3)
        results.append([level.cells, level.estimate.total, *level.solution([[0, 0.5], [2, 2]])])
    np.testing.assert_allclose(*results, rtol=1e-8)


def test_a_stored_level_stays_axisymmetric():
    """The sample is the third level of this problem at order 2."""
    problem = pfc.Problem(can(), f=1)
    level = pfc.load(SAMPLES / "state-format-3.h5", problem)
    assert level.mesh.axisymmetric
    centre = (np.sqrt(1.25) / 2 + np.arcsinh(0.5) - 0.25) / 2
    np.testing.assert_allclose(level.solution([[0, 0.5]]), centre, rtol=1e-3)
    with pytest.raises(pfc.InputError, match="another shape"):
        pfc.load(SAMPLES / "state-format-3.h5", pfc.Problem(pfc.shape("square"), f=1))


def test_a_problem_file_is_solved_resumed_and_probed(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("ball.geo").write_text(script(ball=(0, 0, 1)))
    Path("points.csv").write_text("x,y\n-2,0\n")
    Path("ball.toml").write_text(
        'physics = "electrostatics"\nmesh = { file = "ball.geo", unit = "m", axisymmetric = true }\n'
        "electrodes.ball.voltage = 1\nsolve.order = 3\nadapt.max_levels = 1\noutput.plots = false\n"
    )
    assert main(["solve", "ball.toml", "-o", "out"]) == 0
    assert main(["solve", "ball.toml", "-o", "out", "--resume", "--set=adapt.max_levels=2"]) == 0
    summary = json.loads(Path("out/summary.json").read_text())
    assert summary["axisymmetric"] and len(summary["levels"]) == 2
    np.testing.assert_allclose(summary["electrodes"]["ball"]["charge"], BALL, rtol=1e-5)
    capsys.readouterr()
    assert main(["probe", "out", "points.csv"]) == 0
    row = np.array(capsys.readouterr().out.splitlines()[1].split(","), float)
    np.testing.assert_allclose(row, [-2, 0, 0.5, -0.25, 0], atol=1e-5)
    assert main(["solve", "ball.toml", "-o", "out", "--resume", "--set=mesh.axisymmetric=false"]) != 0


def test_a_figure_shows_both_halves():
    figure = pfc.plot(pfc.solve(pfc.Problem(can(), f=1)))
    axes = figure.axes[0]
    left, right = axes.get_xlim()
    assert left == pytest.approx(-right) and right > 1
    picture = axes.images[0].get_array()
    np.testing.assert_allclose(picture, picture[:, ::-1], rtol=1e-9)


TRIANGLE = [[0, 1, 2]]
REFUSALS = {
    "reaches to x = -0.1": lambda: pfc.Mesh([[-0.1, 0], [1, 0], [0, 1]], TRIANGLE, axisymmetric=True),
    "this mesh is 3D": lambda: pfc.shape("cube", axisymmetric=True),
    "only along the axis": lambda: pfc.move(ball(), "ball", translate=[1, 0]),
    "applied E across the axis": lambda: pfc.Electrostatics(ball(), "m", applied=[1, 0]),
    "off the axis": lambda: pfc.Problem(ball(), sources=[{"at": [2, 0], "strength": 1}]),
    "plane must lie across the axis": lambda: pfc.Problem(ball(), symmetry={"x": "tangential"}),
    "line without thickness": lambda: pfc.Problem(can(facet_groups={"wire": [[0, 3]]}), fixed={"wire": 1}),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_what_is_not_round_is_refused(message):
    with pytest.raises(pfc.InputError, match=message):
        REFUSALS[message]()


def test_the_field_at_the_tip_of_a_cone_is_said_not_to_converge(caplog):
    cone = pfc.Mesh([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]], axisymmetric=True)
    problem = pfc.Magnetostatics(cone, "m", mu_r=1000, applied=[0, 1])
    for limit, ending in ((None, "unreachable"), (4, "max_levels")):
        caplog.clear()
        *_, last = pfc.adapt(
            problem, goals={"probes.tip.B": 1e-3}, probes={"tip": [[0, 1]]}, max_levels=limit
        )
        assert last.stopped_by == ending
        assert "does not converge" in caplog.text
