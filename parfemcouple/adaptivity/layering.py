"""Refinement with edge layers, which `edge_layers = "auto"` adds where the indicators ask for them.

An indicator of a smooth solution is about |T|^(1 + 2 p / d) times the square of a derivative, which
is much the same in neighbouring cells. At a singular ridge it is far larger in the cells that touch
the ridge than in the next ring of cells. Each chain of ridges is judged by itself.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..base.arrays import Floats, Ints
from ..mesh.descent import Refinement
from ..mesh.edge_layers import MOST_LAYERS, RATIOS, edges_at
from ..mesh.jacobians import simplex_determinants
from ..mesh.recutting import bisect_beneath_layers
from ..mesh.ridges import Ridges, ridges_of
from ..mesh.triangulation import Triangulation
from ..parallel.failure import from_root, on_root
from ..solvers.settings import Plan
from .bars.pursuit import marks_for
from .level import Level
from .marking import Aim, Marks, bisected

SINGULAR = 3.0  # the least contrast of a singular chain: its squared derivative over the next ring's
WORTHWHILE = 0.1  # the share of the squared estimator that chains must hold to get their first layers
TOLERATED = 0.25  # the cells at the ridges may keep this share of the other cells' squared error
FORESIGHT = 10.0  # a chain's first layers expect that error to fall so much
EXPONENT = 2 / 3  # u goes like r to this power at a right-angled edge of iron or of an electrode
THINNEST = 0.008  # one level makes the cells at a ridge at most so much thinner
SMOOTH_PART = 0.05  # of the error in the cells at a ridge, which no layer removes
GROWTH = 4.0  # a layer adds about so many cells for each one at its ridges
ROOM = 0.5  # of the cells that are left below `max_cells`, new layers may take this share
# The estimator takes a needle for as thick as the geometric mean of its sides. So it overrates it by
# the root of length over thickness, beyond the ratio that any cell has.
ORDINARY_ASPECT = 6.0


class _Chains(NamedTuple):
    """What the indicators and the mesh say of each chain of ridges. Arrays are (chains,)."""

    cells: Floats  # how many touch it; one that touches several is shared among them
    errors: Floats  # their squared indicators
    contrasts: Floats
    aspects: Floats  # the length of its edges over that of the shortest edges that leave it; 1 in 2D


def next_mesh(level: Level, marks: Marks | None, plan: Plan, aim: Aim | None = None) -> Refinement | None:
    """On rank 0, the level's mesh refined at the marks, with the layers that it has or needs. Collective.

    Args:
        level: With its estimates.
        marks: Rank 0's, or None to bisect every edge.
        plan: Its limits bound the layers.
        aim: By default the estimator, and the plan's tolerance. Given on all ranks or on none.
    """
    mesh = level.mesh
    order = level.solution.method.order
    automatic, layered = from_root(mesh.comm, lambda: _layer_state(mesh.require_whole()))
    if marks is None or not (automatic or layered):
        return bisected(mesh, marks, order)
    has_goals = aim is not None
    if automatic and aim is None:
        aim = _aim_of(level, plan)

    def run() -> Refinement:
        whole = mesh.require_whole().at_order(order)
        depths = np.zeros(len(whole.points), int)
        if whole.layers is not None:
            depths[whole.layers.nodes] = whole.layers.depths
        if automatic and aim is not None:
            deepened, rest = _deepened(whole, depths, aim, order, plan.max_cells)
            chosen = marks_for(rest, whole.dimension) if has_goals else marks
            refinement = bisect_beneath_layers(whole, *chosen, deepened, order)
            is_deeper = (deepened > depths).any()
            if len(refinement.mesh.cells) <= plan.max_cells or not is_deeper:
                return refinement
        return bisect_beneath_layers(whole, *marks, depths, order)  # which may fit where new layers do not

    return on_root(mesh.comm, run)


def _layer_state(mesh: Triangulation) -> tuple[bool, bool]:
    return mesh.auto_layers, mesh.layers is not None


def _aim_of(level: Level, plan: Plan) -> Aim:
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
    return Aim(np.sum(squares, axis=0), fall, share_of_faceting)


def _deepened(mesh: Triangulation, depths: Ints, aim: Aim, order: int, max_cells: int) -> tuple[Ints, Aim]:
    """The depths (n,) at the nodes with the layers that the aim asks for, and what they leave of it."""
    ridges = ridges_of(mesh)
    if not len(ridges.nodes) or not aim.indicators.any():
        return depths, aim
    chains = _judged(mesh, ridges, aim.indicators, order)
    node_count = len(mesh.points)
    # The nodes that layers have put on a ridge have no depth, and junctions have their deepest chain's.
    known = np.full(node_count, mesh.layers is None)
    if mesh.layers is not None:
        known[mesh.layers.nodes] = True
    at_nodes = np.where(known, depths, MOST_LAYERS)
    present = np.full(len(chains.cells), MOST_LAYERS)
    on_ridges = at_nodes[ridges.nodes].min(axis=1)
    np.minimum.at(present, ridges.chains, on_ridges)

    added = _wanted(chains, present, aim, order)
    room = ROOM * (max_cells - len(mesh.cells))
    while added.any() and _added_cells(chains, added) > room:
        added = added.clip(max=added.max() - 1)
    deepened = depths.copy()
    of_chains = present + added
    np.maximum.at(deepened, ridges.nodes, of_chains[ridges.chains, None])
    return deepened, _after_layers(mesh, ridges, added, aim, order)


def _after_layers(mesh: Triangulation, ridges: Ridges, added: Ints, aim: Aim, order: int) -> Aim:
    """Layers remove the singular part of the error at their ridges. A smooth part is taken to stay."""
    at_nodes = np.zeros(len(mesh.points), int)
    on_ridges = added[ridges.chains, None]
    np.maximum.at(at_nodes, ridges.nodes, on_ridges)
    layers = at_nodes[mesh.cells].max(axis=1)
    singular_part = RATIOS[order] ** (2 * EXPONENT * layers)
    remaining = np.maximum(singular_part, SMOOTH_PART)
    indicators = remaining * aim.indicators
    fall = aim.fall * indicators.sum() / aim.indicators.sum()
    return Aim(indicators, fall)


def _wanted(chains: _Chains, present: Ints, aim: Aim, order: int) -> Ints:
    """The further layers that bring each chain's error down to its part of the rest, or of the aim."""
    at_ridges = chains.errors * (1 - aim.faceting)  # layers do not make a rim any rounder
    overrating = np.sqrt((chains.aspects / ORDINARY_ASPECT).clip(1))
    errors = at_ridges / overrating
    bare = present == 0
    total = aim.indicators.sum()
    foresight = np.where(bare, FORESIGHT, 1)
    rest = (total - at_ridges.sum()) / foresight
    aimed_share = 1 / max(aim.fall, 1)
    least = total * max(aimed_share, np.finfo(float).eps)
    tolerated = TOLERATED * rest.clip(least)
    allowed = tolerated * chains.cells / chains.cells.sum()
    excess = errors / allowed

    ratio = RATIOS[order]
    gain = ratio ** (-2 * EXPONENT)
    most = int(math.log(THINNEST, ratio) + 1e-9)
    needed = np.log(excess.clip(1)) / math.log(gain)
    wanted = np.rint(needed).astype(int)
    possible = np.minimum(most, MOST_LAYERS - present)
    wanted = wanted.clip(max=possible)

    wanted[bare & (chains.contrasts < SINGULAR)] = 0
    is_new = bare & (wanted > 0)
    if errors[is_new].sum() < WORTHWHILE * total:
        wanted[bare] = 0
    return wanted


def _added_cells(chains: _Chains, layers: Ints) -> float:
    """Each layer leaves more cells at the ridge than it found, and so costs more than the last."""
    cost = layers * (layers + 1) / 2
    return float(GROWTH * chains.cells @ cost)


def _judged(mesh: Triangulation, ridges: Ridges, indicators: Floats, order: int) -> _Chains:
    cells = np.arange(len(mesh.cells))
    cell_nodes = _incidence(cells, mesh.cells, len(mesh.points))
    chain_nodes = _incidence(ridges.chains, ridges.nodes, len(mesh.points))
    touching = (chain_nodes @ cell_nodes.T).sign()
    touched = touching.sum(axis=0)
    nearby = (touching @ cell_nodes @ cell_nodes.T).sign()
    ring = nearby * (touched == 0)

    corners = mesh.points[mesh.cells]
    measures = np.abs(simplex_determinants(corners))
    exponent = 1 + 2 * order / mesh.dimension
    smooth = (measures / measures.max()) ** exponent
    alone = touched == 1  # at a junction the error may be another chain's
    chain_errors = touching @ (alone * indicators)
    at_chain = chain_errors * (ring @ smooth)
    chain_smooth = touching @ (alone * smooth)
    in_ring = (ring @ indicators) * chain_smooth
    without_ring = np.where(at_chain > 0, np.inf, 0)
    contrasts = np.divide(at_chain, in_ring, out=without_ring, where=in_ring > 0)

    aspects = np.ones(len(contrasts))
    if mesh.dimension == 3:
        edge_lengths = _lengths(mesh, ridges.nodes)
        edge_counts = np.bincount(ridges.chains)
        lengths = np.bincount(ridges.chains, edge_lengths) / edge_counts
        aspects = lengths / _thicknesses(mesh, chain_nodes)
    shares = 1 / touched.clip(1)
    errors = touching @ (shares * indicators)
    return _Chains(touching @ shares, errors, contrasts, aspects)


def _incidence(rows: Ints, nodes: Ints, node_count: int) -> sparse.csr_array:
    """A matrix with a one for each of `rows` (k,) and each of its `nodes` (k, j)."""
    rows_of_entries = np.repeat(rows, nodes.shape[1])
    places = (rows_of_entries, nodes.ravel())
    shape = (int(rows.max()) + 1, node_count)
    ones = np.ones(nodes.size)
    return sparse.csr_array((ones, places), shape).sign()


def _lengths(mesh: Triangulation, edges: Ints) -> Floats:
    starts, ends = edges.T
    vectors = mesh.points[ends] - mesh.points[starts]
    return np.linalg.norm(vectors, axis=1)


def _thicknesses(mesh: Triangulation, chain_nodes: sparse.csr_array) -> Floats:
    """For each chain, the mean over its nodes of the shortest edge there."""
    on_ridges = chain_nodes.sum(axis=0) > 0
    edges = edges_at(mesh, on_ridges)
    shortest = np.where(on_ridges, np.inf, 0)
    lengths = _lengths(mesh, edges)
    for ends in edges.T:
        np.minimum.at(shortest, ends, lengths)
    return (chain_nodes @ shortest) / chain_nodes.sum(axis=1)
