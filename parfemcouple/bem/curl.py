"""The surface curl, through which W = curl^T V curl.

It has c components: the arclength derivative in 2D (c = 1), and nu x grad g in 3D (c = 3). Each is
held as a flux. On a curved triangle the curl is not one, and is projected in reference coordinates.
"""

import numpy as np
from scipy.sparse import csr_matrix

from ..base.arrays import Floats, Ints
from ..elements.quadrature import exact_rule
from ..mesh.surface import Surface


class Curl:
    """The curl and its transpose, prepared for repeated use."""

    def __init__(self, surface: Surface) -> None:
        self._facets = surface.facets
        self._node_count = len(surface.points)
        self._shapes = _shape_curls(surface)

    def of(self, g: Floats) -> Floats:
        """The curl (facets * modes, c) of nodal values, from differences so that constants drop out."""
        values = g[self._facets]
        rises = values - values[:, :1]
        curls = np.einsum("kj,kmjc->kmc", rises, self._shapes)
        components = curls.shape[2]
        return curls.reshape(-1, components)

    def transposed(self, rows: Ints, values: Floats) -> Floats:
        """curl^T, on all nodes, of values (rows * modes, c) on some facets."""
        shapes = self._shapes[rows]
        count, modes, _, components = shapes.shape
        by_facet = values.reshape(count, modes, components)
        shares = np.einsum("kmjc,kmc->kj", shapes, by_facet)
        nodes = self._facets[rows].ravel()
        sums = np.bincount(nodes, shares.ravel(), self._node_count)
        return sums.astype(float)

    def hypersingular(self, coefficients: Ints, single: Floats) -> Floats:
        """The summand of W that these rows of V give."""
        result = np.zeros((self._node_count, self._node_count))
        for curl in self.matrices():
            result += curl[coefficients].T @ (single @ curl)
        return result

    def matrices(self) -> list[csr_matrix]:
        """One (facets * modes, nodes) matrix for each component."""
        count, modes, width, _ = self._shapes.shape
        starts = width * np.arange(count * modes + 1)
        columns = self._facets.repeat(modes, axis=0).ravel()
        matrices = []
        for component in np.moveaxis(self._shapes, -1, 0):
            entries = component.ravel()
            matrix = csr_matrix((entries, columns, starts))
            matrices.append(matrix)
        return matrices


def _shape_curls(surface: Surface) -> Floats:
    """The curls (facets, modes, nodes, c) of each facet's Lagrange functions.

    With the map X, the curl of N times the facet's density is (N_s X_t - N_t X_s) / 2, or N_s in 2D.
    """
    element = surface.element
    degree = 3 * (element.degree - 1)
    points, weights = exact_rule(element.dimension, degree)
    modes = surface.flux_element.values(points)
    tests = weights[:, None] * modes
    slopes = element.slopes(points)
    measures = surface.measures.reshape(-1, 1, 1, 1)
    if surface.dimension == 2:
        means = np.einsum("qm,qjc->mjc", tests, slopes)
        return means / measures

    by_s, by_t = np.moveaxis(slopes, -1, 0)
    forward = np.einsum("qm,qj,qi->mji", tests, by_s, by_t)
    backward = forward.swapaxes(1, 2)
    means = (forward - backward) / 2
    nodes = surface.points[surface.facets]
    spokes = nodes - nodes[:, :1]
    curls = np.einsum("mji,kic->kmjc", means, spokes, optimize=True)
    return np.ascontiguousarray(curls / measures)
