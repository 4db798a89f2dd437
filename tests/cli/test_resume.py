import random
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from commands import assert_same_result, snapshot, solve, summary

from parfemcouple.base.errors import InputError
from parfemcouple.cli import main
from parfemcouple.io.archive import FORMAT, read_archive

DATA = Path(__file__).parents[1] / "samples"


@pytest.mark.parametrize("shape", ["l-shape", "fichera"])
def test_raised_limits_give_the_unbroken_result(shape):
    keys = {"mesh__shape": shape}
    if shape == "fichera":
        keys |= {"mesh__divisions": 2, "probes__spots__points": "[[0.1, 0.2, -0.3], [1, 2, 3]]"}
    assert solve("--resume", adapt__max_levels=2, **keys) == 0
    first = summary()["levels"]
    assert solve("--resume", adapt__max_levels=4, **keys) == 0
    assert solve("-o", "unbroken", adapt__max_levels=4, **keys) == 0
    assert_same_result(summary(), summary("unbroken"))
    assert summary()["levels"][0] == first[0] and snapshot().keys() == snapshot("unbroken").keys()


def test_a_finished_run_stays_as_it_is_and_may_get_new_probes():
    assert solve() == 0
    before, state = summary(), snapshot()["state.h5"]
    assert solve("--resume", probes__more__points="[[5, 5]]") == 0
    assert_same_result(summary(), before)
    assert snapshot()["state.h5"] == state and "more" in summary()["probes"]


def test_max_seconds_stops_with_results_and_status_75():
    assert solve(adapt__max_seconds=1e-6) == 75
    stopped = summary()
    assert (stopped["status"], stopped["stopped_by"], len(stopped["levels"])) == ("stopped", "max_seconds", 1)
    assert stopped["probes"]["spots"]["u"]
    assert solve("--resume") == 0 and len(summary()["levels"]) == 3


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("interior.A", 3),
        ("adapt.theta", 0.5),
        ("solve.coupling", "bielak-maccamy"),
        ("mesh.refine", 1),
        ("interface.phi0", 1),
    ],
)
def test_a_changed_problem_is_refused_by_name(key, value, capsys):
    assert solve(adapt__max_levels=1) == 0
    before = snapshot()
    assert solve("--resume", **{key: value}) == 2
    assert f"{key} was" in capsys.readouterr().err and snapshot() == before


def test_a_mesh_file_counts_by_its_contents_and_may_be_gone(capsys):
    first, second = DATA / "meshes/2d_text41.msh", DATA / "meshes/2d_text22.msh"
    shutil.copy(first, "a.msh")
    assert solve(mesh='{file = "a.msh"}', adapt__max_levels=1) == 0
    Path("a.msh").rename("b.msh")
    assert solve("--resume", mesh='{file = "b.msh"}', adapt__max_levels=2) == 0
    Path("b.msh").unlink()
    assert solve("--resume", mesh='{file = "b.msh"}', adapt__max_levels=3) == 0
    shutil.copy(second, "b.msh")
    assert solve("--resume", mesh='{file = "b.msh"}') == 2
    assert "contents of mesh.file" in capsys.readouterr().err


def test_the_state_file_alone_is_enough(capsys):
    assert solve() == 0
    expected = Path("out/probes/spots.csv").read_text()
    Path("kept").mkdir()
    shutil.copy("out/state.h5", "kept")
    Path("p.toml").unlink()
    Path("points.csv").write_text("X;Y\n0,1;0,2\n1;-0,5\n")
    capsys.readouterr()
    assert main(["probe", "kept", "points.csv"]) == 0
    assert capsys.readouterr().out == expected
    assert solve("--resume", "-o", "kept") == 0
    assert_same_result(summary("kept"), summary())


def test_a_stored_file_of_the_first_format_resumes():
    Path("out").mkdir()
    shutil.copy(DATA / "state-format-1.h5", "out/state.h5")
    assert solve("--resume") == solve("-o", "unbroken") == 0
    assert_same_result(summary(), summary("unbroken"))


@pytest.mark.parametrize(
    ("damage", "sign"), [("cut", "truncated"), ("flip", "checksum"), ("newer", "Upgrade")]
)
def test_an_unusable_state_is_refused_and_left_alone(damage, sign, capsys):
    assert solve() == 0
    if damage == "cut":
        Path("out/state.h5").write_bytes(snapshot()["state.h5"][:-100])
    else:
        with h5py.File("out/state.h5", "r+") as file:
            file["solutions/0/u"][3] += 1e-9
            file.attrs["parfemcouple_format"] += FORMAT * (damage == "newer")
    before = snapshot()
    assert solve("--resume") == 2
    assert sign in capsys.readouterr().err and snapshot() == before
    assert solve() == 0 and snapshot("out/earlier-1") == before


def test_no_flipped_bit_changes_a_state_unnoticed():
    source, chance, refused = DATA / "state-format-1.h5", random.Random(0), 0
    expected = read_archive(source)
    for _ in range(200):
        content = bytearray(source.read_bytes())
        content[chance.randrange(len(content))] ^= 1 << chance.randrange(8)
        Path("state.h5").write_bytes(content)
        try:
            np.testing.assert_equal(read_archive(Path("state.h5")), expected)
        except InputError:
            refused += 1
    assert refused > 100
