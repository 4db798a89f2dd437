"""A problem file's probes as points, and the values there as CSV."""

import math
import unicodedata
from collections.abc import Iterator, Mapping

import msgspec
import numpy as np

from ..base.arrays import Floats
from ..base.errors import InputError
from ..io.records import with_unit
from ..io.tables.reader import read_points
from ..io.text import naming
from .reader import ProblemFile
from .schema import MAX_PROBE_POINTS, Grid, Line, ProbeTable
from .validation import dotted

MAX_PROBES = 1_000
MAX_NAME_BYTES = 200  # file systems allow 255
ROWS_AT_ONCE = 50_000  # bounds the memory that the text takes


def probe_points(source: ProblemFile, dimension: int) -> dict[str, Floats]:
    """The points (k, d) of each probe."""
    probes: dict[str, Floats] = {}
    if len(source.settings.probes) > MAX_PROBES:
        raise InputError(
            f"{source.path}: there are over {MAX_PROBES:,} probes. One probe can hold many points."
        )
    room = MAX_PROBE_POINTS
    for name, probe in source.settings.probes.items():
        with naming(f"{source.path}: {dotted(('probes', name))}"):
            _check_name(name, list(probes))
            probes[name] = _points(probe, source, dimension, room)
            _check_count(len(probes[name]), room)
        room -= len(probes[name])
    return probes


def csv_chunks(points: Floats, values: Mapping[str, Floats], units: Mapping[str, str]) -> Iterator[bytes]:
    """A header and a row for each point. A vector `grad` takes the columns grad_x, grad_y, ..."""
    axes = "xyz"[: points.shape[1]]
    header = [with_unit(axis, units.get("points")) for axis in axes]
    for name, array in values.items():
        titles = [name] if array.ndim == 1 else [f"{name}_{axis}" for axis in "xyz"[: array.shape[1]]]
        header += [with_unit(title, units.get(name)) for title in titles]
    yield ",".join(header).encode() + b"\n"
    for start in range(0, len(points), ROWS_AT_ONCE):
        rows = np.column_stack([array[start : start + ROWS_AT_ONCE] for array in (points, *values.values())])
        # The JSON encoder gives the shortest exact digits, several times faster than numpy.savetxt.
        yield msgspec.json.encode(rows.tolist())[2:-2].replace(b"],[", b"\n").replace(b"null", b"nan") + b"\n"


def _check_name(name: str, earlier: list[str]) -> None:
    """The name becomes a file's, on any system."""
    plain = all(letter.isalnum() or letter in "_-+=,.() " for letter in name)
    if not (plain and (name[:1].isalnum() or name[:1] == "_") and len(name.encode()) <= MAX_NAME_BYTES):
        raise InputError(
            "a probe's name becomes a file's name. Start with a letter or a digit, go on with those, "
            f"spaces and _ - + = , . ( ), and stay within {MAX_NAME_BYTES} bytes."
        )
    if _folded(name) in map(_folded, earlier):
        raise InputError(
            "another probe has this name but for letter case, so their files could clash. Rename one."
        )


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _check_count(count: int, room: int) -> None:
    if count > room:
        raise InputError(
            f"it has {count:,} points, and all probes together may have {MAX_PROBE_POINTS:,}. "
            "Use fewer, and evaluate more afterwards with parfemcouple probe."
        )


def _points(probe: ProbeTable, source: ProblemFile, dimension: int, room: int) -> Floats:
    if probe.file is not None:
        return read_points(source.locate(probe.file), dimension, source.settings.length_unit)
    if probe.line is not None:
        _check_count(probe.line.count, room)
        return np.linspace(*_ends(probe.line, dimension), probe.line.count)
    if probe.grid is not None:
        return _grid(probe.grid, dimension, room)
    return _coordinates(probe.points or [], dimension)


def _coordinates(points: list[list[float]], dimension: int) -> Floats:
    for point in points:
        if len(point) != dimension:
            raise InputError(
                f"the mesh has {dimension} dimensions, so {point} needs {dimension} coordinates."
            )
    return np.array(points, dtype=np.float64)


def _ends(span: Line | Grid, dimension: int) -> tuple[Floats, Floats]:
    start, end = _coordinates([span.start, span.end], dimension)
    if not all(math.isfinite(b - a) for a, b in zip(span.start, span.end)):
        raise InputError("from and to are too far apart to compute with. Check their exponents.")
    return start, end


def _grid(grid: Grid, dimension: int, room: int) -> Floats:
    """The last axis runs fastest. One count serves every axis along which the grid extends."""
    start, end = _ends(grid, dimension)
    counts = grid.count if isinstance(grid.count, list) else np.where(start == end, 1, grid.count).tolist()
    if len(counts) != dimension:
        raise InputError(f"count needs one number, or {dimension}: one for each axis.")
    _check_count(math.prod(counts), room)
    axes = [np.linspace(*axis) for axis in zip(start, end, counts)]
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, dimension)
