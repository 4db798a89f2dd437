"""Arrays that rank 0 reads in pieces, so that it never holds one whole."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Floats
from .failure import agreed
from .runtime import Comm

PIECE = 1 << 11  # rows at a time


class Stream(NamedTuple):
    """An array, as a function that gives its rows in pieces."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    pieces: Callable[[], Iterator[Floats]]

    @classmethod
    def of(cls, array: Floats) -> "Stream":
        def pieces() -> Iterator[Floats]:
            return (array[start : start + PIECE] for start in range(0, len(array), PIECE))

        return cls(array.shape, array.dtype, pieces)

    def mapped(self, function: Callable[[Floats], Floats]) -> "Stream":
        """With a function applied to each piece, which must keep the number of rows."""
        example = function(np.empty((0, *self.shape[1:]), self.dtype))
        shape = self.shape[0], *example.shape[1:]
        return Stream(shape, example.dtype, lambda: map(function, self.pieces()))

    def resized(self, count: int) -> "Stream":
        """So many rows: the first ones, or all again and again."""

        def pieces() -> Iterator[Floats]:
            left = count
            while left:
                for piece in self.pieces():
                    yield piece[:left]
                    left -= min(left, len(piece))
                    if not left:
                        return

        return Stream((count, *self.shape[1:]), self.dtype, pieces)


def read_on_root(comm: Comm, own: Mapping[str, Floats], read: Callable[[dict[str, Stream]], object]) -> None:
    """Call `read` on rank 0, with a stream of all ranks' rows for each array. Collective.

    The other ranks answer its requests until it returns. Its `Error` is raised on all.
    """
    private = comm.Dup()  # the caller may have messages of its own under way
    try:
        counts = private.gather({name: len(array) for name, array in own.items()})
        with agreed(comm):
            if counts is None:
                _answer(private, own)
            else:
                _ask(private, own, counts, read)
    finally:
        private.Free()


def _answer(comm: Comm, own: Mapping[str, Floats]) -> None:
    while request := comm.recv(source=0):
        name, start = request
        comm.Send(np.ascontiguousarray(own[name][start : start + PIECE]), dest=0)


def _ask(
    comm: Comm,
    own: Mapping[str, Floats],
    counts: list[dict[str, int]],
    read: Callable[[dict[str, Stream]], object],
) -> None:
    def pieces(name: str) -> Iterator[Floats]:
        array = own[name]
        yield from Stream.of(array).pieces()
        for rank in range(1, comm.size):
            count = counts[rank][name]
            for start in range(0, count, PIECE):
                piece = np.empty((min(PIECE, count - start), *array.shape[1:]), array.dtype)
                comm.send((name, start), dest=rank)
                comm.Recv(piece, source=rank)
                yield piece

    streams = {}
    for name, array in own.items():
        rows = sum(of_rank[name] for of_rank in counts)
        streams[name] = Stream((rows, *array.shape[1:]), array.dtype, partial(pieces, name))
    try:
        read(streams)
    finally:
        for rank in range(1, comm.size):
            comm.send(None, dest=rank)
