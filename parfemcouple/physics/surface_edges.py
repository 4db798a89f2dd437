"""The edges of a closed surface in space, and sums along them."""

from functools import cached_property

import numpy as np
import scipy.sparse

from ..base.arrays import Floats, Ints
from ..mesh.surface import Surface
from .quantities import following, lengths


class SurfaceEdges:
    """`ends` (edges, 2) has the lower node first. A facet's edge i runs from its vertex i to the next."""

    def __init__(self, surface: Surface) -> None:
        self._surface = surface
        facets = surface.facets
        successors = following(facets, axis=1)
        keys = self._key(facets, successors)
        self._keys, numbers = np.unique(keys, return_inverse=True)
        self.of_facets = numbers.reshape(facets.shape)
        lower_and_higher = np.divmod(self._keys, len(surface.points))
        self.ends = np.column_stack(lower_and_higher)

    def differences(self, at_corners: Floats) -> Floats:
        """The rises along the edges of values (facets, 3) whose differences agree between neighbours."""
        facets = self._surface.facets
        successors = following(facets, axis=1)
        signs = np.sign(successors - facets)
        rises = np.empty(len(self.ends))
        along_facets = following(at_corners, axis=1) - at_corners
        rises[self.of_facets] = signs * along_facets
        return rises

    @cached_property
    def tree(self) -> Ints:
        """The edges of a spanning tree of each closed surface."""
        _, parents = self._forest
        is_child = parents != np.arange(len(parents))
        return self._to_parents[is_child]

    def summed(self, rises: Floats) -> Floats:
        """The nodal values that have these rises along the edges of the `tree`, and zero at its roots."""
        _, parents = self._forest
        nodes = np.arange(len(parents))
        signs = np.sign(nodes - parents)
        values = signs * rises[self._to_parents]
        while (parents != parents[parents]).any():  # each turn doubles the length of the summed paths
            values = values + values[parents]
            parents = parents[parents]
        return values

    def circulations(self, rises: Floats) -> Floats:
        """The sum of the rises around the cycle that each edge closes in the tree."""
        at_starts, at_ends = self.summed(rises)[self.ends.T]
        return rises - (at_ends - at_starts)

    def centred(self, nodal: Floats) -> Floats:
        """Less their mean over each closed surface."""
        shells, _ = self._forest
        facets = self._surface.facets
        areas = self._surface.measures
        of_facets = shells[facets[:, 0]]
        facet_means = nodal[facets].mean(axis=1)
        integrals = np.bincount(of_facets, areas * facet_means)
        means = integrals / np.bincount(of_facets, areas)
        return nodal - means[shells]

    def _key(self, first: Ints, second: Ints) -> Ints:
        """One number for each pair of nodes, in either order."""
        lower = np.minimum(first, second).astype(np.int64)
        higher = np.maximum(first, second)
        return lower * len(self._surface.points) + higher

    @cached_property
    def _to_parents(self) -> Ints:
        """Each node's edge in the tree, and any edge for a root."""
        _, parents = self._forest
        nodes = np.arange(len(parents))
        keys = self._key(parents, nodes)
        last = len(self._keys) - 1
        return np.searchsorted(self._keys, keys).clip(max=last)

    @cached_property
    def _forest(self) -> tuple[Ints, Ints]:
        """Each node's closed surface, and its parent in that surface's tree; a root is its own.

        The tree of the shortest edges leaves the errors of integration to the longest ones.
        """
        from scipy.sparse import csgraph

        points = self._surface.points
        starts, ends = self.ends.T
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
