"""An approximate inverse of V as R^T R, with the rows of the sparse factor R spread over the ranks."""

import copy
from collections.abc import Callable, Sequence

import numpy as np
import scipy.sparse

from ..base.arrays import Floats, Ints
from ..bem.interface import LayerOperators
from ..bem.preconditioner import inverse_factor
from ..bem.sharing import Link
from ..mesh.surface import Boundary
from .domains import Domain


def factor_rows(
    boundary: Boundary, domains: Sequence[Domain], blocks: Sequence[LayerOperators], length: float
) -> scipy.sparse.csr_matrix:
    """This rank's rows of R, for all exterior domains."""
    fluxes = scipy.sparse.identity(len(boundary.facets) * boundary.modes, format="csr")
    rows = []
    for domain, block in zip(domains, blocks):
        factor = inverse_factor(domain.surface, length, block.share, block.integrator)
        rows.append(factor @ fluxes[domain.fluxes])
    return scipy.sparse.vstack(rows, format="csr")


class FactoredInverse:
    """It rests on V's own entries, and so copes with needles and thin gaps. All methods are collective."""

    def __init__(
        self, boundary: Boundary, rows: scipy.sparse.csr_matrix, link_to: Callable[[Ints], Link]
    ) -> None:
        self._modes = boundary.modes
        self._read = np.flatnonzero(np.bincount(rows.indices // boundary.modes))
        self._columns = boundary.coefficients(self._read)
        self._link = link_to(self._read)
        self._factor = rows[:, self._columns]
        self._transposed = self._factor.T

    def __call__(self, potentials: Floats) -> Floats:
        """An approximate solution phi of V phi = `potentials`, both on the exterior's `flux_rows`."""
        read = self._link.fetch(potentials.reshape(-1, self._modes))
        summand = self._transposed @ (self._factor @ read.ravel())
        return self._link.send_back(summand.reshape(read.shape)).ravel()

    def linked_by(self, link_to: Callable[[Ints], Link]) -> "FactoredInverse":
        """The same factor, for values on the rows of another exterior with the same facets."""
        other = copy.copy(self)
        other._link = link_to(self._read)
        return other

    def factor_times(self, matrix: scipy.sparse.csr_matrix) -> scipy.sparse.csr_matrix:
        """This rank's rows of R times a matrix with a row for every flux. It does not communicate."""
        return self._factor @ matrix[self._columns]
