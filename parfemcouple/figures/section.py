"""The plane that a figure shows, and a mesh's cut with it."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..mesh.surface import vertices_of_sides
from ..mesh.triangulation import Triangulation

# With a simplex's vertices sorted by height, and 1, 2, ... of them below the plane: the edges that it
# cuts, in order around the cut. A triangle is a quadrilateral with a corner repeated.
_CUT_EDGES = {
    3: np.array([[(0, 1), (0, 2)], [(0, 2), (1, 2)]]),
    4: np.array(
        [
            [(0, 1), (0, 2), (0, 3), (0, 3)],
            [(0, 2), (0, 3), (1, 3), (1, 2)],
            [(0, 3), (1, 3), (2, 3), (2, 3)],
        ]
    ),
}


class Plane(NamedTuple):
    """Where the coordinate `normal` equals `position`. The default holds a 2D mesh."""

    normal: int = 2
    position: float = 0.0

    @property
    def axes(self) -> list[int]:
        return [axis for axis in range(3) if axis != self.normal]

    def __str__(self) -> str:
        return f"{'xyz'[self.normal]} = {self.position:.4g}"


class Patches(NamedTuple):
    """Triangles to paint. Those with the same owner make up one polygon."""

    points: Floats  # (n, 2), or (n, 3) with the nearness to the eye
    triangles: Ints  # (k, 3)
    owners: Ints  # (k,)


def cut_cells(mesh: Triangulation, plane: Plane) -> Patches:
    """The cells in the plane's coordinates. The owners are the cells' numbers."""
    if mesh.dimension == 2:
        return Patches(mesh.points, mesh.cells, np.arange(len(mesh.cells)))
    cells = _crossing(mesh.points, mesh.cells, plane)
    corners = _cut(mesh.points, mesh.cells[cells], plane)
    triangles = 4 * np.arange(len(cells))[:, None, None] + np.array([(0, 1, 2), (0, 2, 3)])
    return Patches(corners.reshape(-1, 2), triangles.reshape(-1, 3), np.repeat(cells, 2))


def outlines(mesh: Triangulation, plane: Plane) -> Floats:
    """The segments (k, 2, 2) in which the plane meets the surface and the borders between regions."""
    across = np.where(mesh.neighbours < 0, -1, mesh.labels[mesh.neighbours])
    cells, sides = np.nonzero(across < mesh.labels[:, None])
    facets = vertices_of_sides(mesh.cells[cells], sides)
    if mesh.dimension == 2:
        return mesh.points[facets]
    return _cut(mesh.points, facets[_crossing(mesh.points, facets, plane)], plane)


def _below(points: Floats, plane: Plane) -> Ints:
    """Points in the plane count as below it, unless it is the mesh's upper face."""
    heights = points[:, plane.normal]
    return heights < plane.position if plane.position == heights.max() else heights <= plane.position


def _crossing(points: Floats, simplices: Ints, plane: Plane) -> Ints:
    below = _below(points, plane)[simplices].sum(axis=1)
    return np.flatnonzero((below > 0) & (below < simplices.shape[1]))


def _cut(points: Floats, simplices: Ints, plane: Plane) -> Floats:
    """The corners (k, 2 or 4, 2) of the cut with triangles or tetrahedra that all cross the plane."""
    heights = points[:, plane.normal] - plane.position
    ranked = np.take_along_axis(simplices, np.argsort(heights[simplices], axis=1), axis=1)
    edges = _CUT_EDGES[simplices.shape[1]][_below(points, plane)[simplices].sum(axis=1) - 1]
    low, high = (np.take_along_axis(ranked, edges[..., end], axis=1) for end in (0, 1))
    share = (heights[low] / (heights[low] - heights[high]))[..., None]
    return (points[low] + share * (points[high] - points[low]))[..., plane.axes]
