"""The estimating and marking steps that a user puts into the adaptive loop."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..coupled.solution import Solution
from ..mesh.bisection.refinement import NO_FACETS
from ..parallel.failure import agreed, from_root
from ..parallel.mesh import Mesh
from .estimator import Estimate
from .level import Level
from .marking import Marks, checked_indicators, checked_marks

Step = Callable[[Any], Any]


class OwnSteps:
    """`adapt` describes the two functions. All methods are collective."""

    def __init__(self, estimate: Step | None = None, mark: Step | None = None) -> None:
        for name, step in {"estimate": estimate, "mark": mark}.items():
            if step is not None and not callable(step):
                raise InputError(f"{name} must be a function, not {type(step).__name__}.")
        self._estimate = estimate
        self._mark = mark
        self._returned: list[Any] = []  # by `estimate`, for each case of the present level

    def require_use(self, has_goals: bool, mode: str) -> None:
        """Refuse a step that the loop would ignore."""
        if has_goals and (self._estimate or self._mark):
            raise InputError("goals estimate and mark by themselves. Leave out goals, or estimate and mark.")
        if self._mark and mode != "adaptive":
            raise InputError(f'mode = "{mode}" marks nothing. Leave out mode, or mark.')

    def estimate(self, level: Level) -> None:
        """Put the user's estimates in place of the level's."""
        if self._estimate is None:
            return
        self._returned = [self._estimate(solution) for solution in level.solutions]
        cases = zip(self._returned, level.solutions, level.estimates)
        level.estimates = [_as_estimate(given, solution, usual.norm) for given, solution, usual in cases]

    def mark(self, level: Level) -> Marks | None:
        """The user's marks, or None if marking is left to the loop."""
        if self._mark is None:
            return None
        estimates = self._returned or level.estimates
        given = self._mark(estimates[0] if len(estimates) == 1 else level.estimates)
        return from_root(level.mesh.comm, lambda: _as_marks(given, level.mesh))


def _as_estimate(given: Any, solution: Solution, norm: float) -> Estimate:
    mesh = solution.part.mesh
    with agreed(mesh.comm):
        if isinstance(given, Estimate):
            if given.mesh is not mesh:
                raise InputError("estimate gave an Estimate on another mesh than its solution's.")
            return given
        indicators = checked_indicators(given)
        if len(indicators) not in (mesh.cells, solution.mesh.cells):
            raise InputError(
                f"estimate gave {len(indicators)} indicators for {mesh.cells} cells. "
                "Give one for each cell of the whole mesh, on every rank."
            )
    squares = mesh.comm.bcast(indicators[: mesh.cells] ** 2)  # those of mirror images come last
    piece = mesh.piece
    return Estimate(
        element=float(np.sqrt(squares.sum())),
        jump=0.0,
        flux=0.0,
        trace=0.0,
        oscillation=0.0,
        norm=norm,
        mesh=mesh,
        in_cells=squares[piece.first_cell :][: piece.owned_cells],
        on_sides=np.zeros(piece.neighbours.shape),
        on_boundary=np.zeros(mesh.boundary_facets),
    )


def _as_marks(given: Any, mesh: Mesh) -> Marks:
    if isinstance(given, np.ndarray) and given.dtype == bool and given.shape == (mesh.cells,):
        given = np.flatnonzero(given)
    marks = given if isinstance(given, Marks) else Marks(given, NO_FACETS)
    return checked_marks(marks, mesh)
