"""What the libraries' thread pools need before they start."""

import contextlib
import os
import sys
from pathlib import Path

_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def default_to_one() -> None:
    """One thread a rank, unless the user has chosen. Ranks that each take every core slow one another."""
    if any(name in os.environ for name in _VARIABLES):
        return
    os.environ.update(dict.fromkeys(_VARIABLES, "1"))
    if "numpy" in sys.modules:  # its BLAS has read the environment already
        from threadpoolctl import threadpool_limits

        threadpool_limits(1)


def registration_of(pid: int) -> Path:
    """The file in which LLVM's OpenMP notes that it runs in a process. A killed process leaves it behind."""
    return Path(f"/dev/shm/__KMP_REGISTERED_LIB_{pid}_{os.getuid()}")


def drop_empty_registration(pid: int) -> None:
    """Remove the empty file that LLVM's OpenMP leaves for a process that may write none, such as Gmsh's.

    A later process with the same number would map it, and die of SIGBUS.
    """
    registration = registration_of(pid)
    with contextlib.suppress(OSError):
        if registration.stat().st_size == 0:
            registration.unlink()
