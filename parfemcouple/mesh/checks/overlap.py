"""Find where a closed surface touches, crosses or encloses itself."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.jit import helper, kernel
from ...elements.simplex import edge_vectors
from ..box_tree import BoxTree
from ..crossings import axis_crossings
from ..surface import Surface
from .draft import ROUND_OFF

# As shares of the least height of the cells behind two facets:
TOUCHING = 1e-7  # a gap this narrow is contact
SLIT = 1e-4  # and so is this between facets that are hinged together, as at a hanging node with few digits
# What two facets do beyond their shared nodes, in order of how much it tells the user:
APART = 0
EDGE_TOUCHES = 1
NODE_TOUCHES = 2
CROSSES = 3
# The columns of the result for a pair of facets:
KIND = 0
START = 1  # the local vertices of the second facet's edge that meets the first
END = 2
SHARE = 3  # of that edge's length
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
        self.surface = surface
        self.heights = heights
        corners = surface.corners.transpose(1, 0, 2)
        lowest = np.minimum.reduce(corners)
        highest = np.maximum.reduce(corners)
        magnitudes = np.maximum(-lowest, highest)
        reaches = magnitudes.max(axis=1)
        self.noise = ROUND_OFF * reaches
        self.margins = TOUCHING * heights + self.noise  # what is nearer to a facet touches it
        lowest -= self.margins[:, None]
        highest += self.margins[:, None]
        boxes = np.stack([lowest, highest], axis=1)
        self.tree = BoxTree(boxes)

    def contact(self) -> Contact | None:
        """The most telling place where two facets meet other than in their shared nodes."""
        points = self.surface.points
        facets = self.surface.facets
        planes = self._planes()
        dimension = self.surface.dimension
        scratch = np.empty((dimension, dimension + 1))
        found = 0
        best = None
        best_kind = APART
        for pairs in self.tree.meeting_each_other():
            both_ways = np.hstack([pairs, pairs[::-1]])
            pairs = np.ascontiguousarray(both_ways, np.int64)
            pair_count = pairs.shape[1]
            results = np.zeros((pair_count, 4))
            _classify(points, facets, planes, self.heights, self.noise, pairs, scratch, results)
            kinds = results[:, KIND]
            if kinds.max(initial=APART) > best_kind:
                row = kinds.argmax()
                best = self._contact(pairs[:, row], results[row])
                best_kind = best.kind
            found += int(np.count_nonzero(kinds))
            if found >= ENOUGH_CONTACTS:
                break
        return best

    def _contact(self, pair: Ints, result: Floats) -> Contact:
        facet, other = pair
        vertices = result[[START, END]].astype(int)
        ends = self.surface.facets[other, vertices]
        start, end = self.surface.points[ends]
        share = result[SHARE]
        place = (1 - share) * start + share * end
        kind = int(result[KIND])
        return Contact(kind, facet, other, ends, place)

    def buried_facet(self, parts: Ints) -> int | None:
        """A facet of a connected part (k,) that has material outside it, if no facets meet.

        The number of cells over a point is the sum of sign(n_x) where a ray along x crosses the surface.
        """
        surface = self.surface
        area_along_x = surface.normals[:, 0] * surface.measures
        order = np.lexsort([area_along_x, parts])
        last_of_part = np.diff(parts[order], append=-1) != 0
        sources = order[last_of_part]  # each faces along +x
        corners = surface.corners[sources]
        edges = edge_vectors(corners)
        weights = RAY_WEIGHTS[: surface.dimension - 1]
        origins = corners[:, 0] + weights @ edges
        far_ends = origins.copy()
        far_ends[:, 0] = np.inf
        rays = np.stack([origins, far_ends], axis=1)

        cover = np.zeros(len(sources))
        for ray, facet in self.tree.meeting(rays):
            spokes = surface.corners[facet] - origins[ray, None]
            signs = axis_crossings(spokes)
            signs[facet == sources[ray]] = 0
            cover += np.bincount(ray, signs, len(sources))
        if cover.max() > 0:
            return int(sources[cover.argmax()])
        return None

    def _planes(self) -> Floats:
        """Unit vectors (k, d + 1, d): into each facet from the side opposite each vertex, then its normal."""
        gradients = self.surface.hat_gradients
        squares = np.einsum("kjx,kjx->kj", gradients, gradients)
        lengths = np.sqrt(squares)
        inwards = gradients / lengths[..., None]
        normals = self.surface.normals[:, None]
        return np.concatenate([inwards, normals], axis=1)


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
    normal = len(distances)  # the column of the facet's own plane, after those of its sides
    first = distances[start, normal]
    last = distances[end, normal]
    low, high = _clip(tolerance + first, tolerance + last, 0.0, 1.0)
    low, high = _clip(tolerance - first, tolerance - last, low, high)
    for side in range(normal):
        at_start = tolerance + distances[start, side]
        at_end = tolerance + distances[end, side]
        low, high = _clip(at_start, at_end, low, high)
    if low > high:
        return APART, 0.0
    if start == end:
        return NODE_TOUCHES, 0.0
    clearance = min(abs(first), abs(last))
    pierces = first * last < 0 and clearance > tolerance
    share = (low + high) / 2
    for side in range(normal):
        inset = (1 - share) * distances[start, side]
        inset += share * distances[end, side]
        pierces &= inset > tolerance
    return CROSSES if pierces else EDGE_TOUCHES, share


@helper(inline=True)
def _sharing(facets: Ints, facet: int, other: int) -> tuple[int, int, int]:
    """Compare two facets' nodes.

    Returns a bit for each vertex that `other` has alone, the number of shared nodes,
    and the vertex of `facet` that is not shared, if there is just one.
    """
    size = facets.shape[1]
    own = 0
    shared = 0
    free = size * (size - 1) // 2  # the sum of all vertices, from which the shared ones are taken
    for vertex in range(size):
        own |= 1 << vertex
        for corner in range(size):
            if facets[other, vertex] == facets[facet, corner]:
                own ^= 1 << vertex
                shared += 1
                free -= corner
    return own, shared, free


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

    Reads `pairs` (2, p) of facets, and writes the KIND, START, END and SHARE of each to `results` (p, 4).
    `distances` (d, d + 1) is scratch for each node's distance from each of the first facet's planes.
    Facets with a common hinge also meet if they lie in one plane on the same side of it.
    """
    size = facets.shape[1]
    for pair in range(pairs.shape[1]):
        facet = pairs[0, pair]
        other = pairs[1, pair]
        own, shared, free = _sharing(facets, facet, other)
        hinged = shared == size - 1
        tolerance = SLIT if hinged else TOUCHING
        tolerance *= min(heights[facet], heights[other])
        tolerance += max(noise[facet], noise[other])
        for end in range(size):
            if not own >> end & 1:
                continue
            node = facets[other, end]
            for plane in range(size + 1):
                on_plane = plane + 1 if plane < size - 1 else 0
                base = facets[facet, on_plane]
                distance = 0.0
                for axis in range(size):
                    offset = points[node, axis] - points[base, axis]
                    distance += planes[facet, plane, axis] * offset
                distances[end, plane] = distance
            for start in range(end + 1):
                if not own >> start & 1:
                    continue
                kind, share = _meeting(distances, start, end, tolerance)
                if hinged:
                    in_plane = abs(distances[end, size]) <= tolerance
                    folded = in_plane and distances[end, free] > 0
                    kind = max(kind, EDGE_TOUCHES) if folded else APART
                if kind > results[pair, KIND]:
                    results[pair, KIND] = kind
                    results[pair, START] = start
                    results[pair, END] = end
                    results[pair, SHARE] = share
