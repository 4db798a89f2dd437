"""A scalar potential on a surface in space, from its gradient: the coils' field has no other."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse

from ..base.arrays import Floats, Ints, Mask
from ..elements.quadrature import Rule, gauss
from ..mesh.surface import Boundary
from ..parallel.exchange import gather
from ..parallel.runtime import Comm
from ..spaces.probing import own_share
from .quantities import dot, following, lengths

Gradient = Callable[[Floats, Ints], Floats]  # (k, 3) at points (k, 3) in the exterior domains (k,)

# A gradient whose second difference along an edge is below this share of it is taken as quadratic,
# which is good to about 1e-4 for values and 1e-5 for integrals.
SMOOTH = 0.02
SMOOTH_ABOVE_DEGREE_1 = 0.002  # and this to 1e-7 for integrals
HALVINGS = 24  # of an edge beside a wire, at most

# The integrals of a parabola over the halves of [0, 1], from its values at 0, 1/2 and 1.
_HALF_WEIGHTS = np.array([[5, 8, -1], [-1, 8, 5]]) / 24


class Along(NamedTuple):
    """A gradient along some segments."""

    halves: Floats  # (k, 2) its integrals over their halves
    at_middles: Floats  # (k, 3)
    rough: Mask  # (k,) which of them had to be halved


class SurfacePotential:
    """The gradient is computed once at each node and each edge's middle, by all ranks together,
    and integrated along the edges. Only facets close to a wire need more of it. Collective.

    `nodal` has mean zero on each closed surface. `circulations` are the integrals around the
    cycle that each edge closes, and vanish if there is a potential. A facet's edge i runs from its
    vertex i to the next.
    """

    smooth = SMOOTH

    def __init__(self, comm: Comm, boundary: Boundary, gradient: Gradient) -> None:
        self._boundary = boundary
        self._gradient = gradient
        self._number_edges()
        along = self._sample(comm)
        self._at_middles = along.at_middles
        rough_edges = along.rough[self._of_facets]
        self._rough = rough_edges.any(axis=1)
        first, second = along.halves.T
        self._rises = first + second
        self._bulges = (first - second) / 2
        self.nodal = self._summed_along_tree()
        at_starts, at_ends = self.nodal[self.edges.T]
        self.circulations = self._rises - (at_ends - at_starts)

    def values(self, facets: Ints, barycentric: Floats) -> Floats:
        """The quadratic interpolant (facets, q), at points (q, 3)."""
        nodes = self._boundary.facets[facets]
        edges = self._of_facets[facets]
        linear = self.nodal[nodes] @ barycentric.T
        bulges = self._bulges[edges] @ _bubbles(barycentric).T
        return linear + bulges

    def gradients(self, facets: Ints, x: Floats) -> Floats:
        """The gradient in space (facets, q, 3), at points (facets, q, 3) on these facets."""
        boundary = self._boundary
        offsets = x - boundary.corners[facets, :1]
        hat_gradients = boundary.hat_gradients[facets]
        hats = offsets @ hat_gradients.swapaxes(1, 2)
        hats[..., 0] += 1
        nodes = boundary.facets[facets]
        edges = self._of_facets[facets]
        at_vertices = hats * (2 * hats - 1)
        values = at_vertices @ self._at_nodes[nodes]
        values += _bubbles(hats) @ self._at_middles[edges]

        rough = self._rough[facets]
        near_wire = x[rough]
        domains = boundary.domains[facets[rough]]
        targets = near_wire.reshape(-1, 3)
        exact = self._gradient(targets, domains.repeat(x.shape[1]))
        values[rough] = exact.reshape(near_wire.shape)
        return values

    def _key(self, first: Ints, second: Ints) -> Ints:
        """One number for each pair of nodes, in either order."""
        lower = np.minimum(first, second).astype(np.int64)
        higher = np.maximum(first, second)
        return lower * len(self._boundary.points) + higher

    def _number_edges(self) -> None:
        facets = self._boundary.facets
        keys = self._key(facets, following(facets, axis=1))
        self._keys, numbers = np.unique(keys, return_inverse=True)
        self._of_facets = numbers.reshape(facets.shape)
        ends = np.divmod(self._keys, len(self._boundary.points))
        self.edges = np.column_stack(ends)

    def _sample(self, comm: Comm) -> Along:
        """Find the gradient at the nodes, and then along the edges. Collective."""
        points = self._boundary.points
        domains = domains_of_nodes(self._boundary)
        nodes = own_share(comm, len(points))
        at_own_nodes = self._gradient(points[nodes], domains[nodes])
        self._at_nodes = gather(comm, at_own_nodes, root_only=False)
        edges = self.edges[own_share(comm, len(self.edges))]
        own = _along(
            self._gradient,
            ends=points[edges],
            at_ends=self._at_nodes[edges],
            domains=domains[edges[:, 0]],
            smooth=self.smooth,
        )
        return Along(*(gather(comm, part, root_only=False) for part in own))

    def _summed_along_tree(self) -> Floats:
        shells, parents = self._spanning_forest()
        nodes = np.arange(len(parents))
        edges = np.searchsorted(self._keys, self._key(parents, nodes))
        rises = self._rises.take(edges, mode="clip")  # a root has no edge, and the sign zero
        values = np.sign(nodes - parents) * rises
        while (parents != parents[parents]).any():  # each turn doubles the length of the summed paths
            values = values + values[parents]
            parents = parents[parents]
        return values - self._means(values, shells)[shells]

    def _spanning_forest(self) -> tuple[Ints, Ints]:
        """Each node's closed surface, and its parent in that surface's tree; a root is its own.

        The tree of the shortest edges leaves the errors of integration to the longest ones.
        """
        from scipy.sparse import csgraph

        points = self._boundary.points
        starts, ends = self.edges.T
        sizes = lengths(points[ends] - points[starts])
        weights = sizes / sizes.min()
        shape = len(points), len(points)
        graph = scipy.sparse.csr_matrix((weights, (starts, ends)), shape)
        tree = csgraph.minimum_spanning_tree(graph)
        _, shells = csgraph.connected_components(tree, directed=False)
        _, roots = np.unique(shells, return_index=True)
        paths = csgraph.dijkstra(tree, False, roots, True, min_only=True)
        parents = paths[1]
        parents[roots] = roots
        return shells, parents

    def _means(self, nodal: Floats, shells: Ints) -> Floats:
        """Over each closed surface."""
        facets = self._boundary.facets
        areas = self._boundary.measures
        of_facets = shells[facets[:, 0]]
        integrals = areas * nodal[facets].mean(axis=1)
        totals = np.bincount(of_facets, integrals)
        return totals / np.bincount(of_facets, areas)


class CurvedSurfacePotential(SurfacePotential):
    """On a boundary of a higher degree. It is summed along the straight lines between its nodes."""

    smooth = SMOOTH_ABOVE_DEGREE_1

    def __init__(self, comm: Comm, boundary: Boundary, gradient: Gradient) -> None:
        super().__init__(comm, boundary.subdivided, gradient)
        self._curved = boundary

    def values(self, facets: Ints, barycentric: Floats) -> Floats:
        """The potential (facets, q) at points (q, 3), integrated from the nearest node of each."""
        boundary = self._curved
        distances = lengths(barycentric[:, None] - boundary.element.barycentric)
        nodes = boundary.facets[facets][:, distances.argmin(axis=1)]
        starts = boundary.points[nodes]
        steps = boundary.measure(facets, Rule(barycentric, np.zeros(len(barycentric)))).x - starts
        values = self.nodal[nodes]
        for (_, share), weight in zip(*gauss(2)):
            values += weight * dot(self.gradients(facets, starts + share * steps), steps)
        return values

    def gradients(self, facets: Ints, x: Floats) -> Floats:
        domains = self._curved.domains[facets].repeat(x.shape[1])
        return self._gradient(x.reshape(-1, 3), domains).reshape(x.shape)


def domains_of_nodes(boundary: Boundary) -> Ints:
    domains = np.empty(len(boundary.points), np.int32)
    domains[boundary.facets] = boundary.domains[:, None]
    return domains


def _bubbles(barycentric: Floats) -> Floats:
    """The quadratics that are one in the middle of each edge."""
    return 4 * barycentric * following(barycentric, axis=-1)


def _along(
    gradient: Gradient, ends: Floats, at_ends: Floats, domains: Ints, smooth: float, depth: int = 0
) -> Along:
    """Integrate along segments (k, 2, 3), by Simpson's parabola and halving."""
    middles = ends.mean(axis=1)
    at_middles = gradient(middles, domains)
    x = np.insert(ends, 1, middles, axis=1)
    values = np.insert(at_ends, 1, at_middles, axis=1)
    steps = np.diff(ends, axis=1)
    halves = dot(values, steps) @ _HALF_WEIGHTS.T
    second_differences = at_ends.sum(axis=1) - 2 * at_middles
    largest = lengths(values).max(axis=1)
    rough = lengths(second_differences) > smooth * largest
    if rough.any() and depth < HALVINGS:
        finer = _along(
            gradient,
            ends=_halved(x[rough]),
            at_ends=_halved(values[rough]),
            domains=domains[rough].repeat(2),
            smooth=smooth,
            depth=depth + 1,
        )
        of_halves = finer.halves.sum(axis=1)
        halves[rough] = of_halves.reshape(-1, 2)
    return Along(halves, at_middles, rough)


def _halved(triples: Floats) -> Floats:
    """From values (k, 3, 3) at the start, middle and end of segments, those at their halves' ends."""
    return triples[:, [0, 1, 1, 2]].reshape(-1, 2, 3)
