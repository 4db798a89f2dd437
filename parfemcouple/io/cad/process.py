"""Gmsh in a process of its own, as it can crash, hang, and start MPI."""

import contextlib
import os
import signal
from multiprocessing import Pipe
from pathlib import Path
from typing import Any

from ...base.errors import InputError, Stopped
from ...base.memory import available_bytes
from ...parallel import stopping
from .messages import EXHAUSTED, HUNG, MeshingFailed
from .starter import Starter

POLL_INTERVAL = 0.1  # seconds
PATIENCE = 30.0  # processor seconds without a sign of progress
INSTALL = (
    "Install it with: pip install 'parfemcouple[cad]', or from conda-forge as python-gmsh. "
    "Or mesh the file elsewhere, and give the mesh."
)


class Aborted(InputError):
    """Gmsh hung or ran out of memory, so a finer mesh is no remedy."""


class GmshProcess:
    """Calls the methods of `worker.session.Session`, in a process that works in `folder`."""

    def __init__(self, folder: Path) -> None:
        try:
            self._starter = Starter.take()
        except InputError as error:
            cause = str(error).rstrip(".")
            raise Aborted(f"meshing it needs Gmsh, which cannot be loaded ({cause}). {INSTALL}") from None
        their_calls, self._calls = Pipe(duplex=False)
        self._answers, their_answers = Pipe(duplex=False)
        their_lifeline, self._lifeline = Pipe(duplex=False)
        theirs = (their_calls, their_answers, their_lifeline)
        try:
            self.pid = self._starter.fork(folder.absolute(), [end.fileno() for end in theirs])
        except InputError as error:
            raise Aborted(str(error)) from None
        finally:
            for end in theirs:
                end.close()
        self._status: int | None = None

    @property
    def is_alive(self) -> bool:
        return self._status is None and not self._starter.has_copy_ended()

    def call(self, method: str, *arguments: Any, patience: float = PATIENCE, room: float = 0) -> Any:
        """The method's result. It may take `room` more bytes of memory, by default all that are free."""
        free = available_bytes()
        try:
            self._calls.send((method, arguments, patience, min(room or free, free)))
        except BrokenPipeError:
            raise self._cause_of_death() from None
        return self._answer()

    def close(self) -> None:
        if self.is_alive:
            with contextlib.suppress(ProcessLookupError):
                os.kill(self.pid, signal.SIGKILL)
        self._wait()
        for end in (self._calls, self._answers, self._lifeline):
            end.close()

    def _wait(self) -> int:
        if self._status is None:
            self._status = self._starter.await_copy()
        return self._status

    def _answer(self) -> Any:
        while not self._answers.poll(POLL_INTERVAL):
            if stopping.requested.is_set():
                raise Stopped("stopped by a signal while meshing.")
        try:
            answer = self._answers.recv()
        except (EOFError, OSError):
            raise self._cause_of_death() from None
        if isinstance(answer, InputError):
            raise answer
        return answer

    def _cause_of_death(self) -> InputError:
        status = self._wait()
        if status == HUNG:
            return Aborted(
                "Gmsh made no more progress, and was stopped. Open the file in Gmsh to see where it hangs."
            )
        if status in (EXHAUSTED, -signal.SIGKILL):
            return Aborted(
                "Gmsh needed too much memory, and was stopped. "
                "Look for a tiny mesh size, a huge list or an endless loop in the file."
            )
        cause = signal.strsignal(-status) if status < 0 else f"status {status}"
        return MeshingFailed(f"Gmsh crashed ({cause}).")
