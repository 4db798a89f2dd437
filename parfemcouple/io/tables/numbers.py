"""Numbers as people and spreadsheets write them. One decimal mark holds for a whole table."""

import math
import re

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.errors import InputError
from ..text import quoted

# Marks that only ever separate thousands
SPACERS = " '\N{RIGHT SINGLE QUOTATION MARK}\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}"
MINUS_SIGNS = "\N{MINUS SIGN}\N{EN DASH}"
SIGN = f"[-+{MINUS_SIGNS}]?"
DIGITS = rf"[0-9]+(?:[.,{SPACERS}][0-9]{{3}})*(?:[.,][0-9]+|\.)?|[.,][0-9]+"
EXPONENT = f"[ed]{SIGN}[0-9]+"
DECIMAL = f"(?:{DIGITS})(?:{EXPONENT})?"
LOOKS_NUMERIC = re.compile(f"{SIGN}(?:nan|inf|{DECIMAL})", re.I)
STARTS_NUMERIC = re.compile(rf"\s*{SIGN}[.,]?[0-9]")
PLAIN = str.maketrans(MINUS_SIGNS + "dD", "--ee")
OTHER_MARK = {".": ",", ",": "."}
NO_SEPARATORS = "Save the table with one decimal mark and without thousands separators."


def looks_numeric(cell: str) -> bool:
    return LOOKS_NUMERIC.fullmatch(cell.strip()) is not None


def parse_cells(cells: list[str], lines: Ints, titles: list[str], delimiter: str) -> Floats:
    """The finite values (k, c) of cells that are listed column by column. `titles` name the columns."""
    text = "\n".join(cells)
    mark = _decimal_mark(text, lines, delimiter)
    values = _parse_quickly(cells, text, mark)
    if values is None:
        values = _parse_slowly(cells, mark)
    columns = values.reshape(len(titles), len(lines))
    table = np.ascontiguousarray(columns.T)
    finite = np.isfinite(table)
    if finite.all():
        return table
    row, column = np.argwhere(~finite)[0]
    cell = cells[column * len(lines) + row].strip()
    cause = "is empty"
    if cell:
        cause = f"holds {quoted(cell)}, which is not a finite number"
    line = lines[row]
    title = titles[column]
    raise InputError(f"line {line}: column {title} {cause}. Correct it, or delete the row.")


def _parse_quickly(cells: list[str], text: str, mark: str) -> Floats | None:
    """Plain numbers only. `text` has the cells one to a line."""
    if "_" in text:
        return None
    if mark == ",":
        if "." in text:
            return None
        cells = text.replace(",", ".").split("\n")
    try:
        return np.fromiter(map(float, cells), float, len(cells))
    except ValueError:
        return None


def _parse_slowly(cells: list[str], mark: str) -> Floats:
    """With thousands separators, typographic minus signs and Fortran's exponents. NaN for no number."""
    other_mark = OTHER_MARK[mark]
    separators = SPACERS + other_mark
    fraction = f"(?:[{mark}][0-9]*)?"
    grouped = re.compile(_in_thousands(separators) + fraction)
    ungroup = str.maketrans("", "", separators)

    def value(cell: str) -> float:
        cell = cell.strip().translate(PLAIN)
        if grouped.fullmatch(cell):
            cell = cell.translate(ungroup)
        elif "_" in cell or other_mark in cell:
            return math.nan
        try:
            return float(cell.replace(",", "."))
        except ValueError:
            return math.nan

    return np.fromiter(map(value, cells), float, len(cells))


def _in_thousands(separators: str) -> str:
    """The pattern of a whole number whose thousands are separated."""
    return SIGN + "[1-9][0-9]{0,2}(?:[" + separators + "][0-9]{3})+"


def _decimal_mark(text: str, lines: Ints, delimiter: str) -> str:
    """Decide between "." and "," from cells that are one to a line, or refuse to guess."""
    point = _first_use(".", text)
    comma = _first_use(",", text)
    if point and comma:
        if mark := _mark_beside_thousands(text):
            return mark
        with_comma = _place(comma, lines)
        with_point = _place(point, lines)
        raise InputError(f"{with_comma} has a comma, but {with_point} has a point. {NO_SEPARATORS}")
    first = comma or point
    mark = "," if comma else "."
    usual = "," if delimiter == ";" else "."
    if first and mark != usual and _may_all_be_thousands(text, mark):
        raise InputError(
            f'{_place(first, lines)} is ambiguous, as "{mark}" may be a decimal mark or separate thousands. '
            f'Write decimals with "{usual}", and no thousands separators.'
        )
    return mark


def _first_use(mark: str, text: str) -> re.Match[str] | None:
    if mark not in text:  # which is much quicker to find out
        return None
    return re.search(f"[{mark}](?=[0-9])", text)


def _mark_beside_thousands(text: str) -> str | None:
    """The decimal mark, as the first number with two marks shows it."""
    number = re.search(r"[.,][0-9]{3}[.,][0-9].*", text)
    if number is None:
        return None
    first, *_, last = re.findall(r"[.,]", number[0])
    return OTHER_MARK[first] if first == last else last


def _place(match: re.Match[str], lines: Ints) -> str:
    """The line and the cell in which something was found."""
    text = match.string
    start = text.rfind("\n", 0, match.start()) + 1
    cell, _, _ = text[start:].partition("\n")
    row = text.count("\n", 0, start) % len(lines)
    shown = quoted(cell.strip())
    return f"line {lines[row]}: {shown}"


def _may_all_be_thousands(text: str, mark: str) -> bool:
    grouped = re.compile(_in_thousands(mark))
    for match in re.finditer(r".+", text):
        cell = match[0].strip()
        if mark in cell and not grouped.fullmatch(cell):
            return False
    return True
