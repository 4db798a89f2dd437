"""The coupled system on one mesh, apart from any right-hand side."""

from collections.abc import Callable
from functools import cached_property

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
from .direct import DirectInverse
from .matrices import NodalMatrices
from .preconditioner import BlockPreconditioner
from .settings import Method
from .unknowns import Unknowns

_SELF_ENERGY = 0.25  # V's diagonal is near this times h |E|


class System:
    """A vector holds this rank's unknowns of U, then Phi on its rows. All methods are collective.

    Equations are divided by the root of the diagonal, so that the residual's norm weighs them
    alike whatever the grading, the materials and the unit of length.
    """

    def __init__(
        self, space: Space, exterior: Exterior, interior: Interior, constrained: Constrained, method: Method
    ) -> None:
        self.comm = space.comm
        self.halo = space.halo
        self.interior = interior
        self._method = method
        self.blocks = BoundaryBlocks(space, exterior, COUPLINGS[method.coupling])
        self.unknowns = Unknowns(space, constrained)
        self._matrices = NodalMatrices(space.comm, interior)
        self.linearise(None)
        boundary = space.boundary
        of_exterior = boundary.lumped(space.order / boundary.sizes)[self.blocks.on_boundary]
        of_nodes = self.unknowns.restrict(self.stiffness.diagonal + self.blocks.spread(of_exterior))
        of_facets = _SELF_ENERGY * (boundary.sizes * boundary.measures)[exterior.rows] / space.order
        self.scale = 1 / np.sqrt(np.concatenate([of_nodes, of_facets.repeat(boundary.modes)]))
        self._stabilisers = self._sums_of_rows() if method.stabilize else None

    def linearise(self, gradients: Floats | None) -> None:
        """Take the tangent at a state, by default at zero."""
        self.__dict__.pop("_inverse", None)
        self.stiffness = Stiffness(self._matrices, self.blocks, self.interior, gradients)
        stopping.poll(self.comm)

    def split(self, x: Floats) -> tuple[Floats, Floats]:
        return x[: self.unknowns.count], x[self.unknowns.count :]

    def equations(self, first: Floats, second: Floats) -> Floats:
        """The two equations' terms, by unknown and by row, as a vector: stabilised and scaled."""
        vector = np.concatenate([first, second])
        if self._stabilisers is not None:
            bodies = self.blocks.boundary.bodies[self.blocks.exterior.rows]
            of_constants = second[:: self.blocks.boundary.modes]
            sums = np.bincount(bodies, of_constants, len(self._stabilisers)).astype(float)
            vector += add_up(self.comm, sums) @ self._stabilisers
        vector *= self.scale
        return vector

    def multiply(self, x: Floats) -> Floats:
        """The product with the tangent of the equations."""
        stopping.poll(self.comm)
        unknowns, phi = self.split(x)
        nodal = self.unknowns.expand(unknowns)
        on_boundary, second = self.blocks.apply(*self.blocks.share(nodal, phi))
        first = self.stiffness(nodal)
        first[self.blocks.in_piece] += on_boundary
        return self.equations(self.unknowns.restrict(first), second)

    def precondition(self, residual: Floats) -> Floats:
        return np.concatenate(self._inverse(*self.split(residual / self.scale)))

    def norm(self, vector: Floats) -> float:
        return total(self.comm, vector @ vector) ** 0.5

    @cached_property
    def _inverse(self) -> Callable[[Floats, Floats], tuple[Floats, Floats]]:
        parts = self.blocks, self._matrices, self.stiffness, self.unknowns
        if self._method.solver == "direct":
            return DirectInverse(*parts)
        return BlockPreconditioner(*parts, self.interior.linear)

    def _sums_of_rows(self) -> Floats:
        """For each body, the sum s of the second equation's rows over <V 1, 1>.

        Adding s times the sum of that equation's residuals is the rank-one term s s^T, never
        formed. The divisor makes it independent of the unit of length.
        """
        blocks, coupling = self.blocks, self.blocks.coupling
        sums = []
        for body in range(blocks.boundary.bodies.max() + 1):
            ones = blocks.boundary.constant_flux(blocks.boundary.bodies == body)
            on_rows, on_nodes = blocks.exterior.apply(ones, None, coupling.direct)
            nodal = coupling.facet_mass * (blocks.mass_columns @ ones) - on_nodes[blocks.on_boundary]
            energy = total(self.comm, on_rows @ ones[blocks.exterior.flux_rows])
            sums.append(np.concatenate([self.unknowns.restrict(blocks.spread(nodal)), on_rows]) / energy)
        return np.array(sums)
