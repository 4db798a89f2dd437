"""One rank's slice of a mesh, with a layer of ghost cells."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.jit import kernel
from ..elements.lagrange import Lagrange, lagrange_with
from ..elements.quadrature import Rule
from .measure import Measure
from .revolution import Revolution


@dataclass(frozen=True)
class Piece:
    """Owned cells and nodes come first and ghosts after, each in the order of the whole mesh.

    The ghost cells complete the patch of every owned node, and lie across every owned facet.
    An interior facet is owned by the lower of its two cells.
    """

    points: Floats  # (nodes, d)
    cells: Ints  # (cells, nodes of the element), the vertices first
    labels: Ints  # (cells,)
    neighbours: Ints  # (owned cells, d + 1), negative on the boundary and towards lower ranks
    owned_nodes: int
    first_node: int  # the number in the whole mesh of local node 0
    first_cell: int
    ghost_nodes: Ints  # their numbers in the whole mesh
    cut_sides: Ints  # the flat positions in `neighbours` of the sides towards other ranks
    across_cuts: Ints  # the cells there, as the whole mesh numbers them
    revolution: Revolution = Revolution.NONE

    @property
    def owned_cells(self) -> int:
        return len(self.neighbours)

    @property
    def dimension(self) -> int:
        return int(self.points.shape[1])

    @property
    def element(self) -> Lagrange:
        return lagrange_with(self.dimension, self.cells.shape[1])

    @property
    def axes(self) -> tuple[int, ...]:
        """Kernels take this tuple, as its length is known when they are compiled."""
        return tuple(range(self.dimension))

    def _vertices(self, cells: Ints | slice) -> Ints:
        return self.cells[cells, : self.dimension + 1]

    def corners(self, cells: Ints | slice) -> Floats:
        """The coordinates (k, d + 1, d) of some cells' vertices."""
        return self.points.take(self._vertices(cells), axis=0)

    def measure(self, cells: Ints | slice, rule: Rule) -> Measure:
        """The rule in some of the cells, in their curved shape."""
        nodes = self.points[self.cells[cells]]
        return Measure(self.element, nodes, rule, self.revolution)

    def places_of(self, vertices: Ints, cells: Ints) -> Ints:
        """Where each row of `vertices` (k, j) stands among those of its cell (k,)."""
        return places_among(vertices, self._vertices(cells))

    def places_of_whole(self, vertices: Ints, cells: Ints) -> Ints:
        """Likewise, for vertices that are numbered as in the whole mesh."""
        candidates = self.whole_numbers(self._vertices(cells))
        return places_among(vertices, candidates)

    def whole_numbers(self, nodes: Ints) -> Ints:
        """The numbers in the whole mesh of nodes that are numbered as here."""
        numbers = self.first_node + nodes
        ghosts = nodes >= self.owned_nodes
        among_ghosts = nodes[ghosts] - self.owned_nodes
        numbers[ghosts] = self.ghost_nodes[among_ghosts]
        return numbers

    def own_cells(self, cells: Ints) -> tuple[Ints, Ints]:
        """Which of these cells of the whole mesh are owned, and their numbers here."""
        return _within(cells, self.first_cell, self.owned_cells)

    def own_nodes(self, nodes: Ints) -> tuple[Ints, Ints]:
        """Which of these nodes of the whole mesh are owned, and their numbers here."""
        return _within(nodes, self.first_node, self.owned_nodes)


def places_among(vertices: Ints, candidates: Ints) -> Ints:
    """Where each entry of `vertices` (k, j) stands in its row of `candidates` (k, n)."""
    matches = vertices[:, :, None] == candidates[:, None]
    return matches.argmax(axis=2)


def _within(numbers: Ints, first: int, count: int) -> tuple[Ints, Ints]:
    stop = first + count
    which = np.flatnonzero((numbers >= first) & (numbers < stop))
    return which, numbers[which] - first


def outside(numbers: Ints, first: int, stop: int) -> Ints:
    """The flat positions of the entries that are neither in [first, stop) nor negative."""
    found = np.empty(numbers.size, np.int64)
    count = _find_outside(numbers.reshape(-1), first, stop, found)
    return found[:count].copy()


@kernel
def _find_outside(numbers: Ints, first: int, stop: int, found: Ints) -> int:
    """Writes the positions into `found`, and returns their count."""
    count = 0
    for position in range(len(numbers)):
        if 0 <= numbers[position] < first or numbers[position] >= stop:
            found[count] = position
            count += 1
    return count
