"""What differs between machines: the libraries, the network and the job's memory limit."""

import os

import pytest
from commands import start

from parfemcouple.base import transport
from parfemcouple.base.memory import group_limits

COMPLEX = "import mpi4py.MPI; from petsc4py import PETSc; PETSc.ScalarType = complex"


@pytest.mark.parametrize(
    ("prelude", "remedy"),
    [
        ("import sys; sys.modules['mpi4py'] = None", "conda install"),
        ("import sys; sys.modules['petsc4py'] = None", "conda install"),
        (COMPLEX, "real scalars"),
    ],
    ids=["no MPI", "no PETSc", "complex PETSc"],
)
def test_a_missing_or_unfit_library_gets_one_message(prelude, remedy):
    process = start(["info"], prelude=prelude)
    _, errors = process.communicate(timeout=120)
    assert process.returncode == 2
    assert errors.count(remedy) == 1 and "Traceback" not in errors


@pytest.mark.parametrize(
    ("line", "limit"), [("0::", "job/memory.max"), ("4:memory:", "memory/job/memory.limit_in_bytes")]
)
def test_the_job_s_memory_limit_is_found(tmp_path, line, limit):
    files = {
        "proc/self/cgroup": f"5:cpu:/other\n{line}/job/step\n",
        "sys/fs/cgroup/job/step/memory.max": "max\n",
        f"sys/fs/cgroup/{limit}": "4000000\n",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert list(group_limits(tmp_path)) == [4_000_000]


@pytest.mark.parametrize(
    ("given", "network", "sleeps"),
    [
        ({}, None, False),
        ({"MPI_LOCALNRANKS": "2", "PMI_SIZE": "2", "SLURM_STEP_NUM_NODES": "2"}, None, False),
        ({"MPI_LOCALNRANKS": "3", "PMI_SIZE": "3"}, None, True),
        ({"MPI_LOCALNRANKS": "2", "PMI_SIZE": "4"}, "ofi", False),
        ({"SLURM_STEP_NUM_NODES": "2"}, "ofi", False),
        ({"SLURM_STEP_NUM_NODES": "2", "MPIR_CVAR_CH4_NETMOD": "ucx"}, "ucx", False),
    ],
)
def test_mpich_s_defaults_follow_the_launch(monkeypatch, given, network, sleeps):
    variables = dict(given)
    with monkeypatch.context() as patch:
        patch.setattr(os, "environ", variables)
        patch.setattr(os, "sched_getaffinity", lambda process: {0, 1})
        patch.setattr(transport, "_has_conda_mpich", lambda: True)
        transport.set_defaults()
    assert variables.get("MPIR_CVAR_CH4_NETMOD") == network
    assert ("MPIR_CVAR_CH4_PROGRESS_THROTTLE" in variables) == sleeps


def test_a_small_run_loads_only_what_it_needs(tmp_path):
    (tmp_path / "p.toml").write_text(
        'mesh.shape = "l-shape"\ninterior.f = 1\nadapt.max_cells = 50\noutput.plots = false'
    )
    solve = ["solve", str(tmp_path / "p.toml"), "-o", str(tmp_path / "out"), "--overwrite", "-q"]
    listing = "import atexit, sys; atexit.register(lambda: print(*sys.modules))"
    start(solve).communicate(timeout=300)  # compiling loads more
    process = start(solve, prelude=listing)
    loaded, errors = process.communicate(timeout=120)
    assert process.returncode == 0, errors
    assert "scipy.sparse" in loaded.split()
    heavy = {"matplotlib", "gmsh", "meshio", "basix", "scipy.special", "scipy.spatial", "scipy.interpolate"}
    assert not heavy & set(loaded.split())


def test_meshing_leaves_no_registration_with_openmp(tmp_path):
    """An empty one would kill a later process that gets the same number."""
    (tmp_path / "ball.geo").write_text('SetFactory("OpenCASCADE"); Sphere(1) = {0, 0, 0, 1};')
    prelude = f"""
import os, pathlib, time
import parfemcouple as pfc
from parfemcouple.io.cad.starter import Starter
started = time.time()
numbers, fork = [], Starter.fork
def noting_fork(starter, *arguments):
    numbers.extend([starter.process.pid, fork(starter, *arguments)])
    return numbers[-1]
Starter.fork = noting_fork
pfc.read_mesh({str(tmp_path / "ball.geo")!r})
names = [f"__KMP_REGISTERED_LIB_{{number}}_{{os.getuid()}}" for number in numbers]
files = [pathlib.Path(folder, name) for folder in ("/dev/shm", "/tmp") for name in names]
left = [file for file in files if file.exists() and file.stat().st_mtime > started - 1]
assert numbers and not left, left
"""
    process = start(["--version"], prelude=prelude)
    _, errors = process.communicate(timeout=300)
    assert process.returncode == 0, errors
