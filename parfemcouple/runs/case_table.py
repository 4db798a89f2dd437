"""One CSV table for many runs."""

import contextlib
import csv
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..base.errors import InputError
from ..io.atomic import replacing, writing
from ..io.records import flattened
from .summary import column_title

FIRST_COLUMNS = ("case", "folder")
MAX_TABLE_POINTS = 10  # a larger probe stays in the case's own folder
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def results_of(summary: Mapping[str, Any]) -> dict[str, Any]:
    """A run's last level and its small probes under dotted keys with units, and its time on all levels."""
    levels = summary["levels"]
    last = {key: value for key, value in levels[-1].items() if key != "seconds"} if levels else {}
    probes = {
        name: {field: values for field, values in probe.items() if field != "points"}
        for name, probe in summary.get("probes", {}).items()
        if len(probe["points"]) <= MAX_TABLE_POINTS
    }
    seconds = sum(sum(level["seconds"].values()) for level in levels)
    results = {"stopped_by": summary["stopped_by"], **last, "seconds": seconds, "probes": probes}
    return {column_title(key, summary["units"]): value for key, value in flattened(results)}


def require_own_table(path: Path) -> None:
    """Refuse a file that a table would replace, unless it is such a table."""
    with writing(path), contextlib.suppress(FileNotFoundError), path.open("rb") as file:
        if not file.read(100).startswith(",".join(FIRST_COLUMNS).encode()):
            raise InputError(
                f"{path}: this is in the way, and is no table of parfemcouple's. "
                "Move it, or choose another folder with -o."
            )


def write_table(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    """The rows begin with `FIRST_COLUMNS`. A message goes last."""
    columns = sorted({key: None for row in rows for key in row}, key=lambda key: key == "message")
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
    with (
        replacing(path) as partial,
        partial.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file,
    ):
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_inert, columns))
        writer.writerows([_inert(row.get(column)) for column in columns] for row in rows)


def _inert(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets the mark of plain text."""
    is_formula = isinstance(value, str) and value.startswith(tuple("=+-@")) and not _NUMBER.fullmatch(value)
    return f"'{value}" if is_formula else value
