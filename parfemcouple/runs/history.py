"""A run's levels as arrays, for figures and fitted rates."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arrays import Floats, Mask
from ..base.errors import InputError
from .folder import read_summary


@dataclass(frozen=True)
class History:
    """Every array has an entry for each level, which is NaN where the run has no such value."""

    name: str
    summary: dict[str, Any]

    @classmethod
    def read(cls, folder: Path, name: str = "") -> "History":
        summary = read_summary(folder)
        if not summary or not summary["levels"]:
            raise InputError(
                f"{folder}: it holds no finished level. Give an output folder of solve or sweep."
            )
        return cls(name or str(folder), summary)

    @property
    def coupling(self) -> str:
        return self.summary["coupling"]

    @property
    def mode(self) -> str:
        return self.summary["mode"]

    @property
    def order(self) -> int:
        """A summary without one is of order 1."""
        return self.summary.get("order", 1)

    @property
    def levels(self) -> list[dict[str, Any]]:
        return self.summary["levels"]

    @property
    def cells(self) -> Floats:
        return self._column("cells")

    @property
    def error(self) -> Floats:
        return self._column("error_h1")

    @property
    def has_error(self) -> bool:
        return bool(np.isfinite(self.error).any())

    @property
    def volume_estimator(self) -> Floats:
        element = self.estimator("element")
        jump = self.estimator("jump")
        return np.hypot(element, jump)

    @property
    def seconds(self) -> Floats:
        """What it takes to get each level's solution, without the error norm and the output.

        Adaptively that is all the work so far. Uniformly it is the refinements and one solve.
        """
        solving = self._seconds("distribute", "assemble", "solve")
        refining = self._seconds("refine")
        if self.mode == "adaptive":
            marking = self._seconds("estimate", "mark")
            return np.cumsum(solving + marking + refining)
        earlier_refining = np.cumsum(refining) - refining
        return earlier_refining + solving

    def estimator(self, part: str = "total") -> Floats:
        values = [level["estimator"][part] for level in self.levels]
        return np.array(values, float)

    def goal(self, name: str, key: str) -> Floats:
        """A goal's "value", "error" or "tolerance"."""
        values = []
        for level in self.levels:
            standing = level.get("goals", {}).get(name, {})
            values.append(standing.get(key))
        return np.array(values, float)

    def fitted(self, values: Floats, from_cells: float) -> Mask:
        """The levels that `rate` fits."""
        return (self.cells >= from_cells) & (values > 0)

    def rate(self, values: Floats, from_cells: float) -> float | None:
        """The least-squares slope of -log(values) against log(cells), or None without two levels."""
        cells = self.cells
        fitted = self.fitted(values, from_cells)
        if fitted.sum() < 2:
            return None
        x = np.log(cells[fitted])
        y = np.log(values[fitted])
        slope, _ = np.polyfit(x, y, 1)
        return -float(slope)

    def _column(self, key: str) -> Floats:
        values = [level[key] for level in self.levels]
        return np.array(values, float)

    def _seconds(self, *phases: str) -> Floats:
        total = np.zeros(len(self.levels))
        for phase in phases:
            total += [level["seconds"][phase] for level in self.levels]
        return total
