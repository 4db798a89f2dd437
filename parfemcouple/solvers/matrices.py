"""Distributed PETSc matrices from each rank's own rows."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse

from ..base.arrays import Floats, Ints
from ..base.jit import kernel
from ..fem.interior import Interior
from ..fem.stiffness import Tensors, sparsity
from ..parallel.exchange import Halo
from ..parallel.runtime import Comm, PETSc


def from_rows(comm: Comm, rows: Any, own_columns: int) -> PETSc.Mat:
    """An AIJ matrix from this rank's rows, a SciPy matrix with the columns of all ranks. Collective."""
    rows = scipy.sparse.csr_matrix(rows)
    rows.sum_duplicates()
    starts = rows.indptr.astype(PETSc.IntType)
    columns = rows.indices.astype(PETSc.IntType)
    own_rows, _ = rows.shape
    sizes = (own_rows, None), (own_columns, None)
    arrays = starts, columns, rows.data
    return PETSc.Mat().createAIJ(sizes, csr=arrays, comm=comm)


def picking(columns: Ints, width: int) -> scipy.sparse.csr_matrix:
    """Row i picks the entry `columns[i]`, or nothing if that is negative."""
    rows = np.flatnonzero(columns >= 0)
    places = rows, columns[rows]
    ones = np.ones(len(rows))
    shape = len(columns), width
    return scipy.sparse.csr_matrix((ones, places), shape)


def on_arrays(
    operation: Callable[[PETSc.Vec, PETSc.Vec], None], source: PETSc.Vec, target: PETSc.Vec
) -> Callable[[Floats], Floats]:
    """A collective PETSc operation as a function of this rank's entries."""

    def apply(values: Floats) -> Floats:
        result = np.empty(target.getLocalSize())
        source.setArray(values)
        target.placeArray(result)
        try:
            operation(source, target)
        finally:
            target.resetArray()
        return result

    return apply


def product_with(matrix: PETSc.Mat) -> Callable[[Floats], Floats]:
    return on_arrays(matrix.mult, *matrix.createVecs())


class NodalMatrices:
    """Matrices with the stiffness matrix's pattern. PETSc works on our arrays in place."""

    def __init__(self, comm: Comm, interior: Interior, halo: Halo) -> None:
        self._halo = halo
        self._comm = comm
        self._interior = interior
        self._piece = interior.piece
        self.pattern = sparsity(interior.piece)

    def stiffness(self, tensors: Tensors) -> Floats:
        return self._interior.stiffness(self.pattern, tensors)

    def laplacian(self) -> Floats:
        identity = np.eye(self._piece.dimension)[None]
        rows = np.zeros_like(self._piece.labels)
        return self.stiffness(Tensors(identity, rows))

    def diagonal(self, entries: Floats) -> Floats:
        return entries[self.pattern.diagonal]

    def places(self, numbers: Ints) -> tuple[Ints, Ints]:
        """The row and the column of each entry, given a number for each owned node. Collective."""
        rows = numbers.repeat(np.diff(self.pattern.starts))
        with_ghosts = self._halo.extend(numbers)
        return rows, with_ghosts[self.pattern.columns]

    def product_of_differences(self, entries: Floats, nodal: Floats) -> Floats:
        """The product with the matrix that has these entries off the diagonal, and rows that sum to zero.

        Constants drop out exactly, however large the entries. Collective.
        """
        result = np.empty(len(nodal))
        with_ghosts = self._halo.extend(nodal)
        values = np.ascontiguousarray(with_ghosts).view()
        values.flags.writeable = False  # as PETSc's arrays are, so that the kernel has one signature
        pattern = self.pattern
        _sum_differences(pattern.starts, pattern.columns, entries, values, result)
        return result

    def matrix(self, entries: Floats) -> PETSc.Mat:
        """Collective."""
        owned = self._piece.owned_nodes
        starts = np.asarray(self.pattern.starts, PETSc.IntType)
        columns = np.asarray(self.pattern.columns, PETSc.IntType)
        arrays: Any = starts, columns, entries
        if self._comm.size > 1:
            own = columns < owned
            ghost = np.flatnonzero(~own)
            ghost_starts = np.searchsorted(ghost, starts).astype(PETSc.IntType)
            ghosts = columns[ghost] - owned
            ghost_columns = self._piece.ghost_nodes[ghosts]
            own_starts = starts - ghost_starts
            own_block = own_starts, columns[own], entries[own]
            ghost_block = ghost_starts, ghost_columns.astype(PETSc.IntType), entries[ghost]
            arrays = own_block, ghost_block
        sizes = owned, None
        matrix = PETSc.Mat()
        return matrix.createAIJWithArrays((sizes, sizes), arrays, comm=self._comm)


@kernel
def _sum_differences(starts: Ints, columns: Ints, entries: Floats, values: Floats, result: Floats) -> None:
    """Write the sum of a_ij (u_j - u_i) over each compressed row i into `result`."""
    for row in range(len(result)):
        own = values[row]
        product = 0.0
        start = np.uint64(starts[row])
        stop = np.uint64(starts[row + 1])
        for position in range(start, stop):
            column = np.uint32(columns[position])
            difference = values[column] - own
            product += entries[position] * difference
        result[row] = product
