"""An electrostatic run that version 0.1.0 stored still opens, plots and resumes."""

import csv
import shutil
from pathlib import Path

import pytest
from commands import summary

from parfemcouple.cli import main
from parfemcouple.io.records import flattened

SAMPLE = Path(__file__).parents[1] / "samples" / "electrostatic-run"
SOLVE = ["solve", "bars.toml", "-q", "-o"]


@pytest.fixture(autouse=True)
def stored_run(tmp_path):
    shutil.copytree(SAMPLE, tmp_path, dirs_exist_ok=True)


def titles(path):
    with Path(path).open(newline="") as file:
        return next(csv.reader(file))


def test_it_is_probed_and_plotted(capsys):
    Path("points.csv").write_text("x,y\n2.5,0.5\n")
    assert main(["probe", "out", "points.csv"]) == 0
    _, row = csv.reader(capsys.readouterr().out.splitlines())
    stored = summary()["probes"]["gap"]
    assert list(map(float, row[2:])) == pytest.approx([*stored["V"], *stored["E"][0]], rel=1e-6)
    assert main(["plot", "out"]) == 0
    assert all(Path("out", f"{name}.png").stat().st_size for name in ("mesh", "solution", "convergence"))


def test_it_resumes_with_its_levels_units_and_titles():
    before = summary()
    old_titles = titles("out/history.csv")
    assert main([*SOLVE, "out", "--resume", "--set", "adapt.max_levels=3"]) == 0
    after = summary()
    assert len(after["levels"]) == 3
    assert after["levels"][0] == before["levels"][0]
    assert before["units"].items() <= after["units"].items()
    assert set(old_titles) <= set(titles("out/history.csv"))


def test_a_new_run_reports_the_same_outputs():
    assert main([*SOLVE, "new"]) == 0
    old = summary()["levels"][0]
    new = summary("new")["levels"][0]
    assert dict(flattened(old)).keys() <= dict(flattened(new)).keys()
    for table in ("capacitance", "energy", "dipole_moment", "electrodes"):
        expected = pytest.approx(dict(flattened(old[table])), rel=1e-5, abs=1e-18)
        assert dict(flattened(new[table])) == expected
    assert set(titles("out/history.csv")) <= set(titles("new/history.csv"))
