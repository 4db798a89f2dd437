"""The memory that a level needs."""

import math

from ..base.memory import available_bytes
from ..parallel.runtime import MPI, Comm

# Fitted to the peak memory of one-rank runs on the square and the cube, up to a million cells.
BYTES_PER_RANK = 220e6
BYTES_PER_CELL = {2: 580, 3: 450}
BYTES_PER_BOUNDARY_FACET = {2: 2_000, 3: 7_000}


def expected_bytes(dimension: int, cells: float, boundary_facets: float, ranks: int, order: int = 1) -> float:
    """The memory of a solve, summed over the ranks. At order 1 it is good to a factor of two.

    Above that it is scaled by the entries of a cell's matrix, and by those of a pair of facets.
    """
    cell_nodes = math.comb(order + dimension, dimension)
    facet_modes = math.comb(order + dimension - 2, dimension - 1)
    nodes_per_vertex = cell_nodes / (dimension + 1)
    per_cell = BYTES_PER_CELL[dimension] * nodes_per_vertex**2
    per_facet = BYTES_PER_BOUNDARY_FACET[dimension] * facet_modes**2
    volume = cells * per_cell
    surface = boundary_facets * per_facet
    return ranks * BYTES_PER_RANK + volume + surface


def fits(comm: Comm, dimension: int, cells: float, boundary_facets: float, order: int) -> bool:
    """Whether every node has room for its ranks' share of a level. Collective."""
    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    share = node.size / comm.size
    node.Free()
    needed = share * expected_bytes(dimension, cells, boundary_facets, 0, order)
    return comm.allreduce(needed < available_bytes(), MPI.LAND)
