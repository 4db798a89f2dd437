"""A team of threads, which stands in for the ranks."""

import threading
from concurrent.futures import ThreadPoolExecutor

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

        try:
            return task(Team(number, size, add_up))
        except Exception:
            barrier.abort()
            raise

    with ThreadPoolExecutor(size) as pool:
        return list(pool.map(member, range(size)))
