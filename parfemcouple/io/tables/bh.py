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
from .reader import Table, read_table

MAX_ROWS = 10_000  # a measured curve has some hundreds
MOST_TESLA = 5  # iron saturates below 2.5 T, and tables hardly go on to twice that

# In A/m and in T. Spellings are compared in lower case, without spaces and underscores.
FIELD_UNITS = {"A/m": 1.0, "kA/m": 1e3, "A/cm": 1e2, "A/mm": 1e3, "Oe": 1e-4 / MU0, "kOe": 0.1 / MU0}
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


class Column(NamedTuple):
    quantity: str  # H, B, the polarisation J or the magnetisation M
    unit: str
    values: Floats


def read_bh(path: PathLike, columns: Sequence[str] | None = None) -> BHCurve:
    """A magnetisation curve from a table of H with B, or with the polarisation J.

    The header tells the columns and their units, unless `columns` does, as in ("B (mT)", "H (Oe)").
    """
    table = read_table(path, lambda name: None if columns else _quantity(name))
    with reading(path):
        if len(table.values) > MAX_ROWS:
            raise InputError(f"a B-H table may have {MAX_ROWS:,} rows. Thin it out.")
        field, response = _pair(_renamed(table, columns) if columns else table)
        if not (field.unit and response.unit):
            if not columns:
                _refuse_other_units(table.heading)
            field, response = _in_usual_units(field, response)
        H = field.values * _factor(field, FIELD_UNITS)
        in_tesla = {name: MU0 * size for name, size in FIELD_UNITS.items() if response.quantity == "M"}
        B = response.values * _factor(response, FLUX_UNITS if not in_tesla else in_tesla | {"T": 1.0})
        curve = BHCurve(H, B if response.quantity == "B" else B + MU0 * H, table.lines.tolist())
        if (polarisation := (curve.B - MU0 * curve.H).max()) > MOST_TESLA:
            raise InputError(
                f"B - mu0 H reaches {polarisation:.4g} T, which no material does. Check the units."
            )
    curve.warn_if_unsaturated(str(path))
    return curve


def _quantity(name: str) -> str | None:
    """What a column's name stands for."""
    plain = unicodedata.normalize("NFKC", name).strip().casefold()
    if re.search(WORDS["J"], plain):
        return "J"
    if symbol := SYMBOL.fullmatch(plain):
        return symbol[1].upper()
    if re.search("perm", plain):
        return None
    return next((quantity for quantity, word in WORDS.items() if re.search(word, plain)), None)


def _by_unit(spelling: str) -> str | None:
    return "H" if _unit(spelling, FIELD_UNITS) else "B" if _unit(spelling, FLUX_UNITS) else None


def _unit(spelling: str, known: dict[str, float]) -> str | None:
    plain = unicodedata.normalize("NFKC", spelling).casefold().replace(" ", "").replace("_", "")
    for pattern, short in SPELLINGS.items():
        plain = re.sub(pattern, short, plain)
    return next((unit for unit in known if unit.casefold() == plain), None)


def _factor(column: Column, known: dict[str, float]) -> float:
    if (unit := _unit(column.unit, known)) is None:
        raise InputError(
            f"{quoted(column.unit)} is not a unit of {column.quantity}. Use one of {', '.join(known)}."
        )
    return known[unit]


def _renamed(table: Table, columns: Sequence[str]) -> Table:
    parts = [re.fullmatch(r"\s*([^(\[]*?)\s*(?:[(\[](.*)[)\]])?\s*", str(each), re.S) for each in columns]
    if len(parts) != len(table.names) or not all(parts):
        raise InputError(
            f'it has {len(table.names)} columns of numbers. Name each, as in ["H (A/m)", "B (T)"], '
            'or write "" to skip one.'
        )
    names, units = zip(*((part[1], part[2] or "") for part in parts if part))
    return table._replace(names=names, units=units)


def _column(name: str, unit: str, values: Floats) -> Column:
    """A title may be just a unit, of which "A/m" arrives as the name "A" in metres."""
    if by_unit := _by_unit(title := f"{name}/{unit}".rstrip("/")):
        return Column(by_unit, title, values)
    return Column(_quantity(name) or _by_unit(unit) or "", unit, values)


def _pair(table: Table) -> tuple[Column, Column]:
    """The column of H, and that of B or else of J or M."""
    found = list(map(_column, table.names, table.units, table.values.T))
    if len(found) == 2 and not any(table.names):
        response, field = sorted(found, key=lambda column: abs(column.values).max())
        return field._replace(quantity="H"), response._replace(quantity="B")
    named = {quantity: [each for each in found if each.quantity == quantity] for quantity in "HBJM"}
    responses = named["B"] or named["J"] or named["M"]
    if len(named["H"]) != 1 or len(responses) != 1:
        raise InputError(
            "it needs one column of H and one of B (or of the polarisation J), and "
            f"has {len(named['H'])} and {len(responses)}. Start it with the header H (A/m), B (T), "
            "or name the columns with bh_columns."
        )
    return named["H"][0], responses[0]


def _refuse_other_units(heading: str) -> None:
    """The numbers of H in Oe or A/cm could pass for A/m."""
    for word in re.findall(r"\w+(?:/\w+)?", heading):
        if _unit(word, FIELD_UNITS) not in (None, "A/m"):
            raise InputError(
                f"the text above the numbers mentions {quoted(word)}, but not every column has a unit. "
                f'Give the units in a header, or as in bh_columns = ["H ({word})", "B (T)"].'
            )


def _in_usual_units(field: Column, response: Column) -> tuple[Column, Column]:
    """A/m and T, if the numbers and the one unit that may be given fit them."""
    largest = abs(field.values).max(), abs(response.values).max()
    usual = (
        _unit(field.unit or "A/m", FIELD_UNITS) == "A/m" and _unit(response.unit or "T", FLUX_UNITS) == "T"
    )
    plausible = response.quantity != "M" and largest[1] <= MOST_TESLA < largest[0]
    remedy = 'Give the units in a header, or as in bh_columns = ["H (A/m)", "B (T)"].'
    if not (usual and plausible):
        raise InputError(f"the units of its columns are unknown. {remedy}")
    notices.warning(
        "taking the column that reaches %.6g as H in A/m, and the one that reaches %.6g as %s in T. %s",
        *(*largest, response.quantity, remedy),
    )
    return field._replace(unit="A/m"), response._replace(unit="T")
