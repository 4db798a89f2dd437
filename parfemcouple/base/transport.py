"""Defaults for MPICH, which reads them when it starts. A user's own settings win."""

import contextlib
import os
import re
import sys
from pathlib import Path

# The starts of the variables through which a launcher lets MPI join its processes.
_JOINING = ("PMI_", "PMIX_", "OMPI_COMM_", "MPI_LOCAL")


def set_defaults() -> None:
    if _typed_in_a_job_s_shell():
        _leave_the_job_step()
    if _has_conda_mpich():
        if _spans_nodes():
            _avoid_ucx()
        else:
            _start_ucx_quickly()
    with contextlib.suppress(OSError, AttributeError):
        # The launcher's cores, as this rank may be bound to one of them.
        cores = os.sched_getaffinity(os.getppid())
        local_ranks = int(os.environ.get("MPI_LOCALNRANKS", 1))
        if local_ranks > len(cores):
            _sleep_while_waiting()


def release_shared_memory_names() -> None:
    """Remove the names of the shared memory that MPICH mapped here, once all ranks have mapped it.

    The memory then goes with the last rank, however that ends. Under srun the names come from the
    job's number, so a requeued job would find them again and crash in MPI_Init.
    """
    with contextlib.suppress(OSError):
        mappings = Path("/proc/self/maps").read_text(errors="replace")
        for name in re.findall(r" (/dev/shm/mpich_\w+)$", mappings, re.MULTILINE):
            Path(name).unlink(missing_ok=True)


def _typed_in_a_job_s_shell() -> bool:
    """Whether the shell of `srun --pty bash` started this process, with no launcher between them."""
    task = os.environ.get("SLURM_TASK_PID")
    is_the_task = task == str(os.getpid())
    if is_the_task or "SLURM_PTY_PORT" not in os.environ:
        return False
    try:
        terminal = os.readlink(f"/proc/{task}/fd/0")
        task_variables = Path(f"/proc/{task}/environ").read_bytes()
    except OSError:
        return False
    of_task = os.fsdecode(task_variables).split("\0")
    for name, value in os.environ.items():
        entry = f"{name}={value}"
        if name.startswith(_JOINING) and entry not in of_task:  # a launcher has set it since
            return False
    return terminal.startswith("/dev/pts/")


def _leave_the_job_step() -> None:
    """The step's other tasks do not run this command, so MPI must not wait for them."""
    for name in list(os.environ):
        if name.startswith((*_JOINING, "SLURM_STEP_NUM_")):
            del os.environ[name]


def _avoid_ucx() -> None:
    """Over UCX a receive from any source now and then never returns, which hangs hypre's set-up."""
    if "MPIR_CVAR_CH4_NETMOD" not in os.environ:
        os.environ["MPIR_CVAR_CH4_NETMOD"] = "ofi"
        os.environ.setdefault("FI_PROVIDER", "^sockets")  # the slowest, which MPICH would prefer


def _start_ucx_quickly() -> None:
    """UCX takes 0.4 s to hook into the memory allocator, which serves only transfers between nodes."""
    os.environ.setdefault("UCX_MEM_EVENTS", "no")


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
    records = Path(sys.prefix, "conda-meta").glob("mpich-5.*")
    return any("external" not in record.name for record in records)
