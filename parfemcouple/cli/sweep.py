"""Solve a problem file for every combination of some keys' values, and write one table of the results.

Finished cases are skipped and stopped ones resumed, so the same command goes on after any break.
"""

import argparse
from pathlib import Path
from typing import Any

from ..parallel.failure import on_root
from ..parallel.runtime import MPI
from ..problem_file.reader import read_problem_file
from ..runs.case_table import require_own_table, results_of, write_table
from ..runs.variations import combinations, read_variations
from .batch import Outcome, add_batch_arguments, run_batch
from .solve import add_overrides
from .terminal import say

TABLE = "sweep.csv"
FIGURE = "sweep.png"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("problem", type=Path, metavar="PROBLEM.toml")
    parser.add_argument(
        "--vary",
        action="append",
        required=True,
        metavar="KEY=A,B,C",
        help="a key and its values, each as for --set; commas in brackets or quotes belong to a value",
    )
    add_overrides(parser)
    add_batch_arguments(parser, "results/PROBLEM-sweep")


def run(arguments: argparse.Namespace) -> None:
    problem = arguments.problem
    folder = arguments.output or Path("results", f"{problem.stem}-sweep")
    table = folder / TABLE
    variations = read_variations(arguments.vary)
    cases = combinations(problem, variations, arguments.overrides)
    on_root(MPI.COMM_WORLD, lambda: require_own_table(table))

    def report(outcomes: list[Outcome]) -> None:
        rows = [_row(outcome, folder) for outcome in outcomes]
        write_table(table, rows)
        if not arguments.quiet:
            say(f"The table is in {table}")
        if _wants_plots(outcomes):
            from ..figures.sweep import write_sweep

            if write_sweep(folder / FIGURE, rows, list(variations)) and not arguments.quiet:
                say(f"The figure is in {folder / FIGURE}")

    run_batch(cases, folder, arguments, report)


def _wants_plots(outcomes: list[Outcome]) -> bool:
    """Whether `output.plots` is on in some finished case."""
    finished = (outcome.case for outcome in outcomes if outcome.summary)
    return any(read_problem_file(case.path, case.overrides).settings.output.plots for case in finished)


def _row(outcome: Outcome, folder: Path) -> dict[str, Any]:
    row = {
        "case": outcome.number,
        "folder": outcome.case.name,
        **outcome.case.values,
        "status": outcome.status,
    }
    if outcome.status == "failed":
        lines = str(outcome.error).splitlines()
        row["message"] = " ".join(lines)
    elif outcome.summary:
        case_folder = folder / outcome.case.name
        row |= results_of(outcome.summary, case_folder)
    return row
