"""Running the command line in tests, in this process or under a launcher."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np

from parfemcouple.cli import main

PROBLEM = """
[mesh]
shape = "l-shape"
[interior]
A = 2
f = "1 + x"
[interface]
u0 = "0.3 + y"
[solve]
rtol = 1e-11
[adapt]
max_levels = 3
[probes.spots]
points = [[0.1, 0.2], [1, -0.5]]
[output]
plots = false
"""
LAUNCHER_VARIABLES = ("PMI_", "PMIX_", "OMPI_COMM_", "SLURM_")
MAIN = "\nfrom parfemcouple.cli import main\nraise SystemExit(main())"
# The loop is patched only when the command imports it, so that the command starts MPI itself.
_PATCHED_LOOP = """
import importlib, itertools, os, signal, time
from parfemcouple import InputError
usual_import, calls = importlib.import_module, itertools.count()
def import_and_patch(name, package=None):
    module = usual_import(name, package)
    if name in (".solve", ".sweep"):
        from parfemcouple.adaptivity import layering, loop, solving
        usual = {function}
        def patched(*arguments, **options):
            rank = loop.stopping.MPI.COMM_WORLD.rank
            if next(calls) == 2:
                {code}
            return usual(*arguments, **options)
        {function} = patched
    return module
importlib.import_module = import_and_patch
"""


def on_level_two(code, function="solving.solve_equations"):
    """A prelude that runs a line of code before the loop calls one of its functions the third time."""
    return _PATCHED_LOOP.format(code=code, function=function)


def solve(*words, **keys):
    """Solve p.toml, which is written if missing, into out/. A key's __ stands for a dot."""
    if not Path("p.toml").exists():
        Path("p.toml").write_text(PROBLEM)
    overrides = [f"--set={key.replace('__', '.')}={value}" for key, value in keys.items()]
    return main(["solve", "p.toml", "-o", "out", *overrides, *words])


def summary(folder="out"):
    def refuse(word):
        raise AssertionError(f"{word} is not JSON")

    return json.loads(Path(folder, "summary.json").read_text(), parse_constant=refuse)


def snapshot(folder="out"):
    return {
        str(path.relative_to(folder)): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()
    }


def assert_same_result(result, expected):
    assert result["status"] == "finished"
    assert [level["cells"] for level in result["levels"]] == [level["cells"] for level in expected["levels"]]
    for field in ("u", "grad"):
        np.testing.assert_allclose(
            result["probes"]["spots"][field], expected["probes"]["spots"][field], rtol=1e-6
        )


def start(words, ranks=1, prelude="", **variables):
    """The command in new processes, each of which runs the code in `prelude` first."""
    program = ["-c", prelude + MAIN]
    launcher = [shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec", "-n", str(ranks)]
    environment = {
        name: value for name, value in os.environ.items() if not name.startswith(LAUNCHER_VARIABLES)
    }
    return subprocess.Popen(
        [*launcher * (ranks > 1), sys.executable, *(program if prelude else ["-m", "parfemcouple"]), *words],
        env=environment | variables,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def finish(process, patience=180):
    """Its status, output and errors."""
    try:
        output, errors = process.communicate(timeout=patience)
    except subprocess.TimeoutExpired:
        process.kill()
        raise
    return process.returncode, output, errors
