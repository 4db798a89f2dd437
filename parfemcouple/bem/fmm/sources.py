"""From phi and g to the multipole expansions of their fields, and from local ones to gradients."""

import functools

import numpy as np
from scipy import sparse

from ...base.arrays import Floats, Ints
from ...mesh.surface import Surface
from ..interface import Team
from . import translation
from .harmonics import Basis, basis_of
from .moments import moments_of
from .settings import Settings
from .tree import Tree


class Sources:
    """One member's consecutive leaves of a surface's tree."""

    def __init__(self, surface: Surface, tree: Tree, leaves: Ints, settings: Settings, team: Team) -> None:
        self.basis = basis_of(surface.dimension, settings.order)
        self.charges, self.dipoles = moments_of(surface, tree, leaves, self.basis, settings.rule)
        self._upward = translation.upward(self.basis, tree, np.flatnonzero(tree.above(leaves)))
        self._box_count, self._team = len(tree.balls), team

    def expand(self, densities: Floats, g: Floats | None) -> Floats:
        """The moments (boxes, c, size) of SL of densities (facets, c), less DL g in the first channel.

        Collective over the team.
        """
        moments = np.zeros((self._box_count, densities.shape[1], self.basis.size))
        self.charges.collect(densities.take(self.charges.functions, axis=0), moments)
        if g is not None:
            self.dipoles.collect(-g[self.dipoles.functions, None], moments)
        self._upward.add(moments, moments)
        self._team.add_up(moments)
        return moments


def gradient_series(basis: Basis, series: Floats, radii: Floats) -> Floats:
    """Local expansions (k, d, size) of grad(SL phi - DL g).

    `series` (k, channels, size) expands SL phi, and unless g is zero also SL curl g.
    """
    width = series.shape[1] * basis.size
    slopes = _gradient_matrix(basis)[:, :width] @ series.reshape(len(series), width).T
    return (slopes / radii).T.reshape(len(series), basis.dimension, basis.size)


@functools.cache
def _gradient_matrix(basis: Basis) -> sparse.csr_matrix:
    """grad DL g is the curl of SL curl g, which in 2D points along z."""
    x, y, *rest = (sparse.csr_matrix(derivative.T) for derivative in basis.derivatives)
    if basis.dimension == 2:
        return sparse.bmat([[x, -y], [y, x]], "csr")
    (z,) = rest
    return sparse.bmat([[x, None, z, -y], [y, -z, None, x], [z, y, -x, None]], "csr")
