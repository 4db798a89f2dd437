"""Writing a file so that a crash or a full disk leaves the old one whole."""

import contextlib
import errno
import os
from collections.abc import Iterator
from pathlib import Path

from ..base.errors import InputError

_REMEDIES = {
    errno.ENOSPC: "Free some space",
    errno.EDQUOT: "Free some of your quota",
    errno.EFBIG: "Raise the limit on file sizes",
}


def partial_path(path: Path) -> Path:
    """Where a file grows. The name is fixed, so that what a killed run left is found again."""
    return path.with_name(f".partial-{path.name}")


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn the system's refusal to write into a message."""
    try:
        yield
    except OSError as error:
        remedy = _REMEDIES.get(error.errno or 0, "Check the path and its permissions")
        raise InputError(
            f"{path}: cannot write here: {error.strerror or error}. {remedy}, or choose another folder."
        ) from None


@contextlib.contextmanager
def replacing(path: Path, durable: bool = False) -> Iterator[Path]:
    """Give a path to write to, which then takes the place of `path` in one step.

    A durable file is on the disk, under its name, when this ends.
    """
    partial = partial_path(path)
    try:
        with writing(path):
            yield partial
            if durable:
                _flush(partial)
            partial.replace(path)
            if durable:
                with contextlib.suppress(OSError):  # some network file systems cannot flush a folder
                    _flush(path.parent)
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def _flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
