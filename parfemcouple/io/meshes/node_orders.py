"""The orders in which file formats list the nodes of a curved triangle or tetrahedron."""

import functools
import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Ints
from ...elements.lagrange import lagrange

TRIANGLE_EDGES = ((0, 1), (1, 2), (2, 0))
HIGHEST_DEGREE = 5


class NodeOrder(NamedTuple):
    """A format lists the vertices, then the nodes inside each edge, each face and the cell.

    The nodes inside a face or a cell form a smaller simplex, which is listed in the same way.
    Formats agree on triangles, and differ in the order and direction of a tetrahedron's parts.
    """

    edges: tuple[tuple[int, ...], ...]
    faces: tuple[tuple[int, ...], ...]


GMSH = NodeOrder(
    edges=(*TRIANGLE_EDGES, (3, 0), (3, 2), (3, 1)),
    faces=((0, 2, 1), (0, 1, 3), (0, 3, 2), (3, 1, 2)),
)
# At degree 2, Abaqus and Medit have this order too.
VTK = NodeOrder(
    edges=(*TRIANGLE_EDGES, (0, 3), (1, 3), (2, 3)),
    faces=((0, 1, 3), (2, 3, 1), (0, 3, 2), (0, 2, 1)),
)


def degree_of(dimension: int, node_count: int) -> int | None:
    """The degree of the complete simplex with so many nodes, if there is one."""
    for degree in range(1, HIGHEST_DEGREE + 1):
        if math.comb(degree + dimension, dimension) == node_count:
            return degree
    return None


@functools.cache
def lagrange_columns(order: NodeOrder, dimension: int, degree: int) -> Ints:
    """For each node of `lagrange(dimension, degree)`, its place in the format's list."""
    indices = _listed_indices(order, dimension, degree)
    element = lagrange(dimension, degree)
    return np.argsort(element.nodes_at(indices))


def _listed_indices(order: NodeOrder, dimension: int, degree: int) -> Ints:
    """The barycentric coordinates (nodes, dimension + 1), times the degree, in the format's order."""
    corners = dimension + 1
    if degree < 0:
        return np.empty((0, corners), int)
    if degree == 0:
        return np.zeros((1, corners), int)
    vertices = np.eye(corners, dtype=int)
    parts = [degree * vertices]

    steps = np.arange(1, degree)
    along_edge = np.column_stack([degree - steps, steps])
    edges = order.edges if dimension == 3 else TRIANGLE_EDGES
    for edge in edges:
        parts.append(along_edge @ vertices[list(edge)])
    if dimension == 3:
        inside_face = 1 + _listed_indices(order, 2, degree - 3)
        for face in order.faces:
            parts.append(inside_face @ vertices[list(face)])
    inside_cell = 1 + _listed_indices(order, dimension, degree - corners)
    return np.concatenate([*parts, inside_cell])
