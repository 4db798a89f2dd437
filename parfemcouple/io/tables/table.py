"""The one reader of tables of numbers."""

import csv
import itertools
import re
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.errors import InputError, notices
from ..text import PathLike, quoted, read_text, reading
from .header import HEADER_LINES, LONGEST_HEADER, Header, Wanted, find_header
from .layout import SPACES, Layout, cells_of, find_layout, holds_data, is_full, split_rows
from .numbers import STARTS_NUMERIC, parse_cells

MAX_LINES = 10_000_000  # ten times the largest grid of probes in real use
# No row of the table: empty cells, a rule, Excel's "sep=;", or a comment, which "#N/A" and "#REF!" are not.
SKIPPED = re.compile(r'[-=_+:\s,;|"\x1a]*$|"?sep=.|\s*"?(?:%|//|!|```|#(?!N/?[AV]\b|[A-Z/0]+[!?]))')
TRAILING_COMMENT = re.compile(r"(?<=[0-9])[ \t]+#(?![A-Z/0]+[!?]|N/A).*")
SUMMARY = re.compile(r"\s*(?:(?:grand |sub)?totals?|sum|summe|gesamt|mean|average):?\s*", re.I)
NUMBER_LABEL = re.compile(r'\s*"?#')
HAS_TEXT = re.compile(r"[^\W_]")
MOST_REMARKS = 20  # different ones in a column; more are labels


class Table(NamedTuple):
    values: Floats  # (k, c), all finite
    lines: Ints  # (k,) each row's line in the file, from 1
    names: tuple[str, ...]  # (c,) as in the header, or all ""
    units: tuple[str, ...]  # (c,) as in the header, or ""
    heading: str = ""  # the titles, comments and header above the numbers
    remarks: tuple[str, ...] = ()  # the texts in the other columns, of those that have but a few


class Rows(NamedTuple):
    texts: list[str]
    lines: Ints  # (k,) in the file, from 1


def read_table(path: PathLike, wanted: Wanted = lambda name: False) -> Table:
    """The columns of numbers in a text file, without those of labels or notes.

    Args:
        path: The file.
        wanted: Tells the names of the columns to read. If the header has such names,
            the other columns may hold anything.
    """
    text = read_text(path)
    with reading(path):
        try:
            return _parse(text, wanted)
        except csv.Error as error:
            raise InputError(f"this is not a table ({error}). Save it as CSV.") from None


def _parse(text: str, wanted: Wanted) -> Table:
    all_lines = _lines_of(text)
    rows = _without_comments(all_lines)
    layout = find_layout(rows.texts)
    first_full = 0
    while not is_full(rows.texts[first_full], layout):
        first_full += 1
    above = {}
    for line in range(1, rows.lines[first_full]):
        if HAS_TEXT.search(all_lines[line - 1]):
            above[line] = all_lines[line - 1]
    header = find_header(above, layout, wanted)

    start = int(np.searchsorted(rows.lines, header.line, "right"))
    if not header.has(wanted):
        while start < first_full and not holds_data(rows.texts[start], layout):
            start += 1
    texts = rows.texts[start:]
    lines = rows.lines[start:]
    rows = Rows(texts, lines)
    if "#" in text:
        _warn_of_labelled_rows(all_lines, rows, layout)
    titles = list(above.values())[-HEADER_LINES:]
    heading = "\n".join(title[:LONGEST_HEADER] for title in titles)
    return _table(rows, layout, header, wanted)._replace(heading=heading)


def _lines_of(text: str) -> list[str]:
    if text.count("\n") > MAX_LINES:
        raise InputError(f"the table has more than {MAX_LINES:,} lines. Split it.")
    if " #" in text or "\t#" in text:
        text = TRAILING_COMMENT.sub("", text)
    return text.split("\n")


def _without_comments(all_lines: list[str]) -> Rows:
    kept = []
    for row in all_lines:
        first_sign = row.lstrip(" -")[:1]  # a digit spares the slower test
        kept.append(first_sign.isdigit() or not SKIPPED.match(row))
    texts = list(itertools.compress(all_lines, kept))
    lines = np.flatnonzero(kept) + 1
    if texts and texts[-1].strip().lower() == "end":  # as Elmer closes a table
        return Rows(texts[:-1], lines[:-1])
    return Rows(texts, lines)


def _warn_of_labelled_rows(all_lines: list[str], rows: Rows, layout: Layout) -> None:
    """In a column of labels, "#1" may be a label rather than the start of a comment."""
    if layout.numeric[0] == 0:
        return
    kept = set(rows.lines.tolist())
    skipped = []
    for line, row in enumerate(all_lines, 1):
        if line in kept or not NUMBER_LABEL.match(row):
            continue
        cells = cells_of(row, layout.delimiter)
        if len(cells) <= layout.width and is_full(row, layout):
            skipped.append(line)
    if skipped:
        notices.warning(
            'skipping the rows that start with "#" as comments (%d, from line %d on). '
            'If those are labels, remove the "#"; if they are comments, start them with "%%".',
            len(skipped),
            skipped[0],
        )


def _table(rows: Rows, layout: Layout, header: Header, wanted: Wanted) -> Table:
    columns = _columns(rows, layout, header)
    _refuse_summary(rows, columns[: layout.numeric[0]])
    blank = ("",) * len(columns)
    names = header.names or blank
    units = header.units or blank
    every = range(len(columns))
    chosen = [column for column in every if wanted(names[column])]
    if not chosen:
        chosen = [column for column in every if _has_numbers(columns[column])]

    cells = []
    titles = []
    remarks = []
    for column, own_cells in enumerate(columns):
        name = names[column]
        if column in chosen:
            cells += own_cells
            titles.append(quoted(name) if name else str(column + 1))
        elif column not in layout.numeric:
            remarks += _remarks(own_cells)
    return Table(
        values=parse_cells(cells, rows.lines, titles, layout.delimiter),
        lines=rows.lines,
        names=tuple(names[column] for column in chosen),
        units=tuple(units[column] for column in chosen),
        remarks=tuple(remarks),
    )


def _has_numbers(cells: list[str]) -> bool:
    return any(map(STARTS_NUMERIC.match, cells))


def _remarks(cells: list[str]) -> list[str]:
    different = dict.fromkeys(cells)
    if len(different) > MOST_REMARKS:
        return []
    return [cell.strip() for cell in different]


def _refuse_summary(rows: Rows, label_columns: list[list[str]]) -> None:
    for labels in label_columns:
        if SUMMARY.fullmatch(labels[-1]):
            line = rows.lines[-1]
            row = quoted(rows.texts[-1])
            raise InputError(f"line {line}: {row} sums up the other rows. Delete it.")


def _columns(rows: Rows, layout: Layout, header: Header) -> list[list[str]]:
    """The cells of each column."""
    width = len(header.names) or layout.width
    delimiter = layout.delimiter
    joined = delimiter.join(rows.texts)
    counts = map(str.count, rows.texts, itertools.repeat(delimiter))
    is_plain = delimiter != SPACES and '"' not in joined
    if is_plain and set(counts) == {width - 1}:
        cells = joined.split(delimiter)
    else:
        cells = _cells_row_by_row(rows, width, layout, header)
    if len(cells) < width * len(rows.texts):
        is_open = [row.count('"') % 2 for row in rows.texts]
        line = rows.lines[np.argmax(is_open)]
        raise InputError(f"line {line}: a quotation mark is not closed. Keep each row on one line.")
    return [cells[column::width] for column in range(width)]


def _cells_row_by_row(rows: Rows, width: int, layout: Layout, header: Header) -> list[str]:
    """A row may end before its notes, and may go on with empty cells."""
    all_cells = []
    for row, cells in enumerate(split_rows(rows.texts, layout.delimiter)):
        if len(cells) != width:
            too_few = len(cells) <= layout.numeric[-1]
            surplus = "".join(cells[width:]).strip()
            if too_few or surplus:
                line = rows.lines[row]
                shown = quoted(rows.texts[row])
                place = f"line {line}: {shown}"
                raise _width_error(place, len(cells) > width, layout, header)
            padded = cells + [""] * width
            cells = padded[:width]
        all_cells += cells
    return all_cells


def _width_error(place: str, too_many: bool, layout: Layout, header: Header) -> InputError:
    others = "the other rows have"
    if header.line:
        others = f"the header in line {header.line} has"
    remedy = "Correct it, or start it with # if it is a comment."
    if too_many and layout.delimiter == ",":
        remedy = "If the numbers have decimal commas, separate the columns with semicolons."
    amount = "many" if too_many else "few"
    width = len(header.names) or layout.width
    return InputError(f"{place} has too {amount} values; {others} {width} columns. {remedy}")
