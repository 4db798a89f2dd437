"""The failures that users can expect, each with its exit status, and notices that stop nothing."""

import contextlib
import logging
from collections.abc import Iterator

# Repairs (`info`) and doubts (`warning`) for the user. Rank 0 alone prints them.
notices = logging.getLogger("parfemcouple")


@contextlib.contextmanager
def without_notices(level: int) -> Iterator[None]:
    """Keep quiet at just this level, about work that the user has not asked for."""

    def is_other(record: logging.LogRecord) -> bool:
        return record.levelno != level

    notices.filters.insert(0, is_other)
    try:
        yield
    finally:
        notices.removeFilter(is_other)


class Error(Exception):
    """An expected failure. A collective call raises it on every rank."""

    status = 1


class InputError(Error, ValueError):
    """Bad input. The message gives the file, the place, the cause and the remedy."""

    status = 2


class SolverError(Error, RuntimeError):
    """A solver did not converge. The message says what to try."""

    status = 3


class Stopped(Error):
    """The run was asked to stop. Its finished levels can be resumed."""

    status = 75
