"""The memory that `parfemcouple check` predicts, against the peaks of the same runs, summed over the ranks.

forecast.py                 all cases
forecast.py 0 3 --ranks 2   some of them
"""

import argparse
import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from running import row

EXAMPLES = Path(__file__).parents[1] / "examples"
CASES = [  # an example, its order and its most cells
    ("paper-1-laplace", 1, 500_000),
    ("dipole", 3, 20_000),
    ("edge-singularity", 1, 60_000),
    ("magnet-and-plate", 2, 9_000),
    ("cube-capacitance", 3, 4_000),
    ("shield", 4, 2_000),
]


def parfemcouple(ranks, *arguments):
    launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
    command = [*launcher, sys.executable, "-m", "parfemcouple", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def compare(name, order, cells, ranks):
    """The forecast is that for the cells which the run reached."""
    problem = EXAMPLES / f"{name}.toml"
    settings = ["--set", f"solve.order={order}", "--set", "goals={}", "--set", "output.plots=false"]
    with tempfile.TemporaryDirectory() as folder:
        parfemcouple(ranks, "solve", problem, "-o", folder, *settings, "--set", f"adapt.max_cells={cells}")
        summary = json.loads(Path(folder, "summary.json").read_text())
    reached = summary["levels"][-1]["cells"]
    report = parfemcouple(ranks, "check", problem, *settings, "--set", f"adapt.max_cells={reached}")
    predicted = float(re.findall(r"about ([\d.]+) GB", report)[-1])
    measured = sum(summary["peak_memory_mb"]) * 2**20 / 1e9
    row(name, order, ranks, f"{reached:,}", predicted, measured, predicted / measured)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", type=int, nargs="*", default=range(len(CASES)))
    parser.add_argument("--ranks", type=int, nargs="+", default=[1])
    options = parser.parse_args()
    row("example", "order", "ranks", "cells", "predicted GB", "measured GB", "ratio", rule=True)
    for number in options.cases:
        for ranks in options.ranks:
            compare(*CASES[number], ranks)


if __name__ == "__main__":
    main()
