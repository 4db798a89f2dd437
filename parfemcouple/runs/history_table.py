"""history.csv: a row for each level, and a column for each number, with its unit in the title."""

import contextlib
import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

from ..coupled.outputs import Output
from ..io.records import flattened, with_unit
from .bars import FEW_POINTS
from .folder import HISTORY


def column_units(outputs: Iterable[Output[Any]], level: Mapping[str, Any]) -> dict[str, str]:
    """The unit of each column that the outputs and their bars fill in a level, such as bodies.0.force.2."""
    units = {}
    for output in outputs:
        value = output.read(level)
        error = output.read(level.get("errors", {}))
        of_value = flattened(value, output.name)
        of_error = flattened(error, "errors." + output.name)
        for column, _ in chain(of_value, of_error):
            units[column] = output.unit
    return units


def goal_units(goals: Mapping[str, Any]) -> dict[str, str]:
    """The unit of each column that the summary's goals fill."""
    units = {}
    for name, goal in goals.items():
        for key in ("value", "error", "tolerance"):
            units[f"goals.{name}.{key}"] = goal["unit"]
    return units


def without_large_probes(level: Mapping[str, Any]) -> dict[str, Any]:
    """A level for a table, where a goal on a large probe has only its standing."""
    narrow = dict(level)
    if "probes" in level:
        errors = level["errors"]
        narrow["probes"] = _small(level["probes"])
        narrow["errors"] = errors | {"probes": _small(errors["probes"])}
    return narrow


def _small(probes: Mapping[str, Any]) -> dict[str, Any]:
    small = {}
    for name, fields in probes.items():
        if all(len(values or ()) <= FEW_POINTS for values in fields.values()):
            small[name] = fields
    return small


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
    keys = chain.from_iterable(rows)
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
    leaves = flattened(without_large_probes(level))
    return {key: value for key, value in leaves if not isinstance(value, str)}
