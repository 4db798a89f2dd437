"""Runs many cases, each in its own folder, and does no work twice."""

import argparse
import contextlib
import logging
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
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
from ..runs.identity import fingerprint, identify, require_unchanged, stored_problem
from ..runs.variations import Case
from .progress import goal_results
from .runner import run_problem
from .succession import Succession
from .terminal import counted, say

# What may be done with a case, and how it is reported afterwards.
_STEPS = {"skip": "finished before", "resume": "resumed", "solve": "solved"}
MOST_DRAWN = 20  # with more cases each is drawn only on request, which takes longer than solving a small one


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
        lines = [f"{number} {case.name}" for number, case in enumerate(cases)]
        say("\n".join(lines))
        return
    chosen = _chosen(cases, arguments.case)
    batch = _Batch(folder, arguments, prepare, is_long=len(cases) > MOST_DRAWN)
    outcomes = []
    with _each_notice_once():
        on_root(MPI.COMM_WORLD, lambda: _require_one_valid(chosen.values()))
        for number, case in chosen.items():
            outcomes.append(batch.attend(number, case))
        if arguments.case is None:
            on_root(MPI.COMM_WORLD, lambda: report(outcomes))
    _raise_for(outcomes)


def _chosen(cases: Sequence[Case], number: int | None) -> dict[int, Case]:
    """All cases by their numbers, or only the one that --case names."""
    if number is None:
        return dict(enumerate(cases))
    last = len(cases) - 1
    if not 0 <= number <= last:
        raise InputError(f"--case {number}: the cases are numbered from 0 to {last}.")
    return {number: cases[number]}


def _require_one_valid(cases: Iterable[Case]) -> None:
    """A mistake that all cases share is told once."""
    refusals = []
    for case in cases:
        try:
            read_problem_file(case.path, case.overrides)
            return
        except InputError as refusal:
            refusals.append(refusal)
    raise refusals[0]


@dataclass
class _Batch:
    """Attends to one case after another. After a stop it solves no more."""

    folder: Path
    arguments: argparse.Namespace
    prepare: Callable[[], None]
    is_long: bool
    is_stopped: bool = False
    succession: Succession = field(default_factory=Succession)

    def attend(self, number: int, case: Case) -> Outcome:
        """Skip, resume or solve one case, and tell how that went. Collective."""
        title = f"case {number}, {case.name}"
        folder = self.folder / case.name
        try:
            step, summary = from_root(MPI.COMM_WORLD, lambda: _next_step(case, folder))
            if summary is None:
                if self.is_stopped:
                    return Outcome(number, case, "waiting")
                summary = self._solve(case, folder, resume=step == "resume")
        except Stopped as stop:
            self.is_stopped = True
            self._tell(f"{title}: stopped")
            return Outcome(number, case, "stopped", error=stop)
        except Error as error:
            say(f"{title}: failed: {error}", sys.stderr)
            return Outcome(number, case, "failed", error=error)
        last = summary["levels"][-1]
        cells = counted(last["cells"], "cell")
        estimator = last["estimator"]["total"]
        results = ", ".join(goal_results(summary)) or f"estimator {estimator:.3e}"
        self._tell(f"{title}: {_STEPS[step]}, {cells}, {results}")
        return Outcome(number, case, "finished", summary)

    def _solve(self, case: Case, folder: Path, resume: bool) -> dict[str, Any]:
        stopping.poll(MPI.COMM_WORLD)
        self.prepare()
        started = self.arguments.started
        return run_problem(
            case.path,
            folder,
            case.overrides,
            resume=resume,
            quiet=True,
            started=started,
            is_one_of_many=self.is_long,
            succession=self.succession,
        )

    def _tell(self, text: str) -> None:
        if not self.arguments.quiet:
            say(text)


def _next_step(case: Case, folder: Path) -> tuple[str, dict[str, Any] | None]:
    """One of `_STEPS`, and the folder's summary if the case is to be skipped."""
    source = read_problem_file(case.path, case.overrides)
    summary = read_summary(folder) or {}
    is_finished = summary.get("status") == "finished"
    if is_finished and summary.get("fingerprint") == fingerprint(source):
        return "skip", summary
    state = folder / STATE
    try:
        record, _ = read_archive(state, with_arrays=False)
        require_unchanged(identify(source), record, state)
    except InputError:
        return "solve", None
    levels = record["summary"]["levels"]
    has_same_goals = stored_problem(record, state).settings.wishes().goals == source.settings.wishes().goals
    if has_same_goals and _within_limits(levels, source):
        return "resume", None
    return "solve", None


def _within_limits(levels: list[dict[str, Any]], source: ProblemFile) -> bool:
    """Whether a fresh run would get as far as these levels."""
    plan = source.settings.plan()
    *earlier, last = levels
    tolerance = plan.tolerance or 0
    for level in earlier:
        relative = level["estimator"]["relative"] or 0
        if relative <= tolerance:
            return False
    if plan.max_levels and len(levels) > plan.max_levels:
        return False
    return last["cells"] <= plan.max_cells


def _raise_for(outcomes: list[Outcome]) -> None:
    """A stop comes first, so that a job script starts the batch again."""
    statuses = [outcome.status for outcome in outcomes]
    if "stopped" in statuses:
        left = len(statuses) - statuses.count("finished")
        unfinished = counted(left, "case")
        raise Stopped(f"stopped with {unfinished} unfinished. The same command goes on.")
    failed = [outcome for outcome in outcomes if outcome.error]
    if not failed:
        return
    numbers = ", ".join(str(outcome.number) for outcome in failed)
    cases = counted(len(outcomes), "case")
    message = f"{len(failed)} of {cases} failed, as told above: number {numbers}."
    if any(isinstance(outcome.error, SolverError) for outcome in failed):
        raise SolverError(message)
    raise InputError(message)


@contextlib.contextmanager
def _each_notice_once() -> Iterator[None]:
    seen = set()

    def is_new(record: logging.LogRecord) -> bool:
        message = record.getMessage()
        known = message in seen
        seen.add(message)
        return not known

    notices.addFilter(is_new)
    try:
        yield
    finally:
        notices.removeFilter(is_new)
