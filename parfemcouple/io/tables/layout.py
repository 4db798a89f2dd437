"""Where a table's delimiter, header and first row of numbers are."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

from ...base.errors import InputError, notices
from ...base.units import length_unit
from .numbers import STARTS_NUMERIC, looks_numeric

DELIMITERS = (";", "|", "\t", ",", " ")  # a space stands for any run of white space
SAMPLE_ROWS = 50  # the layout is judged from so many rows at the end
HEADER_LINES = 100  # and the header is sought among so many lines above the numbers
LONGEST_HEADER = 10_000  # characters; a longer line is prose
COMMENT_MARK = re.compile(r'^\s*"?(?:#+|%+|//+|!)')
# Units that are recognised without brackets, besides the lengths that can be converted
OTHER_UNITS = re.compile(
    r"km|dm|pm|ft|feet|mils?|deg|rad|[mk]?(?:t|g|oe|at?/[cm]?m)|wb/m2|tesla|gauss|oersted", re.I
)
BRACKETED = re.compile(r"[(\[{<]([^(\[{<]*)[)\]}>]$")
SPACED_NAME = re.compile(r'"([^"]*)"|(\S*?[(\[][^)\]]*[)\]]|\S+(?:\s+(?:[(\[][^)\]]*[)\]]|(?:in|/)\s+\S+))?)')


class Layout(NamedTuple):
    delimiter: str
    numeric: tuple[int, ...]  # the columns that hold numbers in a usual row
    width: int  # of the usual row, without empty cells at its end


class Header(NamedTuple):
    names: tuple[str, ...] = ()
    units: tuple[str, ...] = ()
    line: int = 0  # its last; 0 where there is no header


def split_rows(rows: list[str], delimiter: str) -> Iterator[list[str]]:
    """One list of cells for each row, unless a quotation mark is left open."""
    if '"' not in "".join(rows):
        return (row.split(delimiter if delimiter != " " else None) for row in rows)
    spaced = (" ".join(row.split()) for row in rows)
    return csv.reader(spaced if delimiter == " " else rows, delimiter=delimiter, skipinitialspace=True)


def cells_of(row: str, delimiter: str) -> list[str]:
    cells = [cell.strip() for cell in next(split_rows([row], delimiter))]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def find_layout(rows: list[str]) -> Layout:
    """The first delimiter that gives two numbers in most rows, but never a comma inside numbers."""
    sample = [row for row in rows[-SAMPLE_ROWS:] if re.search("[0-9]", row)]
    layouts = {}
    for delimiter in DELIMITERS:
        split = (cells_of(row, delimiter) for row in sample)
        shapes = [Layout(delimiter, _numeric(cells), len(cells)) for cells in split]
        if usual := Counter(shape for shape in reversed(shapes) if len(shape.numeric) >= 2):
            layouts[delimiter] = usual.total(), usual.most_common(1)[0][0]
    if not layouts:
        raise InputError(
            "the table is empty, or has no row with two numbers. Separate the columns with commas, "
            "semicolons, tabs or spaces, and put units in the header."
        )
    count, best = max(layouts.values(), key=lambda entry: entry[0])
    if best.delimiter == "," and " " in layouts and layouts[" "][0] == count:
        spaced = layouts[" "][1]
        return spaced if len(spaced.numeric) >= min(spaced.width, len(best.numeric)) else best
    return best


def _numeric(cells: list[str]) -> tuple[int, ...]:
    return tuple(column for column, cell in enumerate(cells) if looks_numeric(cell))


def first_full_row(rows: list[str], layout: Layout) -> int:
    """The first row with numbers in all the usual columns."""
    full = (set(layout.numeric) <= set(_numeric(cells_of(row, layout.delimiter))) for row in rows)
    return next(row for row, is_full in enumerate(full) if is_full)


def holds_data(row: str, layout: Layout) -> bool:
    """Whether a row above the first full one is a faulty row of numbers rather than a title."""
    cells = cells_of(row, layout.delimiter)
    found = [column for column in layout.numeric if column < len(cells) and looks_numeric(cells[column])]
    if not found:
        return all(column < len(cells) and STARTS_NUMERIC.match(cells[column]) for column in layout.numeric)
    return len(cells) <= layout.width or 2 * len(_numeric(cells)) >= len(cells)


def find_header(above: dict[int, str], layout: Layout, wanted: Callable[[str], object]) -> Header:
    """Choose among the lines above the numbers: one with wanted names, no comment, and the lowest."""
    found: list[Header] = []
    for line, row in list(above.items())[-HEADER_LINES:]:
        text = unicodedata.normalize("NFKC", COMMENT_MARK.sub("", row[:LONGEST_HEADER]))
        units = cells_of(text, layout.delimiter)
        if found and found[-1].line == line - 1 and all(map(_is_unit, units)):
            found[-1] = _with_units(found[-1], units, line, layout)
        elif cells := _header_cells(text, layout, wanted):
            names, own_units = zip(*map(_name_and_unit, cells))
            found.append(Header(names, own_units, line))
    if found:
        return max(
            found, key=lambda h: (any(map(wanted, h.names)), not COMMENT_MARK.match(above[h.line]), h.line)
        )
    titles = [line for line, row in above.items() if not COMMENT_MARK.match(row)]
    if titles and len(cells_of(above[titles[-1]], layout.delimiter)) > 1:
        notices.warning("line %d is not taken as the header, as it has no name for each column", titles[-1])
    return Header()


def _with_units(header: Header, cells: list[str], line: int, layout: Layout) -> Header:
    """Add a row of units. Between spaces, it can only leave out those of the columns of labels."""
    spaced = layout.delimiter == " " and len(cells) < len(header.names)
    units = list(header.units)
    for column, cell in zip(layout.numeric if spaced else range(len(units)), cells):
        if column < len(units):
            units[column] = cell.strip("()[]{}<> -") or units[column]
    return Header(header.names, tuple(units), line)


def _header_cells(text: str, layout: Layout, wanted: Callable[[str], object]) -> list[str] | None:
    """A line as one name for each column. People type it with another delimiter too."""

    def is_named(cells: list[str]) -> bool:
        return sum(bool(wanted(_name_and_unit(cell)[0])) for cell in cells) > 1

    splits = [
        cells_of(text, delimiter) for delimiter in (layout.delimiter, ";", "\t", ",") if delimiter != " "
    ]
    own = splits[:1] if layout.delimiter != " " else []
    splits += [["".join(name) for name in SPACED_NAME.findall(text)], re.split(r"\s{2,}", text.strip())]
    fitting = [cells for cells in splits if len(cells) == layout.width and sum(map(bool, cells)) > 1]
    choices = [
        *filter(is_named, own + fitting + splits),
        *(cells for cells in own if len(cells) >= layout.width and all(cells[i] for i in layout.numeric)),
        *fitting,
    ]
    return choices[0] if choices and not any(map(looks_numeric, choices[0][: layout.width])) else None


def _is_unit(cell: str) -> bool:
    return cell in ("", "-") or bool(
        BRACKETED.match(cell) or length_unit(cell) or OTHER_UNITS.fullmatch(cell)
    )


def _name_and_unit(cell: str) -> tuple[str, str]:
    """Such as "x (mm)", "x [mm]", "x in mm", "x / mm" or "x_mm"."""
    if bracketed := BRACKETED.search(cell):
        name, unit = cell[: bracketed.start()].strip(" _/"), bracketed[1].strip().removeprefix("in ")
        return (name, "" if unit == "-" else unit) if name else (unit, "")
    for separator in re.finditer(r" in |[_ /,-]", cell):
        name, unit = cell[: separator.start()].strip(" _/,"), cell[separator.end() :].strip()
        if name and unit.strip("-") and _is_unit(unit):
            return name, unit
    return cell, ""
