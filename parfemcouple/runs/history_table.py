"""history.csv: a row for each level, and a column for each number, with its unit in the title."""

import contextlib
import csv
import io
import itertools
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..coupled.outputs import Output
from ..io.records import flattened, with_unit
from .folder import HISTORY


def column_units(outputs: Iterable[Output[Any]], report: Mapping[str, Any]) -> dict[str, str]:
    """The unit of each column that the outputs fill, such as bodies.0.force.2, for a plain report."""
    units = {}
    for output in outputs:
        value = output.read(report)
        for column, _ in flattened(value, output.name):
            units[column] = output.unit
    return units


def stored_units(folder: Path) -> dict[str, str]:
    """The units that the run in a folder gave its columns, or none if its history is gone."""
    titles: list[str] = []
    with (
        contextlib.suppress(OSError, UnicodeError, csv.Error),
        (folder / HISTORY).open(encoding="utf-8", newline="") as file,
    ):
        titles = next(csv.reader(file), [])
    # A column's key ends in a quantity or an index, so only a unit can end its title with a bracket.
    units = {}
    for title in titles:
        if title.endswith(")"):
            column, _, unit = title[:-1].rpartition(" (")
            units[column] = unit
    return units


def columns_of(rows: Iterable[Mapping[str, Any]]) -> list[str]:
    """The keys of all rows, in the order in which they first appear."""
    keys = itertools.chain.from_iterable(rows)
    return list(dict.fromkeys(keys))


def history_csv(levels: Sequence[Mapping[str, Any]], units: Mapping[str, str]) -> str:
    """The text of the file, with `units` by column.

    A user's name never starts a column's title, so no spreadsheet takes it for a formula.
    """
    rows = [_numbers_of(level) for level in levels]
    columns = columns_of(rows)
    text = io.StringIO()
    writer = csv.DictWriter(text, columns, lineterminator="\n")
    titles = {column: with_unit(column, units.get(column)) for column in columns}
    writer.writerow(titles)
    writer.writerows(rows)
    return text.getvalue()


def _numbers_of(level: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in flattened(level) if not isinstance(value, str)}
