"""Runs and sweeps that start from a geometry file."""

import csv
import shutil
from pathlib import Path

import pytest
from commands import summary

from parfemcouple.cli import main
from parfemcouple.io.cad import reader

SAMPLES = Path(__file__).parents[1] / "samples" / "cad"
MAGNETS = """physics = "magnetostatics"
mesh = { file = "discs.geo", unit = "mm" }
definitions = { radius = 1, angle = 0 }
interior.Br = [1, 0]
move.right = { regions = [2], rotate = { degrees = "angle", center = [4, 0] } }
adapt.mode = "none"
solve.order = 2
output = { errors = false, fields = false }
"""


@pytest.fixture
def meshings(monkeypatch):
    Path("discs.geo").write_text('SetFactory("OpenCASCADE");\nInclude "parts.geo";')
    parts = "DefineConstant[ radius = 9 ]; Disk(1) = {0, 0, 0, radius}; Disk(2) = {4, 0, 0, 1};"
    Path("parts.geo").write_text(parts)
    Path("p.toml").write_text(MAGNETS)
    calls = []
    meshed = reader.meshed
    monkeypatch.setattr(reader, "_latest", {})
    monkeypatch.setattr(reader, "meshed", lambda *arguments: calls.append(1) or meshed(*arguments))
    return calls


def test_a_sweep_meshes_once_for_each_shape_and_is_plotted(meshings):
    varied = ["--vary=definitions.radius=1,2", "--vary=definitions.angle=0,60"]
    assert main(["sweep", "p.toml", "-o", "out", "-q", *varied]) == 0
    assert len(meshings) == 2
    assert Path("out/sweep.png").stat().st_size
    with open("out/sweep.csv") as table:
        forces = [float(row["bodies.0.force.0 (N/m)"]) for row in csv.DictReader(table)]
    # Round magnets are line dipoles: F = pi Br^2 a^2 b^2 cos(angle) / (mu0 d^3).
    pull = 1e-3 / (4e-7 * 4**3)
    assert forces == pytest.approx([pull, pull / 2, 4 * pull, 2 * pull], rel=2e-3)


def test_a_moved_run_resumes_unless_an_included_file_has_changed(meshings, capsys):
    solve = ["solve", "p.toml", "-o", "out", "--set=output.plots=false", "--set=definitions.angle=60"]
    solve += ["--set=adapt.mode=adaptive", "--resume"]
    assert main([*solve, "--set=adapt.max_levels=1"]) == 0
    assert main([*solve, "--set=adapt.max_levels=2"]) == 0
    first, second = summary()["levels"]
    assert second["bodies"][0]["force"] == pytest.approx(first["bodies"][0]["force"], rel=2e-3)
    assert first["seconds"]["mesh"] > 0 == second["seconds"]["mesh"]
    assert summary()["startup_seconds"] > 0
    Path("parts.geo").write_text("Disk(1) = {0, 0, 0, 1};")
    assert main(solve) == 2
    assert "the contents of mesh.file" in capsys.readouterr().err


def test_curved_bodies_collide_before_their_facets_do(meshings, capsys):
    shift = ["-4 + 1.995 * cos(pi / 12)", "1.995 * sin(pi / 12)"]
    moves = f"--set=move.right={{ regions = [2], translate = {shift} }}"
    assert main(["check", "p.toml", moves]) == 2
    assert 'move.right: bodies collide: region "1" and region "2"' in capsys.readouterr().err


def test_a_step_file_needs_only_materials_and_its_run_outlives_it(capsys):
    shutil.copy(SAMPLES / "parts.step", "parts.step")
    assert main(["check", "parts.step"]) == 0
    assert "volume 16, centroid (2, 2, 0.5)" in capsys.readouterr().out
    Path("p.toml").write_text('physics = "magnetostatics"\nmesh.file = "parts.step"\ninterior.Br = [0, 0, 1]')
    solve = [
        "solve",
        "p.toml",
        "-o",
        "out",
        "--set=output.plots=false",
        "--set=mesh.edge_layers=0",
        "--resume",
    ]
    assert main([*solve, "--set=adapt.max_levels=1"]) == 0
    assert summary()["regions"]["plate"]["volume"] == pytest.approx(16 * 0.0254**3)
    Path("parts.step").unlink()
    assert main([*solve, "--set=adapt.max_levels=2"]) == 0
    assert len(summary()["levels"]) == 2
