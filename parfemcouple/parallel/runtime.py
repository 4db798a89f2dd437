"""Starts MPI and PETSc. Every module takes them from here."""

import contextlib
import logging
import signal
import sys
import time
from types import TracebackType
from typing import Any, TypeAlias

import numpy as np

from ..base.errors import Error, InputError, notices
from ..base.memory import reuse_freed_memory

try:
    from mpi4py import MPI
    from petsc4py import PETSc
except (ImportError, RuntimeError, OSError) as cause:
    raise InputError(
        f"MPI or PETSc cannot be loaded: {(str(cause) or repr(cause)).splitlines()[0]}\n"
        "Get them with `conda install -c conda-forge mpich mpi4py petsc4py`, load your site's modules, "
        "or start the command with ./run in a checkout, which installs both."
    ) from None
if np.dtype(PETSc.ScalarType) != np.float64:
    raise InputError(
        f"this PETSc computes in {np.dtype(PETSc.ScalarType)}, but parfemcouple needs float64.\n"
        "Load a build with real scalars in double precision, or point PETSC_DIR at one."
    )

__all__ = ["MPI", "Comm", "PETSc", "communicator", "log"]

Comm: TypeAlias = MPI.Intracomm
_PATIENCE = 2.0  # seconds that a failed rank waits for the others to fail too
_FAILURE_TAG = 0x7FC


def log(*values: Any) -> None:
    """Print once, however many ranks run.

    Args:
        values: What to print, as for `print`. Those of rank 0 are shown.
    """
    if MPI.COMM_WORLD.rank == 0:
        print(*values, flush=True)


def communicator(comm: Any) -> Comm:
    """A user's communicator, of mpi4py or of petsc4py, as mpi4py's."""
    if isinstance(comm, PETSc.Comm):
        comm = comm.tompi4py() if comm else MPI.COMM_NULL
    if not isinstance(comm, MPI.Comm):
        raise InputError(
            "comm must be a communicator of mpi4py or petsc4py, such as MPI.COMM_SELF, "
            f"not {type(comm).__name__}."
        )
    if comm == MPI.COMM_NULL:
        raise InputError("comm is the null communicator. Only the ranks of a communicator may pass it.")
    if comm.Is_inter():
        raise InputError("comm joins two groups of ranks. Pass one group's own communicator.")
    return comm if isinstance(comm, Comm) else Comm(comm)


def _restore_signals() -> None:
    """Give back to Python the signals that PETSc and UCX take when they start.

    They would treat a closed pipe or a hang-up as a crash, even under nohup.
    """
    for number in (signal.SIGHUP, signal.SIGPIPE, signal.SIGTERM):
        handler = signal.getsignal(number)  # Python has not noticed the change
        if handler is not None:
            with contextlib.suppress(ValueError):  # only the main thread may
                signal.signal(number, handler)


def _end_all_ranks(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
    """An uncaught exception on one rank would leave the others waiting for ever."""
    if isinstance(error, Error) and all_ranks_failed():
        if MPI.COMM_WORLD.rank == 0:
            _usual_hook(kind, error, trace)
        return
    _usual_hook(kind, error, trace)
    sys.stderr.flush()
    time.sleep(0.1)  # lets the launcher forward the message
    MPI.COMM_WORLD.Abort(1)


def all_ranks_failed() -> bool:
    """Tell rank 0 and await its answer; a collective could be mistaken for another rank's."""
    world = MPI.COMM_WORLD
    if world.rank == 0:
        others = range(1, world.size)
    else:
        others = range(1)
        world.Isend(b"", 0, _FAILURE_TAG).Free()
    deadline = time.monotonic() + _PATIENCE
    for other in others:
        request = world.Irecv(bytearray(), other, _FAILURE_TAG)
        while not request.Test():
            if time.monotonic() > deadline:
                return False
            time.sleep(0.01)
    if world.rank == 0:
        for other in others:
            world.Send(b"", other, _FAILURE_TAG)
    return True


class _RootOnly(logging.Filter):
    """Lets notices through on rank 0 alone."""

    def filter(self, record: logging.LogRecord) -> bool:
        return MPI.COMM_WORLD.rank == 0


_restore_signals()
reuse_freed_memory()
_usual_hook = sys.excepthook
notices.addFilter(_RootOnly())
if MPI.COMM_WORLD.size > 1:
    sys.excepthook = _end_all_ranks
