"""Whether a curved cell's map is one to one, by the sign of its Jacobian determinant.

The determinant is a polynomial. It is positive if its Bernstein coefficients are, and it is not if
one of its values is not. Between the two the cell is halved, and the halves are tested (Johnen,
Remacle and Geuzaine, J. Comput. Phys. 233, 2013).
"""

import itertools

import numpy as np

from ..base.arrays import Floats, Mask
from ..elements.lagrange import Lagrange, lagrange
from .bernstein import Polynomials, element_with

LEAST_JACOBIAN = 1e-3  # of the cell's largest; below it the cell counts as pinched
MOST_HALVINGS = 12  # a cell that is still undecided then is too close to call, and counts as tangled
BATCH_VALUES = 200_000  # determinants computed at a time


def determinants(matrices: Floats) -> Floats:
    """Of 2 x 2 or 3 x 3 matrices (..., d, d). Faster than LAPACK at this size."""
    first = matrices[..., 0, :]
    second = matrices[..., 1, :]
    if matrices.shape[-1] == 2:
        return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]
    normals = np.cross(second, matrices[..., 2, :])
    return np.einsum("...x,...x->...", first, normals)


def simplex_determinants(corners: Floats) -> Floats:
    """The signed measures, times d!, of straight simplices (..., d + 1, d)."""
    return determinants(corners[..., 1:, :] - corners[..., :1, :])


def tangled_cells(nodes: Floats, signs: Floats | None = None) -> Mask:
    """Which curved cells (k,) are pinched or turned inside out somewhere.

    Args:
        nodes: The cells' coordinates (k, nodes, d), in the order of `lagrange(d, degree)`.
        signs: The orientation (k,) that each should have; by default that of its straight cell.
    """
    count, size, dimension = nodes.shape
    if signs is None:
        signs = np.sign(simplex_determinants(nodes[:, : dimension + 1]))
    element = element_with(dimension, size)
    of_determinant = lagrange(dimension, max(dimension * (element.degree - 1), 1))
    batch = BATCH_VALUES // of_determinant.size
    tangled = np.zeros(count, bool)
    for start in range(0, count, batch):
        rows = slice(start, start + batch)
        tangled[rows] = _tangled(nodes[rows], signs[rows], element, of_determinant)
    return tangled


def _tangled(nodes: Floats, signs: Floats, element: Lagrange, of_determinant: Lagrange) -> Mask:
    count, _, dimension = nodes.shape
    corners = dimension + 1
    jacobians = Polynomials.through(element, nodes - nodes[:, :1]).derivatives
    tangled = np.zeros(count, bool)
    cells = np.arange(count)
    parts = np.tile(np.eye(corners), (count, 1, 1))  # the undecided parts of `cells`
    for halvings in range(MOST_HALVINGS + 1):
        entries = jacobians.at(cells, of_determinant.barycentric @ parts)
        matrices = entries.reshape(len(cells), -1, dimension, dimension)
        values = signs[cells, None] * determinants(matrices)
        if halvings == 0:
            floors = LEAST_JACOBIAN * np.abs(values).max(axis=1)
        failing = ~(values.min(axis=1) > floors[cells])
        tangled[cells[failing]] = True
        bounds = (values @ of_determinant.to_bernstein.T).min(axis=1)
        undecided = (bounds <= 0) & ~tangled[cells]
        cells = np.repeat(cells[undecided], 2)
        if not len(cells):
            break
        parts = _halves(parts[undecided])
    tangled[cells] = True
    return tangled


def _halves(parts: Floats) -> Floats:
    """Cut simplices (k, d + 1, d + 1) at their longest edges. The two halves of each are adjacent."""
    edges = np.array(list(itertools.combinations(range(parts.shape[1]), 2)))
    vectors = parts[:, edges[:, 0]] - parts[:, edges[:, 1]]
    longest = np.linalg.norm(vectors, axis=2).argmax(axis=1)
    starts, ends = edges[longest].T
    rows = np.arange(len(parts))
    midpoints = (parts[rows, starts] + parts[rows, ends]) / 2
    halves = np.repeat(parts, 2, axis=0)
    halves[2 * rows, starts] = midpoints
    halves[2 * rows + 1, ends] = midpoints
    return halves
