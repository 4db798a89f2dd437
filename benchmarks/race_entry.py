"""Our side of one case of race.py, printed as a line of JSON.

    python benchmarks/race_entry.py CASE TOLERANCE [KEY=VALUE ...]

The problem file runs once, as `parfemcouple solve` or `sweep` runs it, without figures, fields and
checkpoint. The seconds are those of the processor, with Gmsh's process. Left out are the imports, also
Gmsh's, and the loading of compiled kernels.
"""

import argparse
import contextlib
import importlib
import json
import logging
import os
import pkgutil
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from race import CASES, PARTS

import parfemcouple
from parfemcouple.base.startup import startup
from parfemcouple.cli.batch import Outcome, run_batch
from parfemcouple.cli.runner import run_problem
from parfemcouple.io.cad import starter
from parfemcouple.runs.variations import combinations, read_variations

NO_FILES = ["output.fields=false", "output.plots=false", "output.checkpoint=false"]
IMPORTED_LATE = ("basix", "numpy.polynomial", "scipy.interpolate", "scipy.sparse.csgraph", "scipy.spatial")
NOT_NEEDED = ("__main__", ".figures.", ".worker", ".cli.")


class Clock:
    """Processor seconds of this process and of Gmsh, less those of start-up."""

    def __init__(self) -> None:
        self._aside = 0.0
        loading = startup.loading

        @contextlib.contextmanager
        def loading_aside() -> Iterator[None]:
            began, aside = time.process_time(), self._aside
            with loading():
                yield
            self._aside = aside + time.process_time() - began

        startup.loading = loading_aside

    def __call__(self) -> float:
        meshing = sum(seconds_of_children(each.process.pid) for each in starter.idle)
        return time.process_time() + meshing - self._aside


def seconds_of_children(pid: int) -> float:
    """Processor seconds of those that have ended. Gmsh's starter imports it, and its children mesh."""
    after_name = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2]
    user, system = after_name.split()[13:15]
    return (int(user) + int(system) + 1) / os.sysconf("SC_CLK_TCK")  # both are rounded down


def import_everything() -> None:
    for name in IMPORTED_LATE:
        importlib.import_module(name)
    for module in pkgutil.walk_packages(parfemcouple.__path__, "parfemcouple."):
        if not any(part in module.name for part in NOT_NEEDED):
            importlib.import_module(module.name)


def summaries_of(name: str, settings: list[str], clock: Clock) -> tuple[float, list[dict[str, Any]]]:
    """The seconds, and the summary of each case of the sweep or of the one run."""
    path = PARTS / f"{name}.toml"
    varied = CASES[name].sweep
    with tempfile.TemporaryDirectory() as folder:
        began = clock()
        if varied is None:
            summary = run_problem(path, Path(folder), settings, quiet=True)
            return clock() - began, [summary]
        cases = combinations(path, read_variations([varied]), settings)
        options = argparse.Namespace(list=False, case=None, quiet=True, started=None)
        outcomes: list[Outcome] = []
        run_batch(cases, Path(folder), options, outcomes.extend)
        return clock() - began, [outcome.summary for outcome in outcomes]


def run(name: str, tolerance: float, overrides: list[str]) -> dict[str, Any]:
    case = CASES[name]
    reference = np.array(json.loads((PARTS / "references.json").read_text())[name]["value"])
    peak = reference.max()
    wanted = f"{{absolute = {tolerance * peak}}}" if case.sweep else tolerance
    import_everything()
    logging.getLogger("parfemcouple").setLevel(logging.ERROR)
    seconds, summaries = summaries_of(name, [*NO_FILES, f"goals.{case.goal}={wanted}", *overrides], Clock())
    goals = [goal for summary in summaries for goal in summary["goals"].values()]
    levels = [level for summary in summaries for level in summary["levels"]]
    phases = {phase: sum(level["seconds"][phase] for level in levels) for phase in levels[0]["seconds"]}
    return {
        "seconds": seconds,
        "error": abs([goal["value"] for goal in goals] - reference).max() / peak,
        "bar": max(goal["error"] for goal in goals) / peak,
        "met": all(summary["stopped_by"] == "goals" for summary in summaries),
        "coupling": summaries[-1]["coupling"],
        "order": summaries[-1]["order"],
        "levels": len(levels),
        "unknowns": max(level["unknowns"] for level in levels),
        "wall_seconds": {phase: round(spent, 3) for phase, spent in phases.items()},
    }


if __name__ == "__main__":
    print(json.dumps(run(sys.argv[1], float(sys.argv[2]), sys.argv[3:])))
