"""A network of conductances whose energy is close to that of the harmonic field outside the bodies.

Above each facet stands a column of points at doubling heights, which ends halfway to the facet
that it faces. Points in one box of a grid, about as wide as their height, are one node. Nodes are
linked along each column, to the columns of adjacent facets, and across to the column that they
face. Columns that face nothing are grounded. Where a gap is thinner than its facets there are no
points: the network then has the flow along the gap, and `Air.jumps` the flow across it.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy.sparse

from ...base.arrays import Floats, Ints
from ...elements.quadrature import quintic_rule
from ...mesh.surface import Surface
from ..curl import Curl
from .clusters import Tree, cluster_tree, distinct_rows
from .rays import Hits, cast_rays

Sparse: TypeAlias = scipy.sparse.csr_matrix

LOWEST = 0.35  # a column's first point is above this share of its facet's size
HIGHEST = 0.7  # and its last below this share of the way across, so half on average
BOX = 2 / 3  # the width of the boxes, over their height
GRID_SHIFT = 0.37  # in boxes; keeps round coordinates off their sides, where rounding would decide
CONDUCTANCE = 0.6  # between two nodes, over height^(d - 2)
SKIN = 0.25  # the depth of the flow along the surface below the first points, in facet sizes


class Air(NamedTuple):
    """The energy of a trace g is the least |links (g, air nodes)|^2, plus <V^-1 jumps g, jumps g>."""

    links: Sparse  # (links, surface nodes + air nodes)
    jumps: Sparse  # (facets, surface nodes)


class _Links(NamedTuple):
    """Conductances between terminals: the facets' means first, and then the air nodes."""

    starts: Ints
    ends: Ints
    conductances: Floats


def air_network(surface: Surface, means_only: bool) -> Air:
    """The network of all the air around and within a surface.

    Args:
        surface: Flat facets, of any number of bodies and exterior domains.
        means_only: Whether the energy sees only the trace's mean on each facet.
    """
    count, dimension = surface.facets.shape
    facets = np.arange(count)
    middles = np.full((count, dimension), 1 / dimension)
    tree = cluster_tree(surface)
    facing = cast_rays(surface, tree, facets, middles)
    thin = facing.distances < surface.sizes
    means = _values_at(surface, facets, middles)
    adjacent = _adjacent_facets(means)

    tops = facets.copy()
    links = list(_raise_columns(surface, np.where(thin, 0, facing.distances), adjacent, tops))
    wide = np.flatnonzero((facing.facets >= 0) & ~thin)
    conductances = surface.measures[wide] / facing.distances[wide]
    links.append(_Links(tops[wide], tops[facing.facets[wide]], conductances))

    terminals = max(count, int(tops.max()) + 1)
    rows = [_differences(each, terminals) for each in links]
    rows.append(_ground(surface, facing, tops, terminals))
    air_nodes = scipy.sparse.identity(terminals - count)
    network = scipy.sparse.vstack(rows) @ scipy.sparse.block_diag([means, air_nodes])

    depths = np.minimum(SKIN * surface.sizes, facing.distances / 2)
    skin = _skin_of_means(surface, depths, adjacent) @ means if means_only else _skin(surface, depths)
    skin.resize(skin.shape[0], network.shape[1])
    all_links = scipy.sparse.vstack([network, skin], format="csr")
    return Air(all_links, _jumps(surface, tree, np.flatnonzero(thin)))


def _raise_columns(surface: Surface, clearances: Floats, adjacent: Ints, tops: Ints) -> Iterator[_Links]:
    """The links of each height. `tops` follows each column's highest terminal."""
    count, dimension = surface.facets.shape
    offsets = surface.centroids - surface.points.min(axis=0)
    extent = _extent(surface)
    halvings = math.ceil(math.log2(extent / (LOWEST * surface.sizes.min())))
    terminals = count
    for height in extent * 2.0 ** np.arange(-halvings, 1):
        rising = (height > LOWEST * surface.sizes) & (height <= HIGHEST * clearances)
        points = offsets[rising] + height * surface.normals[rising]
        nodes, distinct = distinct_rows(np.floor(points / (BOX * height) + GRID_SHIFT))
        upward = np.column_stack([tops[rising], terminals + nodes])
        tops[rising] = terminals + nodes
        terminals += len(distinct)

        on_surface = upward[:, 0] < count
        facets, above = upward[on_surface].T
        yield _Links(facets, above, surface.measures[facets] / height)

        sideways = tops[adjacent[rising[adjacent].all(axis=1)]]
        sideways = sideways[sideways[:, 0] != sideways[:, 1]]
        pairs = np.concatenate([upward[~on_surface], np.sort(sideways, axis=1)])
        _, distinct = distinct_rows(pairs)
        starts, ends = pairs[distinct].T
        conductance = CONDUCTANCE * height ** (dimension - 2)
        yield _Links(starts, ends, np.full(len(starts), conductance))


def _ground(surface: Surface, facing: Hits, tops: Ints, terminals: int) -> Sparse:
    """Links to infinity, which share the capacitance of a ball around everything."""
    exposed = facing.facets < 0
    exposed[surface.centroids[:, 0].argmax()] = True
    nodes = np.unique(tops[exposed])
    capacitance = 2 if surface.dimension == 2 else 4 * math.pi * _extent(surface)
    return math.sqrt(capacitance / len(nodes)) * _picking(nodes, terminals)


def _skin(surface: Surface, depths: Floats) -> Sparse:
    """The flow along the surface in a layer of these depths."""
    weights = scipy.sparse.diags(np.sqrt(depths * surface.measures))
    components = [weights @ curl for curl in Curl(surface).matrices()]
    return scipy.sparse.vstack(components, format="csr")


def _skin_of_means(surface: Surface, depths: Floats, adjacent: Ints) -> Sparse:
    """The same between the means of adjacent facets."""
    spacings = surface.sizes[adjacent].mean(axis=1)
    conductances = depths[adjacent].min(axis=1) * spacings ** (surface.dimension - 3)
    starts, ends = adjacent.T
    return _differences(_Links(starts, ends, conductances), len(depths))


def _jumps(surface: Surface, tree: Tree, thin: Ints) -> Sparse:
    """The integral over each facet of half the jump across a thin gap, which is what M / 2 - K is there.

    Each ray adds to the facets at both its ends, so that the two sides cancel as they should even
    if their meshes differ. The rays from the smaller facet are the denser, and count for more.
    """
    rule = quintic_rule(surface.dimension - 1)
    homes = np.repeat(thin, len(rule.weights))
    barycentric = np.tile(rule.barycentric, (len(thin), 1))
    hits = cast_rays(surface, tree, homes, barycentric)
    targets = hits.facets.clip(0)
    near = hits.distances < 2 * surface.sizes[homes]
    ratios = surface.measures[homes] / surface.measures[targets]
    areas = np.tile(rule.weights, len(thin)) * surface.measures[homes]
    weights = near * areas / (1 + ratios**2)

    here = _values_at(surface, homes, barycentric)
    there = _values_at(surface, targets, hits.barycentric)
    count = len(surface.facets)
    signs = _picking(homes, count) - _picking(targets, count)
    return Sparse(signs.T @ scipy.sparse.diags(weights / 2) @ (here - there))


def _adjacent_facets(means: Sparse) -> Ints:
    """The pairs (k, 2) of facets that share all nodes but one."""
    incidence = means.sign()
    shared = scipy.sparse.triu(incidence @ incidence.T, 1).tocoo()
    corners = means.nnz // means.shape[0]
    pairs = np.column_stack([shared.row, shared.col])
    return pairs[shared.data == corners - 1]


def _values_at(surface: Surface, facets: Ints, barycentric: Floats) -> Sparse:
    """The map from nodal values to those at one point in each of `facets`."""
    starts = surface.dimension * np.arange(len(facets) + 1)
    nodes = surface.facets[facets].ravel()
    shape = len(facets), len(surface.points)
    return Sparse((barycentric.flatten(), nodes, starts), shape)


def _differences(links: _Links, terminals: int) -> Sparse:
    """One row for each link, whose square is its energy."""
    drops = _picking(links.starts, terminals) - _picking(links.ends, terminals)
    return Sparse(drops.multiply(np.sqrt(links.conductances)[:, None]))


def _picking(columns: Ints, width: int) -> Sparse:
    count = len(columns)
    return Sparse((np.ones(count), columns, np.arange(count + 1)), (count, width))


def _extent(surface: Surface) -> float:
    return float(np.linalg.norm(np.ptp(surface.points, axis=0)))
