"""Numba compilation with a cache that many ranks can share.

Numba's own cache needs a writable package folder, misses edits to other files, fails on a full
disk, and can be corrupted by ranks that compile at once. Here each compiled kernel is one file,
named by its fingerprint. A lock lets one process compile it while the others wait and then load it.

This rests on private parts of numba, which is why pyproject.toml bounds its version.
"""

import functools
import pickle
import time
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, compiler, serialize, sigutils
from numba.core.runtime import rtsys

from . import kernel_store
from .errors import notices
from .fingerprint import fingerprint
from .startup import startup

PROGRESS_INTERVAL = 5.0  # seconds


def kernel(function: Any = None, *, fastmath: bool = False) -> Any:
    """Compile a function that Python calls, on first use, and cache it."""
    if function is None:
        return functools.partial(kernel, fastmath=fastmath)
    compiled = helper(function, fastmath=fastmath, entry=True)
    if not numba.config.DISABLE_JIT:
        cache = _Cache(compiled)
        compiled._cache = cache
        compiled.compile = cache.load_or_compile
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


class _Cache(caching.NullCache):
    """The stored forms of one kernel. numba calls `load_overload`, and `save_overload` after compiling."""

    def __init__(self, compiled: Any) -> None:
        self._compiled = compiled
        self._compile = compiled.compile
        self._file_names: dict[Any, str] = {}

    def load_or_compile(self, signature: Any) -> Any:
        with startup.loading():
            name = self._file_name(signature)
            is_loaded = signature in self._compiled.overloads
            if is_loaded or any(kernel_store.copies(name)):
                return self._compile(signature)
            with kernel_store.lock(name):
                return self._compile(signature)

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)  # all that loaded code needs; `context.refresh` prepares the compiler too
        for content in kernel_store.copies(self._file_name(signature)):
            try:
                parts = pickle.loads(content)
            except Exception:  # a crash may leave a file empty or cut short
                continue
            return compiler.CompileResult._rebuild(context, *parts)
        context.refresh()
        _pause.announce()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # it holds addresses of this process
            notices.warning("the kernel %s cannot be cached.", self._compiled.__name__)
            return
        content = serialize.dumps(result._reduce())
        folder = kernel_store.store(self._file_name(signature), content)
        if folder != next(kernel_store.folders()):
            _announce_detour(folder)

    def _file_name(self, signature: Any) -> str:
        if signature not in self._file_names:
            argument_types, _ = sigutils.normalize_signature(signature)
            digest = fingerprint(self._compiled, tuple(argument_types))
            name = self._compiled.__name__
            self._file_names[signature] = f"{name}-{digest}"
        return self._file_names[signature]


class _Pause:
    """Says why the run pauses, and every few seconds that it goes on."""

    def __init__(self) -> None:
        self._kernels = 0
        self._last_spoken = 0.0

    def announce(self) -> None:
        """A kernel is about to be compiled."""
        self._kernels += 1
        now = time.monotonic()
        if self._kernels == 1:
            folder = next(kernel_store.folders())
            notices.info("compiling kernels for this processor; later runs load them from %s", folder)
        elif now - self._last_spoken >= PROGRESS_INTERVAL:
            notices.info("still compiling, now kernel %d", self._kernels)
        else:
            return
        self._last_spoken = now


_pause = _Pause()


@functools.cache
def _announce_detour(folder: Path | None) -> None:
    """Say once where kernels go instead of the usual folder."""
    usual = next(kernel_store.folders())
    outcome = f"kernels go to {folder}" if folder else "each run compiles its kernels again"
    notices.info("%s is full or cannot be written, so %s. NUMBA_CACHE_DIR moves it.", usual, outcome)
