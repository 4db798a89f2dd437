"""A scalar potential on a surface in space, from its gradient: the coils' field has no other."""

from collections.abc import Callable

import numpy as np
import scipy.sparse

from ..base.arrays import Floats, Ints, Mask
from ..mesh.surface import Boundary
from ..parallel.exchange import gather
from ..parallel.runtime import Comm
from .quantities import lengths

Gradient = Callable[[Floats, Ints], Floats]  # (k, 3) at points (k, 3) in the exterior domains (k,)

# A gradient whose second difference along an edge is below this share of it is taken as quadratic,
# which is good to about 1e-4 for values and 1e-5 for integrals.
SMOOTH = 0.02
HALVINGS = 24  # of an edge beside a wire, at most
_NEXT = [1, 2, 0]  # a facet's edge i runs from its vertex i to this one


class SurfacePotential:
    """The gradient is computed once at each node and each edge's middle, by all ranks together,
    and integrated along the edges. Only facets close to a wire need more of it. Collective.

    `nodal` has mean zero on each closed surface. `circulations` are the integrals around the
    cycle that each edge closes, and vanish if there is a potential.
    """

    def __init__(self, comm: Comm, boundary: Boundary, gradient: Gradient) -> None:
        self._boundary, self._gradient = boundary, gradient
        count, facets = len(boundary.points), boundary.facets.astype(np.int64)
        keys = np.minimum(facets, facets[:, _NEXT]) * count + np.maximum(facets, facets[:, _NEXT])
        self._keys, inverse = np.unique(keys.ravel(), return_inverse=True)
        self.edges, self._of_facets = np.column_stack(np.divmod(self._keys, count)), inverse.reshape(-1, 3)

        def share(size: int) -> Ints:
            return np.array_split(np.arange(size), comm.size)[comm.rank]

        domains, nodes, edges = domains_of_nodes(boundary), share(count), self.edges[share(len(self.edges))]
        self._at_nodes = gather(comm, gradient(boundary.points[nodes], domains[nodes]), False)
        integrated = _along(gradient, boundary.points[edges], self._at_nodes[edges], domains[edges[:, 0]])
        halves, self._at_middles, rough = (gather(comm, part.astype(float), False) for part in integrated)
        self._rough = rough[self._of_facets].any(axis=1)
        self._rises, self._bulges = halves.sum(axis=1), (halves[:, 0] - halves[:, 1]) / 2
        self.nodal = self._summed_along_tree()
        self.circulations = self._rises - np.diff(self.nodal[self.edges])[:, 0]

    def around_facets(self) -> Floats:
        """The circulation around each facet, which is the current through it."""
        facets = self._boundary.facets
        return (np.sign(facets[:, _NEXT] - facets) * self._rises[self._of_facets]).sum(axis=1)

    def values(self, facets: Ints, barycentric: Floats) -> Floats:
        """The quadratic interpolant (facets, q), at points (q, 3)."""
        bubbles = 4 * barycentric * barycentric[:, _NEXT]
        linear = self.nodal[self._boundary.facets[facets]] @ barycentric.T
        return linear + self._bulges[self._of_facets[facets]] @ bubbles.T

    def gradients(self, facets: Ints, x: Floats) -> Floats:
        """The gradient in space (facets, q, 3), at points (facets, q, 3) on these facets."""
        boundary = self._boundary
        hats = (x - boundary.corners[facets, :1]) @ boundary.hat_gradients[facets].transpose(0, 2, 1)
        hats[..., 0] += 1
        values = (hats * (2 * hats - 1)) @ self._at_nodes[boundary.facets[facets]]
        values += (4 * hats * hats[..., _NEXT]) @ self._at_middles[self._of_facets[facets]]
        rough = self._rough[facets]
        domains = boundary.domains[facets[rough]].repeat(x.shape[1])
        values[rough] = self._gradient(x[rough].reshape(-1, 3), domains).reshape(-1, *x.shape[1:])
        return values

    def _summed_along_tree(self) -> Floats:
        """The tree of the shortest edges leaves the errors of integration to the longest ones."""
        from scipy.sparse import csgraph

        boundary, count = self._boundary, len(self._boundary.points)
        sizes = lengths(np.diff(boundary.points[self.edges], axis=1)[:, 0])
        graph = scipy.sparse.csr_matrix((sizes / sizes.min(), tuple(self.edges.T)), (count, count))
        tree = csgraph.minimum_spanning_tree(graph)
        shells = csgraph.connected_components(tree, directed=False)[1]
        roots = np.unique(shells, return_index=True)[1]
        parents = csgraph.dijkstra(tree, False, roots, True, min_only=True)[1].astype(np.int64)
        nodes = np.arange(count)
        parents[roots] = roots
        edges = np.searchsorted(self._keys, np.minimum(parents, nodes) * count + np.maximum(parents, nodes))
        values = np.sign(nodes - parents) * self._rises.take(edges, mode="clip")
        while (parents != parents[parents]).any():  # each turn doubles the length of the summed paths
            values, parents = values + values[parents], parents[parents]
        of_facets, areas = shells[boundary.facets[:, 0]], boundary.measures
        totals = np.bincount(of_facets, areas * values[boundary.facets].mean(axis=1))
        return values - (totals / np.bincount(of_facets, areas))[shells]


def domains_of_nodes(boundary: Boundary) -> Ints:
    domains = np.empty(len(boundary.points), np.int32)
    domains[boundary.facets] = boundary.domains[:, None]
    return domains


def _along(
    gradient: Gradient, ends: Floats, at_ends: Floats, domains: Ints, depth: int = 0
) -> tuple[Floats, Floats, Mask]:
    """The integrals (k, 2) over the halves of segments (k, 2, 3), by Simpson's parabola and halving.

    Also the gradient at their middles, and which of them had to be halved.
    """
    x = np.stack([ends[:, 0], ends.mean(axis=1), ends[:, 1]], axis=1)
    values = np.stack([at_ends[:, 0], gradient(x[:, 1], domains), at_ends[:, 1]], axis=1)
    slopes = np.einsum("kjx,kx->kj", values, ends[:, 1] - ends[:, 0])
    halves = slopes @ np.array([[5, -1], [8, 8], [-1, 5]]) / 24
    rough = lengths(np.diff(values, 2, axis=1)[:, 0]) > SMOOTH * lengths(values).max(axis=1)
    if rough.any() and depth < HALVINGS:
        pieces, at_pieces = (each[rough][:, [0, 1, 1, 2]].reshape(-1, 2, 3) for each in (x, values))
        quarters = _along(gradient, pieces, at_pieces, domains[rough].repeat(2), depth + 1)[0]
        halves[rough] = quarters.sum(axis=1).reshape(-1, 2)
    return halves, values[:, 1], rough
