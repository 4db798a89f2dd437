"""The preconditioner for thin gaps and many bodies.

It is block triangular. Where A is small it needs the coupling's true off-diagonal block, which costs
a product with the operators; elsewhere the mass matrix will do. The facets' block is a sparse
factor of the inverse of V. The nodes' block stands for A + S, where S is what the exterior adds
on the boundary: A is joined to a network of conductances in the air, and the sum is inverted.
"""

import numpy as np
import scipy.sparse

from ..base.arrays import Floats
from ..bem.preconditioner import air_network
from ..parallel import stopping
from ..parallel.runtime import PETSc
from ..spaces.exterior import Exterior
from ..spaces.probing import own_share
from .blocks import BoundaryBlocks, Stiffness
from .inverses import FACTORISABLE, Cholesky, balanced_factorisation, multigrid
from .layout import Layout
from .matrices import NodalMatrices, from_rows
from .preconditioner import SMALL, STRONG_ANISOTROPY
from .unknowns import Unknowns

CYCLES = 3  # of multigrid, where they cost less than the steps that they save:
CHEAP_INTERIOR = 10  # up to so many unknowns for each of the flux's


class Network:
    """What does not depend on the materials. All methods are collective.

    `matrix` holds the air's conductances, between the unknowns of U and the network's own nodes.
    `cholesky` carries the factors of its sum with A from one tangent to the next.
    `of_facets` is the approximate inverse of V.
    """

    def __init__(self, blocks: BoundaryBlocks, unknowns: Unknowns) -> None:
        comm = blocks.comm
        boundary = blocks.boundary
        inverse = self.of_facets = blocks.exterior.factored_inverse
        stopping.poll(comm)

        coupling = blocks.coupling
        air = air_network(boundary, moments_only=not coupling.hypersingular)
        links, terminals = air.links.shape
        own_links = air.links[own_share(comm, links)]
        air_nodes = terminals - len(boundary.points)
        own_nodes = own_share(comm, air_nodes)
        layout = Layout(blocks, unknowns, own_nodes, air_nodes)
        self.layout = layout

        def drops(jumps: scipy.sparse.csr_matrix) -> PETSc.Mat:
            across_gaps = inverse.factor_times(jumps)
            across_gaps.resize(across_gaps.shape[0], terminals)
            rows = scipy.sparse.vstack([own_links, across_gaps])
            return from_rows(comm, rows @ layout.outer, layout.size)

        of_trace = drops(air.jumps)
        trials = tests = of_trace
        # Where a coupling has M without K, it sees only the moments of the trial or the test function.
        if not coupling.direct:
            trials = drops(air.jumps_of_moments)
        if not coupling.adjoint:
            tests = drops(air.jumps_of_moments)
        self.matrix = tests.transposeMatMult(trials)
        self.cholesky = Cholesky()

    def serve(self, exterior: Exterior) -> None:
        """Go on as the network of a like system, whose ranks share out the same facets in another way."""
        self.of_facets = self.of_facets.linked_by(exterior.link_to)


class NetworkPreconditioner:
    def __init__(
        self,
        blocks: BoundaryBlocks,
        matrices: NodalMatrices,
        stiffness: Stiffness,
        unknowns: Unknowns,
        network: Network,
    ) -> None:
        """Collective."""
        self._blocks = blocks
        self._unknowns = unknowns
        self._network = network
        volume = matrices.matrix(stiffness.plain_entries())
        matrix = network.layout.embedded(volume)
        matrix.axpy(1.0, network.matrix)
        # Where A is small the gaps' rows dominate, and multigrid cannot smooth them.
        self._small = stiffness.smallest < SMALL
        hard = self._small or stiffness.anisotropy > STRONG_ANISOTROPY
        affordable = unknowns.total <= FACTORISABLE[blocks.boundary.dimension]
        if hard and affordable:
            is_definite = blocks.coupling.hypersingular and stiffness.is_symmetric()
            has_factors = is_definite and network.cholesky.follow(matrix)
            self._inverse = network.cholesky if has_factors else balanced_factorisation(matrix, "factor_")
        else:
            fluxes = len(blocks.boundary.facets) * blocks.boundary.modes
            cheap = unknowns.total <= CHEAP_INTERIOR * fluxes
            self._inverse = multigrid(matrix, careful=True, cycles=CYCLES if cheap else 1)

    def __call__(self, on_nodes: Floats, on_rows: Floats) -> tuple[Floats, Floats]:
        """Collective."""
        blocks = self._blocks
        count = self._unknowns.count
        phi = self._network.of_facets(on_rows)
        terms = blocks.flux_terms(phi) if self._small else blocks.rough_flux_terms(phi)
        reaction = blocks.spread(terms)
        right_side = np.zeros(self._network.layout.size)
        by_unknown = self._unknowns.restrict(reaction)
        right_side[:count] = on_nodes - by_unknown
        x = self._inverse(right_side)
        return x[:count], phi
