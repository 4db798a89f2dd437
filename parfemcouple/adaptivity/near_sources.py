"""Meshes that are too coarse for a point source or a coil beside a surface.

A source's field peaks on a patch that is about as wide as its distance. If that patch lies between the
nodes, all orders miss it alike, and comparing them shows nothing of the error.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy  # loads scipy.spatial on first use

from ..base.arrays import Floats, Ints, Mask
from ..coupled.point_sources import CLEARANCE
from ..coupled.reporting import Problem
from ..elements.lagrange import lagrange
from ..elements.simplex import edge_lengths_of, side_vertices
from ..mesh.bisection.refinement import NO_CELLS
from ..mesh.grading import oversize
from ..mesh.recutting import beneath_layers
from ..mesh.triangulation import Triangulation
from ..parallel.failure import from_root
from .first_refinement import refined_until_fine

_HELD = -1  # the material of a region with a fixed or floating value
# A coil's peak is a ridge, which cannot hide between the nodes. So they may be this much further apart.
BESIDE_COILS = 2

Distances = Callable[[Floats], Floats]  # (k,) from points (k, d)


class _Sources(NamedTuple):
    """The point sources and coils, and what their field meets."""

    to_points: Distances | None
    to_coils: Distances | None
    inner_places: Floats  # of the point sources in the bodies
    materials: Ints  # (labels,) equal for two labels if no source's field has to cross their interface
    held_facets: list[int]  # the labels of the facets with a fixed or floating value


def resolves_sources(problem: Problem, order: int) -> bool:
    """Whether the mesh is fine enough wherever a source is near a surface. Collective."""
    if not problem.has_peaked_jumps:
        return True
    mesh = problem.mesh.part

    def is_fine_enough() -> bool:
        base = beneath_layers(mesh.require_whole().at_order(order))
        return not len(_coarse_cells(base, _sources_of(problem), order))

    return from_root(mesh.comm, is_fine_enough)


def with_sources_resolved(problem: Problem, order: int, max_cells: int) -> Problem:
    """The problem on a mesh that `resolves_sources`, as far as `max_cells` allows. Collective."""
    coarse_cells = partial(_coarse_cells, sources=_sources_of(problem), order=order)
    return refined_until_fine(problem, lambda _: coarse_cells, order, max_cells)


def _sources_of(problem: Problem) -> _Sources:
    def to_points(x: Floats) -> Floats:
        distances, _ = scipy.spatial.KDTree([source.at for source in problem.points]).query(x)
        return distances

    inner_places = np.array([source.at for source in problem.points.inner])
    materials = np.zeros(len(problem.mesh.part.bodies), int)
    held_facets: list[int] = []
    if problem.points.inner:
        keys = [problem.laws[label].key() for label in range(len(materials))]
        materials[:] = [keys.index(key) for key in keys]
        for constraint in problem.constraints:
            held_regions = np.isin(np.arange(len(materials)), constraint.region_labels)
            materials[held_regions] = _HELD
            held_facets += constraint.facet_labels
    return _Sources(
        to_points if problem.points else None, problem.coil_distances, inner_places, materials, held_facets
    )


def _coarse_cells(mesh: Triangulation, sources: _Sources, order: int) -> Ints:
    """Those with a source within the spacing of their nodes on a surface, or too large for an image."""
    degree = max(order, 2)  # the bars of order 1 come from order 2
    cells, sides = _surface_sides(mesh, sources)
    finest = CLEARANCE * np.ptp(mesh.points, axis=0).max() / 2
    coarse = [NO_CELLS]
    if sources.to_coils:
        nodes = _nodes_on(mesh, cells, sides, BESIDE_COILS * degree)
        coarse.append(cells[_are_too_sparse(nodes, BESIDE_COILS * degree, sources.to_coils, finest)])
    if sources.to_points:
        nodes = _nodes_on(mesh, cells, sides, degree)
        coarse.append(cells[_are_too_sparse(nodes, degree, sources.to_points, finest)])
        if len(sources.inner_places):
            depths, _ = scipy.spatial.KDTree(nodes.reshape(-1, mesh.dimension)).query(sources.inner_places)
            coarse.append(_larger_than_images(mesh, sources, depths.clip(finest)))
    return np.unique(np.concatenate(coarse))


def _nodes_on(mesh: Triangulation, cells: Ints, sides: Ints, degree: int) -> Floats:
    """Those (k, nodes, d) of this degree on some sides, with the vertices first."""
    corners = mesh.dimension + 1
    in_cells = np.eye(corners)[side_vertices(sides, corners)]
    return mesh.positions(cells, lagrange(mesh.dimension - 1, degree).barycentric @ in_cells)


def _are_too_sparse(nodes: Floats, degree: int, to_sources: Distances, finest: float) -> Mask:
    """Whether a side's nodes are further from each other than one of them is from a source."""
    count, size, dimension = nodes.shape
    distances = to_sources(nodes.reshape(-1, dimension)).reshape(count, size)
    vertices = nodes[:, :dimension]
    spacings = edge_lengths_of(vertices).max(axis=1) / degree
    return spacings > np.maximum(distances.min(axis=1), finest)


def _larger_than_images(mesh: Triangulation, sources: _Sources, depths: Floats) -> Ints:
    """The cells that cannot follow the field of an inner source's image, which is two `depths` from it."""
    is_free = sources.materials[mesh.labels] != _HELD
    is_too_large, _ = oversize(mesh.points, mesh.cells, sources.inner_places, 2 * depths)
    return np.flatnonzero(is_free & is_too_large)


def _surface_sides(mesh: Triangulation, sources: _Sources) -> tuple[Ints, Ints]:
    """The cells and their sides on the boundary, on electrodes and between materials."""
    materials = sources.materials[mesh.labels]
    is_surface = (mesh.neighbours >= 0) & (materials[mesh.neighbours] != materials[:, None])
    facets = mesh.facets
    is_listed = (facets.domains >= 0) | np.isin(facets.labels, sources.held_facets)
    is_surface[facets.cells[is_listed], facets.sides[is_listed]] = True
    cells, sides = np.nonzero(is_surface)
    return cells, sides
