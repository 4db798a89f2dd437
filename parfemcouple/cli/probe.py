"""Evaluate a stored solution at the points of a table, and print the values as CSV."""

import argparse
from collections.abc import Iterable
from pathlib import Path

from ..io.atomic import writing
from ..io.state import read_state
from ..io.tables.reader import read_points
from ..parallel.failure import from_root, on_root
from ..parallel.runtime import MPI
from ..problem_file.probes import csv_chunks
from ..runs.identity import stored_problem
from .terminal import emit


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="an output folder, or its state.h5")
    parser.add_argument("points", type=Path, metavar="POINTS.csv", help="columns x, y and, in 3D, z")
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="write here instead of printing")


def run(arguments: argparse.Namespace) -> None:
    comm = MPI.COMM_WORLD
    state = read_state(arguments.folder, comm)
    source = stored_problem(state.record, arguments.folder)
    unit = source.settings.length_unit
    points = from_root(comm, lambda: read_points(arguments.points, state.mesh.dimension, unit))
    problem = source.build(state.mesh)
    solution = state.level(problem).solution
    values = problem.probe(solution, points)
    on_root(comm, lambda: _write(csv_chunks(points, values, problem.units), arguments.output))


def _write(chunks: Iterable[bytes], path: Path | None) -> None:
    if path is None:
        for chunk in chunks:
            emit(chunk.decode())
    else:
        with writing(path), path.open("wb") as file:
            file.writelines(chunks)
