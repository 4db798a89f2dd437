"""Our side of one case of race.py, printed as a line of JSON.

    python benchmarks/race_entry.py CASE TOLERANCE [KEY=VALUE ...]

The problem file runs once, as `parfemcouple solve` runs it, but without figures, fields and checkpoint.
The seconds are those of the processor, with Gmsh's process. Left out are the imports, also Gmsh's,
and the loading of compiled kernels.
"""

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

from race import CASES, PARTS

import parfemcouple
from parfemcouple.base.startup import startup
from parfemcouple.cli.runner import run_problem
from parfemcouple.io.cad import starter

NO_FILES = ["output.fields=false", "output.plots=false", "output.checkpoint=false"]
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
    for module in pkgutil.walk_packages(parfemcouple.__path__, "parfemcouple."):
        if not any(part in module.name for part in NOT_NEEDED):
            importlib.import_module(module.name)


def run(name: str, tolerance: float, overrides: list[str]) -> dict[str, Any]:
    case = CASES[name]
    reference = json.loads((PARTS / "references.json").read_text())[name]["value"]
    settings = [*NO_FILES, f"goals.{case.goal}={tolerance}", *overrides]
    import_everything()
    logging.getLogger("parfemcouple").setLevel(logging.ERROR)
    clock = Clock()
    with tempfile.TemporaryDirectory() as folder:
        began = clock()
        summary = run_problem(PARTS / f"{name}.toml", Path(folder), settings, quiet=True)
        seconds = clock() - began
    (goal,) = summary["goals"].values()
    levels = summary["levels"]
    phases = {phase: sum(level["seconds"][phase] for level in levels) for phase in levels[0]["seconds"]}
    return {
        "seconds": seconds,
        "error": abs(abs(goal["value"]) / reference - 1),
        "bar": goal["error"] / reference,
        "met": summary["stopped_by"] == "goals",
        "coupling": summary["coupling"],
        "order": summary["order"],
        "levels": len(levels),
        "unknowns": levels[-1]["unknowns"],
        "wall_seconds": {phase: round(spent, 3) for phase, spent in phases.items()},
    }


if __name__ == "__main__":
    print(json.dumps(run(sys.argv[1], float(sys.argv[2]), sys.argv[3:])))
