"""How to solve and when to stop: the keys of [solve] and [adapt], checked."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from ..base.checks import require_between
from ..base.errors import InputError
from .couplings import COUPLINGS

ORDERS = (1, 2, 3, 4)
AUTOMATIC_ORDER = 2
_SPELLINGS = str.maketrans("é_ ", "e--")


@dataclass(frozen=True)
class Method:
    coupling: str = "symmetric"
    rtol: float = 1e-8
    solver: str = "iterative"
    accuracy: str = "standard"
    operators: str = "auto"
    stabilize: bool = False
    order: int = 1

    def __post_init__(self) -> None:
        _choose(self, "coupling", COUPLINGS)
        _choose(self, "solver", ("iterative", "direct"))
        _choose(self, "accuracy", ("standard", "high"))
        _choose(self, "operators", ("auto", "dense", "fmm"))
        order = chosen_order(self.order)
        object.__setattr__(self, "order", order)
        require_between("rtol", self.rtol, 0, 1)
        if self.stabilize not in (True, False):
            raise InputError(f"stabilize must be True or False, not {self.stabilize!r}.")
        if self.solver == "direct":
            if self.operators == "fmm":
                raise InputError('solver = "direct" needs dense operators. Drop it, or operators = "fmm".')
            object.__setattr__(self, "operators", "dense")


@dataclass(frozen=True)
class Plan:
    mode: str = "adaptive"
    theta: float = 0.25
    max_cells: int = 100_000
    max_levels: int | None = None
    tolerance: float | None = None
    max_seconds: float | None = None

    def __post_init__(self) -> None:
        _choose(self, "mode", ("adaptive", "uniform", "none"))
        require_between("theta", self.theta, 0, 1)
        require_between("max_cells", self.max_cells, 0, math.inf)
        for name in ("max_levels", "tolerance", "max_seconds"):
            limit = getattr(self, name)
            if limit is not None:
                require_between(name, limit, 0, math.inf)


def chosen_order(order: Any) -> int:
    """The order that a user asks for, as a number or as "auto"."""
    if isinstance(order, str) and order.strip().lower() == "auto":
        return AUTOMATIC_ORDER
    whole = isinstance(order, Integral) and not isinstance(order, bool)
    if not whole or order not in ORDERS:
        raise InputError(f'order must be 1, 2, 3, 4 or "auto", not {order!r}.')
    return int(order)


def _choose(settings: Any, name: str, choices: Collection[str]) -> None:
    """Put a name into its standard spelling."""
    given = getattr(settings, name)
    lowered = str(given).strip().lower()
    spelled = lowered.translate(_SPELLINGS)
    if spelled not in choices:
        listed = ", ".join(f'"{choice}"' for choice in choices)
        raise InputError(f"{name} must be one of {listed}, not {given!r}.")
    object.__setattr__(settings, name, spelled)
