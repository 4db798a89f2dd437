"""Refinement with edge layers, which `edge_layers = "auto"` adds where the estimator asks for them."""

import math
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..mesh.descent import Refinement
from ..mesh.edge_layers import MOST_LAYERS, layer_ratio
from ..mesh.recutting import bisect_beneath_layers, depths_of
from ..mesh.ridges import ridges_of
from ..mesh.triangulation import Triangulation
from ..parallel.failure import from_root, on_root
from ..solvers.settings import Plan
from .chains import EXPONENT, SINGULAR, Chains, judged
from .level import Level
from .marking import Marks, bisected

WORTHWHILE = 0.1  # the share of the squared estimator that chains must hold to get their first layers
TOLERATED = 0.25  # the cells at the ridges may keep this share of the other cells' squared error
FORESIGHT = 10.0  # a chain's first layers expect that error to fall so much
THINNEST = 0.008  # one level makes the cells at a ridge at most so much thinner
GROWTH = 4.0  # a layer adds about so many cells for each one at its ridges
ROOM = 0.5  # of the cells that are left below `max_cells`, new layers may take this share
# The estimator takes a needle for as thick as the geometric mean of its sides. So it overrates it by
# the root of length over thickness, beyond the ratio that any cell has.
ORDINARY_ASPECT = 6.0


class _Need(NamedTuple):
    """The estimator as the error that a run is reducing. Only rank 0's is read."""

    indicators: Floats  # (cells,) squared
    fall: float  # the factor by which their sum must still fall; infinite if nothing says
    faceting: float  # the share of their sum that is due to flat facets


def next_mesh(level: Level, marks: Marks | None, plan: Plan) -> Refinement | None:
    """On rank 0, the level's mesh refined at the marks, with the layers that it has or needs. Collective.

    Args:
        level: With its estimates.
        marks: Rank 0's, or None to bisect every edge.
        plan: Its limits bound the layers.
    """
    mesh = level.mesh
    order = level.solution.method.order
    automatic, layered = from_root(mesh.comm, lambda: _layer_state(mesh.require_whole()))
    if marks is None or not (automatic or layered):
        return bisected(mesh, marks, order)
    need = _need_of(level, plan) if automatic else None

    def run() -> Refinement:
        whole = mesh.require_whole().at_order(order)
        depths = depths_of(whole)
        if need is not None:
            deepened = _deepened(whole, depths, need, order, plan.max_cells)
            refinement = bisect_beneath_layers(whole, *marks, deepened, order)
            is_deeper = (deepened > depths).any()
            if len(refinement.mesh.cells) <= plan.max_cells or not is_deeper:
                return refinement
        return bisect_beneath_layers(whole, *marks, depths, order)  # which may fit where new layers do not

    return on_root(mesh.comm, run)


def _layer_state(mesh: Triangulation) -> tuple[bool, bool]:
    return bool(mesh.auto_layers), mesh.layers is not None


def _need_of(level: Level, plan: Plan) -> _Need:
    """On rank 0 the cells' squared indicators, each case's relative to its norm. Collective."""
    squares = []
    faceting = 0.0
    total = 0.0
    for estimate in level.estimates:
        scale = estimate.norm or estimate.total or 1
        indicators = estimate.gather(root_only=True) / scale
        squares.append(indicators**2)
        faceting += (estimate.faceting / scale) ** 2
        total += (estimate.total / scale) ** 2
    worst = max(estimate.relative for estimate in level.estimates)
    fall = math.inf
    if plan.tolerance:
        fall = (worst / plan.tolerance) ** 2
    share_of_faceting = faceting / (total or 1)
    return _Need(np.sum(squares, axis=0), fall, share_of_faceting)


def _deepened(mesh: Triangulation, depths: Ints, need: _Need, order: int, max_cells: int) -> Ints:
    """The depths (n,) at the nodes, with the layers that the estimator asks for."""
    ridges = ridges_of(mesh)
    if not len(ridges.nodes) or not need.indicators.any():
        return depths
    chains = judged(mesh, ridges, need.indicators, order)
    added = _wanted(chains, need, layer_ratio(mesh, order))
    room = ROOM * (max_cells - len(mesh.cells))
    while added.any() and _added_cells(chains, added) > room:
        added = added.clip(max=added.max() - 1)
    return chains.deepened(depths, added)


def _wanted(chains: Chains, need: _Need, ratio: float) -> Ints:
    """The further layers that bring each chain's error down to its part of the rest, or of the tolerance."""
    at_ridges = chains.errors * (1 - need.faceting)  # layers do not make a rim any rounder
    overrating = np.sqrt((chains.aspects / ORDINARY_ASPECT).clip(1))
    errors = at_ridges / overrating
    bare = chains.present == 0
    total = need.indicators.sum()
    foresight = np.where(bare, FORESIGHT, 1)
    rest = (total - at_ridges.sum()) / foresight
    aimed_share = 1 / max(need.fall, 1)
    least = total * max(aimed_share, np.finfo(float).eps)
    tolerated = TOLERATED * rest.clip(least)
    allowed = tolerated * chains.cells / chains.cells.sum()
    excess = errors / allowed

    gain = ratio ** (-2 * EXPONENT)
    most = int(math.log(THINNEST, ratio) + 1e-9)
    needed = np.log(excess.clip(1)) / math.log(gain)
    wanted = np.rint(needed).astype(int)
    possible = np.minimum(most, MOST_LAYERS - chains.present)
    wanted = wanted.clip(max=possible)

    wanted[bare & (chains.contrasts < SINGULAR)] = 0
    is_new = bare & (wanted > 0)
    if errors[is_new].sum() < WORTHWHILE * total:
        wanted[bare] = 0
    return wanted


def _added_cells(chains: Chains, layers: Ints) -> float:
    """Each layer leaves more cells at the ridge than it found, and so costs more than the last."""
    cost = layers * (layers + 1) / 2
    return float(GROWTH * chains.cells @ cost)
