"""Forks a copy of itself for each request, which answers calls until the caller goes away."""

import os
import resource
import select
import sys
import threading
import time
from multiprocessing.connection import Connection
from multiprocessing.reduction import recv_handle
from pathlib import Path
from typing import Any

from ....base.errors import InputError
from ..messages import EXHAUSTED, HUNG, MeshingFailed
from . import openmp

# Honest work keeps taking more memory. A call has hung once it has taken none for its patience,
# plus this many times the processor time that the process had used until then.
SLOWNESS = 5
GROWTH = 4e6  # bytes
WATCH_INTERVAL = 0.1  # seconds


def peak_bytes() -> float:
    """Linux's `getrusage` would count the peak of the parent process too."""
    if sys.platform != "linux":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    with open("/proc/self/status") as status:
        line = next(line for line in status if line.startswith("VmHWM"))
    return 1024 * int(line.split()[1])


class Watchdog(threading.Thread):
    """Ends the process when a call hangs or outgrows its memory, or when the caller has ended."""

    def __init__(self, lifeline: int) -> None:
        super().__init__(daemon=True)
        self.lifeline = lifeline  # a pipe that only the caller holds open
        self.allow(float("inf"), float("inf"))

    def allow(self, patience: float, room: float) -> None:
        self.patience = patience
        self._extend(time.process_time())
        self.peak = peak_bytes()
        self.most_bytes = self.peak + room

    def _extend(self, now: float) -> None:
        self.deadline = now + self.patience + SLOWNESS * now

    def run(self) -> None:
        while not select.select([self.lifeline], [], [], WATCH_INTERVAL)[0]:
            now = time.process_time()
            peak = peak_bytes()
            if peak > self.most_bytes:
                os._exit(EXHAUSTED)
            if peak > self.peak + GROWTH:
                self.peak = peak
                self._extend(now)
            if now > self.deadline:
                os._exit(HUNG)
        os._exit(0)


def serve(session: Any, calls: Connection, answers: Connection, watchdog: Watchdog) -> None:
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))
    while True:
        method, arguments, patience, room = calls.recv()
        watchdog.allow(patience, room)
        try:
            answer = getattr(session, method)(*arguments)
        except InputError as error:
            answer = error
        except Exception as error:  # Gmsh raises no more specific kind
            answer = MeshingFailed(f"Gmsh says: {str(error).strip().rstrip('.') or 'unknown error'}.")
        answers.send(answer)


def work_in(folder: Path, new_session: Any, calls: int, answers: int, lifeline: int) -> None:
    os.chdir(folder)
    os.environ["HOME"] = os.environ["PATH"] = str(folder)
    watchdog = Watchdog(lifeline)
    watchdog.start()
    serve(new_session(), Connection(calls, writable=False), Connection(answers, readable=False), watchdog)


def fork_on_request(line: Connection) -> None:
    """The other side of `Starter`."""
    try:
        import gmsh

        from .session import Session
    except (ImportError, OSError) as error:
        line.send(str(error) or repr(error))
        return
    openmp.start_without_trace(gmsh.lib)
    line.send(None)
    while True:
        folder = line.recv()
        pipes = [recv_handle(line) for _ in range(3)]
        copy = os.fork()
        if not copy:
            try:
                line.close()
                openmp.start_without_trace(gmsh.lib)
                work_in(folder, Session, *pipes)
            finally:
                os._exit(1)
        for pipe in pipes:
            os.close(pipe)
        line.send(copy)
        _, status = os.waitpid(copy, 0)
        line.send(os.waitstatus_to_exitcode(status))


if __name__ == "__main__":
    fork_on_request(Connection(int(sys.argv[1])))
