"""Axisymmetric magnetostatics against closed forms, another code's values, and identities."""

import itertools
import math
from pathlib import Path

import numpy as np
import pytest
from commands import summary
from curved_meshes import draft_of, round_cells
from scipy.special import ellipe, ellipk, ellipkm1

import parfemcouple as pfc
from parfemcouple.cli import main
from parfemcouple.mesh.axis import with_axis
from parfemcouple.mesh.checks.validation import validated

SAMPLES = Path(__file__).parents[1] / "samples"
MU0 = 4e-7 * math.pi
STEEL = pfc.BHCurve(H=[100, 1000, 10_000, 100_000], B=[0.37, 1.53, 1.87, 2.02])
# A pot core of mu_r = 2000 with two windings. NGSolve gave its inductances in an air box, at order 4.
SHELL = [(0, 15, 7, 10), (0, 15, -10, -7), (12, 15, -7, 7)]
WINDINGS = {"a": [(7, 11, 1, 6)], "b": [(7, 11, -6, -1)]}
CLOSED = np.array([[8.3608, 8.3297], [8.3297, 8.3608]]) * 1e-6


def rings(size=2.5, **regions):
    """Each region is a list of rectangles (inner radius, outer radius, bottom, top), on one grid."""
    boxes = np.concatenate(list(regions.values()))

    def lines(ends):
        pairs = itertools.pairwise(np.unique(ends))
        return np.unique(np.concatenate([np.linspace(a, b, 1 + math.ceil((b - a) / size)) for a, b in pairs]))

    x, y = lines(boxes[:, :2]), lines(boxes[:, 2:])
    points = np.stack(np.meshgrid(x, y, indexing="ij"), axis=2).reshape(-1, 2)
    corners = np.arange(len(points)).reshape(len(x), -1)[:-1, :-1].reshape(-1, 1, 1)
    cells = (corners + np.array([[0, len(y), len(y) + 1], [0, len(y) + 1, 1]])).reshape(-1, 3)
    r, z = points[cells].mean(axis=1).T
    members = {
        name: np.any([(a < r) & (r < b) & (c < z) & (z < d) for a, b, c, d in own], axis=0)
        for name, own in regions.items()
    }
    used = np.any(list(members.values()), axis=0)
    nodes, numbered = np.unique(cells[used], return_inverse=True)
    members = {name: within[used] for name, within in members.items()}
    return pfc.Mesh(points[nodes], numbered.reshape(-1, 3), members, axisymmetric=True)


def pot_core(post, current=100, **material):
    coils = [pfc.Conductors({name: 1}, name=name, turns=1, current=current * (name == "a")) for name in "ab"]
    return pfc.Magnetostatics(rings(core=SHELL + post, **WINDINGS), "mm", coils=coils, **material)


def magnet_and_plate(gap=1.0, size=2.5, **more):
    mesh = rings(size, magnet=[(0, 10, gap, gap + 10)], plate=[(0, 25, -1.5, 0)])
    return pfc.Magnetostatics(
        mesh, "mm", Br={"magnet": [0, 1.2]}, mu_r={"magnet": 1.05, "plate": 1000}, **more
    )


def reached(problem, goal, tolerance, reference, measure, **options):
    """The last level. On each, the bar holds the error."""
    for level in pfc.adapt(problem, goals={goal: tolerance}, max_levels=12, **options):
        error = abs(np.array(measure(level.outputs)) - reference).max()
        assert error <= np.max(measure(level.errors))
    assert level.stopped_by == "goals"
    return level


def on_axis(heights):
    return np.outer(heights, [0, 1])


def sheet_field(radius, bottom, top, y):
    """B on the axis of a cylindrical sheet of current, over mu0 times its density."""
    return ((y - bottom) / np.hypot(y - bottom, radius) - (y - top) / np.hypot(y - top, radius)) / 2


@pytest.mark.parametrize("coupling", ["symmetric", "johnson-nedelec", "bielak-maccamy"])
def test_a_thick_solenoid_has_its_field_on_the_axis(coupling):
    y = np.array([0.0, 6, 25])
    top, bottom = (s * np.log((12 + np.hypot(12, s)) / (5 + np.hypot(5, s))) for s in (y + 10, y - 10))
    field = on_axis(MU0 * 1000 / 0.14 / 2 * (top - bottom))
    problem = pfc.Magnetostatics(rings(4, coil=[(5, 12, -10, 10)]), "mm", current=1000)
    options = {"coupling": coupling, "probes": {"p": on_axis(y)}}
    reached(problem, "probes.p.B", 1e-6, field, lambda found: found["probes"]["p"]["B"], **options)


@pytest.mark.parametrize(("order", "within"), [(1, 1e-2), (2, 1e-3), (3, 1e-4)])
def test_the_field_in_a_magnet_is_regular_on_the_axis(order, within):
    problem = pfc.Magnetostatics(rings(1, magnet=[(0, 5, -4, 4)]), "mm", Br=[0, 1.2])
    solution = pfc.solve(problem, order=order)
    y = np.array([0, 1.3, 2, 7])
    expected = on_axis(1.2 * sheet_field(5, -4, 4, y))
    there = problem.probe(solution, on_axis(y))
    beside = problem.probe(solution, on_axis(y) + np.array([1e-7, 0]))
    assert there["B"] == pytest.approx(expected, abs=within)
    assert not there["B"][:, 0].any()
    assert beside["B"][:, 0] == pytest.approx(0, abs=1e-7)
    assert beside["B"][:, 1] == pytest.approx(expected[:, 1], abs=within)
    assert beside["Aphi"] == pytest.approx(1e-10 / 2 * expected[:, 1], rel=10 * within)
    assert MU0 * there["H"][0] == pytest.approx(expected[0] - [0, 1.2], abs=within)


def test_cells_that_span_the_knee_keep_a_uniform_field_on_the_axis():
    """The thin pin draws the knee into the cells at the axis of the plate."""
    points = [[0, 0], [1, 0], [1, 9], [0, 9], [0, 10], [1.3, 10], [2, 12], [0, 12]]
    mesh = pfc.Mesh(points, [[0, 1, 2], [0, 2, 3], [4, 5, 6], [4, 6, 7]], axisymmetric=True)
    problem = pfc.Magnetostatics(mesh, "mm", applied=[0, 1])
    field = problem.probe(pfc.solve(problem, order=3), on_axis([10.01, 11, 11.99]))["B"]
    assert field == pytest.approx(on_axis([1, 1, 1]), abs=5e-3)


def test_a_radial_magnet_has_the_field_of_the_currents_on_its_faces():
    problem = pfc.Magnetostatics(rings(1.5, ring=[(4, 7, -2, 2)]), "mm", Br=[1.2, 0])
    y = np.array([1.0, 3, -8])

    def of_face(height):
        inner, outer = (np.arcsinh(r / abs(y - height)) - r / np.hypot(r, y - height) for r in (4, 7))
        return 0.6 * (outer - inner)

    field = problem.probe(pfc.solve(problem, order=3), on_axis(y))["B"]
    assert field == pytest.approx(on_axis(of_face(-2) - of_face(2)), abs=2e-5)


def test_a_shell_shields_a_uniform_field(tmp_path):
    (tmp_path / "shell.geo").write_text(
        'SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 100}; Disk(2) = {0, 0, 0, 95};'
        "Rectangle(3) = {-200, -200, 0, 200, 400};"
        "BooleanDifference{Surface{1}; Delete;}{Surface{2, 3}; Delete;}\n"
    )
    mesh = pfc.read_mesh(tmp_path / "shell.geo", axisymmetric=True)
    problem = pfc.Magnetostatics(mesh, "mm", mu_r=1e4, applied=[0, 1])
    inside = 9e4 / (20_001 * 10_002 - 2 * 0.95**3 * 9999**2)
    probes = {"p": [[0, 0], [40, 30]]}
    reached(problem, "probes.p.B", 1e-6, [0, inside], lambda found: found["probes"]["p"]["B"], probes=probes)


def test_a_slender_spheroid_has_a_uniform_field_on_its_first_mesh(tmp_path):
    (tmp_path / "egg.geo").write_text(
        'SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 4, 1};'
        "Rotate{{0, 0, 1}, {0, 0, 0}, Pi / 2}{Surface{1};} Rectangle(2) = {-9, -9, 0, 9, 18};"
        "BooleanDifference{Surface{1}; Delete;}{Surface{2}; Delete;}\n"
    )
    problem = pfc.Magnetostatics(
        pfc.read_mesh(tmp_path / "egg.geo", axisymmetric=True), "mm", mu_r=1000, applied=[0, 1e-3]
    )
    eccentricity = math.sqrt(15) / 4
    demagnetising = (math.atanh(eccentricity) / eccentricity - 1) / 15
    field = problem.probe(pfc.solve(problem, order=3), on_axis(np.linspace(-3.5, 3.5, 15)))["B"]
    assert field[:, 1] == pytest.approx(1 / (1 + 999 * demagnetising), rel=1e-5)


@pytest.mark.mpi
def test_a_magnet_pulls_a_plate_as_in_an_air_box():
    """The reference is NGSolve's, at order 8."""
    goal = "bodies.plate.force"
    problem = magnet_and_plate(size=5, forces={"plate": ["plate"]})
    level = reached(problem, goal, 1e-5, [0, 61.12531], lambda found: found["forces"]["plate"]["force"])
    first, second = level.outputs["bodies"]
    assert first["force"] == pytest.approx(-np.array(second["force"]))
    assert first["force"][0] == first["torque"] == 0
    assert problem.units["force"] == "N"


def test_a_closed_core_has_the_inductances_of_an_air_box():
    problem = pot_core([(0, 6, -7, 7)], mu_r={"core": 2000})
    level = reached(problem, "inductance.matrix", 1e-3, CLOSED, lambda found: found["inductance"]["matrix"])
    found = level.outputs
    assert found["coils"]["b"]["flux_linkage"] == pytest.approx(100 * CLOSED[0, 1], rel=1e-3)
    assert found["energy"] == pytest.approx(100**2 * CLOSED[0, 0] / 2, rel=1e-3)
    assert problem.units["matrix"] == "H"


def test_a_closed_core_is_as_accurate_at_any_permeability():
    """With polynomials for A / r, the air would resist the core's flux more than the core does."""
    per_permeability = []
    for mu in (2000, 1e8):
        problem = pot_core([(0, 6, -7, 7)], mu_r={"core": mu})
        linkage = problem.report(pfc.solve(problem))["coils"]["b"]["flux_linkage"]
        per_permeability.append(linkage / 100 / mu)
    assert per_permeability == pytest.approx([CLOSED[0, 1] / 2000] * 2, rel=0.05)


def test_a_gapped_core_pushes_its_coil_as_in_an_air_box():
    problem = pot_core([(0, 6, -7, -0.25), (0, 6, 0.25, 7)], mu_r={"core": 2000})
    reached(problem, "coils.a.force", 1e-3, [0, 50.281e-3], lambda found: found["coils"]["a"]["force"])


def test_thin_rings_have_maxwells_mutual_inductance_and_force():
    def mutual(distance):
        m = 4 * 10 * 6 / (16**2 + distance**2)
        return MU0 * 1e-3 * math.sqrt(60 / m) * ((2 - m) * ellipk(m) - 2 * ellipe(m))

    mesh = rings(a=[(9.99, 10.01, -0.01, 0.01)], b=[(5.99, 6.01, 4.99, 5.01)])
    currents = {"a": 400, "b": 0.01}  # so that the error in b's own field is small against that of a
    coils = [pfc.Conductors({name: 1}, name=name, turns=3, current=currents[name]) for name in "ab"]
    problem = pfc.Magnetostatics(mesh, "mm", coils=coils, inductance=True)
    found = problem.report(pfc.solve(problem, order=3))
    assert found["inductance"]["matrix"][0][1] == pytest.approx(9 * mutual(5), rel=1e-5)
    pull = 36 * (mutual(5.0001) - mutual(4.9999)) / 2e-7
    assert found["coils"]["b"]["force"] == pytest.approx([0, pull], rel=1e-5)
    assert sorted(body["force"][1] for body in found["bodies"]) == pytest.approx([pull, -pull], rel=1e-5)
    assert found["regions"]["a"]["volume"] == pytest.approx(2 * math.pi * 10 * 0.02**2 * 1e-9)


@pytest.mark.mpi
def test_sections_count_the_flux_to_their_left():
    """In a body that is like air, the applied field stays as it is. Its two cells leave a third rank none."""
    sections = {"disc": [[0, 1], [3, 1]], "cone": [[9, 8], [2, -1]]}
    mesh = rings(10, body=[(0, 5, -4, 4)])
    problem = pfc.Magnetostatics(mesh, "mm", applied=[0, 0.5], sections=sections)
    found = problem.report(pfc.solve(problem))
    fluxes = [found["sections"][name]["flux"] for name in sections]
    assert fluxes == pytest.approx([0.5e-6 * math.pi * 9, -0.5e-6 * math.pi * 77], rel=1e-6)
    assert found["regions"]["body"]["mean_B"] == pytest.approx([0, 0.5], rel=1e-6)


def test_the_force_on_saturated_iron_is_the_slope_of_the_coenergy():
    def solved(shift):
        mesh = rings(1.5, rod=[(0, 3, 2, 11)], coil=[(4, 7, -3, 3)])
        mesh = pfc.move(mesh, ["rod"], translate=[0, shift])
        problem = pfc.Magnetostatics(
            mesh, "mm", bh={"rod": STEEL}, current={"coil": 2e4}, forces={"rod": ["rod"]}
        )
        return problem.report(pfc.solve(problem, order=3))

    slope = (solved(0.02)["coenergy"] - solved(-0.02)["coenergy"]) / 4e-5
    assert solved(0)["forces"]["rod"]["force"] == pytest.approx([0, slope], rel=1e-3)


@pytest.mark.mpi
def test_two_halves_of_a_magnet_hold_on_to_each_other():
    """The force between two sheets of current is a difference of the fluxes through their ends."""
    mesh = rings(lower=[(0, 5, -4, 0)], upper=[(0, 5, 0, 4)])
    problem = pfc.Magnetostatics(mesh, "mm", Br=[0, 1.2], forces={"lower": ["lower"]})
    nodes, weights = np.polynomial.legendre.leggauss(200)
    t = (nodes + 1) / 2
    distances, weights = 4 * t**3, 6 * t**2 * weights

    def mutual(distance):
        m = 100 / (100 + distance**2)
        complement = distance**2 / (100 + distance**2)
        return MU0 * 5e-3 / np.sqrt(m) * ((2 - m) * ellipkm1(complement) - 2 * ellipe(m))

    pull = (1.2 / MU0) ** 2 * 1e-3 * weights @ (mutual(distances) - mutual(distances + 4))
    reached(problem, "forces.lower.force", 1e-3, [0, pull], lambda found: found["forces"]["lower"]["force"])


@pytest.mark.parametrize(("field", "sign"), [("normal", 1), ("tangential", -1)])
def test_a_floor_acts_like_a_mirror_image(field, sign):
    upper = {"magnet": [(0, 5, 1, 5)], "coil": [(7, 9, 2, 4)]}
    lower = {"image": [(0, 5, -5, -1)], "return": [(7, 9, -4, -2)]}
    Br = {"magnet": [0, 1.2], "image": [0, sign * 1.2]}
    current = {"coil": 900, "return": sign * 900}
    common = {"mu_r": 3, "forces": {"all": ["magnet", "coil"]}, "sections": {"s": [[0, 0.5], [8, 3]]}}
    whole = pfc.Magnetostatics(rings(**upper, **lower), "mm", Br=Br, current=current, **common)
    sources = {"Br": {"magnet": [0, 1.2]}, "current": {"coil": 900}}
    half = pfc.Magnetostatics(rings(**upper), "mm", half_space={"y": 0, "field": field}, **sources, **common)
    expected, found = (each.report(pfc.solve(each, order=3)) for each in (whole, half))
    assert found["forces"]["all"]["force"] == pytest.approx(expected["forces"]["all"]["force"], rel=1e-3)
    assert found["sections"]["s"]["flux"] == pytest.approx(expected["sections"]["s"]["flux"], rel=1e-3)


@pytest.mark.mpi
def test_half_a_core_gives_the_inductance_of_the_whole():
    mesh = rings(core=[(0, 15, 7, 10), (12, 15, 0, 7), (0, 6, 0, 7)], a=WINDINGS["a"])
    coil = pfc.Conductors({"a": 1}, name="a", turns=1, current=1)
    problem = pfc.Magnetostatics(mesh, "mm", mu_r={"core": 2000}, coils=[coil], symmetry={"y": "normal"})
    reached(problem, "inductance.matrix", 1e-3, CLOSED.sum(), lambda found: found["inductance"]["matrix"])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"applied": [0.1, 1]}, "only a field along the axis"),
        ({"coils": [pfc.Loop([0, 0, 0], [0, 1, 0], 30, 1)]}, "Draw its section"),
        ({"sections": {"s": [[-3, 0], [3, 0]]}}, "cannot be negative"),
        ({"symmetry": {"x": "tangential"}}, "across the axis"),
    ],
)
def test_what_is_not_axisymmetric_is_refused(arguments, words):
    with pytest.raises(pfc.InputError, match=words):
        magnet_and_plate(**arguments)


def test_harmonics_are_refused():
    probes = {"p": {"harmonics": {"center": [0, 20], "radius": 1}}}
    with pytest.raises(pfc.InputError, match="not for round ones"):
        pfc.adapt(magnet_and_plate(), probes=probes)


def test_a_stored_run_is_probed_and_resumed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "p.geo").write_text(
        'SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 10}; Rectangle(2) = {-20, -20, 0, 20, 40};'
        "BooleanDifference{Surface{1}; Delete;}{Surface{2}; Delete;}\n"
    )
    (tmp_path / "p.toml").write_text(
        'physics = "magnetostatics"\nmesh = { file = "p.geo", unit = "mm", axisymmetric = true }\n'
        "interior.mu_r = 10\napplied.B = [0, 1]\nsolve.order = 3\noutput.plots = false\n"
        "probes.p.points = [[0, 3], [9.5, 0]]\n"
    )
    for levels in (2, 3):
        words = ["--resume"] * (levels > 2)
        assert main(["solve", "p.toml", "-o", "out", "-q", f"--set=adapt.max_levels={levels}", *words]) == 0
        assert np.array(summary()["probes"]["p"]["B"]) == pytest.approx(on_axis([2.5, 2.5]), abs=2e-3)
    problem = pfc.Magnetostatics(pfc.read_mesh("p.geo", axisymmetric=True), "mm", mu_r=10, applied=[0, 1])
    found = problem.probe(pfc.load("out", problem).solution, [[0, 3], [9.5, 0]])["B"]
    assert found == pytest.approx(np.array(summary()["probes"]["p"]["B"]), abs=1e-9)


def iron_ball(curved):
    nodes, _ = round_cells(2, (0, 0.5, 1), splits=3)
    half = nodes[nodes[..., 0].mean(axis=1) > 0]
    mesh = pfc.Mesh.distribute(with_axis(validated(draft_of(half, {}), curved)))
    return pfc.Magnetostatics(mesh, "m", mu_r=10, applied=[0, 1])


def test_a_level_that_ignores_its_curvature_is_loaded_as_it_was_saved(tmp_path):
    """The envelope of its potential depends on the true shape all the same."""
    problem = iron_ball(curved=None)
    (level,) = pfc.adapt(problem, mode="none")
    pfc.save(level, tmp_path / "level.h5")
    loaded = pfc.load(tmp_path / "level.h5", problem)
    points = [[0.2, 0.1], [0.8, 0.1], [2, 1]]
    np.testing.assert_allclose(loaded.solution(points), level.solution(points), rtol=1e-12)


def test_a_stored_vector_potential_keeps_its_meaning():
    """The sample is this problem's first level at order 4. Its coefficients rest on the knee's rules."""
    problem = magnet_and_plate(size=10)
    stored = pfc.load(SAMPLES / "state-format-3-azimuthal.h5", problem).solution
    points = [[3, 5], [9, 2], [20, -1], [15, 4]]
    np.testing.assert_allclose(stored(points), pfc.solve(problem, order=4)(points), rtol=1e-5)


def magnet_over_plate(folder, goals, plate="mu_r = 1000"):
    """The summary's entries for the plate, and their bars."""
    (folder / "bh.csv").write_text("H (A/m), B (T)\n100, 0.37\n1e3, 1.53\n1e4, 1.87\n1e6, 3.3\n")
    (folder / "p.geo").write_text(
        'SetFactory("OpenCASCADE"); Rectangle(1) = {0, 1, 0, 10, 10}; Rectangle(2) = {0, -1.5, 0, 25, 1.5};'
        'Physical Surface("magnet") = {1}; Physical Surface("plate") = {2};'
    )
    (folder / "p.toml").write_text(f"""
        physics = "magnetostatics"
        mesh = {{ file = "p.geo", unit = "mm", axisymmetric = true }}
        regions.magnet = {{ Br = [0, 1.2], mu_r = 1.05 }}
        regions.plate.{plate}
        goals.{goals}
        output.plots = false
    """)
    assert main(["solve", str(folder / "p.toml"), "-o", str(folder / "out"), "--overwrite", "-q"]) == 0
    found = summary(folder / "out")
    return found["regions"]["plate"], found["errors"]["regions"]["plate"]


def test_bars_hold_for_means_that_the_goal_does_not_refine_for(tmp_path):
    """The plate's field is mostly radial, so its mean is a small remainder."""
    exact, _ = magnet_over_plate(tmp_path, "regions.plate.mean_B = 1e-5")
    for tolerance in (3e-2, 1e-2):
        values, bars = magnet_over_plate(tmp_path, f"bodies.plate.force = {tolerance}")
        assert math.dist(values["mean_B"], exact["mean_B"]) < bars["mean_B"]


def test_the_share_beyond_the_table_has_a_bar_before_any_cell_is_there(tmp_path):
    values, bars = magnet_over_plate(tmp_path, "bodies.plate.force = 1e-2", 'bh = "bh.csv"')
    assert values["beyond_table"] == 0 < bars["beyond_table"] < 0.2
