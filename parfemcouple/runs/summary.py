"""The contents of summary.json."""

import contextlib
import re
import resource
import sys
from pathlib import Path
from typing import Any

from ..adaptivity.level import Level
from ..io.records import plain

FORMAT = 1
ESTIMATOR_PARTS = ("total", "relative", "element", "jump", "flux", "trace", "oscillation")


def level_entry(level: Level) -> dict[str, Any]:
    estimator = {part: getattr(level.estimate, part) for part in ESTIMATOR_PARTS}
    if level.estimate.faceting:
        estimator["faceting"] = level.estimate.faceting
    return plain(
        {
            "level": level.index,
            "cells": level.cells,
            "boundary_facets": level.boundary_facets,
            "unknowns": level.unknowns,
            "estimator": estimator,
            "error_h1": level.error_h1,
            "newton_steps": level.newton_steps,
            "linear_iterations": level.linear_iterations,
            "seconds": level.seconds,
        }
    )


def peak_memory_mb() -> float:
    """Of this process. Linux's `getrusage` would count the peak of its parent too."""
    with contextlib.suppress(OSError, IndexError):
        status = Path("/proc/self/status").read_text()
        kilobytes = re.findall(r"VmHWM:\s*(\d+)", status)[0]
        return round(int(kilobytes) / 1024, 1)
    usage = resource.getrusage(resource.RUSAGE_SELF)
    per_megabyte = 2**20 if sys.platform == "darwin" else 2**10
    return round(usage.ru_maxrss / per_megabyte, 1)
