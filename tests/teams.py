"""A team of threads, which stands in for the ranks."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from parfemcouple.bem.interface import Team


def in_threads(size, task):
    """The results of task(team) for each member of a team."""
    barrier, arrays = threading.Barrier(size), [None] * size

    def member(number):
        def add_up(array):
            arrays[number] = array
            barrier.wait()
            total = sum(arrays)
            barrier.wait()
            array[...] = total

        def trade(rows, sent, received):
            arrays[number] = np.split(rows, np.cumsum(sent)[:-1])
            barrier.wait()
            parts = [parcels[number] for parcels in arrays]
            barrier.wait()
            assert [len(part) for part in parts] == list(received)
            return np.concatenate(parts)

        try:
            return task(Team(number, size, add_up, trade))
        except Exception:
            barrier.abort()
            raise

    with ThreadPoolExecutor(size) as pool:
        return list(pool.map(member, range(size)))
