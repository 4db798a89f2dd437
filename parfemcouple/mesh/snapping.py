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
        differs = self.targets != mesh.points
        self.moving: Mask = differs.any(axis=1)
        outer = mesh.facets.domains >= 0
        self.owners = mesh.facets.cells[outer]
        self.sides = mesh.facets.sides[outer]
        vertices = mesh.cells[self.owners]
        self.facets = vertices_of_sides(vertices, self.sides)

    def flaws(self, order: int, untested: Mask | None = None) -> Flaws:
        """Those of the full move, for elements of this order. Only order 1 computes on straight cells.

        With `untested`, no other cells can be tangled.
        """
        pairs = self._crossing(self.targets, self.moving)
        facets = self._protruding(pairs)
        if order > 1:
            return Flaws(self.tangled(order, untested), facets)
        flat = self._flattened(self.targets, self.moving)
        return Flaws(flat, facets)

    def safe_points(self) -> Floats:
        """The points (n, d) after as much of the move as leaves the straight cells valid."""
        points = self.targets.copy()
        origins = self.mesh.points
        halvings = np.zeros(len(points), int)
        changed = self.moving
        while changed.any():
            culprits = np.zeros(len(points), bool)
            flat = self._flattened(points, changed)
            crossing = self._crossing(points, changed)
            culprits[self.mesh.cells[flat]] = True
            culprits[self.facets[crossing]] = True
            changed = culprits & self.moving & (halvings <= SHORTENED_STEPS)
            halvings[changed] += 1
            points[changed] = (points[changed] + origins[changed]) / 2
            staying = halvings > SHORTENED_STEPS
            points[staying] = origins[staying]
        return points

    def _rows_at(self, nodes: Mask) -> Ints:
        """The geometry's rows of the cells that have one of these nodes."""
        vertices = self.mesh.cells[self.geometry.cells]
        touching = nodes[vertices].any(axis=1)
        return np.flatnonzero(touching)

    def _flattened(self, points: Floats, changed: Mask) -> Ints:
        """The cells at changed nodes that are too flat at `points`, and flatter than they were."""
        rows = self._rows_at(changed)
        cells = self.geometry.cells[rows]
        vertices = self.mesh.cells[cells]
        before = simplex_determinants(self.mesh.points[vertices])
        after = simplex_determinants(points[vertices]) * np.sign(before)
        shrunk = np.flatnonzero(after < np.abs(before))
        true = self.geometry.central_determinants(rows[shrunk])
        least = LEAST_MEASURE * np.abs(true)
        too_flat = shrunk[after[shrunk] < least]
        return cells[too_flat]

    def tangled(self, order: int, untested: Mask | None = None) -> Ints:
        """The cells whose interpolant of this degree is tangled, or that of the curved degree below.

        The error bars solve at that one too. From the root's own degree on, nothing can tangle.
        """
        geometry = self.geometry
        rows = np.arange(len(geometry.cells))
        if untested is not None:
            rows = rows[untested[geometry.cells]]
        signs = np.sign(geometry.central_determinants(rows))
        tangled = np.zeros(len(rows), bool)
        lowest = max(order - 1, 2)
        highest = min(order, geometry.degree - 1)
        for degree in range(lowest, highest + 1):
            element = lagrange(self.mesh.dimension, degree)
            nodes = geometry.positions(rows, element.barycentric)
            tangled |= tangled_cells(nodes, signs)
        return geometry.cells[rows[tangled]]

    def _crossing(self, points: Floats, changed: Mask) -> Ints:
        """The pairs (2, p) of boundary facets that cross at `points`, one of each at a changed node."""
        touching = changed[self.facets].any(axis=1)
        suspects = np.flatnonzero(touching)
        return crossing_facets(points, self.facets, suspects)

    def _protruding(self, pairs: Ints) -> Ints:
        """Cell and side (j, 2) of that facet of each pair which stands further out of its true body."""
        facets = pairs.ravel()
        cells = self.owners[facets]
        sides = self.sides[facets]
        corners = self.targets[self.facets[facets]]
        opposite = self.mesh.cells[cells, sides]
        normals = _unit_normals(corners, self.targets[opposite])

        dimension = self.mesh.dimension
        on_side = 1 - np.eye(dimension + 1)
        middles = on_side[sides, None] / dimension
        places, rows = self.geometry.find(cells)
        offsets = np.zeros(normals.shape)
        at_middles = self.geometry.offsets(rows, middles[places])
        offsets[places] = at_middles[:, 0]
        heights = np.einsum("kx,kx->k", normals, offsets)
        heights = heights.reshape(pairs.shape)
        further_out = heights == heights.min(axis=0)
        chosen = np.unique(pairs[further_out])
        return np.column_stack([self.owners[chosen], self.sides[chosen]])


def _unit_normals(corners: Floats, behind: Floats) -> Floats:
    """Of facets (k, d, d), pointing away from the points `behind` (k, d). A collapsed facet has zero."""
    normals = area_vectors(corners)
    outwards = corners[:, 0] - behind
    signs = np.sign(np.einsum("kx,kx->k", normals, outwards))
    normals *= signs[:, None]
    lengths = np.linalg.norm(normals, axis=1, keepdims=True)
    return normals / lengths.clip(np.finfo(float).tiny)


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
    barycentric = np.eye(corners)[local, None]
    positions = geometry.positions(rows, barycentric)[:, 0]
    reaches = np.abs(geometry.vertices).max(axis=(1, 2))
    noise = COORDINATE_NOISE * reaches[geometry.roots[rows]]
    moves = positions - mesh.points[nodes]
    distances = np.abs(moves).max(axis=1)
    off = distances > noise
    points = mesh.points.copy()
    points[nodes[off]] = positions[off]
    return points
