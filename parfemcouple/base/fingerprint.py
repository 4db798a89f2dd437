"""A hash of all that goes into a compiled kernel, so that the cache never serves a stale one.

numba freezes into a kernel every helper, constant, table and named tuple that its code names.
The hash follows those names and takes in the values, whichever module they came from.
"""

import enum
import hashlib
import inspect
import sys
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np

_PLAIN_VALUES = (int, float, complex, str, bytes, np.generic, np.dtype, enum.Enum)


def fingerprint(compiled: Any, argument_types: tuple[Any, ...]) -> str:
    """The hash of a numba function for these types of arguments, on this processor."""
    package = compiled.py_func.__module__.partition(".")[0]
    processor = compiled.targetctx.codegen().magic_tuple()
    versions = (sys.version, numba.__version__, np.__version__)
    optimisation = repr(numba.config.OPT)
    switches = (numba.config.BOUNDSCHECK, optimisation)
    digest = _Digest(package)
    digest.add((processor, versions, switches))
    digest.add(argument_types)
    digest.add(compiled)
    return digest.hash.hexdigest()[:32]


class _Digest:
    """Hashes values. It looks into the functions of one package, and knows others by their names."""

    def __init__(self, package: str) -> None:
        self.hash = hashlib.sha256()
        self._package = package
        self._seen: set[FunctionType] = set()

    def add(self, value: Any) -> None:
        self._add_text(type(value).__name__)
        if isinstance(value, _PLAIN_VALUES):
            self._add_text(repr(value))
        elif isinstance(value, np.ndarray):
            layout = f"{value.dtype} {value.shape} {value.strides}"
            self._add_text(layout)
            self.hash.update(value.tobytes())
        elif isinstance(value, tuple):
            self._add_class(type(value))
            self._add_text(str(len(value)))
            for entry in value:
                self.add(entry)
        elif isinstance(value, frozenset):
            members = sorted(value, key=repr)
            self.add(tuple(members))
        elif isinstance(value, CodeType):
            self.add((value.co_code, value.co_consts, value.co_names, value.co_varnames))
        elif isinstance(value, numba.types.Type):
            self._add_numba_type(value)
        elif isinstance(value, type):
            self._add_class(value)
        elif isinstance(value, ModuleType):
            self._add_text(value.__name__)
        elif callable(value):
            self._add_callable(value)

    def _add_text(self, text: str) -> None:
        self.hash.update(text.encode() + b"\0")

    def _add_class(self, kind: type) -> None:
        self._add_text(f"{kind.__module__}.{kind.__qualname__}")
        fields = getattr(kind, "_fields", None)
        self._add_text(repr(fields))
        defaults = getattr(kind, "_field_defaults", None)
        self._add_text(repr(defaults))
        if issubclass(kind, enum.Enum):
            self.add(tuple(kind))

    def _add_numba_type(self, kind: Any) -> None:
        """Its name alone would hide the order of a named tuple's fields."""
        self._add_text(str(kind))
        self.add(getattr(kind, "instance_class", None))
        if isinstance(kind, numba.types.BaseTuple):
            self.add(tuple(kind.types))

    def _add_callable(self, value: Any) -> None:
        function = inspect.unwrap(value)
        module = getattr(function, "__module__", None) or ""
        name = getattr(function, "__name__", "")
        self._add_text(f"{module}.{name}")
        is_ours = isinstance(function, FunctionType) and self._in_package(module)
        if not is_ours or function in self._seen:
            return
        self._seen.add(function)
        if hasattr(value, "targetoptions"):
            options = sorted(value.targetoptions.items())
            self._add_text(repr(options))
        else:  # numba may compile an overload in its place, which only the source shows
            source = Path(inspect.getfile(function))
            self.add(source.read_bytes())
        self.add(function.__code__)
        self.add(function.__defaults__)
        for cell in function.__closure__ or ():
            self.add(cell.cell_contents)
        names = sorted(set(_names(function.__code__)))
        self._add_named(names, function.__globals__)

    def _add_named(self, names: list[str], namespace: dict[str, Any], nested: bool = False) -> None:
        """Add what `names` stand for, also where they follow a module's name and a dot."""
        for name in names:
            if name not in namespace:
                continue
            value = namespace[name]
            self.add(value)
            if nested or not isinstance(value, ModuleType):
                continue
            if self._in_package(value.__name__):
                self._add_named(names, vars(value), nested=True)

    def _in_package(self, module: str) -> bool:
        return module.partition(".")[0] == self._package


def _names(code: CodeType) -> Iterator[str]:
    """The globals and attributes that the code names, in its inner functions too."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
