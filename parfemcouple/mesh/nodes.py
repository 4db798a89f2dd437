"""The Lagrange nodes of a mesh at a degree above 1: their numbers, and their places on the true shape."""

import dataclasses

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.errors import InputError, notices
from ..elements.lagrange import Lagrange, lagrange
from .checks.draft import position
from .geometry import Geometry
from .jacobians import tangled_cells
from .ordering import number_by_first_use
from .triangulation import Triangulation

HALVINGS = 12  # of the bulges of a tangled cell, at most


def with_nodes(mesh: Triangulation, degree: int) -> Triangulation:
    """The same cells, each listing all its nodes of this degree. They are numbered by first use."""
    element = lagrange(mesh.dimension, degree)
    cells, count = _numbered(mesh, element)
    number_by_first_use(cells, count)

    corners = mesh.points[mesh.cells]
    origins = corners[:, :1]
    points = np.empty((count, mesh.dimension))
    points[cells] = origins + element.barycentric @ (corners - origins)
    vertices = cells[:, : mesh.dimension + 1]
    points[vertices] = corners
    if mesh.geometry is not None:
        points += _bulges(mesh.geometry, element, points, cells)
    return dataclasses.replace(mesh, points=points, cells=cells)


def _bulges(geometry: Geometry, element: Lagrange, straight: Floats, cells: Ints) -> Floats:
    """How far (n, d) each node moves from its straight place. Cells that would tangle are curved less."""
    curved = cells[geometry.cells]
    rows = np.arange(len(curved))
    bulges = np.zeros_like(straight)
    bulges[curved] = geometry.offsets(rows, element.barycentric)
    vertices = curved[:, : element.dimension + 1]
    bulges[vertices] = 0
    signs = np.sign(geometry.central_determinants(rows))
    for halving in range(HALVINGS):
        nodes = straight[curved] + bulges[curved]
        tangled = tangled_cells(nodes, signs)
        if not tangled.any():
            return bulges
        first_tangled = nodes[tangled.argmax()]
        place = position(first_tangled.mean(axis=0))
        if not halving:
            notices.warning(
                "%d cells, as near %s, are too coarse to be curved fully at order %d. Refinement mends that.",
                tangled.sum(),
                place,
                element.degree,
            )
        culprits = np.unique(curved[tangled])
        bulges[culprits] /= 2
    raise InputError(
        f"the cells near {place} are tangled at order {element.degree}. "
        "Use a finer first mesh there, or set mesh.curved = false."
    )


def _numbered(mesh: Triangulation, element: Lagrange) -> tuple[Ints, int]:
    """Numbers (m, nodes) that agree where cells share a node, and how many there are.

    A node is the mean of `degree` vertices, some of them repeated. Sorted, they name it in every cell.
    """
    places = np.arange(mesh.dimension + 1)
    spanning = [np.repeat(places, index) for index in element.indices]
    by_cell = mesh.cells[:, np.array(spanning)]
    by_cell.sort(axis=2)
    vertices = by_cell.reshape(-1, element.degree)
    numbers = vertices[:, 0]
    for column in vertices.T[1:]:
        so_far = numbers.astype(np.int64)
        pairs = so_far * len(mesh.points) + column
        _, numbers = np.unique(pairs, return_inverse=True)
    count = int(numbers.max()) + 1
    cells = numbers.reshape(-1, element.size)
    return cells.astype(np.int32), count
