"""The boundary of a mesh, which every rank holds whole."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..base.arrays import Floats, Ints
from .triangulation import Triangulation


def vertices_of_sides(cells: Ints, sides: Ints) -> Ints:
    """The vertices (k, d) of each cell (k, d + 1) but the one at its side."""
    corners = cells.shape[1]
    return np.take_along_axis(cells, (sides[:, None] + np.arange(1, corners)) % corners, axis=1)


def area_vectors(corners: Floats) -> Floats:
    """Normals (k, d) of facets (k, d, d), as long as the facets' measures."""
    edges = corners[:, 1:] - corners[:, :1]
    if corners.shape[2] == 2:
        return np.column_stack([edges[:, 0, 1], -edges[:, 0, 0]])
    return np.cross(edges[:, 0], edges[:, 1]) / 2


@dataclass(frozen=True)
class Surface:
    """Segments or triangles whose vertex order gives the normal out of the bodies."""

    points: Floats  # (n, d)
    facets: Ints  # (k, d)

    @property
    def dimension(self) -> int:
        return int(self.points.shape[1])

    @cached_property
    def corners(self) -> Floats:
        """(k, d vertices, d coordinates)"""
        return self.points[self.facets]

    @cached_property
    def measures(self) -> Floats:
        return np.linalg.norm(area_vectors(self.corners), axis=1)

    @cached_property
    def sizes(self) -> Floats:
        """h_E = |E|^(1/(d-1))"""
        return self.measures ** (1 / (self.dimension - 1))

    @cached_property
    def normals(self) -> Floats:
        return area_vectors(self.corners) / self.measures[:, None]

    @cached_property
    def centroids(self) -> Floats:
        return self.corners.mean(axis=1)

    @cached_property
    def hat_gradients(self) -> Floats:
        """Surface gradients (k, d vertices, d coordinates) of each facet's hat functions."""
        if self.dimension == 2:
            slope = (self.corners[:, 1] - self.corners[:, 0]) / self.measures[:, None] ** 2
            return np.stack([-slope, slope], axis=1)
        opposite = np.roll(self.corners, -2, axis=1) - np.roll(self.corners, -1, axis=1)
        return np.cross(self.normals[:, None], opposite) / (2 * self.measures[:, None, None])

    def gradient(self, values: Floats) -> Floats:
        """The surface gradient (k, d) of nodal values, from differences so that constants drop out."""
        rises = values[self.facets[:, 1:]] - values[self.facets[:, :1]]
        return np.einsum("kj,kjx->kx", rises, self.hat_gradients[:, 1:])

    def part(self, facets: Ints) -> tuple["Surface", Ints]:
        """Some facets as a surface of their own, and the numbers that its nodes have here."""
        nodes, renumbered = np.unique(self.facets[facets], return_inverse=True)
        return Surface(self.points[nodes], renumbered.reshape(-1, self.dimension).astype(np.int32)), nodes


@dataclass(frozen=True)
class Boundary(Surface):
    """The surface of a mesh. Facet i is the i-th entry of `Triangulation.facets` with a domain."""

    nodes: Ints  # (n,) the nodes' numbers in the mesh, ascending
    cells: Ints  # (k,) the cell behind each facet
    sides: Ints  # (k,) which of its sides
    labels: Ints  # (k,) that cell's label
    bodies: Ints  # (k,)
    domains: Ints  # (k,) 0 for the outside, 1... for cavities


def boundary_of(mesh: Triangulation) -> Boundary:
    outer = mesh.facets.domains >= 0
    cells, sides = mesh.facets.cells[outer], mesh.facets.sides[outer]
    facets = vertices_of_sides(mesh.cells[cells], sides)
    corners = mesh.points[facets]
    inwards = mesh.points[mesh.cells[cells, sides]] - corners[:, 0]
    flipped = np.einsum("kx,kx->k", area_vectors(corners), inwards) > 0
    facets[flipped, :2] = facets[flipped, 1::-1]
    nodes, renumbered = np.unique(facets, return_inverse=True)
    labels = mesh.labels[cells]
    return Boundary(
        points=mesh.points[nodes],
        facets=renumbered.reshape(facets.shape).astype(np.int32),
        nodes=nodes,
        cells=cells,
        sides=sides,
        labels=labels,
        bodies=mesh.bodies[labels],
        domains=mesh.facets.domains[outer],
    )
