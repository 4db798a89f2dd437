"""Exceptions in the Python functions that PETSc calls."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..base.arrays import Floats
from ..base.errors import Error, SolverError
from ..parallel.runtime import PETSc
from .options import cause_of

OUT_OF_MEMORY = 55  # PETSc's error code


class Callbacks:
    """Carries an `Error`, which all ranks raise together, out of PETSc's loops.

    The callback gives NaN instead, on which PETSc's solvers stop in good order.
    """

    def __init__(self) -> None:
        self._error: Error | None = None

    def guard(self, function: Callable[..., Any]) -> Callable[..., Any]:
        def guarded(x: Floats, *more: Any) -> Any:
            if self._error is None:
                try:
                    return function(x, *more)
                except Error as error:
                    self._error = error
            return np.full(len(x), np.nan)

        return guarded

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """Raise what a callback raised during the block, as itself."""
        try:
            yield
        except PETSc.Error as error:
            raise self._error or _unwrapped(error) from None
        if self._error:
            raise self._error


def _unwrapped(error: BaseException) -> BaseException:
    """petsc4py wraps whatever leaves a callback, KeyboardInterrupt included, in an error of its own."""
    while isinstance(error, PETSc.Error) and error.__cause__ is not None:
        error = error.__cause__
    if not isinstance(error, PETSc.Error):
        return error
    if error.ierr == OUT_OF_MEMORY:
        return MemoryError("PETSc ran out of memory.")
    return SolverError(f"PETSc failed: {cause_of(error)} Try without PETSc options.")
