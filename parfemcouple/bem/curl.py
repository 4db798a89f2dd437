"""The surface curl, through which W = curl^T V curl.

It has c components: the arclength derivative in 2D (c = 1), and nu x grad g in 3D (c = 3). Each is
held as a flux. On a curved triangle the curl is not one, and is projected in reference coordinates.
"""

import numpy as np
from scipy.sparse import csr_matrix

from ..base.arrays import Floats, Ints
from ..base.jit import kernel
from ..elements.quadrature import exact_rule
from ..mesh.surface import Surface
from .workspace import borrowing


class Curl:
    """The curl and its transpose, prepared for repeated use."""

    def __init__(self, surface: Surface) -> None:
        self._facets = np.array(surface.facets, np.int32, order="C")
        self._node_count = len(surface.points)
        by_node = _shape_curls(surface).swapaxes(1, 2).copy()
        count, nodes, modes, components = by_node.shape
        self._shapes = by_node.swapaxes(1, 2)
        self._by_node = by_node.reshape(count, nodes, modes * components)

    def of(self, g: Floats) -> Floats:
        """The curl (facets * modes, c) of nodal values, from differences so that constants drop out."""
        count, _, width = self._by_node.shape
        curls = np.zeros((count, width))
        _add_curls(self._by_node, self._facets, np.array(g, float), curls)
        return curls.reshape(-1, self._shapes.shape[3])

    def transposed(self, rows: Ints, values: Floats) -> Floats:
        """curl^T, on all nodes, of values (rows * modes, c) on some facets."""
        by_facet = np.array(values, float, order="C").reshape(len(rows), self._by_node.shape[2])
        sums = np.zeros(self._node_count)
        _add_transposed(self._by_node, self._facets, np.array(rows, np.int32), by_facet, sums)
        return sums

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


@borrowing
@kernel
def _add_curls(shapes: Floats, facets: Ints, g: Floats, curls: Floats) -> None:
    for facet, nodes in enumerate(facets):
        for node in range(1, len(nodes)):
            rise = g[nodes[node]] - g[nodes[0]]
            for place in range(shapes.shape[2]):
                curls[facet, place] += rise * shapes[facet, node, place]


@borrowing
@kernel(fastmath=True)
def _add_transposed(shapes: Floats, facets: Ints, rows: Ints, values: Floats, sums: Floats) -> None:
    for row, facet in enumerate(rows):
        for node in range(facets.shape[1]):
            share = 0.0
            for place in range(shapes.shape[2]):
                share += shapes[facet, node, place] * values[row, place]
            sums[facets[facet, node]] += share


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
    return curls / measures
