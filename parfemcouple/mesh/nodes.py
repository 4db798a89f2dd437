"""The Lagrange nodes of a mesh at a degree above 1: their numbers, and their places on the true shape."""

import dataclasses

import numpy as np

from ..base.arrays import Ints
from ..elements.lagrange import Lagrange, lagrange
from .ordering import number_by_first_use
from .triangulation import Triangulation


def with_nodes(mesh: Triangulation, degree: int) -> Triangulation:
    """The same cells, each listing all its nodes of this degree. They are numbered by first use."""
    element = lagrange(mesh.dimension, degree)
    cells, count = _numbered(mesh, element)
    number_by_first_use(cells, count)

    corners = mesh.points[mesh.cells]
    origins = corners[:, :1]
    points = np.empty((count, mesh.dimension))
    points[cells] = origins + element.barycentric @ (corners - origins)
    points[cells[:, : mesh.dimension + 1]] = corners
    return dataclasses.replace(mesh, points=points, cells=cells)


def _numbered(mesh: Triangulation, element: Lagrange) -> tuple[Ints, int]:
    """Numbers (m, nodes) that agree where cells share a node, and how many there are.

    A node is the mean of `degree` vertices, some of them repeated. Sorted, they name it in every cell.
    """
    places = np.arange(mesh.dimension + 1)
    spanning = np.array([np.repeat(places, index) for index in element.indices])
    vertices = np.sort(mesh.cells[:, spanning], axis=2).reshape(-1, element.degree)
    numbers = vertices[:, 0]
    for column in vertices.T[1:]:
        pairs = numbers.astype(np.int64) * len(mesh.points) + column
        _, numbers = np.unique(pairs, return_inverse=True)
    return numbers.reshape(-1, element.size).astype(np.int32), int(numbers.max()) + 1
