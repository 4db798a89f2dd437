"""Move the nodes of a refined mesh onto the true shape, as far as the mesh stays valid.

Straight children of a valid straight cell are valid. Moving their nodes can flatten or invert a cell
that is thinner than the surface's sag, or push a facet through one across a narrow gap. The
refinement first splits such cells further. What is left then is mended here, by holding nodes back;
they get another chance on each later level.
"""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..elements.lagrange import lagrange
from .crossings import crossing_facets
from .geometry import COORDINATE_NOISE, Geometry
from .jacobians import simplex_determinants, tangled_cells
from .surface import area_vectors, vertices_of_sides
from .triangulation import Triangulation

LEAST_MEASURE = 0.2  # of a straight cell, as a share of the curved cell that it stands for
SHORTENED_STEPS = 3  # a node's way is halved so often before the node stays where it is


class Flaws(NamedTuple):
    """What moving the nodes would spoil."""

    cells: Ints  # (k,) those that become too flat, or tangled
    facets: Ints  # (j, 2) cell and side of the boundary facets that stand in another's way

    @property
    def found(self) -> bool:
        return bool(len(self.cells) or len(self.facets))


class Snapping:
    """The moves that would put all nodes of a valid mesh on the true shape."""

    def __init__(self, mesh: Triangulation) -> None:
        assert mesh.geometry is not None
        self.mesh = mesh
        self.geometry: Geometry = mesh.geometry
        self.targets = true_points(mesh)
        self.moving: Mask = (self.targets != mesh.points).any(axis=1)
        outer = mesh.facets.domains >= 0
        self.owners = mesh.facets.cells[outer]
        self.sides = mesh.facets.sides[outer]
        self.facets = vertices_of_sides(mesh.cells[self.owners], self.sides)

    def flaws(self, order: int) -> Flaws:
        """Those of the full move, for elements of this order. Only order 1 computes on straight cells."""
        cells = self._flattened(self.targets, self.moving) if order == 1 else self.tangled(order)
        pairs = self._crossing(self.targets, self.moving)
        return Flaws(cells, self._protruding(pairs))

    def safe_points(self) -> Floats:
        """The points (n, d) after as much of the move as leaves the straight cells valid."""
        points = self.targets.copy()
        halvings = np.zeros(len(points), int)
        changed = self.moving
        while changed.any():
            culprits = np.zeros(len(points), bool)
            culprits[self.mesh.cells[self._flattened(points, changed)]] = True
            culprits[self.facets[self._crossing(points, changed)]] = True
            changed = culprits & self.moving & (halvings <= SHORTENED_STEPS)
            halvings[changed] += 1
            points[changed] = (points[changed] + self.mesh.points[changed]) / 2
            staying = halvings > SHORTENED_STEPS
            points[staying] = self.mesh.points[staying]
        return points

    def _rows_at(self, nodes: Mask) -> Ints:
        """The geometry's rows of the cells that have one of these nodes."""
        vertices = self.mesh.cells[self.geometry.cells]
        return np.flatnonzero(nodes[vertices].any(axis=1))

    def _flattened(self, points: Floats, changed: Mask) -> Ints:
        """The cells at changed nodes that are too flat at `points`, and flatter than they were."""
        rows = self._rows_at(changed)
        cells = self.geometry.cells[rows]
        vertices = self.mesh.cells[cells]
        before = simplex_determinants(self.mesh.points[vertices])
        after = simplex_determinants(points[vertices]) * np.sign(before)
        shrunk = np.flatnonzero(after < np.abs(before))
        true = self.geometry.central_determinants(rows[shrunk])
        return cells[shrunk[after[shrunk] < LEAST_MEASURE * np.abs(true)]]

    def tangled(self, order: int) -> Ints:
        """The cells whose interpolant of this degree is tangled, or that of the curved degree below.

        The error bars solve at that one too. From the root's own degree on, nothing can tangle.
        """
        geometry = self.geometry
        rows = np.arange(len(geometry.cells))
        signs = np.sign(geometry.central_determinants(rows))
        tangled = np.zeros(len(rows), bool)
        for degree in range(max(order - 1, 2), min(order + 1, geometry.degree)):
            element = lagrange(self.mesh.dimension, degree)
            tangled |= tangled_cells(geometry.positions(rows, element.barycentric), signs)
        return geometry.cells[tangled]

    def _crossing(self, points: Floats, changed: Mask) -> Ints:
        """The pairs (2, p) of boundary facets that cross at `points`, one of each at a changed node."""
        suspects = np.flatnonzero(changed[self.facets].any(axis=1))
        return crossing_facets(points, self.facets, suspects)

    def _protruding(self, pairs: Ints) -> Ints:
        """Cell and side (j, 2) of that facet of each pair which stands further out of its true body."""
        cells = self.owners[pairs.ravel()]
        sides = self.sides[pairs.ravel()]
        vertices = self.mesh.cells[cells]
        corners = self.targets[self.facets[pairs.ravel()]]
        normals = area_vectors(corners)
        outwards = corners[:, 0] - self.targets[vertices[np.arange(len(cells)), sides]]
        normals *= np.sign(np.einsum("kx,kx->k", normals, outwards))[:, None]
        normals /= np.linalg.norm(normals, axis=1, keepdims=True).clip(np.finfo(float).tiny)

        dimension = self.mesh.dimension
        middles = (1 - np.eye(dimension + 1)[sides, None]) / dimension
        places, rows = self.geometry.find(cells)
        offsets = np.zeros(normals.shape)
        offsets[places] = self.geometry.offsets(rows, middles[places])[:, 0]
        heights = np.einsum("kx,kx->k", normals, offsets).reshape(pairs.shape)
        chosen = np.unique(pairs[heights == heights.min(axis=0)])
        return np.column_stack([self.owners[chosen], self.sides[chosen]])


def true_points(mesh: Triangulation) -> Floats:
    """Where the nodes (n, d) belong. Those that are there up to rounding keep their coordinates."""
    geometry = mesh.geometry
    if geometry is None:
        return mesh.points
    corners = mesh.dimension + 1
    vertices = mesh.cells[geometry.cells].ravel()
    uses = np.full(len(mesh.points), -1)
    uses[vertices] = np.arange(len(vertices))
    nodes = np.flatnonzero(uses >= 0)
    rows, local = np.divmod(uses[nodes], corners)
    positions = geometry.positions(rows, np.eye(corners)[local, None])[:, 0]
    reaches = np.abs(geometry.vertices).max(axis=(1, 2))
    noise = COORDINATE_NOISE * reaches[geometry.roots[rows]]
    off = np.abs(positions - mesh.points[nodes]).max(axis=1) > noise
    points = mesh.points.copy()
    points[nodes[off]] = positions[off]
    return points
