"""Starts the tests that are marked `mpi` again on several ranks."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from mpi4py import MPI

pytestmark = pytest.mark.skipif(MPI.COMM_WORLD.size > 1, reason="already under mpiexec")
ROOT = Path(__file__).parents[1]


def launch(ranks, *arguments):
    return subprocess.run(
        ["mpiexec", "-n", str(ranks), sys.executable, *arguments],
        cwd=ROOT,
        env=dict(os.environ),  # without what MPI has set since Python started
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=2400,
    )


@pytest.mark.parametrize(
    ("ranks", "selection"),
    [(2, ["tests"]), (3, ["tests"]), (5, ["tests/parallel", "-k", "symmetric-2 or 2-symmetric or nothing"])],
    ids=["2", "3", "5"],
)
def test_on_several_ranks(ranks, selection):
    result = launch(ranks, "-m", "pytest", "-q", "-m", "mpi", "-p", "no:cacheprovider", *selection)
    assert result.returncode == 0, result.stderr[-6000:] + result.stdout[-2000:]


def test_an_exception_on_one_rank_ends_a_script():
    script = "import parfemcouple as p; m = p.shape('square'); 1 / (1 - m.comm.rank); p.solve(p.Problem(m))"
    result = launch(2, "-c", script)
    assert result.returncode != 0
    assert "ZeroDivisionError" in result.stderr


def test_bad_input_in_a_script_is_printed_once():
    result = launch(2, "-c", "import parfemcouple as p; p.shape('blob')")
    assert result.returncode != 0
    assert result.stderr.count("InputError: ") == 1
