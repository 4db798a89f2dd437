"""Many right-hand sides for one linear system, each for a few small products.

Eliminating Phi leaves the stiffness matrix with a dense block on the boundary nodes. Its factors are
several times smaller than the whole matrix's, and a solve needs no product with the operators.
"""

import math

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg

from ..base.arrays import Floats
from ..parallel.exchange import gather, scatter, starts_of
from ..parallel.failure import on_root
from .convergence import LARGEST, Outcome, StoppingRule
from .direct import coupled_matrix, direct_fits, has_entries
from .equations import Equations
from .extended import Extended
from .matrices import picking
from .system import System


class Condensed:
    """The inverse of a system with dense operators. Rank 0 holds it. All methods are collective."""

    def __init__(self, system: System) -> None:
        comm = self._comm = system.comm
        blocks = system.blocks
        matrix = coupled_matrix(blocks, system.matrices, system.stiffness, system.unknowns, blocks.exterior)
        starts, columns, entries = matrix.getValuesCSR()
        matrix.destroy()
        size = len(system.scale)
        self._starts = starts_of(comm, size)
        own_rows = scipy.sparse.csr_matrix((entries, columns, starts), (size, self._starts[-1]))
        rows = comm.gather(own_rows)
        self._is_flux = gather(comm, np.arange(size) >= system.unknowns.count)
        on_root(comm, lambda: self._factorise(scipy.sparse.vstack(rows, "csr")))

    def __call__(self, right_side: Floats) -> Floats:
        whole = gather(self._comm, right_side)
        x = self._solve(whole) if self._comm.rank == 0 else None
        return scatter(self._comm, x, self._starts)

    def _factorise(self, matrix: scipy.sparse.csr_matrix) -> None:
        is_flux = self._is_flux
        first = matrix[~is_flux]
        second = matrix[is_flux]
        first_of_u = first[:, ~is_flux]
        first_of_phi = first[:, is_flux]
        second_of_u = second[:, ~is_flux]
        self._outer = np.union1d(second_of_u.indices, np.flatnonzero(first_of_phi.getnnz(axis=1)))
        self._single = scipy.linalg.lu_factor(second[:, is_flux].toarray())
        self._of_phi = first_of_phi[self._outer].toarray()
        self._phi_of_trace = -scipy.linalg.lu_solve(self._single, second_of_u[:, self._outer].toarray())
        exterior = scipy.sparse.csr_matrix(self._of_phi @ self._phi_of_trace)
        trace = picking(self._outer, first.shape[0])
        condensed = first_of_u + trace.T @ exterior @ trace
        self._factors = scipy.sparse.linalg.splu(condensed.tocsc(), "MMD_AT_PLUS_A")

    def _solve(self, right_side: Floats) -> Floats:
        first = right_side[~self._is_flux]
        phi = right_side[self._is_flux]
        if phi.any():
            phi = scipy.linalg.lu_solve(self._single, phi, check_finite=False)
            first[self._outer] -= self._of_phi @ phi
        u = self._factors.solve(first)
        x = np.empty(len(right_side))
        x[~self._is_flux] = u
        x[self._is_flux] = phi + self._phi_of_trace @ u[self._outer]
        return x


class Repeats:
    """Takes over the direct solves of a linear system from the second one on. Collective.

    Its answers are checked against the true residual until one has passed at the tolerance asked for.
    """

    def __init__(self) -> None:
        self._is_first = True
        self._has_failed = False
        self._inverse: Condensed | None = None
        self._proven_rtol = math.inf

    @property
    def is_proven(self) -> bool:
        """Whether it has taken over."""
        return self._inverse is not None

    def solve(self, equations: Equations, rtol: float) -> Outcome | None:
        """The solution, or None if GMRES must find it."""
        system = equations.system
        if self._is_first or self._has_failed:
            self._is_first = False
            return None
        if self._inverse is None:
            if not _suits(system):
                self._has_failed = True
                return None
            self._inverse = Condensed(system)
        with np.errstate(all="ignore"):
            right_side = equations.right_side()
            size = system.norm(right_side)
        if not 0 < size < LARGEST:
            return None
        x = Extended.of(self._inverse(right_side))
        if rtol < self._proven_rtol:
            if StoppingRule(equations, rtol).goal(x, equations.residual(x)) is not None:
                self._has_failed = True
                self._inverse = None
                return None
            self._proven_rtol = rtol
        return Outcome(x, linear_iterations=1)


def _suits(system: System) -> bool:
    """A high contrast needs GMRES to correct what rounding takes."""
    if system.high_contrast or not system.unknowns.total or not system.interior.linear:
        return False
    return has_entries(system.blocks.exterior) and direct_fits(system.blocks, system.unknowns)
