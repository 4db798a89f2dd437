"""Fills an output folder while a run goes on."""

import contextlib
import json
import threading
import time
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from .. import __version__
from ..adaptivity.level import Level
from ..base.arrays import Floats
from ..base.errors import Error, notices
from ..coupled.reporting import Problem
from ..figures.scene import Scene, scene_of
from ..io.atomic import replacing, writing
from ..io.records import STATE, plain
from ..io.state import write_state
from ..io.vtu import write
from ..parallel.failure import on_root
from ..parallel.runtime import Comm
from ..problem_file.probes import csv_chunks
from ..problem_file.schema import Settings
from ..runs import folder as files
from ..runs.folder import FIELDS, FIGURES, HISTORY, SUMMARY, probe_file
from ..runs.history import History
from ..runs.history_table import column_units, history_csv, stored_units
from ..runs.summary import FORMAT, level_entry, peak_memory_mb

MAX_SUMMARY_POINTS = 1_000  # a larger probe goes to its CSV only
_RUNNING_FILES = (STATE, SUMMARY, HISTORY)  # the others show the last level, and are written at the end


class Results:
    """The files of one run in a claimed folder. Rank 0 writes, and its `summary` is the true one.

    `identity` says what is being solved, and goes into every checkpoint.
    """

    def __init__(self, folder: Path, settings: Settings, identity: Mapping[str, Any], comm: Comm) -> None:
        self.folder, self.output, self.identity, self.comm = folder, settings.output, identity, comm
        optional = {STATE: self.output.checkpoint, FIELDS: self.output.fields}
        optional |= dict.fromkeys(FIGURES.values(), self.output.plots)
        self.summary: dict[str, Any] = {
            "format": FORMAT,
            "version": __version__,
            "physics": settings.physics,
            "dimension": None,
            "coupling": settings.solve.coupling,
            "mode": settings.adapt.mode,
            "status": "running",
            "stopped_by": None,
            "ranks": comm.size,
            "units": {},
            "levels": [],
            "probes": {},
            "peak_memory_mb": [],
            "files": [SUMMARY, HISTORY, *filter(optional.get, optional), *map(probe_file, settings.probes)],
        }
        self._is_root = comm.rank == 0
        self._column_units: dict[str, str] = {}
        self._outdated: list[str] = []
        self._publishing = threading.Lock()

    def start(self, overwrite: bool) -> None:
        """Make room for a new run. Collective."""
        on_root(self.comm, partial(self._clear, overwrite))

    def resume(self, levels: list[dict[str, Any]]) -> None:
        """Go on after these levels. Collective."""
        self.summary["levels"] = levels
        on_root(self.comm, self._adopt)

    def add(self, level: Level) -> bool:
        """Record a level, unless it is the one that was resumed from. Tells whether it did. Collective."""
        began, levels = time.perf_counter(), self.summary["levels"]
        problem = Problem.of(level.solution)
        report = plain(problem.report(level.solutions))
        self._column_units |= column_units(problem.outputs(), report)
        self.summary |= report | {"units": problem.units, "dimension": level.mesh.dimension}
        if level.index < len(levels):
            return False
        levels = [*levels, level_entry(level) | report]
        if self.output.checkpoint:
            write_state(
                level, self.folder / STATE, {**self.identity, "summary": self.summary | {"levels": levels}}
            )
        self.summary["levels"] = levels  # only now, so that the summary lists no level that could be lost
        on_root(self.comm, self._remove_outdated)
        self._account(began)
        on_root(self.comm, self._publish)
        return True

    def finish(self, level: Level, probes: Mapping[str, Floats]) -> None:
        """Write the last level's probes, fields and figures. Collective."""
        began = time.perf_counter()
        for name, points in probes.items():
            values = Problem.of(level.solution).probe(level.solution, points)
            on_root(self.comm, partial(self._write_probe, name, points, values))
        if self.output.fields:
            with self._replacing(FIELDS) as path:
                write(level.solution, path, level.estimate)
        if self.output.plots:
            on_root(self.comm, partial(self._draw, scene_of(level.solution)))
        self._account(began)
        status = "stopped" if level.stopped_by == "max_seconds" else "finished"
        on_root(self.comm, partial(self._end, status=status, stopped_by=level.stopped_by))

    def break_off(self, **why: str) -> None:
        """Record an early end if that is possible. Any thread may call this; it does not communicate."""
        if self.summary["status"] == "running" and self._is_root:
            with contextlib.suppress(Error):
                self._end(**why)

    def _clear(self, overwrite: bool) -> None:
        own = files.own_files(self.folder)
        files.require_free(self.folder, self.summary["files"], own)
        has_results = STATE in own or (files.read_summary(self.folder) or {}).get("levels")
        if own and has_results and not overwrite:
            notices.info("moved the earlier results to %s", files.put_aside(self.folder, own))
        files.remove(self.folder, [*own, *self.summary["files"]])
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
        self.summary["files"] = list(dict.fromkeys([*self.summary["files"], *names]))

    def _account(self, began: float) -> None:
        self.summary["peak_memory_mb"] = self.comm.gather(peak_memory_mb())
        self.summary["levels"][-1]["seconds"]["output"] += time.perf_counter() - began

    def _end(self, **why: str | None) -> None:
        written = [
            name
            for name in self.summary["files"]
            if name in _RUNNING_FILES[1:] or (self.folder / name).exists()
        ]
        self.summary |= {**why, "files": written}
        self._publish()

    def _publish(self) -> None:
        with self._publishing:
            with replacing(self.folder / SUMMARY) as path:
                path.write_text(json.dumps(self.summary, indent=2, allow_nan=False) + "\n")
            with replacing(self.folder / HISTORY) as path:
                path.write_text(history_csv(self.summary["levels"], self._column_units), encoding="utf-8")

    def _write_probe(self, name: str, points: Floats, values: dict[str, Floats]) -> None:
        target = self.folder / probe_file(name)
        with writing(target.parent):
            target.parent.mkdir(exist_ok=True)
        with replacing(target) as path, path.open("wb") as file:
            file.writelines(csv_chunks(points, values, self.summary["units"]))
        if len(points) <= MAX_SUMMARY_POINTS:
            self.summary["probes"][name] = plain({"points": points, **values})

    def _draw(self, scene: Scene | None) -> None:
        from ..figures.files import write_run

        for subject, name in FIGURES.items():
            write_run(self.folder / name, [subject], History("", self.summary), scene)

    @contextlib.contextmanager
    def _replacing(self, name: str) -> Iterator[Path]:
        """`replacing` around a collective writer."""
        with contextlib.ExitStack() as stack:
            yield stack.enter_context(replacing(self.folder / name)) if self._is_root else self.folder / name
            on_root(self.comm, stack.close)
