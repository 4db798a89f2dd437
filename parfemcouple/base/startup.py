"""The time that goes into imports and the loading of kernels, which counts for no level."""

import contextlib
import time
from collections.abc import Iterator


class Startup:
    def __init__(self) -> None:
        self._seconds = 0.0
        self._reported = 0.0
        self._is_loading = False

    @contextlib.contextmanager
    def loading(self) -> Iterator[None]:
        """Count the time of a block, which may lie inside another."""
        if self._is_loading:
            yield
            return
        self._is_loading = True
        began = time.perf_counter()
        try:
            yield
        finally:
            self._seconds += time.perf_counter() - began
            self._is_loading = False

    def clock(self) -> float:
        """Wall seconds, on a clock that stands still during loading."""
        return time.perf_counter() - self._seconds

    def take(self) -> float:
        """The seconds of loading since the last call."""
        seconds = self._seconds - self._reported
        self._reported = self._seconds
        return seconds


startup = Startup()
