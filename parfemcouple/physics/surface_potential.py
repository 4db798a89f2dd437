"""A scalar potential on a surface in space, from its gradient: the coils' field has no other.

Where the gradient circulates, the potential is the part that the cuts' offsets leave of it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..elements.quadrature import Rule, gauss
from ..mesh.cuts import Cuts
from ..mesh.surface import Boundary, Surface
from ..parallel.exchange import gather, gather_columns
from ..parallel.runtime import Comm
from ..spaces.probing import own_share
from .cubature import cubature
from .quantities import dot, following, lengths, scaled
from .surface_edges import SurfaceEdges

Gradient = Callable[[Floats, Ints], Floats]  # (k, 3) at points (k, 3) in the exterior domains (k,)

# A gradient whose second difference along an edge is below this share of it is taken as quadratic,
# which is good to about 1e-4 for values and 1e-5 for integrals.
SMOOTH = 0.02
HALVINGS = 24  # of an edge beside a wire, at most

# Of the `cubature` along the edges above degree 1, which is then good to about 1e-9.
EDGE_POINTS = 5
EDGE_TOLERANCE = 3e-4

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

    `nodal` has mean zero on each closed surface.
    """

    def __init__(self, comm: Comm, boundary: Boundary, gradient: Gradient, cuts: Cuts | None) -> None:
        self._boundary = boundary
        self._gradient = gradient
        self._edges = edges = SurfaceEdges(boundary)
        along = self._sample(comm)
        self._at_middles = along.at_middles
        self._rough = along.rough[edges.of_facets].any(axis=1)
        first, second = along.halves.T
        self._bulges = (first - second) / 2
        rises = first + second
        if cuts:
            offsets = cuts.at_vertices(boundary.corners)
            rises -= edges.differences(offsets)
        self.nodal = edges.centred(edges.summed(rises))

    def values(self, facets: Ints, barycentric: Floats) -> Floats:
        """The quadratic interpolant (facets, q), at points (q, 3)."""
        nodes = self._boundary.facets[facets]
        edges = self._edges.of_facets[facets]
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
        edges = self._edges.of_facets[facets]
        at_vertices = hats * (2 * hats - 1)
        values = at_vertices @ self._at_nodes[nodes]
        values += _bubbles(hats) @ self._at_middles[edges]
        rough = self._rough[facets]
        domains = boundary.domains[facets[rough]]
        values[rough] = _on_rows(self._gradient, x[rough], domains)
        return values

    def _sample(self, comm: Comm) -> Along:
        """Find the gradient at the nodes, and then along the edges. Collective."""
        points = self._boundary.points
        domains = domains_of_nodes(self._boundary)
        nodes = own_share(comm, len(points))
        at_own_nodes = self._gradient(points[nodes], domains[nodes])
        self._at_nodes = gather(comm, at_own_nodes, root_only=False)
        share = own_share(comm, len(self._edges.ends))
        edges = self._edges.ends[share]
        own = _along(
            self._gradient,
            ends=points[edges],
            at_ends=self._at_nodes[edges],
            domains=domains[edges[:, 0]],
        )
        return gather_columns(comm, own)


class CurvedSurfacePotential:
    """The same on a boundary of a higher degree, summed along straight lines between its nodes."""

    def __init__(self, comm: Comm, boundary: Boundary, gradient: Gradient, cuts: Cuts | None) -> None:
        self._boundary = boundary
        self._gradient = gradient
        self._offsets = np.zeros(boundary.vertices.shape)
        if cuts:
            self._offsets = cuts.at_vertices(boundary.corners)
        self.nodal = nodal_potential(comm, boundary, gradient, domains_of_nodes(boundary), cuts)

    def values(self, facets: Ints, barycentric: Floats) -> Floats:
        """The potential (facets, q) at points (q, 3), integrated from the nearest node of each."""
        boundary = self._boundary
        of_nodes = boundary.element.barycentric
        distances = lengths(barycentric[:, None] - of_nodes)
        nearest = distances.argmin(axis=1)
        nodes = boundary.facets[facets][:, nearest]
        starts = boundary.points[nodes]
        no_weights = np.zeros(len(barycentric))
        points = Rule(barycentric, no_weights)
        steps = boundary.measure(facets, points).x - starts
        from_nodes = barycentric - of_nodes[nearest]
        values = self.nodal[nodes] - self._offsets[facets] @ from_nodes.T
        for (_, share), weight in zip(*gauss(2)):
            gradients = self.gradients(facets, starts + share * steps)
            values += weight * dot(gradients, steps)
        return values

    def gradients(self, facets: Ints, x: Floats) -> Floats:
        """The gradient in space (facets, q, 3), at points (facets, q, 3) on these facets."""
        return _on_rows(self._gradient, x, self._boundary.domains[facets])


def nodal_potential(
    comm: Comm, surface: Surface, gradient: Gradient, domains: Ints, cuts: Cuts | None
) -> Floats:
    """The potential at the nodes of a surface of any degree, which face these `domains`. Collective."""
    edges = SurfaceEdges(surface.subdivided)
    share = own_share(comm, len(edges.tree))
    own_edges = edges.ends[edges.tree[share]]
    own_domains = domains[own_edges[:, 0]]
    own_rises = _rises(gradient, surface.points[own_edges], own_domains)
    rises = np.zeros(len(edges.ends))
    rises[edges.tree] = gather(comm, own_rises, root_only=False)
    if cuts:
        points = surface.points[surface.facets]
        offsets = cuts.at_nodes(surface.element, points)
        at_corners = offsets[:, surface.element.simplices].reshape(-1, 3)
        rises -= edges.differences(at_corners)
    return edges.centred(edges.summed(rises))


def _rises(gradient: Gradient, ends: Floats, domains: Ints) -> Floats:
    """The gradient's integrals along segments (k, 2, 3)."""
    steps = np.diff(ends, axis=1)

    def slopes(rows: Ints, shares: Floats) -> tuple[Floats, Floats]:
        own_steps = steps[rows]
        x = ends[rows, :1] + scaled(shares[..., 0], own_steps)
        gradients = _on_rows(gradient, x, domains[rows])
        along = dot(gradients, own_steps)
        sizes = lengths(gradients) * lengths(own_steps)
        return along[..., None], sizes

    whole = np.ones((len(ends), 1))
    integrals = cubature(slopes, whole, EDGE_POINTS, EDGE_TOLERANCE)
    return integrals.values[:, 0]


def _on_rows(gradient: Gradient, x: Floats, domains: Ints) -> Floats:
    """At points (k, q, 3), with one domain for each row."""
    of_points = domains.repeat(x.shape[1])
    values = gradient(x.reshape(-1, 3), of_points)
    return values.reshape(x.shape)


def domains_of_nodes(boundary: Boundary) -> Ints:
    domains = np.empty(len(boundary.points), np.int32)
    domains[boundary.facets] = boundary.domains[:, None]
    return domains


def _bubbles(barycentric: Floats) -> Floats:
    """The quadratics that are one in the middle of each edge."""
    return 4 * barycentric * following(barycentric, axis=-1)


def _along(gradient: Gradient, ends: Floats, at_ends: Floats, domains: Ints, depth: int = 0) -> Along:
    """Integrate along segments (k, 2, 3), by Simpson's parabola and halving."""
    middles = ends.mean(axis=1)
    at_middles = gradient(middles, domains)
    x = np.insert(ends, 1, middles, axis=1)
    values = np.insert(at_ends, 1, at_middles, axis=1)
    steps = np.diff(ends, axis=1)
    halves = dot(values, steps) @ _HALF_WEIGHTS.T
    second_differences = at_ends.sum(axis=1) - 2 * at_middles
    largest = lengths(values).max(axis=1)
    rough = lengths(second_differences) > SMOOTH * largest
    if rough.any() and depth < HALVINGS:
        finer = _along(
            gradient,
            ends=_halved(x[rough]),
            at_ends=_halved(values[rough]),
            domains=domains[rough].repeat(2),
            depth=depth + 1,
        )
        of_halves = finer.halves.sum(axis=1)
        halves[rough] = of_halves.reshape(-1, 2)
    return Along(halves, at_middles, rough)


def _halved(triples: Floats) -> Floats:
    """From values (k, 3, 3) at the start, middle and end of segments, those at their halves' ends."""
    return triples[:, [0, 1, 1, 2]].reshape(-1, 2, 3)
