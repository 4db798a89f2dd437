"""A sparse factor R of the inverse of V, with R^T R close to V^-1, from V's own entries.

The facets are ordered from coarse to fine, so that those of each level sample the whole surface
at half the spacing of the last. The potential on a facet is then nearly determined by that on its
nearest predecessors, which screen all others. Row i of R is the last row of the inverse Cholesky
factor of V on those predecessors and facet i. This is Vecchia's approximation; see F. Schäfer,
M. Katzfuss and H. Owhadi, SIAM J. Sci. Comput. 43 (2021), A2019-A2046.

The neighbours may lie across a gap or on another body, and so the factor sees both.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy  # loads scipy.linalg and scipy.spatial on first use

from ...base.arrays import Floats, Ints
from ...mesh.surface import Surface
from ..integrators import integrator_for
from ..sharing import Share
from .clusters import distinct_rows
from .sparse import Sparse, by_rows, stacked

NEIGHBOURS = {2: 16, 3: 24}  # of each facet, by dimension
GROUP = 12  # nearby facets of one level, which share their neighbours and one Cholesky factor
COARSEST = 200  # so many of the first facets are one group
FLOATING = 1e3  # see `_last_rows`
SHIFTS = (0.0, 1e-6, 1e-4, 1e-2, 1.0)  # of the diagonal, tried in turn where quadrature errors outweigh a gap


def inverse_factor(surface: Surface, length: float, share: Share, integrator: Any = None) -> Sparse:
    """Some rows of R, for the surface of one exterior domain. It does not communicate.

    Args:
        surface: The whole surface.
        length: That of the kernel.
        share: This member's. It gets the rows of the groups that begin with one of its own facets.
        integrator: That of the share's surface, if it has assembled V and so knows the dear entries.
    """
    is_own, is_known = np.zeros((2, len(surface.facets)), bool)
    is_own[share.rows] = True
    is_known[share.facets] = integrator is not None
    known: list[_Block] = []
    others: list[_Block] = []
    for earlier, group in _groups(surface):
        if is_own[group[0]]:
            facets = np.concatenate([earlier, group], dtype=np.int32)
            blocks = known if is_known[facets].all() else others
            blocks.append(_Block(facets, len(group)))

    fluxes = surface.modes * len(surface.facets)
    parts = [Sparse((0, fluxes))]
    if known:
        parts += _rows(surface, known, integrator, share.facets)
    if others:
        used = np.unique(np.concatenate([block.facets for block in others]))
        part, _ = surface.part(used)
        parts += _rows(surface, others, integrator_for(part, length, "standard"), used)
    factor = stacked(parts, fluxes)
    factor.eliminate_zeros()
    return factor


class _Block(NamedTuple):
    facets: Ints  # a group's predecessors, and then its own
    group_size: int


def _rows(surface: Surface, blocks: list[_Block], integrator: Any, numbers: Ints) -> Iterator[Sparse]:
    """Those of some blocks. The integrator's facets have these ascending `numbers` in the surface."""
    places = [np.searchsorted(numbers, block.facets).astype(np.int32) for block in blocks]
    integrator.prepare(places, places)
    fluxes = surface.modes * len(surface.facets)
    for (facets, group_size), these in zip(blocks, places):
        single, _, _ = integrator.galerkin(these, these)
        rows = _last_rows(single, surface.measures[facets], group_size)
        columns = np.broadcast_to(surface.coefficients(facets), rows.shape)
        yield by_rows(rows, columns, fluxes)


def _last_rows(single: Floats, measures: Floats, count: int) -> Floats:
    """The rows of the last `count` facets in the inverse Cholesky factor of a block of V.

    A constant added to the kernel lets these rows ignore a constant potential. Without it each row
    would tie its facet weakly to infinity, which the rest of the surface really screens.
    """
    modes = len(single) // len(measures)
    scales = measures.repeat(modes)
    kernel = single + single.T
    kernel /= 2 * scales
    kernel /= scales[:, None]
    diagonal = kernel.diagonal().copy()
    if count < len(measures):
        of_last_facet = diagonal[-modes]
        kernel[::modes, ::modes] += FLOATING * of_last_facet
    unshifted = kernel.diagonal().copy()
    for shift in SHIFTS:
        np.fill_diagonal(kernel, unshifted + shift * diagonal)
        lower, failed = scipy.linalg.lapack.dpotrf(kernel.T, lower=True, clean=False)
        if not failed:
            break
    wanted = count * modes
    last_columns = np.eye(len(scales), wanted, wanted - len(scales))
    transposed = scipy.linalg.blas.dtrsm(1.0, lower, last_columns, lower=True, trans_a=True)
    return transposed.T / scales


def _groups(surface: Surface) -> Iterator[tuple[Ints, Ints]]:
    """Each group's nearest predecessors, and its own facets."""
    centroids = surface.centroids
    neighbours = NEIGHBOURS[surface.dimension]
    levels = list(_levels(surface))
    sizes = [len(level) for level in levels]
    counts = np.cumsum(sizes)
    coarse_levels = np.count_nonzero(counts <= COARSEST)
    order = np.concatenate(levels[:coarse_levels])
    yield order[:0], order
    for level in levels[coarse_levels:]:
        groups = list(_nearby_groups(centroids, level))
        start = len(order)
        order = np.concatenate([order, *groups])
        points = centroids[order]
        earlier, new = np.split(points, [start])
        nearest = _nearest(points, new, neighbours)
        coarser = _nearest(earlier, new, neighbours // 2)
        candidates = np.column_stack([nearest, coarser])
        for group in groups:
            size = len(group)
            places = np.unique(candidates[:size])
            before = places[places < start]
            yield order[before], group
            candidates = candidates[size:]
            start += size


def _nearest(points: Floats, targets: Floats, count: int) -> Ints:
    """The indices (targets, count) of the nearest points, or of all if they are fewer."""
    tree = scipy.spatial.KDTree(points)
    count = min(count, len(points))
    _, indices = tree.query(targets, count)
    return indices.reshape(len(targets), -1)


def _nearby_groups(centroids: Floats, facets: Ints) -> Iterator[Ints]:
    """Halve the facets along their longest extent until each part is a group."""
    if len(facets) <= GROUP:
        yield facets
        return
    points = centroids[facets]
    sides = np.ptp(points, axis=0)
    along = points[:, sides.argmax()]
    order = np.argsort(along, kind="stable")
    ordered = facets[order]
    middle = len(facets) // 2
    yield from _nearby_groups(centroids, ordered[:middle])
    yield from _nearby_groups(centroids, ordered[middle:])


def _levels(surface: Surface) -> Iterator[Ints]:
    """The facets from coarse to fine.

    A level takes the largest facet in each box of its grid that holds no earlier one, and all
    facets that are as large as its boxes. The first level is a single facet.
    """
    by_size = np.argsort(-surface.sizes, kind="stable")
    corner = surface.points.min(axis=0)
    offsets = surface.centroids - corner
    sides = np.ptp(surface.points, axis=0)
    spacing = 1.01 * sides.max()
    taken = np.zeros(len(by_size), bool)
    taken[by_size[0]] = True
    yield by_size[:1]
    while not taken.all():
        spacing /= 2
        earlier = np.flatnonzero(taken)
        waiting = by_size[~taken[by_size]]
        candidates = np.concatenate([earlier, waiting])
        boxes = np.floor(offsets[candidates] / spacing)
        _, firsts = distinct_rows(boxes)
        chosen = surface.sizes >= spacing
        chosen[candidates[firsts]] = True
        level = np.flatnonzero(chosen & ~taken)
        taken[level] = True
        if len(level):
            yield level
