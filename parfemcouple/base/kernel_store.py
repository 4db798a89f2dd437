"""The files of compiled kernels, in the first of several folders that has room.

No failure here stops a run: a kernel that cannot be stored is compiled again the next time.
"""

import contextlib
import fcntl
import os
import stat
import tempfile
from collections.abc import Iterator
from pathlib import Path


def folders() -> Iterator[Path]:
    """In order of preference: in NUMBA_CACHE_DIR, in the user's cache, and a private temporary one."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "parfemcouple")
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    yield Path(home, "parfemcouple")
    if private := _private_folder():
        yield private


def _private_folder() -> Path | None:
    """Loading a kernel runs its code, so a folder that others could have filled will not do."""
    try:
        folder = Path(tempfile.gettempdir(), f"parfemcouple-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except OSError:
        return None
    is_closed = stat.filemode(status.st_mode) in ("drwx------", "drwx--S---")
    return folder if is_closed and status.st_uid == os.getuid() else None


def copies(name: str) -> Iterator[bytes]:
    """The contents of each stored file of this name."""
    for folder in folders():
        with contextlib.suppress(OSError):
            yield (folder / name).read_bytes()


def store(name: str, content: bytes) -> Path | None:
    """Write the file whole or not at all. Returns the folder that took it, if any did."""
    for folder in folders():
        with contextlib.suppress(OSError):
            _write(folder / name, content)
            return folder
    return None


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    unique = os.urandom(6).hex()
    partial = path.with_name(f"{path.name}.{unique}")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


@contextlib.contextmanager
def lock(name: str) -> Iterator[None]:
    """Let one process at a time make the file of this name. Some network file systems have no locks."""
    with contextlib.ExitStack() as stack:
        for folder in folders():
            with contextlib.suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                path = folder / f"{name}.lock"
                file = stack.enter_context(path.open("a"))
                fcntl.flock(file, fcntl.LOCK_EX)
                break
        yield
