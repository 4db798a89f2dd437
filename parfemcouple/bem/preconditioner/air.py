"""A network of conductances whose energy is close to that of the harmonic field outside the bodies.

Above each facet stands a column of points at doubling heights, which ends halfway to the facet
that it faces. Points in one box of a grid, about as wide as their height, are one node. Nodes are
linked along each column, to the columns of adjacent facets, and across to the column that they
face. Columns that face nothing are grounded. Where a gap is thinner than its facets there are no
points: the network then has the flow along the gap, and `Air.jumps` the flow across it.

The network's terminals are the facets' means, followed by the nodes in the air.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse

from ...base.arrays import Floats, Ints
from ...elements.quadrature import exact_rule
from ...mesh.surface import Surface
from ..curl import Curl
from .clusters import cluster_tree, distinct_rows
from .gaps import jumps_across
from .rays import Hits, cast_rays
from .sparse import Links, Sparse, by_rows, picking, stacked, values_at, weighted

LOWEST = 0.35  # a column's first point is above this share of its facet's size
HIGHEST = 0.7  # and its last below this share of the way across, so half on average
BOX = 2 / 3  # the width of the boxes, over their height
GRID_SHIFT = 0.37  # in boxes; keeps round coordinates off their sides, where rounding would decide
CONDUCTANCE = 0.6  # between two nodes, over height^(d - 2)
SKIN = 0.25  # the depth of the flow along the surface below the first points, in spacings of its nodes


class Air(NamedTuple):
    """The energy of a trace g is the least |links (g, air nodes)|^2, plus <V^-1 jumps g, jumps g>."""

    links: Sparse  # (links, surface nodes + air nodes)
    jumps: Sparse  # (fluxes, surface nodes)
    jumps_of_moments: Sparse  # the same for the projection of g onto the fluxes


def air_network(surface: Surface, moments_only: bool) -> Air:
    """The network of all the air around and within a surface.

    Args:
        surface: That of any number of bodies and exterior domains.
        moments_only: Whether the energy sees only the trace's moments against the fluxes.
    """
    count = len(surface.facets)
    facets = np.arange(count)
    dimension = surface.dimension
    middles = np.full((count, dimension), 1 / dimension)
    tree = cluster_tree(surface)
    facing = cast_rays(surface, tree, facets, middles)
    thin = facing.distances < surface.sizes
    adjacent = _adjacent_facets(surface)

    tops = facets.copy()
    clearances = np.where(thin, 0, facing.distances)
    columns = _raise_columns(surface, clearances, adjacent, tops)
    links = list(columns)
    faced = facing.facets >= 0
    wide = np.flatnonzero(faced & ~thin)
    areas = surface.measures[wide]
    conductances = areas / facing.distances[wide]
    opposite_tops = tops[facing.facets[wide]]
    across = Links(tops[wide], opposite_tops, conductances)
    links.append(across)

    highest = int(tops.max())
    terminals = max(count, highest + 1)
    rows = [each.rows(terminals) for each in links]
    ground = _ground(surface, facing, tops, terminals)
    rows.append(ground)
    means = _moments(surface)[:: surface.modes]
    air_nodes = scipy.sparse.identity(terminals - count)
    to_terminals = scipy.sparse.block_diag([means, air_nodes])
    network = stacked(rows, terminals) @ to_terminals

    depths = _skin_depths(surface, facing, middles)
    skin = _skin_of_moments(surface, depths, adjacent) if moments_only else _skin(surface, depths)
    _, width = network.shape
    all_links = stacked([network, skin], width)
    in_gaps = np.flatnonzero(thin)
    jumps = jumps_across(surface, tree, in_gaps)
    of_moments = jumps.of_flux @ _moments(surface)
    return Air(all_links, jumps.of_trace, of_moments)


def _raise_columns(surface: Surface, clearances: Floats, adjacent: Ints, tops: Ints) -> Iterator[Links]:
    """The links of each height. `tops` follows each column's highest terminal."""
    count = len(surface.facets)
    corner = surface.points.min(axis=0)
    offsets = surface.centroids - corner
    lowest = LOWEST * surface.sizes
    highest = HIGHEST * clearances
    extent = _extent(surface)
    grading = extent / lowest.min()
    halvings = math.ceil(math.log2(grading))
    terminals = count
    for level in range(halvings, -1, -1):
        height = extent / 2**level
        rising = (lowest < height) & (height <= highest)
        lifts = height * surface.normals[rising]
        points = offsets[rising] + lifts
        box_width = BOX * height
        boxes = np.floor(points / box_width + GRID_SHIFT)
        numbers, distinct = distinct_rows(boxes)
        nodes = terminals + numbers
        terminals += len(distinct)
        below = tops[rising]
        upward = np.column_stack([below, nodes])
        tops[rising] = nodes

        on_surface = below < count
        facets, above = upward[on_surface].T
        areas = surface.measures[facets]
        yield Links(facets, above, areas / height)

        both_rise = rising[adjacent].all(axis=1)
        sideways = tops[adjacent[both_rise]]
        sideways.sort(axis=1)
        in_air = upward[~on_surface]
        pairs = np.concatenate([in_air, sideways])
        conductance = CONDUCTANCE * height ** (surface.dimension - 2)
        yield _each_once(pairs, conductance)


def _each_once(pairs: Ints, conductance: float) -> Links:
    """One link for each of the pairs (k, 2) of different terminals, however often it is listed."""
    _, distinct = distinct_rows(pairs)
    starts, ends = pairs[distinct].T
    proper = starts != ends
    conductances = np.full(proper.sum(), conductance)
    return Links(starts[proper], ends[proper], conductances)


def _ground(surface: Surface, facing: Hits, tops: Ints, terminals: int) -> Sparse:
    """Links to infinity, which share the capacitance of a ball around everything."""
    exposed = facing.facets < 0
    outermost = surface.centroids[:, 0].argmax()
    exposed[outermost] = True
    nodes = np.unique(tops[exposed])
    of_ball = 4 * math.pi * _extent(surface)
    capacitance = 2 if surface.dimension == 2 else of_ball
    weight = math.sqrt(capacitance / len(nodes))
    return weight * picking(nodes, terminals)


def _skin_depths(surface: Surface, facing: Hits, middles: Floats) -> Floats:
    """They end halfway across a gap, which is measured between the curved facets."""
    facets = np.arange(len(surface.facets))
    here = values_at(surface, facets, middles)
    opposite = facing.facets.clip(0)
    there = values_at(surface, opposite, facing.barycentric)
    crossings = (there - here) @ surface.points
    gaps = np.linalg.norm(crossings, axis=1)
    gaps[facing.facets < 0] = np.inf
    spacings = _widths(surface) / surface.degree
    return np.minimum(SKIN * spacings, gaps / 2)


def _widths(surface: Surface) -> Floats:
    """The facets' sizes, or for needles their least altitudes."""
    slopes = np.linalg.norm(surface.hat_gradients, axis=2)
    altitudes = 1 / slopes.max(axis=1)
    return np.minimum(surface.sizes, altitudes)


def _skin(surface: Surface, depths: Floats) -> Sparse:
    """The flow along the surface in a layer of these depths."""
    volumes = depths * surface.measures
    by_mode = volumes.repeat(surface.modes)
    weights = np.sqrt(by_mode)
    curls = Curl(surface).matrices()
    components = [weighted(weights, curl) for curl in curls]
    return stacked(components, len(surface.points))


def _skin_of_moments(surface: Surface, depths: Floats, adjacent: Ints) -> Sparse:
    """The same for the trace's moments: between adjacent means, and within each facet."""
    fluxes = surface.modes * len(depths)
    sizes = surface.sizes[adjacent]
    spacings = sizes.mean(axis=1)
    shared_depths = depths[adjacent].min(axis=1)
    conductances = shared_depths * spacings ** (surface.dimension - 3)
    starts, ends = surface.modes * adjacent.T
    links = Links(starts, ends, conductances)
    between = links.rows(fluxes)

    rule = exact_rule(surface.dimension - 1, 2 * surface.degree)
    slopes = surface.flux_element.slopes(rule.barycentric)
    squares = (slopes**2).sum(axis=2)
    of_modes = rule.weights @ squares
    of_facets = depths * surface.sizes ** (surface.dimension - 3)
    energies = np.outer(of_facets, of_modes).ravel()
    higher = np.flatnonzero(energies)
    weights = np.sqrt(energies[higher])
    within = weighted(weights, picking(higher, fluxes))
    rows = stacked([between, within], fluxes)
    return rows @ _moments(surface)


def _moments(surface: Surface) -> Sparse:
    """The map from a trace to the coefficients of its projection onto the fluxes."""
    measures = surface.measures.repeat(surface.modes)
    return weighted(1 / measures, surface.mass)


def _adjacent_facets(surface: Surface) -> Ints:
    """The pairs (k, 2) of facets that share all vertices but one."""
    vertices = surface.vertices
    ones = np.ones(vertices.shape)
    incidence = by_rows(ones, vertices, len(surface.points))
    overlaps = incidence @ incidence.T
    shared = scipy.sparse.triu(overlaps, 1, format="coo")
    pairs = np.column_stack([shared.row, shared.col])
    return pairs[shared.data == surface.dimension - 1]


def _extent(surface: Surface) -> float:
    sides = np.ptp(surface.points, axis=0)
    return float(np.linalg.norm(sides))
