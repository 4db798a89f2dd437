"""Whether a curved cell's map is one to one, by the sign of its Jacobian determinant.

The determinant is a polynomial. It is positive if its Bernstein coefficients are, and it is not if
one of its values is not. Between the two the cell is halved, and the halves are tested (Johnen,
Remacle and Geuzaine, J. Comput. Phys. 233, 2013). Most cells are so mildly curved that they need no test.
"""

import numpy as np

from ..base.arrays import Floats, Mask
from ..elements.lagrange import Lagrange, lagrange, lagrange_with
from ..elements.simplex import edge_vectors, local_edges, whole_simplices
from .bernstein import Polynomials

LEAST_JACOBIAN = 1e-3  # of the cell's largest; below it the cell counts as pinched
MOST_HALVINGS = 12  # a cell that is still undecided then is too close to call, and counts as tangled
BATCH_VALUES = 200_000  # determinants computed at a time
MILD = 0.8  # a strain s keeps all determinants within ((1 - s) / (1 + s))^3 of each other, so none is pinched


def determinants(matrices: Floats) -> Floats:
    """Of 2 x 2 or 3 x 3 matrices (..., d, d). Faster than LAPACK at this size."""
    first = matrices[..., 0, :]
    second = matrices[..., 1, :]
    if matrices.shape[-1] == 2:
        falling = first[..., 0] * second[..., 1]
        rising = first[..., 1] * second[..., 0]
        return falling - rising
    third = matrices[..., 2, :]
    normals = np.cross(second, third)
    return np.einsum("...x,...x->...", first, normals)


def simplex_determinants(corners: Floats) -> Floats:
    """The signed measures, times d!, of straight simplices (..., d + 1, d)."""
    edges = edge_vectors(corners)
    return determinants(edges)


def tangled_cells(nodes: Floats, signs: Floats | None = None) -> Mask:
    """Which curved cells (k,) are pinched or turned inside out somewhere.

    Args:
        nodes: The cells' coordinates (k, nodes, d), in the order of `lagrange(d, degree)`.
        signs: The orientation (k,) that each should have; by default that of its straight cell.
    """
    count, size, dimension = nodes.shape
    if signs is None:
        vertices = nodes[:, : dimension + 1]
        signs = np.sign(simplex_determinants(vertices))
    element = lagrange_with(dimension, size)
    degree = dimension * (element.degree - 1)
    of_determinant = lagrange(dimension, max(degree, 1))
    batch = BATCH_VALUES // of_determinant.size
    tangled = np.zeros(count, bool)
    for start in range(0, count, batch):
        rows = slice(start, start + batch)
        tangled[rows] = _tangled(nodes[rows], signs[rows], element, of_determinant)
    return tangled


def _tangled(nodes: Floats, signs: Floats, element: Lagrange, of_determinant: Lagrange) -> Mask:
    count, _, dimension = nodes.shape
    corners = dimension + 1
    relative = nodes - nodes[:, :1]
    jacobians = Polynomials.through(element, relative).derivatives
    tangled = np.zeros(count, bool)
    cells = np.flatnonzero(~_is_mild(jacobians.coefficients.reshape(count, -1, dimension, dimension), signs))
    parts = whole_simplices(len(cells), corners)  # the undecided parts of `cells`
    floors = np.zeros(count)
    for halvings in range(MOST_HALVINGS + 1):
        if not len(cells):
            break
        if halvings == 0:
            entries = jacobians.everywhere(cells, of_determinant.barycentric)
        else:
            entries = jacobians.at(cells, of_determinant.barycentric @ parts)
        matrices = entries.reshape(len(cells), -1, dimension, dimension)
        values = signs[cells, None] * determinants(matrices)
        if halvings == 0:
            floors[cells] = LEAST_JACOBIAN * np.abs(values).max(axis=1)
        least = values.min(axis=1)
        failing = ~(least > floors[cells])
        tangled[cells[failing]] = True
        coefficients = values @ of_determinant.to_bernstein.T
        bounds = coefficients.min(axis=1)
        undecided = (bounds <= 0) & ~tangled[cells]
        cells = np.repeat(cells[undecided], 2)
        parts = halves(parts[undecided])
    tangled[cells] = True
    return tangled


def _is_mild(jacobians: Floats, signs: Floats) -> Mask:
    """The cells whose Jacobian's Bernstein coefficients (k, n, d, d) are near a well-oriented mean."""
    means = jacobians.mean(axis=1)
    is_oriented = signs * determinants(means) > 0
    means[~is_oriented] = np.eye(means.shape[1])
    with np.errstate(all="ignore"):
        strains = _adjugates(means)[:, None] @ (jacobians - means[:, None])
        strains /= determinants(means)[:, None, None, None]
        squares = np.einsum("knij,knij->kn", strains, strains)
    return is_oriented & (squares.max(axis=1) < MILD**2)


def _adjugates(matrices: Floats) -> Floats:
    """The inverses (k, d, d) times the determinants."""
    if matrices.shape[1] == 2:
        return matrices[:, ::-1, ::-1].swapaxes(1, 2) * [[1, -1], [-1, 1]]
    return np.cross(np.roll(matrices, -1, axis=1), np.roll(matrices, -2, axis=1)).swapaxes(1, 2)


def halves(parts: Floats, cell_corners: Floats | None = None) -> Floats:
    """Cut simplices at their longest edges. The two halves of each are adjacent.

    Args:
        parts: The barycentric coordinates (k, d + 1, d + 1) of their vertices in some cells.
        cell_corners: With these (k, d + 1, d), lengths are taken in space.
    """
    corners = parts.shape[1]
    first, second = local_edges(corners).T
    vectors = parts[:, first] - parts[:, second]
    if cell_corners is not None:
        vectors = vectors @ cell_corners
    squares = (vectors**2).sum(axis=2)
    longest = squares.argmax(axis=1)
    starts = first[longest]
    ends = second[longest]
    rows = np.arange(len(parts))
    midpoints = (parts[rows, starts] + parts[rows, ends]) / 2
    children = np.repeat(parts, 2, axis=0)
    children[2 * rows, starts] = midpoints
    children[2 * rows + 1, ends] = midpoints
    return children
