"""An LU factorisation of the whole coupled matrix, for small problems."""

import numpy as np
import scipy.sparse

from ..base.arrays import Floats
from ..parallel.exchange import gather, starts_of
from ..spaces.exterior import require_memory
from .blocks import BoundaryBlocks, Stiffness
from .inverses import factorisation
from .matrices import NodalMatrices, from_rows
from .operators import dense_rows
from .unknowns import Unknowns

COPIES = 12  # of the dense blocks, between assembly, sparse storage and the factors


class DirectInverse:
    """Used as GMRES's preconditioner, which then also takes care of the stabilisation."""

    def __init__(
        self, blocks: BoundaryBlocks, matrices: NodalMatrices, stiffness: Stiffness, unknowns: Unknowns
    ):
        """Collective."""
        comm, boundary, coupling, rows = (
            blocks.comm,
            blocks.boundary,
            blocks.coupling,
            blocks.exterior.flux_rows,
        )
        require_memory(comm, COPIES * sum(boundary.mass.shape) ** 2)
        single, double, adjoint, hypersingular = dense_rows(blocks.exterior, blocks.on_boundary)
        first = [
            coupling.hypersingular * hypersingular,
            coupling.node_mass * blocks.mass_columns + coupling.adjoint * adjoint,
        ]
        second = [coupling.facet_mass * blocks.mass_rows - coupling.direct * double, single]

        # Maps from the system's vector, with each rank's unknowns and then its rows, to nodes and facets.
        own = unknowns.count + len(rows)
        starts = starts_of(comm, own)
        positions = np.arange(starts[comm.rank], starts[comm.rank + 1])
        of_unknowns = _picking(gather(comm, positions[: unknowns.count], root_only=False), starts[-1])
        of_facets = _picking(blocks.exterior.whole_flux(positions[unknowns.count :]).astype(int), starts[-1])
        numbers = unknowns.expand(unknowns.first + 1.0 + np.arange(unknowns.count))  # zero where fixed
        of_trace = _picking(
            blocks.share(numbers, np.zeros(len(rows)))[0].round().astype(int) - 1, unknowns.total
        )
        of_boundary = scipy.sparse.vstack([of_trace @ of_unknowns, of_facets]).tocsr()

        entries = scipy.sparse.csr_matrix(np.block([first, second])) @ of_boundary
        own_boundary = np.concatenate([blocks.on_boundary, len(boundary.nodes) + rows])
        tests = from_rows(comm, of_boundary[own_boundary], own)
        matrix = tests.transposeMatMult(from_rows(comm, entries, own))
        volume = unknowns.project(matrices.matrix(stiffness.plain_entries()))
        matrix.axpy(1.0, volume.ptap(from_rows(comm, _picking(positions[: unknowns.count], starts[-1]), own)))

        scale = matrix.getDiagonal()
        scale.sqrtabs()
        scale.reciprocal()
        matrix.diagonalScale(scale, scale)
        self._scale, self._inverse = scale.array.copy(), factorisation(matrix, "direct_", pivot=True)

    def __call__(self, on_nodes: Floats, on_rows: Floats) -> tuple[Floats, Floats]:
        x = self._scale * self._inverse(self._scale * np.concatenate([on_nodes, on_rows]))
        return x[: len(on_nodes)], x[len(on_nodes) :]


def _picking(columns: Floats, width: int) -> scipy.sparse.csr_matrix:
    """Row i picks the entry `columns[i]`, or nothing if that is negative."""
    rows = np.flatnonzero(columns >= 0)
    return scipy.sparse.csr_matrix((np.ones(len(rows)), (rows, columns[rows])), (len(columns), width))
