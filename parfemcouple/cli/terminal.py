"""What the commands print: once for all ranks, and without failing if nobody listens."""

import contextlib
import logging
import os
import sys
from collections.abc import Iterator
from typing import TextIO

from ..base.errors import InputError, notices
from .launch import is_first_rank


def say(text: str = "", stream: TextIO | None = None) -> None:
    """Print on the first rank. A closed pipe or a full log must not end a long run."""
    if is_first_rank():
        with contextlib.suppress(InputError):
            emit(text + "\n", stream)


def emit(text: str, stream: TextIO | None = None) -> None:
    """Write text that is the command's result. A reader that has had enough is no failure."""
    stream = stream or sys.stdout
    encoding = stream.encoding or "utf-8"
    encoded = text.encode(encoding, "backslashreplace")
    try:
        stream.write(encoded.decode(encoding))
        stream.flush()
    except OSError as error:
        with open(os.devnull, "w") as nowhere:  # or else the flush at exit fails again
            os.dup2(nowhere.fileno(), stream.fileno())
        if not isinstance(error, BrokenPipeError):
            raise InputError(f"cannot write the output: {error.strerror}.") from None


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        is_warning = record.levelno >= logging.WARNING
        kind = "warning" if is_warning else "note"
        say(f"{kind}: {record.getMessage()}", sys.stderr)


@contextlib.contextmanager
def showing_notices() -> Iterator[None]:
    """Print the notices, and restore their level afterwards."""
    handler = _Notices()
    level = notices.level
    notices.addHandler(handler)
    try:
        yield
    finally:
        notices.removeHandler(handler)
        notices.setLevel(level)


def spelled(text: str) -> str:
    """With ± and µ in ASCII, if the terminal cannot encode them."""
    try:
        "±µ".encode(sys.stdout.encoding or "utf-8")
    except UnicodeEncodeError:
        return text.replace("±", "+/-").replace("µ", "u")
    return text


def counted(count: int, noun: str, plural: str = "") -> str:
    if count != 1:
        noun = plural or noun + "s"
    return f"{count:,} {noun}"
