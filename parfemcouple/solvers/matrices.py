"""Distributed PETSc matrices from each rank's own rows."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse

from ..base.arrays import Floats
from ..fem.interior import Interior
from ..fem.stiffness import Tensors, sparsity
from ..parallel.runtime import Comm, PETSc


def from_rows(comm: Comm, rows: Any, own_columns: int) -> PETSc.Mat:
    """An AIJ matrix from this rank's rows, a SciPy matrix with the columns of all ranks. Collective."""
    rows = scipy.sparse.csr_matrix(rows)
    rows.sum_duplicates()
    arrays = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data
    return PETSc.Mat().createAIJ(((rows.shape[0], None), (own_columns, None)), csr=arrays, comm=comm)


def on_arrays(
    operation: Callable[[PETSc.Vec, PETSc.Vec], None], source: PETSc.Vec, target: PETSc.Vec
) -> Callable[[Floats], Floats]:
    """A collective PETSc operation as a function of this rank's entries."""

    def apply(values: Floats) -> Floats:
        result = np.empty(target.getLocalSize())
        source.setArray(values)
        target.placeArray(result)
        operation(source, target)
        target.resetArray()
        return result

    return apply


def product_with(matrix: PETSc.Mat) -> Callable[[Floats], Floats]:
    return on_arrays(matrix.mult, *matrix.createVecs())


class NodalMatrices:
    """Matrices with the stiffness matrix's pattern. PETSc works on our arrays in place."""

    def __init__(self, comm: Comm, interior: Interior) -> None:
        self._comm = comm
        self._interior = interior
        self._piece = interior.piece
        self.pattern = sparsity(interior.piece)

    def stiffness(self, tensors: Tensors) -> Floats:
        return self._interior.stiffness(self.pattern, tensors)

    def laplacian(self) -> Floats:
        return self.stiffness(Tensors(np.eye(self._piece.dimension)[None], np.zeros_like(self._piece.labels)))

    def diagonal(self, entries: Floats) -> Floats:
        return entries[self.pattern.diagonal]

    def matrix(self, entries: Floats) -> PETSc.Mat:
        """Collective."""
        piece = self._piece
        starts, columns = (np.asarray(each, PETSc.IntType) for each in self.pattern[:2])
        arrays: Any = starts, columns, entries
        if self._comm.size > 1:
            own = columns < piece.owned_nodes
            ghost = np.flatnonzero(~own)
            ghost_starts = np.searchsorted(ghost, starts).astype(PETSc.IntType)
            ghost_columns = piece.ghost_nodes[columns[ghost] - piece.owned_nodes].astype(PETSc.IntType)
            arrays = (
                (starts - ghost_starts, columns[own], entries[own]),
                (ghost_starts, ghost_columns, entries[ghost]),
            )
        sizes = (piece.owned_nodes, None)
        return PETSc.Mat().createAIJWithArrays((sizes, sizes), arrays, comm=self._comm)
