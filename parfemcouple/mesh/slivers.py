"""The slivers between a mesh's flat facets and the true surfaces that they stand for."""

import math
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..elements.quadrature import quadratic_rule
from ..elements.simplex import side_vertices
from .geometry import Geometry
from .jacobians import simplex_determinants
from .surface import area_vectors
from .triangulation import Triangulation


class Slivers(NamedTuple):
    """The sides of curved cells on the boundary, and those on interfaces from both sides. Arrays are (k,)."""

    cells: Ints
    sides: Ints
    measures: Floats  # the area or volume between the flat side and the true one


def sides_on_surfaces(mesh: Triangulation, geometry: Geometry) -> tuple[Ints, Ints]:
    """The geometry's row and the side (k,), wherever a curved cell meets the boundary or an interface."""
    across = mesh.neighbours[geometry.cells]
    labels = mesh.labels[geometry.cells, None]
    on_boundary = across < 0
    on_interface = mesh.labels[across] != labels
    rows, sides = np.nonzero(on_boundary | on_interface)
    return rows, sides


def slivers_of(mesh: Triangulation) -> Slivers | None:
    """None if all cells are straight."""
    geometry = mesh.geometry
    if geometry is None:
        return None
    rows, sides = sides_on_surfaces(mesh, geometry)
    cells = geometry.cells[rows]

    corners = mesh.dimension + 1
    local = side_vertices(sides, corners)
    numbers = mesh.cells[cells[:, None], local]
    vertices = mesh.points[numbers]
    rule = quadratic_rule(mesh.dimension - 1)
    in_cells = rule.barycentric @ np.eye(corners)[local]
    true = geometry.positions(rows, in_cells)
    offsets = true - rule.barycentric @ vertices
    areas = area_vectors(vertices)
    heights = np.einsum("kqx,kx->kq", offsets, areas)
    swept = mesh.revolution.swept(heights, true)  # on the axis, rounding gives the radius either sign
    measures = np.abs(swept) @ rule.weights
    return Slivers(cells, sides, measures)


def measure_ratios(mesh: Triangulation) -> Floats | None:
    """Each label's true area or volume over that of its straight cells. None if all are straight."""
    geometry = mesh.geometry
    if geometry is None:
        return None
    count = len(mesh.bodies)
    determinants = simplex_determinants(mesh.points[mesh.cells])
    straight = np.abs(determinants) / math.factorial(mesh.dimension)
    straight = mesh.revolution.swept(straight, mesh.points[mesh.cells].mean(axis=1))
    root_labels = np.empty(len(geometry.vertices), int)
    root_labels[geometry.roots] = mesh.labels[geometry.cells]
    uncurved = straight * ~mesh.curved
    true = np.bincount(root_labels, geometry.root_measures(mesh.revolution), count)
    true += np.bincount(mesh.labels, uncurved, count)
    faceted = np.bincount(mesh.labels, straight, count)
    return true / faceted
