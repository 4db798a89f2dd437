import os
import re
from pathlib import Path

import numpy as np
import pytest
from commands import PROBLEM, snapshot, solve

from parfemcouple.cli import example, main, probe_table

MESH = Path(__file__).parents[1] / "samples/meshes/2d_text41.msh"


def test_check_describes_a_problem_and_writes_nothing(capsys):
    Path("p.toml").write_text(PROBLEM)
    assert main(["check", "p.toml", "--set", "mesh.refine=2"]) == 0
    text = capsys.readouterr().out
    for fact in (
        "12 triangles",
        "area 0.1875",
        "8 facets, length 2",
        "0 holes",
        '"domain"',
        "192 cells",
        "GB",
    ):
        assert fact in text
    assert os.listdir() == ["p.toml"]


def test_check_describes_a_mesh(capsys):
    assert main(["check", str(MESH)]) == 0 and "cell quality" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("override", "sign"),
    [
        ("interior.f=log(x)", "not finite"),
        ("interior.A=sqrt(x)", "not finite"),
        ("interior.A=-1", "positive"),
        ("interface.phi0=sqrt(nx)", "not finite"),
        ("interior.f=z", "interior.f: .*two dimensions"),
        ("interior.f=t", "only a law"),
        ("interface.u0=nx", "only phi0"),
        ("interior.A=[1, 2, 3]", "interior.A: .*2 entries"),
        ("interior.A=[[1, 2], 3]", "interior.A: .*2 entries"),
        ("interior.P=[1]", "interior.P: .*2 entries"),
        ("regions.core.A=1", 'regions.core: .*it has "domain"'),
        ("fixed.lid.value=1", "lid"),
        ("mesh.refine=14", "mesh.refine: .*Refine less"),
        ("mesh={shape='cube', divisions=100000}", "fewer divisions"),
        ("mesh={file='gone.msh'}", "gone.msh: there is no such file"),
    ],
)
def test_check_and_solve_refuse_what_does_not_fit_the_mesh(override, sign, capsys):
    Path("p.toml").write_text(PROBLEM)
    for command in ("check", "solve"):
        assert main([command, "p.toml", "--set", override]) == 2
        assert re.search(sign, capsys.readouterr().err)


def test_probe_needs_a_stored_result(capsys):
    assert solve(output__checkpoint="false", adapt__mode="none") == 0
    assert main(["probe", "out", "out/probes/spots.csv"]) == 2
    assert "output.checkpoint" in capsys.readouterr().err


def test_probe_reads_a_probes_own_table_and_writes_a_file():
    assert solve(adapt__mode="none") == 0
    assert main(["probe", "out", "out/probes/spots.csv", "-o", "again.csv"]) == 0
    assert Path("again.csv").read_text() == Path("out/probes/spots.csv").read_text()


def test_an_example_comes_with_its_files_and_overwrites_none(monkeypatch, capsys):
    Path("kit").mkdir()
    Path("kit/part.toml").write_text(
        '# One part.\n# More.\nmesh.file = "body.msh"\nprobes.a.file = "a.csv"\n'
    )
    for name, content in {
        "body.msh": MESH.read_bytes(),
        "body.geo": b"",
        "a.csv": b"1,2\n",
        "b.csv": b"",
    }.items():
        Path("kit", name).write_bytes(content)
    monkeypatch.setattr(example, "bundled", lambda: {"part": Path("kit/part.toml")})
    assert main(["example"]) == 0 and "part  One part.\n" in capsys.readouterr().out
    assert main(["example", "prat"]) == 2 and 'Did you mean "part"' in capsys.readouterr().err
    assert main(["example", "part"]) == main(["example", "Part.toml"]) == 0
    assert set(os.listdir()) == {"kit", "part.toml", "body.msh", "body.geo", "a.csv"}
    Path("part.toml").write_text("mine")
    assert main(["example", "part"]) == 2 and Path("part.toml").read_text() == "mine"


@pytest.mark.parametrize("name", example.bundled())
def test_every_bundled_example_is_valid_where_it_is_copied(name):
    assert main(["example", name]) == main(["check", f"{name}.toml"]) == 0


def test_info_names_the_stack(capsys):
    assert main(["info"]) == 0
    text, notices = capsys.readouterr()
    assert all(word in text for word in ("MPI", "PETSc", "hypre", "numba", "ready"))
    assert "warning" not in notices


@pytest.mark.parametrize("words", [["--help"], ["--version"], ["solve", "-h"]])
def test_help_has_status_0(words, capsys):
    assert main(words) == 0 and "parfemcouple" in capsys.readouterr().out


def test_no_output_replaces_an_input_or_a_file_of_the_run(capsys):
    Path("part.msh").write_bytes(MESH.read_bytes())
    Path("p.toml").write_text(PROBLEM.replace('shape = "l-shape"', 'file = "part.msh"'))
    assert solve(adapt__max_levels=1, output__plots="true") == 0
    Path("points.csv").write_text("x,y\n0.1,0.2\n")
    Path("renamed.msh").write_bytes(MESH.read_bytes())
    Path("link.png").symlink_to("out/state.h5")
    os.link("out/history.csv", "twin.csv")
    before = snapshot(".")
    inputs = ["points.csv", "p.toml", "part.msh", "renamed.msh"]
    of_the_run = ["out/state.h5", "out/../out/summary.json", "out/probes/spots.csv", "link.png", "twin.csv"]
    for stored in ("out", "out/state.h5"):
        for name in inputs + of_the_run:
            assert main(["probe", stored, "points.csv", "-o", name]) == 2
            assert "-o would replace it" in capsys.readouterr().err
    for name in ("out/mesh.png", "link.png"):
        assert main(["plot", "out", "-o", name]) == 2
    assert snapshot(".") == before
    for _ in range(2):
        assert main(["probe", "out", "points.csv", "-o", "out/more.csv"]) == 0


def test_a_probe_in_batches_gives_the_same_table(monkeypatch):
    line = "{from = [-1, -0.9], to = [1, 1], count = 11}"
    assert solve(probes__cut__line=line) == 0
    monkeypatch.setattr(probe_table, "BATCH", 4)
    assert solve("-o", "batched", probes__cut__line=line, output__fields="false") == 0
    whole, batched = (
        np.loadtxt(f"{run}/probes/cut.csv", delimiter=",", skiprows=1) for run in ("out", "batched")
    )
    assert batched.shape == (11, 5) and batched == pytest.approx(whole)
