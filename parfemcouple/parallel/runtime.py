"""Starts MPI and PETSc. Every module takes them from here."""

import logging
import sys
import time
from types import TracebackType
from typing import Any, TypeAlias

import numpy as np

from ..base.errors import Error, InputError, notices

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

__all__ = ["MPI", "Comm", "PETSc", "log"]

Comm: TypeAlias = MPI.Intracomm
_PATIENCE = 2.0  # seconds that a failed rank waits for the others to fail too


def log(*values: Any) -> None:
    """Print once, however many ranks run."""
    if MPI.COMM_WORLD.rank == 0:
        print(*values, flush=True)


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
    world, tag = MPI.COMM_WORLD, 0x7FC
    others = range(1, world.size) if world.rank == 0 else [0]
    if world.rank != 0:
        world.Isend(b"", 0, tag).Free()
    deadline = time.monotonic() + _PATIENCE
    for other in others:
        request = world.Irecv(bytearray(), other, tag)
        while not request.Test():
            if time.monotonic() > deadline:
                return False
            time.sleep(0.01)
    if world.rank == 0:
        for other in others:
            world.Send(b"", other, tag)
    return True


class _RootOnly(logging.Filter):
    """Lets notices through on rank 0 alone."""

    def filter(self, record: logging.LogRecord) -> bool:
        return MPI.COMM_WORLD.rank == 0


_usual_hook = sys.excepthook
notices.addFilter(_RootOnly())
if MPI.COMM_WORLD.size > 1:
    sys.excepthook = _end_all_ranks
