"""The block-triangular preconditioner of the coupled system, for bodies that stand apart.

Its only off-diagonal block is the sparse mass matrix M. The facets' block is `Exterior.precondition`.
The nodes' block stands for A + S, where S is what the exterior adds on the boundary:

- With A not small, A dominates S but for the constants: multigrid on A + G, or above order 1
  its Cholesky factors while they are affordable.
- With A small, S is like the Laplacian's A_1 on the harmonic extensions: multigrid on A + A_1 / 3 + G,
  plus a second inverse for the functions that S barely sees. Those vanish on the boundary if the
  coupling has W, and have zero means on the facets if not.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.sparse

from ..base.arrays import Floats, Ints
from ..base.memory import available_bytes
from ..parallel.runtime import MPI, PETSc
from .blocks import BoundaryBlocks, Stiffness
from .inverses import FACTORISABLE, Cholesky, Inverse, factorisation, multigrid
from .matrices import NodalMatrices, from_rows, product_with
from .unknowns import Unknowns

SMALL = 0.5  # coefficients below this need the second inverse
EXTERIOR = 1 / 3  # S over A_1 is 1 on a flat boundary, and less where the outside is a narrow wedge
STRONG_ANISOTROPY = 30  # beyond this ratio of eigenvalues multigrid stalls, and a factorisation pays
WIDEST_CUT = 1600  # in 3D: the unknowns, over the root of those on the boundary
FACTOR_BYTES = 400  # times the unknowns to the power 4/3, with half of the memory to spare
SMALL_BLOCK = 20_000  # up to so many boundary nodes, each rank factorises their block for itself


def _cholesky_pays(blocks: BoundaryBlocks, unknowns: Unknowns) -> bool:
    """The work goes like the cube of a cut's unknowns, which are the fewer the thinner a body is."""
    boundary = blocks.boundary
    count = unknowns.total
    if boundary.degree == 1:
        return False
    if boundary.dimension == 2:
        return count <= FACTORISABLE[2]
    has_room = FACTOR_BYTES * count ** (4 / 3) < available_bytes()
    is_thin = count <= WIDEST_CUT * math.sqrt(len(boundary.points))
    return is_thin and blocks.comm.allreduce(has_room, MPI.LAND)


class BlockPreconditioner:
    def __init__(
        self,
        blocks: BoundaryBlocks,
        matrices: NodalMatrices,
        stiffness: Stiffness,
        unknowns: Unknowns,
        linear: bool,
        cholesky: Cholesky,
    ) -> None:
        """Collective. At order 1 a nonlinear law's tangent changes too often to be factorised."""
        self._blocks = blocks
        self._unknowns = unknowns
        boundary = blocks.boundary
        limit = FACTORISABLE[boundary.dimension]
        affordable = linear and unknowns.total <= limit
        anisotropic = stiffness.anisotropy > STRONG_ANISOTROPY
        cycle = partial(multigrid, careful=boundary.degree > 1)
        invert = factorisation if affordable and anisotropic else cycle
        may_factorise = _cholesky_pays(blocks, unknowns) and stiffness.is_symmetric()
        if stiffness.smallest >= SMALL:
            anchored = matrices.matrix(stiffness.entries)
            matrix = unknowns.project(anchored)
            is_exact = may_factorise and cholesky.follow(matrix)
            self._inverses: list[Inverse] = [cholesky if is_exact else invert(matrix)]
            return
        laplacian = matrices.laplacian()
        with_exterior = matrices.matrix(stiffness.entries + EXTERIOR * laplacian)
        matrix = unknowns.project(with_exterior)
        is_exact = may_factorise and cholesky.follow(matrix)
        self._inverses = [cholesky if is_exact else cycle(matrix)]
        plain = matrices.matrix(stiffness.plain_entries())
        if blocks.coupling.hypersingular:
            ratios = stiffness.diagonal / matrices.diagonal(laplacian)
            coefficient = unknowns.average(ratios)
            second = self._away_from_boundary(plain, coefficient, invert)
        else:
            second = self._with_facet_means(plain, invert)
        self._inverses.append(second)

    def __call__(self, on_nodes: Floats, on_rows: Floats) -> tuple[Floats, Floats]:
        """Collective."""
        blocks = self._blocks
        exterior = blocks.exterior
        if blocks.coupling.direct:
            phi = exterior.precondition(on_rows)
            load = blocks.spread(blocks.loads(phi))
            right_side = on_nodes + self._unknowns.restrict(load)
            x = self._invert(right_side)
        else:
            x = self._invert(on_nodes)
            nodal = self._unknowns.expand(x)
            phi = exterior.precondition(on_rows + blocks.moments(nodal[blocks.in_piece]))
        return x, phi

    def _invert(self, residual: Floats) -> Floats:
        x = self._inverses[0](residual)
        for inverse in self._inverses[1:]:
            x += inverse(residual)
        return x

    def _boundary_unknowns(self) -> Ints:
        blocks = self._blocks
        everywhere = np.ones(len(blocks.in_piece), bool)
        on_boundary = blocks.spread(everywhere)
        return np.flatnonzero(self._unknowns.touching(on_boundary))

    def _numbers(self, own: Ints) -> Ints:
        """The numbers among all ranks' unknowns."""
        numbers = self._unknowns.first + own
        return numbers.astype(PETSc.IntType)

    def _away_from_boundary(
        self, plain: PETSc.Mat, coefficient: Floats, invert: Callable[..., Inverse]
    ) -> Inverse:
        """w A^-1 w on the inner nodes, where w = (1 + a)^(-1/2) fades it out as a grows."""
        held = self._boundary_unknowns()
        weights = 1 / np.sqrt(1 + coefficient)
        weights[held] = 0
        inner = self._unknowns.project(plain)
        inner.zeroRowsColumns(self._numbers(held))
        inverse = invert(inner)
        return lambda residual: weights * inverse(weights * residual)

    def _with_facet_means(self, plain: PETSc.Mat, invert: Callable[..., Inverse]) -> Inverse:
        """The inverse of X = A + 2 M^T (h |E|)^-1 M, with exact solves on the boundary around multigrid."""
        _, nodes = plain.getSize()
        penalty = self._facet_means(nodes)
        plain.axpy(1.0, penalty, PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
        matrix = self._unknowns.project(plain)
        inverse = invert(matrix)
        if invert is factorisation:
            return inverse
        held = self._boundary_unknowns()
        product = product_with(matrix)
        numbers = self._numbers(held)
        indices = PETSc.IS().createGeneral(numbers, self._blocks.comm)
        block = matrix.createSubMatrix(indices, indices)
        on_boundary = factorisation(block, "boundary_", small=block.getSize()[0] <= SMALL_BLOCK)

        def apply(residual: Floats) -> Floats:
            x = np.zeros(len(residual))
            x[held] = on_boundary(residual[held])
            x += inverse(residual - product(x))
            remaining = residual - product(x)
            x[held] += on_boundary(remaining[held])
            return x

        return apply

    def _facet_means(self, nodes: int) -> PETSc.Mat:
        """2 M^T (h |E|)^-1 M, on all the `nodes`."""
        blocks = self._blocks
        boundary = blocks.boundary
        of_facets = 2 / (boundary.sizes * boundary.areas)
        of_modes = of_facets.repeat(boundary.modes)
        weights = scipy.sparse.diags(of_modes)
        product = blocks.mass_columns @ weights @ boundary.mass
        means = product.tocoo()
        places = blocks.in_piece[means.row], boundary.nodes[means.col]
        shape = blocks.owned_nodes, nodes
        rows = scipy.sparse.coo_matrix((means.data, places), shape)
        return from_rows(blocks.comm, rows, blocks.owned_nodes)
