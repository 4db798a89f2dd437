"""Mend curved cells that are tangled, without meshing again.

Gmsh bends only the edges on a surface. In a thin wall they then run into the straight edges across
it, which are therefore bent too, so that the cells' distortion is least. At a sharp tip no mesh is
fine enough, but the cells there are so small that they may as well be straight.
"""

import numpy as np
import scipy.sparse  # loads scipy.sparse.linalg on first use

from ...base.arrays import Floats, Ints, Mask
from ...elements.lagrange import lagrange_with
from ...elements.quadrature import quadratic_rule
from ...mesh.jacobians import simplex_determinants, tangled_cells
from ...mesh.measure import bent

STRAIGHTENING_ROUNDS = 5


def untangled(points: Floats, cells: Ints, on_faces: Mask, may_straighten: Mask) -> tuple[Floats, Mask]:
    """New places for the nodes, and which cells are still tangled.

    Args:
        points: All nodes (n, d).
        cells: Their nodes (m, nodes), in the order of `lagrange`.
        on_faces: Which nodes (n,) lie on a face of the geometry.
        may_straighten: Which cells (m,) may lose their true shape.
    """
    dimension = points.shape[1]
    element = lagrange_with(dimension, cells.shape[1])
    vertices = cells[:, : dimension + 1]
    tangled = np.zeros(len(cells), bool)
    curved = np.flatnonzero(on_faces[cells[:, dimension + 1 :]].any(axis=1))
    curved = curved[bent(element, points[cells[curved]])]
    tangled[curved] = tangled_cells(points[cells[curved]])
    if not tangled.any():
        return points, tangled

    near = _touching(vertices, _touching(vertices, tangled))
    relaxed = _with_bent_edges(points, cells, on_faces, near)
    still = tangled_cells(relaxed[cells[near]])
    if still.sum() < tangled.sum():
        points = relaxed
        tangled[near] = still

    points = points.copy()
    for _ in range(STRAIGHTENING_ROUNDS):
        chosen = tangled & may_straighten
        if not chosen.any():
            break
        points[cells[chosen]] = element.barycentric @ points[vertices[chosen]]
        near = _touching(vertices, chosen)
        tangled[near] = tangled_cells(points[cells[near]])
    return points, tangled


def _touching(vertices: Ints, chosen: Mask) -> Mask:
    return np.isin(vertices, vertices[chosen]).any(axis=1)


def _with_bent_edges(points: Floats, cells: Ints, on_faces: Mask, near: Mask) -> Floats:
    """Add a parabola to each inner edge that only the cells `near` have.

    The parabolas minimise the integral of the squared gradient of the displacement from the
    straight cells, as far as that is of degree 2.
    """
    dimension = points.shape[1]
    element = lagrange_with(dimension, cells.shape[1])
    starts, ends = np.triu_indices(dimension + 1, 1)
    hats = element.barycentric
    bubbles = 4 * hats[:, starts] * hats[:, ends]  # (nodes, edges)
    own = cells[near]
    corners = points[own[:, : dimension + 1]]
    middles = own[:, bubbles.argmax(axis=0)]  # an even degree has a node there
    sags = points[middles] - (corners[:, starts] + corners[:, ends]) / 2

    edges, rows = np.unique(middles, return_inverse=True)
    rows = rows.reshape(middles.shape)
    is_free = ~on_faces[edges] & ~np.isin(edges, cells[~near])
    if not is_free.any():
        return points
    local = _stiffness(corners, starts, ends)
    first, second = np.broadcast_arrays(rows[:, :, None], rows[:, None])
    places = (first.ravel(), second.ravel())
    matrix = scipy.sparse.coo_matrix((local.ravel(), places)).tocsr()
    present = np.zeros((len(edges), dimension))
    present[rows] = sags
    free_rows = matrix[is_free]
    added = np.zeros_like(present)
    free_block = free_rows[:, is_free].tocsc()
    solution = scipy.sparse.linalg.spsolve(free_block, -free_rows @ present)
    added[is_free] = solution.reshape(-1, dimension)

    relaxed = points.copy()
    relaxed[own] = points[own] + bubbles @ added[rows]
    return relaxed


def _stiffness(corners: Floats, starts: Ints, ends: Ints) -> Floats:
    """The Laplacian (k, edges, edges) of the edges' parabolas in straight cells, up to one factor."""
    rule = quadratic_rule(corners.shape[2])
    edges = corners[:, 1:] - corners[:, :1]
    of_others = np.linalg.inv(edges).swapaxes(1, 2)
    of_first = -of_others.sum(axis=1, keepdims=True)
    hat_gradients = np.concatenate([of_first, of_others], axis=1)

    def product(first: Ints, second: Ints) -> Floats:
        hats = rule.barycentric[:, first]
        return np.einsum("qe,kex->kqex", hats, hat_gradients[:, second])

    gradients = product(starts, ends) + product(ends, starts)
    sizes = np.abs(simplex_determinants(corners))
    return sizes[:, None, None] * np.einsum("kqex,kqfx->kef", gradients, gradients)
