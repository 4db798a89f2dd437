"""The keys `mesh.curved` and `mesh.edge_layers`, and checkpoints that hold the true shape."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from commands import assert_same_result, solve, summary

from parfemcouple.cli import main

SAMPLES = Path(__file__).parents[1] / "samples"
CURVED = {"mesh__shape": "", "mesh__file": "bent.msh"}


@pytest.fixture(autouse=True)
def bent_triangle(in_empty_folder):
    """Its side from (0, 0) is the parabola x = y^2 / 4."""
    shutil.copy(SAMPLES / "meshes" / "curved" / "2d_order2_41.msh", "bent.msh")


def stored_points():
    with h5py.File("out/state.h5") as file:
        return file["mesh/points"][()]


@pytest.mark.parametrize(
    ("keys", "followed", "warned"),
    [
        ({}, False, True),
        ({"mesh__curved": "false"}, False, False),
        ({"mesh__curved": "true"}, True, False),
        ({"solve__order": 2}, True, False),
    ],
)
def test_a_mesh_file_stays_faceted_at_order_one_unless_asked(keys, followed, warned, capsys):
    assert solve(**CURVED, **keys, mesh__refine=2, adapt__mode="none") == 0
    x, y = stored_points().T
    assert np.isclose(x, y**2 / 4).sum() == (5 if followed else 2)
    assert ("Set curved = true" in capsys.readouterr().err) == warned


def test_a_stored_file_of_the_second_format_resumes_without_its_mesh_file():
    keys = CURVED | {"mesh__curved": "true", "adapt__max_levels": 5}
    assert solve("-o", "unbroken", **keys) == 0
    assert summary("unbroken")["levels"][-1]["estimator"]["faceting"] > 0
    Path("bent.msh").unlink()
    Path("out").mkdir()
    shutil.copy(SAMPLES / "state-format-2.h5", "out/state.h5")
    assert solve("--resume", **keys) == 0
    assert_same_result(summary(), summary("unbroken"))


def test_a_number_of_layers_shapes_the_first_mesh_and_check_counts_it(capsys):
    assert solve(mesh__edge_layers=3, mesh__refine=1, adapt__mode="none") == 0
    distances = np.sort(np.linalg.norm(stored_points(), axis=1))
    assert distances[1] == pytest.approx(1 / 4**3 / 16)
    assert main(["check", "p.toml", "--set=mesh.edge_layers=3", "--set=mesh.refine=1"]) == 0
    assert f"first level, of {summary()['levels'][0]['cells']} cells" in capsys.readouterr().out


@pytest.mark.parametrize("wrong", ["9", "many", "true"])
def test_a_wrong_number_of_layers_is_refused(wrong, capsys):
    assert solve(mesh__edge_layers=wrong) == 2
    assert '"auto" or a whole number from 0 to 8' in capsys.readouterr().err
