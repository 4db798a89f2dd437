"""Stopping on USR1, TERM and Ctrl-C.

A handler only sets the flag that the solver polls. Python runs it between bytecodes, so a long
kernel or a factorisation can keep both waiting. Two threads then end the process; the checkpoint
is always whole, so that loses nothing. They learn of the signal from a pipe, which is written to
at once.
"""

import contextlib
import os
import select
import signal
import threading
from collections.abc import Callable, Iterator

import numpy as np
from numba import types

from ..base.arrays import Ints
from ..base.errors import Stopped
from ..base.jit import kernel
from ..parallel import stopping
from .launch import STOP_SIGNALS

GRACE = 4.0  # seconds after a signal for the ranks to stop by themselves
DEADLINE = 5.0  # and for rank 0 to record that they did not

_poll = types.ExternalFunction("poll", types.intc(types.voidptr, types.ulong, types.intc))
_exit = types.ExternalFunction("_exit", types.void(types.intc))
_last_acts: list[Callable[[], None]] = []


@contextlib.contextmanager
def watching() -> Iterator[None]:
    """Turn the signals into `Stopped`, or at worst into an exit with its status."""
    handlers = {number: signal.signal(number, lambda *_: stopping.requested.set()) for number in STOP_SIGNALS}
    try:
        with _watchdogs():
            yield
    finally:
        # Launchers repeat a signal, and the second one must not spoil the exit status.
        for number, handler in handlers.items():
            signal.signal(
                number, signal.SIG_IGN if stopping.requested.is_set() else handler or signal.SIG_DFL
            )
        stopping.requested.clear()


@contextlib.contextmanager
def before_forced_exit(act: Callable[[], None]) -> Iterator[None]:
    """Have another thread call `act`, if it can, before the process is ended by force."""
    _last_acts.append(act)
    try:
        yield
    finally:
        _last_acts.remove(act)


@contextlib.contextmanager
def _watchdogs() -> Iterator[None]:
    (signalled, wake), (finished, finish) = os.pipe(), os.pipe()
    os.set_blocking(wake, False)
    # This returns at once. It loads the kernel here, as imports in two threads can deadlock.
    _exit_at_deadline(_requests(select.POLLOUT, finish, wake), Stopped.status)
    pipes = _requests(select.POLLIN, finished, signalled)
    threads = [
        threading.Thread(target=_act_last, args=(signalled, finished), daemon=True),
        threading.Thread(target=_exit_at_deadline, args=(pipes, Stopped.status), daemon=True),
    ]
    usual_pipe = signal.set_wakeup_fd(wake, warn_on_full_buffer=False)
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        os.write(finish, b"\0")
        for thread in threads:
            thread.join()
        signal.set_wakeup_fd(usual_pipe)
        for descriptor in (signalled, wake, finished, finish):
            os.close(descriptor)


def _requests(event: int, *descriptors: int) -> Ints:
    """An array of C's struct pollfd {int fd; short events; short revents;}."""
    return np.array([(descriptor, event, 0) for descriptor in descriptors], dtype="i4,i2,i2").view(np.int32)


def _act_last(signalled: int, finished: int) -> None:
    pipes = select.poll()
    pipes.register(signalled, select.POLLIN)
    pipes.register(finished, select.POLLIN)
    pipes.poll()
    pipes.unregister(signalled)
    if not pipes.poll(1000 * GRACE):
        for act in list(_last_acts):
            act()


@kernel
def _exit_at_deadline(pipes: Ints, status: int) -> None:
    """Wait for either pipe, then until the deadline for the first. `pipes` holds two struct pollfd.

    This is compiled so as to run without the interpreter's lock, which PETSc holds during its calls.
    """
    while _poll(pipes.ctypes.data, 2, -1) < 0:
        continue
    ready = -1
    while ready < 0:  # a further signal interrupts the wait
        ready = _poll(pipes.ctypes.data, 1, int(1000 * DEADLINE))
    if ready == 0:
        _exit(status)
