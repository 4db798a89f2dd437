"""The rules and the functions that `point_pairs.py` and `shared_edges.py` read."""

import functools
import math

import numpy as np
import scipy  # loads scipy.special on first use

from ...base.arrays import Floats
from ...elements.lagrange import Lagrange
from ...elements.modes import modes
from ...elements.quadrature import exact_rule
from ..workspace import aligned
from . import directions
from .packs import PACK, count_of
from .point_pairs import FACTORS, Tables
from .rules import MOST_SCALES, Tolerances, kernel_constant, polynomial_points
from .shared_edges import Rim, rim_on

# Of the Gauss rules. The directions use all up to a pack.
SIZES = np.array([*range(1, PACK + 1), 18, 20, 22, 24, 28, 32, 36, 40, 48, 56, 64, 80, 96, 128, 160, 200])


@functools.cache
def point_tables(element: Lagrange, precision: type) -> Tables:
    gauss = _gauss_rules()
    starts = np.zeros(SIZES[-1] + 1, int)
    starts[SIZES] = SIZES.cumsum() - SIZES

    scales = np.ones((MOST_SCALES + 1, MOST_SCALES, 2))
    for count in range(1, MOST_SCALES + 1):
        roots, weights = scipy.special.roots_jacobi(count, 0, 1)
        nodes = (1 + roots) / 2
        scales[count, :count] = np.column_stack([nodes, weights / 4 * nodes**2])

    size = element.size
    bases = np.zeros((2, PACK, PACK))
    bases[0, :size, :size] = 2 * modes(2, element.degree).nodal
    bases[1, :size, :size] = np.eye(size)
    on_first = kernel_constant(3) * bases[[0, 0, 1]]
    on_second = bases[[0, 1, 0]]
    rounded: list[Floats] = [table.astype(precision) for table in (_factors(element), on_first, on_second)]
    return Tables(gauss, starts, scales, *rounded)


@functools.cache
def direction_rules(element: Lagrange, tolerances: Tolerances) -> tuple[directions.Rules, Rim]:
    """The normals of quartic triangles have the degree 6, whose last terms single precision may ignore."""
    precision = tolerances.precision
    tables = point_tables(element, precision)
    count = 5 if precision == np.float32 else 7
    centred = -np.cos(np.linspace(0, np.pi, count))
    lagrange = np.linalg.inv(np.vander(centred)).T
    for_poles = np.arange(PACK + 1) - polynomial_points(element.degree)
    decays = -np.log(tolerances.directions) / np.maximum(for_poles, 0.1)
    limits = np.where(for_poles > 0, 1 / np.cosh(decays / 2), -1)
    rules = directions.Rules(
        nodes=count_of(count),
        lagrange=lagrange.astype(precision, order="C"),
        gauss=tables.gauss.astype(precision),
        starts=tables.starts,
        limits=limits,
    )
    return rules, rim_on((1 + centred) / 2)


def new_grid(nodes: int, precision: type) -> directions.Grid:
    return directions.Grid(
        at_y=aligned((nodes, nodes, directions.ROWS, PACK), precision),
        normals=aligned((nodes, 3, PACK), precision),
        weights=aligned((nodes, 3, nodes, PACK), precision),
        line=aligned((nodes, directions.ROWS, PACK), precision),
        poles=aligned((4, 2, PACK), precision),
        rules=aligned((2, directions.POLYNOMIALS + nodes, directions.MOST_NODES), precision),
        pieces=aligned((directions.MOST_PIECES, 2), precision),
    )


@functools.cache
def copies_of(dimension: int, degree: int, precision: type) -> Floats:
    """The rule for the place and the size of a copy, which make up a triangle or a tetrahedron.

    It is the best that fills as many packs as that of this degree. Rounding hurts the smallest copies,
    so the size is the coordinate that keeps farthest from zero.
    """

    def packs(exact: int) -> int:
        return math.ceil(len(exact_rule(dimension, exact).weights) / PACK)

    while packs(degree + 1) == packs(degree):
        degree += 1
    barycentric, weights = exact_rule(dimension, degree)
    harms = weights @ barycentric**-2.0
    barycentric = np.roll(barycentric, 1 - harms.argmin(), axis=1)
    sizes = barycentric[:, 1]
    table = np.zeros((4, len(sizes)))
    table[: dimension - 1] = barycentric[:, 2:].T
    table[2] = sizes
    table[3] = weights * sizes ** (4 - dimension) / math.factorial(dimension)
    padded = np.pad(table, [(0, 0), (0, -len(sizes) % PACK)], mode="edge")
    padded[3, len(sizes) :] = 0
    return padded.reshape(4, -1, PACK).swapaxes(0, 1).astype(precision, order="C")


@functools.cache
def _gauss_rules() -> Floats:
    nodes, weights = np.hstack([scipy.special.roots_legendre(size) for size in SIZES])
    return np.array([nodes + 1, weights]) / 2


def _factors(element: Lagrange) -> Floats:
    """Each Lagrange function has a linear factor for each row of nodes that lies between it and a side."""
    degree = element.degree
    barycentric = np.array([[1, -1, -1], [0, 1, 0], [0, 0, 1]])  # in terms of 1, s and t
    factors = np.zeros((3, 3, FACTORS, PACK))
    factors[:, 0, degree:] = 1
    for function, index in enumerate(element.indices):
        vertices = np.arange(3).repeat(index)
        rows = np.concatenate([np.arange(count) for count in index])[:, None]
        for corner in range(3):
            coordinates = barycentric[(vertices - corner) % 3]
            linear = (degree * coordinates - rows * [1, 0, 0]) / (rows + 1)
            factors[corner, :, :degree, function] = linear.T
    return factors
