"""The file in which LLVM's OpenMP notes that it runs in a process.

A forked process makes its own when it first uses OpenMP. If it may write no files by then, the file
stays empty, and a later process with the same number maps it and dies of SIGBUS.
"""

import contextlib
import os
from ctypes import CDLL
from pathlib import Path

FOLDERS = ("/dev/shm", "/tmp")  # OpenMP takes the second if the first fails, whatever TMPDIR says


def start_without_trace(library: CDLL) -> None:
    """Start a library's OpenMP now, if it has one. Remove the file, as a killed process would leave it."""
    if hasattr(library, "omp_get_max_threads"):
        library.omp_get_max_threads()
    name = f"__KMP_REGISTERED_LIB_{os.getpid()}_{os.getuid()}"
    for folder in FOLDERS:
        with contextlib.suppress(OSError):
            Path(folder, name).unlink()
