"""The one reader of tables of numbers, and lists of points on top of it."""

import csv
import itertools
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.errors import InputError, notices
from ...base.units import METRES, length_unit
from ..text import PathLike, quoted, read_text, reading
from .layout import (
    HEADER_LINES,
    LONGEST_HEADER,
    Header,
    Layout,
    find_header,
    find_layout,
    first_full_row,
    holds_data,
    split_rows,
)
from .numbers import STARTS_NUMERIC, parse_cells

MAX_LINES = 10_000_000  # ten times the largest grid of probes in real use
# No row of the table: empty cells, a rule, Excel's "sep=;", or a comment, which "#N/A" and "#REF!" are not.
SKIPPED = re.compile(r'[-=_+:\s,;|"\x1a]*$|"?sep=.|\s*"?(?:%|//|!|```|#(?!N/?[AV]\b|[A-Z/0]+[!?]))')
TRAILING_COMMENT = re.compile(r"(?<=[0-9])[ \t]+#(?![A-Z/0]+[!?]|N/A).*")
SUMMARY = re.compile(r"\s*(?:(?:grand |sub)?totals?|sum|summe|gesamt|mean|average):?\s*", re.I)
AXIS_WORDS = r"(?:coord(?:inate)?s?|pos(?:ition)?|points?|loc(?:ation)?)"
AXIS_NAME = re.compile(rf"(?:{AXIS_WORDS}[-_ .:]?)?([xyz])(?:[-_ .]?{AXIS_WORDS})?|points[:_]([012])", re.I)


class Table(NamedTuple):
    values: Floats  # (k, c), all finite
    lines: Ints  # (k,) each row's line in the file, from 1
    names: tuple[str, ...]  # (c,) as in the header, or all ""
    units: tuple[str, ...]  # (c,) as in the header, or ""
    heading: str = ""  # the titles, comments and header above the numbers


def read_table(path: PathLike, wanted: Callable[[str], object] = lambda name: False) -> Table:
    """The columns of numbers in a text file, without those of labels or notes.

    If the header has names that are `wanted`, only those columns are read, and the others may hold anything.
    """
    text = read_text(path)
    with reading(path):
        try:
            return _parse(text, wanted)
        except csv.Error as error:
            raise InputError(f"this is not a table ({error}). Save it as CSV.") from None


def _parse(text: str, wanted: Callable[[str], object]) -> Table:
    if text.count("\n") > MAX_LINES:
        raise InputError(f"the table has more than {MAX_LINES:,} lines. Split it.")
    every = (TRAILING_COMMENT.sub("", text) if " #" in text or "\t#" in text else text).split("\n")
    kept = [row.lstrip(" -")[:1].isdigit() or not SKIPPED.match(row) for row in every]
    rows, lines = list(itertools.compress(every, kept)), np.flatnonzero(kept) + 1
    layout = find_layout(rows)
    first = first_full_row(rows, layout)
    above = {line: row for line, row in enumerate(every[: lines[first] - 1], 1) if re.search(r"[^\W_]", row)}
    header = find_header(above, layout, wanted)
    start = int(np.searchsorted(lines, header.line, "right"))
    if not any(map(wanted, header.names)):
        start = next((row for row in range(start, first) if holds_data(rows[row], layout)), first)
    rows, lines = rows[start:], lines[start:]

    columns = _columns(rows, lines, layout, header)
    if any(SUMMARY.fullmatch(cells[-1]) for cells in columns[: layout.numeric[0]]):
        raise InputError(f"line {lines[-1]}: {quoted(rows[-1])} sums up the other rows. Delete it.")
    names, units = (part or ("",) * len(columns) for part in header[:2])
    chosen = [i for i, name in enumerate(names) if wanted(name)]
    chosen = chosen or [i for i, cells in enumerate(columns) if any(map(STARTS_NUMERIC.match, cells))]
    titles = [quoted(names[i]) if names[i] else str(i + 1) for i in chosen]
    values = parse_cells(
        [*itertools.chain.from_iterable(columns[i] for i in chosen)], lines, titles, layout.delimiter
    )
    heading = "\n".join(row[:LONGEST_HEADER] for row in list(above.values())[-HEADER_LINES:])
    return Table(values, lines, tuple(names[i] for i in chosen), tuple(units[i] for i in chosen), heading)


def _columns(rows: list[str], lines: Ints, layout: Layout, header: Header) -> list[list[str]]:
    """The cells of each column. A row may end before its notes, and may go on with empty cells."""
    width = len(header.names) or layout.width
    joined = layout.delimiter.join(rows)
    counts = map(str.count, rows, itertools.repeat(layout.delimiter))
    if layout.delimiter != " " and '"' not in joined and set(counts) == {width - 1}:
        flat = joined.split(layout.delimiter)
    else:
        flat = []
        for row, cells in enumerate(split_rows(rows, layout.delimiter)):
            if len(cells) != width:
                if len(cells) <= layout.numeric[-1] or "".join(cells[width:]).strip():
                    raise _width_error(lines[row], rows[row], len(cells) > width, layout, header)
                cells = (cells + [""] * width)[:width]
            flat += cells
    if len(flat) < width * len(rows):
        line = next((line for line, row in zip(lines, rows) if row.count('"') % 2), lines[0])
        raise InputError(f"line {line}: a quotation mark is not closed. Keep each row on one line.")
    return [flat[column::width] for column in range(width)]


def _width_error(line: int, row: str, too_many: bool, layout: Layout, header: Header) -> InputError:
    others = f"the header in line {header.line} has" if header.line else "the other rows have"
    remedy = "Correct it, or start it with # if it is a comment."
    if too_many and layout.delimiter == ",":
        remedy = "If the numbers have decimal commas, separate the columns with semicolons."
    return InputError(
        f"line {line}: {quoted(row)} has too {'many' if too_many else 'few'} values; "
        f"{others} {len(header.names) or layout.width} columns. {remedy}"
    )


def read_points(path: PathLike, dimension: int, unit: str | None = None) -> Floats:
    """Points (k, d) in the mesh's `unit`, from columns x, y and z by name, or else by position."""
    table = read_table(path, _axis)
    with reading(path):
        columns = _coordinate_columns(table, dimension)
        scales = _scales([table.units[column] for column in columns], unit)
        if unit and not any(table.units[column] for column in columns):
            _warn_of_other_unit(table.heading, unit)
        with np.errstate(over="ignore"):
            points = table.values[:, columns] * scales
        if not np.isfinite(points).all():
            raise InputError(
                f"line {table.lines[np.isfinite(points).all(axis=1).argmin()]}: a value is too large."
            )
    return np.ascontiguousarray(points)


def _warn_of_other_unit(heading: str, mesh_unit: str) -> None:
    """As in "Coordinates in m" or "Length unit: cm". A title may speak of anything, so it is not obeyed."""
    for word in re.findall(r"(?:\bin |\bunits?\W+|[(\[])(?=(\w+)(?![\w/]))", heading, re.I):
        if length_unit(word) not in (None, length_unit(mesh_unit)):
            notices.warning(
                'taking the points to be in %s, like the mesh, though a title mentions "%s". '
                "If that is their unit, put it in the header, as in x (%s).",
                *(mesh_unit, word, word),
            )
            return


def _axis(name: str) -> str | None:
    match = AXIS_NAME.fullmatch(name)
    return match and (match[1].lower() if match[1] else "xyz"[int(match[2])])


def _coordinate_columns(table: Table, dimension: int) -> list[int]:
    axes, needed = [_axis(name) for name in table.names], "xyz"[:dimension]
    remedy = f"Start the table with the header {', '.join(needed)}."
    if any(axes):
        for axis in needed:
            if axes.count(axis) != 1:
                raise InputError(
                    f'the header needs one column "{axis}", but has {axes.count(axis) or "none"}.'
                )
        if dimension == 2 and "z" in axes and table.values[:, axes.index("z")].any():
            notices.warning('ignoring the column "z" of the points, as the mesh is 2D')
        return [axes.index(axis) for axis in needed]
    plane = dimension == 2 and len(axes) == 3 and not table.values[:, 2].any()
    if len(axes) != dimension and not plane:
        raise InputError(
            f"there are {len(axes)} columns of numbers for {dimension} coordinates. {remedy} "
            "With decimal commas, separate the columns with semicolons."
        )
    if any(table.names):
        names = ", ".join(map(quoted, table.names[:dimension]))
        notices.warning("taking the columns %s of the points as %s", names, ", ".join(needed))
    return list(range(dimension))


def _scales(spellings: list[str], mesh_unit: str | None) -> list[float]:
    """The factor from each column's unit to the mesh's."""
    known = ", ".join(METRES)
    for spelling in filter(None, [*spellings, mesh_unit]):
        if length_unit(spelling) is None:
            raise InputError(f"{quoted(spelling)} is not a known unit of length. Use one of {known}.")
    units, target = [length_unit(spelling) for spelling in spellings], length_unit(mesh_unit or "")
    if None in units and set(units) - {None, target}:
        raise InputError("only some coordinates have a unit in the header. Give one to each, or to none.")
    if target is None and len(set(units)) > 1:
        raise InputError(
            "the coordinates differ in their units, and the mesh has none. Use the mesh's lengths."
        )
    if target is None and units[0]:
        notices.warning("the points are in %s and the mesh has no unit: taking it to be the same", units[0])
    return [METRES[unit] / METRES[target] if unit and target else 1.0 for unit in units]
