"""Moving arrays between ranks. Every function here is collective."""

import numpy as np

from ..base.arrays import Floats, Ints
from .runtime import MPI, Comm


def add_up(comm: Comm, values: Floats) -> Floats:
    """Sum a contiguous array over the ranks, in place."""
    if comm.size > 1:
        comm.Allreduce(MPI.IN_PLACE, values)
    return values


def total(comm: Comm, value: float | Floats) -> float:
    return float(add_up(comm, np.array([value], dtype=float))[0])


def starts_of(comm: Comm, count: int) -> Ints:
    """Where each rank's `count` entries begin in the whole, and where the last ends."""
    return np.cumsum([0, *comm.allgather(count)])


def scatter(comm: Comm, whole: Floats | None, starts: Ints) -> Floats:
    """This rank's rows of an array that rank 0 holds. Rank 0 gets a view."""
    shape, dtype = comm.bcast(None if whole is None else (whole.shape[1:], whole.dtype))
    counts = np.diff(starts) * int(np.prod(shape))
    if whole is not None:
        comm.Scatterv([np.ascontiguousarray(whole), counts], MPI.IN_PLACE)
        return whole[: starts[1]]
    own = np.empty((starts[comm.rank + 1] - starts[comm.rank], *shape), dtype)
    comm.Scatterv(None, own)
    return own


def gather(comm: Comm, own: Floats, root_only: bool = True) -> Floats:
    """All ranks' rows, in order. With `root_only` the other ranks get an empty array."""
    if comm.size == 1:
        return own
    rows = np.array(comm.allgather(len(own)))
    whole = np.empty((0 if root_only and comm.rank else rows.sum(), *own.shape[1:]), own.dtype)
    target = [whole, rows * int(np.prod(own.shape[1:]))]
    if root_only:
        comm.Gatherv(np.ascontiguousarray(own), None if comm.rank else target)
    else:
        comm.Allgatherv(np.ascontiguousarray(own), target)
    return whole


class Halo:
    """Fetches the values at a rank's ghost nodes from their owners."""

    def __init__(self, comm: Comm, starts: Ints, ghosts: Ints) -> None:
        """Rank r owns nodes `starts[r]` to `starts[r + 1]`; `ghosts` is ascending."""
        wanted = np.split(ghosts, np.searchsorted(ghosts, starts[1:-1]))
        asked = comm.alltoall(wanted)
        self._comm = comm
        self._sent = np.concatenate(asked) - starts[comm.rank]
        self._sent_counts = np.array([len(nodes) for nodes in asked])
        self._received_counts = np.array([len(nodes) for nodes in wanted])

    def extend(self, owned: Floats) -> Floats:
        """The values at the owned nodes, followed by those at the ghosts."""
        if self._comm.size == 1:
            return owned
        width = int(np.prod(owned.shape[1:]))
        ghosts = np.empty((self._received_counts.sum(), *owned.shape[1:]), owned.dtype)
        self._comm.Alltoallv(
            [owned[self._sent], self._sent_counts * width], [ghosts, self._received_counts * width]
        )
        return np.concatenate([owned, ghosts])
