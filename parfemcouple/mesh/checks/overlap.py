"""Find where a closed surface touches, crosses or encloses itself."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.jit import helper, kernel
from ..box_tree import BoxTree
from ..surface import Surface
from .draft import ROUND_OFF

# As shares of the least height of the cells behind two facets:
TOUCHING = 1e-7  # a gap this narrow is contact
SLIT = 1e-4  # and so is this between facets that are hinged together, as at a hanging node with few digits
# What two facets do beyond their shared nodes, in order of how much it tells the user:
APART, EDGE_TOUCHES, NODE_TOUCHES, CROSSES = range(4)
ENOUGH_CONTACTS = 1000  # to choose a telling one from
RAY_WEIGHTS = np.sqrt([0.07, 0.13])  # irrational, so that a ray from within a facet meets no edge


class Contact(NamedTuple):
    kind: int
    facet: int
    other: int  # the facet whose node or edge meets the first
    ends: Ints  # (2,) that edge's nodes, or that node twice
    place: Floats  # (d,)


class Shell:
    """A closed surface with outward normals, and the least height (k,) of the cell behind each facet."""

    def __init__(self, surface: Surface, heights: Floats) -> None:
        self.surface, self.heights = surface, heights
        corners = surface.corners.transpose(1, 0, 2)
        boxes = np.stack([np.minimum.reduce(corners), np.maximum.reduce(corners)], axis=1)
        self.noise = ROUND_OFF * np.abs(boxes).max(axis=(1, 2))
        boxes += (TOUCHING * heights + self.noise)[:, None, None] * np.array([[-1], [1]])
        self.tree = BoxTree(boxes)

    def contact(self) -> Contact | None:
        """The most telling place where two facets meet other than in their shared nodes."""
        surface, planes, found, best = self.surface, self._planes(), 0, None
        scratch = np.empty((surface.dimension, surface.dimension + 1))
        for pairs in self.tree.meeting_each_other():
            pairs = np.ascontiguousarray(np.concatenate([pairs, pairs[::-1]], axis=1), np.int64)
            results = np.zeros((pairs.shape[1], 4))
            _classify(
                surface.points, surface.facets, planes, self.heights, self.noise, pairs, scratch, results
            )
            found += int(np.count_nonzero(results[:, 0]))
            if results[:, 0].max(initial=APART) > (best.kind if best else APART):
                row = results[:, 0].argmax()
                (facet, other), (kind, start, end, share) = pairs[:, row], results[row]
                ends = surface.facets[other, [int(start), int(end)]]
                best = Contact(
                    int(kind), facet, other, ends, np.array([1 - share, share]) @ surface.points[ends]
                )
            if found >= ENOUGH_CONTACTS:
                break
        return best

    def buried_facet(self, parts: Ints) -> int | None:
        """A facet of a connected part (k,) that has material outside it, if no facets meet.

        The number of cells over a point is the sum of sign(n_x) where a ray along x crosses the surface.
        """
        surface = self.surface
        order = np.lexsort([surface.normals[:, 0] * surface.measures, parts])
        sources = order[np.append(parts[order][1:] != parts[order][:-1], True)]  # each faces along +x
        corners = surface.corners[sources]
        origins = corners[:, 0] + RAY_WEIGHTS[: surface.dimension - 1] @ (corners[:, 1:] - corners[:, :1])
        rays = np.stack([origins, origins], axis=1)
        rays[:, 1, 0] = np.inf
        cover = np.zeros(len(sources))
        for ray, facet in self.tree.meeting(rays):
            signs = _crossings(surface.corners[facet] - origins[ray, None])
            cover += np.bincount(ray, signs * (facet != sources[ray]), len(sources))
        return int(sources[cover.argmax()]) if cover.max() > 0 else None

    def _planes(self) -> Floats:
        """Unit vectors (k, d + 1, d): into each facet from the side opposite each vertex, then its normal."""
        gradients = self.surface.hat_gradients
        inwards = gradients / np.sqrt(np.einsum("kjx,kjx->kj", gradients, gradients))[:, :, None]
        return np.concatenate([inwards, self.surface.normals[:, None]], axis=1)


def _crossings(spokes: Floats) -> Floats:
    """sign(n_x) where the x axis is a positive combination of a facet's spokes (p, d, d), or else 0."""
    if spokes.shape[1] == 2:
        cofactors = spokes[:, ::-1, 1] * [1, -1]
    else:
        after, before = np.roll(spokes, -1, axis=1), np.roll(spokes, 1, axis=1)
        cofactors = after[:, :, 1] * before[:, :, 2] - after[:, :, 2] * before[:, :, 1]
    signs = np.sign(np.einsum("pj,pj->p", cofactors, spokes[:, :, 0]))
    return signs * (cofactors * signs[:, None] > 0).all(axis=1)


@helper(inline=True)
def _clip(start: float, end: float, low: float, high: float) -> tuple[float, float]:
    """Narrow [low, high] to where start + t (end - start) >= 0."""
    if start < 0 and end < 0:
        return 1.0, 0.0
    if start < 0:
        return max(low, start / (start - end)), high
    if end < 0:
        return low, min(high, start / (start - end))
    return low, high


@helper(inline=True)
def _meeting(distances: Floats, start: int, end: int, tolerance: float) -> tuple[int, float]:
    """How the segment between two rows of `distances` meets the facet, and at which share of its length."""
    normal = len(distances)
    first, last = distances[start, normal], distances[end, normal]
    low, high = _clip(tolerance + first, tolerance + last, 0.0, 1.0)
    low, high = _clip(tolerance - first, tolerance - last, low, high)
    for side in range(normal):
        low, high = _clip(tolerance + distances[start, side], tolerance + distances[end, side], low, high)
    if low > high:
        return APART, 0.0
    if start == end:
        return NODE_TOUCHES, 0.0
    pierces = first * last < 0 and min(abs(first), abs(last)) > tolerance
    share = (low + high) / 2
    for side in range(normal):
        pierces &= (1 - share) * distances[start, side] + share * distances[end, side] > tolerance
    return CROSSES if pierces else EDGE_TOUCHES, share


@kernel
def _classify(
    points: Floats,
    facets: Ints,
    planes: Floats,
    heights: Floats,
    noise: Floats,
    pairs: Ints,
    distances: Floats,
    results: Floats,
) -> None:
    """Test the second facet's own nodes, and the edges between them, against the first facet.

    `distances` (d, d + 1) is scratch for each node's distance from each of the first facet's planes.
    A row of `results` (p, 4) gets the kind of contact, the edge's two local vertices and a share along it.
    Facets with a common hinge also meet if they lie in one plane on the same side of it.
    """
    size = facets.shape[1]
    for pair in range(pairs.shape[1]):
        facet, other = pairs[0, pair], pairs[1, pair]
        own, shared, free = 0, 0, size * (size - 1) // 2  # a bit for each own node; the vertex off the hinge
        for vertex in range(size):
            own |= 1 << vertex
            for corner in range(size):
                if facets[other, vertex] == facets[facet, corner]:
                    own, shared, free = own ^ (1 << vertex), shared + 1, free - corner
        hinged = shared == size - 1
        tolerance = (SLIT if hinged else TOUCHING) * min(heights[facet], heights[other])
        tolerance += max(noise[facet], noise[other])
        for end in range(size):
            if not own >> end & 1:
                continue
            for plane in range(size + 1):
                node, base, total = (
                    facets[other, end],
                    facets[facet, plane + 1 if plane < size - 1 else 0],
                    0.0,
                )
                for axis in range(size):
                    total += planes[facet, plane, axis] * (points[node, axis] - points[base, axis])
                distances[end, plane] = total
            for start in range(end + 1):
                if own >> start & 1:
                    kind, share = _meeting(distances, start, end, tolerance)
                    if hinged:
                        folded = distances[end, free] > 0 and abs(distances[end, size]) <= tolerance
                        kind = max(kind, EDGE_TOUCHES) if folded else APART
                    if kind > results[pair, 0]:
                        results[pair, 0], results[pair, 1] = kind, start
                        results[pair, 2], results[pair, 3] = end, share
