"""First meshes that are too coarse for a small part or hole, a tip near a surface, or a probe at a corner.

The field there changes over a distance that the cells may exceed a thousandfold. All orders then miss
the change alike, so that goals would end on a wrong value with a small bar.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..base.arrays import Floats, Ints
from ..coupled.outputs import Output
from ..coupled.reporting import Problem
from ..elements.simplex import side_vertices
from ..mesh.bisection.refinement import NO_CELLS
from ..mesh.corners import beside_corners
from ..mesh.gaps import FlatFacets, flat_facets, gaps_at, near_facets
from ..mesh.grading import STEEPEST, oversize, spacings_of
from ..mesh.recutting import beneath_layers
from ..mesh.ridges import surface_facets
from ..mesh.triangulation import Triangulation
from ..parallel.failure import from_root
from .first_refinement import refined_until_fine

SPACING = 2.0  # nodes may be this many times as far apart as a feature is wide


def is_on_corner(problem: Problem, output: Output[Any]) -> bool:
    """Whether the output holds the field on a corner or an edge, where it may be infinite. Collective."""
    points = output.gradient_points(problem)
    if not len(points):
        return False
    mesh = problem.mesh.part

    def touches() -> bool:
        base = beneath_layers(mesh.require_whole())
        return bool(beside_corners(base, points).is_on.any())

    return from_root(mesh.comm, touches)


def with_features_resolved(
    problem: Problem, targets: Sequence[Output[Any]], order: int, max_cells: int
) -> Problem:
    """The problem on a mesh that is fine enough for these outputs, as far as `max_cells` allows.

    Collective. It is meant for a first mesh, whose facets are small only at small features of the shape.
    """
    no_points = np.empty((0, problem.mesh.dimension))
    points = np.vstack([no_points, *(output.gradient_points(problem) for output in targets)])
    return refined_until_fine(
        problem, lambda base: _Features(base, points, order).coarse_cells, order, max_cells
    )


class _Features:
    """Those of a first mesh, and of the points at which goals ask for the field."""

    def __init__(self, mesh: Triangulation, points: Floats, order: int) -> None:
        self._degree = max(order, 2)  # the bars of order 1 come from order 2
        self._widest = SPACING * self._degree  # a cell, over the width of a feature in it
        self._corners = beside_corners(mesh, points)
        self._on_curves, self._spacings = _curve_spacings(mesh)
        self._first = first = flat_facets(mesh)

        nodes, places, numbers = np.unique(first.nodes.ravel(), return_index=True, return_inverse=True)
        numbers = numbers.reshape(first.nodes.shape)
        self._vertices = mesh.points[nodes]
        self._bodies = first.bodies[places // mesh.dimension]
        gaps = gaps_at(self._vertices, self._bodies, first, mesh.mirrors)
        self._gaps_around = np.full(len(nodes), np.inf)  # the least among each vertex's neighbours
        for shift in range(1, mesh.dimension):
            neighbours = np.roll(numbers, shift, axis=1)
            np.minimum.at(self._gaps_around, numbers, gaps[neighbours])
        self._is_nearest = (gaps > 0) & (gaps < self._gaps_around)

    def coarse_cells(self, mesh: Triangulation) -> Ints:
        """Those of a refinement that are too large for any feature."""
        facets = flat_facets(mesh)
        is_off = ~self._corners.is_on
        tips, gaps = self._tips(mesh, facets)
        places = np.vstack([self._corners.feet[is_off], tips, self._on_curves])
        widths = np.append(self._corners.distances[is_off], gaps)
        sizes = np.append(self._widest * widths, STEEPEST * self._spacings)
        is_too_large, _ = oversize(mesh.points, mesh.cells, places, sizes)
        return np.union1d(np.flatnonzero(is_too_large), self._facing_small_facets(facets))

    def _tips(self, mesh: Triangulation, facets: FlatFacets) -> tuple[Floats, Floats]:
        """The vertices that are much nearer to a facing side than their neighbours, and their gaps."""
        vertices = self._vertices[self._is_nearest]
        gaps = gaps_at(vertices, self._bodies[self._is_nearest], facets, mesh.mirrors)
        is_tip = self._widest * gaps < self._gaps_around[self._is_nearest]
        return vertices[is_tip], gaps[is_tip]

    def _facing_small_facets(self, facets: FlatFacets) -> Ints:
        """The cells whose facets have a much smaller one of another body within their nodes' spacing."""
        first = self._first
        if np.all(first.bodies == first.bodies[0]):
            return NO_CELLS
        near = near_facets(first.corners.mean(axis=1), facets)
        is_other = first.bodies[near.points] != facets.bodies[near.facets]
        sizes = facets.sizes[near.facets]
        is_small = sizes > self._widest * first.sizes[near.points]
        is_close = sizes > self._degree * near.distances
        return facets.cells[near.facets[is_other & is_small & is_close]]


def _curve_spacings(mesh: Triangulation) -> tuple[Floats, Floats]:
    """Those of the boundary and the interfaces in 2D. Sound tetrahedra grow too fast for this rule."""
    if mesh.dimension == 3:
        return mesh.points[:0], np.zeros(0)
    cells, sides, _ = surface_facets(mesh)
    segments = mesh.cells[cells[:, None], side_vertices(sides, 3)]
    return spacings_of(mesh.points, segments)
