"""The block-triangular preconditioner of the coupled system.

Its only off-diagonal block is the sparse mass matrix M. The facets' block is `Exterior.precondition`.
The nodes' block stands for A + S, where S is what the exterior adds on the boundary:

- With A not small, A dominates S but for the constants: multigrid on A + G.
- With A small, S is like the Laplacian's A_1 on the harmonic extensions: multigrid on A + A_1 / 3 + G,
  plus a second inverse for the functions that S barely sees. Those vanish on the boundary if the
  coupling has W, and have zero means on the facets if not.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse

from ..base.arrays import Floats
from ..parallel.runtime import PETSc
from .blocks import BoundaryBlocks, Stiffness
from .inverses import Inverse, factorisation, multigrid
from .matrices import NodalMatrices, from_rows, product_with
from .unknowns import Unknowns

SMALL = 0.5  # coefficients below this need the second inverse
EXTERIOR = 1 / 3  # S over A_1 is 1 on a flat boundary, and less where the outside is a narrow wedge
STRONG_ANISOTROPY = 30  # beyond this ratio of eigenvalues multigrid stalls, and a factorisation pays
FACTORISABLE = {2: 2_000_000, 3: 50_000}  # unknowns, by dimension


class BlockPreconditioner:
    def __init__(
        self,
        blocks: BoundaryBlocks,
        matrices: NodalMatrices,
        stiffness: Stiffness,
        unknowns: Unknowns,
        linear: bool,
    ) -> None:
        """Collective. A nonlinear law's tangent changes too often to be factorised."""
        self._blocks, self._unknowns = blocks, unknowns
        affordable = linear and unknowns.total <= FACTORISABLE[blocks.boundary.dimension]
        invert = factorisation if affordable and stiffness.anisotropy > STRONG_ANISOTROPY else multigrid
        if stiffness.smallest >= SMALL:
            self._inverses = [invert(unknowns.project(stiffness.anchored))]
            return
        laplacian = matrices.laplacian()
        with_exterior = matrices.matrix(stiffness.entries + EXTERIOR * laplacian)
        self._inverses = [multigrid(unknowns.project(with_exterior))]
        plain = matrices.matrix(stiffness.plain_entries())
        if blocks.coupling.hypersingular:
            coefficient = unknowns.average(stiffness.diagonal / matrices.diagonal(laplacian))
            self._inverses.append(self._away_from_boundary(plain, coefficient, invert))
        else:
            self._inverses.append(self._with_facet_means(plain, invert))

    def __call__(self, on_nodes: Floats, on_rows: Floats) -> tuple[Floats, Floats]:
        """Collective."""
        blocks, unknowns = self._blocks, self._unknowns
        if blocks.coupling.direct:
            phi = blocks.exterior.precondition(on_rows)
            x = self._invert(on_nodes + unknowns.restrict(blocks.spread(blocks.mass_columns @ phi)))
        else:
            x = self._invert(on_nodes)
            trace, _ = blocks.share(unknowns.expand(x), on_rows)
            phi = blocks.exterior.precondition(on_rows + blocks.mass_rows @ trace)
        return x, phi[blocks.exterior.flux_rows]

    def _invert(self, residual: Floats) -> Floats:
        x = self._inverses[0](residual)
        for inverse in self._inverses[1:]:
            x += inverse(residual)
        return x

    def _boundary_unknowns(self) -> Floats:
        blocks = self._blocks
        return np.flatnonzero(self._unknowns.touching(blocks.spread(np.ones(len(blocks.in_piece), bool))))

    def _away_from_boundary(
        self, plain: PETSc.Mat, coefficient: Floats, invert: Callable[..., Inverse]
    ) -> Inverse:
        """w A^-1 w on the inner nodes, where w = (1 + a)^(-1/2) fades it out as a grows."""
        held = self._boundary_unknowns()
        weights = 1 / np.sqrt(1 + coefficient)
        weights[held] = 0
        inner = self._unknowns.project(plain)
        inner.zeroRowsColumns((self._unknowns.first + held).astype(PETSc.IntType))
        inverse = invert(inner)
        return lambda residual: weights * inverse(weights * residual)

    def _with_facet_means(self, plain: PETSc.Mat, invert: Callable[..., Inverse]) -> Inverse:
        """The inverse of X = A + 2 M^T (h |E|)^-1 M, with exact solves on the boundary around multigrid."""
        blocks, boundary = self._blocks, self._blocks.boundary
        weights = scipy.sparse.diags(np.repeat(2 / (boundary.sizes * boundary.measures), boundary.modes))
        means = (blocks.mass_columns @ weights @ boundary.mass).tocoo()
        places = blocks.in_piece[means.row], boundary.nodes[means.col]
        rows = scipy.sparse.coo_matrix((means.data, places), (blocks.owned_nodes, plain.getSize()[1]))
        plain.axpy(
            1.0, from_rows(blocks.comm, rows, blocks.owned_nodes), PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN
        )
        matrix = self._unknowns.project(plain)
        inverse = invert(matrix)
        if invert is factorisation:
            return inverse
        held, product = self._boundary_unknowns(), product_with(matrix)
        indices = PETSc.IS().createGeneral((self._unknowns.first + held).astype(PETSc.IntType), blocks.comm)
        on_boundary = factorisation(matrix.createSubMatrix(indices, indices), "boundary_", small=True)

        def apply(residual: Floats) -> Floats:
            x = np.zeros(len(residual))
            x[held] = on_boundary(residual[held])
            x += inverse(residual - product(x))
            x[held] += on_boundary((residual - product(x))[held])
            return x

        return apply
