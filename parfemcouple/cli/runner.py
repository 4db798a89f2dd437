"""Runs one problem file into one folder."""

import contextlib
import time
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from msgspec.structs import asdict

from ..adaptivity.level import Level
from ..adaptivity.loop import Turn, turns
from ..base import memory
from ..base.arrays import Floats
from ..base.errors import Error, Stopped, notices
from ..coupled.assembly import check_data
from ..coupled.reporting import Problem
from ..io.records import STATE
from ..io.state import State, read_state
from ..io.text import naming
from ..mesh.triangulation import Triangulation
from ..parallel.failure import from_root, on_root
from ..parallel.mesh import Mesh
from ..parallel.runtime import MPI, Comm
from ..problem_file.first_mesh import given_mesh, refined
from ..problem_file.probes import probe_points
from ..problem_file.reader import ProblemFile, read_problem_file
from ..runs.folder import claim
from ..runs.identity import fingerprint, identify, require_unchanged
from ..solvers.settings import Plan
from .probe_table import FEWER_POINTS
from .progress import Progress
from .results import STOPPED_BY_SIGNAL, Results
from .signals import last_words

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
    if started is None:
        started = time.monotonic()
    source = from_root(comm, lambda: read_problem_file(path, overrides))
    settings = source.settings
    with contextlib.ExitStack() as stack:
        on_root(comm, lambda: stack.enter_context(claim(folder)))
        identity = from_root(comm, lambda: identify(source))
        state = _stored(folder / STATE, identity, comm) if resume else None
        mesh = state.mesh if state else _first_mesh(source, comm)
        problem = source.build(mesh)
        probes = _probes(source, mesh)

        results = Results(folder, settings, identity, comm)
        stack.callback(last_words.withdraw)
        digest = on_root(comm, partial(fingerprint, source))
        results.summary["fingerprint"] = digest
        if state:
            digests = state.record["digests"] | identity["digests"]
            results.identity = identity | {"digests": digests}
            stored_summary = state.record["summary"]
            results.resume(stored_summary["levels"])
        else:
            with naming(path):
                check_data(problem)  # before earlier results make room
            results.start(overwrite)
        stack.enter_context(_recording_failure(results))
        progress = Progress(source, problem, started, quiet)
        progress.begin(results.summary["levels"])
        resumed = state.level(problem) if state else None
        all_turns = _turns(source, problem, resumed, started)
        first_new = len(results.summary["levels"])
        del mesh, problem, state, resumed  # so that the first mesh is freed when the loop has left it
        for level, is_settled in all_turns:
            results.add(level)
            if is_settled and level.index >= first_new:
                progress.show(results.summary["levels"])
        results.finish(level, probes)
        level.mesh.release()
    if level.stopped_by == "max_seconds":
        raise Stopped(results.stop_message("adapt.max_seconds"))
    progress.end(results.summary, folder)
    return comm.bcast(results.summary)


def _first_mesh(source: ProblemFile, comm: Comm) -> Mesh:
    def build() -> Triangulation:
        given = given_mesh(source, comm.size)
        return refined(given, source.settings.mesh.refine)

    whole = on_root(comm, build)
    return Mesh.distribute(whole, comm)


def _probes(source: ProblemFile, mesh: Mesh) -> dict[str, Floats | None]:
    """Each probe's points on rank 0, and None for them on the others."""

    def read() -> dict[str, Any]:
        with memory.advising(FEWER_POINTS):
            return probe_points(source, mesh.dimension)

    return on_root(mesh.comm, read) or dict.fromkeys(source.settings.probes)


def _stored(path: Path, identity: dict[str, Any], comm: Comm) -> State | None:
    if not from_root(comm, path.exists):
        notices.info("%s does not exist yet, so the run starts afresh.", path)
        return None
    state = read_state(path, comm)
    require_unchanged(identity, state.record, path)
    return state


def _turns(source: ProblemFile, problem: Problem, resume: Level | None, started: float) -> Iterator[Turn]:
    method = source.settings.solve.method()
    limits = asdict(source.settings.adapt)
    if limits["max_seconds"]:
        spent = time.monotonic() - started
        left = limits["max_seconds"] - spent
        limits["max_seconds"] = max(left, _INSTANT)
    all_turns = turns(problem, method, Plan(**limits), resume)
    return _named(source.path, all_turns)


def _named(path: Path, all_turns: Iterator[Turn]) -> Iterator[Turn]:
    """Some faults of the data show only during a solve."""
    with naming(path):
        yield from all_turns


@contextlib.contextmanager
def _recording_failure(results: Results) -> Iterator[None]:
    try:
        yield
    except Stopped:
        results.break_off(**STOPPED_BY_SIGNAL)
        message = results.stop_message("a signal")
        raise Stopped(message) from None
    except Exception as error:
        results.break_off(status="failed", message=_described(error))
        raise


def _described(error: Exception) -> str:
    if isinstance(error, Error):
        return str(error)
    if memory.is_shortage(error):
        return str(memory.shortage())
    return repr(error)
