"""B-H tables as people save them."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from ...base.arrays import Floats
from ...base.errors import InputError, notices
from ...physics.curves import BHCurve
from ...physics.quantities import MU0
from ..text import PathLike, quoted, reading
from .table import Table, read_table

MAX_ROWS = 10_000  # a measured curve has some hundreds
MOST_TESLA = 5  # iron saturates below 2.5 T, and tables hardly go on to twice that

OERSTED = 1e-4 / MU0  # in A/m

# In A/m and in T. Spellings are compared in lower case, without spaces and underscores.
FIELD_UNITS = {"A/m": 1.0, "kA/m": 1e3, "A/cm": 1e2, "A/mm": 1e3, "Oe": OERSTED, "kOe": 1e3 * OERSTED}
FLUX_UNITS = {"T": 1.0, "mT": 1e-3, "G": 1e-4, "kG": 0.1}
SPELLINGS = {
    r"amp(?:ere)?s?(?:-?turns?)?|^at(?=/)": "a",
    r"[.*\u00b7\u22c5]?m\^?[-\u2212]1$|perm$|(?:/|per)met(?:er|re)$": "/m",
    r"oersteds?": "oe",
    r"teslas?|(?:wb|vs)/m\^?2": "t",
    r"gauss|gs$": "g",
    r"^kilo": "k",
    r"^milli": "m",
}
# A symbol decides before a word, and of words the first that fits.
SYMBOL = re.compile(r"(?:.*[ ,:])?([hbjm])(?:[-_ ]?(?:max|peak|pk|m|dc|field|data|values?))?", re.I)
_MU0 = r"(?:mu|\u03bc)_?0\W?"
WORDS = {
    "J": rf"polari[sz]|intrinsi|^b_?i$|^{_MU0}m$|4\W?(?:pi|\u03c0)\W?m|^b\s?-\s?(?:{_MU0})?h$",
    "B": r"flux|indu[ck]tion|flussdichte",
    "H": r"field|feld|magneti[sz]ing|champ",
    "M": r"magneti[sz]ation|magnetisierung",
}
NAME_AND_UNIT = re.compile(r"\s*([^(\[]*?)\s*(?:[(\[](.*)[)\]])?\s*", re.S)
# The factors that give mu0 M in T
MAGNETISATION_UNITS = {unit: MU0 * size for unit, size in FIELD_UNITS.items()}
MAGNETISATION_UNITS["T"] = 1.0
GIVE_UNITS = 'Give the units in a header, or as in bh_columns = ["H ({})", "B (T)"].'


class Column(NamedTuple):
    quantity: str  # H, B, the polarisation J or the magnetisation M
    unit: str
    values: Floats

    @property
    def largest(self) -> float:
        return float(abs(self.values).max())


def read_bh(path: PathLike, columns: Sequence[str] | None = None) -> BHCurve:
    """A magnetisation curve from a table of H with B, or with the polarisation J.

    Args:
        path: The table's file. Its header tells the columns and their units.
        columns: Each column's name and unit, in place of the header's, as in ("B (mT)", "H (Oe)").
            An empty name skips a column.
    """
    table = read_table(path) if columns else read_table(path, _quantity)
    with reading(path):
        if len(table.values) > MAX_ROWS:
            raise InputError(f"a B-H table may have {MAX_ROWS:,} rows. Thin it out.")
        if columns:
            table = _renamed(table, columns)
        field, response = _pair(table)
        if not (field.unit and response.unit):
            if not columns:
                _refuse_other_units(table)
            field, response = _in_usual_units(field, response)
        curve = _curve(field, response, table.lines.tolist())
    curve.warn_if_unsaturated(str(path))
    return curve


def _curve(field: Column, response: Column, lines: list[int]) -> BHCurve:
    H = _converted(field, FIELD_UNITS)
    units = MAGNETISATION_UNITS if response.quantity == "M" else FLUX_UNITS
    B = _converted(response, units)
    if response.quantity != "B":
        B += MU0 * H
    curve = BHCurve(H, B, lines)
    polarisation = (curve.B - MU0 * curve.H).max()
    if polarisation > MOST_TESLA:
        raise InputError(f"B - mu0 H reaches {polarisation:.4g} T, which no material does. Check the units.")
    return curve


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold()


def _quantity(name: str) -> str | None:
    """What a column's name stands for."""
    plain = _plain(name).strip()
    if re.search(WORDS["J"], plain):
        return "J"
    if symbol := SYMBOL.fullmatch(plain):
        return symbol[1].upper()
    if "perm" in plain:
        return None
    for quantity, word in WORDS.items():
        if re.search(word, plain):
            return quantity
    return None


def _by_unit(spelling: str) -> str | None:
    if _unit(spelling, FIELD_UNITS):
        return "H"
    if _unit(spelling, FLUX_UNITS):
        return "B"
    return None


def _unit(spelling: str, known: dict[str, float]) -> str | None:
    plain = re.sub("[ _]", "", _plain(spelling))
    for pattern, short in SPELLINGS.items():
        plain = re.sub(pattern, short, plain)
    for unit in known:
        if unit.casefold() == plain:
            return unit
    return None


def _converted(column: Column, known: dict[str, float]) -> Floats:
    unit = _unit(column.unit, known)
    if unit is None:
        listed = ", ".join(known)
        given = quoted(column.unit)
        raise InputError(f"{given} is not a unit of {column.quantity}. Use one of {listed}.")
    return column.values * known[unit]


def _renamed(table: Table, columns: Sequence[str]) -> Table:
    names = []
    units = []
    for title in columns:
        if match := NAME_AND_UNIT.fullmatch(str(title)):
            names.append(match[1])
            units.append(match[2] or "")
    count = len(table.names)
    if not len(columns) == len(names) == count:
        raise InputError(
            f'it has {count} columns of numbers. Name each, as in ["H (A/m)", "B (T)"], '
            'or write "" to skip one.'
        )
    return table._replace(names=tuple(names), units=tuple(units))


def _column(name: str, unit: str, values: Floats) -> Column:
    """A title may be just a unit, of which "A/m" arrives as the name "A" in metres."""
    title = f"{name}/{unit}".rstrip("/")
    if quantity := _by_unit(title):
        return Column(quantity, title, values)
    quantity = _quantity(name) or _by_unit(unit)
    return Column(quantity or "", unit, values)


def _pair(table: Table) -> tuple[Column, Column]:
    """The column of H, and that of B or else of J or M."""
    found = []
    for name, unit, values in zip(table.names, table.units, table.values.T):
        found.append(_column(name, unit, values))
    if len(found) == 2 and not any(table.names):
        response, field = sorted(found, key=lambda column: column.largest)
        field = field._replace(quantity="H")
        response = response._replace(quantity="B")
        return field, response

    def holding(quantity: str) -> list[Column]:
        return [column for column in found if column.quantity == quantity]

    fields = holding("H")
    responses = holding("B") or holding("J") or holding("M")
    if len(fields) != 1 or len(responses) != 1:
        raise InputError(
            "it needs one column of H and one of B (or of the polarisation J), and "
            f"has {len(fields)} and {len(responses)}. Start it with the header H (A/m), B (T), "
            "or name the columns with bh_columns."
        )
    return fields[0], responses[0]


def _refuse_other_units(table: Table) -> None:
    """The numbers of H in Oe or A/cm could pass for A/m."""
    texts = {
        "the text above the numbers": table.heading,
        "a column of text": " ".join(table.remarks),
    }
    for place, text in texts.items():
        for word in re.findall(r"\w+(?:/\w+)?", text):
            unit = _unit(word, FIELD_UNITS)
            if unit and unit != "A/m":
                remedy = GIVE_UNITS.format(word)
                raise InputError(
                    f"{place} mentions {quoted(word)}, but not every column has a unit. {remedy}"
                )


def _in_usual_units(field: Column, response: Column) -> tuple[Column, Column]:
    """A/m and T, if the numbers and the one unit that may be given fit them."""
    field_unit = _unit(field.unit or "A/m", FIELD_UNITS)
    response_unit = _unit(response.unit or "T", FLUX_UNITS)
    usual = field_unit == "A/m" and response_unit == "T"
    plausible = response.largest <= MOST_TESLA < field.largest
    remedy = GIVE_UNITS.format("A/m")
    if not (usual and plausible) or response.quantity == "M":
        raise InputError(f"the units of its columns are unknown. {remedy}")
    notices.warning(
        "taking the column that reaches %.6g as H in A/m, and the one that reaches %.6g as %s in T. %s",
        field.largest,
        response.largest,
        response.quantity,
        remedy,
    )
    return field._replace(unit="A/m"), response._replace(unit="T")
