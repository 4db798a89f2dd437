"""A run's levels as arrays, for figures and fitted rates."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arrays import Floats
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
        return np.hypot(self.estimator("element"), self.estimator("jump"))

    @property
    def seconds(self) -> Floats:
        """What it takes to get each level's solution, without the error norm and the output.

        Adaptively that is all the work so far. Uniformly it is the refinements and one solve.
        """
        solving = self._seconds("distribute", "assemble", "solve")
        if self.mode == "adaptive":
            return np.cumsum(solving + self._seconds("estimate", "mark", "refine"))
        return solving + np.cumsum(self._seconds("refine")) - self._seconds("refine")

    def estimator(self, part: str = "total") -> Floats:
        return np.array([level["estimator"][part] for level in self.summary["levels"]], float)

    def rate(self, values: Floats, from_cells: float) -> float | None:
        """The least-squares slope of -log(values) against log(cells), or None without two levels."""
        fitted = (self.cells >= from_cells) & (values > 0)
        if fitted.sum() < 2:
            return None
        return -float(np.polyfit(np.log(self.cells[fitted]), np.log(values[fitted]), 1)[0])

    def _column(self, key: str) -> Floats:
        return np.array([level[key] for level in self.summary["levels"]], float)

    def _seconds(self, *phases: str) -> Floats:
        return np.array(
            [sum(level["seconds"][phase] for phase in phases) for level in self.summary["levels"]]
        )
