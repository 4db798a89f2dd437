"""How many points the integrals get, at each degree and accuracy.

A Gauss rule of n points errs by rho^(-2n), where rho belongs to the largest ellipse around its
interval that is free of singularities. So an error of exp(-digits) takes digits / (2 log rho)
points, and some more for the polynomials in the integrand.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
import scipy  # loads scipy.special on first use

from ...base.arrays import Floats, Ints
from ...base.jit import helper
from ...elements.lagrange import lagrange
from ...elements.modes import modes
from ...elements.quadrature import exact_rule, gauss
from .layout import MOST_POINTS

MOST_GAUSS = 32  # points of one panel
LONGEST_PANEL = 7.0  # in the variable u of a substitution by sinh u
STEPS = 8  # entries of a table of orders for each unit of u
MOST_SCALES = 10  # radii at which a touching pair is integrated
UNSCALED = 0  # the radial rule whose weights are all 1

# Rows of a table of orders: where the singularity lies over the panel.
OVER_END = 0
OVER_MIDDLE = 1

_ROUNDING = 100 * np.finfo(float).eps
_FAR_CONSTANT = 0.2  # the largest measured error of a fixed rule, over the power of rho
_TRIANGLE_DEGREES = (5, 6, 8, 10, 12, 14)  # to which the fixed rules are exact
_SEGMENT_POINTS = (1, 2, 3, 5, 8, 12)  # that the fixed rules have beyond the degree


class Tolerances(NamedTuple):
    """The errors that the rules aim at, relative to the entries. Most rules do a digit or two better."""

    rays: float  # along the rays of the polar rule, and of the rounding in the closed form
    sectors: float  # across those rays
    graded: float  # of the outer integral
    bending: float  # of every variable, for the facets' own curvature
    far: float  # of the fixed rules
    products: float  # of the sums over pairs of points on close triangles
    directions: float  # between curved triangles that share an edge
    precision: type = np.float64  # of the sums over points, and of the stored blocks


def _uniform(tolerance: float) -> Tolerances:
    count = len(Tolerances._fields) - len(Tolerances._field_defaults)
    return Tolerances(*[tolerance] * count)  # type: ignore[arg-type]


_STANDARD = _uniform(1e-4)._replace(rays=1e-5, sectors=1e-3, far=8e-6, directions=2e-5, precision=np.float32)
_HIGH = _uniform(1e-7)._replace(sectors=1e-6)
FOR_PAIRS = {
    (2, "standard"): _uniform(1e-8),
    (2, "high"): _uniform(1e-11),
    (3, "standard"): _STANDARD,
    (3, "high"): _HIGH,
}
FOR_TARGETS = {
    (2, "standard"): _uniform(1e-9),
    (2, "high"): _uniform(1e-11),
    (3, "standard"): _uniform(1e-6)._replace(precision=np.float32),
    (3, "high"): _uniform(1e-8),
}


class NearRules(NamedTuple):
    """What the integrals over a nearby facet need."""

    dimension: int
    degree: int  # of the polynomials that are integrated
    length: float  # the unit inside the logarithm, in 2D
    gauss: Floats  # (n, 2, MOST_GAUSS) the nodes and the weights of the rule with n points
    orders: Ints  # (2, steps) points for a panel of the polar rule, by its length in u
    digits: float  # of the graded rules
    extra: float  # their points for the polynomials
    amplification: float  # of rounding errors, that the closed form is allowed


class FarRules(NamedTuple):
    """Fixed rules on one facet, from the cheapest up. See `FixedRule`."""

    dimension: int
    length: float
    constant: float  # the kernel's factor
    sizes: Ints
    s: Floats
    t: Floats
    weights: Floats
    modes: Floats
    shapes: Floats


class FixedRule(NamedTuple):
    """One of them, padded to MOST_POINTS with points of no weight."""

    dimension: int
    length: float
    measure: float  # of the reference facet
    size: int  # points
    s: Floats
    t: Floats
    weights: Floats  # for the mean over the facet
    modes: Floats  # (modes of degree p, points) times the weights
    shapes: Floats  # (nodes, points) the Lagrange functions, times the weights


@helper(inline=True)
def fixed_rule(rules: FarRules, number: int) -> FixedRule:
    return FixedRule(
        dimension=rules.dimension,
        length=rules.length,
        measure=1 / (rules.dimension - 1),
        size=rules.sizes[number],
        s=rules.s[number],
        t=rules.t[number],
        weights=rules.weights[number],
        modes=rules.modes[number],
        shapes=rules.shapes[number],
    )


def kernel_constant(dimension: int) -> float:
    """The factor that the kernels of `functions.kernels` lack."""
    sphere = 4 * math.pi if dimension == 3 else 2 * math.pi
    return 1 / sphere


def polynomial_points(degree: int) -> float:
    """What a rule needs for the polynomials of this degree, beyond the points for its singularities."""
    return (degree + 1) / 2


def _whole(points: Floats) -> Ints:
    orders = np.ceil(points).astype(np.int64)
    return np.minimum(orders, MOST_GAUSS)


def bending_orders(degree: int, tolerance: float, bends: Floats) -> Ints:
    """Bending puts singularities on the ellipse with rho = 2 / bend."""
    digits = -math.log(tolerance)
    rho = 2 / np.maximum(bends, tolerance)
    points = digits / (2 * np.log(rho))
    return _whole(points + polynomial_points(degree))


def near_rules(dimension: int, degree: int, length: float, tolerances: Tolerances) -> NearRules:
    """The rules for polynomials of this degree."""
    return NearRules(
        dimension=dimension,
        degree=degree,
        length=length,
        gauss=_gauss_table(),
        orders=_polar_orders(degree, tolerances),
        digits=-math.log(tolerances.graded),
        extra=polynomial_points(degree),
        amplification=tolerances.rays / _ROUNDING,
    )


@functools.cache
def _gauss_table() -> Floats:
    table = np.zeros((MOST_GAUSS + 1, 2, MOST_GAUSS))
    for count in range(1, MOST_GAUSS + 1):
        rule = gauss(count)
        nodes, weights = table[count]
        nodes[:count] = rule.barycentric[:, 1]
        weights[:count] = rule.weights
    return table


def _polar_orders(degree: int, tolerances: Tolerances) -> Ints:
    """The substitution by sinh u moves the singularity to u = i pi / 2, and makes polynomials grow."""
    by_row = [tolerances.rays, tolerances.sectors]
    digits = -np.log(by_row)[:, None]
    steps = np.arange(STEPS * LONGEST_PANEL + 1)
    lengths = (steps + 1) / STEPS
    heights = np.pi / 2 / lengths
    over_end = np.arccosh(heights + np.hypot(1, heights))
    over_middle = np.arcsinh(2 * heights)
    rates = 2 * np.array([over_end, over_middle])
    for_pole = digits / rates + lengths / 4
    growth = (degree + 1) * lengths
    for_growth = np.sqrt(digits * growth) / 2
    points = np.maximum(for_pole, for_growth)
    return _whole(points + polynomial_points(degree))


@functools.cache
def radial_rules(dimension: int, degree: int) -> Floats:
    """Rules (n, n, 1 + powers) for the integrals of r^k F(r) over [0, 1], with smooth F.

    The rule of n points lists each node, and then its weight for each power k. It integrates the
    interpolant of F exactly, and for low powers it is as good as Gauss's.
    """
    powers = np.arange(2 * degree + dimension)
    columns = 1 + len(powers)
    table = np.ones((MOST_SCALES + 1, MOST_SCALES, columns))
    for count in range(1, MOST_SCALES + 1):
        roots, _ = scipy.special.roots_jacobi(count, 0, dimension - 2)
        nodes = (1 + roots) / 2
        exponents = np.arange(count)[:, None]
        integrals = 1 / (exponents + powers + 1)
        weights = np.linalg.solve(nodes**exponents, integrals)
        table[count, :count] = np.column_stack([nodes, weights])
    return table


def _far_degrees(dimension: int, degree: int) -> Ints:
    """The degrees to which the fixed rules are exact."""
    if dimension == 2:
        points = degree + np.array(_SEGMENT_POINTS)
        return 2 * points - 1
    degrees = np.array(_TRIANGLE_DEGREES)
    return degrees[degrees >= 2 * degree]


def far_rules(dimension: int, degree: int, length: float) -> FarRules:
    rules = _unit_far_rules(dimension, degree)
    return rules._replace(length=length)


@functools.cache
def _unit_far_rules(dimension: int, degree: int) -> FarRules:
    axes = dimension - 1
    degrees = _far_degrees(dimension, degree)
    count = len(degrees)
    sizes = np.zeros(count, np.int64)
    barycentric = np.zeros((count, MOST_POINTS, 3))
    weights = np.zeros((count, MOST_POINTS))
    for number, exact in enumerate(degrees.tolist()):
        rule = exact_rule(axes, exact)
        size = len(rule.weights)
        sizes[number] = size
        barycentric[number, :size, :dimension] = rule.barycentric
        weights[number, :size] = rule.weights

    def weighted(values: Floats) -> Floats:
        products = values * weights[..., None]
        return products.swapaxes(1, 2).copy()

    points = barycentric[..., :dimension]
    return FarRules(
        dimension=dimension,
        length=1.0,
        constant=kernel_constant(dimension),
        sizes=sizes,
        s=barycentric[..., 1].copy(),
        t=barycentric[..., 2].copy(),
        weights=weights,
        modes=weighted(modes(axes, degree).values(points)),
        shapes=weighted(lagrange(axes, degree).values(points)),
    )


def far_reaches(dimension: int, degree: int, tolerance: float, bends: Floats) -> Floats:
    """From how many radii away each fixed rule holds on each facet, as (facets, rules).

    A rule that is exact to degree k + p - 1 misses the terms of the kernel's Taylor series from the
    degree k + 1 on. On a bent facet these have a share in the lower terms.
    """
    missed = _far_degrees(dimension, degree) + 2 - degree
    decay = _FAR_CONSTANT / tolerance
    rho = decay ** (1 / missed)
    straight = (rho + 1 / rho) / 2
    bent = bends[:, None] * rho**2 / 16
    return straight + bent
