"""The multipoles of a plane magnetic field on a circle.

With z = x + i y from the centre, B_y + i B_x is the sum of (normal_n + i skew_n) (z / radius)^(n - 1),
from the dipole n = 1 on. They come from Az on the circle, which is more accurate than its gradient.
"""

from typing import Any

import numpy as np

from ..base.arrays import Floats
from ..coupled import dual
from ..coupled.dual import DualLoad
from ..coupled.outputs import Dual, Solved
from ..coupled.probes import Probe, ProbedField
from .polygons import unit_circle

FIELDS = ("normal", "skew")
SAMPLES = 1024  # on the circle. Higher multipoles alias, which matters within 1% of a source only.


class Harmonics(ProbedField):
    """One of `FIELDS`, with an entry and an error for each multipole."""

    def __init__(self, problem: Any, probe: str, field: str) -> None:
        super().__init__(problem, probe, field)
        self.unit = "T"

    def value(self, solved: Solved[Any]) -> Floats:
        problem = solved.problem
        points, transform = self._transform(problem, SAMPLES)
        key = Harmonics, self.item  # both fields come from one evaluation
        if key not in solved.finished_work:
            solved.finished_work[key] = problem.probe(solved.solution, points)["Az"]
        return transform @ solved.finished_work[key]

    def duals(self, solved: Solved[Any], weights: Floats) -> list[Dual]:
        points, transform = self._transform(solved.problem, dual.MOST_POINTS)
        load = DualLoad(solved.solution)
        of_potential = solved.problem.field_weights("Az", weights @ transform)
        load.add_points(points, of_potential)
        return [Dual(0, load)]

    def _transform(self, problem: Any, samples: int) -> tuple[Floats, Floats]:
        """Points on the circle, and the matrix (multipoles, samples) that takes Az there to this field."""
        probe: Probe = problem.probes[self.item]
        assert probe.circle is not None
        radius, count = probe.circle
        spokes = unit_circle(samples)
        orders = np.arange(1, count + 1)[:, None]
        bearings = np.arctan2(spokes[:, 1], spokes[:, 0])
        angles = orders * bearings
        waves = -np.cos(angles) if self.field == "normal" else np.sin(angles)
        scale = 2 * orders / (samples * radius * problem.metres)
        return probe.points + radius * spokes, scale * waves
