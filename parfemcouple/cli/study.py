"""Reproduce the study of Aurada et al.: four experiments, three couplings, adaptive and uniform.

It draws the figures and tabulates the fitted rates. Like a sweep, it skips what is finished.
"""

import argparse
import functools
import itertools
from pathlib import Path
from typing import Any

from ..adaptivity.loop import adapt
from ..coupled.reporting import Problem
from ..data.materials import Isotropic
from ..io.atomic import writing
from ..io.meshes.sources import shape
from ..parallel.failure import on_root
from ..parallel.runtime import MPI
from ..runs.case_table import require_own_table, write_table
from ..runs.experiments import EXPERIMENTS, MODES, Experiment, measure
from ..runs.history import History
from ..runs.variations import Case
from ..solvers.couplings import COUPLINGS
from .batch import Outcome, add_batch_arguments, run_batch
from .example import bundled
from .solve import add_overrides
from .terminal import say

FOLDER = Path("results/study")
TABLE = "rates.csv"
FIRST_MESHES = "first-meshes.png"
MAX_CELLS = 60_000  # enough for six uniform refinements of both first meshes

# The printed table: a title, the key of a row, and its alignment and format.
_COLUMNS = [
    ("case", "folder", "<45", ""),
    ("cells", "cells", ">9", ","),
    ("rate", "rate", ">6", ".3f"),
    ("paper", "paper_rate", ">10", ""),
    ("constant", "constant", ">9", ".3f"),
    ("efficiency", "efficiency", ">10", ".2f"),
    ("seconds", "seconds", ">8", ".2f"),
]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--max-cells", type=size, default=MAX_CELLS, metavar="N", help=f"of each case; default: {MAX_CELLS}"
    )
    parser.add_argument(
        "--experiment",
        action="append",
        type=int,
        choices=sorted({experiment.number for experiment in EXPERIMENTS}),
        help="only this one; may be repeated",
    )
    add_overrides(parser)
    add_batch_arguments(parser, str(FOLDER))


def size(text: str) -> int:
    """A whole number, also as 1e6."""
    if not (float(text).is_integer() and float(text) > 0):
        raise ValueError(text)
    return int(float(text))


def run(arguments: argparse.Namespace) -> None:
    folder = arguments.output or FOLDER
    chosen = [each for each in EXPERIMENTS if each.number in (arguments.experiment or [each.number])]
    plan = list(itertools.product(chosen, MODES, COUPLINGS))
    limit = f"adapt.max_cells={arguments.max_cells}"
    fixed = ["output.fields=false", "output.plots=false", *arguments.overrides, limit]
    on_root(MPI.COMM_WORLD, lambda: require_own_table(folder / TABLE))

    def report(outcomes: list[Outcome]) -> None:
        rows = [_row(outcome, *entry, arguments.max_cells) for outcome, entry in zip(outcomes, plan)]
        write_table(folder / TABLE, rows)
        if any(outcome.status == "stopped" for outcome in outcomes):
            return  # a signal leaves no time for figures
        _draw(folder, [(entry[0], outcome) for entry, outcome in zip(plan, outcomes)])
        if not arguments.quiet:
            say(f"\n{_printed(rows)}\nThe table and the figures are in {folder}")

    run_batch([_case(*entry, fixed) for entry in plan], folder, arguments, report, _warm_up)


def _case(experiment: Experiment, mode: str, coupling: str, fixed: list[str]) -> Case:
    values = {"definitions.c": str(experiment.c)} if experiment.c else {}
    values |= {"adapt.mode": mode, "solve.coupling": coupling}
    return Case(bundled()[experiment.example], f"{experiment.name}/{mode}-{coupling}", values, fixed)


@functools.cache
def _warm_up() -> None:
    """Load the kernels, so that the first case's times do not count that."""
    problem = Problem(shape("l-shape"), A=Isotropic("2 + 1/(1 + t)"), f="1 + x")
    for coupling, operators in zip(COUPLINGS, ("dense", "fmm", "dense")):
        for level in adapt(problem, coupling, operators=operators, max_levels=2):
            level.mesh.release()


def _row(
    outcome: Outcome, experiment: Experiment, mode: str, coupling: str, max_cells: int
) -> dict[str, Any]:
    row = {
        "case": outcome.number,
        "folder": outcome.case.name,
        "experiment": experiment.number,
        "c": experiment.c,
        "mode": mode,
        "coupling": coupling,
        "status": outcome.status,
        "paper_rate": experiment.paper_rate(mode),
    }
    return row | (measure(History("", outcome.summary), max_cells)._asdict() if outcome.summary else {})


def _draw(folder: Path, outcomes: list[tuple[Experiment, Outcome]]) -> None:
    from ..figures.study import write_experiment, write_first_meshes

    write_first_meshes(folder / FIRST_MESHES)
    for experiment, group in itertools.groupby(outcomes, key=lambda pair: pair[0]):
        path = folder / f"{experiment.name}.png"
        if runs := [History(each.case.name, each.summary) for _, each in group if each.summary]:
            write_experiment(path, experiment, runs)
        else:
            with writing(path):
                path.unlink(missing_ok=True)  # it would show an earlier study


def _printed(rows: list[dict[str, Any]]) -> str:
    lines = [[format(title, place) for title, _, place, _ in _COLUMNS]]
    for row in rows:
        texts = ["-" if row.get(key) is None else format(row[key], form) for _, key, _, form in _COLUMNS]
        lines.append([format(text, column[2]) for text, column in zip(texts, _COLUMNS)])
    return "\n".join(map(" ".join, lines))
