"""Defaults for MPICH, which reads them when it starts. A user's own settings win."""

import contextlib
import os
import sys
from pathlib import Path


def set_defaults() -> None:
    if _spans_nodes() and _has_conda_mpich():
        _avoid_ucx()
    with contextlib.suppress(OSError, AttributeError):
        # The launcher's cores, as this rank may be bound to one of them.
        if int(os.environ.get("MPI_LOCALNRANKS", 1)) > len(os.sched_getaffinity(os.getppid())):
            _sleep_while_waiting()


def _avoid_ucx() -> None:
    """Over UCX a receive from any source now and then never returns, which hangs hypre's set-up."""
    if "MPIR_CVAR_CH4_NETMOD" not in os.environ:
        os.environ["MPIR_CVAR_CH4_NETMOD"] = "ofi"
        os.environ.setdefault("FI_PROVIDER", "^sockets")  # the slowest, which MPICH would prefer


def _sleep_while_waiting() -> None:
    """A rank that spins takes the core from the one that it waits for."""
    os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE", "1")
    os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT", "100")


def _spans_nodes() -> bool:
    """As MPICH's mpiexec or srun tells each rank."""
    if "MPI_LOCALNRANKS" in os.environ:
        return os.environ["MPI_LOCALNRANKS"] != os.environ.get("PMI_SIZE")
    return os.environ.get("SLURM_STEP_NUM_NODES", "1") != "1"


def _has_conda_mpich() -> bool:
    """conda-forge's MPICH 5. An `external` build only stands in for the site's."""
    return any("external" not in path.name for path in Path(sys.prefix, "conda-meta").glob("mpich-5.*"))
