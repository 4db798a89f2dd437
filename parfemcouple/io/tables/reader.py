"""Lists of points, from a table."""

import re

import numpy as np

from ...base.arrays import Floats
from ...base.errors import InputError, notices
from ...base.units import METRES, length_unit
from ..text import PathLike, quoted, reading
from .table import Table, read_table

AXES = "xyz"
AXIS_WORDS = r"(?:coord(?:inate)?s?|pos(?:ition)?|points?|loc(?:ation)?)"
LETTER_NAME = f"(?:{AXIS_WORDS}[-_ .:]?)?([xyz])(?:[-_ .]?{AXIS_WORDS})?"
PARAVIEW_NAME = "points[:_]([012])"
AXIS_NAME = re.compile(LETTER_NAME + "|" + PARAVIEW_NAME, re.I)
# A word in a title that may be a unit. "m" and "in" are too common to count without one of the cues.
AFTER_CUE = re.compile(r"(?:\bin |\bunits?\W+|[(\[]|[:=] *)(?=(\w+)(?![\w/]))", re.I)
LONE_WORD = re.compile(r"(?<![\w/])(?<![0-9] )(\w+)(?![\w/])")  # so not the "mm" of "a 5 mm gap"
COMMON_WORDS = ("m", "in")


def read_points(path: PathLike, dimension: int, unit: str | None = None) -> Floats:
    """Points (k, d) from the columns x, y and z by name, or else by position.

    Args:
        path: The table's file.
        dimension: That of the mesh.
        unit: The mesh's unit of length, to which the points are converted.
    """
    table = read_table(path, _axis)
    with reading(path):
        columns = _coordinate_columns(table, dimension)
        units = [table.units[column] for column in columns]
        scales = _scales(units, unit)
        if unit and not any(units):
            _warn_of_other_unit(table, unit)
        with np.errstate(over="ignore"):
            points = table.values[:, columns] * scales
        finite = np.isfinite(points).all(axis=1)
        if not finite.all():
            line = table.lines[finite.argmin()]
            raise InputError(f"line {line}: a value is too large.")
    return np.ascontiguousarray(points)


def _warn_of_other_unit(table: Table, mesh_unit: str) -> None:
    """A title such as "Coordinates in m", or a column, may speak of anything, so it is not obeyed."""
    in_titles = AFTER_CUE.findall(table.heading)
    for word in LONE_WORD.findall(table.heading):
        if word.lower() not in COMMON_WORDS:
            in_titles.append(word)
    mentions = dict.fromkeys(in_titles, "a title")
    for word in table.remarks:
        mentions[word] = "a column"
    for word, place in mentions.items():
        unit = length_unit(word)
        if unit and unit != length_unit(mesh_unit):
            notices.warning(
                'taking the points to be in %s, like the mesh, though %s mentions "%s". '
                "If that is their unit, put it in the header, as in x (%s).",
                mesh_unit,
                place,
                word,
                word,
            )
            return


def _axis(name: str) -> str | None:
    match = AXIS_NAME.fullmatch(name)
    if match is None:
        return None
    letter, index = match.groups()
    return letter.lower() if letter else AXES[int(index)]


def _coordinate_columns(table: Table, dimension: int) -> list[int]:
    axes = [_axis(name) for name in table.names]
    if any(axes):
        return _columns_by_name(table, axes, dimension)
    needed = ", ".join(AXES[:dimension])
    count = len(axes)
    zero_z = count == 3 and not table.values[:, 2].any()
    if count != dimension and not zero_z:
        raise InputError(
            f"there are {count} columns of numbers for {dimension} coordinates. "
            f"Start the table with the header {needed}. "
            "With decimal commas, separate the columns with semicolons."
        )
    if any(table.names):
        names = ", ".join(map(quoted, table.names[:dimension]))
        notices.warning("taking the columns %s of the points as %s", names, needed)
    return list(range(dimension))


def _columns_by_name(table: Table, axes: list[str | None], dimension: int) -> list[int]:
    columns = []
    for axis in AXES[:dimension]:
        count = axes.count(axis) or "none"
        if count != 1:
            raise InputError(f'the header needs one column "{axis}", but has {count}.')
        columns.append(axes.index(axis))
    if dimension == 2 and "z" in axes:
        z = table.values[:, axes.index("z")]
        if z.any():
            notices.warning('ignoring the column "z" of the points, as the mesh is 2D')
    return columns


def _known_unit(spelling: str | None) -> str | None:
    if not spelling:
        return None
    unit = length_unit(spelling)
    if unit is None:
        known = ", ".join(METRES)
        raise InputError(f"{quoted(spelling)} is not a known unit of length. Use one of {known}.")
    return unit


def _scales(spellings: list[str], mesh_unit: str | None) -> list[float]:
    """The factor from each column's unit to the mesh's."""
    units = list(map(_known_unit, spellings))
    target = _known_unit(mesh_unit)
    if None in units and set(units) - {None, target}:
        raise InputError("only some coordinates have a unit in the header. Give one to each, or to none.")
    if target:
        return [METRES[unit or target] / METRES[target] for unit in units]
    if len(set(units)) > 1:
        raise InputError(
            "the coordinates differ in their units, and the mesh has none. Use the mesh's lengths."
        )
    if units[0]:
        notices.warning("the points are in %s and the mesh has no unit: taking it to be the same", units[0])
    return [1.0] * len(units)
