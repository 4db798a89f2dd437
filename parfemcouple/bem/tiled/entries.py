"""The stored rows of V and K: entering the close pairs, and products in double precision.

V is (tiles, modes, fluxes, 16), and K is (tiles, nodes, modes, 16). Each product reads them once.
"""

from ...base.arrays import Floats, Ints
from ...base.jit import kernel
from ..curved.close import Known, Pairs, oriented
from ..curved.packs import PACK, add_to, like, pack_at, plus_multiples, put, sum_of, zeros
from ..curved.pairs import DOUBLE, SINGLE
from ..workspace import borrowing

CHANNELS = 4  # a flux, and the three components of a curl

_CHANNEL_COUNT = (0,) * CHANNELS


@borrowing
@kernel
def enter_close_pairs(
    pairs: Pairs, known: Known, nodes: Ints, unit: float, factor: float, single: Floats, double: Floats
) -> None:
    """Write one tile's close pairs into its V, and add them to its K, each times `factor`."""
    modes = len(single)
    for pair, slot in enumerate(known.slots):
        block = known.blocks[slot]
        lane = pairs.rows[pair] % PACK
        trial = pairs.trials[pair]
        is_reversed = pairs.tests[pair] > trial
        for mode in range(modes):
            for other in range(modes):
                entry = oriented(block, is_reversed, SINGLE, mode, other)
                single[mode, modes * trial + other, lane] = factor * unit * entry
            for node, place in enumerate(nodes[trial]):
                double[place, mode, lane] += factor * oriented(block, is_reversed, DOUBLE, mode, node)


@borrowing
@kernel
def single_products(single: Floats, densities: Floats, products: Floats) -> None:
    """Write V times `densities` (fluxes, CHANNELS) into `products` (tiles, modes, CHANNELS, 16)."""
    tiles, modes, columns, _ = single.shape
    for strip in range(tiles * modes):
        sums = zeros(products, _CHANNEL_COUNT)
        for column in range(columns):
            entries = like(products, pack_at(single, strip * columns + column))
            sums = plus_multiples(sums, entries, densities, CHANNELS * column)
        put(products, CHANNELS * strip, sums)


@borrowing
@kernel
def double_products(double: Floats, g: Floats, phi: Floats, on_rows: Floats, on_nodes: Floats) -> None:
    """Add K g to `on_rows`, and K^T phi to `on_nodes`. `phi` and `on_rows` are (tiles, modes, 16)."""
    tiles, nodes, modes, _ = double.shape
    for tile in range(tiles):
        panel = double[tile]
        first = tile * modes
        for node in range(nodes):
            value = g[node]
            weighted = like(phi, 0)
            for mode in range(modes):
                entries = like(phi, pack_at(panel, modes * node + mode))
                add_to(on_rows, first + mode, entries * value)
                weighted += entries * pack_at(phi, first + mode)
            on_nodes[node] += sum_of(weighted)
