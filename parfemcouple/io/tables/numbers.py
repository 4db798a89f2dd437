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
LOOKS_NUMERIC = re.compile(
    rf"[-+{MINUS_SIGNS}]?(?:nan|inf|(?:[0-9]+(?:[.,{SPACERS}][0-9]{{3}})*(?:[.,][0-9]+|\.)?|[.,][0-9]+)"
    rf"(?:[ed][-+{MINUS_SIGNS}]?[0-9]+)?)",
    re.IGNORECASE,
)
STARTS_NUMERIC = re.compile(rf"\s*[-+{MINUS_SIGNS}]?[.,]?[0-9]")
PLAIN = str.maketrans(dict.fromkeys(MINUS_SIGNS, "-") | dict.fromkeys("dD", "e"))
NO_SEPARATORS = "Save the table with one decimal mark and without thousands separators."


def looks_numeric(cell: str) -> bool:
    return LOOKS_NUMERIC.fullmatch(cell.strip()) is not None


def parse_cells(cells: list[str], lines: Ints, titles: list[str], delimiter: str) -> Floats:
    """The finite values (k, c) of cells that are listed column by column. `titles` name the columns."""
    text = "\n".join(cells)
    mark = _decimal_mark(text, lines, delimiter)
    try:
        plain = text.replace(",", ".").split("\n") if mark == "," else cells
        values = np.fromiter(map(float, plain), float, len(cells))
    except ValueError:
        values = None
    if values is None or "_" in text or (mark == "," and "." in text):
        values = _parse_slowly(cells, mark)
    values = np.ascontiguousarray(values.reshape(len(titles), len(lines)).T)
    if not np.isfinite(values).all():
        row, column = np.argwhere(~np.isfinite(values))[0]
        cell = cells[column * len(lines) + row].strip()
        cause = f"holds {quoted(cell)}, which is not a finite number" if cell else "is empty"
        raise InputError(
            f"line {lines[row]}: column {titles[column]} {cause}. Correct it, or delete the row."
        )
    return values


def _parse_slowly(cells: list[str], mark: str) -> Floats:
    """With thousands separators, typographic minus signs and Fortran's exponents. NaN for no number."""
    separators = SPACERS + ("." if mark == "," else ",")
    grouped = re.compile(rf"[-+]?[1-9][0-9]{{0,2}}(?:[{separators}][0-9]{{3}})+(?:[{mark}][0-9]*)?")
    ungroup = str.maketrans("", "", separators)

    def value(cell: str) -> float:
        cell = cell.strip().translate(PLAIN)
        if grouped.fullmatch(cell):
            cell = cell.translate(ungroup)
        elif "_" in cell or separators[-1] in cell:
            return math.nan
        try:
            return float(cell.replace(",", "."))
        except ValueError:
            return math.nan

    return np.fromiter(map(value, cells), float, len(cells))


def _decimal_mark(text: str, lines: Ints, delimiter: str) -> str:
    """Decide between "." and "," from cells that are one to a line, or refuse to guess."""

    def place(match: re.Match[str]) -> str:
        cell = text[text.rfind("\n", 0, match.start()) + 1 :].partition("\n")[0].strip()
        row = text.count("\n", 0, match.start()) % len(lines)
        return f"line {lines[row]}: {quoted(cell)}"

    point, comma = (re.search(rf"[{mark}](?=[0-9])", text) if mark in text else None for mark in ".,")
    if point and comma:
        both = re.search(r"[.,][0-9]{3}([.,])[0-9]", text)
        if both is None:
            raise InputError(f"{place(comma)} has a comma, but {place(point)} has a point. {NO_SEPARATORS}")
        last = re.findall(r"[.,]", text[both.start() :].partition("\n")[0])
        return last[-1] if last[0] != last[-1] else ".,".replace(last[0], "")
    mark, first = (",", comma) if comma else (".", point)
    usual = "," if delimiter == ";" else "."
    if first and mark != usual and _may_all_be_thousands(text, mark):
        raise InputError(
            f'{place(first)} is ambiguous, as "{mark}" may be a decimal mark or separate thousands. '
            f'Write decimals with "{usual}", and no thousands separators.'
        )
    return mark


def _may_all_be_thousands(text: str, mark: str) -> bool:
    grouped = re.compile(rf"\s*[-+{MINUS_SIGNS}]?[1-9][0-9]{{0,2}}(?:[{mark}][0-9]{{3}})+\s*")
    cells = (cell[0] for cell in re.finditer(r".+", text))
    return all(grouped.fullmatch(cell) for cell in cells if mark in cell)
