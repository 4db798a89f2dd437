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


def probe_file(name: str) -> str:
    return f"probes/{name}.csv"


@contextlib.contextmanager
def claim(folder: Path) -> Iterator[None]:
    """Make the folder, prove it writable and lock it. The system frees the lock of a killed run."""
    made = [parent for parent in (folder, *folder.parents) if not os.path.lexists(parent)]
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        if not os.access(folder, os.W_OK | os.X_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        descriptor = _lock(folder / LOCK)
    try:
        yield
    finally:
        with contextlib.suppress(OSError):
            (folder / LOCK).unlink()
        os.close(descriptor)
        with contextlib.suppress(OSError):  # a refused run leaves no empty folder
            for parent in made[:1]:
                parent.rmdir()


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
            if os.path.samestat(os.fstat(descriptor), path.stat()):
                return descriptor
        os.close(descriptor)


def read_summary(folder: Path) -> dict[str, Any] | None:
    """The summary of the run in a folder, from summary.json or else from the state file."""
    with contextlib.suppress(OSError, ValueError, RecursionError):
        summary = json.loads((folder / SUMMARY).read_bytes())
        if isinstance(summary, dict) and {"format", "status", "levels", "files"} <= summary.keys():
            return summary
    with contextlib.suppress(InputError):
        return read_archive(folder / STATE, with_arrays=False)[0].get("summary")
    return None


def own_files(folder: Path) -> list[str]:
    """The files that a run wrote here. The state comes first and the summary, which lists them, last."""
    names = [name for name in (read_summary(folder) or {}).get("files", []) if _is_inside(name)]
    present = [name for name in dict.fromkeys(names) if (folder / name).is_file()]
    return sorted(present, key=lambda name: (name != STATE, name == SUMMARY))


def require_free(folder: Path, wanted: Iterable[str], own: Iterable[str]) -> None:
    """Refuse to go on if a file that is to be written exists and is not a run's."""
    for name in sorted(set(wanted).difference(own)):
        path = folder / name
        if os.path.lexists(path) or path.parent.is_file():
            raise InputError(
                f"{path if os.path.lexists(path) else path.parent}: this is in the way, and parfemcouple "
                "has no record of writing it. Move it, or choose another folder with -o."
            )


def put_aside(folder: Path, names: Iterable[str]) -> Path:
    """Move files to the next free earlier-N."""
    candidates = (folder / f"earlier-{number}" for number in itertools.count(1))
    target = next(path for path in candidates if not os.path.lexists(path))
    with writing(target):
        for name in names:
            (target / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).rename(target / name)
    return target


def remove(folder: Path, names: Iterable[str]) -> None:
    with writing(folder):
        for name in names:
            (folder / name).unlink(missing_ok=True)
            partial_path(folder / name).unlink(missing_ok=True)


def _is_inside(name: Any) -> bool:
    return isinstance(name, str) and not name.startswith("/") and ".." not in PurePosixPath(name).parts
