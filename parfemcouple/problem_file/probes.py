"""A problem file's probes as points, and the values there as CSV."""

import math
import operator
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping

import msgspec
import numpy as np

from ..base.arrays import Floats
from ..base.errors import InputError
from ..coupled.probes import harmonics_probe
from ..io.records import with_unit
from ..io.tables.reader import read_points
from ..io.text import naming
from .reader import ProblemFile
from .schema import MAX_PROBE_POINTS, Grid, Line, ProbeTable
from .validation import dotted

MAX_PROBES = 1_000
MAX_NAME_BYTES = 200  # file systems allow 255
ROWS_AT_ONCE = 50_000  # bounds the memory that the text takes
_FILE_NAME = re.compile(r"\w[\w+=,.() -]*")


def probe_points(source: ProblemFile, dimension: int) -> dict[str, Floats]:
    """The points (k, d) of each probe."""
    tables = source.settings.probes
    if len(tables) > MAX_PROBES:
        raise InputError(
            f"{source.path}: there are over {MAX_PROBES:,} probes. One probe can hold many points."
        )
    probes: dict[str, Floats] = {}
    room = MAX_PROBE_POINTS
    for name, table in tables.items():
        key = dotted(("probes", name))
        with naming(source.path), naming(key):
            _check_name(name, earlier=probes)
            points = _points(table, source, dimension, room)
            _check_count(len(points), room)
        probes[name] = points
        room -= len(points)
    return probes


def csv_chunks(points: Floats, values: Mapping[str, Floats], units: Mapping[str, str]) -> Iterator[bytes]:
    """A header and a row for each point. A vector `grad` takes the columns grad_x, grad_y, ..."""
    header = ",".join(_titles(points, values, units))
    yield header.encode() + b"\n"
    arrays = [points, *values.values()]
    for start in range(0, len(points), ROWS_AT_ONCE):
        stop = start + ROWS_AT_ONCE
        parts = [array[start:stop] for array in arrays]
        yield _csv_rows(np.column_stack(parts))


def harmonics_csv(values: Mapping[str, Floats]) -> Iterator[bytes]:
    """A header and a row for each multipole."""
    titles = ["n", with_unit("normal", "T"), with_unit("skew", "T")]
    yield ",".join(titles).encode() + b"\n"
    multipoles = zip(values["normal"], values["skew"])
    for order, row in enumerate(multipoles, 1):
        yield b"%d," % order + _csv_rows(np.array([row]))


def _titles(points: Floats, values: Mapping[str, Floats], units: Mapping[str, str]) -> Iterator[str]:
    length_unit = units.get("points")
    for axis in _axes_of(points):
        yield with_unit(axis, length_unit)
    for name, array in values.items():
        unit = units.get(name)
        if array.ndim == 1:
            yield with_unit(name, unit)
            continue
        for axis in _axes_of(array):
            yield with_unit(name + "_" + axis, unit)


def _axes_of(vectors: Floats) -> str:
    return "xyz"[: vectors.shape[1]]


def _csv_rows(rows: Floats) -> bytes:
    """The JSON encoder gives the shortest exact digits, several times faster than numpy.savetxt."""
    text = msgspec.json.encode(rows.tolist())
    text = text[2:-2]  # without the outer [[ and ]]
    text = text.replace(b"],[", b"\n")
    return text.replace(b"null", b"nan") + b"\n"


def _check_name(name: str, earlier: Iterable[str]) -> None:
    """The name becomes a file's, on any system."""
    if not _FILE_NAME.fullmatch(name) or len(name.encode()) > MAX_NAME_BYTES:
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
    if probe.harmonics is not None:
        return harmonics_probe(probe.harmonics.given(), dimension).points
    if probe.file is not None:
        path = source.locate(probe.file)
        return read_points(path, dimension, source.settings.length_unit)
    if probe.line is not None:
        count = probe.line.count
        _check_count(count, room)
        start, end = _ends(probe.line, dimension)
        return np.linspace(start, end, count)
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
    extents = map(operator.sub, span.end, span.start)  # in Python's floats, which overflow without a warning
    if not all(map(math.isfinite, extents)):
        raise InputError("from and to are too far apart to compute with. Check their exponents.")
    return start, end


def _grid(grid: Grid, dimension: int, room: int) -> Floats:
    """The last axis runs fastest. One count serves every axis along which the grid extends."""
    start, end = _ends(grid, dimension)
    counts = grid.count
    if not isinstance(counts, list):
        is_flat = start == end
        counts = [1 if flat else counts for flat in is_flat]
    if len(counts) != dimension:
        raise InputError(f"count needs one number, or {dimension}: one for each axis.")
    _check_count(math.prod(counts), room)
    axes = [np.linspace(*axis) for axis in zip(start, end, counts)]
    coordinates = np.meshgrid(*axes, indexing="ij")
    points = np.stack(coordinates, axis=-1)
    return points.reshape(-1, dimension)
