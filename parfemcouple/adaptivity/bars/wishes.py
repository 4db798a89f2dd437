"""What a user wants of the outputs, and the settings that follow from it."""

import dataclasses
from typing import Any

from ...base.errors import InputError
from ...solvers.settings import Method, Plan, chosen_order
from .assessment import OF_RTOL, QUADRATURE
from .goals import Goal, parse_goals

LOOSE = 3e-2  # in 3D order 2 will do from here on; its bars, which rest on order 1, are slow to fall further
TIGHT = 1e-2  # and order 4 pays from here on,
FEW_FACETS = 1000  # unless the first mesh is so fine that order 3 may do at once,
VERY_TIGHT = 3e-4  # which it seldom does from here on
SOME_FACETS = 3000  # below so many facets
USUAL = 1e-3  # what an absolute tolerance counts as, while the value's size is not known
MARGIN = 8  # quadrature may take this small a part of a tolerance,
SOLVER_MARGIN = 25  # and the solvers this, since a digit costs them far less than it costs the mesh
LOOSEST_RTOL = 1e-6  # an output may be a small remainder of large terms, as a cogging torque is
MOST_CELLS = 2**31 - 1  # as many as can be numbered


@dataclasses.dataclass(frozen=True)
class Wishes:
    goals: tuple[Goal, ...] = ()
    errors: bool | None = None  # whether bars are wanted; None leaves it to the goals and the order

    @classmethod
    def of(cls, goals: Any, errors: Any) -> "Wishes":
        """From a user's `goals` and `errors`."""
        if errors not in (None, True, False):
            raise InputError(f"errors must be True or False, not {errors!r}.")
        parsed = tuple(parse_goals(goals))
        if parsed and errors is False:
            raise InputError(
                "goals are judged by the error bars, so errors cannot be false. Drop one of them."
            )
        return cls(parsed, errors)

    @property
    def goal_names(self) -> list[str]:
        return [goal.name for goal in self.goals]

    @property
    def max_cells(self) -> int:
        """The limit where none is given."""
        return MOST_CELLS if self.goals else Plan.max_cells

    def bars_at(self, order: int) -> bool:
        """Whether a run of this order gives error bars."""
        if self.errors is None:
            return bool(self.goals) or order > 1
        return self.errors

    def order(self, given: Any, dimension: int, facets: int = 0) -> int:
        """The order that is given, or for None and "auto" the one that reaches the goals soonest.

        `facets` are those on the first mesh's boundary, where that is known.
        """
        if not self.goals:
            return chosen_order(1 if given is None else given)
        if given is not None and not isinstance(given, str):
            return chosen_order(given)
        chosen_order(given or "auto")
        if dimension == 2:
            return 3
        if self._tightest >= LOOSE:
            return 2
        most_facets = SOME_FACETS if self._tightest <= VERY_TIGHT else FEW_FACETS
        return 4 if self._tightest <= TIGHT and facets <= most_facets else 3

    def tightened(self, method: Method, dimension: int) -> Method:
        """With the operators and the solvers as accurate as the goals need, and no less than is asked."""
        if not self.goals:
            return method
        share = self._tightest / MARGIN
        accuracy = "high" if QUADRATURE[dimension, "standard"] > share else method.accuracy
        rtol = min(self._tightest / SOLVER_MARGIN / OF_RTOL, LOOSEST_RTOL)
        if method.rtol != Method.rtol:  # the user's own
            rtol = min(rtol, method.rtol)
        return dataclasses.replace(method, accuracy=accuracy, rtol=rtol)

    @property
    def _tightest(self) -> float:
        return min(goal.relative or USUAL for goal in self.goals)


NO_WISHES = Wishes()
