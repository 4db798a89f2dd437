"""Stopping on USR1, TERM, HUP and Ctrl-C.

A handler only sets the flag that the solver polls. Python runs it between bytecodes, so a long
kernel or a factorisation can keep both waiting. A watchdog thread then records the stop and ends
the process; the checkpoint is always whole, so that loses nothing. It learns of the signal from a
pipe, which is written to at once. It is compiled, so as to run without the interpreter's lock,
which PETSc holds during its calls.
"""

import contextlib
import os
import select
import signal
import threading
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numba import types

from ..base.arrays import Ints
from ..base.errors import Stopped
from ..base.jit import helper, kernel
from ..io.atomic import partial_path
from ..parallel import stopping
from .launch import STOP_SIGNALS

GRACE = 4000  # milliseconds after a signal for the ranks to stop by themselves
RECORDING = 1000  # and then for rank 0 to record that they did not

_STANDARD_ERROR = 2

# Functions of the C library. Pointers are passed as whole numbers.
_address = types.uintp
_poll = types.ExternalFunction("poll", types.intc(_address, types.ulong, types.intc))
_creat = types.ExternalFunction("creat", types.intc(_address, types.uintc))
_write = types.ExternalFunction("write", types.intp(types.intc, _address, types.intp))
_close = types.ExternalFunction("close", types.intc(types.intc))
_rename = types.ExternalFunction("rename", types.intc(_address, _address))
_exit = types.ExternalFunction("_exit", types.void(types.intc))

# The columns of a row of `LastWords.table`: four addresses, and the lengths of the last two.
PATH, DRAFT_PATH, CONTENT, MESSAGE, CONTENT_SIZE, MESSAGE_SIZE = range(6)


class LastWords:
    """A file and a message, kept ready for the watchdog to write if it must end the process.

    The watchdog may read at any moment. So new words go into the one of rows 1 and 2 that is not
    in force, and then `in_force` changes to it. Row 0 stands for none.
    """

    def __init__(self) -> None:
        self.table = np.zeros((3, 6), np.int64)
        self.in_force = np.zeros(1, np.int64)
        self._buffers: dict[int, list[Ints]] = {}  # what the addresses point to

    def prepare(self, path: Path, content: bytes, message: str) -> None:
        line = f"{message}\n".encode(errors="backslashreplace")
        other_name = path.with_name(f"last-{path.name}")  # as the run may be writing its own draft
        draft = partial_path(other_name)
        texts = (bytes(path), bytes(draft), content, line)
        buffers = [np.frombuffer(text + b"\0", np.uint8) for text in texts]
        addresses = [buffer.ctypes.data for buffer in buffers]
        row = 2 if self.in_force[0] == 1 else 1
        self._buffers[row] = buffers
        words = self.table[row]
        words[:CONTENT_SIZE] = addresses
        words[CONTENT_SIZE] = len(content)
        words[MESSAGE_SIZE] = len(line)
        self.in_force[0] = row

    def withdraw(self) -> None:
        self.in_force[0] = 0


last_words = LastWords()


@contextlib.contextmanager
def watching() -> Iterator[None]:
    """Turn the signals into `Stopped`, or at worst into an exit with its status."""
    handlers = {}
    for number in STOP_SIGNALS:
        is_ignored = signal.getsignal(number) == signal.SIG_IGN
        if number == signal.SIGHUP and is_ignored:
            continue  # the command was started by nohup
        handlers[number] = signal.signal(number, _request_stop)
    try:
        with _watchdog():
            yield
    finally:
        # Launchers repeat a signal, and the second one must not spoil the exit status.
        was_signalled = stopping.requested.is_set()
        for number, handler in handlers.items():
            usual = handler or signal.SIG_DFL
            signal.signal(number, signal.SIG_IGN if was_signalled else usual)
        stopping.requested.clear()


def _request_stop(number: int, frame: object) -> None:
    stopping.requested.set()


@contextlib.contextmanager
def _watchdog() -> Iterator[None]:
    signalled, wake = os.pipe()
    finished, finish = os.pipe()
    os.set_blocking(wake, False)
    ending = (last_words.table, last_words.in_force, Stopped.status)
    # This returns at once. It loads the kernel here, as imports in two threads can deadlock.
    writable = _poll_requests(select.POLLOUT, finish, wake)
    _watch(writable, *ending)
    readable = _poll_requests(select.POLLIN, finished, signalled)
    thread = threading.Thread(target=_watch, args=(readable, *ending), daemon=True)
    thread.start()
    usual_pipe = signal.set_wakeup_fd(wake, warn_on_full_buffer=False)
    try:
        yield
    finally:
        os.write(finish, b"\0")
        thread.join()
        signal.set_wakeup_fd(usual_pipe)
        for descriptor in (signalled, wake, finished, finish):
            os.close(descriptor)


def _poll_requests(event: int, *descriptors: int) -> Ints:
    """An array of C's struct pollfd {int fd; short events; short revents;}."""
    requests = [(descriptor, event, 0) for descriptor in descriptors]
    structs = np.array(requests, dtype="i4,i2,i2")
    return structs.view(np.int32)


@helper
def _ready_within(pipes: Ints, count: int, milliseconds: int) -> bool:
    """Whether one of the first `count` pipes gets ready in time. A negative time is unlimited."""
    ready = -1
    while ready < 0:  # a further signal interrupts the wait
        ready = _poll(pipes.ctypes.data, count, milliseconds)
    return ready > 0


@helper
def _write_file(words: Ints) -> None:
    """Replace the file that a row of `LastWords.table` names, if the whole content can be written."""
    descriptor = _creat(words[DRAFT_PATH], 0o666)
    written = _write(descriptor, words[CONTENT], words[CONTENT_SIZE])
    is_closed = _close(descriptor) == 0
    if is_closed and written == words[CONTENT_SIZE]:
        _rename(words[DRAFT_PATH], words[PATH])


@kernel
def _watch(pipes: Ints, table: Ints, in_force: Ints, status: int) -> None:
    """Wait for the run's end or a signal. If the end does not follow a signal, exit with `status`.

    `pipes` holds two struct pollfd, for the end and for signals. The other arrays are those of
    `LastWords`, and are only read.
    """
    _ready_within(pipes, 2, -1)
    if _ready_within(pipes, 1, GRACE):
        return
    if in_force[0]:  # now, as a launcher may kill this rank when another one exits
        words = table[in_force[0]]
        _write_file(words)
        _write(_STANDARD_ERROR, words[MESSAGE], words[MESSAGE_SIZE])
    if _ready_within(pipes, 1, RECORDING):
        return
    if in_force[0]:  # the run may have written a newer summary meanwhile
        _write_file(table[in_force[0]])
    _exit(status)
