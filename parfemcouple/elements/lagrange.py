"""Lagrange polynomials of any degree on segments, triangles and tetrahedra."""

import functools
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats, Ints

FEW_COORDINATES = 400  # tables at up to so many are kept


@dataclass(frozen=True, eq=False)
class Lagrange:
    """The nodal basis at equally spaced nodes. Get one from `lagrange`.

    Points are given by barycentric coordinates (..., dimension + 1). The reference coordinates are
    all of those but the first. The vertices are the first nodes, in their own order; the nodes
    inside edges, faces and the cell follow.
    """

    dimension: int
    degree: int
    indices: Ints  # (nodes, dimension + 1) each node's barycentric coordinates, times the degree

    @property
    def size(self) -> int:
        """The number of nodes."""
        return len(self.indices)

    @functools.cached_property
    def barycentric(self) -> Floats:
        """The nodes (nodes, dimension + 1). At degree 0 the one node is the centroid."""
        if self.degree == 0:
            share = 1 / (self.dimension + 1)
            return np.full(self.indices.shape, share)
        return self.indices / self.degree

    def values(self, barycentric: Floats) -> Floats:
        """The basis functions (..., nodes) at some points."""
        return _tabulated(Lagrange._values, self, barycentric)

    def slopes(self, barycentric: Floats) -> Floats:
        """The basis functions' derivatives (..., nodes, dimension) by the reference coordinates."""
        return _tabulated(Lagrange._slopes, self, barycentric)

    def _values(self, barycentric: Floats) -> Floats:
        binomials, _ = self._binomials(barycentric)
        factors = self._by_node(binomials)
        products = functools.reduce(np.multiply, factors)
        values = np.ascontiguousarray(products.T)
        points_shape = barycentric.shape[:-1]
        return values.reshape(*points_shape, self.size)

    def _slopes(self, barycentric: Floats) -> Floats:
        binomials, derivatives = self._binomials(barycentric)
        factors = self._by_node(binomials)
        partials = self._by_node(derivatives)
        vertices = range(self.dimension + 1)
        for vertex, other in itertools.permutations(vertices, 2):
            partials[vertex] *= factors[other]
        by_reference = partials[1:] - partials[0]
        slopes = np.ascontiguousarray(by_reference.T)
        points_shape = barycentric.shape[:-1]
        return slopes.reshape(*points_shape, self.size, self.dimension)

    @functools.cached_property
    def multinomials(self) -> Floats:
        """The factor (nodes,) of each Bernstein polynomial: the degree's factorial over its indices'."""
        counts = range(self.degree + 1)
        factorials = np.array([math.factorial(count) for count in counts])
        denominators = factorials[self.indices].prod(axis=1)
        return factorials[-1] / denominators

    def bernstein(self, barycentric: Floats) -> Floats:
        """The Bernstein polynomials (..., nodes) of this degree, in the order of the nodes."""
        powers = barycentric[..., None, :] ** self.indices
        return self.multinomials * powers.prod(axis=-1)

    @functools.cached_property
    def to_bernstein(self) -> Floats:
        """The matrix from nodal values to Bernstein coefficients, whose hull holds the polynomial."""
        at_nodes = self.bernstein(self.barycentric)
        return np.linalg.inv(at_nodes)

    def nodes_at(self, indices: Ints) -> Ints:
        """The numbers of the nodes that have these rows (..., dimension + 1) in `indices`."""
        equal = indices[..., None, :] == self.indices
        matches = equal.all(axis=-1)
        return matches.argmax(axis=-1)

    def nodes_on(self, facets: Ints) -> Ints:
        """The nodes (k, facet's nodes) of facets that are given by this element's vertices (k, dimension).

        They are in the order of the facet's own element.
        """
        own = lagrange(self.dimension - 1, self.degree)
        vertices = np.eye(self.dimension + 1, dtype=int)
        shape = (self.dimension + 1,) * self.dimension
        all_facets = np.indices(shape).reshape(self.dimension, -1).T
        nodes = self.nodes_at(own.indices @ vertices[all_facets])
        return nodes[np.ravel_multi_index(tuple(facets.T), shape)]

    @functools.cached_property
    def simplices(self) -> Ints:
        """The degree^dimension small simplices (k, dimension + 1) between the nodes, oriented like this one.

        Freudenthal's subdivision: from a node, each of them steps once from every vertex to the next.
        """
        vertices = np.eye(self.dimension + 1, dtype=int)
        steps = np.diff(vertices, axis=0)
        orders = list(itertools.permutations(range(self.dimension)))
        ordered_steps = steps[np.array(orders)]
        paths = np.insert(ordered_steps.cumsum(axis=1), 0, 0, axis=1)
        from_nodes = self.indices[:, None, None] + paths
        candidates = from_nodes.reshape(-1, *vertices.shape)
        is_inside = (candidates >= 0).all(axis=(1, 2))
        inside = candidates[is_inside]
        simplices = self.nodes_at(inside)
        mirrored = np.linalg.det(inside) < 0
        simplices[mirrored, :2] = simplices[mirrored, 1::-1]
        return simplices

    def _binomials(self, barycentric: Floats) -> tuple[Floats, Floats]:
        """Each basis function is a product with one factor for each barycentric coordinate t.

        For the index i that factor is the binomial coefficient (degree * t choose i). Returns the
        factors and their derivatives by t, both (degree + 1, dimension + 1, points). The points come
        last, so that NumPy's inner loops are long.
        """
        coordinates = barycentric.reshape(-1, self.dimension + 1).T
        binomials = np.ones((self.degree + 1, *coordinates.shape))
        derivatives = np.zeros_like(binomials)
        for index in range(1, self.degree + 1):
            ratio = (self.degree * coordinates - index + 1) / index
            previous = binomials[index - 1]
            binomials[index] = previous * ratio
            from_previous = derivatives[index - 1] * ratio
            from_ratio = previous * self.degree / index
            derivatives[index] = from_previous + from_ratio
        return binomials, derivatives

    def _by_node(self, by_index: Floats) -> Floats:
        """Each node's own (dimension + 1, nodes, points) among those."""
        vertices = np.arange(self.dimension + 1)
        return by_index[self.indices.T, vertices[:, None]]


Tabulation = Callable[[Lagrange, Floats], Floats]


def _tabulated(method: Tabulation, element: Lagrange, barycentric: Floats) -> Floats:
    """The few points of a rule come again and again, and NumPy's overhead would outweigh the work."""
    if barycentric.size > FEW_COORDINATES:
        return method(element, barycentric)
    content = np.asarray(barycentric, float).tobytes()
    return _remembered(method, element, content, barycentric.shape).copy()


@functools.lru_cache(maxsize=256)
def _remembered(method: Tabulation, element: Lagrange, content: bytes, shape: tuple[int, ...]) -> Floats:
    return method(element, np.frombuffer(content).reshape(shape))


@functools.cache
def lagrange(dimension: int, degree: int) -> Lagrange:
    """The element of this degree on the simplex of this dimension."""
    descending = range(degree, -1, -1)
    candidates = itertools.product(descending, repeat=dimension + 1)
    indices = [index for index in candidates if sum(index) == degree]
    indices.sort(key=_entity)
    return Lagrange(dimension, degree, np.array(indices))


def _entity(index: tuple[int, ...]) -> tuple[int, list[int]]:
    """The vertex, edge, face or cell that a node lies inside: how many vertices span it, and which."""
    spanning = np.flatnonzero(index).tolist()
    return len(spanning), spanning


def lagrange_with(dimension: int, nodes: int) -> Lagrange:
    """The element on the simplex of this dimension that has so many nodes."""
    degree = 1
    while lagrange(dimension, degree).size < nodes:
        degree += 1
    return lagrange(dimension, degree)
