"""Runs one problem file into one folder."""

import contextlib
import dataclasses
import time
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import msgspec

from ..adaptivity.footprint import Size, fits
from ..adaptivity.level import Level
from ..adaptivity.loop import Turn, turns
from ..adaptivity.neighbour import Neighbour
from ..base import memory
from ..base.arrays import Floats
from ..base.errors import Error, InputError, Stopped, notices
from ..base.startup import startup
from ..coupled.assembly import check_data
from ..coupled.reporting import Problem
from ..io.archive import read_archive
from ..io.cad.formats import GEOMETRY_SUFFIXES
from ..io.records import STATE
from ..io.state import State, read_state
from ..io.text import naming
from ..mesh.checks.faceting import looks_faceted
from ..mesh.triangulation import Triangulation
from ..parallel.failure import from_root, on_root
from ..parallel.mesh import Mesh
from ..parallel.runtime import MPI, Comm
from ..problem_file.first_mesh import given_mesh, refined
from ..problem_file.goals import watched
from ..problem_file.probes import probe_points
from ..problem_file.reader import ProblemFile, read_problem_file
from ..problem_file.schema import Settings
from ..runs.folder import claim
from ..runs.identity import fingerprint, identify, require_unchanged, stored_problem
from ..solvers.settings import Method
from .probe_table import FEWER_POINTS
from .progress import Progress
from .remeshing import on_round_mesh
from .results import STOPPED_BY_SIGNAL, Results
from .signals import last_words
from .succession import Succession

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
    is_one_of_many: bool = False,
    succession: Succession | None = None,
) -> dict[str, Any]:
    """Solve a problem file, write its results and return their summary. Collective.

    `started` is the `time.monotonic` from which `adapt.max_seconds` counts, by default now. A run
    that ends early raises `Stopped` or another `Error`, with its finished levels on disk.
    A run that `is_one_of_many` draws figures only if its file asks for them. With a `succession` it
    may start where the last run ended.
    """
    if started is None:
        started = time.monotonic()
    unit = partial(stored_unit, folder if resume else None)
    source = from_root(comm, lambda: read_problem_file(path, overrides, unit))
    settings = source.settings
    with contextlib.ExitStack() as stack:
        on_root(comm, lambda: stack.enter_context(claim(folder)))
        identity = from_root(comm, lambda: identify(source))
        state = _stored(folder / STATE, identity, comm) if resume else None
        is_afresh = state is None
        began = startup.clock()
        mesh, is_faceted = _stored_mesh(source, state) if state else _first_mesh(source, comm)
        neighbour = None
        if succession and is_afresh:
            mesh, neighbour = succession.start(source, mesh)
        mesh_seconds = startup.clock() - began
        problem = source.build(mesh)
        probes = _probes(source, mesh)
        problem = watched(source, problem, probes)
        method = _method(settings, problem.mesh.part, state, neighbour)

        spares_figures = is_one_of_many and not source.asks_for_plots
        results = Results(folder, _without_plots(settings) if spares_figures else settings, identity, comm)
        results.mesh_seconds = mesh_seconds
        results.summary["order"] = method.order
        if is_faceted is not None:
            results.summary["faceted"] = is_faceted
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
        progress = Progress(source, problem, method, started, quiet)
        progress.begin(results.summary["levels"])
        resumed = _stored_level(state, folder / STATE) if state else None
        all_turns = _turns(source, problem, method, resumed, neighbour, started)
        if is_afresh and neighbour is None:
            all_turns = on_round_mesh(all_turns, partial(_rounder_turns, source, method, started, comm))
        # So that the first mesh is freed when the loop has left it.
        del mesh, problem, state, resumed, neighbour
        for level, is_settled in all_turns:
            results.add(level)
            if is_settled:
                progress.show(results.summary["levels"])
        results.finish(level, probes)
        if succession and is_afresh:
            succession.end(source, level)
        level.mesh.release()
    if level.stopped_by == "max_seconds":
        raise Stopped(results.stop_message("adapt.max_seconds"))
    progress.end(results.summary, folder)
    return comm.bcast(results.summary)


def stored_unit(folder: Path | None) -> str | None:
    """The unit of length of the run in a folder, if there is one."""
    if folder is None or not (folder / STATE).exists():
        return None
    record, _ = read_archive(folder / STATE, with_arrays=False)
    return stored_problem(record, folder / STATE).settings.length_unit


def _without_plots(settings: Settings) -> Settings:
    output = msgspec.structs.replace(settings.output, plots=False)
    return msgspec.structs.replace(settings, output=output)


def _first_mesh(source: ProblemFile, comm: Comm, rounder: float = 1.0) -> tuple[Mesh, bool | None]:
    """The mesh, and what `_is_faceted` says of it."""

    def build() -> tuple[Triangulation, bool | None]:
        given = given_mesh(source, comm.size, rounder)
        return refined(given, source), _is_faceted(given, source.settings)

    whole, is_faceted = on_root(comm, build) or (None, None)
    return Mesh.distribute(whole, comm), is_faceted


def _stored_mesh(source: ProblemFile, state: State) -> tuple[Mesh, bool | None]:
    """The same of a stored run. Refinement hides the facets, so an earlier verdict stands."""
    mesh = state.mesh
    is_faceted = on_root(mesh.comm, lambda: _is_faceted(mesh.require_whole(), source.settings))
    if is_faceted is not None:
        is_faceted = state.record["summary"].get("faceted", is_faceted)
    return mesh, is_faceted


def _is_faceted(mesh: Triangulation, settings: Settings) -> bool | None:
    """Whether the error bars leave out the shape of a round part, or None for a run without bars."""
    order = settings.method(mesh.dimension).order
    if not settings.wishes().bars_at(order):
        return None
    return looks_faceted(mesh.at_order(order))


def _method(settings: Settings, mesh: Mesh, state: State | None, neighbour: Neighbour | None) -> Method:
    """New goals may raise a stored run's order, but never lower it. A neighbour's mesh keeps its order."""
    method = settings.method(mesh.dimension, mesh.boundary_facets)
    if neighbour:
        return dataclasses.replace(method, order=neighbour.solutions[0].method.order)
    stored = state.record["method"].get("order", 1) if state else 1
    return dataclasses.replace(method, order=max(method.order, stored))


def _stored_level(state: State, path: Path) -> Level:
    """As a level of the problem that was stored, which may have other matrices than today's."""
    problem = stored_problem(state.record, path).build(state.mesh)
    return state.level(problem)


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


def _turns(
    source: ProblemFile,
    problem: Problem,
    method: Method,
    resume: Level | None,
    neighbour: Neighbour | None,
    started: float,
) -> Iterator[Turn]:
    plan = source.settings.plan()
    if plan.max_seconds:
        spent = time.monotonic() - started
        left = plan.max_seconds - spent
        plan = dataclasses.replace(plan, max_seconds=max(left, _INSTANT))
    all_turns = turns(problem, method, plan, resume, source.settings.wishes(), neighbour=neighbour)
    return _named(source.path, all_turns)


def _rounder_turns(
    source: ProblemFile, method: Method, started: float, comm: Comm, rounder: float, cells: int
) -> Iterator[Turn] | None:
    """Those on a first mesh with more cells to a circle, if it has more than so many cells and fits."""
    if Path(source.settings.mesh.file or "").suffix.lower() not in GEOMETRY_SUFFIXES:
        return None
    try:
        mesh, _ = _first_mesh(source, comm, rounder)
    except InputError:  # the run has a good level on the usual mesh
        return None
    if not cells < mesh.cells <= source.settings.plan().max_cells or not fits(comm, Size.of(mesh), method):
        return None
    problem = watched(source, source.build(mesh), _probes(source, mesh))
    return _turns(source, problem, method, None, None, started)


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
