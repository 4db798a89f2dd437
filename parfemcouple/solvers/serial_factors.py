"""Sparse factorisations within one process, for matrices whose pattern stays while their entries change."""

import numpy as np
import scipy.sparse

from ..base.arrays import Floats, Ints
from ..parallel.runtime import MPI, PETSc
from .inverses import Inverse
from .matrices import from_rows, on_arrays
from .options import defaults

PIVOTING = 1e-3  # a diagonal entry of this share of its column will do as a pivot


def dissection(graph: scipy.sparse.csr_matrix) -> Ints:
    """An order of elimination that fills little in a matrix with this symmetric pattern."""
    if not graph.shape[0]:
        return np.empty(0, int)
    matrix = from_rows(MPI.COMM_SELF, graph, graph.shape[0])
    order, _ = matrix.getOrdering("nd")
    return order.getIndices()


class SerialLU:
    """The inverse of a matrix with this pattern, in compressed rows."""

    def __init__(self, starts: Ints, columns: Ints) -> None:
        self._pattern = columns, starts
        self._size = len(starts) - 1

    def factorise(self, entries: Floats) -> bool:
        """Whether the matrix with these entries has factors."""
        from scipy.sparse.linalg import splu  # slow to import

        matrix = scipy.sparse.csr_matrix((entries, *self._pattern), (self._size, self._size))
        try:
            self._apply: Inverse = splu(matrix.tocsc(), "MMD_AT_PLUS_A", PIVOTING).solve
        except RuntimeError:
            return False
        return True

    def __call__(self, residual: Floats) -> Floats:
        return self._apply(residual)


class SerialCholesky:
    """The same for a definite matrix, whose pattern holds its upper triangle.

    It needs CHOLMOD, and eliminates the unknowns in their given order.
    """

    def __init__(self, starts: Ints, columns: Ints) -> None:
        self._entries = np.zeros(len(columns))
        arrays = starts.astype(PETSc.IntType), columns.astype(PETSc.IntType), self._entries
        self._matrix = PETSc.Mat().createAIJWithArrays(len(starts) - 1, arrays, comm=PETSc.COMM_SELF)
        self._matrix.setOption(PETSc.Mat.Option.SPD, True)
        self._factors = PETSc.PC().create(PETSc.COMM_SELF)
        self._factors.setOperators(self._matrix)
        self._factors.setType("cholesky")
        self._factors.setFactorSolverType("cholmod")
        self._factors.setFactorOrdering("natural")
        self._apply = on_arrays(self._factors.apply, *self._matrix.createVecs())

    def factorise(self, entries: Floats) -> bool:
        """Whether the matrix with these entries has factors."""
        self._entries[:] = entries
        self._matrix.assemble()
        try:
            with defaults("", {"mat_cholmod_nmethods": 1}):  # it would try an order of its own too
                self._factors.setUp()
        except PETSc.Error:
            return False
        return not self._factors.getFailedReason()

    def __call__(self, residual: Floats) -> Floats:
        return self._apply(residual)
