"""The choice of the near-field integrals, by the surface's degree."""

from typing import Any

from ..mesh.surface import Surface
from .blocks import Integrator
from .pair_store import PairStore


def integrator_for(surface: Surface, length: float, accuracy: str, store: PairStore | None = None) -> Any:
    """An `Integrator` at degree 1, and else a `CurvedIntegrator`, which has `tested` for its `gradient`."""
    if surface.degree == 1:
        return Integrator(surface, length, accuracy, store)

    from .curved.integrator import CurvedIntegrator  # only higher orders need it

    return CurvedIntegrator(surface, length, accuracy, store)
