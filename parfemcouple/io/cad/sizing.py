"""How small the cells must be at thin walls, narrow gaps and small features, judged on a trial mesh.

Flat facets of size h miss a surface of radius R by about h² / 6R. Across a width d they stay apart,
and the cells between them valid, if h² is at most 2 d R. That is also the scale of the field in such a
gap. Between flat sides any size is valid, and only the cells' shape sets a limit.
"""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from ...elements.simplex import edge_lengths_of
from ...mesh.box_tree import BoxTree
from ...mesh.grading import STEEPEST, oversize, spacings_of
from ...mesh.surface import area_vectors
from ...mesh.turning import equivalent_angles

CURVED_FACTOR = 2.0  # h² over d R
FLAT_ASPECT = {2: 2.0, 3: 6.0}  # h over d, by dimension; in 2D small cells cost little
REACH = {2: 0.5, 3: 0.3}  # of a facet's size; a wider gap asks for nothing
FACING = 0.8  # the least cosine between two sides of a wall or gap
MOST_SHRINKING = 3.0  # at a time, as the trial mesh shows narrower widths only roughly
TOLERATED = 1.4  # times the wanted size
# The most facets that may be spent, by dimension. The adaptive loop knows better where they pay.
FLAT_BUDGET = {2: 400, 3: 500}
CURVED_BUDGET = {2: 10_000, 3: 20_000}
CHANGING_BUDGET = 150  # in 2D, where the curvature changes quickly
FACETS_PER_SQUARE = {2: 1.0, 3: 2.3}  # in a segment or square of one size
FLOOR_STEP = 1.2  # in the search for the least size that a budget allows
LOWEST_FLOOR = 1e-3  # of the size that it would allow everywhere
TINY = np.finfo(float).tiny

# A facet of order 2, by dimension: its edges as (end, end, middle), and its flat parts.
EDGES = {2: [[0, 1, 2]], 3: [[0, 1, 3], [1, 2, 4], [2, 0, 5]]}
PARTS = {2: [[0, 2], [2, 1]], 3: [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]]}


class Demands(NamedTuple):
    centres: Floats  # (k, d)
    sizes: Floats  # (k,)


class Gaps(NamedTuple):
    """Pairs of flat parts in which the first one's normal meets the second. Arrays are (p,)."""

    sources: Ints
    targets: Ints
    widths: Floats


def demands(points: Floats, facets: Ints, coarseness: float = 1) -> Demands:
    """Where a surface of order 2, with points (n, d) and facets in Gmsh's order, is too coarse.

    The facets at flat gaps may be `coarseness` times as large as usual.
    """
    count = len(facets)
    dimension = points.shape[1]
    nodes = points[facets]
    sizes, curvatures = _sizes_and_curvatures(nodes)
    by_facet = nodes[:, PARTS[dimension]]
    parts = by_facet.reshape(-1, dimension, dimension)
    parts_of_one = len(PARTS[dimension])
    owners = np.arange(count).repeat(parts_of_one)

    reaches = REACH[dimension] * sizes[owners]
    gaps = _gaps(parts, reaches)
    vertices = facets[owners, :dimension]
    gaps = _without_neighbours(gaps, vertices)
    of_parts = _wanted_sizes(parts, gaps, curvatures[owners], coarseness)

    of_parts = of_parts.reshape(count, parts_of_one)
    least = sizes / MOST_SHRINKING
    wanted = np.maximum(of_parts.min(axis=1), least)
    if np.all(sizes <= TOLERATED * wanted):
        return Demands(points[:0], sizes[:0])
    too_coarse = np.flatnonzero(wanted < sizes)
    narrowest = of_parts[too_coarse].argmin(axis=1)
    corners = by_facet[too_coarse, narrowest]
    centres = corners.mean(axis=1)
    return Demands(centres, wanted[too_coarse])


def curvature_demands(points: Floats, edges: Ints, angle: float) -> Demands:
    """Where quartic edges (k, 5), in order along each, follow a curve worse than arcs of this angle do."""
    nodes = points[edges]
    lengths = np.linalg.norm(nodes[:, -1] - nodes[:, 0], axis=1)
    sags = np.linalg.norm(nodes[:, 2] - (nodes[:, 0] + nodes[:, -1]) / 2, axis=1)
    turns = 8 * sags / lengths  # a file may have asked for coarser circles
    excesses = equivalent_angles(nodes) / np.maximum(turns, angle)
    wanted = np.where(excesses > TOLERATED, lengths / excesses.clip(1, MOST_SHRINKING), np.inf)
    wanted = _affordable(wanted, lengths, 2, CHANGING_BUDGET)
    too_coarse = TOLERATED * wanted < lengths
    return Demands(nodes[too_coarse, 2], wanted[too_coarse])


def grading_demands(points: Floats, facets: Ints, cells: Ints) -> Demands:
    """Where Gmsh has joined a finely meshed feature to large cells by needles."""
    lengths = edge_lengths_of(points[cells])
    needles = cells[lengths.max(axis=1) > STEEPEST * lengths.min(axis=1)]
    vertices, spacings = spacings_of(points, facets)
    is_too_large, places = oversize(points, needles, vertices, STEEPEST * spacings)
    asking = np.unique(places[is_too_large])
    return Demands(vertices[asking], spacings[asking])


def _without_neighbours(gaps: Gaps, vertices: Ints) -> Gaps:
    """Facets with a common vertex form a wedge, which no size resolves."""
    near = vertices[gaps.sources]
    far = vertices[gaps.targets]
    shared = near[:, :, None] == far[:, None]
    apart = ~shared.any(axis=(1, 2))
    return Gaps(*(column[apart] for column in gaps))


def _wanted_sizes(parts: Floats, gaps: Gaps, curvatures: Floats, coarseness: float) -> Floats:
    """For each flat part; infinite where nothing faces it."""
    dimension = parts.shape[1]
    areas = area_vectors(parts)
    measures = np.linalg.norm(areas, axis=1)

    def by_part(limits: Floats, budget: int) -> Floats:
        least = np.full(len(parts), np.inf)
        np.fmin.at(least, gaps.sources, limits)
        return _affordable(least, measures, dimension, budget)

    near = curvatures[gaps.sources]
    far = curvatures[gaps.targets]
    with np.errstate(divide="ignore", invalid="ignore"):
        radii = 1 / np.maximum(near, far)
        curved = np.sqrt(CURVED_FACTOR * gaps.widths * radii)
    flat = coarseness * FLAT_ASPECT[dimension] * gaps.widths
    for_validity = by_part(curved, CURVED_BUDGET[dimension])
    for_shape = by_part(flat, FLAT_BUDGET[dimension])
    return np.minimum(for_validity, for_shape)


def _sizes_and_curvatures(nodes: Floats) -> tuple[Floats, Floats]:
    """Each facet's longest edge, and its largest curvature along an edge."""
    dimension = nodes.shape[2]
    edges = nodes[:, EDGES[dimension]]
    starts, ends, middles = np.moveaxis(edges, 2, 0)
    lengths = np.linalg.norm(ends - starts, axis=2)
    bulges = middles - (starts + ends) / 2
    normals = _normals(nodes[:, :dimension])
    sags = np.einsum("kex,kx->ke", bulges, normals)
    squares = np.maximum(lengths**2, TINY)
    curvatures = 8 * np.abs(sags) / squares
    return lengths.max(axis=1), curvatures.max(axis=1)


def _normals(corners: Floats) -> Floats:
    areas = area_vectors(corners)
    lengths = np.linalg.norm(areas, axis=1, keepdims=True)
    return areas / np.maximum(lengths, TINY)


def _gaps(parts: Floats, reaches: Floats) -> Gaps:
    """Cast a ray from each part's centre, as far as its reach to both sides."""
    normals = _normals(parts)
    centres = parts.mean(axis=1)
    spans = np.abs(normals) * reaches[:, None]
    rays = np.stack([centres - spans, centres + spans], axis=1)
    lowest = parts.min(axis=1)
    highest = parts.max(axis=1)
    boxes = np.stack([lowest, highest], axis=1)
    none = np.empty(0, int)
    found = [Gaps(none, none, np.empty(0))]
    for sources, targets in BoxTree(boxes).meeting(rays):
        cosines = np.einsum("px,px->p", normals[sources], normals[targets])
        facing = np.abs(cosines) > FACING
        facing &= sources != targets
        sources = sources[facing]
        targets = targets[facing]
        widths = _distances(centres[sources], normals[sources], parts[targets])
        hits = widths <= reaches[sources]
        found.append(Gaps(sources[hits], targets[hits], widths[hits]))
    return Gaps(*map(np.concatenate, zip(*found)))


def _distances(origins: Floats, directions: Floats, corners: Floats) -> Floats:
    """How far each line runs to its flat part (p, d, d); infinite if it misses.

    The point origin - distance * direction is the first corner plus shares of the edges.
    """
    edges = corners[:, 1:] - corners[:, :1]
    rows = np.concatenate([directions[:, None], edges], axis=1)
    offsets = origins - corners[:, 0]
    solution = np.linalg.solve(rows.swapaxes(1, 2), offsets[..., None])
    distances = np.abs(solution[:, 0, 0])
    shares = solution[:, 1:, 0]
    is_inside = shares.min(axis=1) >= 0
    is_inside &= shares.sum(axis=1) <= 1
    return np.where(is_inside, distances, np.inf)


def _affordable(sizes: Floats, measures: Floats, dimension: int, budget: int) -> Floats:
    """The sizes, with the smallest raised until they take no more facets than the budget."""
    power = dimension - 1
    density = FACETS_PER_SQUARE[dimension] * measures
    asking = density[np.isfinite(sizes)].sum()
    safe_floor = (asking / budget) ** (1 / power)
    floor = safe_floor
    while floor > LOWEST_FLOOR * safe_floor:
        lower = floor / FLOOR_STEP
        raised = np.maximum(sizes, lower)
        if np.sum(density / raised**power) > budget:
            break
        floor = lower
    return np.maximum(sizes, floor)
