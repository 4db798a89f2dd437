"""The choice between dense and multipole operators."""

import math

import numpy as np

from ..base.arrays import Floats
from ..mesh.surface import Surface
from .dense import DenseOperators, dense_potential
from .fmm import MultipoleOperators, multipole_potential
from .interface import LayerOperators
from .pair_store import PairStore
from .sharing import Team
from .tiled import precision_for

# Measured on one core. The team's size plays no part, so that it cannot change the results.
# Up to this many facets, dense rows are faster to build, multiply twenty times and differentiate once.
# They are listed for the degrees 1 to 4. Above degree 1, those of segments are set by the cost of the exact
# inverse that they allow, and those of triangles by the memory of tiles, which stays near a gigabyte.
DENSE_FACETS = {
    (2, "standard"): (1100, 600, 400, 300),
    (2, "high"): (1100, 600, 400, 300),
    (3, "standard"): (1500, 3000, 3000, 2000),
    (3, "high"): (2200, 2400, 1600, 1000),
}
# Expansions cost as much as this many direct pairs for each facet, and for each target, at any degree.
PAIRS_PER_FACET = {2: 900, 3: 3500}
PAIRS_PER_TARGET = {2: 130, 3: 500}


def layer_operators(
    surface: Surface, length: float, accuracy: str, kind: str, team: Team, store: PairStore | None = None
) -> LayerOperators:
    """The operators of `kind` "dense" or "fmm", or with "auto" the faster ones. Collective over the team."""
    if prefers_dense(surface, accuracy, kind):
        return dense_operators(surface, length, accuracy, kind, team, store)
    return MultipoleOperators(surface, length, accuracy, team, store)


def dense_operators(
    surface: Surface,
    length: float,
    accuracy: str,
    kind: str,
    team: Team,
    store: PairStore | None,
    tested: int | None = None,
) -> LayerOperators:
    """Whole rows for the first `tested` facets. Those of the `kind` "dense" keep all their digits."""
    if surface.revolution:
        from .rings.operators import RingOperators  # only round bodies need it

        return RingOperators(surface, accuracy, team, tested)
    if _takes_tiles(surface, kind):
        from .tiled.operators import TiledOperators  # only higher orders need it

        return TiledOperators(surface, length, accuracy, team, store, tested)
    return DenseOperators(surface, length, accuracy, team, store, tested)


def prefers_dense(surface: Surface, accuracy: str, kind: str, copies: int = 1) -> bool:
    """Whether operators of this `kind` have whole rows, against so many copies of the surface."""
    if surface.revolution:
        return True
    size = copies * len(surface.facets)
    if surface.degree > 1:
        size = math.ceil(size / math.sqrt(copies))  # of a square matrix with as many entries
    if _takes_tiles(surface, kind) and precision_for(surface, accuracy) == np.float64:
        accuracy = "high"
    limit = DENSE_FACETS[surface.dimension, accuracy][surface.degree - 1]
    return _is_dense(kind, small=size <= limit)


def _takes_tiles(surface: Surface, kind: str) -> bool:
    return kind == "auto" and surface.dimension == 3 and surface.degree > 1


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
