"""How much memory this process may still take, and what to tell the user when it runs out."""

import contextlib
import errno
import os
import re
import resource
from collections.abc import Iterator
from pathlib import Path

from .errors import Error, SolverError

LIBRARIES = 0.9e9  # bytes of address space that MPI, PETSc, BLAS and LLVM take before any mesh
HEADROOM = 0.2e9  # the most that a library maps at once

_LARGEST_KEPT = 31 * 2**20  # bytes
_PIECES = 16  # so that gaps in the heap count too
_PETSC_OUT_OF_MEMORY = 55

# For control groups of version 2 and 1: the line that names ours, their folder, and the limit's file.
_GROUPS = (
    (r"^0::/(.*)$", "sys/fs/cgroup", "memory.max"),
    (r"^\d+:memory:/(.*)$", "sys/fs/cgroup/memory", "memory.limit_in_bytes"),
)


def available_bytes() -> int:
    """The least that the machine, the job's control group and the address-space limit allow."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    if free := _reported_bytes("/proc/meminfo", "MemAvailable"):
        limits.append(free)
    with contextlib.suppress(OSError):
        limits += group_limits(Path("/"))
    if limit := address_limit():
        mapped = _reported_bytes("/proc/self/status", "VmSize")
        limits.append(max(limit - mapped, 0))
    return min(limits)


def reuse_freed_memory() -> None:
    """Spare arrays of up to 32 MB the page faults of fresh memory, which take a tenth of a small run.

    glibc's allocator stops handing such blocks back to the system once it has seen one of them freed.
    """
    with contextlib.suppress(MemoryError):
        bytes(_LARGEST_KEPT)


def address_limit() -> int | None:
    """The bytes that `ulimit -v` allows, if it is set."""
    limit, _ = resource.getrlimit(resource.RLIMIT_AS)
    if limit == resource.RLIM_INFINITY:
        return None
    return limit


def group_limits(root: Path) -> Iterator[int]:
    """The limits of this process's control group and of those above it."""
    membership = (root / "proc/self/cgroup").read_text()
    for line, hierarchy, name in _GROUPS:
        for group in re.findall(line, membership, re.MULTILINE):
            for folder in (Path(group), *Path(group).parents):
                path = root / hierarchy / folder / name
                with contextlib.suppress(OSError, ValueError):  # "max" is no limit
                    yield int(path.read_text())


def require(size: float) -> None:
    """Raise MemoryError unless so many bytes can be allocated. They are not touched, and not kept.

    This goes before a library that would abort the process instead, as hypre does.
    """
    piece_size = int(size) // _PIECES
    pieces = [bytes(piece_size) for _ in range(_PIECES)]
    pieces.clear()


def is_shortage(error: BaseException) -> bool:
    """Whether a lack of memory is behind an exception.

    A library that cannot be mapped, or a thread that cannot start, fails in its own words. So
    any unexpected exception counts once the address space has been nearly full.
    """
    if isinstance(error, Error):
        return False
    cause: BaseException | None = error
    while cause is not None:
        if _names_memory(cause):
            return True
        cause = cause.__cause__
    limit = address_limit()
    peak = _reported_bytes("/proc/self/status", "VmPeak")
    return limit is not None and peak > limit - HEADROOM


def shortage(remedy: str = "use fewer cells, as with a lower adapt.max_cells") -> SolverError:
    """The error for a lack of memory. `remedy` says how to need less."""
    limit = address_limit()
    if limit is None:
        return SolverError(f"out of memory. Use more memory or more nodes, or {remedy}.")
    cause = (
        f"out of memory: `ulimit -v` allows each process {limit / 1e9:.1f} GB of address space, "
        f"and the libraries alone take about {LIBRARIES / 1e9:.1f} GB."
    )
    if limit < LIBRARIES + HEADROOM:
        return SolverError(f"{cause} Raise that limit.")
    return SolverError(f"{cause} Raise that limit, or {remedy}.")


@contextlib.contextmanager
def advising(remedy: str) -> Iterator[None]:
    """Report a lack of memory in the block with this remedy."""
    try:
        yield
    except MemoryError:
        raise shortage(remedy) from None


def _names_memory(error: BaseException) -> bool:
    return (
        isinstance(error, MemoryError)
        or getattr(error, "errno", None) == errno.ENOMEM
        or getattr(error, "ierr", None) == _PETSC_OUT_OF_MEMORY
    )


def _reported_bytes(path: str, key: str) -> int:
    """A size that Linux lists in kB, or 0 where it does not."""
    with contextlib.suppress(OSError):
        report = Path(path).read_text()
        if found := re.search(rf"{key}:\s*(\d+) kB", report):
            return 1024 * int(found[1])
    return 0
