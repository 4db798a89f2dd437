"""The exact inverse of a small system with dense operators.

Eliminating Phi leaves the stiffness matrix with a dense block on the boundary nodes. That block is
computed once for a mesh, and its unknowns are eliminated last. A new tangent then costs one sparse
factorisation, which is a Cholesky one for the symmetric coupling.
"""

import numpy as np
import scipy.sparse  # loads scipy.linalg on first use

from ..base.arrays import Floats, Ints
from ..parallel.exchange import add_up, gather, scatter, starts_of
from ..parallel.failure import from_root, on_root
from ..spaces.domains import Domain
from ..spaces.exterior import Exterior
from .blocks import BoundaryBlocks, Stiffness
from .couplings import Coupling
from .inverses import has_package
from .matrices import NodalMatrices, picking
from .serial_factors import SerialCholesky, SerialLU, dissection
from .unknowns import Unknowns

# Up to these sizes the factors cost less than the iterations that they save. Measured on one core.
MOST_FLUXES = {2: 3000, 3: 800}  # of all exterior domains, since a body couples those around it
MOST_UNKNOWNS = {2: 200_000, 3: 20_000}  # by dimension
PLACEHOLDER = 1e-300  # keeps an entry in a sum of sparse matrices


def condensing_pays(blocks: BoundaryBlocks, unknowns: Unknowns) -> bool:
    """At order 1 multigrid is about as fast, however small the mesh."""
    boundary = blocks.boundary
    if boundary.degree == 1 or not blocks.exterior.has_entries:
        return False
    fluxes = len(boundary.facets) * boundary.modes
    dimension = boundary.dimension
    return fluxes <= MOST_FLUXES[dimension] and unknowns.total <= MOST_UNKNOWNS[dimension]


class _Elimination:
    """Phi in one exterior domain. Its equations are B u + V Phi = r, and it adds C Phi to those of u.

    It keeps the factors of V, and V^-1 B and C^T, whose columns belong to the `unknowns`.
    """

    def __init__(self, domain: Domain, numbers: Ints) -> None:
        """`numbers` has each boundary node's unknown, or -1."""
        self.fluxes = domain.fluxes
        self._surface = domain.surface
        own = numbers[domain.nodes]
        self.unknowns = np.unique(own[own >= 0])
        self._picking = None
        if not np.array_equal(own, self.unknowns):
            places = np.where(own >= 0, np.searchsorted(self.unknowns, own), -1)
            self._picking = picking(places, len(self.unknowns))

    def factorise(self, coupling: Coupling, V: Floats, K: Floats, W: Floats) -> Floats | None:
        """What the domain adds to the matrix of its unknowns, or None if V has no factors."""
        *self._factors, failure = scipy.linalg.lapack.dgetrf(V)
        if failure:
            return None
        B = self._combined(coupling.facet_mass, -coupling.direct, K)
        self._of_trace = scipy.linalg.lu_solve(self._factors, B, check_finite=False)
        self._in_first = self._combined(coupling.node_mass, coupling.adjoint, K)
        block = -(self._in_first.T @ self._of_trace)
        return block + self._projected(W) if coupling.hypersingular else block

    def eliminate(self, first: Floats, second: Floats) -> Floats:
        """Take the domain's part of the right side `second` over into `first`. `flux` needs the result."""
        own = second[self.fluxes]
        if own.any():
            own = scipy.linalg.lu_solve(self._factors, own, check_finite=False)
            first[self.unknowns] -= own @ self._in_first
        return own

    def flux(self, eliminated: Floats, u: Floats) -> Floats:
        return eliminated - self._of_trace @ u[self.unknowns]

    def _combined(self, of_mass: float, of_double: float, K: Floats) -> Floats:
        """of_mass M + of_double K, by unknown."""
        matrix = float(of_double) * K
        mass = self._surface.mass.tocoo()
        matrix[mass.row, mass.col] += of_mass * mass.data
        return matrix if self._picking is None else matrix @ self._picking

    def _projected(self, W: Floats) -> Floats:
        return W if self._picking is None else self._picking.T @ W @ self._picking


class _SymmetricElimination(_Elimination):
    """For C = -B^T, at half the cost. It keeps L of V = L L^T, and L^-1 B.

    Quadrature leaves V slightly unsymmetric, so this is only as exact as that.
    """

    def factorise(self, coupling: Coupling, V: Floats, K: Floats, W: Floats) -> Floats | None:
        """Only the upper triangle of the block is right."""
        self._root, failure = scipy.linalg.lapack.dpotrf(V.T, lower=True, clean=False)
        if failure:
            return None
        self._of_trace = B = self._combined(coupling.facet_mass, -1, K)
        block = self._projected(W)
        if not block.size:
            return block
        whitened = scipy.linalg.blas.dtrsm(
            1.0, self._root, B.T, side=1, lower=True, trans_a=True, overwrite_b=True
        )
        self._of_trace = whitened.T
        return scipy.linalg.blas.dsyrk(1.0, whitened, 1.0, block.T, lower=True, overwrite_c=True).T

    def eliminate(self, first: Floats, second: Floats) -> Floats:
        own = scipy.linalg.blas.dtrsv(self._root, second[self.fluxes], lower=True)
        first[self.unknowns] += own @ self._of_trace
        return own

    def flux(self, eliminated: Floats, u: Floats) -> Floats:
        return scipy.linalg.blas.dtrsv(self._root, super().flux(eliminated, u), lower=True, trans=True)


class Condensed:
    """Rank 0 holds the factors. All methods are collective."""

    def __init__(
        self, blocks: BoundaryBlocks, matrices: NodalMatrices, unknowns: Unknowns, is_symmetric: bool
    ) -> None:
        """`factorise` comes next. Only without `is_symmetric` is the inverse exact to rounding."""
        comm = self._comm = blocks.comm
        self._exterior = blocks.exterior
        self._starts = starts_of(comm, unknowns.count)
        self._is_symmetric = is_symmetric
        counted = unknowns.first + np.arange(1.0, unknowns.count + 1)  # from one, as fixed nodes get zero
        numbers = unknowns.expand(counted).astype(int) - 1
        self._order = _boundary_last(blocks, matrices, numbers, unknowns.total)
        places = np.append(np.argsort(self._order), -1)
        numbers = places[numbers]
        rows, columns = matrices.places(numbers)
        self._is_used = (rows >= 0) & (columns >= (rows if self._is_symmetric else 0))
        rows = gather(comm, rows[self._is_used])
        columns = gather(comm, columns[self._is_used])

        on_boundary = gather(comm, numbers[blocks.in_piece], root_only=False)
        kind = _SymmetricElimination if is_symmetric else _Elimination
        self._eliminations = [kind(domain, on_boundary) for domain in self._exterior.domains]
        outside = [self._outside(blocks, number) for number in range(len(self._eliminations))]
        self._is_definite = comm.bcast(all(each is not None for each in outside))
        if self._is_definite:
            on_root(comm, lambda: self._lay_out(rows, columns, outside))

    def serve(self, exterior: Exterior) -> None:
        """Go on as the preconditioner of a like system, whose tiles order the same facets in another way."""
        self._exterior = exterior

    def factorise(self, stiffness: Stiffness) -> bool:
        """Whether that has succeeded. Rounding may leave a matrix without factors."""
        if not self._is_definite:
            return False
        entries = gather(self._comm, stiffness.plain_entries()[self._is_used])

        def factorise() -> bool:
            values = self._of_outside.copy()
            np.add.at(values, self._positions, entries)
            return self._factors.factorise(values)

        return from_root(self._comm, factorise)

    def __call__(self, on_nodes: Floats, on_rows: Floats) -> tuple[Floats, Floats]:
        comm = self._comm
        u = gather(comm, on_nodes).copy()
        second = self._exterior.whole_flux(on_rows)
        phi = np.zeros(len(second))
        if comm.rank == 0:
            first = u[self._order]
            eliminated = [each.eliminate(first, second) for each in self._eliminations]
            in_order = self._factors(first)
            u[self._order] = in_order
            for each, rest in zip(self._eliminations, eliminated):
                phi[each.fluxes] = each.flux(rest, in_order)
        add_up(comm, phi)
        own_u = scatter(comm, u if comm.rank == 0 else None, self._starts)
        return own_u, phi[self._exterior.flux_rows]

    def _outside(self, blocks: BoundaryBlocks, number: int) -> scipy.sparse.csr_matrix | None:
        """On rank 0, what one exterior domain adds to the matrix."""
        comm = self._comm
        layers = self._exterior.dense_blocks[number]
        V, K, W = layers.entries()
        surface = self._exterior.domains[number].surface
        in_order = np.argsort(gather(comm, surface.coefficients(layers.rows)))  # tiles have their own
        operators = (
            gather(comm, V)[in_order],
            gather(comm, K)[in_order],
            add_up(comm, np.ascontiguousarray(W)),
        )
        elimination = self._eliminations[number]
        block = on_root(comm, lambda: elimination.factorise(blocks.coupling, *operators))
        return None if block is None else self._sparse(block, elimination.unknowns)

    def _sparse(self, block: Floats, unknowns: Ints) -> scipy.sparse.csr_matrix:
        size = self._starts[-1]
        is_kept = np.ones(block.shape, bool)
        if self._is_symmetric:
            is_kept = np.triu(is_kept)
        counts = np.zeros(size + 1, np.int32)
        counts[unknowns + 1] = is_kept.sum(axis=1)
        columns = np.broadcast_to(unknowns.astype(np.int32), block.shape)
        arrays = block[is_kept], columns[is_kept], counts.cumsum(dtype=np.int32)
        return scipy.sparse.csr_matrix(arrays, (size, size))

    def _lay_out(self, rows: Ints, columns: Ints, outside: list[scipy.sparse.csr_matrix]) -> None:
        """Find the pattern of the sum, and where the stiffness matrix's entries lie in it."""
        size = self._starts[-1]
        placeholders = np.full(len(rows), PLACEHOLDER)
        inside = scipy.sparse.csr_matrix((placeholders, (rows, columns)), (size, size))
        matrix = inside + sum(outside[1:], outside[0])
        row_keys = size * np.arange(size)
        keys = row_keys.repeat(np.diff(matrix.indptr)) + matrix.indices
        self._positions = np.searchsorted(keys, size * rows + columns)
        self._of_outside = matrix.data
        kind = SerialCholesky if self._is_symmetric and size else SerialLU
        self._factors = kind(matrix.indptr, matrix.indices)


def _boundary_last(blocks: BoundaryBlocks, matrices: NodalMatrices, numbers: Ints, count: int) -> Ints:
    """The unknowns in their order of elimination, given that of each owned node. Collective.

    A search in the whole matrix would take longer than its factorisation, because of the dense blocks.
    """
    comm = blocks.comm
    rows, columns = (gather(comm, each) for each in matrices.places(numbers))
    on_boundary = gather(comm, numbers[blocks.in_piece])

    def order() -> Ints:
        is_inner = np.ones(count + 1, bool)
        is_inner[on_boundary] = is_inner[-1] = False  # the last stands for the fixed nodes
        inner = np.flatnonzero(is_inner)
        places = np.cumsum(is_inner) - 1
        is_link = is_inner[rows] & is_inner[columns]
        ends = places[rows[is_link]], places[columns[is_link]]
        graph = scipy.sparse.csr_matrix((np.ones(len(ends[0])), ends), (len(inner), len(inner)))
        return np.concatenate([inner[dissection(graph)], np.flatnonzero(~is_inner[:-1])])

    return from_root(comm, order)


def is_symmetric(blocks: BoundaryBlocks, stiffness: Stiffness) -> bool:
    """Whether the coupling and the materials are, and PETSc can make use of that. Collective."""
    return has_package("cholmod") and blocks.coupling.hypersingular and stiffness.is_symmetric()
