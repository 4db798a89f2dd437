"""The boundary of a mesh, which every rank holds whole."""

import dataclasses
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np
import scipy.sparse

from ..base.arrays import Floats, Ints, Mask
from ..elements.lagrange import Lagrange, lagrange_with
from ..elements.modes import Modes, modes
from ..elements.quadrature import Rule, exact_rule
from ..elements.simplex import edge_vectors, side_vertices
from .envelope import divisors
from .knee import fitted_revolution
from .measure import Measure, bent
from .mirrors import NO_MIRRORS, Mirrors
from .revolution import Revolution
from .triangulation import Triangulation

_BY_FACET = ("cells", "sides", "labels", "bodies", "domains")  # a boundary's arrays
_OFF_AXIS = 1e-4  # of a facet's largest radius
_BATCH = 1 << 14  # facets


def vertices_of_sides(cells: Ints, sides: Ints) -> Ints:
    """The vertices (k, d) of each cell (k, d + 1) but the one at its side."""
    places = side_vertices(sides, cells.shape[1])
    return np.take_along_axis(cells, places, axis=1)


def compacted(facets: Ints) -> tuple[Ints, Ints]:
    """The nodes that some facets use, ascending, and the facets with their places among these."""
    used = np.zeros(facets.max(initial=-1) + 1, bool)
    used[facets] = True
    nodes = np.flatnonzero(used).astype(facets.dtype)
    places = np.empty(len(used), np.int32)
    places[nodes] = np.arange(len(nodes))
    return nodes, places[facets]


def area_vectors(corners: Floats) -> Floats:
    """Normals (k, d) of facets (k, d, d), as long as the facets' measures."""
    edges = edge_vectors(corners)
    first = edges[:, 0]
    if corners.shape[2] == 2:
        x, y = first.T
        return np.column_stack([y, -x])
    second = edges[:, 1]
    return np.cross(first, second) / 2


@dataclass(frozen=True)
class Surface:
    """Segments or triangles whose vertex order gives the normal out of the bodies.

    A facet lists its vertices, and above degree 1 its other Lagrange nodes after them. These nodes
    carry both the facet's shape and the traces on it. `corners`, `measures`, `sizes`, `normals`,
    `centroids` and `hat_gradients` are those of the straight facets through the vertices;
    `measure` knows the curved ones.

    A flux has `modes` coefficients on each facet E, facet after facet. Its basis is q_m |E| / J,
    with the `flux_element`'s polynomials q_m and the curved facet's density J. So the integral of a
    basis function times f is |E| times the mean of q_m f over the reference facet.

    With a `revolution` the basis is the same, but all integrals are over the bands that the facets sweep.
    """

    points: Floats  # (n, d)
    facets: Ints  # (k, nodes of the element)
    revolution: Revolution = field(default=Revolution.NONE, kw_only=True)

    @property
    def dimension(self) -> int:
        return int(self.points.shape[1])

    @cached_property
    def element(self) -> Lagrange:
        return lagrange_with(self.dimension - 1, self.facets.shape[1])

    @property
    def degree(self) -> int:
        return self.element.degree

    @property
    def flux_element(self) -> Modes:
        return modes(self.dimension - 1, self.degree - 1)

    @property
    def modes(self) -> int:
        """The flux's coefficients on one facet."""
        return self.flux_element.size

    @property
    def vertices(self) -> Ints:
        """(k, d)"""
        return self.facets[:, : self.dimension]

    @cached_property
    def corners(self) -> Floats:
        """(k, d vertices, d coordinates)"""
        return self.points[self.vertices]

    @cached_property
    def curved(self) -> Mask:
        """The facets (k,) that are not the affine image of the reference facet."""
        return bent(self.element, self.points[self.facets])

    @cached_property
    def measures(self) -> Floats:
        """Every rank needs these for the whole boundary, so they do without the cached `corners`."""
        measures = np.empty(len(self.facets))
        for start in range(0, len(measures), _BATCH):
            batch = slice(start, start + _BATCH)
            areas = area_vectors(self.points.take(self.vertices[batch], axis=0))
            measures[batch] = np.linalg.norm(areas, axis=1)
        return measures

    @cached_property
    def areas(self) -> Floats:
        """The `measures`, or with a revolution those of the bands: the integrals of the first fluxes."""
        if not self.revolution:
            return self.measures
        return self.flux_moments[:, 0]

    @cached_property
    def flux_moments(self) -> Floats:
        """The integrals (k, modes) of the fluxes' basis functions."""
        rule = exact_rule(self.dimension - 1, 2 * self.degree)
        fluxes = self.flux_element.values(rule.barycentric)
        weights = self.measures[:, None] * rule.weights
        return self.measure(slice(None), rule).swept(weights) @ fluxes

    @cached_property
    def sizes(self) -> Floats:
        """h_E = |E|^(1/(d-1))"""
        return self.measures ** (1 / (self.dimension - 1))

    @cached_property
    def normals(self) -> Floats:
        areas = area_vectors(self.corners)
        return areas / self.measures[:, None]

    @cached_property
    def centroids(self) -> Floats:
        return self.corners.mean(axis=1)

    @cached_property
    def hat_gradients(self) -> Floats:
        """Surface gradients (k, d vertices, d coordinates) of each facet's hat functions."""
        measures = self.measures[:, None]
        if self.dimension == 2:
            tangents = self.corners[:, 1] - self.corners[:, 0]
            slopes = tangents / measures**2
            return np.stack([-slopes, slopes], axis=1)
        starts = np.roll(self.corners, -1, axis=1)
        ends = np.roll(self.corners, -2, axis=1)
        inwards = np.cross(self.normals[:, None], ends - starts)
        return inwards / (2 * measures[:, None])

    def measure(self, facets: Ints | slice, rule: Rule) -> Measure:
        """The rule on some of the facets, in their curved shape."""
        nodes = self.points[self.facets[facets]]
        return Measure(self.element, nodes, rule, self.revolution)

    @cached_property
    def divisors(self) -> Floats:
        """Those of a `Measure` at the nodes (n,), with an azimuthal revolution."""
        at_nodes = np.empty(len(self.points))
        at_nodes[self.facets] = divisors(self.element, self.points[self.facets], self.revolution.knee)
        return at_nodes

    @cached_property
    def sampling(self) -> tuple[Floats, Floats]:
        """Points (n, d) at which to take a potential, and the envelopes (n,) to divide it by for u.

        They are the nodes, but a vector potential and its envelope both vanish on the axis.
        """
        if not self.revolution.is_azimuthal:
            return self.points, np.ones(len(self.points))
        widths = np.empty(len(self.points))
        widths[self.facets] = self.corners[..., :1].max(axis=1)
        radii = np.maximum(self.points[:, 0], _OFF_AXIS * widths)
        points = np.column_stack([radii, self.points[:, 1]])
        return points, radii / self.divisors**2

    def gradient(self, values: Floats) -> Floats:
        """The surface gradient (k, d) of the linear interpolant of nodal values.

        It is taken from differences, so that constants drop out.
        """
        at_vertices = values[self.vertices]
        rises = at_vertices[:, 1:] - at_vertices[:, :1]
        hats = self.hat_gradients[:, 1:]
        return np.einsum("kj,kjx->kx", rises, hats)

    def coefficients(self, facets: Ints) -> Ints:
        """The positions in a flux of these facets' coefficients."""
        if self.modes == 1:
            return facets
        firsts = self.modes * facets
        positions = firsts[:, None] + np.arange(self.modes)
        return positions.ravel()

    def flux_values(self, flux: Floats, facets: Ints | slice, measure: Measure) -> Floats:
        """A flux (k, q) at the points of a measure on some facets."""
        coefficients = flux.reshape(-1, self.modes)[facets]
        basis = self.flux_element.values(measure.rule.barycentric)
        polynomials = np.einsum("...m,...m->...", coefficients[:, None], basis)
        scales = self.measures[facets, None] / measure.densities
        return polynomials * scales

    def projected(self, values: Floats, facets: Ints | slice, measure: Measure) -> Floats:
        """The coefficients (k, modes) of the flux with the moments of values (k, q) at a measure's points."""
        basis = self.flux_element.values(measure.rule.barycentric)
        moments = (values * measure.weights) @ basis
        if not self.revolution:
            return moments / self.measures[facets, None]
        weights = measure.swept(self.measures[facets, None] * measure.rule.weights)
        products = np.einsum("kq,qm,qn->kmn", weights, basis, basis)
        return np.linalg.solve(products, moments[..., None])[..., 0]

    def flux_integrals(self, flux: Floats) -> Floats:
        """The integral (k,) of a flux over each facet."""
        if self.revolution:
            return (flux.reshape(-1, self.modes) * self.flux_moments).sum(axis=1)
        return flux[:: self.modes] * self.measures

    def flux_means(self, flux: Floats) -> Floats:
        """Its mean (k,) over each."""
        if self.degree == 1:
            return flux.copy()
        rule = exact_rule(self.dimension - 1, 2 * self.degree + 2)
        measure = self.measure(slice(None), rule)
        areas = measure.weights.sum(axis=1)
        return self.flux_integrals(flux) / areas

    def constant_flux(self, means: Floats) -> Floats:
        """The flux that has these multiples (k,) of each facet's first basis function."""
        coefficients = np.zeros((len(self.facets), self.modes))
        coefficients[:, 0] = means
        return coefficients.ravel()

    def lumped(self, densities: Floats) -> Floats:
        """The integral of a density (k,) over each facet, shared equally among its nodes: (n,).

        It stands for a mass matrix, and so has the square of any envelope as a further factor.
        """
        size = self.element.size
        areas = self.areas
        if self.revolution.is_azimuthal:
            measure = self.measure(slice(None), exact_rule(1, 3))
            areas = measure.integral(measure.envelope**2)
        shares = densities * areas / size
        nodes = self.facets.ravel()
        return np.bincount(nodes, shares.repeat(size), len(self.points))

    @cached_property
    def mass(self) -> scipy.sparse.csr_matrix:
        """M: the integrals of the fluxes' basis functions, by row, times those of the nodes."""
        factors = 4 if self.revolution else 2  # each of the surface's degree
        rule = exact_rule(self.dimension - 1, factors * self.degree)
        fluxes = self.flux_element.values(rule.barycentric)
        traces = self.element.values(rule.barycentric)
        weights = rule.weights
        if self.revolution:
            measure = self.measure(slice(None), rule)
            weights = measure.swept(weights * measure.envelope)[:, None]
        means = (fluxes.T * weights) @ traces
        entries = self.measures[:, None, None] * means
        columns = self.facets.repeat(self.modes, axis=0)
        rows = np.arange(len(columns) + 1)
        starts = self.element.size * rows
        compressed = entries.ravel(), columns.ravel(), starts
        return scipy.sparse.csr_matrix(compressed)

    @cached_property
    def subdivided(self) -> Self:
        """A surface of degree 1 on the same nodes: each facet in turn, cut into flat ones."""
        if self.degree == 1:
            return self
        pieces = self.facets[:, self.element.simplices]
        facets = pieces.reshape(-1, self.dimension)
        return self._with_facets(facets)

    @cached_property
    def from_subdivided(self) -> scipy.sparse.csr_matrix:
        """The matrix that takes a flux on `subdivided` to the one here with the same moments."""
        pieces = self.element.barycentric[self.element.simplices]
        rule = exact_rule(self.dimension - 1, self.degree)
        in_pieces = rule.barycentric @ pieces
        means = rule.weights @ self.flux_element.values(in_pieces)
        areas = self.subdivided.measures.reshape(-1, len(pieces))
        shares = areas / self.measures[:, None]
        blocks = shares[:, None] * means.T
        places = np.arange(len(blocks) + 1)
        columns = places[:-1]
        diagonal = scipy.sparse.bsr_matrix((blocks, columns, places))
        return diagonal.tocsr()

    def _with_facets(self, facets: Ints) -> Self:
        """With each facet replaced by equally many others."""
        return dataclasses.replace(self, facets=facets)

    def part(self, facets: Ints) -> tuple["Surface", Ints]:
        """Some facets as a surface of their own, and the numbers that its nodes have here."""
        nodes, renumbered = compacted(self.facets[facets])
        return Surface(self.points[nodes], renumbered, revolution=self.revolution), nodes


@dataclass(frozen=True)
class Boundary(Surface):
    """The surface of a mesh. Facet i is the i-th entry of `Triangulation.facets` with a domain."""

    nodes: Ints  # (n,) the nodes' numbers in the mesh, ascending
    cells: Ints  # (k,) the cell behind each facet
    sides: Ints  # (k,) which of its sides
    labels: Ints  # (k,) that cell's label
    bodies: Ints  # (k,)
    domains: Ints  # (k,) 0 for the outside, 1... for cavities
    mirrors: Mirrors = NO_MIRRORS  # its images in these planes close it

    @property
    def is_logarithmic(self) -> bool:
        """Whether a net source's potential grows far away, so that the value at infinity is free."""
        return self.dimension == 2 and not self.revolution and not self.mirrors.odd

    def _with_facets(self, facets: Ints) -> Self:
        count = len(facets) // len(self.facets)
        inherited = {}
        for name in _BY_FACET:
            inherited[name] = getattr(self, name).repeat(count)
        return dataclasses.replace(self, facets=facets, **inherited)


def boundary_of(mesh: Triangulation) -> Boundary:
    outer = mesh.facets.domains >= 0
    cells = mesh.facets.cells[outer]
    sides = mesh.facets.sides[outer]
    facets = vertices_of_sides(mesh.cells[cells], sides)

    # A side's vertices follow the opposite one cyclically. In 3D every other such permutation is odd.
    turns = (-1) ** (sides * mesh.dimension)
    flipped = turns * mesh.orientations(cells) < 0
    facets[flipped, :2] = facets[flipped, 1::-1]

    nodes, renumbered = compacted(facets)
    labels = mesh.labels[cells]
    return Boundary(
        points=mesh.points[nodes],
        facets=renumbered,
        nodes=nodes,
        cells=cells,
        sides=sides,
        labels=labels,
        bodies=mesh.bodies[labels],
        domains=mesh.facets.domains[outer],
        mirrors=mesh.mirrors,
        revolution=fitted_revolution(mesh),
    )
