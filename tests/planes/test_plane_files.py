"""Planes and charges in a problem file, through a checkpoint and into the ParaView file."""

import numpy as np
import pytest
from commands import summary

import parfemcouple as pfc
from parfemcouple.cli import main

PROBLEM = """
physics = "electrostatics"
mesh = { shape = "square", unit = "mm" }
symmetry = { x = "tangential" }
half_space = { y = -1, field = "normal" }
exterior = { eps_r = 2 }
interior = { eps_r = 4 }
charges = [{ at = [0, 0.6], charge = 1e-10 }]
probes.both.points = [[0.3, 0.2], [-0.3, 0.2]]
output = { plots = false }
"""


def test_a_resumed_run_gives_the_same_device_without_the_images_under_ground(tmp_path):
    path = tmp_path / "problem.toml"
    path.write_text(PROBLEM)

    def run(folder, levels, *options):
        arguments = ["-o", str(tmp_path / folder), "-q", "--set", f"adapt.max_levels={levels}", *options]
        assert main(["solve", str(path), *arguments]) == 0
        return summary(tmp_path / folder)

    assert main(["check", str(path)]) == 0
    run("resumed", 2)
    resumed = run("resumed", 3, "--resume")
    direct = run("direct", 3)
    assert resumed["charges"][0]["potential"] == pytest.approx(direct["charges"][0]["potential"], rel=1e-6)
    right, left = resumed["probes"]["both"]["V"]
    assert left == pytest.approx(right)

    written = pfc.read_mesh(tmp_path / "resumed" / "solution.vtu")
    assert written.cells == 2 * resumed["levels"][-1]["cells"]
    assert np.array_equal(written.boundary.points.min(axis=0), [-1, 0])
