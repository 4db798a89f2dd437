"""Draw a stored run's mesh, solution and convergence, or compare the convergence of several runs."""

import argparse
import contextlib
import json
import math
import os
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
from .targets import require_not_of_a_run
from .terminal import say

COMPARISON = Path("comparison.png")
MAX_RUNS = 200  # in one figure, whose legend is then a metre long
FORMATS = (".png", ".pdf", ".svg")
_LISTED_FORMATS = ", ".join(FORMATS)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folders", nargs="+", type=Path, metavar="DIR", help="a folder of solve or sweep")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="FILE",
        help=f"one figure, as {_LISTED_FORMATS}; default: one run's own figures, or {COMPARISON}",
    )
    parser.add_argument("--show", action="append", choices=files.FIGURES, help="only this; may be repeated")
    parser.add_argument("--slice", type=_plane, metavar="AXIS=VALUE", help="the plane in 3D, such as z=0.5")


def run(arguments: argparse.Namespace) -> None:
    comm = MPI.COMM_WORLD
    output = arguments.output
    if output and output.suffix.lower() not in FORMATS:
        raise InputError(f"{output}: a figure's name must end in one of {_LISTED_FORMATS}.")
    folders = from_root(comm, lambda: _runs_in(arguments.folders))
    if output:
        on_root(comm, lambda: require_not_of_a_run(output, folders))
    wanted = list(dict.fromkeys(arguments.show or ()))
    if len(folders) == 1:
        [folder] = folders
        written = _plot_one(folder, wanted, arguments.slice, output, comm)
    elif arguments.slice or set(wanted) - {"convergence"}:
        raise InputError("several runs are compared only by their convergence. Give one run's folder.")
    else:
        path = output or COMPARISON
        on_root(comm, lambda: _compare(folders, path))
        written = [path]
    names = ", ".join(map(str, written))
    say(f"Wrote {names}")


def _plane(text: str) -> Plane:
    axis, _, value = text.partition("=")
    with contextlib.suppress(ValueError):
        number = ["x", "y", "z"].index(axis.strip())
        position = float(value)
        if math.isfinite(position):
            return Plane(number, position)
    raise argparse.ArgumentTypeError("write an axis and a number, as in z=0.5")


def _runs_in(folders: list[Path]) -> list[Path]:
    """The folders, with each that is a sweep's replaced by its cases."""
    runs = []
    for folder in folders:
        runs += _cases_in(folder) or [folder]
    return runs


def _cases_in(folder: Path) -> list[Path]:
    """The cases that have a level, if this is a sweep's folder."""
    if files.read_summary(folder) or not folder.is_dir():
        return []
    cases = []
    for path in sorted(folder.glob("*")):
        summary = files.read_summary(path)
        if summary and summary["levels"]:
            cases.append(path)
    return cases


def _compare(folders: list[Path], path: Path) -> None:
    if len(folders) > MAX_RUNS:
        raise InputError(
            f"these are {len(folders):,} runs, and a figure holds {MAX_RUNS}. Name some of them."
        )
    parents = [os.path.dirname(os.path.abspath(folder)) for folder in folders]
    shared = os.path.commonpath(parents)
    runs = []
    for folder in folders:
        label = os.path.relpath(folder, shared)
        runs.append(History.read(folder, label))
    from ..figures.files import write_comparison

    _make_parent(path)
    write_comparison(path, runs)


def _plot_one(
    folder: Path, subjects: list[str], plane: Plane | None, output: Path | None, comm: Comm
) -> list[Path]:
    """Draw the subjects side by side in `output`, or else each into the run's own figure."""
    run = from_root(comm, lambda: History.read(folder))
    state = folder / files.STATE
    if not subjects:
        has_state = from_root(comm, state.exists)
        subjects = ["convergence"]
        if has_state or plane:
            subjects = list(files.FIGURES)
    if output:
        scene = _stored_scene(folder, subjects, plane, comm)
        on_root(comm, partial(_draw, output, subjects, run, scene))
        return [output]
    names = [files.FIGURES[subject] for subject in subjects]
    with contextlib.ExitStack() as stack:
        claim = files.claim(folder)
        on_root(comm, lambda: stack.enter_context(claim))
        scene = _stored_scene(folder, subjects, plane, comm)
        on_root(comm, lambda: _enlist(folder, names))
        for subject, name in zip(subjects, names):
            draw = partial(_draw, folder / name, [subject], run, scene)
            on_root(comm, draw)
    return [folder / name for name in names]


def _stored_scene(folder: Path, subjects: list[str], plane: Plane | None, comm: Comm) -> Scene | None:
    if subjects == ["convergence"]:  # which needs only the summary
        return None
    state = read_state(folder / files.STATE, comm)
    source = stored_problem(state.record, folder)
    problem = source.build(state.mesh)
    solution = state.level(problem).solution
    return scene_of(solution, plane)


def _enlist(folder: Path, names: list[str]) -> None:
    """Count these among the run's files, so that a later run clears them away with the rest."""
    files.require_free(folder, names, files.own_files(folder))
    summary = History.read(folder).summary
    listed = summary["files"]
    listed += [name for name in names if name not in listed]
    text = json.dumps(summary, indent=2)
    with replacing(folder / files.SUMMARY) as path:
        path.write_text(text + "\n")


def _draw(path: Path, subjects: list[str], run: History, scene: Scene | None) -> None:
    from ..figures.files import write_run

    _make_parent(path)
    write_run(path, subjects, run, scene)


def _make_parent(path: Path) -> None:
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
