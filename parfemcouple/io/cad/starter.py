"""A process that imports Gmsh once, and forks a fresh copy of itself for each geometry.

The import takes a quarter of a second, which a sweep would else pay for every case. The starter
itself never opens a file, so no geometry can leave anything behind for the next.
"""

import atexit
import os
import subprocess
import sys
from collections.abc import Sequence
from multiprocessing import Pipe
from multiprocessing.reduction import send_handle
from pathlib import Path

from ...base.errors import InputError
from ...base.startup import startup

# All else stays out, above all what would make the process take itself for a rank of this run.
INHERITED = ("LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH", "PYTHONHOME", "PYTHONNOUSERSITE", "PYTHONPYCACHEPREFIX")
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}  # so that every run gets the same mesh

idle: list["Starter"] = []


class Starter:
    """It has one copy at a time. Making it raises an `InputError` if Gmsh cannot be loaded."""

    def __init__(self) -> None:
        self._environment = _environment()
        self._owner = os.getpid()
        self._line, their_line = Pipe()
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.worker", str(their_line.fileno())],
            cwd=os.sep,
            env=self._environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            pass_fds=[their_line.fileno()],
            start_new_session=True,  # Ctrl-C is for the run to handle
        )
        their_line.close()
        try:
            obstacle = self._line.recv()
        except (EOFError, OSError):
            obstacle = f"its process ended with status {self.process.wait()}"
        if obstacle:
            self.close()
            raise InputError(obstacle)

    @classmethod
    def take(cls) -> "Starter":
        """An idle one that can still serve, or a new one."""
        while idle:
            starter = idle.pop()
            if starter._can_serve():
                return starter
            starter.close()
        with startup.loading():
            return cls()

    def fork(self, folder: Path, descriptors: Sequence[int]) -> int:
        """Start a copy that works in `folder` and speaks on these pipes. Gives its process number."""
        try:
            self._line.send(folder)
            for descriptor in descriptors:
                send_handle(self._line, descriptor, self.process.pid)
            os.set_blocking(self._line.fileno(), True)  # sending ends that, if sockets have a default timeout
            return self._line.recv()
        except (EOFError, OSError):
            self.close()
            raise InputError(
                "no process could be started for Gmsh. The memory, or a limit on processes, may be exhausted."
            ) from None

    def has_copy_ended(self) -> bool:
        return self._line.poll()

    def await_copy(self) -> int:
        """The copy's exit status, or minus the signal that ended it. The starter is idle after this."""
        try:
            status = self._line.recv()
        except (EOFError, OSError):
            status = self.process.wait()
        idle.append(self)
        return status

    def close(self) -> None:
        self._line.close()
        if self._owner == os.getpid():
            self.process.kill()
            self.process.wait()

    def _can_serve(self) -> bool:
        is_own = self._owner == os.getpid()  # a user's script may have forked
        return is_own and self.process.poll() is None and self._environment == _environment()


@atexit.register
def _close_idle() -> None:
    while idle:
        idle.pop().close()


def _environment() -> dict[str, str]:
    environment = {name: os.environ[name] for name in INHERITED if name in os.environ}
    search_path = map(os.path.abspath, sys.path)
    environment["PYTHONPATH"] = os.pathsep.join(search_path)
    environment["HOME"] = environment["PATH"] = os.devnull
    return environment | ONE_THREAD
