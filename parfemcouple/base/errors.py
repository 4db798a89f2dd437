"""The failures that users can expect, each with its exit status, and notices that stop nothing."""

import logging

# Repairs (`info`) and doubts (`warning`) for the user. Rank 0 alone prints them.
notices = logging.getLogger("parfemcouple")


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
