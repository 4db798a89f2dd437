"""The numbering of a matrix that joins the unknowns of U to further ones outside."""

import numpy as np

from ..base.arrays import Ints
from ..parallel.exchange import add_up, gather, starts_of
from ..parallel.runtime import PETSc
from .blocks import BoundaryBlocks
from .matrices import from_rows, picking
from .unknowns import Unknowns


class Layout:
    """A vector holds each rank's unknowns of U, and then its share of the further ones. Collective.

    `size` is this rank's number of entries. `outer` maps the whole vector to the values at the
    boundary nodes, followed by all further unknowns.
    """

    def __init__(self, blocks: BoundaryBlocks, unknowns: Unknowns, own: Ints, further: int) -> None:
        """`own` lists this rank's share of the `further` unknowns."""
        comm = blocks.comm
        self._unknowns = unknowns
        self.size = unknowns.count + len(own)
        starts = starts_of(comm, self.size)
        width = starts[-1]
        first = starts[comm.rank]
        positions = first + np.arange(self.size)
        of_unknowns = positions[: unknowns.count]
        of_own = positions[unknowns.count :]
        inner = picking(of_unknowns, width)
        self._inner = from_rows(comm, inner, self.size)

        of_further = np.zeros(further, int)
        of_further[own] = of_own
        add_up(comm, of_further)

        # Counted from one, as fixed nodes get zero.
        at_nodes = unknowns.expand(of_unknowns + 1.0)
        on_boundary = at_nodes[blocks.in_piece].astype(int) - 1
        of_trace = gather(comm, on_boundary, root_only=False)
        of_outer = np.concatenate([of_trace, of_further])
        self.outer = picking(of_outer, width)

    def embedded(self, nodal: PETSc.Mat) -> PETSc.Mat:
        """A matrix on the nodes, as a new one in this numbering."""
        projected = self._unknowns.project(nodal)
        return projected.ptap(self._inner)
