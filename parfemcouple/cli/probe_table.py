"""A solution's values at many points, written as CSV a batch of points at a time."""

from collections.abc import Callable
from functools import partial

from ..base.arrays import Floats
from ..coupled.reporting import Problem
from ..coupled.solution import Solution
from ..parallel import stopping
from ..parallel.failure import on_root
from ..problem_file.probes import csv_chunks

BATCH = 500_000  # points, which take a few hundred bytes each while they are evaluated
FEWER_POINTS = "use fewer probe points"  # the remedy when they do not fit into the memory


def write_probe(
    solution: Solution, points: Floats | None, side: str | None, write: Callable[[bytes], object]
) -> dict[str, Floats]:
    """Evaluate at rank 0's `points`, and pass the table's text to `write` there. Collective.

    Returns the values of the last batch, which for a small probe are all.
    """
    comm = solution.mesh.comm
    problem = Problem.of(solution)

    def write_rows(batch: Floats, values: dict[str, Floats], with_header: bool) -> None:
        chunks = csv_chunks(batch, values, problem.units)
        header = next(chunks)
        if with_header:
            write(header)
        for chunk in chunks:
            write(chunk)

    count = comm.bcast(0 if points is None else len(points))
    for start in range(0, max(count, 1), BATCH):
        if start:
            stopping.poll(comm)
        rows = slice(start, start + BATCH)
        batch = comm.bcast(None if points is None else points[rows])
        values = problem.probe(solution, batch, side)
        on_root(comm, partial(write_rows, batch, values, with_header=start == 0))
    return values
