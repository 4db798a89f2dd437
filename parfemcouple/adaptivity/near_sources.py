"""Meshes that are too coarse for a point source beside a surface.

A source's field peaks on a patch that is about as wide as its distance. If that patch lies between the
nodes, all orders miss it alike, and comparing them shows nothing of the error.
"""

from typing import NamedTuple

import numpy as np
import scipy  # loads scipy.spatial on first use

from ..base.arrays import Floats, Ints
from ..coupled.point_sources import CLEARANCE
from ..coupled.reporting import Problem
from ..elements.lagrange import lagrange
from ..elements.simplex import side_vertices
from ..mesh.bisection.refinement import NO_CELLS, onto_true_shape
from ..mesh.descent import Refinement
from ..mesh.edge_cuts import edge_lengths, halve_longest_edges
from ..mesh.recutting import beneath_layers, depths_of, layered_anew
from ..mesh.triangulation import Triangulation
from ..parallel.failure import from_root, on_root

_HELD = -1  # the material of a region with a fixed or floating value


class _Sources(NamedTuple):
    """The point sources, and what their field meets."""

    places: Floats  # (k, d)
    inner_places: Floats  # of those in the bodies
    materials: Ints  # (labels,) equal for two labels if no source's field has to cross their interface
    held_facets: list[int]  # the labels of the facets with a fixed or floating value


def resolves_sources(problem: Problem, order: int) -> bool:
    """Whether the mesh is fine enough wherever a point source is near a surface. Collective."""
    if not problem.points:
        return True
    mesh = problem.mesh.part

    def is_fine_enough() -> bool:
        base = beneath_layers(mesh.require_whole().at_order(order))
        return not len(_coarse_cells(base, _sources_of(problem), order))

    return from_root(mesh.comm, is_fine_enough)


def with_sources_resolved(problem: Problem, order: int, max_cells: int) -> Problem:
    """The problem on a mesh that `resolves_sources`, as far as `max_cells` allows. Collective."""
    mesh = problem.mesh.part
    refinement = on_root(
        mesh.comm, lambda: _refined(mesh.require_whole(), _sources_of(problem), order, max_cells)
    )
    return problem.on(mesh.child(refinement))


def _sources_of(problem: Problem) -> _Sources:
    places = np.array([source.at for source in problem.points])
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
    return _Sources(places, inner_places, materials, held_facets)


def _refined(mesh: Triangulation, sources: _Sources, order: int, max_cells: int) -> Refinement:
    mesh = mesh.at_order(order)
    halving = halve_longest_edges(beneath_layers(mesh), NO_CELLS)
    while len(coarse := _coarse_cells(halving.mesh, sources, order)):
        step = onto_true_shape(halve_longest_edges(halving.mesh, coarse), order)
        if len(step.mesh.cells) > max_cells:
            break
        halving = halving.then(step)
    return layered_anew(mesh, halving, depths_of(mesh), order)


def _coarse_cells(mesh: Triangulation, sources: _Sources, order: int) -> Ints:
    """Those with a source within the spacing of their nodes on a surface, or too large for an image."""
    degree = max(order, 2)  # the bars of order 1 come from order 2
    cells, sides = _surface_sides(mesh, sources)
    corners = mesh.dimension + 1
    in_cells = np.eye(corners)[side_vertices(sides, corners)]
    nodes = mesh.positions(cells, lagrange(mesh.dimension - 1, degree).barycentric @ in_cells)
    distances, _ = scipy.spatial.KDTree(sources.places).query(nodes)

    vertices = nodes[:, : mesh.dimension]
    edges = vertices - np.roll(vertices, 1, axis=1)
    spacings = np.linalg.norm(edges, axis=2).max(axis=1) / degree
    finest = CLEARANCE * np.ptp(mesh.points, axis=0).max() / 2
    at_surfaces = cells[spacings > np.maximum(distances.min(axis=1), finest)]
    if not len(sources.inner_places):
        return np.unique(at_surfaces)
    depths, _ = scipy.spatial.KDTree(nodes.reshape(-1, mesh.dimension)).query(sources.inner_places)
    return np.union1d(at_surfaces, _larger_than_images(mesh, sources, depths.clip(finest)))


def _larger_than_images(mesh: Triangulation, sources: _Sources, depths: Floats) -> Ints:
    """The cells that cannot follow the field of an inner source's image, which is two `depths` from it."""
    centroids = mesh.points[mesh.cells].mean(axis=1)
    # In one more dimension, a distance combines that to a source with that on to its image.
    images = np.column_stack([sources.inner_places, 2 * depths])
    distances, _ = scipy.spatial.KDTree(images).query(np.pad(centroids, [(0, 0), (0, 1)]))
    is_free = sources.materials[mesh.labels] != _HELD
    return np.flatnonzero(is_free & (edge_lengths(mesh).max(axis=1) > distances))


def _surface_sides(mesh: Triangulation, sources: _Sources) -> tuple[Ints, Ints]:
    """The cells and their sides on the boundary, on electrodes and between materials."""
    materials = sources.materials[mesh.labels]
    is_surface = (mesh.neighbours >= 0) & (materials[mesh.neighbours] != materials[:, None])
    facets = mesh.facets
    is_listed = (facets.domains >= 0) | np.isin(facets.labels, sources.held_facets)
    is_surface[facets.cells[is_listed], facets.sides[is_listed]] = True
    cells, sides = np.nonzero(is_surface)
    return cells, sides
