"""How much memory this process may still take."""

import contextlib
import os
import re
import resource
from collections.abc import Iterator
from pathlib import Path

# For control groups of version 2 and 1: the line that names ours, their folder, and the limit's file.
_GROUPS = (
    (r"^0::/(.*)$", "sys/fs/cgroup", "memory.max"),
    (r"^\d+:memory:/(.*)$", "sys/fs/cgroup/memory", "memory.limit_in_bytes"),
)


def available_bytes() -> int:
    """The least that the machine, the job's control group and the address-space limit allow."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    with contextlib.suppress(OSError):
        free = re.findall(r"MemAvailable:\s*(\d+) kB", Path("/proc/meminfo").read_text())
        limits += [1024 * int(kilobytes) for kilobytes in free]
    with contextlib.suppress(OSError):
        limits += group_limits(Path("/"))
    address_space, _ = resource.getrlimit(resource.RLIMIT_AS)
    return min(limits) if address_space == resource.RLIM_INFINITY else min(*limits, address_space)


def group_limits(root: Path) -> Iterator[int]:
    """The limits of this process's control group and of those above it."""
    membership = (root / "proc/self/cgroup").read_text()
    for line, hierarchy, name in _GROUPS:
        for group in re.findall(line, membership, re.MULTILINE):
            for folder in (Path(group), *Path(group).parents):
                with contextlib.suppress(OSError, ValueError):  # "max" is no limit
                    yield int((root / hierarchy / folder / name).read_text())
