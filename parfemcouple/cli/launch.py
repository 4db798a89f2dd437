"""Starting and ending under an MPI launcher. Importing this module loads neither MPI nor PETSc."""

import atexit
import contextlib
import gc
import importlib
import os
import re
import signal
import sys
import time
from collections.abc import Iterator, Sequence
from types import ModuleType
from typing import Any, NoReturn

from ..base import memory, transport
from ..base.errors import InputError, notices

# What launchers tell their processes: how many there are, and which one this is.
# SLURM_NTASKS is left out, as it is set in a batch script's own shell too.
LAUNCHERS = {
    "OMPI_COMM_WORLD_SIZE": "OMPI_COMM_WORLD_RANK",
    "PMI_SIZE": "PMI_RANK",
    "SLURM_STEP_NUM_TASKS": "SLURM_PROCID",
}
_OUTSIDE_SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGHUP)
STOP_SIGNALS = (*_OUTSIDE_SIGNALS, signal.SIGINT)
LATE_START = 1.0  # seconds for the slowest of several unconnected processes to start and hold its signals

_RUNTIME = "parfemcouple.parallel.runtime"


@contextlib.contextmanager
def signals_held(own_process: bool) -> Iterator[None]:
    """Delay signals while PETSc starts, as it replaces handlers that were set before.

    If the start fails, they are dropped: a quicker process's exit may have brought them about.
    """
    before = signal.pthread_sigmask(signal.SIG_BLOCK, _OUTSIDE_SIGNALS)
    try:
        yield
    except Exception:
        if own_process:
            keep_exit_status()
        raise
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextlib.contextmanager
def loading(own_process: bool) -> Iterator[None]:
    """Keep the garbage collector off the libraries' objects, which saves up to a second of each run."""
    if own_process:
        gc.disable()
        atexit.register(gc.freeze)
    try:
        yield
    finally:
        if own_process:
            gc.freeze()
            gc.enable()


@contextlib.contextmanager
def running(petsc_options: Sequence[str]) -> Iterator[None]:
    """Start MPI and PETSc, with these options in force."""
    if petsc_options and not petsc_options[0].startswith("-"):
        raise InputError(f'after -- come PETSc options, such as -ksp_monitor, not "{petsc_options[0]}".')
    fresh = "petsc4py.PETSc" not in sys.modules
    if fresh:
        _require_address_space()
        _start_libraries(petsc_options)
    runtime = importlib.import_module(_RUNTIME)
    world = runtime.MPI.COMM_WORLD
    _require_one_world(world.size)
    if fresh:
        world.Barrier()
        transport.release_shared_memory_names()
    options = runtime.PETSc.Options()
    before = options.getAll()
    if not fresh:
        quoted = [f'"{word}"' if " " in word else word for word in petsc_options]
        options.insertString(" ".join(quoted))
    try:
        yield
        _warn_of_unused(options, petsc_options)
    finally:
        if not fresh:  # PETSc outlives this command
            for name in options.getAll().keys() - before.keys():
                options.delValue(name)


def _require_address_space() -> None:
    """BLAS ends the process if it cannot map its buffers, so they are claimed before any mesh."""
    limit = memory.address_limit()
    if limit is None:
        return
    if limit < memory.LIBRARIES + memory.HEADROOM / 2:
        raise memory.shortage()
    numpy = importlib.import_module("numpy")
    numpy.linalg.inv(numpy.eye(200))


def _start_libraries(petsc_options: Sequence[str]) -> None:
    """Some options, such as -log_view, work only from the start."""
    with contextlib.suppress(ImportError, RuntimeError, OSError):  # the runtime explains these
        importlib.import_module("mpi4py.MPI")
        petsc4py = importlib.import_module("petsc4py")
        petsc4py.init(["parfemcouple", *petsc_options])


def is_first_rank() -> bool:
    """Whether this process speaks for all, even before MPI runs or where it failed to join them."""
    if runtime := _parallel_runtime():
        return bool(runtime.MPI.COMM_WORLD.rank == 0)
    _, count, rank = _launched()
    return count == 1 or rank == 0


def failed_together() -> bool:
    """After a failure here: whether all ranks have come to the same point, within a few seconds."""
    runtime = _parallel_runtime()
    return runtime is None or runtime.all_ranks_failed()


def keep_exit_status() -> None:
    """Take no more signals. When one rank fails, srun sends TERM to those that are still ending.

    Ignoring them covers the libraries' threads and drops those that are held. They are blocked
    too, as PETSc resets the handlers when it ends.
    """
    for number in _OUTSIDE_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    signal.pthread_sigmask(signal.SIG_BLOCK, _OUTSIDE_SIGNALS)


def wait_for_others() -> None:
    """A launcher may kill all processes when one fails, so none ends before all are ready to."""
    _, count, _ = _launched()
    if runtime := _parallel_runtime():
        runtime.MPI.COMM_WORLD.Barrier()
    elif count > 1:
        time.sleep(LATE_START)


def abort(status: int) -> NoReturn:
    time.sleep(0.1)  # lets the launcher forward the message
    sys.modules[_RUNTIME].MPI.COMM_WORLD.Abort(status)
    os._exit(status)  # MPICH's Abort may return before the launcher has acted


def _parallel_runtime() -> ModuleType | None:
    runtime = sys.modules.get(_RUNTIME)
    return runtime if runtime and runtime.MPI.COMM_WORLD.size > 1 else None


def _launched() -> tuple[str, int, int]:
    """The launcher's variable, its number of processes, and this one's place among them."""
    for size, rank in LAUNCHERS.items():
        with contextlib.suppress(KeyError, ValueError):
            return size, int(os.environ[size]), int(os.environ.get(rank, 0))
    return "", 1, 0


def _warn_of_unused(options: Any, words: Sequence[str]) -> None:
    if hasattr(options, "used"):  # old versions of petsc4py cannot tell
        for word in words:
            if re.fullmatch(r"-[a-zA-Z]\w*", word) and not options.used(word[1:]):
                notices.warning("PETSc never read the option %s. Check its spelling.", word)


def _require_one_world(size: int) -> None:
    variable, count, _ = _launched()
    if count > 1 and size == 1:
        raise InputError(
            f"the launcher started {count} processes ({variable}={count}), but MPI did not join them, "
            "so each would do the whole job alone.\n"
            "Use the mpiexec of the MPI library that mpi4py loads, or tell srun its protocol: "
            "--mpi=pmi2 for MPICH, --mpi=pmix for Open MPI."
        )
