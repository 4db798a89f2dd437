"""A coil in 2D, which is made of meshed regions."""

from collections.abc import Mapping
from typing import Any

from ..base.checks import number
from ..base.errors import InputError
from .coils import Circuit

BALANCED = 1e-9  # a net current below this share of all currents is rounding


class Conductors(Circuit):
    """A coil of a 2D mesh, whose turns go along z in some regions and come back in others.

    On an axisymmetric mesh they circle the y axis by the right-hand rule, and need not come back.

    Args:
        regions: For each region the share of the turns that it holds, evenly spread: 1 if they go
            along z, and -1 if they come back.
        ampere_turns: The current times the number of turns.
        name: With a name, its flux linkage, force and torque are reported.
        turns: The number of turns. Give it with `current`, in place of `ampere_turns`.
        current: The current in each turn, in A.
    """

    def __init__(
        self,
        regions: Mapping[Any, float],
        ampere_turns: float | None = None,
        *,
        name: str | None = None,
        turns: float | None = None,
        current: float | None = None,
    ) -> None:
        super().__init__(ampere_turns, name, turns, current)
        if not isinstance(regions, Mapping) or not regions or ... in regions:
            raise InputError("regions must give each region its direction, such as go = 1 and back = -1.")
        self.regions = {}
        for region, share in regions.items():
            self.regions[region] = number(f'the direction of region "{region}"', share)
            if not share:
                raise InputError(f'region "{region}" has the direction 0. Give 1 or -1, or leave it out.')

    @property
    def returns(self) -> bool:
        """Whether all its current comes back."""
        shares = self.regions.values()
        gross = sum(map(abs, shares))
        return abs(sum(shares)) <= BALANCED * gross
