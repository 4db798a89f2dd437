"""Turns an expected failure on some ranks into the same exception on all."""

import contextlib
from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from ..base.errors import Error
from ..base.memory import shortage
from .runtime import MPI, Comm

Result = TypeVar("Result")


@contextlib.contextmanager
def agreed(comm: Comm) -> Iterator[None]:
    """Run a block that does not communicate. If it raises an `Error` on any rank, all raise it."""
    error: Error | None = None
    try:
        yield
    except Error as caught:
        error = caught
    except MemoryError:
        error = shortage()
    first = np.array(comm.size if error is None else comm.rank)
    comm.Allreduce(MPI.IN_PLACE, first, MPI.MIN)
    if first < comm.size:
        shared = comm.bcast(error, root=int(first))
        if error is not None and first == comm.rank:
            raise error  # with its traceback
        raise shared


def on_root(comm: Comm, function: Callable[[], Result]) -> Result | None:
    """Call `function` on rank 0 alone; the others get None. Its `Error` is raised on all. Collective."""
    result = None
    with agreed(comm):
        if comm.rank == 0:
            result = function()
    return result


def from_root(comm: Comm, function: Callable[[], Result]) -> Result:
    """Like `on_root`, but all ranks get the result."""
    return comm.bcast(on_root(comm, function))
