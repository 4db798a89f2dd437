"""The inverse of V on a surface of revolution, which has so few segments that it can be exact."""

import numpy as np
import scipy  # loads scipy.linalg on first use

from ...base.arrays import Floats, Ints
from ..sharing import Team


class RingInverse:
    """Each member factorises all of V, given its own rows and their `positions`. Making it is collective."""

    def __init__(self, rows: Floats, positions: Ints, team: Team) -> None:
        self._team = team
        self._positions = positions
        count = rows.shape[1]
        single = np.zeros((count, count))
        single[positions] = rows
        team.add_up(single)
        self._scale = abs(single.diagonal()) ** -0.5
        single *= self._scale
        single *= self._scale[:, None]
        self._factors = scipy.linalg.lu_factor(single.T, overwrite_a=True, check_finite=False)

    def __call__(self, own: Floats) -> Floats:
        """The solution on this member's rows, from the values there. Collective."""
        values = np.zeros(len(self._scale))
        values[self._positions] = own
        self._team.add_up(values)
        balanced = scipy.linalg.lu_solve(self._factors, self._scale * values, check_finite=False)
        solution = self._scale * balanced
        return solution[self._positions]
