"""Where a table's delimiter and first row of numbers are."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from ...base.errors import InputError
from .numbers import STARTS_NUMERIC, looks_numeric

SPACES = " "  # as a delimiter, any run of white space
DELIMITERS = (";", "|", "\t", ",", SPACES)
SAMPLE_ROWS = 50  # the layout is judged from so many rows at the end


class Layout(NamedTuple):
    delimiter: str
    numeric: tuple[int, ...]  # the columns that hold numbers in a usual row
    width: int  # of the usual row, without empty cells at its end


def split_rows(rows: list[str], delimiter: str) -> Iterator[list[str]]:
    """One list of cells for each row, unless a quotation mark is left open."""
    if '"' not in "".join(rows):
        separator = None if delimiter == SPACES else delimiter
        return (row.split(separator) for row in rows)
    if delimiter == SPACES:
        rows = [" ".join(row.split()) for row in rows]
    return csv.reader(rows, delimiter=delimiter, skipinitialspace=True)


def cells_of(row: str, delimiter: str) -> list[str]:
    padded = next(split_rows([row], delimiter))
    cells = [cell.strip() for cell in padded]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def find_layout(rows: list[str]) -> Layout:
    """The first delimiter that gives two numbers in most rows, but never a comma inside numbers."""
    last_rows = rows[-SAMPLE_ROWS:]
    sample = [row for row in last_rows if re.search("[0-9]", row)]
    layouts = {}
    row_counts = {}
    for delimiter in DELIMITERS:
        found = _layouts_of(sample, delimiter)
        if found:
            layouts[delimiter] = max(found, key=found.__getitem__)
            row_counts[delimiter] = found.total()
    if not layouts:
        raise InputError(
            "the table is empty, or has no row with two numbers. Separate the columns with commas, "
            "semicolons, tabs or spaces, and put units in the header."
        )
    delimiter = max(row_counts, key=row_counts.__getitem__)
    best = layouts[delimiter]
    if delimiter == "," and row_counts.get(SPACES) == row_counts[","]:
        spaced = layouts[SPACES]
        needed = min(spaced.width, len(best.numeric))
        if len(spaced.numeric) >= needed:
            return spaced
    return best


def _layouts_of(rows: list[str], delimiter: str) -> Counter[Layout]:
    """How often each layout with two or more numbers occurs, from the last row to the first."""
    found: Counter[Layout] = Counter()
    for row in reversed(rows):
        cells = cells_of(row, delimiter)
        numeric = _numeric(cells)
        if len(numeric) >= 2:
            layout = Layout(delimiter, numeric, len(cells))
            found[layout] += 1
    return found


def _numeric(cells: list[str]) -> tuple[int, ...]:
    return tuple(column for column, cell in enumerate(cells) if looks_numeric(cell))


def is_full(row: str, layout: Layout) -> bool:
    """Whether a row has numbers in all the usual columns."""
    cells = cells_of(row, layout.delimiter)
    return set(layout.numeric).issubset(_numeric(cells))


def holds_data(row: str, layout: Layout) -> bool:
    """Whether a row above the first full one is a faulty row of numbers rather than a title."""
    cells = cells_of(row, layout.delimiter)
    numeric = _numeric(cells)
    if set(numeric).isdisjoint(layout.numeric):
        if len(cells) <= layout.numeric[-1]:
            return False
        return all(STARTS_NUMERIC.match(cells[column]) for column in layout.numeric)
    mostly_numbers = 2 * len(numeric) >= len(cells)
    return mostly_numbers or len(cells) <= layout.width
