import csv
import shutil
from pathlib import Path

import meshio
import numpy as np
import pytest
from cases import EXAMPLES, deviation
from commands import summary
from physics_cases import EPS0, MU0, TABLES

from parfemcouple.cli import main

IRON = """
physics = "magnetostatics"
mesh = { shape = "square", unit = "mm" }
definitions = { level = 0.5 }
regions.domain.bh = "steel.csv"
applied.B = ["2 * level", 0]
adapt.max_levels = 2
probes.spots.points = [[0.3, 0.4], [2, 0]]
output.plots = false
"""
SPACE = 'physics = "magnetostatics"\nmesh = { shape = "cube", divisions = 1, unit = "mm" }\n'
CHARGES = SPACE.replace("magneto", "electro")


@pytest.fixture(autouse=True)
def with_iron_problem(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("p.toml").write_text(IRON)
    shutil.copy(TABLES / "bh_clean.csv", "steel.csv")


def run(*words, problem="p.toml"):
    return main(["solve", str(problem), "-o", "out", *words])


def example(name, cells, *words):
    assert (
        run(
            f"--set=adapt.max_cells={cells}",
            "--set=output.plots=false",
            *words,
            problem=EXAMPLES / f"{name}.toml",
        )
        == 0
    )
    result = summary()
    return result, {body["regions"][0]: np.array(body["force"]) for body in result["bodies"]}


def test_every_header_has_its_unit():
    assert run() == 0
    probe, history = (
        next(csv.reader(Path("out", name).read_text().splitlines()))
        for name in ("probes/spots.csv", "history.csv")
    )
    assert probe == ["x (mm)", "y (mm)", "B_x (T)", "B_y (T)", "H_x (A/m)", "H_y (A/m)", "Az (T m)"]
    assert {"regions.domain.mean_B.0 (T)", "bodies.0.force.1 (N/m)", "estimator.flux"} <= set(history)
    cells = {name: data[0] for name, data in meshio.read("out/solution.vtu").cell_data.items()}
    polarisation = np.linalg.norm(cells["B"] - MU0 * cells["H"], axis=1)
    np.testing.assert_allclose(cells["saturation"].ravel(), polarisation / 1.898706, rtol=1e-4)


def test_a_stored_result_is_probed_and_drawn_without_its_files(capsys):
    assert run("-q") == 0
    Path("steel.csv").unlink()
    Path("p.toml").unlink()
    Path("points.csv").write_text("x (um),y (um)\n300,400\n2000,0\n")
    assert main(["probe", "out", "points.csv"]) == 0
    rows = np.loadtxt(capsys.readouterr().out.splitlines(), delimiter=",", skiprows=1)
    assert deviation(rows[:, 4:6], summary()["probes"]["spots"]["H"]) < 1e-9
    assert main(["plot", "out"]) == 0


def test_a_resumed_run_goes_on_alike_unless_the_table_changed(capsys):
    assert run("--set=adapt.max_levels=3") == 0
    expected = summary()
    assert run() == run("--resume", "--set=adapt.max_levels=3") == 0
    assert deviation(summary()["probes"]["spots"]["B"], expected["probes"]["spots"]["B"]) < 1e-6
    shutil.copy(TABLES / "bh_s_shaped.csv", "steel.csv")
    assert run("--resume") == 2
    assert "the contents of regions.domain.bh" in capsys.readouterr().err


def test_a_sweep_varies_a_definition():
    assert main(["sweep", "p.toml", "--vary", "definitions.level=0.001,0.002", "-o", "out"]) == 0
    means = sorted(
        summary(path.parent)["regions"]["domain"]["mean_B"][0] for path in Path("out").glob("*/summary.json")
    )
    assert means[1] == pytest.approx(2 * means[0], rel=1e-3)
    rows = list(csv.DictReader(Path("out/sweep.csv").read_text().splitlines()))
    assert [float(row["regions.domain.mean_B.0 (T)"]) for row in rows] == means
    assert {"probes.spots.H.1.0 (A/m)", "bodies.0.force.1 (N/m)", "estimator.flux"} <= rows[0].keys()


def test_a_sweep_over_a_misspelt_definition_warns_once(capsys):
    assert main(["sweep", "p.toml", "--vary", "definitions.Level=1,2", "--set=adapt.mode=none"]) == 0
    warning = 'no expression uses definitions.Level, so setting it changes nothing. Did you mean "level"?'
    assert capsys.readouterr().err.count(warning) == 1
    assert run("--set=definitions.level=0.1") == 0
    assert "no expression" not in capsys.readouterr().err


def test_a_coil_is_set_by_its_number(capsys):
    loop = '[[coils]]\nshape = "loop"\ncenter = [0, 0, 1000]\naxis = {}\nradius = 10\nampere_turns = 2\n'
    rest = 'adapt.mode = "none"\noutput.plots = false\nprobes.centre.points = [[0, 0, 1000]]\n'
    Path("p.toml").write_text(SPACE + rest + loop.format([1, 0, 0]) + loop.format([0, 1, 0]))
    assert run("--set=coils.2.ampere_turns=6") == 0
    np.testing.assert_allclose(summary()["probes"]["centre"]["H"], [[100, 300, 0]], atol=0.03)
    for key in ("coils.0.radius", "coils.3.radius", "coils.1", "coils.radius"):
        assert run(f"--set={key}=1") == 2
        assert "from 1 to 2" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("shape", "field", "section", "flux"),
    [
        ("square", [0, 2], 'from = ["-a", 3], to = ["a", 3]', 2 * 4e-3),
        ("cube", [0, 0, 2], 'corners = [[0, 0, 3], ["a", 0, 3], [0, "2*a", 3]]', 2 * 4e-6),
    ],
)
def test_a_section_may_use_the_definitions(shape, field, section, flux):
    rest = f'definitions.a = 2\napplied.B = {field}\nsections.s = {{ {section} }}\nadapt.mode = "none"'
    Path("p.toml").write_text(SPACE.replace("cube", shape) + rest)
    assert run("--set=output.plots=false") == 0
    assert summary()["sections"]["s"]["flux"] == pytest.approx(flux, rel=1e-4)


def test_what_a_solve_refuses_or_a_reader_remarks_names_the_file(capsys):
    assert run("--set=regions.domain.bh=", "--set=regions.domain.mu_r=x - 0.5") == 2
    assert "error: p.toml: " in capsys.readouterr().err
    shutil.copy(TABLES / "bh_no_origin.csv", "steel.csv")
    assert main(["check", "p.toml"]) == 0
    assert "note: steel.csv: the B-H table does not start" in capsys.readouterr().err


def test_rows_in_the_file_and_named_columns_give_the_same_curve():
    Path("steel.csv").write_text("1000 0.1\n1500 1\n")
    assert run('--set=regions.domain.bh_columns=["B (mT)", "H (kA/m)"]') == 0
    expected = summary()["probes"]
    assert run("--set=regions.domain.bh=", "--set=regions.domain.bh_points=[[100, 1], [1000, 1.5]]") == 0
    assert summary()["probes"] == expected


def test_every_shape_of_coil_reaches_the_problem():
    coils = """
    adapt.mode = "none"
    output.plots = false
    probes.centre.points = [[0, 0, 1000]]
    coils = [
      { shape = "loop", center = [0, 0, 1000], axis = [1, 0, 0], radius = 10, ampere_turns = 2 },
      { shape = "polyline", points = [["10/2", 0, 995], [-5, 0, 995], [-5, 0, 1005], [5, 0, 1005]], ampere_turns = 1 },
      { shape = "round", center = [0, 0, 1000], axis = [0, 0, 1], inner_radius = 20, outer_radius = 40, height = 0.01, ampere_turns = 4 },
    ]
    """  # noqa: E501
    Path("p.toml").write_text(SPACE + coils)
    assert run() == 0
    np.testing.assert_allclose(
        summary()["probes"]["centre"]["H"], [[100, 200 * 2**0.5 / np.pi, 100 * np.log(2)]], rtol=1e-4
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SPACE.replace(', unit = "mm"', ""), "mesh.unit: it is missing"),
        (SPACE.replace('"mm"', '"ell"'), "unit must be one of m, cm"),
        (SPACE + "regions.domain = { mur = 5 }", 'Did you mean "mu_r"?'),
        (SPACE + "regions.iron = { mu_r = 5 }", 'no region "iron"'),
        (SPACE + 'interior = { mu_r = 5, bh = "steel.csv" }', "either mu_r or a B-H table"),
        (SPACE + 'interior.bh = "gone.csv"', "interior.bh: gone.csv: there is no such file"),
        (SPACE + 'applied.B = [0, 0, "x"]', "must be a constant"),
        (SPACE + 'coils = [{ shape = "loop", ampere_turns = 1 }]', "coils.1: axis is missing"),
        (SPACE + "sections.a = { radius = 1 }", "center, axis and radius"),
        (SPACE + "sections.a = { from = [0, 0], to = [1, 1] }", 'section "a"'),
        (
            SPACE + 'coils = [{ shape = "loop", center = [0, 0, 9], current = 1 }]',
            "either ampere_turns, or turns and current",
        ),
        (SPACE.partition("\n")[2] + "interior.mu_r = 5", 'The keys fit physics = "magnetostatics",'),
        (SPACE + "interior.eps_r = 5", 'The keys fit physics = "electrostatics",'),
        ('[mesh]\nshape = "cube"\nphysics = "electrostatics"', "It belongs above the first table"),
        (CHARGES + "electrodes.domain = {}", "either a voltage"),
        (CHARGES + "output.capacitance = true", "needs an electrode"),
        (CHARGES + "electrodes = { domain.voltage = 1, boundary.voltage = 2 }", "touch at"),
    ],
)
def test_a_faulty_file_is_refused(text, message, capsys):
    Path("p.toml").write_text(text)
    assert main(["check", "p.toml"]) == 2
    assert message in capsys.readouterr().err


def test_magnet_and_plate(capsys):
    result, forces = example("magnet-and-plate", 4000)
    assert deviation(forces["plate"], [0, 0, 12.6]) < 0.03
    assert deviation(forces["magnet"], -forces["plate"]) < 1e-3
    assert result["sections"]["gap"]["flux"] == pytest.approx(45.4e-6, rel=0.02)
    assert all("force" in level["bodies"][0] for level in result["levels"])
    assert "force" in capsys.readouterr().out


def test_dipole_saturates():
    result, _ = example("dipole", 2000)
    assert result["probes"]["centre"]["B"][0][1] == pytest.approx(1.2476, rel=2e-3)
    weak, _ = example("dipole", 1, "--set=definitions.ampere_turns=1000")
    assert 0.95 < weak["probes"]["centre"]["B"][0][1] / (MU0 * 1000 / 0.01) < 1


def test_shield():
    result, _ = example("shield", 2000)
    assert deviation(result["probes"]["bore"]["B"], [[50e-6 / 4750.905, 0]] * 2) < 2e-3


def test_plates_and_coil():
    result, forces = example("plates-and-coil", 1)
    assert result["sections"]["plate"]["flux"] / (3.2e-3 * 50e-3) == pytest.approx(1.83, rel=0.02)
    assert forces["left"][0] == pytest.approx(-forces["right"][0], rel=0.02)
    assert forces["left"][0] > 0


def test_cube_capacitance():
    result, _ = example("cube-capacitance", 2000)
    assert result["capacitance"]["matrix"][0][0] / (4 * np.pi * EPS0) == pytest.approx(0.66067815, rel=3e-3)


def test_pads_and_target():
    result, forces = example("pads-and-target", 2000)
    assert result["electrodes"]["target"]["voltage"] == pytest.approx(2.02, rel=0.03)
    assert forces["target"][2] < 0


def test_a_probe_and_the_probe_command_take_a_side():
    probes = (
        "probes.air = { points = [[0.5, 0.5, 1]], side = 'outside' }\nprobes.pole.points = [[0.5, 0.5, 1]]"
    )
    Path("p.toml").write_text(f"{SPACE}interior.Br = [0, 0, 1.3]\n{probes}")
    assert run("--set=adapt.mode=none", "--set=output.plots=false") == 0
    H = {name: probe["H"][0][2] for name, probe in summary()["probes"].items()}
    assert MU0 * H["air"] == pytest.approx(0.566678, abs=1e-5)
    assert MU0 * H["pole"] == pytest.approx(0.566678 - 1.3, abs=1e-5)
    Path("points.csv").write_text("x,y,z\n0.5,0.5,1\n")
    assert main(["probe", "out", "points.csv", "--side=outside", "-o", "air.csv"]) == 0
    assert np.loadtxt("air.csv", delimiter=",", skiprows=1)[-1] == pytest.approx(H["air"])
