"""The pieces of the coupled matrix on one mesh, in this rank's rows."""

import math
from functools import cached_property

import numpy as np
import scipy.sparse

from ..base.arrays import Floats
from ..bem.sharing import Link
from ..fem.interior import Interior
from ..fem.stiffness import Tensors
from ..parallel.exchange import add_up, starts_of
from ..parallel.failure import agreed
from ..parallel.runtime import MPI
from ..spaces.exterior import Exterior
from ..spaces.space import Space
from .couplings import Coupling
from .matrices import NodalMatrices

ASYMMETRY = 1e-12  # of a material's tensor; up to this share it is rounding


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
        self._mass_rows = exterior.mass_rows()
        self._mass_columns = self._mass_rows.T
        starts = starts_of(self.comm, self.owned_nodes)
        owners = np.searchsorted(starts, self.boundary.nodes[exterior.nodes], "right") - 1
        self._nodes = Link(exterior.team, self.on_boundary, exterior.nodes, owners)

    @cached_property
    def mass_columns(self) -> scipy.sparse.csr_matrix:
        """M^T, between the nodes `in_piece` and all fluxes."""
        return self.boundary.mass[:, self.on_boundary].T.tocsr()

    def share(self, nodal: Floats, on_rows: Floats) -> tuple[Floats, Floats]:
        """The trace and the facet values on the whole boundary, in one message. Collective."""
        count = len(self.boundary.nodes)
        fluxes = len(self.boundary.facets) * self.boundary.modes
        both = np.zeros(count + fluxes)
        both[self.on_boundary] = nodal[self.in_piece]
        both[count + self.exterior.flux_rows] = on_rows
        add_up(self.comm, both)
        return both[:count], both[count:]

    def apply(self, g: Floats, phi: Floats) -> tuple[Floats, Floats]:
        """The terms of the first equation and of the second. Collective.

        Here and below, a trace and the first equation are at the nodes `in_piece`, and a flux and
        the second equation on the exterior's `flux_rows`.
        """
        coupling = self.coupling
        near = self._nodes.fetch(g)
        double = coupling.double_density(near)
        on_rows, on_nodes = self.exterior.products(phi, double, coupling.adjoint != 0)
        first = coupling.node_mass * (self._mass_columns @ phi) + coupling.adjoint * on_nodes
        second = coupling.facet_mass * (self._mass_rows @ near) + on_rows
        return self._nodes.send_back(first), second

    def moments(self, g: Floats) -> Floats:
        """M g. Collective."""
        return self._mass_rows @ self._nodes.fetch(g)

    def loads(self, phi: Floats) -> Floats:
        """M^T phi. Collective."""
        return self._nodes.send_back(self._mass_columns @ phi)

    def flux_terms(self, phi: Floats) -> Floats:
        """The terms of the first equation for g = 0. Collective."""
        coupling = self.coupling
        terms = coupling.node_mass * (self._mass_columns @ phi)
        if coupling.adjoint:
            _, on_nodes = self.exterior.products(phi, None, True)
            terms += coupling.adjoint * on_nodes
        return self._nodes.send_back(terms)

    def rough_flux_terms(self, phi: Floats) -> Floats:
        """The same with K^T taken for -M^T / 2, as it is on constants. Collective."""
        coupling = self.coupling
        return (coupling.node_mass - coupling.adjoint / 2) * self.loads(phi)

    def spread(self, values: Floats) -> Floats:
        """Values at the nodes `in_piece`, with zeros at the other owned nodes."""
        nodal = np.zeros(self.owned_nodes, values.dtype)
        nodal[self.in_piece] = values
        return nodal

    def anchor(self) -> Floats:
        """A lumped boundary mass G that gives each body's constant the energy of its exterior field."""
        bodies = self.boundary.bodies
        of_bodies = np.bincount(bodies, self.boundary.areas)
        measures = of_bodies[bodies]
        plane = self.boundary.dimension == 2 and not self.boundary.revolution
        densities = 2 / measures if plane else np.sqrt(4 * math.pi / measures)
        return self.boundary.lumped(densities)[self.on_boundary]


class Stiffness:
    """The tangent of a(U) for one state. Collective.

    `entries` are those of A + G. That is definite, as multigrid needs, so A itself is not stored
    twice. `smallest` is the least eigenvalue of any material, `contrast` the largest factor
    between one and the air's, and `anisotropy` the largest ratio of two in one cell.
    """

    def __init__(
        self,
        matrices: NodalMatrices,
        blocks: BoundaryBlocks,
        interior: Interior,
        gradients: Floats | None,
        foreseen: Floats | None,
    ) -> None:
        comm = self._comm = blocks.comm
        with agreed(comm):
            self.tensors: Tensors = interior.tangent(gradients, foreseen)
            lowest, highest = interior.eigenvalues(self.tensors).T
        own_smallest = lowest.min(initial=math.inf)
        self.smallest = comm.allreduce(own_smallest, MPI.MIN)
        own_largest = highest.max(initial=1)
        largest = comm.allreduce(own_largest, MPI.MAX)
        self.contrast = max(largest, 1 / self.smallest)
        ratios = highest / lowest
        own_anisotropy = ratios.max(initial=1)
        self.anisotropy = comm.allreduce(own_anisotropy, MPI.MAX)

        self._matrices = matrices
        self.entries = matrices.stiffness(self.tensors)
        self.diagonal = matrices.diagonal(self.entries)
        on_boundary = matrices.pattern.diagonal[blocks.in_piece]
        self.entries[on_boundary] += blocks.anchor()
        self._row_sums = None  # a constant u has no field, but for one that circles an axis
        if interior.piece.revolution.is_azimuthal:
            of_ones = interior.gradients(np.ones(len(interior.piece.points)))
            self._row_sums = interior.weak_flux(self.tensors.times(of_ones))

    def is_symmetric(self) -> bool:
        """Whether the materials' tensors are. Collective."""
        table = self.tensors.table
        skew = np.abs(table - table.swapaxes(1, 2)).max(initial=0)
        has_skew = skew > ASYMMETRY * np.abs(table).max(initial=0)
        return not self._comm.allreduce(int(has_skew))

    def plain_entries(self) -> Floats:
        """Those of A."""
        entries = self.entries.copy()
        entries[self._matrices.pattern.diagonal] = self.diagonal
        return entries

    def __call__(self, nodal: Floats) -> Floats:
        """A times the values at the owned nodes."""
        product = self._matrices.product_of_differences(self.entries, nodal)
        if self._row_sums is not None:
            product += self._row_sums * nodal
        return product
