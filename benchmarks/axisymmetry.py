"""Axisymmetric runs against references, against 3D, against the clock, and on several ranks.

    python benchmarks/axisymmetry.py accuracy [NAME ...] [--goal 1e-6] [--order 3] [--coupling NAME]
    python benchmarks/axisymmetry.py solids [NAME ...]
    python benchmarks/axisymmetry.py speed
    python benchmarks/axisymmetry.py ranks [NAME ...]

Each problem starts from plain geometry, with a goal as its only setting. Errors and bars are relative.
A goal is no tighter than a tenth of its reference's own uncertainty, and a level's bar counts only
while it is at least three times that uncertainty.
"""

import argparse
import json
import logging
import resource
import subprocess
import sys
import tempfile
import time

import numpy as np
import round_conductors
import round_magnets
from bars import KNOWN_BY
from referenced import PARTS, Case
from running import measure, row

import parfemcouple as pfc

CASES = round_magnets.CASES | round_conductors.CASES
SOLIDS = round_magnets.SOLIDS | round_conductors.SOLIDS
ON_RANKS = ("shell", "steel", "pot_contact", "closed_core", "torus")
GAPS = np.linspace(0.1, 5, 50)


def levels_of(case: Case, goal: float, **options):
    return pfc.adapt(
        case.problem, goals={case.goal: max(goal, case.known_to / 10)}, probes=case.probes, **options
    )


def finished(case: Case, goal: float) -> tuple[float, float]:
    """The size of the goal's output, and its absolute bar."""
    *_, level = levels_of(case, goal)
    return level.goals[0].size, level.goals[0].error


def accuracy(arguments: argparse.Namespace) -> None:
    row("problem", "value", "error", "bar", "least bar / error", "levels", "cells", "CPU s", rule=True)
    ratios = []
    for name in arguments.names or CASES:
        case = CASES[name]()
        began = time.process_time()
        own = []
        for level in levels_of(case, arguments.goal, order=arguments.order, coupling=arguments.coupling):
            standing = level.goals[0]
            error = case.relative_error(level)
            bar = standing.error / standing.size
            if bar >= KNOWN_BY * case.known_to:
                own.append(bar / error)
        seconds = time.process_time() - began
        least = f"{min(own):.1f}" if own else ""
        ending = "" if level.stopped_by == "goals" else f" ({level.stopped_by})"
        figures = f"{standing.size:.8g}", f"{error:.0e}", f"{bar:.0e}{ending}", least
        row(name, *figures, level.index + 1, level.cells, f"{seconds:.2f}")
        ratios += own
    held = sum(ratio >= 1 for ratio in ratios)
    print(
        f"The bar holds on {held} of {len(ratios)} levels, and its median is {np.median(ratios):.1f} errors."
    )


def solids(arguments: argparse.Namespace) -> None:
    row("problem", "section", "3D", "bar of 3D", "difference / both bars", "CPU s of 3D", rule=True)
    for name in arguments.names or SOLIDS:
        value, bar = finished(CASES[name](), 1e-5)
        make, goal = SOLIDS[name]
        began = time.process_time()
        solid, solid_bar = finished(make(), goal)
        seconds = time.process_time() - began
        share = abs(solid - value) / (bar + solid_bar)
        row(
            name, f"{value:.6g}", f"{solid:.6g}", f"{solid_bar / solid:.0e}", f"{share:.2f}", f"{seconds:.0f}"
        )


def speed(_: argparse.Namespace) -> None:
    """The first run of each loads the kernels. Meshing counts, also that in Gmsh's process."""
    for name in ("plate", "steel"):
        seconds = []
        for _run in range(4):
            began = time.perf_counter()
            finished(CASES[name](), 1e-4)
            seconds.append(time.perf_counter() - began)
        print(f"{name} from its geometry to a goal of 1e-4: {min(seconds[1:]):.2f} s")

    varied = "definitions.gap=" + ",".join(f"{gap:.2f}" for gap in GAPS)
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "parfemcouple", "sweep", PARTS / "round-plate.toml", "-q"]
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        began = time.perf_counter()
        subprocess.run([*command, "--vary", varied, "-o", folder], check=True)
        seconds = time.perf_counter() - began
        cpu = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    print(f"parfemcouple sweep over {len(GAPS)} gaps, with its start-up: {seconds:.1f} s, {cpu:.1f} CPU s")


def values(arguments: argparse.Namespace) -> None:
    """What `ranks` compares."""
    found = {name: finished(CASES[name](), 1e-4)[0] for name in arguments.names}
    pfc.log(json.dumps(found | {"seconds": 0}))


def ranks(arguments: argparse.Namespace) -> None:
    names = arguments.names or ON_RANKS
    one, *others = (
        measure("mpiexec", "-n", count, sys.executable, __file__, "values", *names) for count in (1, 2, 3)
    )
    row("problem", "1 rank", "change on 2", "change on 3", rule=True)
    for name in names:
        row(name, f"{one[name]:.8g}", *(f"{abs(other[name] / one[name] - 1):.0e}" for other in others))


def main() -> None:
    parts = {part.__name__: part for part in (accuracy, solids, speed, ranks, values)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", nargs="?", choices=parts, help="by default the first four")
    parser.add_argument("names", nargs="*")
    parser.add_argument("--goal", type=float, default=1e-6)
    parser.add_argument("--order", type=int)
    parser.add_argument("--coupling", default="symmetric")
    arguments = parser.parse_args()
    logging.getLogger("parfemcouple").setLevel(logging.ERROR)
    for part in [parts[arguments.part]] if arguments.part else [accuracy, solids, speed, ranks]:
        part(arguments)


if __name__ == "__main__":
    main()
