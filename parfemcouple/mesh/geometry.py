"""The true shape of a mesh whose first cells were curved.

A curved cell of the first mesh is a *root*. Its map from the reference simplex is the straight map of
its vertices plus a polynomial *bulge*, which vanishes at them. Each descendant of a root remembers
where its own vertices lie in the root's reference simplex. Straight cells are not stored.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Floats, Ints
from ..elements.lagrange import lagrange_with
from ..elements.quadrature import exact_rule
from ..elements.simplex import edge_vectors, whole_simplices
from .bernstein import Polynomials
from .jacobians import determinants, simplex_determinants
from .revolution import Revolution

# A node that is this near its straight place counts as being there.
STRAIGHT = 1e-6  # as a share of the size of the edge, face or cell that it lies in
COORDINATE_NOISE = 1e-14  # as a share of its coordinates


@dataclass(frozen=True, eq=False)
class Geometry:
    """The roots' maps, and the place of each curved cell in its root.

    The methods take `rows` (k,) of `cells`, and barycentric points in those cells: (q, d + 1) for all
    alike, or (k, q, d + 1).
    """

    vertices: Floats  # (roots, d + 1, d)
    bulges: Polynomials  # one for each root, with d components
    cells: Ints  # (c,) the curved cells of the mesh, ascending
    roots: Ints  # (c,)
    corners: Floats  # (c, d + 1, d + 1) the barycentric coordinates, in its root, of each vertex
    at_order_one: bool = True  # if not, order 1 ignores the true shape, and its refinement drops it

    @classmethod
    def from_nodes(cls, nodes: Floats) -> "Geometry | None":
        """The geometry of cells with Lagrange nodes (m, nodes, d), or None if they are all straight."""
        _, size, dimension = nodes.shape
        element = lagrange_with(dimension, size)
        offsets = offsets_from_straight(nodes)
        is_curved = offsets.any(axis=(1, 2))
        cells = np.flatnonzero(is_curved)
        count = len(cells)
        if not count:
            return None
        return cls(
            vertices=nodes[cells, : dimension + 1],
            bulges=Polynomials.through(element, offsets[cells]),
            cells=cells.astype(np.int32),
            roots=np.arange(count, dtype=np.int32),
            corners=whole_simplices(count, dimension + 1),
        )

    @property
    def degree(self) -> int:
        """That of the roots' maps."""
        return self.bulges.element.degree

    def find(self, cells: Ints) -> tuple[Ints, Ints]:
        """The places of the curved ones among some cells of the mesh, and their rows."""
        last = len(self.cells) - 1
        rows = np.searchsorted(self.cells, cells).clip(max=last)
        is_curved = self.cells[rows] == cells
        places = np.flatnonzero(is_curved)
        return places, rows[places]

    def positions(self, rows: Ints, barycentric: Floats) -> Floats:
        """Where the roots' maps put the points: (k, q, d)."""
        roots = self.roots[rows]
        in_roots = barycentric @ self.corners[rows]
        straight = in_roots @ self.vertices[roots]
        return straight + self.bulges.at(roots, in_roots)

    def offsets(self, rows: Ints, barycentric: Floats) -> Floats:
        """How far (k, q, d) the points lie from the straight cells on the true vertices."""
        roots = self.roots[rows]
        corners = self.corners[rows]
        at_points = self.bulges.at(roots, barycentric @ corners)
        at_vertices = self.bulges.at(roots, corners)
        return at_points - barycentric @ at_vertices

    def determinants(self, rows: Ints, barycentric: Floats) -> Floats:
        """The signed Jacobian determinants (k, q) of the cells' true maps."""
        roots = self.roots[rows]
        corners = self.corners[rows]
        dimension = self.vertices.shape[2]
        in_roots = barycentric @ corners
        slopes = self.bulges.derivatives.at(roots, in_roots)
        slopes = slopes.reshape(*slopes.shape[:2], dimension, dimension)
        vertices = self.vertices[roots]
        edges = edge_vectors(vertices)
        of_roots = determinants(edges[:, None] + slopes)
        shares = simplex_determinants(corners[:, :, 1:])
        return of_roots * shares[:, None]

    def central_determinants(self, rows: Ints) -> Floats:
        """Those (k,) at the cells' centroids. Their signs are the cells' orientations."""
        corners = self.corners.shape[1]
        centroid = np.full((1, corners), 1 / corners)
        return self.determinants(rows, centroid)[:, 0]

    def root_measures(self, revolution: Revolution = Revolution.NONE) -> Floats:
        """The true area or volume (roots,) of each root."""
        count, corners, dimension = self.vertices.shape
        numbers = np.arange(count)
        whole = whole_simplices(count, corners)
        roots = replace(self, cells=numbers, roots=numbers, corners=whole)
        determinant_degree = dimension * (self.degree - 1)
        of_radius = self.degree if revolution else 0
        rule = exact_rule(dimension, determinant_degree + of_radius)
        at_points = roots.determinants(numbers, rule.barycentric)
        if revolution:
            at_points = revolution.swept(at_points, roots.positions(numbers, rule.barycentric))
        means = at_points @ rule.weights
        return np.abs(means) / math.factorial(dimension)

    def inherited(self, cells: Ints, rows: Ints, in_parents: Floats) -> "Geometry":
        """The geometry of new `cells` (k,), with vertices (k, d + 1, d + 1) in the old `rows` (k,)."""
        return replace(
            self,
            cells=cells.astype(np.int32),
            roots=self.roots[rows],
            corners=in_parents @ self.corners[rows],
        )

    def moved(self, rows: Ints, rotation: Floats, shift: Floats) -> "Geometry":
        """With the roots of these rows taken from x to rotation @ x + shift."""
        roots = np.unique(self.roots[rows])
        vertices = self.vertices.copy()
        vertices[roots] = vertices[roots] @ rotation.T + shift
        coefficients = self.bulges.coefficients.copy()
        coefficients[roots] = coefficients[roots] @ rotation.T
        bulges = Polynomials(self.bulges.element, coefficients)
        return replace(self, vertices=vertices, bulges=bulges)


def offsets_from_straight(nodes: Floats) -> Floats:
    """How far Lagrange nodes (m, nodes, d) lie from their straight places, with noise set to zero.

    What is noise depends on the node's own edge, face or cell alone, so all cells at a node agree.
    """
    _, node_count, dimension = nodes.shape
    element = lagrange_with(dimension, node_count)
    relative = nodes - nodes[:, :1]
    vertices = relative[:, : dimension + 1]
    offsets = relative - element.barycentric @ vertices
    edges = vertices[:, :, None] - vertices[:, None]
    lengths = np.linalg.norm(edges, axis=3)
    for node, index in enumerate(element.indices):
        spanning = np.flatnonzero(index)
        own_lengths = lengths[:, spanning[:, None], spanning]
        size = own_lengths.max(axis=(1, 2))
        coordinates = nodes[:, node]
        reach = np.abs(coordinates).max(axis=1)
        noise = STRAIGHT * size + COORDINATE_NOISE * reach
        distance = np.linalg.norm(offsets[:, node], axis=1)
        offsets[distance <= noise, node] = 0
    return offsets
