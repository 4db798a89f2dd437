"""The slivers between a mesh's flat facets and the true surfaces that they stand for."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..elements.quadrature import quadratic_rule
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
