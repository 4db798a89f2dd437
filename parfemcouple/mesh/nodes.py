"""The Lagrange nodes of a mesh at a degree above 1: their numbers, and their places on the true shape."""

import dataclasses

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.errors import InputError, notices
from ..base.jit import helper, kernel
from ..elements.lagrange import Lagrange, lagrange
from .checks.draft import position
from .geometry import Geometry
from .jacobians import tangled_cells
from .triangulation import Triangulation

HALVINGS = 12  # of the bulges of a tangled cell, at most
_NONE = -1
_MIXER = 5  # odd, so that every vertex of a span changes its hash


def with_nodes(mesh: Triangulation, degree: int) -> Triangulation:
    """The same cells, each listing all its nodes of this degree. They are numbered by first use."""
    element = lagrange(mesh.dimension, degree)
    cells, spans = _numbered(mesh, element)
    origins = mesh.points.take(spans[:, 0], axis=0)
    steps = sum(mesh.points.take(vertices, axis=0) - origins for vertices in spans.T[1:])
    points = origins + steps / degree
    if mesh.geometry is not None:
        points += _bulges(mesh.geometry, element, points, cells, spans)
    return dataclasses.replace(mesh, points=points, cells=cells)


def _bulges(geometry: Geometry, element: Lagrange, straight: Floats, cells: Ints, spans: Ints) -> Floats:
    """How far (n, d) each node moves from its straight place. Cells that would tangle are curved less."""
    curved = cells[geometry.cells]
    rows = np.arange(len(curved))
    bulges = _offsets(geometry, element, curved, spans)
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


def _offsets(geometry: Geometry, element: Lagrange, curved: Ints, spans: Ints) -> Floats:
    """`Geometry.offsets` (n, d) of all nodes, given those of the `curved` cells. It takes each node once."""
    uses = np.full(len(spans), _NONE)
    uses[curved.ravel()] = np.arange(curved.size)
    nodes = np.flatnonzero(uses != _NONE)
    rows, places = np.divmod(uses[nodes], element.size)
    in_roots = np.einsum("kv,kvc->kc", element.barycentric[places], geometry.corners[rows])
    of_roots = geometry.bulges.at(geometry.roots[rows], in_roots[:, None])[:, 0]

    is_vertex = places <= element.dimension
    at_vertices = np.zeros((spans.max() + 1, element.dimension))
    at_vertices[spans[nodes[is_vertex], 0]] = of_roots[is_vertex]
    of_chords = sum(at_vertices[vertices] for vertices in spans[nodes].T) / element.degree
    offsets = np.zeros((len(spans), element.dimension))
    offsets[nodes] = np.where(is_vertex[:, None], 0, of_roots - of_chords)
    return offsets


def _numbered(mesh: Triangulation, element: Lagrange) -> tuple[Ints, Ints]:
    """Numbers (m, nodes) that agree where cells share a node, and each node's span (n, degree).

    A node is the mean of `degree` vertices, some of them repeated. Sorted, they name it in every cell.
    """
    places = np.arange(mesh.dimension + 1)
    spanning = np.array([np.repeat(places, index) for index in element.indices])
    cells = np.empty((len(mesh.cells), element.size), np.int32)
    spans = np.empty((cells.size, element.degree), np.int32)  # what stays unused costs no memory
    nodes_per_vertex = element.degree**mesh.dimension
    hashes = 1 << (nodes_per_vertex - 1).bit_length()
    newest = np.full((len(mesh.points), hashes), _NONE, np.int32)
    earlier = np.empty(cells.size, np.int32)
    count = _number(mesh.cells, spanning, newest, earlier, cells, spans)
    return cells, spans[:count]


@kernel
def _number(vertices: Ints, spanning: Ints, newest: Ints, earlier: Ints, cells: Ints, spans: Ints) -> int:
    """Fill `cells` and `spans`, and count the nodes.

    Those whose spans have the same first vertex and hash form a chain: from its `newest`, each to the
    `earlier` one. The number of hashes is a power of two.
    """
    size, degree = spanning.shape
    count = 0
    for cell in range(len(cells)):
        for local in range(size):
            for k in range(degree):
                _insert(spans, count, k, vertices[cell, spanning[local, k]])
            least = spans[count, 0]
            key = 0
            for k in range(1, degree):
                key = (key * _MIXER + spans[count, k]) & (newest.shape[1] - 1)
            node = newest[least, key]
            while node != _NONE and not _are_equal(spans, node, count):
                node = earlier[node]
            if node == _NONE:
                node = count
                count += 1
                earlier[node] = newest[least, key]
                newest[least, key] = node
            cells[cell, local] = node
    return count


@helper(inline=True)
def _insert(spans: Ints, row: int, length: int, vertex: int) -> None:
    """Into the sorted first entries of a row."""
    place = length
    while place and spans[row, place - 1] > vertex:
        spans[row, place] = spans[row, place - 1]
        place -= 1
    spans[row, place] = vertex


@helper(inline=True)
def _are_equal(spans: Ints, one: int, other: int) -> bool:
    differences = 0
    for k in range(1, spans.shape[1]):
        differences |= spans[one, k] ^ spans[other, k]
    return differences == 0
