"""The choice between dense and multipole operators."""

import numpy as np

from ..base.arrays import Floats
from ..mesh.surface import Surface
from .dense import DenseOperators, dense_potential
from .fmm import MultipoleOperators, multipole_potential
from .interface import LayerOperators, Team
from .pair_store import PairStore
from .tiled import precision_for

# Measured on one core. The team's size plays no part, so that it cannot change the results.
# Up to this many facets, dense rows are faster to build, multiply twenty times and differentiate once.
# They are listed for the degrees 1 to 4. Above degree 1, those of segments also allow an exact inverse.
DENSE_FACETS = {
    (2, "standard"): (1100, 1000, 700, 520),
    (2, "high"): (1100, 1000, 700, 520),
    (3, "standard"): (1500, 700, 450, 300),
    (3, "high"): (2200, 1000, 650, 450),
}
# Above degree 1, triangles take tiled rows while those need no more bytes than this.
TILED_BYTES = 1.2e9
# Expansions cost as much as this many direct pairs for each facet, and for each target, at any degree.
PAIRS_PER_FACET = {2: 900, 3: 3500}
PAIRS_PER_TARGET = {2: 130, 3: 500}


def layer_operators(
    surface: Surface, length: float, accuracy: str, kind: str, team: Team, store: PairStore | None = None
) -> LayerOperators:
    """The operators of `kind` "dense" or "fmm", or with "auto" the faster ones. Collective over the team."""
    if surface.revolution:
        from .rings.operators import RingOperators  # only round bodies need it

        return RingOperators(surface, accuracy, team)
    if prefers_tiles(surface, accuracy, kind):
        from .tiled.operators import TiledOperators  # only higher orders need it

        return TiledOperators(surface, length, accuracy, team, store)
    operators = DenseOperators if prefers_dense(surface, accuracy, kind) else MultipoleOperators
    return operators(surface, length, accuracy, team, store)


def prefers_tiles(surface: Surface, accuracy: str, kind: str) -> bool:
    """Whether operators of this `kind` are tiled rows on the surface."""
    if kind != "auto" or surface.dimension == 2 or surface.degree == 1:
        return False
    fluxes = len(surface.facets) * surface.modes
    entries = fluxes * (fluxes + len(surface.points))
    return entries * np.dtype(precision_for(surface, accuracy)).itemsize <= TILED_BYTES


def prefers_dense(surface: Surface, accuracy: str, kind: str, copies: int = 1) -> bool:
    """Whether operators of this `kind` are dense on so many copies of the surface."""
    limits = DENSE_FACETS[surface.dimension, accuracy]
    limit = limits[surface.degree - 1]
    small = copies * len(surface.facets) <= limit
    return _is_dense(kind, small=small)


def layer_potential(
    surface: Surface, length: float, accuracy: str, kind: str, phi: Floats, g: Floats | None, targets: Floats
) -> tuple[Floats, Floats]:
    """SL phi - DL g (t,) and its gradient (t, d) at targets (t, d) off the surface, by the same choice."""
    if surface.revolution:
        from .rings.potential import ring_potential

        return ring_potential(surface, accuracy, phi, g, targets)
    facets = len(surface.facets)
    expansion_cost = PAIRS_PER_FACET[surface.dimension] * facets
    expansion_cost += PAIRS_PER_TARGET[surface.dimension] * len(targets)
    small = facets * len(targets) <= expansion_cost
    potential = dense_potential if _is_dense(kind, small) else multipole_potential
    return potential(surface, length, accuracy, phi, g, targets)


def _is_dense(kind: str, small: bool) -> bool:
    return {"auto": small, "dense": True, "fmm": False}[kind]
