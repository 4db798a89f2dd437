"""Hands each rank its piece of rank 0's mesh.

Rank 0 only sends contiguous slices. The ranks then find their ghosts among themselves.
"""

import numpy as np

from ..base.arrays import Ints
from ..mesh.piece import Piece, outside
from ..mesh.triangulation import Triangulation
from .exchange import Halo, scatter
from .runtime import Comm


def distribute(comm: Comm, whole: Triangulation | None, cell_count: int) -> tuple[Piece, Halo, Ints]:
    """This rank's piece, its halo, and where each rank's nodes start. Collective."""
    cell_starts = np.arange(comm.size + 1) * cell_count // comm.size
    cells, neighbours, labels = (
        scatter(comm, getattr(whole, name, None), cell_starts) for name in ("cells", "neighbours", "labels")
    )
    # Nodes are numbered by first use, and belong to the rank that uses them first.
    node_starts = np.maximum.accumulate([0, *comm.allgather(int(cells.max(initial=-1)) + 1)])
    first_cell, stop_cell = map(int, cell_starts[comm.rank : comm.rank + 2])
    first_node, stop_node = map(int, node_starts[comm.rank : comm.rank + 2])

    foreign_nodes = outside(cells, first_node, stop_node)
    foreign_cells = outside(neighbours, first_cell, stop_cell)
    ghosts = _trade_cells(
        comm, cells, neighbours, labels, foreign_nodes, foreign_cells, node_starts, cell_starts
    )
    foreign_nodes = np.concatenate(
        [foreign_nodes, cells.size + outside(ghosts[:, 2:], first_node, stop_node)]
    )
    if comm.size > 1:  # a lone rank keeps the whole mesh's arrays as they are
        cells = np.concatenate([cells, ghosts[:, 2:]])
        labels = np.concatenate([labels, ghosts[:, 1]])
        neighbours = neighbours.copy() if whole else neighbours
    ghost_nodes = np.unique(cells.flat[foreign_nodes])
    _localize(cells, foreign_nodes, first_node, stop_node, ghost_nodes)
    lower = foreign_cells[neighbours.flat[foreign_cells] < first_cell]
    _localize(neighbours, foreign_cells, first_cell, stop_cell, ghosts[:, 0])
    neighbours.flat[lower] = -1

    halo = Halo(comm, node_starts, ghost_nodes)
    points = halo.extend(scatter(comm, getattr(whole, "points", None), node_starts))
    piece = Piece(
        points, cells, labels, neighbours, stop_node - first_node, first_node, first_cell, ghost_nodes
    )
    return piece, halo, node_starts


def _trade_cells(
    comm: Comm,
    cells: Ints,
    neighbours: Ints,
    labels: Ints,
    foreign_nodes: Ints,
    foreign_cells: Ints,
    node_starts: Ints,
    cell_starts: Ints,
) -> Ints:
    """Send each cell to the lower ranks that own one of its nodes or neighbours.

    Returns the ghost cells in ascending order, as rows of number, label and nodes.
    """
    touching = np.concatenate([foreign_nodes, foreign_cells]) // cells.shape[1]
    ranks = np.concatenate(
        [
            np.searchsorted(node_starts, cells.flat[foreign_nodes], side="right") - 1,
            np.searchsorted(cell_starts, neighbours.flat[foreign_cells], side="right") - 1,
        ]
    )
    parcels = []
    for rank in range(comm.size):
        sent = np.unique(touching[ranks == rank]) if rank < comm.rank else touching[:0]
        rows = np.column_stack([sent + cell_starts[comm.rank], labels[sent], cells[sent]])
        parcels.append(rows.astype(np.int32))
    return np.concatenate(comm.alltoall(parcels))


def _localize(numbers: Ints, foreign: Ints, first: int, stop: int, ghosts: Ints) -> None:
    """Renumber in place: owned ones from zero, and those at the `foreign` positions after them."""
    local = stop - first + np.searchsorted(ghosts, numbers.flat[foreign])
    if first:
        numbers -= first
    numbers.flat[foreign] = local
