"""The true shape of a mesh whose first cells were curved.

A curved cell of the first mesh is a *root*. Its map from the reference simplex is the straight map of
its vertices plus a polynomial *bulge*, which vanishes at them. Each descendant of a root remembers
where its own vertices lie in the root's reference simplex. Straight cells are not stored.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Floats, Ints
from ..elements.quadrature import exact_rule
from .bernstein import Polynomials, element_with
from .jacobians import determinants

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
        dimension = nodes.shape[2]
        element = element_with(dimension, nodes.shape[1])
        offsets = offsets_from_straight(nodes)
        cells = np.flatnonzero(offsets.any(axis=(1, 2)))
        if not len(cells):
            return None
        return cls(
            vertices=nodes[cells, : dimension + 1],
            bulges=Polynomials.through(element, offsets[cells]),
            cells=cells.astype(np.int32),
            roots=np.arange(len(cells), dtype=np.int32),
            corners=np.tile(np.eye(dimension + 1), (len(cells), 1, 1)),
        )

    @property
    def degree(self) -> int:
        """That of the roots' maps."""
        return self.bulges.element.degree

    def find(self, cells: Ints) -> tuple[Ints, Ints]:
        """The places of the curved ones among some cells of the mesh, and their rows."""
        rows = np.searchsorted(self.cells, cells).clip(max=len(self.cells) - 1)
        places = np.flatnonzero(self.cells[rows] == cells)
        return places, rows[places]

    def positions(self, rows: Ints, barycentric: Floats) -> Floats:
        """Where the roots' maps put the points: (k, q, d)."""
        roots = self.roots[rows]
        in_roots = barycentric @ self.corners[rows]
        return in_roots @ self.vertices[roots] + self.bulges.at(roots, in_roots)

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
        slopes = self.bulges.derivatives.at(roots, barycentric @ corners)
        slopes = slopes.reshape(*slopes.shape[:2], dimension, dimension)
        vertices = self.vertices[roots]
        edges = vertices[:, 1:] - vertices[:, :1]
        shares = determinants(corners[:, 1:, 1:] - corners[:, :1, 1:])
        return determinants(edges[:, None] + slopes) * shares[:, None]

    def central_determinants(self, rows: Ints) -> Floats:
        """Those (k,) at the cells' centroids. Their signs are the cells' orientations."""
        corners = self.corners.shape[1]
        return self.determinants(rows, np.full((1, corners), 1 / corners))[:, 0]

    def root_measures(self) -> Floats:
        """The true area or volume (roots,) of each root."""
        count, corners, dimension = self.vertices.shape
        numbers = np.arange(count)
        whole = np.broadcast_to(np.eye(corners), (count, corners, corners))
        roots = replace(self, cells=numbers, roots=numbers, corners=whole)
        rule = exact_rule(dimension, dimension * (self.degree - 1))
        means = roots.determinants(numbers, rule.barycentric) @ rule.weights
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
    dimension = nodes.shape[2]
    element = element_with(dimension, nodes.shape[1])
    relative = nodes - nodes[:, :1]
    vertices = relative[:, : dimension + 1]
    offsets = relative - element.barycentric @ vertices
    lengths = np.linalg.norm(vertices[:, :, None] - vertices[:, None], axis=3)
    for node, index in enumerate(element.indices):
        spanning = np.flatnonzero(index)
        size = lengths[:, spanning[:, None], spanning].max(axis=(1, 2))
        reach = np.abs(nodes[:, node]).max(axis=1)
        noise = STRAIGHT * size + COORDINATE_NOISE * reach
        distance = np.linalg.norm(offsets[:, node], axis=1)
        offsets[distance <= noise, node] = 0
    return offsets
