"""The mesh as its user gave it, which all its refinements remember."""

from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Floats, Ints
from .frames import Frames
from .location import locate

CANDIDATES = 32  # cells that are tried for a point just outside the mesh


@dataclass(frozen=True, eq=False)
class Origin:
    """The first mesh, whose arrays it shares, with each node's and cell's row in the user's own."""

    points: Floats
    cells: Ints
    node_rows: Ints
    cell_rows: Ints
    node_count: int  # of the user's rows, with any that were dropped
    cell_count: int

    def among(self, used_nodes: Ints, node_count: int, used_cells: Ints, cell_count: int) -> "Origin":
        """The same, if its rows were only these of the user's."""
        return replace(
            self,
            node_rows=used_nodes[self.node_rows].astype(np.int32),
            cell_rows=used_cells[self.cell_rows].astype(np.int32),
            node_count=node_count,
            cell_count=cell_count,
        )

    def find(self, x: Floats) -> tuple[Ints, Floats]:
        """The cell (k,) that holds each point, or else the nearest, and the barycentric coordinates there."""
        cells, barycentric = locate(self.points, self.cells, x)
        outside = np.flatnonzero(cells < 0)
        if len(outside):
            cells[outside], barycentric[outside] = self._nearest(x[outside])
        return cells, barycentric

    def rows_of_cells(self, points: Floats, cells: Ints) -> Ints:
        """The user's cell that each cell of a straight refinement lies in."""
        found, _ = self.find(points[cells].mean(axis=1))
        return self.cell_rows[found]

    def rows_of_nodes(self, points: Floats) -> Ints:
        """The user's node for each node of a refinement, or -1 for a new one."""
        from scipy.spatial import KDTree  # slow to import

        _, nearest = KDTree(points).query(self.points)
        rows = np.full(len(points), -1, np.int32)
        rows[nearest] = self.node_rows
        return rows

    def _nearest(self, x: Floats) -> tuple[Ints, Floats]:
        from scipy.spatial import KDTree

        centroids = self.points[self.cells].mean(axis=1)
        count = min(CANDIDATES, len(centroids))
        _, candidates = KDTree(centroids).query(x, range(1, count + 1))
        corners = self.points[self.cells[candidates]]
        edges = corners[:, :, 1:] - corners[:, :, :1]
        offsets = x[:, None] - corners[:, :, 0]
        along = np.linalg.solve(edges.swapaxes(2, 3), offsets[..., None])[..., 0]
        barycentric = np.dstack([1 - along.sum(axis=2), along])
        best = np.arange(len(x)), barycentric.min(axis=2).argmax(axis=1)
        clipped = barycentric[best].clip(0)
        return candidates[best], clipped / clipped.sum(axis=1, keepdims=True)


def before_motions(points: Floats, cells: Ints, labels: Ints, frames: Frames) -> Floats:
    """Where a mesh's nodes were before its bodies moved."""
    before = points.copy()
    for label, frame in frames.items():
        nodes = np.unique(cells[labels == label])
        before[nodes] = frame.origins(points[nodes])
    return before
