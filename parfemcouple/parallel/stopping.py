"""A request to stop, which a signal handler makes on any rank and all ranks then obey together."""

import threading

import numpy as np

from ..base.errors import Stopped
from .runtime import MPI, Comm

requested = threading.Event()


def poll(comm: Comm) -> None:
    """Raise `Stopped` on all ranks if one of them was asked to stop. Collective."""
    flag = np.array(int(requested.is_set()))
    comm.Allreduce(MPI.IN_PLACE, flag, MPI.MAX)
    if flag:
        raise Stopped("stopped by a signal.")
