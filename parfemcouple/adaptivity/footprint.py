"""The memory that a level needs. benchmarks/forecast.py compares it with what runs take."""

import math
from typing import NamedTuple

from ..base.memory import available_bytes
from ..bem.select import DENSE_FACETS
from ..parallel.mesh import Mesh
from ..parallel.runtime import MPI, Comm
from ..solvers.inverses import FACTORISABLE
from ..solvers.settings import Method

# Fitted to the peaks of runs on squares, cubes and plates. Tuples go by order, and keys are dimensions.
BYTES_PER_RANK = 220e6
BYTES_PER_CELL = {2: (580, 1_800, 4_000, 8_000), 3: (340, 5_500, 14_000, 35_000)}
FACTOR_PER_CELL = {2: (0, 1_800, 5_000, 12_000), 3: (0, 5_000, 15_000, 42_000)}  # of the stiffness matrix
MULTIPOLE_PER_FACET = {2: (2_000, 4_000, 7_000, 10_000), 3: (9_400, 35_000, 110_000, 190_000)}
CLOSE_PAIRS_PER_FACET = (0, 45_000, 90_000, 150_000)  # that go with tiles
TILE_ENTRY = 1.3
HIGH_ACCURACY = 2.2  # times the operators' bytes in 3D
CONDENSED_ENTRY = 40  # in 2D above order 1, where dense operators are also factorised
WHOLE_PER_FACET = 250  # on every rank, for each flat piece of a facet
# Every rank holds so many dense copies of V, or in 3D of its block for the constants.
INVERSE_COPIES = 2.5


class Size(NamedTuple):
    """What the memory depends on, of a mesh."""

    dimension: int
    cells: float
    facets: float
    is_round: bool = False

    @classmethod
    def of(cls, mesh: Mesh) -> "Size":
        return cls(mesh.dimension, mesh.cells, mesh.boundary_facets, bool(mesh.revolution))


def expected_bytes(size: Size, method: Method, ranks: int) -> float:
    """The peak memory of a solve, summed over the ranks."""
    return ranks * BYTES_PER_RANK + _level_bytes(size, method, ranks)


def fits(comm: Comm, size: Size, method: Method) -> bool:
    """Whether every node has room for its ranks' share of a level. Collective."""
    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    share = node.size / comm.size
    node.Free()
    needed = share * _level_bytes(size, method, comm.size)
    return comm.allreduce(needed < available_bytes(), MPI.LAND)


def _level_bytes(size: Size, method: Method, ranks: int) -> float:
    shared, on_each = _boundary_bytes(size, method)
    return _volume_bytes(size, method.order) + shared + ranks * on_each


def _volume_bytes(size: Size, order: int) -> float:
    dimension = size.dimension
    nodes = size.cells * order**dimension / math.factorial(dimension)
    per_cell = BYTES_PER_CELL[dimension][order - 1]
    if nodes <= FACTORISABLE[dimension]:
        per_cell += FACTOR_PER_CELL[dimension][order - 1]
    return size.cells * per_cell


def _boundary_bytes(size: Size, method: Method) -> tuple[float, float]:
    """Those that the ranks share out, and those that each one holds."""
    dimension, _, facets, is_round = size
    order = method.order
    pieces = facets * order ** (dimension - 1)
    fluxes = facets * math.comb(order + dimension - 2, dimension - 1)
    entries = fluxes * (fluxes + pieces / (dimension - 1))
    whole = WHOLE_PER_FACET * pieces
    if is_round:
        return CONDENSED_ENTRY * entries, whole + 8 * INVERSE_COPIES * fluxes**2

    factor = HIGH_ACCURACY if dimension == 3 and method.accuracy == "high" else 1
    is_small = facets <= DENSE_FACETS[dimension, method.accuracy][order - 1]
    asks_for_dense = method.solver == "direct" or method.operators == "dense"
    chooses_dense = method.operators == "auto" and is_small
    if not (asks_for_dense or chooses_dense):
        return factor * MULTIPOLE_PER_FACET[dimension][order - 1] * facets, whole
    if order == 1:
        return 8 * entries, whole
    if dimension == 2:
        return CONDENSED_ENTRY * entries, whole
    per_entry = factor * TILE_ENTRY if chooses_dense else 8
    close_pairs = factor * CLOSE_PAIRS_PER_FACET[order - 1] * facets
    return per_entry * entries + close_pairs, whole + 8 * INVERSE_COPIES * facets**2
