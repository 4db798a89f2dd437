"""Runs one problem file into one folder."""

import contextlib
import sys
import time
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from msgspec.structs import asdict

from ..adaptivity.level import Level
from ..adaptivity.loop import adapt
from ..base.errors import Error, Stopped, notices
from ..coupled.assembly import check_data
from ..coupled.reporting import Problem
from ..io.records import STATE
from ..io.state import State, read_state
from ..io.text import naming
from ..parallel.failure import from_root, on_root
from ..parallel.mesh import Mesh
from ..parallel.runtime import MPI, Comm
from ..problem_file.first_mesh import given_mesh, refined
from ..problem_file.probes import probe_points
from ..problem_file.reader import ProblemFile, read_problem_file
from ..runs.folder import claim
from ..runs.identity import fingerprint, identify, require_unchanged
from .progress import Progress
from .results import Results
from .signals import before_forced_exit
from .terminal import say

_INSTANT = 1e-9  # the seconds that are left when none are


def run_problem(
    path: Path,
    folder: Path,
    overrides: Sequence[str] = (),
    *,
    resume: bool = False,
    overwrite: bool = False,
    quiet: bool = False,
    started: float | None = None,
    comm: Comm = MPI.COMM_WORLD,
) -> dict[str, Any]:
    """Solve a problem file, write its results and return their summary. Collective.

    `started` is the `time.monotonic` from which `adapt.max_seconds` counts, by default now. A run
    that ends early raises `Stopped` or another `Error`, with its finished levels on disk.
    """
    started = time.monotonic() if started is None else started
    source = from_root(comm, lambda: read_problem_file(path, overrides))
    settings = source.settings
    with contextlib.ExitStack() as stack:
        on_root(comm, lambda: stack.enter_context(claim(folder)))
        identity = from_root(comm, lambda: identify(source))
        state = _stored(folder / STATE, identity, comm) if resume else None
        problem = source.build(state.mesh if state else _first_mesh(source, comm))
        probes = from_root(comm, partial(probe_points, source, problem.mesh.dimension))

        results = Results(folder, settings, identity, comm)
        results.summary["fingerprint"] = on_root(comm, partial(fingerprint, source))
        if state:
            results.identity = identity | {"digests": state.record["digests"] | identity["digests"]}
            results.resume(state.record["summary"]["levels"])
        else:
            with naming(path):
                check_data(problem)  # before earlier results make room
            results.start(overwrite)
        stack.enter_context(_recording_failure(results))
        progress = Progress(source, problem, started, quiet)
        progress.begin(results.summary["levels"])
        levels = _levels(source, problem, state.level(problem) if state else None, started)
        del problem, state  # so that the first mesh is freed when the loop has left it
        for level in levels:
            if results.add(level):
                progress.show(results.summary["levels"])
        results.finish(level, probes)
        level.mesh.release()
    if level.stopped_by == "max_seconds":
        raise Stopped(_stop_message("adapt.max_seconds", results))
    progress.end(results.summary, folder)
    return comm.bcast(results.summary)


def _first_mesh(source: ProblemFile, comm: Comm) -> Mesh:
    whole = on_root(comm, lambda: refined(given_mesh(source, comm.size), source.settings.mesh.refine))
    return Mesh.distribute(whole, comm)


def _stored(path: Path, identity: dict[str, Any], comm: Comm) -> State | None:
    if not from_root(comm, path.exists):
        notices.info("%s does not exist yet, so the run starts afresh.", path)
        return None
    state = read_state(path, comm)
    require_unchanged(identity, state.record, path)
    return state


def _levels(source: ProblemFile, problem: Problem, resume: Level | None, started: float) -> Iterator[Level]:
    options = asdict(source.settings.solve) | asdict(source.settings.adapt)
    if options["max_seconds"]:
        options["max_seconds"] = max(options["max_seconds"] - (time.monotonic() - started), _INSTANT)
    return _named(source.path, adapt(problem, **options, resume=resume))


def _named(path: Path, levels: Iterator[Level]) -> Iterator[Level]:
    """Some faults of the data show only during a solve."""
    with naming(path):
        yield from levels


@contextlib.contextmanager
def _recording_failure(results: Results) -> Iterator[None]:
    def stop() -> str:
        results.break_off(status="stopped", stopped_by="signal")
        return _stop_message("a signal", results)

    try:
        with before_forced_exit(lambda: say(stop(), sys.stderr)):
            yield
    except Stopped:
        raise Stopped(stop()) from None
    except Exception as error:
        results.break_off(status="failed", message=str(error) if isinstance(error, Error) else repr(error))
        raise


def _stop_message(cause: str, results: Results) -> str:
    count = len(results.summary["levels"])
    kept = f"after level {count - 1}" if count else "before the first level was finished"
    advice = "Go on with --resume." if results.output.checkpoint else "It wrote no checkpoint."
    return f"{results.folder}: stopped by {cause} {kept}. {advice}"
