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
        if surface.dimension == 2:
            self._hats = np.array([[-1.0], [1.0]]) / surface.measures[:, None, None]
        else:
            opposite = np.roll(surface.corners, -1, axis=1) - np.roll(surface.corners, -2, axis=1)
            self._hats = opposite / (2 * surface.measures[:, None, None])
        self._node_count = len(surface.points)

    def of(self, g: Floats) -> Floats:
        """The curl (facets, c) of nodal values, from differences so that constants drop out."""
        rises = g[self._facets[:, 1:]] - g[self._facets[:, :1]]
        return np.einsum("kj,kjc->kc", rises, self._hats[:, 1:])

    def transposed(self, rows: Ints, values: Floats) -> Floats:
        """curl^T, on all nodes, of values (rows, c) on some facets."""
        shares = np.einsum("kjc,kc->kj", self._hats[rows], values)
        return np.bincount(self._facets[rows].ravel(), shares.ravel(), self._node_count).astype(float)

    def matrices(self) -> list[scipy.sparse.csr_matrix]:
        """One (facets, nodes) matrix for each component."""
        starts = self._facets.shape[1] * np.arange(len(self._facets) + 1)
        components = self._hats.reshape(self._facets.size, -1).T
        return [scipy.sparse.csr_matrix((hats, self._facets.ravel(), starts)) for hats in components]
