"""Solve a problem file for every combination of some keys' values, and write one table of the results.

Finished cases are skipped and stopped ones resumed, so the same command goes on after any break.
"""

import argparse
from pathlib import Path
from typing import Any

from ..parallel.failure import on_root
from ..parallel.runtime import MPI
from ..runs.case_table import require_own_table, results_of, write_table
from ..runs.variations import combinations, read_variations
from .batch import Outcome, add_batch_arguments, run_batch
from .solve import add_overrides
from .terminal import say

TABLE = "sweep.csv"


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
    folder = arguments.output or Path("results") / f"{arguments.problem.stem}-sweep"
    cases = combinations(arguments.problem, read_variations(arguments.vary), arguments.overrides)
    on_root(MPI.COMM_WORLD, lambda: require_own_table(folder / TABLE))

    def report(outcomes: list[Outcome]) -> None:
        write_table(folder / TABLE, [_row(outcome, folder) for outcome in outcomes])
        if not arguments.quiet:
            say(f"The table is in {folder / TABLE}")

    run_batch(cases, folder, arguments, report)


def _row(outcome: Outcome, folder: Path) -> dict[str, Any]:
    row = {
        "case": outcome.number,
        "folder": outcome.case.name,
        **outcome.case.values,
        "status": outcome.status,
    }
    if outcome.status == "failed":
        return row | {"message": " ".join(str(outcome.error).splitlines())}
    return row | (results_of(outcome.summary, folder / outcome.case.name) if outcome.summary else {})
