"""Draw a stored run's mesh, solution and convergence, or compare the convergence of several runs."""

import argparse
import contextlib
import json
import math
import os
import re
from functools import partial
from pathlib import Path

from ..base.errors import InputError
from ..figures.scene import Scene, scene_of
from ..figures.section import Plane
from ..io.atomic import replacing, writing
from ..io.state import read_state
from ..parallel.failure import from_root, on_root
from ..parallel.runtime import MPI, Comm
from ..runs import folder as files
from ..runs.history import History
from ..runs.identity import stored_problem
from .terminal import say

COMPARISON = Path("comparison.png")
MAX_RUNS = 200  # in one figure, whose legend is then a metre long
FORMATS = (".png", ".pdf", ".svg")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folders", nargs="+", type=Path, metavar="DIR", help="a folder of solve or sweep")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="FILE",
        help=f"one figure, as {', '.join(FORMATS)}; default: one run's own figures, or {COMPARISON}",
    )
    parser.add_argument("--show", action="append", choices=files.FIGURES, help="only this; may be repeated")
    parser.add_argument("--slice", type=_plane, metavar="AXIS=VALUE", help="the plane in 3D, such as z=0.5")


def run(arguments: argparse.Namespace) -> None:
    comm, output = MPI.COMM_WORLD, arguments.output
    if output and output.suffix.lower() not in FORMATS:
        raise InputError(f"{output}: a figure's name must end in one of {', '.join(FORMATS)}.")
    folders = from_root(comm, lambda: [each for given in arguments.folders for each in _runs_in(given)])
    if len(folders) == 1:
        written = _plot_one(folders[0], arguments.show, arguments.slice, output, comm)
    elif arguments.slice or set(arguments.show or ()) - {"convergence"}:
        raise InputError("several runs are compared only by their convergence. Give one run's folder.")
    else:
        written = [output or COMPARISON]
        on_root(comm, lambda: _compare(folders, written[0]))
    say(f"Wrote {', '.join(map(str, written))}")


def _plane(text: str) -> Plane:
    with contextlib.suppress(ValueError):
        if (found := re.fullmatch(r"\s*([xyz])\s*=(.*)", text)) and math.isfinite(float(found[2])):
            return Plane("xyz".index(found[1]), float(found[2]))
    raise argparse.ArgumentTypeError("write an axis and a number, as in z=0.5")


def _runs_in(folder: Path) -> list[Path]:
    """The folder itself, or if it is a sweep's, its cases that have a level."""
    if files.read_summary(folder) or not folder.is_dir():
        return [folder]
    cases = [path for path in sorted(folder.glob("*")) if (files.read_summary(path) or {}).get("levels")]
    return cases or [folder]


def _compare(folders: list[Path], path: Path) -> None:
    if len(folders) > MAX_RUNS:
        raise InputError(
            f"these are {len(folders):,} runs, and a figure holds {MAX_RUNS}. Name some of them."
        )
    shared = os.path.commonpath([os.path.dirname(os.path.abspath(folder)) for folder in folders])
    runs = [History.read(folder, os.path.relpath(folder, shared)) for folder in folders]
    from ..figures.files import write_comparison

    _make_parent(path)
    write_comparison(path, runs)


def _plot_one(
    folder: Path, wanted: list[str] | None, plane: Plane | None, output: Path | None, comm: Comm
) -> list[Path]:
    run = from_root(comm, lambda: History.read(folder))
    stored = from_root(comm, (folder / files.STATE).exists)
    subjects = list(dict.fromkeys(wanted or (files.FIGURES if stored or plane else ["convergence"])))
    figures = {output: subjects} if output else {folder / files.FIGURES[each]: [each] for each in subjects}
    with contextlib.ExitStack() as stack:
        if not output:
            on_root(comm, lambda: stack.enter_context(files.claim(folder)))
        scene = None if subjects == ["convergence"] else _stored_scene(folder, plane, comm)
        if not output:
            on_root(comm, lambda: _enlist(folder, [path.name for path in figures]))
        for path, shown in figures.items():
            on_root(comm, partial(_draw, path, shown, run, scene))
    return list(figures)


def _stored_scene(folder: Path, plane: Plane | None, comm: Comm) -> Scene | None:
    state = read_state(folder / files.STATE, comm)
    problem = stored_problem(state.record, folder).build(state.mesh)
    return scene_of(state.level(problem).solution, plane)


def _enlist(folder: Path, names: list[str]) -> None:
    """Count these among the run's files, so that a later run clears them away with the rest."""
    files.require_free(folder, names, files.own_files(folder))
    summary = History.read(folder).summary
    summary["files"] = list(dict.fromkeys([*summary["files"], *names]))
    with replacing(folder / files.SUMMARY) as path:
        path.write_text(json.dumps(summary, indent=2) + "\n")


def _draw(path: Path, subjects: list[str], run: History, scene: Scene | None) -> None:
    from ..figures.files import write_run

    _make_parent(path)
    write_run(path, subjects, run, scene)


def _make_parent(path: Path) -> None:
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
