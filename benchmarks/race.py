"""From geometry to a number of known accuracy: our time over that of NGSolve in an air box.

    python benchmarks/race.py [CASE ...] [--ngsolve PYTHON] [--repeats 3] [--limit 120]

PYTHON is an interpreter with ngsolve and scipy, as from `pip install ngsolve scipy` in a virtual
environment of its own. Without it only our side runs.

Both sides count processor seconds on one thread, without start-up. Ours runs the problem files in
parts/ as they are, until its own error bar is below the tolerance, and all of that counts. NGSolve
climbs a ladder of settings that was tuned by hand, and only the first rung that is within the
tolerance of the known answer counts. On a curve, errors and tolerances are relative to its peak.
"""

import argparse
import json
import math
import os
import statistics
import subprocess
import sys
from typing import Any, NamedTuple

from running import HERE, ONE_THREAD, row

PARTS = HERE / "parts"
LONG = 4  # seconds; such a run is not repeated
ANGLES = ",".join(f"{0.3 * step:.1f}" for step in range(20))


class Case(NamedTuple):
    goal: str
    tolerances: tuple[float, ...] = (1e-4,)
    sweep: str | None = None  # as for --vary; the tolerance then refers to the curve's peak


CASES = {
    "shell": Case("probes.centre.B"),
    "plate": Case("forces.plate.force"),
    "steel": Case("forces.plate.force"),
    "cube": Case("electrodes.cube.charge"),
    "dipole2d": Case("probes.centre.B"),
    "round-plate": Case("forces.plate.force"),
    "motor": Case("forces.rotor.torque", (1e-2, 1e-3), f"definitions.angle={ANGLES}"),
    "team20": Case("bodies.pole.force", (1e-2, 1e-3)),
}
AIR_BOX = ("shell", "plate", "steel", "cube", "dipole2d")  # whose ratios are averaged

Result = dict[str, Any] | None  # None if the time ran out


def result_of(command: list[Any], limit: float) -> Result:
    words = [str(word) for word in command]
    try:
        done = subprocess.run(
            words, cwd=HERE, capture_output=True, text=True, env=os.environ | ONE_THREAD, timeout=limit
        )
    except subprocess.TimeoutExpired:
        return None
    last = done.stdout.strip().rpartition("\n")[2]
    if done.returncode or not last.startswith("{"):
        sys.exit(f"{' '.join(words)} gave no result:\n{done.stdout[-2000:]}{done.stderr[-2000:]}")
    return json.loads(last)


def ours(name: str, tolerance: float, options: argparse.Namespace) -> Result:
    """The fastest of some runs, since noise only ever adds time."""
    command = [sys.executable, "race_entry.py", name, tolerance, *options.overrides]
    results = []
    while len(results) < options.repeats and (result := result_of(command, options.limit)):
        results.append(result)
        if result["seconds"] > LONG:
            break
    return min(results, key=lambda result: result["seconds"], default=None)


def theirs(name: str, tolerance: float, options: argparse.Namespace) -> Result:
    script = HERE / "peers" / "airbox.py"
    command = [os.path.abspath(options.ngsolve), script, name, "--until", tolerance]
    return result_of([*command, "--repeats", options.repeats], 2 * options.limit)


def our_cells(result: Result) -> list[Any]:
    if result is None:
        return ["out of time", "", "", ""]
    settings = "{coupling}, order {order}, {levels} levels, {unknowns:,} unknowns".format(**result)
    bar = f"{result['bar']:.1e}" + ("" if result["met"] else ", not met")
    return [result["seconds"], f"{result['error']:.1e}", bar, settings]


def their_cells(result: Result) -> list[Any]:
    if result is None:
        return ["out of time", "", ""]
    return [
        result["seconds"],
        f"{result['error']:.1e}",
        "order {order}, {unknowns:,} unknowns".format(**result),
    ]


def race(name: str, tolerance: float, options: argparse.Namespace) -> float:
    """Print one row, and give its ratio, which is NaN unless both sides arrived."""
    own = ours(name, tolerance, options)
    cells = [name, f"{tolerance:.0e}", *our_cells(own)]
    ratio = math.nan
    if options.ngsolve:
        other = theirs(name, tolerance, options)
        if own and other and own["met"]:
            ratio = own["seconds"] / other["seconds"]
        cells += [*their_cells(other), ratio]
    row(*cells)
    if options.phases and own:
        print(own["wall_seconds"], file=sys.stderr)
    return ratio


def read_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"of {', '.join(CASES)}; by default all")
    parser.add_argument("--ngsolve", metavar="PYTHON")
    parser.add_argument("--tolerance", type=float, help="in place of each case's own")
    parser.add_argument("--repeats", type=int, default=1, help="the fastest counts; long runs repeat less")
    parser.add_argument(
        "--limit", type=float, default=180, help="wall seconds for one run of ours; twice that for a ladder"
    )
    parser.add_argument("--set", action="append", default=[], dest="overrides", metavar="KEY=VALUE")
    parser.add_argument("--phases", action="store_true", help="also print our wall seconds by phase")
    options = parser.parse_args()
    for name in set(options.cases) - CASES.keys():
        parser.error(f"there is no case {name}")
    return options


def main() -> None:
    options = read_options()
    head = ["case", "tolerance", "our s", "our error", "our bar", "our settings"]
    if options.ngsolve:
        head += ["their s", "their error", "their settings", "ratio"]
    row(*head, rule=True)
    ratios = []
    for name in options.cases or CASES:
        tolerances = [options.tolerance] if options.tolerance else CASES[name].tolerances
        own_ratios = [race(name, tolerance, options) for tolerance in tolerances]
        if name in AIR_BOX:
            ratios += own_ratios
    if options.ngsolve and ratios:
        mean = math.exp(statistics.fmean(map(math.log, ratios)))
        print(f"\nThe geometric mean of the {len(ratios)} air-box ratios is {mean:.2f}.")


if __name__ == "__main__":
    main()
