"""Fills an output folder while a run goes on."""

import contextlib
import json
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import msgspec

from .. import __version__
from ..adaptivity.level import Level
from ..base.arrays import Floats
from ..base.errors import Error, notices
from ..base.startup import startup
from ..figures.scene import Scene, scene_of
from ..io.atomic import replacing, writing
from ..io.records import STATE, plain
from ..io.state import write_state
from ..io.vtu import write
from ..parallel.failure import on_root
from ..parallel.runtime import Comm
from ..problem_file.probes import csv_chunks, harmonics_csv
from ..problem_file.schema import Settings
from ..runs import folder as files
from ..runs.bars import all_outputs, bars_of_level, bars_of_run, without_bars
from ..runs.folder import FIELDS, FIGURES, HISTORY, SUMMARY, probe_file
from ..runs.history import History
from ..runs.history_table import column_units, goal_units, history_csv, stored_units
from ..runs.summary import FORMAT, level_entry, peak_memory_mb
from .probe_table import write_probe
from .signals import last_words

MAX_SUMMARY_POINTS = 1_000  # a larger probe goes to its CSV only
STOPPED_BY_SIGNAL = {"status": "stopped", "stopped_by": "signal"}
_RUNNING_FILES = (STATE, SUMMARY, HISTORY)  # the others show the last level, and are written at the end


def _planned_files(settings: Settings) -> list[str]:
    names = [SUMMARY, HISTORY]
    if settings.output.checkpoint:
        names.append(STATE)
    if settings.output.fields:
        names.append(FIELDS)
    if settings.output.plots:
        names += FIGURES.values()
    names += map(probe_file, settings.probes)
    return names


def _as_json(summary: dict[str, Any]) -> bytes:
    compact = json.dumps(summary, allow_nan=False)  # with `indent` it is several times slower
    return msgspec.json.format(compact.encode(), indent=2) + b"\n"


class Results:
    """The files of one run in a claimed folder. Rank 0 writes, and its `summary` is the true one.

    `identity` says what is being solved, and goes into every checkpoint.
    """

    def __init__(self, folder: Path, settings: Settings, identity: Mapping[str, Any], comm: Comm) -> None:
        self.folder = folder
        self.output = settings.output
        self.identity = identity
        self.comm = comm
        self.summary: dict[str, Any] = {
            "format": FORMAT,
            "version": __version__,
            "physics": settings.physics,
            "dimension": None,
            "coupling": settings.solve.coupling,
            "order": None,
            "mode": settings.adapt.mode,
            "status": "running",
            "stopped_by": None,
            "ranks": comm.size,
            "startup_seconds": 0.0,
            "units": {},
            "levels": [],
            "probes": {},
            "peak_memory_mb": [],
            "files": _planned_files(settings),
        }
        self.mesh_seconds = 0.0  # for the first mesh
        self._is_root = comm.rank == 0
        self._column_units: dict[str, str] = {}
        self._probe_tables = settings.probes
        self._outdated: list[str] = []
        self._newest: int | None = None  # the last level that this process has recorded

    def start(self, overwrite: bool) -> None:
        """Make room for a new run. Collective."""
        on_root(self.comm, partial(self._clear, overwrite))

    def resume(self, levels: list[dict[str, Any]]) -> None:
        """Go on after these levels. Collective."""
        self.summary["levels"] = levels
        on_root(self.comm, self._adopt)

    def add(self, level: Level) -> None:
        """Record a level, unless it is the one that was resumed from. Collective.

        A level may come again after its refinement, with the time of that and perhaps as the last.
        """
        if level.index == self._newest:
            self._amend(level)
            return
        began = startup.clock()
        levels = self.summary["levels"]
        results = self._take_results(level)
        if level.index < len(levels):
            levels[-1] = without_bars(levels[-1]) | results  # its goals and probes may be new
            return
        entry = level_entry(level) | results
        if level.index == 0:
            entry["seconds"]["mesh"] = self.mesh_seconds
        levels = [*levels, entry]
        self._store(level, levels)
        self._newest = level.index
        self.summary["levels"] = levels  # only now, so that the summary lists no level that could be lost
        on_root(self.comm, self._remove_outdated)
        self._account(began)
        on_root(self.comm, self._publish)

    def finish(self, level: Level, probes: Mapping[str, Floats | None]) -> None:
        """Write the last level's probes at rank 0's points, and its fields and figures. Collective."""
        began = startup.clock()
        for name, points in probes.items():
            self._write_probe(name, level, points)
        if self.output.fields:
            with self._replacing(FIELDS) as path:
                write(level.solution, path, level.estimate)
        if self.output.plots:
            scene = scene_of(level.solution)
            on_root(self.comm, partial(self._draw, scene))
        self._account(began)
        status = "stopped" if level.stopped_by == "max_seconds" else "finished"
        end = partial(self._end, status=status, stopped_by=level.stopped_by)
        on_root(self.comm, end)

    def break_off(self, **why: str) -> None:
        """Record an early end if that is possible. It does not communicate."""
        if self.summary["status"] == "running" and self._is_root:
            with contextlib.suppress(Error):
                self._end(**why)

    def stop_message(self, cause: str) -> str:
        count = len(self.summary["levels"])
        kept = "before the first level was finished"
        if count:
            kept = f"after level {count - 1}"
        advice = "Go on with --resume." if self.output.checkpoint else "It wrote no checkpoint."
        return f"{self.folder}: stopped by {cause} {kept}. {advice}"

    def _take_results(self, level: Level) -> dict[str, Any]:
        """Make a level's outputs and bars the run's, and give what its own entry holds of them."""
        problem = level.solved.problem
        report = plain(problem.report_of(level.solved))
        self.summary |= report | bars_of_run(level, self._probe_tables)
        self.summary["units"] = problem.units
        self.summary["dimension"] = level.mesh.dimension
        if level.mesh.axisymmetric:
            self.summary["axisymmetric"] = True
        self.summary["order"] = level.solution.method.order
        results = report | bars_of_level(level)
        self._column_units |= column_units(all_outputs(level), results)
        goals = self.summary.get("goals", {})
        self._column_units |= goal_units(goals)
        return results

    def _store(self, level: Level, levels: list[dict[str, Any]]) -> None:
        if self.output.checkpoint:
            summary = self.summary | {"levels": levels}
            record = {**self.identity, "summary": summary}
            write_state(level, self.folder / STATE, record)

    def _amend(self, level: Level) -> None:
        began = startup.clock()
        levels = self.summary["levels"]
        seconds = levels[-1]["seconds"]
        seconds["refine"] = level.seconds["refine"]
        if level.stopped_by:  # which the checkpoint records
            self._store(level, levels)
        seconds["output"] += startup.clock() - began

    def _clear(self, overwrite: bool) -> None:
        own = files.own_files(self.folder)
        planned = self.summary["files"]
        files.require_free(self.folder, planned, own)
        earlier = files.read_summary(self.folder) or {}
        has_results = STATE in own or earlier.get("levels")
        if own and has_results and not overwrite:
            place = files.put_aside(self.folder, own)
            notices.info("moved the earlier results to %s", place)
        files.remove(self.folder, own + planned)
        self._publish()

    def _adopt(self) -> None:
        own = [STATE, *files.own_files(self.folder)]
        files.require_free(self.folder, self.summary["files"], own)
        self._outdated = [name for name in own if name not in _RUNNING_FILES]
        self._list(own)
        self._column_units = stored_units(self.folder)
        self._publish()

    def _remove_outdated(self) -> None:
        files.remove(self.folder, self._outdated)
        self._outdated = []

    def _list(self, names: list[str]) -> None:
        listed = self.summary["files"]
        for name in names:
            if name not in listed:
                listed.append(name)

    def _account(self, began: float) -> None:
        peaks = self.comm.gather(peak_memory_mb())
        self.summary["peak_memory_mb"] = peaks
        self.summary["startup_seconds"] += startup.take()
        last = self.summary["levels"][-1]
        last["seconds"]["output"] += startup.clock() - began

    def _end(self, **why: str | None) -> None:
        written = []
        for name in self.summary["files"]:
            path = self.folder / name
            if name in (SUMMARY, HISTORY) or path.exists():
                written.append(name)
        self.summary |= {**why, "files": written}
        self._publish()

    def _publish(self) -> None:
        """Write the summary and the history, and have ready what a forced exit leaves instead."""
        target = self.folder / SUMMARY
        if self.summary["status"] == "running":
            stopped = _as_json(self.summary | STOPPED_BY_SIGNAL)
            message = self.stop_message("a signal")
            last_words.prepare(target, stopped, message)
        else:
            last_words.withdraw()
        with replacing(target) as path:
            path.write_bytes(_as_json(self.summary))
        history = history_csv(self.summary["levels"], self._column_units)
        with replacing(self.folder / HISTORY) as path:
            path.write_text(history, encoding="utf-8")

    def _write_probe(self, name: str, level: Level, points: Floats | None) -> None:
        file_name = probe_file(name)
        target = self.folder / file_name

        def start_file() -> None:
            with writing(target.parent):
                target.parent.mkdir(exist_ok=True)
                path.write_bytes(b"")

        def append(text: bytes) -> None:
            with writing(target), path.open("ab") as file:
                file.write(text)

        with self._replacing(file_name) as path:
            on_root(self.comm, start_file)
            values = self._probed(name, level, points, append)
        if points is not None and len(points) <= MAX_SUMMARY_POINTS:
            entry = {"points": points, **values}
            self.summary["probes"][name] = plain(entry)

    def _probed(
        self, name: str, level: Level, points: Floats | None, write: Callable[[bytes], object]
    ) -> dict[str, Floats]:
        """Write a probe's table, and give its values. One that has bars is evaluated already."""
        problem = level.solved.problem
        if name not in problem.probes:
            side = self._probe_tables[name].side
            return write_probe(level.solution, points, side, write)
        values = level.outputs["probes"][name]
        probe = problem.probes[name]
        chunks = harmonics_csv(values) if probe.circle else csv_chunks(probe.points, values, problem.units)
        on_root(self.comm, lambda: write(b"".join(chunks)))
        return values

    def _draw(self, scene: Scene | None) -> None:
        with startup.loading():
            from ..figures.files import write_run

        history = History("", self.summary)
        for subject, name in FIGURES.items():
            write_run(self.folder / name, [subject], history, scene)

    @contextlib.contextmanager
    def _replacing(self, name: str) -> Iterator[Path]:
        """`replacing` around a collective writer."""
        path = self.folder / name
        with contextlib.ExitStack() as stack:
            if self._is_root:
                path = stack.enter_context(replacing(path))
            yield path
            on_root(self.comm, stack.close)
