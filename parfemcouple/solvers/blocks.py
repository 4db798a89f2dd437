"""The pieces of the coupled matrix on one mesh, in this rank's rows."""

import math

import numpy as np

from ..base.arrays import Floats
from ..fem.interior import Interior
from ..fem.stiffness import Tensors
from ..parallel.exchange import add_up
from ..parallel.failure import agreed
from ..parallel.runtime import MPI
from ..spaces.exterior import Exterior
from ..spaces.space import Space
from .couplings import Coupling
from .matrices import NodalMatrices, product_with


class BoundaryBlocks:
    """The boundary terms of a coupling, between the owned nodes and the owned rows of facets."""

    def __init__(self, space: Space, exterior: Exterior, coupling: Coupling) -> None:
        self.comm = space.comm
        self.boundary = space.boundary
        self.exterior = exterior
        self.coupling = coupling
        self.owned_nodes = space.piece.owned_nodes
        # The owned boundary nodes, as the boundary and as the piece number them.
        self.on_boundary, self.in_piece = space.piece.own_nodes(self.boundary.nodes)
        self.mass_rows = self.boundary.mass[exterior.flux_rows]
        self.mass_columns = self.boundary.mass[:, self.on_boundary].T.tocsr()

    def share(self, nodal: Floats, on_rows: Floats) -> tuple[Floats, Floats]:
        """The trace and the facet values on the whole boundary, in one message. Collective."""
        count = len(self.boundary.nodes)
        both = np.zeros(count + self.boundary.mass.shape[0])
        both[self.on_boundary] = nodal[self.in_piece]
        both[count + self.exterior.flux_rows] = on_rows
        add_up(self.comm, both)
        return both[:count], both[count:]

    def apply(self, g: Floats, phi: Floats) -> tuple[Floats, Floats]:
        """The terms of the first equation at the nodes `in_piece`, and of the second. Collective."""
        coupling = self.coupling
        on_rows, on_nodes = self.exterior.apply(phi, coupling.double_density(g), coupling.adjoint != 0)
        first = coupling.node_mass * (self.mass_columns @ phi) + coupling.adjoint * on_nodes[self.on_boundary]
        return first, coupling.facet_mass * (self.mass_rows @ g) + on_rows

    def spread(self, values: Floats) -> Floats:
        """Values at the nodes `in_piece`, with zeros at the other owned nodes."""
        nodal = np.zeros(self.owned_nodes, values.dtype)
        nodal[self.in_piece] = values
        return nodal

    def anchor(self) -> Floats:
        """A lumped boundary mass G that gives each body's constant the energy of its exterior field."""
        bodies = self.boundary.bodies
        measures = np.bincount(bodies, self.boundary.measures)[bodies]
        densities = 2 / measures if self.boundary.dimension == 2 else np.sqrt(4 * math.pi / measures)
        return self.boundary.lumped(densities)[self.on_boundary]


class Stiffness:
    """The tangent of a(U) for one state. Collective.

    `anchored` is A + G. It is definite, as multigrid needs, so A itself is not stored twice.
    """

    def __init__(
        self, matrices: NodalMatrices, blocks: BoundaryBlocks, interior: Interior, gradients: Floats | None
    ) -> None:
        with agreed(blocks.comm):
            self.tensors: Tensors = interior.tangent(gradients)
            extremes = interior.eigenvalues(self.tensors)
        ratio = (extremes[:, 1] / extremes[:, 0]).max(initial=1)
        self.smallest = blocks.comm.allreduce(extremes[:, 0].min(initial=math.inf), MPI.MIN)
        self.anisotropy = blocks.comm.allreduce(ratio, MPI.MAX)
        self.entries = matrices.stiffness(self.tensors)
        self.diagonal = matrices.diagonal(self.entries)
        self._nodes, self._anchor = blocks.in_piece, blocks.anchor()
        self._anchor_positions = matrices.pattern.diagonal[self._nodes]
        self.entries[self._anchor_positions] += self._anchor
        self.anchored = matrices.matrix(self.entries)
        self._product = product_with(self.anchored)

    def plain_entries(self) -> Floats:
        """Those of A."""
        entries = self.entries.copy()
        entries[self._anchor_positions] = self.diagonal[self._nodes]
        return entries

    def __call__(self, nodal: Floats) -> Floats:
        product = self._product(nodal)
        product[self._nodes] -= self._anchor * nodal[self._nodes]
        return product
