"""The names and units of a table's columns."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

from ...base.errors import notices
from ...base.units import length_unit
from .layout import SPACES, Layout, cells_of
from .numbers import looks_numeric

Wanted: TypeAlias = Callable[[str], object]  # true for the name of a column that is to be read

HEADER_LINES = 100  # the header is sought among so many lines above the numbers
LONGEST_HEADER = 10_000  # characters; a longer line is prose
COMMENT_MARK = re.compile(r'^\s*"?(?:#+|%+|//+|!)')
# Units that are recognised without brackets, besides the lengths that can be converted
OTHER_UNITS = re.compile(
    r"km|dm|pm|ft|feet|mils?|deg|rad|[mk]?(?:t|g|oe|at?/[cm]?m)|wb/m2|tesla|gauss|oersted", re.I
)
BRACKETED = re.compile(r"[(\[{<]([^(\[{<]*)[)\]}>]$")
SPACED_NAME = re.compile(r'"([^"]*)"|(\S*?[(\[][^)\]]*[)\]]|\S+(?:\s+(?:[(\[][^)\]]*[)\]]|(?:in|/)\s+\S+))?)')
BEFORE_UNIT = re.compile(r" in |[_ /,-]")


class Header(NamedTuple):
    names: tuple[str, ...] = ()
    units: tuple[str, ...] = ()
    line: int = 0  # its last; 0 where there is no header

    def has(self, wanted: Wanted) -> bool:
        return any(map(wanted, self.names))


def find_header(above: dict[int, str], layout: Layout, wanted: Wanted) -> Header:
    """Choose among the lines above the numbers: one with wanted names, no comment, and the lowest."""

    def merit(header: Header) -> tuple[bool, bool, int]:
        is_comment = COMMENT_MARK.match(above[header.line])
        return header.has(wanted), not is_comment, header.line

    candidates = _candidates(above, layout, wanted)
    if candidates:
        return max(candidates, key=merit)
    titles = []
    for line, row in above.items():
        if not COMMENT_MARK.match(row):
            titles.append(line)
    if titles:
        line = titles[-1]
        cells = cells_of(above[line], layout.delimiter)
        if len(cells) > 1:
            notices.warning("line %d is not taken as the header, as it has no name for each column", line)
    return Header()


def _candidates(above: dict[int, str], layout: Layout, wanted: Wanted) -> list[Header]:
    found: list[Header] = []
    for line in list(above)[-HEADER_LINES:]:
        row = above[line][:LONGEST_HEADER]
        uncommented = COMMENT_MARK.sub("", row)
        text = unicodedata.normalize("NFKC", uncommented)
        units = cells_of(text, layout.delimiter)
        below_header = found and found[-1].line == line - 1
        if below_header and all(map(_is_unit, units)):
            header = found.pop()
            found.append(_with_units(header, units, line, layout))
        elif cells := _header_cells(text, layout, wanted):
            names, own_units = zip(*map(_name_and_unit, cells))
            found.append(Header(names, own_units, line))
    return found


def _with_units(header: Header, cells: list[str], line: int, layout: Layout) -> Header:
    """Add a row of units. Between spaces, it can only leave out those of the columns of labels."""
    units = list(header.units)
    columns: Sequence[int] = range(len(units))
    if layout.delimiter == SPACES and len(cells) < len(units):
        columns = layout.numeric
    for column, cell in zip(columns, cells):
        unit = cell.strip("()[]{}<> -")
        if unit and column < len(units):
            units[column] = unit
    return Header(header.names, tuple(units), line)


def _header_cells(text: str, layout: Layout, wanted: Wanted) -> list[str] | None:
    """A line as one name for each column. People type it with another delimiter too."""
    own = []
    if layout.delimiter != SPACES:
        own.append(cells_of(text, layout.delimiter))
    splits = own + _other_splits(text)
    fitting = [cells for cells in splits if _fits(cells, layout)]
    in_order = own + fitting + splits
    named = [cells for cells in in_order if _is_named(cells, wanted)]
    covering = [cells for cells in own if _covers(cells, layout)]
    choices = named + covering + fitting
    if not choices:
        return None
    cells = choices[0]
    if any(map(looks_numeric, cells[: layout.width])):
        return None
    return cells


def _other_splits(text: str) -> list[list[str]]:
    splits = [cells_of(text, delimiter) for delimiter in ";\t,"]
    at_spaces = ["".join(name) for name in SPACED_NAME.findall(text)]
    at_wide_gaps = re.split(r"\s{2,}", text.strip())
    return [*splits, at_spaces, at_wide_gaps]


def _fits(cells: list[str], layout: Layout) -> bool:
    filled = sum(map(bool, cells))
    return len(cells) == layout.width and filled > 1


def _covers(cells: list[str], layout: Layout) -> bool:
    """Whether every column of numbers has a name."""
    if len(cells) < layout.width:
        return False
    return all(cells[column] for column in layout.numeric)


def _is_named(cells: list[str], wanted: Wanted) -> bool:
    names = []
    for cell in cells:
        name, _ = _name_and_unit(cell)
        if wanted(name):
            names.append(name)
    return len(names) > 1


def _is_unit(cell: str) -> bool:
    if cell in ("", "-") or BRACKETED.match(cell):
        return True
    return bool(length_unit(cell) or OTHER_UNITS.fullmatch(cell))


def _name_and_unit(cell: str) -> tuple[str, str]:
    """Such as "x (mm)", "x [mm]", "x in mm", "x / mm" or "x_mm"."""
    if bracketed := BRACKETED.search(cell):
        name = cell[: bracketed.start()].strip(" _/")
        unit = bracketed[1].strip().removeprefix("in ")
        if not name:
            return unit, ""
        return name, "" if unit == "-" else unit
    for separator in BEFORE_UNIT.finditer(cell):
        start, end = separator.span()
        name = cell[:start].strip(" _/,")
        unit = cell[end:].strip()
        if name and unit.strip("-") and _is_unit(unit):
            return name, unit
    return cell, ""
