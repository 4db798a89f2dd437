"""Reproduce the study of Aurada et al.: four experiments, three couplings, adaptive and uniform.

It draws the figures and tabulates the fitted rates. Like a sweep, it skips what is finished.
"""

import argparse
import functools
import itertools
from pathlib import Path
from typing import Any, NamedTuple

from ..adaptivity.loop import adapt
from ..coupled.reporting import Problem
from ..data.materials import Isotropic
from ..io.atomic import writing
from ..io.meshes.sources import shape
from ..parallel.failure import on_root
from ..parallel.runtime import MPI
from ..runs.case_table import require_own_table, write_table
from ..runs.experiments import EXPERIMENTS, MODES, SURE_LEVELS, Experiment, measure
from ..runs.history import History
from ..runs.variations import Case
from ..solvers.couplings import COUPLINGS
from ..solvers.settings import ORDERS
from .batch import Outcome, add_batch_arguments, run_batch
from .example import bundled
from .solve import add_overrides
from .terminal import say

FOLDER = Path("results/study")
TABLE = "rates.csv"
FIRST_MESHES = "first-meshes.png"
MAX_CELLS = 60_000  # enough for six uniform refinements of both first meshes


class _Column(NamedTuple):
    """Of the printed table."""

    title: str
    key: str  # of a row
    alignment: str
    form: str = ""

    def text(self, row: dict[str, Any]) -> str:
        value = row.get(self.key)
        shown = "-" if value is None else format(value, self.form)
        return format(shown, self.alignment)


_COLUMNS = [
    _Column("case", "folder", "<45"),
    _Column("cells", "cells", ">9", ","),
    _Column("rate", "rate", ">6", ".3f"),
    _Column("", "doubt", "1"),
    _Column("paper", "paper_rate", ">10"),
    _Column("constant", "constant", ">9", ".3f"),
    _Column("efficiency", "efficiency", ">10", ".2f"),
    _Column("seconds", "seconds", ">8", ".2f"),
]


class _Trial(NamedTuple):
    """What one case of the study solves, and how."""

    experiment: Experiment
    mode: str
    coupling: str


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
    parser.add_argument(
        "--order", type=int, choices=ORDERS, help="of the elements; default: 1, as in the paper"
    )
    add_overrides(parser)
    add_batch_arguments(parser, str(FOLDER))


def size(text: str) -> int:
    """A whole number, also as 1e6."""
    value = float(text)
    if not value.is_integer() or value <= 0:
        raise ValueError(text)
    return int(value)


def run(arguments: argparse.Namespace) -> None:
    folder = arguments.output or FOLDER
    table = folder / TABLE
    trials = _trials(arguments.experiment)
    limit = f"adapt.max_cells={arguments.max_cells}"
    fixed = ["output.fields=false", "output.plots=false", *arguments.overrides, limit]
    if arguments.order:
        fixed.append(f"solve.order={arguments.order}")
    on_root(MPI.COMM_WORLD, lambda: require_own_table(table))

    def report(outcomes: list[Outcome]) -> None:
        rows = []
        histories: dict[Experiment, list[History]] = {}
        for outcome, trial in zip(outcomes, trials):
            rows.append(_row(outcome, trial, arguments.max_cells))
            runs = histories.setdefault(trial.experiment, [])
            if outcome.summary:
                runs.append(History(outcome.case.name, outcome.summary))
        write_table(table, rows)
        if any(outcome.status == "stopped" for outcome in outcomes):
            return  # a signal leaves no time for figures
        _draw(folder, histories)
        if not arguments.quiet:
            say(f"\n{_printed(rows)}\nThe table and the figures are in {folder}")

    cases = [_case(trial, fixed) for trial in trials]
    run_batch(cases, folder, arguments, report, _warm_up)


def _trials(numbers: list[int] | None) -> list[_Trial]:
    """Of the experiments with these numbers, or of all."""
    trials = []
    for experiment in EXPERIMENTS:
        if numbers and experiment.number not in numbers:
            continue
        for mode, coupling in itertools.product(MODES, COUPLINGS):
            trials.append(_Trial(experiment, mode, coupling))
    return trials


def _case(trial: _Trial, fixed: list[str]) -> Case:
    experiment, mode, coupling = trial
    values = {}
    if experiment.c:
        values["definitions.c"] = str(experiment.c)
    values["adapt.mode"] = mode
    values["solve.coupling"] = coupling
    path = bundled()[experiment.example]
    name = f"{experiment.name}/{mode}-{coupling}"
    return Case(path, name, values, fixed)


@functools.cache
def _warm_up() -> None:
    """Load the kernels, so that the first case's times do not count that."""
    mesh = shape("l-shape")
    law = Isotropic("2 + 1/(1 + t)")
    problem = Problem(mesh, A=law, f="1 + x")
    for coupling, operators in zip(COUPLINGS, ("dense", "fmm", "dense")):
        for level in adapt(problem, coupling, operators=operators, max_levels=2):
            level.mesh.release()


def _row(outcome: Outcome, trial: _Trial, max_cells: int) -> dict[str, Any]:
    experiment, mode, coupling = trial
    history = History("", outcome.summary or {})
    row = {
        "case": outcome.number,
        "folder": outcome.case.name,
        "experiment": experiment.number,
        "c": experiment.c,
        "mode": mode,
        "coupling": coupling,
        "status": outcome.status,
        "paper_rate": experiment.paper_rate(mode, history.order),
    }
    if outcome.summary:
        row |= measure(history, max_cells)._asdict()
    return row


def _draw(folder: Path, histories: dict[Experiment, list[History]]) -> None:
    from ..figures.study import write_experiment, write_first_meshes

    write_first_meshes(folder / FIRST_MESHES)
    for experiment, runs in histories.items():
        path = folder / f"{experiment.name}.png"
        if runs:
            write_experiment(path, experiment, runs)
        else:
            with writing(path):
                path.unlink(missing_ok=True)  # it would show an earlier study


def _printed(rows: list[dict[str, Any]]) -> str:
    titles = [format(column.title, column.alignment) for column in _COLUMNS]
    lines = [" ".join(titles)]
    for row in rows:
        is_doubtful = row.get("rate") is not None and row["fitted_levels"] < SURE_LEVELS
        marked = row | {"doubt": "*" if is_doubtful else ""}
        texts = [column.text(marked) for column in _COLUMNS]
        lines.append(" ".join(texts))
    lines.append(f"A rate with * is fitted to fewer than {SURE_LEVELS} levels.")
    return "\n".join(lines)
