"""The contents of summary.json and history.csv."""

import contextlib
import csv
import io
import re
import resource
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..adaptivity.level import Level
from ..io.records import flattened, plain, with_unit

FORMAT = 1
ESTIMATOR_PARTS = ("total", "relative", "element", "jump", "flux", "trace", "oscillation")


def level_entry(level: Level) -> dict[str, Any]:
    return plain(
        {
            "level": level.index,
            "cells": level.cells,
            "boundary_facets": level.boundary_facets,
            "unknowns": level.unknowns,
            "estimator": {part: getattr(level.estimate, part) for part in ESTIMATOR_PARTS},
            "error_h1": level.error_h1,
            "newton_steps": level.newton_steps,
            "linear_iterations": level.linear_iterations,
            "seconds": level.seconds,
        }
    )


def column_title(key: str, units: Mapping[str, str]) -> str:
    """A dotted key with the unit of its last word. The estimator's flux is not a section's."""
    word = key.rstrip(".0123456789").rpartition(".")[2]
    return key if key.startswith("estimator.") else with_unit(key, units.get(word))


def history_csv(levels: list[dict[str, Any]], units: Mapping[str, str]) -> str:
    """A row for each level and a column for each number, such as estimator.total.

    A user's name never starts a column's title, so no spreadsheet takes it for a formula.
    """
    rows = [dict(flattened(level)) for level in levels]
    rows = [{key: value for key, value in row.items() if not isinstance(value, str)} for row in rows]
    text = io.StringIO()
    writer = csv.DictWriter(text, list({key: None for row in rows for key in row}), lineterminator="\n")
    writer.writerow({key: column_title(key, units) for key in writer.fieldnames})
    writer.writerows(rows)
    return text.getvalue()


def peak_memory_mb() -> float:
    """Of this process. Linux's `getrusage` would count the peak of its parent too."""
    with contextlib.suppress(OSError, IndexError):
        return round(int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024, 1)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return round(peak / (2**20 if sys.platform == "darwin" else 2**10), 1)
