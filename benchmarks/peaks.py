"""The resident memory that a block of code adds to this process, as Linux counts it."""

import ctypes
import gc
import re
from pathlib import Path


def resident(key="VmRSS"):
    return 1024 * int(re.search(rf"{key}:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def trim():
    """Hand freed memory back to the system, so that none of it hides what comes next."""
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)


class Peak:
    """`bytes` is the most that the block added at any time, and `kept` what is left of it at the end."""

    def __enter__(self):
        trim()
        Path("/proc/self/clear_refs").write_text("5")  # resets the high-water mark
        self._before = resident()
        return self

    def __exit__(self, *_):
        self.bytes = resident("VmHWM") - self._before
        trim()
        self.kept = resident() - self._before
