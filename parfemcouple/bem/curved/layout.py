"""The kernels' scratch space: one array with a column for each lane, cut into groups of rows.

A polynomial in the reference coordinates (s, t) is held as its terms s^i t^j, ordered by their
degree and then by j. `Vectors` take three rows each.
"""

import itertools

import numpy as np

from ...base.arrays import Floats
from ...base.jit import helper
from .lanes import WIDTH

HIGHEST_DEGREE = 6  # of any polynomial; the curl on a facet of degree p has the degree 2 p - 2
MOST_POINTS = 64  # of a fixed rule on one facet
MOST_NODES = 1024  # of a graded rule on one line
MOST_BOXES = 48
MOST_POLES = 3 * WIDTH

_POWERS = HIGHEST_DEGREE + 1
_TERMS = _POWERS * (_POWERS + 1) // 2
_CACHE_LINE = 64

# The three integrals of a pair of facets, or of a facet and a point x with a direction n.
SINGLE = 0  # of G
DOUBLE = 1  # of the derivative of G along the normal at y
ADJOINT = 2  # of its derivative along the normal at x, or along n

_SIZES = {
    "FIRST": 3 * _TERMS,
    "SECOND": 3 * _TERMS,
    "SHIFTED": 3 * _TERMS,
    "EDGES": 9 * _POWERS,
    "CURVE": 9 * _POWERS,
    "RAY": 9 * _POWERS,
    "POWERS": _TERMS,
    "RADIAL": 3 * _POWERS,
    "SIDES": 3 * _TERMS,
    "MOMENTS": 3 * _TERMS,
    "SUMS": 3 * _TERMS * _TERMS,
    "POLES": 2 * MOST_POLES // WIDTH,
    "INTERVALS": WIDTH,
    "LINES": 2 * MOST_NODES // WIDTH,
    "NODES": 2 * MOST_NODES // WIDTH,
    "BOXES": 4 * MOST_BOXES,
    "QUEUE": 4,
    "SPARE": 4,
    "CHOSEN": 1,
    "POINTS": 12 * MOST_POINTS,
    "VALUES": 3 * MOST_POINTS,
    "PARTIAL": 2 * MOST_POINTS * _TERMS,
}
_STARTS = dict(zip(_SIZES, itertools.accumulate(_SIZES.values(), initial=0)))

FIRST = _STARTS["FIRST"]  # the map of one facet of a pair
SECOND = _STARTS["SECOND"]  # and of the other
SHIFTED = _STARTS["SHIFTED"]  # a map about another origin
EDGES = _STARTS["EDGES"]  # rays: a facet's edges and corners
CURVE = _STARTS["CURVE"]  # rays: the lines that are measured against those
RAY = _STARTS["RAY"]  # rays: the lines of the polar rule
POWERS = _STARTS["POWERS"]  # the terms at a point
RADIAL = _STARTS["RADIAL"]  # the three integrals along a ray, for each power of the radius
SIDES = _STARTS["SIDES"]  # for each term, its integrals along a triangle's three sides
MOMENTS = _STARTS["MOMENTS"]  # for each term, the three integrals over a facet
SUMS = _STARTS["SUMS"]  # for each pair of terms, the three integrals over a pair of facets
POLES = _STARTS["POLES"]  # for each eight singularities, their real parts and their imaginary parts
INTERVALS = _STARTS["INTERVALS"]  # the ends of the intervals that still need a rule
LINES = _STARTS["LINES"]  # the nodes of a rule across lines, then its weights
NODES = _STARTS["NODES"]  # the same along one line
BOXES = _STARTS["BOXES"]  # the parts of a touching pair's integral
QUEUE = _STARTS["QUEUE"]  # the coordinates and the weights of points that wait to fill the lanes
SPARE = _STARTS["SPARE"]  # where single lanes are read and written
CHOSEN = _STARTS["CHOSEN"]  # the facet that each lane stands for
POINTS = _STARTS["POINTS"]  # what is known at the points of a fixed rule
VALUES = _STARTS["VALUES"]  # the kernels there
PARTIAL = _STARTS["PARTIAL"]  # their integrals over the test facet


def new_workspace() -> Floats:
    """Zeroed scratch space (rows, WIDTH) that starts on a cache line."""
    size = WIDTH * sum(_SIZES.values())
    spare = np.zeros(size + WIDTH)
    skipped = -spare.ctypes.data % _CACHE_LINE // spare.itemsize
    return spare[skipped : skipped + size].reshape(-1, WIDTH)


@helper(inline=True)
def term(i: int, j: int) -> int:
    """The place of s^i t^j in a polynomial."""
    degree = i + j
    return (degree * (degree + 1) >> 1) + j


@helper(inline=True)
def term_count(degree: int) -> int:
    return (degree + 1) * (degree + 2) >> 1


@helper(inline=True)
def read(work: Floats, row: int, place: int) -> float:
    """An entry of the list of numbers that starts in this row."""
    return work[row + (place >> 3), place & 7]


@helper(inline=True)
def write(work: Floats, row: int, place: int, value: float) -> None:
    work[row + (place >> 3), place & 7] = value
