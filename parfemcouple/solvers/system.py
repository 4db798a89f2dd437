"""The coupled system on one mesh, apart from any right-hand side."""

import numpy as np

from ..base.arrays import Floats
from ..fem.interior import Interior
from ..parallel import stopping
from ..parallel.exchange import add_up, total
from ..spaces.constraints import Constrained
from ..spaces.exterior import Exterior
from ..spaces.space import Space
from .blocks import BoundaryBlocks, Stiffness
from .couplings import COUPLINGS
from .escalation import Inverses, Stage
from .matrices import NodalMatrices
from .settings import Method
from .unknowns import Unknowns

SELF_ENERGY = 0.25  # V's diagonal is near this times h |E|
NOTABLE_CONTRAST = 10  # materials closer than this to the air need no `emphasis`
HIGH_CONTRAST = 1e3  # from here on the digits that rounding takes from U can matter


class System:
    """A vector holds this rank's unknowns of U, then Phi on its rows. All methods are collective.

    Equations are multiplied by `scale`, one over the root of the diagonal, so that the residual's
    norm weighs them alike whatever the grading, the materials and the unit of length. Times
    `emphasis`, the residual is instead a flux where A is large and a value where A is small.
    """

    def __init__(
        self, space: Space, exterior: Exterior, interior: Interior, constrained: Constrained, method: Method
    ) -> None:
        self.comm = space.comm
        self.halo = space.halo
        self.interior = interior
        coupling = COUPLINGS[method.coupling]
        self.blocks = BoundaryBlocks(space, exterior, coupling)
        self.unknowns = Unknowns(space, constrained)
        self._order = space.order
        self.matrices = NodalMatrices(space.comm, interior, space.halo)
        stage = Stage.DIRECT if method.solver == "direct" else Stage.BLOCK
        self.inverses = Inverses(self.blocks, self.matrices, self.unknowns, interior.linear, stage)
        self.high_contrast = False
        self.linearise(None)
        self.scale = self._scale(self.stiffness.diagonal)
        self.emphasis = self._emphasis()
        self._stabilisers = self._sums_of_rows() if method.stabilize else None

    def linearise(
        self, gradients: Floats | None, stand_in: Interior | None = None, foreseen: Floats | None = None
    ) -> None:
        """Take the tangent at a state, by default at zero, of the own materials or of a `stand_in`."""
        self.inverses.discard()
        self.linearised = gradients is not None and stand_in is None
        self.stiffness = Stiffness(self.matrices, self.blocks, stand_in or self.interior, gradients, foreseen)
        self.high_contrast |= self.stiffness.contrast > HIGH_CONTRAST
        stopping.poll(self.comm)

    def split(self, x: Floats) -> tuple[Floats, Floats]:
        count = self.unknowns.count
        return x[:count], x[count:]

    def nodal(self, x: Floats) -> Floats:
        """U at the owned nodes, without the fixed values."""
        unknowns, _ = self.split(x)
        return self.unknowns.expand(unknowns)

    def gradients(self, nodal: Floats) -> Floats:
        with_ghosts = self.halo.extend(nodal)
        return self.interior.gradients(with_ghosts)

    def equations(self, first: Floats, second: Floats) -> Floats:
        """The two equations' terms, by unknown and by row, as a vector: stabilised and scaled."""
        vector = np.concatenate([first, second])
        if self._stabilisers is not None:
            boundary = self.blocks.boundary
            bodies = boundary.bodies[self.blocks.exterior.rows]
            of_constants = second[:: boundary.modes]
            count = len(self._stabilisers)
            sums = np.bincount(bodies, of_constants, count).astype(float)
            add_up(self.comm, sums)
            vector += sums @ self._stabilisers
        vector *= self.scale
        return vector

    def multiply(self, x: Floats) -> Floats:
        """The product with the tangent of the equations."""
        stopping.poll(self.comm)
        _, own_phi = self.split(x)
        nodal = self.nodal(x)
        on_boundary, second = self.blocks.apply(nodal[self.blocks.in_piece], own_phi)
        first = self.stiffness(nodal)
        first[self.blocks.in_piece] += on_boundary
        by_unknown = self.unknowns.restrict(first)
        return self.equations(by_unknown, second)

    def precondition(self, residual: Floats) -> Floats:
        inverse = self.inverses.of(self.stiffness)
        on_nodes, on_rows = self.split(residual / self.scale)
        return np.concatenate(inverse(on_nodes, on_rows))

    def energy(self, nodal: Floats) -> float:
        """<A grad U, grad U> with the tangent A, from U at the owned nodes."""
        return total(self.comm, nodal @ self.stiffness(nodal))

    def norm(self, vector: Floats) -> float:
        return total(self.comm, vector @ vector) ** 0.5

    def _scale(self, diagonal: Floats) -> Floats:
        """One over the root of the system's diagonal, given that of the stiffness matrix."""
        blocks = self.blocks
        boundary = blocks.boundary
        lumped = boundary.lumped(self._order / boundary.sizes)
        of_exterior = blocks.spread(lumped[blocks.on_boundary])
        of_nodes = self.unknowns.restrict(diagonal + of_exterior)
        energies = SELF_ENERGY * boundary.sizes * boundary.areas / self._order
        rows = blocks.exterior.rows
        of_rows = energies[rows].repeat(boundary.modes)
        whole = np.concatenate([of_nodes, of_rows])
        return 1 / np.sqrt(whole)

    def _emphasis(self) -> Floats | float:
        """The root of each equation's contrast to the air."""
        if self.stiffness.contrast < NOTABLE_CONTRAST:
            return 1.0
        laplacian = self.matrices.laplacian()
        of_air = self.matrices.diagonal(laplacian)
        ratios = self.scale / self._scale(of_air)
        return np.maximum(ratios, 1 / ratios)

    def _sums_of_rows(self) -> Floats:
        """For each body, the sum s of the second equation's rows over <V 1, 1>.

        Adding s times the sum of that equation's residuals is the rank-one term s s^T, never
        formed. The divisor makes it independent of the unit of length.
        """
        blocks = self.blocks
        boundary = blocks.boundary
        coupling = blocks.coupling
        sums = []
        bodies = boundary.bodies.max() + 1
        for body in range(bodies):
            ones = boundary.constant_flux(boundary.bodies == body)
            on_rows, adjoint = blocks.exterior.apply(ones, None, coupling.direct)
            masses = coupling.facet_mass * blocks.loads(ones[blocks.exterior.flux_rows])
            on_boundary = masses - adjoint[blocks.on_boundary]
            nodal = blocks.spread(on_boundary)
            own_ones = ones[blocks.exterior.flux_rows]
            energy = total(self.comm, on_rows @ own_ones)
            by_unknown = self.unknowns.restrict(nodal)
            row = np.concatenate([by_unknown, on_rows])
            sums.append(row / energy)
        return np.array(sums)
