"""Error bars against true errors, on problems with independent references.

    python benchmarks/bars.py [NAME ...] [--tolerances 1e-2 1e-3 1e-4] [--figure bars.png]

Each problem is run to each tolerance from plain geometry, with no settings. A level counts only
while its bar is at least three times the reference's own uncertainty.
"""

import argparse
import csv
import logging
import time
from typing import NamedTuple

import numpy as np
from referenced import CASES

import parfemcouple as pfc

# The method's constants were chosen with these in view. The others are reported apart.
TUNED_ON = (
    *("cylinder_probe", "cylinder_flux", "tube_shield", "saturated_cylinder", "two_wires"),
    *("close_wires_force", "close_wires_energy", "floating_wire", "square_moment", "wire_beside_iron"),
    *("bar_magnet_line", "ellipse_torque", "ball_moment", "shell", "cube_charge"),
)
KNOWN_BY = 3


class Row(NamedTuple):
    """One level. The error and the bar are relative to the value."""

    name: str
    error: float
    bar: float


def run(name: str, tolerance: float, max_seconds: float) -> list[Row]:
    began = time.process_time()
    case = CASES[name]()
    if tolerance < case.known_to:
        return []
    rows = []
    solves = bars = 0.0
    for level in pfc.adapt(
        case.problem, goals={case.goal: tolerance}, probes=case.probes, max_seconds=max_seconds
    ):
        standing = level.goals[0]
        rows.append(Row(name, case.relative_error(level), standing.error / standing.size))
        bars += level.seconds["bars"]
        solves += level.seconds["assemble"] + level.seconds["solve"]
    last = rows[-1]
    verdict = "ABOVE ITS TOLERANCE" if last.error > tolerance + case.known_to else ""
    pfc.log(
        f"{name:20}{tolerance:8.0e}{level.solution.method.order:6}{len(rows):7}{level.cells:8}"
        f"{last.error:9.1e}{last.bar:9.1e}{time.process_time() - began:8.1f}{bars / solves:7.2f}",
        level.stopped_by,
        verdict if level.stopped_by == "goals" else "",
    )
    return [row for row in rows if row.bar >= KNOWN_BY * case.known_to]


def summarise(title: str, rows: list[Row]) -> None:
    if rows:
        ratios = np.array([row.bar / row.error for row in rows])
        pfc.log(
            f"{title}: {len(rows)} levels, the bar holds in {np.mean(ratios >= 1):.1%}. "
            f"Bar over error: least {ratios.min():.2f}, median {np.median(ratios):.1f}."
        )


def draw(groups: dict[str, list[Row]], path: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(5, 4.4), layout="constrained")
    axes = figure.subplots()
    for (title, rows), marker in zip(groups.items(), "o^"):
        axes.loglog([row.error for row in rows], [row.bar for row in rows], marker, ms=4, label=title)
    axes.axline((1e-3, 1e-3), (1e-2, 1e-2), color="black", linewidth=0.8, label="bar = error")
    axes.set(xlabel="true relative error", ylabel="relative error bar")
    axes.legend(loc="lower right")
    axes.grid(alpha=0.3)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", default=list(CASES))
    parser.add_argument("--tolerances", nargs="+", type=float, default=[1e-2, 1e-3, 1e-4])
    parser.add_argument("--max-seconds", type=float, default=600, help="of one run")
    parser.add_argument("--rows", help="a CSV file that collects the levels of several calls")
    parser.add_argument("--figure")
    arguments = parser.parse_args()
    logging.getLogger("parfemcouple").setLevel(logging.ERROR)

    pfc.log(f"{'problem':20}    goal order levels   cells    error      bar   CPU s  bars/solves")
    rows = []
    for name in arguments.names:
        for tolerance in arguments.tolerances:
            rows += run(name, tolerance, arguments.max_seconds)
    if arguments.rows:
        with open(arguments.rows, "a+", newline="") as file:
            csv.writer(file).writerows(rows)
            file.seek(0)
            rows = [Row(name, float(error), float(bar)) for name, error, bar in csv.reader(file)]
    groups = {
        "tuned on": [row for row in rows if row.name in TUNED_ON],
        "held out": [row for row in rows if row.name not in TUNED_ON],
    }
    for title, group in groups.items():
        summarise(title, group)
    if arguments.figure:
        draw(groups, arguments.figure)


if __name__ == "__main__":
    main()
