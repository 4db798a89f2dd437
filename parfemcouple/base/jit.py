"""Numba compilation with a cache that many ranks can share.

Numba's own cache needs a writable package folder, misses edits to helpers in other files, and
can be corrupted by ranks that compile at once. Here the cache lives in the user's cache folder,
is keyed by the sources of a kernel and its helpers, and a file lock lets one process compile a
kernel while the others wait and then load it.
"""

import contextlib
import fcntl
import functools
import hashlib
import os
import stat
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
from numba.core import event

from .errors import notices


def kernel(function: Any = None, *, fastmath: bool = False) -> Any:
    """Compile a function that Python calls, on first use, and cache it."""
    if function is None:
        return functools.partial(kernel, fastmath=fastmath)
    compiled = helper(function, fastmath=fastmath, entry=True)
    folder = _cache_folder() / _fingerprint(function.__module__)
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        compiled.enable_caching()
    finally:
        numba.config.CACHE_DIR = usual
    compiled.compile = _locked(compiled.compile, folder / f"{function.__name__}.lock")
    return compiled


def helper(function: Any = None, *, fastmath: bool = False, inline: bool = False, entry: bool = False) -> Any:
    """Compile a function that only kernels call. `inline` forces it into its caller's loop."""
    if function is None:
        return functools.partial(helper, fastmath=fastmath, inline=inline)
    return numba.njit(
        function,
        fastmath=fastmath,
        error_model="numpy",
        nogil=True,
        forceinline=inline,
        no_cfunc_wrapper=True,
        no_cpython_wrapper=not entry,
    )


@functools.cache
def _cache_folder() -> Path:
    """The first writable one of NUMBA_CACHE_DIR, the user's cache and a private temporary folder."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for parent in filter(None, [os.environ.get("NUMBA_CACHE_DIR"), home]):
        folder = Path(parent) / "parfemcouple"
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder
    # Loading a kernel runs its code, so a folder that others could have filled will not do.
    folder = Path(tempfile.gettempdir()) / f"parfemcouple-{os.getuid()}"
    with contextlib.suppress(OSError):
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        if status.st_uid == os.getuid() and stat.filemode(status.st_mode) in ("drwx------", "drwx--S---"):
            return folder
    return Path(_scratch().name)


@functools.cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="parfemcouple-")


@functools.cache
def _fingerprint(name: str) -> str:
    """A hash of a module's source and of the modules whose compiled functions it imports."""
    module = sys.modules[name]
    digest = hashlib.sha256(Path(str(module.__file__)).read_bytes() + numba.__version__.encode())
    homes = {value.py_func.__module__ for value in vars(module).values() if hasattr(value, "py_func")}
    for home in sorted(homes - {name}):
        digest.update(_fingerprint(home).encode())
    return f"{name.removeprefix('parfemcouple.')}-{digest.hexdigest()[:16]}"


def _locked(compile_: Callable[[Any], Any], path: Path) -> Callable[[Any], Any]:
    def compile_alone(signature: Any) -> Any:
        with _lock(path), event.install_listener("numba:compile", _announcer):
            return compile_(signature)

    return compile_alone


@contextlib.contextmanager
def _lock(path: Path) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):  # some network file systems have no locks
            fcntl.flock(stack.enter_context(path.open("a")), fcntl.LOCK_EX)
        yield


class _Announcer(event.Listener):
    """Says once why the run pauses."""

    said = False

    def on_start(self, _: Any) -> None:
        if not self.said:
            self.said = True
            notices.info(
                "compiling kernels for this processor; later runs load them from %s", _cache_folder()
            )

    def on_end(self, _: Any) -> None:
        """Nothing to add."""


_announcer = _Announcer()
