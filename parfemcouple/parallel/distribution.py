"""Hands each rank its piece of rank 0's mesh.

Rank 0 only sends contiguous slices. The ranks then find their ghosts among themselves.
"""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Ints
from ..mesh.piece import Piece, outside
from ..mesh.triangulation import Triangulation
from .exchange import Halo, scatter
from .runtime import Comm

# The columns of a ghost cell's row. Its nodes follow them.
_NUMBER = 0
_LABEL = 1
_NODES = slice(2, None)


class _Numbering(NamedTuple):
    """Each rank's range of the cells or of the nodes, and this rank's mentions of other ranks' ones."""

    starts: Ints  # (ranks + 1,)
    first: int
    stop: int
    foreign: Ints  # flat positions in the array that mentions them

    @classmethod
    def of(cls, comm: Comm, starts: Ints, numbers: Ints) -> "_Numbering":
        first = int(starts[comm.rank])
        stop = int(starts[comm.rank + 1])
        return cls(starts, first, stop, outside(numbers, first, stop))

    def owners(self, numbers: Ints) -> Ints:
        """The ranks that own the foreign ones."""
        return np.searchsorted(self.starts, numbers.flat[self.foreign], side="right") - 1

    def localize(self, numbers: Ints, ghosts: Ints) -> None:
        """Renumber in place: owned ones from zero, and the foreign ones after them."""
        positions = np.searchsorted(ghosts, numbers.flat[self.foreign])
        if self.first:
            numbers -= self.first
        numbers.flat[self.foreign] = self.stop - self.first + positions


def distribute(comm: Comm, whole: Triangulation | None, cell_count: int) -> tuple[Piece, Halo]:
    """This rank's piece and its halo. The cells may list more nodes than their vertices. Collective."""
    cell_starts = np.arange(comm.size + 1) * cell_count // comm.size
    cells = scatter(comm, whole.cells if whole else None, cell_starts)
    neighbours = scatter(comm, whole.neighbours if whole else None, cell_starts)
    labels = scatter(comm, whole.labels if whole else None, cell_starts)
    # Nodes are numbered by first use, and belong to the rank that uses them first.
    node_stops = comm.allgather(int(cells.max(initial=-1)) + 1)
    node_starts = np.maximum.accumulate([0, *node_stops])
    of_nodes = _Numbering.of(comm, node_starts, cells)
    of_cells = _Numbering.of(comm, cell_starts, neighbours)

    ghosts = _trade_cells(comm, cells, neighbours, labels, of_nodes, of_cells)
    in_ghosts = cells.size + outside(ghosts[:, _NODES], of_nodes.first, of_nodes.stop)
    of_nodes = of_nodes._replace(foreign=np.concatenate([of_nodes.foreign, in_ghosts]))
    if comm.size > 1:  # a lone rank keeps the whole mesh's arrays as they are
        cells = np.concatenate([cells, ghosts[:, _NODES]])
        labels = np.concatenate([labels, ghosts[:, _LABEL]])
        neighbours = neighbours.copy() if whole else neighbours

    ghost_nodes = np.unique(cells.flat[of_nodes.foreign])
    of_nodes.localize(cells, ghost_nodes)
    across_cuts = neighbours.flat[of_cells.foreign]
    on_lower_ranks = of_cells.foreign[across_cuts < of_cells.first]
    of_cells.localize(neighbours, ghosts[:, _NUMBER])
    neighbours.flat[on_lower_ranks] = -1

    halo = Halo(comm, node_starts, ghost_nodes)
    owned_points = scatter(comm, whole.points if whole else None, node_starts)
    piece = Piece(
        points=halo.extend(owned_points),
        cells=cells,
        labels=labels,
        neighbours=neighbours,
        owned_nodes=len(owned_points),
        first_node=of_nodes.first,
        first_cell=of_cells.first,
        ghost_nodes=ghost_nodes,
        cut_sides=of_cells.foreign,
        across_cuts=across_cuts,
    )
    return piece, halo


def _trade_cells(
    comm: Comm, cells: Ints, neighbours: Ints, labels: Ints, of_nodes: _Numbering, of_cells: _Numbering
) -> Ints:
    """Send each cell to the lower ranks that own one of its nodes or neighbours.

    Returns the ghost cells in ascending order, as rows of number, label and nodes.
    """
    by_node = of_nodes.foreign // cells.shape[1]
    by_neighbour = of_cells.foreign // neighbours.shape[1]
    touching = np.concatenate([by_node, by_neighbour])
    ranks = np.concatenate([of_nodes.owners(cells), of_cells.owners(neighbours)])
    parcels = []
    for rank in range(comm.size):
        sent = np.unique(touching[ranks == rank]) if rank < comm.rank else touching[:0]
        rows = np.column_stack([of_cells.first + sent, labels[sent], cells[sent]])
        parcels.append(rows.astype(np.int32))
    return np.concatenate(comm.alltoall(parcels))
