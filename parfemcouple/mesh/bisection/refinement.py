"""Conforming refinement: newest-vertex bisection in 2D, and its marked-tetrahedron form in 3D."""

import dataclasses
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.jit import kernel
from ..ordering import number_by_first_use
from ..triangulation import Facets, Triangulation
from .cells import Division, interpolate
from .tetrahedra import ALL_EDGES, REFINEMENT_EDGE, divide_tetrahedra
from .triangles import divide_triangles

RESOLUTION = 1e-13  # an edge this short, relative to its coordinates, has three digits left
ORIGIN_SCALE = 1e-6  # near the origin, coordinates count as this share of the mesh's extent


class Refinement(NamedTuple):
    """A refined mesh, and how it descends from the old one."""

    mesh: Triangulation
    facet_parents: Ints  # (k,) the old boundary facet of each new one, as `boundary_of` numbers them
    edges: Ints  # (midpoints, 2) the ends of each bisected edge, as places in `numbers`
    numbers: Ints  # (n,) the new numbers of the old nodes, and then of the midpoints

    def nodal(self, values: Floats) -> Floats:
        """The same piecewise linear function (old nodes, ...) at the new nodes."""
        return interpolate(values, self.edges, self.numbers)


def bisect(mesh: Triangulation, cells: Ints, facets: Ints) -> Refinement:
    """Split the `cells` (k,), the `facets` (j, 2) given as (cell, side), and what conformity needs.

    A marked triangle becomes four, and a marked tetrahedron at least two.
    """
    return _refine(mesh, *_checked(mesh, cells, facets), REFINEMENT_EDGE)


def bisect_uniformly(mesh: Triangulation) -> Refinement:
    """Bisect every edge. That gives 2^d times the cells, or more in 3D after local refinement."""
    return _refine(mesh, np.arange(len(mesh.cells), dtype=np.int32), np.empty((0, 2), np.int32), ALL_EDGES)


def at_resolution(mesh: Triangulation, cells: Ints, facets: Ints) -> bool:
    """Whether a marked cell, or a marked facet's cell, is too small for its coordinates to be split."""
    cells, facets = _checked(mesh, cells, facets)
    near_surface = mesh.points[mesh.cells[mesh.facets.cells, 0]]  # these span the mesh closely enough
    floor = ORIGIN_SCALE * float(np.ptp(near_surface, axis=0).max())
    return any(_any_unresolved(mesh.points, mesh.cells, some, floor) for some in (cells, facets[:, 0].copy()))


def _checked(mesh: Triangulation, cells: Ints, facets: Ints) -> tuple[Ints, Ints]:
    """The marks as the kernels take them, which check no bounds."""
    cells, facets = np.asarray(cells).reshape(-1), np.asarray(facets).reshape(-1, 2)
    cell_count, side_count = mesh.cells.shape
    for numbers, count in ((cells, cell_count), (facets[:, 0], cell_count), (facets[:, 1], side_count)):
        if len(numbers) and (numbers.dtype.kind not in "iu" or numbers.min() < 0 or numbers.max() >= count):
            raise ValueError("marks must be the numbers of cells of the mesh, and of their sides")
    return np.ascontiguousarray(cells, np.int32), np.ascontiguousarray(facets, np.int32)


def _refine(mesh: Triangulation, cells: Ints, facets: Ints, edges_of_tetrahedra: int) -> Refinement:
    if mesh.dimension == 2:
        division = divide_triangles(mesh, cells, facets)
    else:
        division = divide_tetrahedra(mesh, cells, facets, edges_of_tetrahedra)
    new = division.cells
    numbers = number_by_first_use(new.vertices, len(mesh.points) + len(division.edges))
    listed, parents = _inherit_facets(mesh, division)
    refined = dataclasses.replace(
        mesh,
        points=interpolate(mesh.points, division.edges, numbers),
        cells=new.vertices,
        neighbours=new.neighbours,
        labels=new.labels,
        kinds=new.kinds,
        facets=listed,
    )
    return Refinement(refined, parents, division.edges, numbers)


def _inherit_facets(mesh: Triangulation, division: Division) -> tuple[Facets, Ints]:
    """The new listed facets in the order of their cells, and the parents of those on the boundary."""
    _, cells, sides = division.facets
    order = np.argsort(cells.astype(np.int64) * mesh.cells.shape[1] + sides, kind="stable")
    rows, cells, sides = (column[order].astype(np.int32) for column in division.facets)
    listed = Facets(cells, sides, mesh.facets.labels[rows], mesh.facets.domains[rows])
    boundary_numbers = np.cumsum(mesh.facets.domains >= 0, dtype=np.int32) - 1
    return listed, boundary_numbers[rows[listed.domains >= 0]]


@kernel
def _any_unresolved(points: Floats, vertices: Ints, cells: Ints, floor: float) -> bool:
    """Whether a refinement edge is shorter than RESOLUTION * max(|x|, floor), in the maximum norm."""
    for place in range(len(cells)):
        a, b = vertices[cells[place], 0], vertices[cells[place], 1]
        length, size = 0.0, floor
        for axis in range(points.shape[1]):
            length = max(length, abs(points[a, axis] - points[b, axis]))
            size = max(size, abs(points[a, axis]))
        if length < RESOLUTION * size:
            return True
    return False
