"""Evaluate a stored solution at the points of a table, and print the values as CSV."""

import argparse
import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path

from ..base import memory
from ..base.arrays import Floats
from ..io.atomic import writing
from ..io.state import State, read_state
from ..io.tables.reader import read_points
from ..parallel.failure import on_root
from ..parallel.runtime import MPI
from ..runs.identity import stored_problem
from ..spaces.probing import SIDES
from .probe_table import FEWER_POINTS, write_probe
from .targets import require_not_an_input, require_not_of_a_run, require_other
from .terminal import emit


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="an output folder, or its state.h5")
    parser.add_argument("points", type=Path, metavar="POINTS.csv", help="columns x, y and, in 3D, z")
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="write here instead of printing")
    parser.add_argument("--side", choices=SIDES, help="from where a point on a surface is seen")


def run(arguments: argparse.Namespace) -> None:
    comm = MPI.COMM_WORLD
    state = read_state(arguments.folder, comm)
    source = stored_problem(state.record, arguments.folder)

    def read() -> Floats:
        with memory.advising(FEWER_POINTS):
            dimension = state.mesh.dimension
            unit = source.settings.length_unit
            return read_points(arguments.points, dimension, unit)

    if arguments.output:
        on_root(comm, lambda: _require_harmless(arguments, state))
    points = on_root(comm, read)
    problem = source.build(state.mesh)
    solution = state.level(problem).solution
    with contextlib.ExitStack() as stack:
        write = on_root(comm, lambda: stack.enter_context(_writer(arguments.output)))
        write_probe(solution, points, arguments.side, write or _print)
        on_root(comm, stack.close)


def _require_harmless(arguments: argparse.Namespace, state: State) -> None:
    output = arguments.output
    stored = arguments.folder
    require_other(output, arguments.points, "the table of points")
    require_other(output, stored, "the stored solution")
    folder = stored if stored.is_dir() else stored.parent
    require_not_of_a_run(output, [folder])
    require_not_an_input(output, state.record, stored)


@contextlib.contextmanager
def _writer(path: Path | None) -> Iterator[Callable[[bytes], object]]:
    """A function that adds text to the file, or prints it if there is none."""
    if path is None:
        yield _print
        return

    def write(text: bytes) -> None:
        with writing(path):
            file.write(text)

    with writing(path), path.open("wb") as file:
        yield write


def _print(text: bytes) -> None:
    emit(text.decode())
