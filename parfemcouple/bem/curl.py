"""The surface curl, through which W = curl^T V curl.

It has c components: the arclength derivative in 2D (c = 1), and nu x grad g in 3D (c = 3). Each is
held as a flux. On a curved triangle the curl is not one, and is projected in reference coordinates.
"""

import numpy as np
import scipy.sparse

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
        rises = values[:, 1:] - values[:, :1]
        curls = np.einsum("kj,kmjc->kmc", rises, self._shapes[:, :, 1:])
        return curls.reshape(-1, curls.shape[2])

    def transposed(self, rows: Ints, values: Floats) -> Floats:
        """curl^T, on all nodes, of values (rows * modes, c) on some facets."""
        _, modes, _, components = self._shapes.shape
        by_facet = values.reshape(len(rows), modes, components)
        shares = np.einsum("kmjc,kmc->kj", self._shapes[rows], by_facet)
        nodes = self._facets[rows].ravel()
        sums = np.bincount(nodes, shares.ravel(), self._node_count)
        return sums.astype(float)

    def matrices(self) -> list[scipy.sparse.csr_matrix]:
        """One (facets * modes, nodes) matrix for each component."""
        count, modes, width, _ = self._shapes.shape
        starts = width * np.arange(count * modes + 1)
        columns = self._facets.repeat(modes, axis=0).ravel()
        components = self._shapes.reshape(len(columns), -1).T
        return [scipy.sparse.csr_matrix((entries, columns, starts)) for entries in components]


def _shape_curls(surface: Surface) -> Floats:
    """The curls (facets, modes, nodes, c) of each facet's Lagrange functions.

    With the map X, the curl of N times the facet's density is (N_s X_t - N_t X_s) / 2, or N_s in 2D.
    """
    element = surface.element
    rule = exact_rule(element.dimension, 3 * element.degree - 3)
    tests = rule.weights[:, None] * surface.flux_element.values(rule.barycentric)
    slopes = element.slopes(rule.barycentric)
    measures = surface.measures[:, None, None, None]
    if surface.dimension == 2:
        return np.einsum("qm,qjc->mjc", tests, slopes) / measures
    products = np.einsum("qm,qj,qi->mji", tests, slopes[..., 0], slopes[..., 1])
    nodes = surface.points[surface.facets]
    spokes = nodes - nodes[:, :1]
    curls = np.tensordot(spokes, products - products.mT, axes=(1, 2))
    return np.ascontiguousarray(curls.transpose(0, 2, 3, 1)) / (2 * measures)
