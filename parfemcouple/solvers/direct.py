"""An LU factorisation of the whole coupled matrix, for small problems."""

import numpy as np
import scipy.sparse

from ..base.arrays import Floats
from ..base.errors import Error
from ..parallel.runtime import PETSc
from ..spaces.exterior import Exterior, require_memory
from .blocks import BoundaryBlocks, Stiffness
from .inverses import FACTORISABLE, balanced_factorisation
from .layout import Layout
from .matrices import NodalMatrices, from_rows
from .operators import dense_rows
from .unknowns import Unknowns

COPIES = 12  # of the dense blocks, between assembly, sparse storage and the factors
SPARE = 2  # a factorisation that nobody asked for leaves half of the memory to the rest


def direct_fits(blocks: BoundaryBlocks, unknowns: Unknowns) -> bool:
    """Whether the solver may turn to a factorisation by itself. Collective."""
    try:
        require_memory(blocks.comm, SPARE * _numbers_needed(blocks))
    except Error:
        return False
    return unknowns.total <= FACTORISABLE[blocks.boundary.dimension]


def with_entries(exterior: Exterior) -> Exterior:
    """The same operators as dense rows. Collective."""
    if exterior.has_entries:
        return exterior
    return Exterior(exterior.boundary, exterior.comm, "standard", "dense")


def _numbers_needed(blocks: BoundaryBlocks) -> int:
    fluxes, nodes = blocks.boundary.mass.shape
    return COPIES * (fluxes + nodes) ** 2


class DirectInverse:
    """Used as GMRES's preconditioner.

    GMRES then takes care of the stabilisation, and of what multipole operators differ from dense ones.
    """

    def __init__(
        self,
        blocks: BoundaryBlocks,
        matrices: NodalMatrices,
        stiffness: Stiffness,
        unknowns: Unknowns,
        dense: Exterior,
    ) -> None:
        """`dense` is the exterior of `blocks`, `with_entries`. Collective."""
        self._exterior = blocks.exterior
        self._dense = dense
        matrix = coupled_matrix(blocks, matrices, stiffness, unknowns, dense)
        # A body that is one electrode has a zero on the diagonal.
        anchors = blocks.spread(blocks.anchor())
        least = np.zeros(unknowns.count + len(dense.flux_rows))
        least[: unknowns.count] = unknowns.restrict(anchors)
        self._inverse = balanced_factorisation(matrix, "direct_", least)

    def __call__(self, on_nodes: Floats, on_rows: Floats) -> tuple[Floats, Floats]:
        """Collective."""
        whole = self._exterior.whole_flux(on_rows)
        on_dense_rows = whole[self._dense.flux_rows]
        right_side = np.concatenate([on_nodes, on_dense_rows])
        solution = self._inverse(right_side)
        count = len(on_nodes)
        phi = self._dense.whole_flux(solution[count:])
        return solution[:count], phi[self._exterior.flux_rows]


def coupled_matrix(
    blocks: BoundaryBlocks, matrices: NodalMatrices, stiffness: Stiffness, unknowns: Unknowns, dense: Exterior
) -> PETSc.Mat:
    """The whole matrix, neither stabilised nor scaled, with Phi on the rows of `dense`. Collective."""
    comm = blocks.comm
    require_memory(comm, _numbers_needed(blocks))
    rows = dense.flux_rows
    fluxes, nodes = blocks.boundary.mass.shape
    layout = Layout(blocks, unknowns, rows, fluxes)

    own = np.concatenate([blocks.on_boundary, nodes + rows])
    tests = from_rows(comm, layout.outer[own], layout.size)
    boundary_rows = _boundary_rows(blocks, dense)
    entries = from_rows(comm, boundary_rows @ layout.outer, layout.size)
    matrix = tests.transposeMatMult(entries)
    volume = matrices.matrix(stiffness.plain_entries())
    matrix.axpy(1.0, layout.embedded(volume))
    return matrix


def _boundary_rows(blocks: BoundaryBlocks, dense: Exterior) -> scipy.sparse.csr_matrix:
    """The boundary terms at the owned boundary nodes and on the dense operators' rows."""
    coupling = blocks.coupling
    single, double, adjoint, hypersingular = dense_rows(dense, blocks.on_boundary)
    mass_rows = blocks.boundary.mass[dense.flux_rows]
    of_trace = coupling.hypersingular * hypersingular
    masses = coupling.node_mass * blocks.mass_columns
    of_flux = masses + coupling.adjoint * adjoint
    second = coupling.facet_mass * mass_rows - coupling.direct * double
    first_rows = [of_trace, of_flux]
    second_rows = [second, single]
    rows = np.block([first_rows, second_rows])
    return scipy.sparse.csr_matrix(rows)
