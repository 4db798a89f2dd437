"""How many points the integrals get, at each degree and accuracy.

A Gauss rule of n points errs by rho^(-2n), where rho belongs to the largest ellipse around its
interval that is free of singularities. So an error of exp(-digits) takes digits / (2 log rho)
points, and some more for the polynomials in the integrand.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.special import roots_jacobi

from ...base.arrays import Floats, Ints
from ...elements.lagrange import lagrange
from ...elements.modes import modes
from ...elements.quadrature import Rule, exact_rule, gauss
from .layout import MOST_POINTS

MOST_GAUSS = 32  # points of one panel
LONGEST_PANEL = 7.0  # in the variable u of a substitution by sinh u
STEPS = 8  # entries of a table of orders for each unit of u
MOST_SCALES = 10  # radii at which a touching pair is integrated

_FAR_CONSTANT = 0.2  # the largest measured error of a fixed rule, over the power of rho

# Rows of a table of orders: where the singularity lies over the panel.
OVER_END = 0
OVER_MIDDLE = 1


class Tolerances(NamedTuple):
    """The errors that the rules aim at, relative to the entries. Most rules do a digit or two better."""

    polar: float  # of the inner integral over a curved facet, or the rounding of the closed form
    graded: float  # of the outer integral
    boxes: float  # of the directions between curved triangles that touch
    bending: float  # of every variable, for the facets' own curvature
    far: float  # of the fixed rules


def _uniform(tolerance: float) -> Tolerances:
    return Tolerances(*[tolerance] * len(Tolerances._fields))


FOR_PAIRS = {
    (2, "standard"): _uniform(1e-8),
    (2, "high"): _uniform(1e-11),
    (3, "standard"): Tolerances(polar=1e-5, graded=1e-4, boxes=1e-4, bending=1e-4, far=2e-5),
    (3, "high"): Tolerances(polar=1e-7, graded=1e-7, boxes=1e-6, bending=1e-7, far=1e-7),
}
FOR_TARGETS = {
    (2, "standard"): _uniform(1e-9),
    (2, "high"): _uniform(1e-11),
    (3, "standard"): _uniform(1e-6),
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
    box_digits: float
    box_budget: float  # points in the three variables but the radius, for triangles with a common vertex


class FarRules(NamedTuple):
    """Fixed rules on one facet, from the cheapest up. Each is padded with points of no weight."""

    dimension: int
    degree: int
    length: float
    counts: Ints  # (rules,) points
    points: Floats  # (rules, 3, MOST_POINTS) s, t and the weight, for the mean over the facet
    modes: Floats  # (rules, modes of degree p, MOST_POINTS) times the weights
    shapes: Floats  # (rules, nodes, MOST_POINTS) the Lagrange functions, times the weights


def polynomial_points(degree: int) -> float:
    """What a rule needs for the polynomials of this degree, beyond the points for its singularities."""
    return (degree + 1) / 2


def near_rules(dimension: int, degree: int, length: float, tolerances: Tolerances) -> NearRules:
    """The rules for polynomials of this degree."""
    box_digits = -math.log(tolerances.boxes)
    rounding = 100 * np.finfo(float).eps
    return NearRules(
        dimension=dimension,
        degree=degree,
        length=length,
        gauss=_gauss_table(),
        orders=_polar_orders(degree, tolerances.polar),
        digits=-math.log(tolerances.graded),
        extra=polynomial_points(degree),
        amplification=tolerances.polar / rounding,
        box_digits=box_digits,
        box_budget=4 * box_digits**3,
    )


@functools.cache
def _gauss_table() -> Floats:
    table = np.zeros((MOST_GAUSS + 1, 2, MOST_GAUSS))
    for count in range(1, MOST_GAUSS + 1):
        rule = gauss(count)
        table[count, :, :count] = [rule.barycentric[:, 1], rule.weights]
    return table


def _polar_orders(degree: int, tolerance: float) -> Ints:
    """The substitution by sinh u moves the singularity to u = i pi / 2."""
    steps = np.arange(STEPS * LONGEST_PANEL + 1)
    lengths = (steps + 1) / STEPS
    heights = np.pi / 2 / lengths
    over_end = np.arccosh(heights + np.hypot(1, heights))
    over_middle = np.arcsinh(2 * heights)
    singular = -math.log(tolerance) / (2 * np.array([over_end, over_middle]))
    growing = np.sqrt(-math.log(tolerance) * (degree + 1) * lengths) / 2
    orders = np.ceil(np.maximum(singular + lengths / 4, growing) + polynomial_points(degree))
    return np.minimum(orders, MOST_GAUSS).astype(np.int64)


@functools.cache
def radial_rules(dimension: int, degree: int) -> Floats:
    """Rules (n, n, 1 + powers) for the integrals of r^k F(r) over [0, 1], with smooth F.

    The rule of n points lists each node, and then its weight for each power k. It integrates the
    interpolant of F exactly, and for low powers it is as good as Gauss's. Rule 0 has only ones,
    and stands for no scaling.
    """
    powers = np.arange(2 * degree + dimension)
    table = np.zeros((MOST_SCALES + 1, MOST_SCALES, 1 + len(powers)))
    table[0] = 1
    for count in range(1, MOST_SCALES + 1):
        roots, _ = roots_jacobi(count, 0, dimension - 2)
        nodes = (1 + roots) / 2
        exponents = np.arange(count)[:, None]
        weights = np.linalg.solve(nodes**exponents, 1 / (exponents + powers + 1))
        table[count, :count] = np.column_stack([nodes, weights])
    return table


def far_degrees(dimension: int, degree: int) -> list[int]:
    """The degrees to which the fixed rules are exact."""
    if dimension == 2:
        return [2 * (degree + extra) - 1 for extra in (1, 2, 3, 5, 8, 12)]
    return [exact for exact in (5, 6, 8, 10, 12, 14) if exact >= 2 * degree]


def far_rules(dimension: int, degree: int, length: float) -> FarRules:
    return FarRules(dimension, degree, length, *_far_tables(dimension, degree))


@functools.cache
def _far_tables(dimension: int, degree: int) -> tuple[Ints, Floats, Floats, Floats]:
    rules = [exact_rule(dimension - 1, exact) for exact in far_degrees(dimension, degree)]
    counts = np.array([len(rule.weights) for rule in rules])
    padded = [_padded(rule) for rule in rules]
    barycentric = np.array([rule.barycentric for rule in padded])
    weights = np.array([rule.weights for rule in padded])

    points = np.zeros((len(rules), 3, MOST_POINTS))
    points[:, : dimension - 1] = barycentric[..., 1:].mT
    points[:, 2] = weights
    mode_values = modes(dimension - 1, degree).values(barycentric)
    shape_values = lagrange(dimension - 1, degree).values(barycentric)
    weighted_modes = np.ascontiguousarray(mode_values.mT * weights[:, None])
    weighted_shapes = np.ascontiguousarray(shape_values.mT * weights[:, None])
    return counts, points, weighted_modes, weighted_shapes


def _padded(rule: Rule) -> Rule:
    missing = (0, MOST_POINTS - len(rule.weights))
    barycentric = np.pad(rule.barycentric, [missing, (0, 0)], mode="edge")
    return Rule(barycentric, np.pad(rule.weights, missing))


def far_reaches(dimension: int, degree: int, tolerance: float, bends: Floats) -> Floats:
    """From how many radii away each fixed rule holds on each facet, as (facets, rules).

    A rule that is exact to degree k + p - 1 misses the terms of the kernel's Taylor series from the
    degree k + 1 on. On a bent facet these have a share in the lower terms.
    """
    exact = np.array(far_degrees(dimension, degree))
    missed = exact + 2 - degree
    rho = (_FAR_CONSTANT / tolerance) ** (1 / missed)
    straight = (rho + 1 / rho) / 2
    return straight + bends[:, None] * rho**2 / 16
