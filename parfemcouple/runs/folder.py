"""An output folder: one live run at a time, and no harm to files that no run wrote.

A run lists its files in summary.json and in state.h5 before it writes them. Only listed files are
ever moved, replaced or removed.
"""

import contextlib
import errno
import fcntl
import itertools
import json
import os
from collections.abc import Iterable, Iterator
from pathlib import Path, PurePosixPath
from typing import Any

from ..base.errors import InputError, notices
from ..io.archive import read_archive
from ..io.atomic import partial_path, writing
from ..io.records import STATE

SUMMARY = "summary.json"
HISTORY = "history.csv"
FIELDS = "solution.vtu"
FIGURES = {subject: f"{subject}.png" for subject in ("mesh", "solution", "convergence")}
LOCK = ".parfemcouple.lock"
_SUMMARY_KEYS = {"format", "status", "levels", "files"}  # tell a summary from another program's file


def probe_file(name: str) -> str:
    return f"probes/{name}.csv"


@contextlib.contextmanager
def claim(folder: Path) -> Iterator[None]:
    """Make the folder, prove it writable and lock it. The system frees the lock of a killed run."""
    is_new = not os.path.lexists(folder)
    lock = folder / LOCK
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        if not os.access(folder, os.W_OK | os.X_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        descriptor = _lock(lock)
    try:
        yield
    finally:
        with contextlib.suppress(OSError):
            lock.unlink()
        os.close(descriptor)
        if is_new:
            with contextlib.suppress(OSError):  # a refused run leaves no empty folder
                folder.rmdir()


def _lock(path: Path) -> int:
    while True:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(descriptor)
            raise InputError(
                f"{path.parent}: another run is using this folder. Wait for it, or choose another with -o."
            ) from None
        except OSError:
            notices.warning("%s: this file system has no locks. Start only one run here.", path.parent)
        with contextlib.suppress(FileNotFoundError):  # its last holder may have just removed it
            locked = os.fstat(descriptor)
            if os.path.samestat(locked, path.stat()):
                return descriptor
        os.close(descriptor)


def read_summary(folder: Path) -> dict[str, Any] | None:
    """The summary of the run in a folder, from summary.json or else from the state file."""
    with contextlib.suppress(OSError, ValueError, RecursionError):
        text = (folder / SUMMARY).read_bytes()
        summary = json.loads(text)
        if isinstance(summary, dict) and _SUMMARY_KEYS.issubset(summary):
            return summary
    with contextlib.suppress(InputError):
        record, _ = read_archive(folder / STATE, with_arrays=False)
        return record.get("summary")
    return None


def own_files(folder: Path) -> list[str]:
    """The files that a run wrote here. The state comes first and the summary, which lists them, last."""
    summary = read_summary(folder) or {}
    listed = filter(_is_inside, summary.get("files", []))
    present = []
    for name in dict.fromkeys(listed):
        if (folder / name).is_file():
            present.append(name)
    ranks = {STATE: -1, SUMMARY: 1}
    return sorted(present, key=lambda name: ranks.get(name, 0))


def require_free(folder: Path, wanted: Iterable[str], own: Iterable[str]) -> None:
    """Refuse to go on if a file that is to be written exists and is not a run's."""
    foreign = set(wanted).difference(own)
    for name in sorted(foreign):
        path = folder / name
        exists = os.path.lexists(path)
        if exists or path.parent.is_file():
            obstacle = path if exists else path.parent
            raise InputError(
                f"{obstacle}: this is in the way, and parfemcouple "
                "has no record of writing it. Move it, or choose another folder with -o."
            )


def put_aside(folder: Path, names: Iterable[str]) -> Path:
    """Move files to the next free earlier-N."""
    for number in itertools.count(1):
        target = folder / f"earlier-{number}"
        if not os.path.lexists(target):
            break
    with writing(target):
        for name in names:
            old = folder / name
            new = target / name
            new.parent.mkdir(parents=True, exist_ok=True)
            old.rename(new)
    return target


def remove(folder: Path, names: Iterable[str]) -> None:
    with writing(folder):
        for name in names:
            path = folder / name
            path.unlink(missing_ok=True)
            partial_path(path).unlink(missing_ok=True)


def _is_inside(name: Any) -> bool:
    if not isinstance(name, str):
        return False
    path = PurePosixPath(name)
    return not path.is_absolute() and ".." not in path.parts
