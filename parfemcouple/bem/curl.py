"""The surface curl, through which W = curl^T V curl.

It is constant on each facet and has c components: the arclength derivative in 2D (c = 1), and
nu x grad g in 3D (c = 3).
"""

import numpy as np
import scipy.sparse

from ..base.arrays import Floats, Ints
from ..mesh.surface import Surface


class Curl:
    """The curl and its transpose, prepared for repeated use."""

    def __init__(self, surface: Surface) -> None:
        self._facets = surface.facets
        self._node_count = len(surface.points)
        measures = surface.measures[:, None, None]
        # The curls (facets, d, c) of each facet's hat functions.
        if surface.dimension == 2:
            self._hats = np.array([[-1.0], [1.0]]) / measures
        else:
            following = np.roll(surface.corners, -1, axis=1)
            preceding = np.roll(surface.corners, -2, axis=1)
            self._hats = (following - preceding) / (2 * measures)

    def of(self, g: Floats) -> Floats:
        """The curl (facets, c) of nodal values, from differences so that constants drop out."""
        values = g[self._facets]
        rises = values[:, 1:] - values[:, :1]
        return np.einsum("kj,kjc->kc", rises, self._hats[:, 1:])

    def transposed(self, rows: Ints, values: Floats) -> Floats:
        """curl^T, on all nodes, of values (rows, c) on some facets."""
        shares = np.einsum("kjc,kc->kj", self._hats[rows], values)
        nodes = self._facets[rows].ravel()
        sums = np.bincount(nodes, shares.ravel(), self._node_count)
        return sums.astype(float)

    def matrices(self) -> list[scipy.sparse.csr_matrix]:
        """One (facets, nodes) matrix for each component."""
        count, corners = self._facets.shape
        starts = corners * np.arange(count + 1)
        columns = self._facets.ravel()
        components = self._hats.reshape(len(columns), -1).T
        return [scipy.sparse.csr_matrix((hats, columns, starts)) for hats in components]
