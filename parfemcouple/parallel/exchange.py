"""Moving arrays between ranks. Every function here is collective."""

import math
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ..base.arrays import Floats, Ints
from ..bem.sharing import Team
from .runtime import MPI, Comm

Columns = TypeVar("Columns", bound=tuple[Any, ...])


def add_up(comm: Comm, values: Floats) -> Floats:
    """Sum a contiguous array over the ranks, in place."""
    if comm.size > 1:
        comm.Allreduce(MPI.IN_PLACE, values)
    return values


def trade(comm: Comm, rows: Floats, sent: Ints, received: Ints) -> Floats:
    """Give each rank in turn its count of `sent` rows. Returns the `received` ones, in the ranks' order."""
    if comm.size == 1:
        return rows
    row_shape = rows.shape[1:]
    width = math.prod(row_shape)
    incoming = np.empty((received.sum(), *row_shape), rows.dtype)
    comm.Alltoallv([np.ascontiguousarray(rows), sent * width], [incoming, received * width])
    return incoming


def team_of(comm: Comm) -> Team:
    """The ranks, for code that knows nothing of MPI."""
    return Team(comm.rank, comm.size, partial(add_up, comm), partial(trade, comm))


def total(comm: Comm, value: float | Floats) -> float:
    """The sum of one number from each rank."""
    values = np.array([value], dtype=float)
    add_up(comm, values)
    return float(values[0])


def starts_of(comm: Comm, count: int) -> Ints:
    """Where each rank's `count` entries begin in the whole, and where the last ends."""
    return np.cumsum([0, *comm.allgather(count)])


def scatter(comm: Comm, whole: Floats | None, starts: Ints) -> Floats:
    """This rank's rows of an array that rank 0 holds. Rank 0 gets a view."""
    layout = None
    if whole is not None:
        layout = (whole.shape[1:], whole.dtype)
    row_shape, dtype = comm.bcast(layout)
    rows = np.diff(starts)
    if whole is not None:
        counts = rows * math.prod(row_shape)
        whole = np.ascontiguousarray(whole)
        comm.Scatterv([whole, counts], MPI.IN_PLACE)
        return whole[: rows[0]]
    own = np.empty((rows[comm.rank], *row_shape), dtype)
    comm.Scatterv(None, own)
    return own


def gather_columns(comm: Comm, own: Columns) -> Columns:
    """A named tuple of arrays with all ranks' rows, on every rank."""
    columns = [gather(comm, column, root_only=False) for column in own]
    return type(own)(*columns)


def gather(comm: Comm, own: Floats, root_only: bool = True) -> Floats:
    """All ranks' rows, in order. With `root_only` the other ranks get an empty array."""
    if comm.size == 1:
        return own
    own = np.ascontiguousarray(own)
    row_shape = own.shape[1:]
    rows = np.array(comm.allgather(len(own)))
    if root_only and comm.rank != 0:
        comm.Gatherv(own, None)
        return np.empty((0, *row_shape), own.dtype)
    whole = np.empty((rows.sum(), *row_shape), own.dtype)
    counts = rows * math.prod(row_shape)
    if root_only:
        comm.Gatherv(own, [whole, counts])
    else:
        comm.Allgatherv(own, [whole, counts])
    return whole


def add_at_owners(comm: Comm, owned: Floats, numbers: Ints, values: Floats) -> None:
    """Add values to some entries of a distributed array, of which this rank has the part `owned`."""
    if comm.size == 1:
        np.add.at(owned, numbers, values)
        return
    starts = starts_of(comm, len(owned))
    order = np.argsort(numbers, kind="stable")
    cuts = np.searchsorted(numbers[order], starts[1:-1])
    parcels = [(numbers[part], values[part]) for part in np.split(order, cuts)]
    for entries, summands in comm.alltoall(parcels):
        np.add.at(owned, entries - starts[comm.rank], summands)


class Halo:
    """Fetches the values at a rank's ghost nodes from their owners."""

    def __init__(self, comm: Comm, starts: Ints, ghosts: Ints) -> None:
        """Rank r owns nodes `starts[r]` to `starts[r + 1]`; `ghosts` is ascending."""
        first_of_owners = np.searchsorted(ghosts, starts[1:-1])
        wanted = np.split(ghosts, first_of_owners)
        asked = comm.alltoall(wanted)
        self._comm = comm
        self._sent = np.concatenate(asked) - starts[comm.rank]
        self._sent_counts = np.array([len(nodes) for nodes in asked])
        self._received_counts = np.array([len(nodes) for nodes in wanted])

    def extend(self, owned: Floats) -> Floats:
        """The values at the owned nodes, followed by those at the ghosts."""
        if self._comm.size == 1:
            return owned
        ghosts = trade(self._comm, owned[self._sent], self._sent_counts, self._received_counts)
        return np.concatenate([owned, ghosts])
