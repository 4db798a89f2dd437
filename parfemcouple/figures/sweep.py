"""The outputs of a sweep, against the key that it varied."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..base.arrays import Floats
from .style import panels

Row = Mapping[str, Any]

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
    varied = max(keys, key=lambda key: len({row[key] for row in rows}))
    families: dict[str, list[Row]] = {}
    for row in rows:
        others = [f"{key} = {row[key]}" for key in keys if key != varied]
        families.setdefault(", ".join(others), []).append(row)
    is_numeric = all(_is_number(row[varied]) for row in rows)

    columns = min(len(outputs), COLUMNS)
    with panels(path, columns, math.ceil(len(outputs) / columns)) as all_axes:
        for axes, (title, entries) in zip(all_axes, outputs.items()):
            for family, own in families.items():
                _draw(axes, own, varied, is_numeric, entries, family)
            axes.set(xlabel=varied, title=title)
            axes.grid(alpha=0.3)
            if 1 < len(families) * len(entries) <= MOST_LABELS:
                axes.legend()
        for axes in all_axes[len(outputs) :]:
            axes.set_axis_off()
    return True


def _outputs(rows: Sequence[Row]) -> dict[str, dict[str, str]]:
    """For the title of each panel, the columns of its entries, with their indices."""
    columns = {key: None for row in rows for key, value in row.items() if isinstance(value, float)}
    outputs: dict[str, dict[str, str]] = {}
    for table in TABLES + FALLBACK_TABLES:
        if outputs and table == "regions":
            break
        for column in columns:
            parts = COLUMN.fullmatch(column)
            assert parts
            if column.startswith(table) and not UNINTERESTING.search(column):
                title = parts["output"] + (parts["unit"] or "")
                outputs.setdefault(title, {})[column] = parts["entry"].lstrip(".")
    outputs = _goals(columns) | outputs
    return dict(list(outputs.items())[:MOST_PANELS])


def _goals(columns: Iterable[str]) -> dict[str, dict[str, str]]:
    """The same for the goals, which have one entry each."""
    goals = {}
    for column in columns:
        if parts := GOAL.fullmatch(column):
            title = "goal " + parts["goal"] + parts["unit"]
            goals[title] = {column: ""}
    return goals


def _draw(
    axes: Axes, rows: list[Row], varied: str, is_numeric: bool, entries: dict[str, str], family: str
) -> None:
    if is_numeric:
        rows = sorted(rows, key=lambda row: float(row[varied]))
    places = [float(row[varied]) if is_numeric else row[varied] for row in rows]
    for column, index in entries.items():
        label = ", ".join(filter(None, [index and f"entry {index}", family]))
        values = _values(rows, column)
        (line,) = axes.plot(places, values, "o-", label=label)
        bars = bars_of(rows, column)
        if np.isfinite(bars).any():
            axes.errorbar(places, values, bars, fmt="none", color=line.get_color(), capsize=3)


def bars_of(rows: list[Row], column: str) -> Floats:
    """The error bars of a column, or NaN. Each component of a vector has the bar of the whole."""
    if goal := GOAL.fullmatch(column):
        return _values(rows, "goals.{goal}.error{unit}".format_map(goal.groupdict()))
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
