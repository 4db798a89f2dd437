"""The slivers between a mesh's flat facets and the true surfaces that they stand for."""

import math
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..elements.quadrature import quadratic_rule
from .jacobians import simplex_determinants
from .surface import area_vectors
from .triangulation import Triangulation


class Slivers(NamedTuple):
    """The sides of curved cells on the boundary, and those on interfaces from both sides. Arrays are (k,)."""

    cells: Ints
    sides: Ints
    measures: Floats  # the area or volume between the flat side and the true one


def slivers_of(mesh: Triangulation) -> Slivers | None:
    """None if all cells are straight."""
    geometry = mesh.geometry
    if geometry is None:
        return None
    across = mesh.neighbours[geometry.cells]
    labels = mesh.labels[geometry.cells, None]
    rows, sides = np.nonzero((across < 0) | (mesh.labels[across] != labels))
    cells = geometry.cells[rows]

    corners = mesh.dimension + 1
    local = (sides[:, None] + np.arange(1, corners)) % corners
    vertices = mesh.points[mesh.cells[cells[:, None], local]]
    rule = quadratic_rule(mesh.dimension - 1)
    true = geometry.positions(rows, rule.barycentric @ np.eye(corners)[local])
    offsets = true - rule.barycentric @ vertices
    heights = np.einsum("kqx,kx->kq", offsets, area_vectors(vertices))
    return Slivers(cells, sides, np.abs(heights) @ rule.weights)


def measure_ratios(mesh: Triangulation) -> Floats | None:
    """Each label's true area or volume over that of its straight cells. None if all are straight."""
    geometry = mesh.geometry
    if geometry is None:
        return None
    count = len(mesh.bodies)
    determinants = simplex_determinants(mesh.points[mesh.cells])
    straight = np.abs(determinants) / math.factorial(mesh.dimension)
    root_labels = np.empty(len(geometry.vertices), int)
    root_labels[geometry.roots] = mesh.labels[geometry.cells]
    true = np.bincount(root_labels, geometry.root_measures(), count)
    true += np.bincount(mesh.labels, straight * ~mesh.curved, count)
    return true / np.bincount(mesh.labels, straight, count)
