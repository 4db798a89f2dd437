"""Goals and error bars, from a problem file to the terminal, the tables and the figures."""

import csv
import io
import logging
import math
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from commands import snapshot, solve, summary

import parfemcouple as pfc
from parfemcouple.cli import main
from parfemcouple.cli.runner import run_problem
from parfemcouple.figures.sweep import bars_of
from parfemcouple.parallel.runtime import MPI
from parfemcouple.physics.quantities import EPS0, MU0
from parfemcouple.problem_file.reader import read_problem_file

MOMENT = 2.1884396 * EPS0  # of a conducting unit square in a unit field
SQUARE = """
physics = "electrostatics"
mesh = { shape = "square", divisions = 2, unit = "m" }
electrodes.boundary.charge = 0
applied.E = [1, 0]
probes.near.points = [[1.5, 0.5], [2, 2]]
probes.row.line = { from = [2, 0], to = [2, 1], count = 11 }
probes.map.grid = { from = [2, 0], to = [3, 1], count = 32 }
output.plots = false
goals.dipole_moment = 1e-2
"""
CAPACITANCE = 0.66067815 * 4 * np.pi * EPS0  # of a unit cube
CUBE = """
physics = "electrostatics"
mesh = { shape = "cube", divisions = 1, unit = "m" }
electrodes.boundary.voltage = 2
probes.row.line = { from = [2, 0, 0], to = [2, 1, 0], count = 11 }
solve.order = 2
adapt.max_levels = 4
output.plots = false
"""


@pytest.fixture(autouse=True)
def square(in_empty_folder):
    Path("p.toml").write_text(SQUARE)


def table(path):
    with Path(path).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def assert_met(result, tolerance):
    goal = result["goals"]["dipole_moment"]
    assert result["stopped_by"] == "goals" and goal["met"]
    assert goal["error"] == result["errors"]["dipole_moment"]
    assert abs(goal["value"] - MOMENT) <= goal["error"] <= goal["tolerance"] <= tolerance * goal["value"]


@pytest.mark.mpi
def test_a_goal_is_met_and_can_be_tightened_on_resuming():
    path = MPI.COMM_WORLD.bcast(Path("p.toml").resolve())
    folder = path.parent / "out"
    loose = run_problem(path, folder, quiet=True)
    assert_met(loose, 1e-2)
    tight = run_problem(path, folder, ["goals.dipole_moment=1e-3"], resume=True, quiet=True)
    assert_met(tight, 1e-3)
    kept = len(loose["levels"])
    assert [level["seconds"]["solve"] for level in tight["levels"][:kept]] == [
        level["seconds"]["solve"] for level in loose["levels"]
    ]
    assert len(tight["levels"]) > kept


def test_errors_mirror_the_outputs_and_the_terminal_shows_them(capsys):
    assert solve() == 0
    result = summary()
    assert result["order"] == 3 and not result["faceted"]
    probes = result["errors"]["probes"]
    assert np.shape(probes["near"]["E"]) == (2,) and np.shape(probes["row"]["E"]) == (11,)
    assert probes["map"]["E"] is None
    last = result["levels"][-1]
    assert list(last["probes"]) == list(last["errors"]["probes"]) == ["near"]
    assert last["probes"]["near"]["E"] == result["probes"]["near"]["E"]
    assert len(table("out/probes/row.csv")) == 11

    unit = result["units"]["dipole_moment"]
    row = table("out/history.csv")[-1]
    assert float(row[f"errors.dipole_moment ({unit})"]) == last["errors"]["dipole_moment"]
    assert float(row["errors.probes.near.E.1 (V/m)"]) == probes["near"]["E"][1]

    _, heading, *rows, ending, verdict = capsys.readouterr().out.splitlines()
    assert heading.split() == ["level", "cells", "dipole_moment", "seconds", "progress"]
    assert len(rows) == len(result["levels"]) and all(" ± " in row for row in rows)
    assert rows[-1].endswith("100% of goals") and "all goals met" in ending
    value, bar = re.fullmatch(r"dipole_moment = (\S+) ± (\S+) pC.* \(goal met\)", verdict).groups()
    assert abs(float(value) - 1e12 * MOMENT) <= float(bar)


def test_a_missed_goal_is_told_in_ascii_where_need_be(capsys, monkeypatch):
    terminal = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    monkeypatch.setattr(sys, "stdout", terminal)
    assert solve(goals__dipole_moment=1e-5, adapt__max_levels=1) == 0
    assert re.search(rb"dipole_moment = \S+ \+/- .*MISSED", terminal.buffer.getvalue())
    assert "times its tolerance" in capsys.readouterr().err
    assert summary()["stopped_by"] == "max_levels"


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("goals.dipole_momnet=1e-3", "The nearest are dipole_moment"),
        ("goals.probes.map.E=1e-3", "over 1,000 points"),
        ("goals.dipole_moment=2", "below 1"),
        ("goals=1e-3", "a table of outputs and tolerances"),
        ('goals={ "probes.near.E" = 0.1, probes.near.E = 0.2 }', "given twice"),
        ("output.errors=false", "errors cannot be false"),
    ],
)
def test_a_wrong_goal_is_refused_before_earlier_results_make_room(override, words, capsys):
    assert solve(goals="", adapt__mode="none", probes="") == 0
    before = snapshot()
    for command in (["solve", "p.toml", "-o", "out"], ["check", "p.toml"]):
        assert main([*command, "--set", override]) == 2
        assert words in capsys.readouterr().err
    assert snapshot() == before


@pytest.mark.parametrize("written", ['"probes.near.E" = 0.1', "probes.near.E = { absolute = 0.1 }"])
@pytest.mark.parametrize(
    ("override", "expected"),
    [
        ("goals.probes.near.E=0.01", [("probes.near.E", 0.01, 0)]),
        ('goals."probes.near.E"={ absolute = 2 }', [("probes.near.E", 0, 2)]),
        ("goals.probes.near.E.absolute=2", [("probes.near.E", 0, 2)]),
        ("goals.probes.near.E=", []),
    ],
)
def test_an_override_replaces_a_goal_however_it_is_written(written, override, expected):
    Path("p.toml").write_text(SQUARE.replace("goals.dipole_moment = 1e-2", "[goals]\n" + written))
    settings = read_problem_file("p.toml", [override]).settings
    assert list(settings.wishes().goals) == expected


def test_check_lists_the_goals_and_the_order(capsys):
    assert main(["check", "p.toml", "--set", "goals.probes.near.E.absolute=1e-4"]) == 0
    report = capsys.readouterr().out
    assert "order 3" in report and "max_cells" not in report
    assert "dipole_moment to within 1%" in report and "probes.near.E to within 0.0001 V/m" in report


def test_a_goal_on_a_matrix_switches_it_on_also_in_a_stored_run():
    Path("p.toml").write_text(CUBE)
    assert solve(adapt__max_levels=1) == 0
    assert "capacitance" not in summary()
    assert solve("--resume", goals__capacitance__matrix=0.05) == 0
    result = summary()
    ((value,),) = result["capacitance"]["matrix"]
    ((bar,),) = result["errors"]["capacitance"]["matrix"]
    assert result["goals"]["capacitance.matrix"]["error"] == bar
    assert value == pytest.approx(CAPACITANCE, rel=0.05)


def test_a_run_with_goals_is_probed_and_drawn_later():
    Path("p.toml").write_text(CUBE)
    assert solve(goals="{ capacitance.matrix = 0.1, probes.row.E = 0.1 }") == 0
    Path("points.csv").write_text("x,y,z\n2,0,0\n")
    assert main(["probe", "out", "points.csv", "-o", "values.csv"]) == 0
    later, first = ([*map(float, table(name)[0].values())] for name in ("values.csv", "out/probes/row.csv"))
    assert later == pytest.approx(first, rel=1e-5)
    assert not any("probes.row.E.0" in title for title in table("out/history.csv")[0])
    assert main(["plot", "out", "--show", "convergence", "-o", "goals.svg"]) == 0
    assert "probes.row.E = " in Path("goals.svg").read_text(encoding="utf-8")


def test_the_bars_of_a_faceted_round_part_come_with_a_caution(capsys):
    rim = [f"{math.cos(k * math.pi / 12)} {math.sin(k * math.pi / 12)} 0" for k in range(24)]
    fan = [f"{k + 1} {(k + 1) % 24 + 1} 25 1" for k in range(24)]
    lines = [
        "MeshVersionFormatted 2",
        "Dimension 2",
        "Vertices",
        "25",
        *rim,
        "0 0 0",
        "Triangles",
        "24",
        *fan,
    ]
    Path("disc.mesh").write_text("\n".join([*lines, "End", ""]))
    keys = 'mesh = { file = "disc.mesh", unit = "mm" }', "interior.mu_r = 5", "applied.B = [0, 0.1]"
    Path("p.toml").write_text("\n".join(['physics = "magnetostatics"', *keys]))
    assert solve(adapt__mode="none", output="{ errors = true, plots = false }") == 0
    assert summary()["order"] == 1 and summary()["faceted"]
    assert "no bar covers" in capsys.readouterr().out


def test_a_sweep_has_the_bars_in_its_table():
    assert main(["sweep", "p.toml", "--vary", "goals.dipole_moment=0.1,0.01", "-o", "sweep"]) == 0
    for row in table("sweep/sweep.csv"):
        (bar,) = (float(row[title]) for title in row if title.startswith("errors.dipole_moment (C"))
        assert 0 < bar < float(row["goals.dipole_moment"]) * 1.1 * MOMENT


@pytest.mark.parametrize(
    ("column", "bar"),
    [
        ("bodies.0.force.2 (N)", "errors.bodies.0.force (N)"),
        ("bodies.0.torque (N m/m)", "errors.bodies.0.torque (N m/m)"),
        ("probes.a.B.1.2 (T)", "errors.probes.a.B.1 (T)"),
        ("probes.a.u.1", "errors.probes.a.u.1"),
        ("capacitance.matrix.0.1 (F)", "errors.capacitance.matrix.0.1 (F)"),
        ("goals.bodies.plate.force.value (N)", "goals.bodies.plate.force.error (N)"),
    ],
)
def test_a_sweeps_figure_finds_the_bar_of_each_column(column, bar):
    rows = [{column: 1.0, bar: 0.25}, {column: 2.0}]
    np.testing.assert_array_equal(bars_of(rows, column), [0.25, np.nan])


def test_without_goals_a_headline_shows_its_bar_above_order_one(capsys):
    Path("p.toml").write_text(CUBE)
    assert solve(output__capacitance="true", adapt__max_levels=1) == 0
    assert re.search(r" 7\d(\.\d+)? ± \S+ pF ", capsys.readouterr().out)
    assert "goals" not in summary()
    assert solve(output__capacitance="true", adapt__max_levels=1, output__errors="false") == 0
    assert "±" not in capsys.readouterr().out
    assert "errors" not in summary()


def test_a_geometry_is_meshed_again_if_its_shape_is_too_rough_for_the_goal(caplog):
    """Just above the knee, H is a small remainder of large terms, and magnifies the shape's error."""
    Path("ball.geo").write_text('SetFactory("OpenCASCADE"); Sphere(1) = {0, 0, 0, 10};')
    Path("bh.csv").write_text("H (A/m), B (T)\n100, 0.5\n1e3, 1.4\n1e4, 1.8\n5e4, 2.0\n1e6, 3.25\n")
    H = 5e4
    Path("p.toml").write_text(f"""
        physics = "magnetostatics"
        mesh = {{ file = "ball.geo", unit = "mm" }}
        interior.bh = "bh.csv"
        applied.B = [0, 0, {(2.0 + 2 * MU0 * H) / 3}]
        goals.regions.1.mean_H = 3e-4
        output.plots = false
    """)
    with caplog.at_level(logging.INFO, "parfemcouple"):
        result = run_problem(Path("p.toml"), Path("out"), quiet=True)
    goal = result["goals"]["regions.1.mean_H"]
    assert "truer curved shape" in caplog.text
    assert result["stopped_by"] == "goals"
    assert abs(goal["value"] - H) <= goal["error"]

    limit = result["levels"][0]["cells"] - 1
    limited = run_problem(Path("p.toml"), Path("limited"), [f"adapt.max_cells={limit}"], quiet=True)
    assert limited["levels"][-1]["cells"] <= limit


def test_a_loaded_run_has_its_bars():
    assert solve() == 0
    problem = pfc.Electrostatics(pfc.shape("square", 2), "m", charge={"boundary": 0}, applied=[1, 0])
    level = pfc.load("out", problem)
    stored = summary()["errors"]
    assert level.errors["dipole_moment"] == stored["dipole_moment"]
    assert abs(level.outputs["dipole_moment"][0] - MOMENT) <= level.errors["dipole_moment"]
    assert level.errors["bodies"][0]["force"] == stored["bodies"][0]["force"]
    assert level.errors["probes"]["near"]["E"].tolist() == stored["probes"]["near"]["E"]
    assert level.errors["probes"]["map"]["E"] is None


def test_a_run_loads_although_its_goals_chose_another_first_mesh():
    Path("wire.geo").write_text('SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 1};')
    Path("p.toml").write_text("""
        physics = "electrostatics"
        mesh = { file = "wire.geo", unit = "m" }
        interior.eps_r = 3
        applied.E = [1, 0]
        goals.dipole_moment = 1e-5
        output.plots = false
    """)
    assert solve() == 0
    problem = pfc.Electrostatics(pfc.read_mesh("wire.geo"), "m", eps_r=3, applied=[1, 0])
    level = pfc.load("out", problem)
    assert level.outputs["dipole_moment"][0] == pytest.approx(np.pi * EPS0, rel=1e-5, abs=0)
