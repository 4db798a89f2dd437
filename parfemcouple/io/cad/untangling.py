"""Mend curved cells that are tangled, without meshing again.

Gmsh bends only the edges on a surface. In a thin wall they then run into the straight edges across
it, which are therefore bent too, so that the cells' distortion is least. At a sharp tip no mesh is
fine enough, but the cells there are so small that they may as well be straight.
"""

import itertools

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.linalg import spsolve

from ...base.arrays import Floats, Ints, Mask
from ...elements.quadrature import quadratic_rule
from ...mesh.bernstein import element_with
from ...mesh.jacobians import simplex_determinants, tangled_cells
from ...mesh.measure import bent

TINY = 3e-3  # of the body's extent. Straight cells of this size change its volume by less than 1e-7
STRAIGHTENING_ROUNDS = 5


def untangled(points: Floats, cells: Ints, on_faces: Mask, extents: Floats) -> tuple[Floats, Mask]:
    """New places for the nodes, and which cells are still tangled.

    Args:
        points: All nodes (n, d).
        cells: Their nodes (m, nodes), in the order of `lagrange`.
        on_faces: Which nodes (n,) lie on a face of the geometry.
        extents: That of each cell's solid (m,).
    """
    dimension = points.shape[1]
    element = element_with(dimension, cells.shape[1])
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

    is_tiny = np.ptp(points[vertices], axis=1).max(axis=1) < TINY * extents
    points = points.copy()
    for _ in range(STRAIGHTENING_ROUNDS):
        chosen = tangled & is_tiny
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
    element = element_with(dimension, cells.shape[1])
    starts, ends = np.array(list(itertools.combinations(range(dimension + 1), 2))).T
    bubbles = 4 * element.barycentric[:, starts] * element.barycentric[:, ends]  # (nodes, edges)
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
    places = np.broadcast_arrays(rows[:, :, None], rows[:, None])
    matrix = coo_matrix((local.ravel(), (places[0].ravel(), places[1].ravel()))).tocsr()
    present = np.zeros((len(edges), dimension))
    present[rows] = sags
    free_rows = matrix[is_free]
    added = np.zeros_like(present)
    added[is_free] = spsolve(free_rows[:, is_free].tocsc(), -free_rows @ present).reshape(-1, dimension)

    relaxed = points.copy()
    relaxed[own] = points[own] + bubbles @ added[rows]
    return relaxed


def _stiffness(corners: Floats, starts: Ints, ends: Ints) -> Floats:
    """The Laplacian (k, edges, edges) of the edges' parabolas in straight cells, up to one factor."""
    rule = quadratic_rule(corners.shape[2])
    slopes = np.linalg.inv(corners[:, 1:] - corners[:, :1]).transpose(0, 2, 1)
    hats = np.concatenate([-slopes.sum(axis=1, keepdims=True), slopes], axis=1)  # their gradients
    gradients = np.einsum("qe,kex->kqex", rule.barycentric[:, starts], hats[:, ends])
    gradients += np.einsum("qe,kex->kqex", rule.barycentric[:, ends], hats[:, starts])
    sizes = np.abs(simplex_determinants(corners))
    return sizes[:, None, None] * np.einsum("kqex,kqfx->kef", gradients, gradients)
