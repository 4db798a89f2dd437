"""Newest-vertex bisection of triangles.

Only old edges are bisected, so a triangle's children follow from its *pattern*, which has a bit for
each side that is split. Side 2 is the refinement edge, and is split whenever another side is.
"""

import numpy as np

from ...base.arrays import Ints
from ...base.jit import helper, kernel
from ..triangulation import Triangulation
from .cells import Cells, Division, cells_of, spread

ALL_SIDES = 0b111
PATTERNS = (0b000, 0b100, 0b101, 0b110, 0b111)


def _family(pattern: int) -> list[tuple[int, int, int]]:
    """The children's vertices, where 3 + s is the midpoint of side s."""
    if not pattern:
        return [(0, 1, 2)]
    first = [(0, 5, 4), (5, 2, 4)] if pattern & 0b010 else [(2, 0, 5)]
    second = [(2, 5, 3), (5, 1, 3)] if pattern & 0b001 else [(1, 2, 5)]
    return first + second


def _tables() -> tuple[Ints, Ints, Ints]:
    """By pattern: the children's vertices, their siblings across each side or -1, and `HALVES`."""
    children, siblings = np.zeros((8, 4, 3), np.int8), np.full((8, 4, 3), -1, np.int8)
    halves = np.zeros((8, 3, 2, 3), np.int8)
    for pattern in PATTERNS:
        family = _family(pattern)
        children[pattern, : len(family)] = family
        owners: dict[frozenset[int], list[tuple[int, int]]] = {}
        for child, side in np.ndindex(len(family), 3):
            owners.setdefault(frozenset(family[child]) - {family[child][side]}, []).append((child, side))
        for one, other in (pair for pair in owners.values() if len(pair) == 2):
            siblings[pattern][one], siblings[pattern][other] = other[0], one[0]
        for side, half in np.ndindex(3, 2):
            end = 3 + side if pattern >> side & 1 else (side + 2 - half) % 3
            [(child, its_side)] = owners[frozenset({(side + 1 + half) % 3, end})]
            halves[pattern, side, half] = child, its_side, family[child].index(end)
    return children, siblings, halves


# HALVES[pattern, side, half] is the child on that half of a side, the child's side there, and the
# child's vertex at the midpoint. Half 0 starts at vertex side + 1. A whole side is both its halves.
CHILDREN, SIBLINGS, HALVES = _tables()


def divide_triangles(mesh: Triangulation, cells: Ints, facets: Ints) -> Division:
    """Bisect all edges of `cells` (k,), the `facets` (j, 2), and whatever else conformity needs."""
    patterns, extra = np.zeros(len(mesh.cells), np.int8), np.zeros(len(mesh.cells), np.int32)
    edges = np.empty((_close(mesh.neighbours, cells, facets, patterns, extra), 2), np.int32)
    old = cells_of(mesh)
    new, places = spread(old, extra)
    _write_families(old, patterns, places, len(mesh.points), np.empty(6, np.int32), new, edges)
    owners, sides = mesh.facets.cells, mesh.facets.sides
    rows, halves = np.nonzero((patterns[owners] >> sides & 1)[:, None] >= np.arange(2))
    children, child_sides, _ = HALVES[patterns[owners[rows]], sides[rows], halves].T
    return Division(new, places, edges, np.stack([rows, places[owners[rows]] + children, child_sides]))


@helper(inline=True)
def _side_towards(neighbours: Ints, cell: int, other: int) -> int:
    return (neighbours[cell, 1] == other) + 2 * (neighbours[cell, 2] == other)


@kernel
def _close(neighbours: Ints, cells: Ints, facets: Ints, patterns: Ints, extra: Ints) -> int:
    """Fill the patterns and their numbers of bits, and count the edges to bisect."""
    count = 0
    for request in range(len(cells) + len(facets)):
        if request < len(cells):
            start, wanted = cells[request], ALL_SIDES
        else:
            start, wanted = facets[request - len(cells), 0], 0b100 | 1 << facets[request - len(cells), 1]
        for first_side in range(3):
            cell, side = start, first_side
            while wanted >> side & 1 and not patterns[cell] >> side & 1:
                patterns[cell] |= 1 << side
                extra[cell] += 1
                count += 1
                other = neighbours[cell, side]
                if other >= 0:
                    patterns[other] |= 1 << _side_towards(neighbours, other, cell)
                    extra[other] += 1
                    cell, side = other, 2
    return count


@kernel
def _write_families(
    old: Cells, patterns: Ints, places: Ints, node_count: int, nodes: Ints, new: Cells, edges: Ints
) -> None:
    """Write each split cell's children, and link them to the neighbours that are already final."""
    count = 0
    for cell in range(len(patterns)):
        pattern, place = patterns[cell], places[cell]
        if pattern == 0:
            continue
        size = 2 + (pattern & 1) + (pattern >> 1 & 1)
        for child in range(size):
            new.labels[place + child], new.kinds[place + child] = old.labels[cell], 0
            for side in range(3):
                sibling = SIBLINGS[pattern, child, side]
                new.neighbours[place + child, side] = place + sibling if sibling >= 0 else -1
        for side in range(3):
            nodes[side] = old.vertices[cell, side]
            start, other = old.vertices[cell, (side + 1) % 3], old.neighbours[cell, side]
            if other >= 0 and (other < cell or patterns[other] == 0):
                facing = _side_towards(old.neighbours, other, cell)
                flip = old.vertices[other, (facing + 1) % 3] != start
                for half in range(2):
                    own = place + HALVES[pattern, side, half, 0]
                    across = places[other] + HALVES[patterns[other], facing, half ^ flip, 0]
                    new.neighbours[own, HALVES[pattern, side, half, 1]] = across
                    new.neighbours[across, HALVES[patterns[other], facing, half ^ flip, 1]] = own
                nodes[3 + side] = new.vertices[across, HALVES[patterns[other], facing, 1 ^ flip, 2]]
            elif pattern >> side & 1:
                edges[count, 0], edges[count, 1] = start, old.vertices[cell, (side + 2) % 3]
                nodes[3 + side] = node_count + count
                count += 1
        for child in range(size):
            for corner in range(3):
                new.vertices[place + child, corner] = nodes[CHILDREN[pattern, child, corner]]
