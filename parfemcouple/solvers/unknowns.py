"""The one map from the unknowns to the nodes: U = C x + fixed values."""

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..mesh.surface import Boundary
from ..parallel.exchange import add_up, starts_of
from ..parallel.runtime import PETSc
from ..spaces.constraints import Constrained, Floating
from ..spaces.space import Space
from .matrices import from_rows, on_arrays, picking, product_with


def floating_groups(constrained: Constrained, boundary: Boundary) -> Ints:
    """For each constraint the number of its shared unknown, or -1 if it has none.

    In 2D the value at infinity is free, unless u vanishes on a plane. The fixed constraints then share
    the last unknown, which is minus that value, so that the system itself can keep
    u_ext = a log|x| + O(1 / |x|).
    """
    values = [each.value for each in constrained.constraints]
    floating = np.array([isinstance(value, Floating) for value in values], bool)
    of_fixed = floating.sum() if boundary.is_logarithmic else -1
    numbers = np.cumsum(floating) - 1
    return np.where(floating, numbers, of_fixed)


class Unknowns:
    """A rank has one unknown for each of its free nodes; the shared ones follow on the last rank.

    Arrays hold a rank's own entries, and all methods are collective.
    """

    def __init__(self, space: Space, constrained: Constrained) -> None:
        comm = space.comm
        nodes = space.piece.owned_nodes
        self._comm = comm
        self.groups = floating_groups(constrained, space.boundary)
        last_group = self.groups.max(initial=-1)
        self.shared = int(last_group) + 1
        last_rank = comm.rank == comm.size - 1
        self._own_shared = self.shared if last_rank else 0
        self._free: Ints | range = range(nodes)
        if constrained.constraints:
            self._free = np.flatnonzero(constrained.owners < 0)
        self.count = len(self._free) + self._own_shared
        starts = starts_of(comm, self.count)
        self.first = int(starts[comm.rank])
        self.total = int(starts[-1])
        self.map: PETSc.Mat | None = None
        if constrained.constraints:
            self.map = self._map_for(constrained.owners)
            self._expand = product_with(self.map)
            of_unknowns, of_nodes = self.map.createVecs()
            self._restrict = on_arrays(self.map.multTranspose, of_nodes, of_unknowns)

    def _map_for(self, owners: Ints) -> PETSc.Mat:
        """C, given the constraint of each owned node."""
        groups = self.groups[owners]
        first_shared = self.total - self.shared
        columns = np.where(groups >= 0, first_shared + groups, -1)
        free = len(self._free)
        columns[self._free] = self.first + np.arange(free)
        width = max(self.total, 1)
        rows = picking(columns, width)
        return from_rows(self._comm, rows, self.count)

    def expand(self, x: Floats) -> Floats:
        """C x"""
        if self.map is None:
            return x
        return self._expand(x)

    def restrict(self, nodal: Floats) -> Floats:
        """C^T nodal"""
        if self.map is None:
            return nodal
        return self._restrict(nodal)

    def average(self, nodal: Floats) -> Floats:
        """The mean over each unknown's nodes."""
        if self.map is None:
            return nodal
        ones = np.ones(len(nodal))
        counts = self.restrict(ones)
        return self.restrict(nodal) / counts

    def touching(self, nodes: Mask) -> Mask:
        """The unknowns that move any of these nodes."""
        return self.restrict(nodes.astype(float)) > 0

    def project(self, matrix: PETSc.Mat) -> PETSc.Mat:
        """C^T matrix C"""
        if self.map is None:
            return matrix
        return matrix.ptap(self.map)

    def place_shared(self, values: Floats) -> Floats:
        """A vector with these values for the shared unknowns, and zeros."""
        of_free = np.zeros(len(self._free))
        of_shared = values[: self._own_shared]
        return np.concatenate([of_free, of_shared])

    def read_shared(self, x: Floats) -> Floats:
        """The shared unknowns, on all ranks."""
        values = np.zeros(self.shared)
        free = len(self._free)
        values[: self._own_shared] = x[free:]
        return add_up(self._comm, values)
