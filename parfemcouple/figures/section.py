"""The plane that a figure shows, and a mesh's cut with it."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..elements.lagrange import lagrange
from ..mesh.cutting import crossing, cut
from ..mesh.surface import vertices_of_sides
from ..mesh.triangulation import Triangulation

PIECES = 3  # a curved edge is drawn as so many straight ones, as are the edges of curved cells
ROUNDING = 1e-12  # of the extent; the nodes of a curved facet that lies in a plane may miss it by this much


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
    cells = np.arange(len(mesh.cells))
    points, simplices, owners = _flat_pieces(mesh, plane, cells, mesh.cells)
    if mesh.dimension == 2:
        return Patches(points, simplices, owners)
    corners, parents = _cut(points, simplices, plane)
    points = corners.reshape(-1, 2)
    triangles = np.arange(len(points)).reshape(-1, 3)
    return Patches(points, triangles, owners[parents])


def outlines(mesh: Triangulation, plane: Plane) -> Floats:
    """The segments (k, 2, 2) in which the plane meets the surface and the borders between regions."""
    across = mesh.labels[mesh.neighbours]
    across[mesh.neighbours < 0] = -1
    cells, sides = np.nonzero(across < mesh.labels[:, None])
    facets = vertices_of_sides(mesh.cells[cells], sides)
    points, facets, _ = _flat_pieces(mesh, plane, cells, facets)
    if mesh.dimension == 2:
        return points[facets]
    segments, _ = _cut(points, facets, plane)
    return segments


def _flat_pieces(
    mesh: Triangulation, plane: Plane, cells: Ints, simplices: Ints
) -> tuple[Floats, Ints, Ints]:
    """Points, simplices and their cells, where each curved simplex near the plane is cut into flat ones.

    `simplices` holds the nodes of the `cells` themselves, or those of one side of each.
    """
    if mesh.geometry is None:
        return mesh.points, simplices, cells
    is_cut = mesh.curved[cells]
    if mesh.dimension == 3:
        corners = mesh.points[simplices]
        is_cut &= _within_reach(corners, plane)
    curved = cells[is_cut]
    corner_count = simplices.shape[1]
    element = lagrange(corner_count - 1, PIECES)
    cell_nodes = mesh.cells[curved]
    vertices = simplices[is_cut, :, None] == cell_nodes[:, None]  # barycentric, in the cells
    in_cells = element.barycentric @ vertices
    nodes = mesh.positions(curved, in_cells)
    first_nodes = len(mesh.points) + element.size * np.arange(len(curved))
    pieces = np.add.outer(first_nodes, element.simplices)
    pieces = pieces.reshape(-1, corner_count)
    new_points = nodes.reshape(-1, mesh.dimension)
    owners = curved.repeat(len(element.simplices))
    return (
        np.concatenate([mesh.points, new_points]),
        np.concatenate([simplices[~is_cut], pieces]),
        np.concatenate([cells[~is_cut], owners]),
    )


def _within_reach(corners: Floats, plane: Plane) -> Mask:
    """The simplices that are no farther from the plane than they are wide."""
    heights = corners[..., plane.normal] - plane.position
    distances = abs(heights).min(axis=1)
    widths = np.ptp(corners, axis=1).max(axis=1)
    return distances <= widths


def _cut(points: Floats, simplices: Ints, plane: Plane) -> tuple[Floats, Ints]:
    """The segments or triangles of the cut, in the plane's coordinates, and the simplex of each.

    Points in the plane count as below it, unless it is the mesh's upper face.
    """
    heights = points[:, plane.normal] - plane.position
    heights[abs(heights) <= ROUNDING * np.ptp(heights)] = 0
    if heights.max() == 0:
        heights = -heights
    crossed = crossing(heights[simplices])
    nodes = simplices[crossed]
    parts, parents = cut(points[nodes], heights[nodes])
    in_plane = parts[..., plane.axes]
    return in_plane, crossed[parents]
