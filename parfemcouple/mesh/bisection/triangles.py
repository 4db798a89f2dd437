"""Newest-vertex bisection of triangles.

Only old edges are bisected, so a triangle's children follow from its *pattern*, which has a bit for
each side that is split. Side 2 is the refinement edge, and is split whenever another side is.
"""

from collections import defaultdict

import numpy as np

from ...base.arrays import Ints
from ...base.jit import helper, kernel
from ..triangulation import Triangulation
from .cells import Cells, Division, cells_of, spread

REFINEMENT_SIDE = 2
ALL_SIDES = 0b111
PATTERNS = (0b000, 0b100, 0b101, 0b110, 0b111)
MIDPOINTS = 3  # in the tables, vertex MIDPOINTS + s is the midpoint of side s
CHILD, SIDE, MIDDLE = range(3)  # the columns of HALVES


def _family(pattern: int) -> list[tuple[int, int, int]]:
    """The children's vertices."""
    if not pattern:
        return [(0, 1, 2)]
    first = [(2, 0, 5)]
    if pattern & 0b010:
        first = [(0, 5, 4), (5, 2, 4)]
    second = [(1, 2, 5)]
    if pattern & 0b001:
        second = [(2, 5, 3), (5, 1, 3)]
    return first + second


def _owners(pattern: int) -> dict[frozenset[int], list[tuple[int, int]]]:
    """For each edge within a family, the children that have it, and as which side."""
    owners = defaultdict(list)
    for child, vertices in enumerate(_family(pattern)):
        for side, opposite in enumerate(vertices):
            edge = frozenset(vertices) - {opposite}
            owners[edge].append((child, side))
    return owners


def _tables() -> tuple[Ints, Ints, Ints]:
    """By pattern: the children's vertices, their siblings across each side or -1, and `HALVES`."""
    children = np.zeros((8, 4, 3), np.int8)
    siblings = np.full((8, 4, 3), -1, np.int8)
    halves = np.zeros((8, 3, 2, 3), np.int8)
    for pattern in PATTERNS:
        family = _family(pattern)
        owners = _owners(pattern)
        children[pattern, : len(family)] = family
        for sharing in owners.values():
            if len(sharing) == 2:
                one, other = sharing
                siblings[pattern][one] = other[CHILD]
                siblings[pattern][other] = one[CHILD]
        for side, half in np.ndindex(3, 2):
            start = (side + 1 + half) % 3
            end = (side + 2 - half) % 3
            if pattern >> side & 1:
                end = MIDPOINTS + side
            edge = frozenset({start, end})
            [(child, its_side)] = owners[edge]
            middle = family[child].index(end)
            halves[pattern, side, half] = child, its_side, middle
    return children, siblings, halves


# HALVES[pattern, side, half] is the child on that half of a side, the child's side there, and the
# child's vertex at the midpoint. Half 0 starts at vertex side + 1. A whole side is both its halves.
CHILDREN, SIBLINGS, HALVES = _tables()


def divide_triangles(mesh: Triangulation, cells: Ints, facets: Ints) -> Division:
    """Bisect all edges of `cells` (k,), the `facets` (j, 2), and whatever else conformity needs."""
    count = len(mesh.cells)
    patterns = np.zeros(count, np.int8)
    extra = np.zeros(count, np.int32)
    edge_count = _close(mesh.neighbours, cells, facets, patterns, extra)
    edges = np.empty((edge_count, 2), np.int32)
    old = cells_of(mesh)
    new, places = spread(old, extra)
    nodes = np.empty(6, np.int32)
    node_count = len(mesh.points)
    _write_families(old, patterns, places, node_count, nodes, new, edges)
    pieces = _facet_pieces(mesh, patterns, places)
    return Division(new, places, edges, pieces)


def _facet_pieces(mesh: Triangulation, patterns: Ints, places: Ints) -> Ints:
    """The halves of the listed facets, or the facets whole, as a `Division` holds them."""
    listed = mesh.facets
    split = patterns[listed.cells] >> listed.sides & 1
    has_half = split[:, None] >= np.arange(2)
    rows, halves = np.nonzero(has_half)
    owners = listed.cells[rows]
    sides = listed.sides[rows]
    pieces = HALVES[patterns[owners], sides, halves]
    cells = places[owners] + pieces[:, CHILD]
    return np.stack([rows, cells, pieces[:, SIDE]])


@helper(inline=True)
def _side_towards(neighbours: Ints, cell: int, other: int) -> int:
    at_first = neighbours[cell, 1] == other
    at_second = neighbours[cell, 2] == other
    return at_first + 2 * at_second


@kernel
def _close(neighbours: Ints, cells: Ints, facets: Ints, patterns: Ints, extra: Ints) -> int:
    """Fill the patterns and, in `extra`, their numbers of bits. Count the edges to bisect.

    Splitting a side splits the neighbour's refinement edge too, and so on along a chain of cells.
    """
    count = 0
    for request in range(len(cells) + len(facets)):
        if request < len(cells):
            start = cells[request]
            wanted = ALL_SIDES
        else:
            facet = request - len(cells)
            start = facets[facet, 0]
            wanted = 1 << REFINEMENT_SIDE | 1 << facets[facet, 1]
        for first_side in range(3):
            if not wanted >> first_side & 1:
                continue
            cell = start
            side = first_side
            while not patterns[cell] >> side & 1:
                patterns[cell] |= 1 << side
                extra[cell] += 1
                count += 1
                other = neighbours[cell, side]
                if other >= 0:
                    facing = _side_towards(neighbours, other, cell)
                    patterns[other] |= 1 << facing
                    extra[other] += 1
                    cell = other
                    side = REFINEMENT_SIDE
    return count


@kernel
def _write_families(
    old: Cells, patterns: Ints, places: Ints, node_count: int, nodes: Ints, new: Cells, edges: Ints
) -> None:
    """Write each split cell's children to `new`, and link them to the neighbours that are already final.

    The first cell at a split edge adds it to `edges`. `nodes` (6,) is scratch for a cell's vertices
    and midpoints.
    """
    count = 0
    for cell in range(len(patterns)):
        pattern = patterns[cell]
        if pattern == 0:
            continue
        place = places[cell]
        size = 2 + (pattern & 1) + (pattern >> 1 & 1)
        for child in range(size):
            row = place + child
            new.labels[row] = old.labels[cell]
            new.kinds[row] = 0
            for side in range(3):
                sibling = SIBLINGS[pattern, child, side]
                new.neighbours[row, side] = place + sibling if sibling >= 0 else -1

        for side in range(3):
            nodes[side] = old.vertices[cell, side]
            start = old.vertices[cell, (side + 1) % 3]
            other = old.neighbours[cell, side]
            if other >= 0 and (other < cell or patterns[other] == 0):
                its_pattern = patterns[other]
                facing = _side_towards(old.neighbours, other, cell)
                its_start = old.vertices[other, (facing + 1) % 3]
                flip = its_start != start
                for half in range(2):
                    its_half = half ^ flip
                    own = place + HALVES[pattern, side, half, CHILD]
                    own_side = HALVES[pattern, side, half, SIDE]
                    across = places[other] + HALVES[its_pattern, facing, its_half, CHILD]
                    its_side = HALVES[its_pattern, facing, its_half, SIDE]
                    new.neighbours[own, own_side] = across
                    new.neighbours[across, its_side] = own
                middle = HALVES[its_pattern, facing, its_half, MIDDLE]
                nodes[MIDPOINTS + side] = new.vertices[across, middle]
            elif pattern >> side & 1:
                edges[count, 0] = start
                end = old.vertices[cell, (side + 2) % 3]
                edges[count, 1] = end
                nodes[MIDPOINTS + side] = node_count + count
                count += 1

        for child in range(size):
            for corner in range(3):
                vertex = CHILDREN[pattern, child, corner]
                new.vertices[place + child, corner] = nodes[vertex]
