"""How small the cells must be at thin walls and narrow gaps, judged on a trial mesh of the surface.

Flat facets of size h miss a surface of radius R by about h² / 6R. Across a width d they stay apart,
and the cells between them valid, if h² is at most 2 d R. That is also the scale of the field in such a
gap. Between flat sides any size is valid, and only the cells' shape sets a limit.
"""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from ...mesh.box_tree import BoxTree
from ...mesh.surface import area_vectors

CURVED_FACTOR = 2.0  # h² over d R
FLAT_ASPECT = {2: 2.0, 3: 6.0}  # h over d, by dimension; in 2D small cells cost little
REACH = {2: 0.5, 3: 0.3}  # of a facet's size; a wider gap asks for nothing
FACING = 0.8  # the least cosine between two sides of a wall or gap
MOST_SHRINKING = 3.0  # at a time, as the trial mesh shows narrower widths only roughly
TOLERATED = 1.4  # times the wanted size
# The most facets that may be spent, by dimension. The adaptive loop knows better where they pay.
FLAT_BUDGET = {2: 400, 3: 500}
CURVED_BUDGET = {2: 10_000, 3: 20_000}
FACETS_PER_SQUARE = {2: 1.0, 3: 2.3}  # in a segment or square of one size

# A facet of order 2, by dimension: its edges as (end, end, middle), and its flat parts.
EDGES = {2: [[0, 1, 2]], 3: [[0, 1, 3], [1, 2, 4], [2, 0, 5]]}
PARTS = {2: [[0, 2], [2, 1]], 3: [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]]}


class Demands(NamedTuple):
    centres: Floats  # (k, d)
    sizes: Floats  # (k,)


def demands(points: Floats, facets: Ints) -> Demands:
    """Where a surface of order 2, with points (n, d) and facets in Gmsh's order, is too coarse."""
    dimension = points.shape[1]
    nodes = points[facets]
    sizes, curvatures = _sizes_and_curvatures(nodes)
    parts = nodes[:, PARTS[dimension]].reshape(-1, dimension, dimension)
    owners = np.repeat(np.arange(len(facets)), len(PARTS[dimension]))
    sources, targets, widths = _facing_parts(parts, REACH[dimension] * sizes[owners])
    near = owners[sources]
    far = owners[targets]
    corners = facets[:, :dimension]
    touching = (corners[near, :, None] == corners[far, None, :]).any(axis=(1, 2))
    widths[touching] = np.inf

    with np.errstate(divide="ignore", invalid="ignore"):
        bend = np.maximum(curvatures[near], curvatures[far])
        for_curvature = np.sqrt(CURVED_FACTOR * widths / bend)
    measures = np.linalg.norm(area_vectors(parts), axis=1)
    wanted = np.full(len(parts), np.inf)
    for limits, budget in ((FLAT_ASPECT[dimension] * widths, FLAT_BUDGET), (for_curvature, CURVED_BUDGET)):
        least = np.full(len(parts), np.inf)
        np.fmin.at(least, sources, limits)
        wanted = np.minimum(wanted, _affordable(least, measures, dimension, budget[dimension]))

    by_facet = wanted.reshape(len(facets), -1)
    narrowest = by_facet.argmin(axis=1) + by_facet.shape[1] * np.arange(len(facets))
    wanted = np.maximum(wanted[narrowest], sizes / MOST_SHRINKING)
    if np.all(sizes <= TOLERATED * wanted):
        return Demands(points[:0], sizes[:0])
    too_coarse = wanted < sizes
    centres = parts[narrowest].mean(axis=1)
    return Demands(centres[too_coarse], wanted[too_coarse])


def _sizes_and_curvatures(nodes: Floats) -> tuple[Floats, Floats]:
    """Each facet's longest edge, and its largest curvature along an edge."""
    dimension = nodes.shape[2]
    starts, ends, middles = nodes[:, EDGES[dimension]].transpose(2, 0, 1, 3)
    lengths = np.linalg.norm(ends - starts, axis=2)
    normals = _unit(area_vectors(nodes[:, :dimension]))
    sags = np.abs(np.einsum("kex,kx->ke", middles - (starts + ends) / 2, normals))
    curvatures = 8 * sags / np.maximum(lengths**2, np.finfo(float).tiny)
    return lengths.max(axis=1), curvatures.max(axis=1)


def _unit(vectors: Floats) -> Floats:
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    return vectors / np.maximum(lengths, np.finfo(float).tiny)


def _facing_parts(parts: Floats, reaches: Floats) -> tuple[Ints, Ints, Floats]:
    """The pairs of flat parts in which the first one's normal meets the second, and after what distance."""
    normals = _unit(area_vectors(parts))
    centres = parts.mean(axis=1)
    spans = np.abs(normals) * reaches[:, None]
    rays = np.stack([centres - spans, centres + spans], axis=1)
    tree = BoxTree(np.stack([parts.min(axis=1), parts.max(axis=1)], axis=1))
    found = [(np.empty(0, int), np.empty(0, int), np.empty(0))]
    for sources, targets in tree.meeting(rays):
        cosines = np.einsum("px,px->p", normals[sources], normals[targets])
        facing = (np.abs(cosines) > FACING) & (sources != targets)
        sources = sources[facing]
        targets = targets[facing]
        # The ray's point, centre - distance * normal, is the target's first corner plus shares of its edges.
        edges = parts[targets, 1:] - parts[targets, :1]
        columns = np.concatenate([normals[sources, None], edges], axis=1).transpose(0, 2, 1)
        offsets = centres[sources] - parts[targets, 0]
        solution = np.linalg.solve(columns, offsets[..., None])[..., 0]
        distances = np.abs(solution[:, 0])
        shares = solution[:, 1:]
        hits = (shares.min(axis=1) >= 0) & (shares.sum(axis=1) <= 1) & (distances <= reaches[sources])
        found.append((sources[hits], targets[hits], distances[hits]))
    sources, targets, distances = map(np.concatenate, zip(*found))
    return sources, targets, distances


def _affordable(sizes: Floats, measures: Floats, dimension: int, budget: int) -> Floats:
    """The sizes, with the smallest raised until they take no more facets than the budget."""
    density = FACETS_PER_SQUARE[dimension] * measures
    asking = np.isfinite(sizes)
    even = (density[asking].sum() / budget) ** (1 / (dimension - 1))  # the floor that is always enough
    floor = even
    while floor > 1e-3 * even:
        lower = floor / 1.2
        count = np.sum(density / np.maximum(sizes, lower) ** (dimension - 1))
        if count > budget:
            break
        floor = lower
    return np.maximum(sizes, floor)
