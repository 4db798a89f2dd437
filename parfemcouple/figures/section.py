"""The plane that a figure shows, and a mesh's cut with it."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..mesh.cutting import crossing, cut
from ..mesh.surface import vertices_of_sides
from ..mesh.triangulation import Triangulation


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
    corners, cells = _cut(mesh.points, mesh.cells, plane)
    triangles = np.arange(3 * len(cells)).reshape(-1, 3)
    return Patches(corners.reshape(-1, 2), triangles, cells)


def outlines(mesh: Triangulation, plane: Plane) -> Floats:
    """The segments (k, 2, 2) in which the plane meets the surface and the borders between regions."""
    across = np.where(mesh.neighbours < 0, -1, mesh.labels[mesh.neighbours])
    cells, sides = np.nonzero(across < mesh.labels[:, None])
    facets = vertices_of_sides(mesh.cells[cells], sides)
    if mesh.dimension == 2:
        return mesh.points[facets]
    segments, _ = _cut(mesh.points, facets, plane)
    return segments


def _cut(points: Floats, simplices: Ints, plane: Plane) -> tuple[Floats, Ints]:
    """The segments or triangles of the cut, in the plane's coordinates, and the simplex of each.

    Points in the plane count as below it, unless it is the mesh's upper face.
    """
    heights = points[:, plane.normal] - plane.position
    if heights.max() == 0:
        heights = -heights
    crossed = crossing(heights[simplices])
    nodes = simplices[crossed]
    parts, parents = cut(points[nodes], heights[nodes])
    return parts[..., plane.axes], crossed[parents]
