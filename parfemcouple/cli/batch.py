"""Runs many cases, each in its own folder, and does no work twice."""

import argparse
import contextlib
import logging
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ..base.errors import Error, InputError, SolverError, Stopped, notices
from ..io.archive import read_archive
from ..io.records import STATE
from ..parallel import stopping
from ..parallel.failure import from_root, on_root
from ..parallel.runtime import MPI
from ..problem_file.reader import ProblemFile, read_problem_file
from ..runs.folder import read_summary
from ..runs.identity import fingerprint, identify, require_unchanged
from ..runs.variations import Case
from .runner import run_problem
from .terminal import counted, say


class Outcome(NamedTuple):
    """`status` is "finished", "failed", "stopped", or "waiting" if the stop came before its turn."""

    number: int
    case: Case
    status: str
    summary: dict[str, Any] | None = None  # of the run that this case asks for, never an earlier one's
    error: Error | None = None


def add_batch_arguments(parser: argparse.ArgumentParser, default_folder: str) -> None:
    parser.add_argument("-o", "--output", type=Path, metavar="DIR", help=f"default: {default_folder}")
    one = parser.add_mutually_exclusive_group()
    one.add_argument("--list", action="store_true", help="print each case's number and folder, and end")
    one.add_argument("--case", type=int, metavar="N", help="solve only case N, from 0, and write no table")
    parser.add_argument("-q", "--quiet", action="store_true", help="print only warnings and errors")


def run_batch(
    cases: Sequence[Case],
    folder: Path,
    arguments: argparse.Namespace,
    report: Callable[[list[Outcome]], None],
    prepare: Callable[[], None] = lambda: None,
) -> None:
    """Do what the batch arguments ask, and raise at the end if a case failed or stopped. Collective.

    Rank 0 calls `report` after a pass over all cases. All ranks call `prepare` before each solve.
    """
    if arguments.list:
        say("\n".join(f"{number} {case.name}" for number, case in enumerate(cases)))
        return
    if arguments.case is not None and not 0 <= arguments.case < len(cases):
        raise InputError(f"--case {arguments.case}: the cases are numbered from 0 to {len(cases) - 1}.")
    numbers = range(len(cases)) if arguments.case is None else [arguments.case]
    outcomes: list[Outcome] = []
    with _each_notice_once():
        on_root(MPI.COMM_WORLD, lambda: _require_one_valid([cases[number] for number in numbers]))
        for number in numbers:
            may_solve = not any(outcome.status == "stopped" for outcome in outcomes)
            outcomes.append(_attend(number, cases[number], folder, arguments, prepare if may_solve else None))
    if arguments.case is None:
        on_root(MPI.COMM_WORLD, lambda: report(outcomes))
    _raise_for(outcomes)


def _require_one_valid(cases: Sequence[Case]) -> None:
    """A mistake that all cases share is told once."""
    refusals = []
    for case in cases:
        try:
            read_problem_file(case.path, case.overrides)
            return
        except InputError as refusal:
            refusals.append(refusal)
    raise refusals[0]


def _attend(
    number: int, case: Case, parent: Path, arguments: argparse.Namespace, prepare: Callable[[], None] | None
) -> Outcome:
    """Skip, resume or solve one case, and tell how that went. Without `prepare` it is not solved."""
    comm, folder = MPI.COMM_WORLD, parent / case.name
    tell = (
        (lambda text: None) if arguments.quiet else (lambda text: say(f"case {number}, {case.name}: {text}"))
    )
    try:
        step, summary = from_root(
            comm, lambda: _next_step(read_problem_file(case.path, case.overrides), folder)
        )
        if step != "skip":
            if prepare is None:
                return Outcome(number, case, "waiting")
            stopping.poll(comm)
            prepare()
            options = {"resume": step == "resume", "quiet": True, "started": arguments.started}
            summary = run_problem(case.path, folder, case.overrides, **options)
    except Stopped as stop:
        tell("stopped")
        return Outcome(number, case, "stopped", error=stop)
    except Error as error:
        say(f"case {number}, {case.name}: failed: {error}", sys.stderr)
        return Outcome(number, case, "failed", error=error)
    assert summary is not None
    last, how = (
        summary["levels"][-1],
        {"skip": "finished before", "resume": "resumed", "solve": "solved"}[step],
    )
    tell(f"{how}, {counted(last['cells'], 'cell')}, estimator {last['estimator']['total']:.3e}")
    return Outcome(number, case, "finished", summary)


def _next_step(source: ProblemFile, folder: Path) -> tuple[str, dict[str, Any] | None]:
    """One of "skip", "resume" and "solve", and the folder's summary."""
    summary = read_summary(folder)
    if summary and summary["status"] == "finished" and summary.get("fingerprint") == fingerprint(source):
        return "skip", summary
    try:
        record, _ = read_archive(folder / STATE, with_arrays=False)
        require_unchanged(identify(source), record, folder / STATE)
    except InputError:
        return "solve", None
    return "resume" if _within_limits(record["summary"]["levels"], source) else "solve", None


def _within_limits(levels: list[dict[str, Any]], source: ProblemFile) -> bool:
    """Whether a fresh run would get as far as these levels."""
    plan = source.settings.adapt
    met_before = any((level["estimator"]["relative"] or 0) <= (plan.tolerance or 0) for level in levels[:-1])
    fits = levels[-1]["cells"] <= plan.max_cells and len(levels) <= (plan.max_levels or len(levels))
    return fits and not met_before


def _raise_for(outcomes: list[Outcome]) -> None:
    """A stop comes first, so that a job script starts the batch again."""
    if any(outcome.status == "stopped" for outcome in outcomes):
        left = sum(outcome.status != "finished" for outcome in outcomes)
        raise Stopped(f"stopped with {counted(left, 'case')} unfinished. The same command goes on.")
    if failed := [outcome for outcome in outcomes if outcome.error]:
        kind = SolverError if any(isinstance(each.error, SolverError) for each in failed) else InputError
        numbers = ", ".join(str(outcome.number) for outcome in failed)
        raise kind(
            f"{len(failed)} of {counted(len(outcomes), 'case')} failed, as told above: number {numbers}."
        )


@contextlib.contextmanager
def _each_notice_once() -> Iterator[None]:
    seen = set()

    def is_new(record: logging.LogRecord) -> bool:
        known = record.getMessage() in seen
        seen.add(record.getMessage())
        return not known

    notices.addFilter(is_new)
    try:
        yield
    finally:
        notices.removeFilter(is_new)
