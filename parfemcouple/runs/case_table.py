"""One CSV table for many runs."""

import contextlib
import csv
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..base.errors import InputError
from ..io.atomic import replacing, writing
from ..io.records import flattened, with_unit
from .bars import FEW_POINTS
from .history_table import columns_of, stored_units, without_large_probes

FIRST_COLUMNS = ("case", "folder")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def results_of(summary: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """The last level of the run in a folder, its time on all levels, and its small probes, by title."""
    levels = summary["levels"]
    last = without_large_probes(levels[-1]) if levels else {}
    last.pop("seconds", None)
    seconds = 0.0
    for level in levels:
        seconds += sum(level["seconds"].values())
    results = {"stopped_by": summary["stopped_by"], **last, "seconds": seconds}
    units = stored_units(folder)
    row = {}
    for key, value in flattened(results):
        title = with_unit(key, units.get(key))
        row[title] = value
    row.update(_probe_columns(summary))
    return row


def _probe_columns(summary: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, probe in summary.get("probes", {}).items():
        fields = dict(probe)
        if len(fields.pop("points")) > FEW_POINTS:
            continue
        for field, values in fields.items():
            unit = summary["units"].get(field)
            for key, value in flattened(values, f"probes.{name}.{field}"):
                yield with_unit(key, unit), value


def require_own_table(path: Path) -> None:
    """Refuse a file that a table would replace, unless it is such a table."""
    with writing(path), contextlib.suppress(FileNotFoundError), path.open("rb") as file:
        start = ",".join(FIRST_COLUMNS).encode()
        if file.read(len(start)) != start:
            raise InputError(
                f"{path}: this is in the way, and is no table of parfemcouple's. "
                "Move it, or choose another folder with -o."
            )


def write_table(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    """The rows begin with `FIRST_COLUMNS`. A message goes last."""
    columns = columns_of(rows)
    columns.sort(key=lambda key: key == "message")
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
    with (
        replacing(path) as partial,
        partial.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file,
    ):
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_inert, columns))
        for row in rows:
            cells = map(row.get, columns)
            writer.writerow(map(_inert, cells))


def _inert(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets the mark of plain text."""
    if not isinstance(value, str) or _NUMBER.fullmatch(value):
        return value
    is_formula = value.startswith(tuple("=+-@"))
    return "'" + value if is_formula else value
