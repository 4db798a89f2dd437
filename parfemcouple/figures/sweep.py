"""The outputs of a sweep, against the key that it varied."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..base.arrays import Floats
from .style import panels

Row = Mapping[str, Any]
Entries = dict[str, str]  # the columns of one output, each with its index, such as "0.1"

# The tables of outputs, the most telling first. The others describe the solve.
TABLES = ("forces", "coils", "inductance", "capacitance", "sections", "bodies", "electrodes", "probes")
FALLBACK_TABLES = ("energy", "moment", "regions", "estimator.total", "error_h1")
UNINTERESTING = re.compile(r"\.(centroid|about|volume|area)\b")
COLUMN = re.compile(r"(?P<output>.*?)(?P<entry>(\.\d+)*)(?P<unit> \([^.]*\))?", re.DOTALL)
GOAL = re.compile(r"goals\.(?P<goal>.*)\.value(?P<unit>| \([^.]*\))", re.DOTALL)
MOST_PANELS = 12
COLUMNS = 3
MOST_LABELS = 12  # in a legend


def write_sweep(path: Path, rows: Sequence[Row], keys: Sequence[str]) -> bool:
    """Draw the finished rows of a sweep's table. Returns whether there was anything to draw.

    The key with the most values runs along the axis, and each combination of the others gets a line.
    """
    rows = [row for row in rows if row["status"] == "finished"]
    outputs = _outputs(rows)
    if len(rows) < 2 or not outputs:
        return False
    varied = max(keys, key=partial(_count_values, rows))
    families = _families(rows, keys, varied)
    is_numeric = all(_is_number(row[varied]) for row in rows)

    columns = min(len(outputs), COLUMNS)
    panel_rows = math.ceil(len(outputs) / columns)
    with panels(path, columns, panel_rows) as all_axes:
        for axes, (title, entries) in zip(all_axes, outputs.items()):
            for family, own in families.items():
                _draw(axes, own, varied, is_numeric, entries, family)
            axes.set(xlabel=varied, title=title)
            axes.grid(alpha=0.3)
            line_count = len(families) * len(entries)
            if 1 < line_count <= MOST_LABELS:
                axes.legend()
        spare = all_axes[len(outputs) :]
        for axes in spare:
            axes.set_axis_off()
    return True


def _count_values(rows: Sequence[Row], key: str) -> int:
    values = {row[key] for row in rows}
    return len(values)


def _families(rows: Sequence[Row], keys: Sequence[str], varied: str) -> dict[str, list[Row]]:
    """The rows that differ only in the `varied` key, by the label of their line."""
    others = [key for key in keys if key != varied]
    families = defaultdict(list)
    for row in rows:
        settings = [f"{key} = {row[key]}" for key in others]
        label = ", ".join(settings)
        families[label].append(row)
    return families


def _numeric_columns(rows: Sequence[Row]) -> list[str]:
    """The columns in which some row has a float, in the order in which they appear."""
    columns = []
    for row in rows:
        for column, value in row.items():
            if isinstance(value, float):
                columns.append(column)
    return list(dict.fromkeys(columns))


def _outputs(rows: Sequence[Row]) -> dict[str, Entries]:
    """The entries of each panel, by its title."""
    columns = _numeric_columns(rows)
    outputs: dict[str, Entries] = {}
    for table in TABLES + FALLBACK_TABLES:
        if outputs and table == "regions":
            break
        for column in columns:
            parts = COLUMN.fullmatch(column)
            assert parts
            if column.startswith(table) and not UNINTERESTING.search(column):
                unit = parts["unit"] or ""
                title = parts["output"] + unit
                entries = outputs.setdefault(title, {})
                entries[column] = parts["entry"].lstrip(".")
    outputs = _goals(columns) | outputs
    shown = list(outputs.items())[:MOST_PANELS]
    return dict(shown)


def _goals(columns: Iterable[str]) -> dict[str, Entries]:
    """The same for the goals, which have one entry each."""
    goals = {}
    for column in columns:
        if parts := GOAL.fullmatch(column):
            title = "goal " + parts["goal"] + parts["unit"]
            goals[title] = {column: ""}
    return goals


def _draw(axes: Axes, rows: list[Row], varied: str, is_numeric: bool, entries: Entries, family: str) -> None:
    places = [row[varied] for row in rows]
    if is_numeric:
        rows = sorted(rows, key=lambda row: float(row[varied]))
        places = sorted(map(float, places))
    for column, index in entries.items():
        words = []
        if index:
            words.append(f"entry {index}")
        if family:
            words.append(family)
        label = ", ".join(words)
        values = _values(rows, column)
        (line,) = axes.plot(places, values, "o-", label=label)
        bars = bars_of(rows, column)
        if np.isfinite(bars).any():
            colour = line.get_color()
            axes.errorbar(places, values, bars, fmt="none", color=colour, capsize=3)


def bars_of(rows: list[Row], column: str) -> Floats:
    """The error bars of a column, or NaN. Each component of a vector has the bar of the whole."""
    if goal := GOAL.fullmatch(column):
        error_column = "goals.{goal}.error{unit}".format_map(goal.groupdict())
        return _values(rows, error_column)
    parts = COLUMN.fullmatch(column)
    assert parts
    of_vector, _, _ = parts["entry"].rpartition(".")
    unit = parts["unit"] or ""
    own = _values(rows, "errors." + column)
    shared = _values(rows, "errors." + parts["output"] + of_vector + unit)
    return np.fmax(own, shared)


def _values(rows: list[Row], column: str) -> Floats:
    return np.array([row.get(column) for row in rows], float)


def _is_number(text: str) -> bool:
    try:
        return math.isfinite(float(text))
    except ValueError:
        return False
