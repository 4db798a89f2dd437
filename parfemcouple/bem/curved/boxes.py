"""Curved triangles that touch, in the relative coordinates of Sauter and Schwab.

The pairs of points fall into a few regions. Each consists of the multiples by r of the image of a
cube, as seen from a common corner. The first one, two or three of the cube's variables are
directions, for triangles with three, two or one common corners. The integrand is smooth but for
complex poles in the directions. So each cube
is cut into boxes that keep clear of them, and each box takes a product of Gauss rules.

Needles and sharp wedges would need many boxes. They are left to the graded rules of `pairs.py`.
"""

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats
from ...base.jit import helper
from .functions import TINY
from .lanes import (
    WIDTH,
    Lanes,
    accumulate,
    cross,
    dot,
    largest,
    load,
    load_vectors,
    maximum,
    spread,
    sqrt,
    store,
    vectors,
)
from .layout import BOXES, CURVE, MOMENTS, MOST_BOXES, POWERS, QUEUE, RAY, SIDES, SUMS, term, term_count
from .patches import Patch, fill_powers, fill_ray, on_ray
from .rules import MOST_GAUSS, NearRules

IDENTICAL = 3  # common corners
EDGE = 2
VERTEX = 1

# Columns of a box in BOXES. Its three variables' rows hold their ranges, and a fourth its region.
_START = 0
_LENGTH = 1
_ORDER = 2
_BOX_ROWS = 4

# Half of the hexagon of the differences between two points of the reference triangle.
_HEXAGON_S = (1.0, 0.0, -1.0, -1.0)
_HEXAGON_T = (0.0, 1.0, 1.0, 0.0)

# The lines along one variable on which its poles are sought: the two other variables, and the radius.
_SAMPLES = np.array([[0, 0, 0, 1, 1, 2, 2, 2], [0, 1, 2, 0, 2, 0, 1, 2]]) / 2
_SAMPLE_RADII = (0.1, 1.0)


class Contact(NamedTuple):
    """Two patches about a common corner. A common edge is the s axis of each, unless it is `mirrored`."""

    first: Patch
    second: Patch
    corners: int
    first_mirrored: bool
    second_mirrored: bool


class _Points(NamedTuple):
    """Reference coordinates on the first and on the second triangle, and the Jacobian."""

    s: Lanes
    t: Lanes
    u: Lanes
    v: Lanes
    weight: Lanes


@helper
def box_rule(work: Floats, rules: NearRules, radial: Floats, contact: Contact) -> bool:
    """Fill SUMS with x on the first triangle, or return False if that would take too many points.

    `radial` is the rule in r. For a triangle with itself the result is one half, and the other has
    x and y exchanged.
    """
    boxes = _plan(work, rules, contact)
    if not boxes:
        return False
    terms = term_count(rules.degree)
    for row in range(3 * terms * terms):
        store(work, SUMS + row, 0)
    for box in range(boxes):
        _integrate_box(work, rules, radial, contact, BOXES + _BOX_ROWS * box)
    return True


@helper(inline=True)
def _points(contact: Contact, region: int, a: Lanes, b: Lanes, c: Lanes) -> _Points:
    """The map of a region's cube. Odd regions of triangles that differ are the even ones, exchanged."""
    if contact.corners == IDENTICAL:
        step_s = _HEXAGON_S[region + 1] - _HEXAGON_S[region]
        step_t = _HEXAGON_T[region + 1] - _HEXAGON_T[region]
        apart_s = b * (_HEXAGON_S[region] + a * step_s)
        apart_t = b * (_HEXAGON_T[region] + a * step_t)
        s = maximum(0 - apart_s, 0) + (1 - b) * (1 - c)
        t = (1 - b) * c
        return _Points(s, t, s + apart_s, t + apart_t, b * (1 - b))

    if contact.corners == VERTEX:
        s = 1 - a
        t = a
        u = c * (1 - b)
        v = c * b
        weight = c
    else:
        s = 1 - c
        t = c * a if region < 2 else c
        reach = c if region < 2 else c * a
        u = s + reach * (1 - b)
        v = reach * b
        weight = c * reach
    first = (u, v) if region & 1 else (s, t)
    second = (s, t) if region & 1 else (u, v)
    s, t = (first[1], first[0]) if contact.first_mirrored else first
    u, v = (second[1], second[0]) if contact.second_mirrored else second
    return _Points(s, t, u, v, weight)


@helper(inline=True)
def _plan(work: Floats, rules: NearRules, contact: Contact) -> int:
    """Write the boxes with their orders, and return their number, or 0 if they are too many."""
    count = 3 if contact.corners == IDENTICAL else 2 * contact.corners
    for region in range(count):
        row = BOXES + _BOX_ROWS * region
        for variable in range(3):
            work[row + variable, _START] = 0.0
            work[row + variable, _LENGTH] = 1.0
        work[row + 3, 0] = region

    least = max(contact.first.order, contact.second.order)
    directions = _direction_count(contact)
    extra = rules.degree + 0.5 if contact.corners == IDENTICAL else rules.extra  # there a moves both x and y
    allowed = rules.box_budget * (1 if contact.corners == VERTEX else 8)
    box = 0
    while box < count:
        row = BOXES + _BOX_ROWS * box
        worst = 0
        for variable in range(3):
            points = rules.degree + 1.0
            if variable < directions:
                points = rules.box_digits / _decay(work, contact, row, variable) + extra
            bending = rules.extra + (least - rules.extra) * math.sqrt(work[row + variable, _LENGTH])
            work[row + variable, _ORDER] = math.ceil(min(max(points, bending), 1e3))
            if work[row + variable, _ORDER] > work[row + worst, _ORDER]:
                worst = variable

        if work[row + worst, _ORDER] <= min(rules.box_digits + 3, MOST_GAUSS):
            allowed -= work[row, _ORDER] * work[row + 1, _ORDER] * work[row + 2, _ORDER]
            box += 1
        elif count < MOST_BOXES:
            _halve(work, row, worst, BOXES + _BOX_ROWS * count)
            count += 1
        else:
            return 0
        if allowed < 0:
            return 0
    return count


@helper(inline=True)
def _halve(work: Floats, row: int, variable: int, new_row: int) -> None:
    work[row + variable, _LENGTH] /= 2
    for offset in range(_BOX_ROWS):
        store(work, new_row + offset, load(work, row + offset))
    work[new_row + variable, _START] += work[row + variable, _LENGTH]


@helper(inline=True)
def _decay(work: Floats, contact: Contact, row: int, variable: int) -> float:
    """2 log rho, for the pole of one direction that is nearest to a box."""
    for step in range(2):
        other = (variable + 1 + step) % 3
        shares = load(_SAMPLES, step)
        if other >= _direction_count(contact):
            shares = 0.1 + 0.9 * shares  # x and y may coincide at zero
        store(work, QUEUE + other, work[row + other, _START] + shares * work[row + other, _LENGTH])
    for sample in range(3):
        store(
            work, QUEUE + variable, work[row + variable, _START] + sample / 2 * work[row + variable, _LENGTH]
        )
        _trace_queue(work, contact, row, 1)
        for place, radius in enumerate(_SAMPLE_RADII):
            x = on_ray(work, CURVE, contact.first.degree, spread(radius)).point
            y = on_ray(work, RAY, contact.second.degree, spread(radius)).point
            store(work, MOMENTS + 9 * place + 3 * sample, x - y)

    closeness = TINY  # the box's length over the ellipse's major axis
    for place in range(len(_SAMPLE_RADII)):
        gaps = MOMENTS + 9 * place
        half = 0.5 * (load_vectors(work, gaps + 6) - load_vectors(work, gaps))
        below = load_vectors(work, gaps + 3) - half
        above = load_vectors(work, gaps + 3) + half
        distances = sqrt(dot(below, below)) + sqrt(dot(above, above))
        closeness = max(closeness, largest(2 * sqrt(dot(half, half)) / distances))
    return 2 * math.acosh(max(1 / closeness, 1 + 1e-12))


@helper(inline=True)
def _direction_count(contact: Contact) -> int:
    return 4 - contact.corners


@helper
def _trace_queue(work: Floats, contact: Contact, row: int, degree: int) -> Lanes:
    """Write the rays to the points of a box that are in QUEUE, and return the Jacobian there.

    The first triangle's rays go into CURVE and its terms into POWERS. The second's go into RAY and SIDES.
    """
    region = int(work[row + 3, 0])
    points = _points(contact, region, load(work, QUEUE), load(work, QUEUE + 1), load(work, QUEUE + 2))
    degree = max(degree, contact.first.degree, contact.second.degree)
    fill_powers(work, degree, points.u, points.v, spread(1.0))
    fill_ray(work, RAY, contact.second, points.u, points.v)
    for place in range(term_count(degree)):
        store(work, SIDES + place, load(work, POWERS + place))
    fill_powers(work, degree, points.s, points.t, spread(1.0))
    fill_ray(work, CURVE, contact.first, points.s, points.t)
    return points.weight


@helper(inline=True)
def _integrate_box(work: Floats, rules: NearRules, radial: Floats, contact: Contact, row: int) -> None:
    along_a = int(work[row, _ORDER])
    along_b = int(work[row + 1, _ORDER])
    along_c = int(work[row + 2, _ORDER])
    volume = work[row, _LENGTH] * work[row + 1, _LENGTH] * work[row + 2, _LENGTH]
    gauss = rules.gauss
    queued = 0
    for i in range(along_a):
        a = work[row, _START] + work[row, _LENGTH] * gauss[along_a, 0, i]
        for j in range(along_b):
            b = work[row + 1, _START] + work[row + 1, _LENGTH] * gauss[along_b, 0, j]
            for k in range(along_c):
                c = work[row + 2, _START] + work[row + 2, _LENGTH] * gauss[along_c, 0, k]
                weight = volume * gauss[along_a, 1, i] * gauss[along_b, 1, j] * gauss[along_c, 1, k]
                work[QUEUE, queued] = a
                work[QUEUE + 1, queued] = b
                work[QUEUE + 2, queued] = c
                work[QUEUE + 3, queued] = weight
                queued += 1
                if queued == WIDTH:
                    _add_queue(work, rules.degree, radial, contact, row)
                    queued = 0
    if queued:
        for lane in range(queued, WIDTH):
            for variable in range(3):
                work[QUEUE + variable, lane] = work[QUEUE + variable, 0]
            work[QUEUE + 3, lane] = 0.0
        _add_queue(work, rules.degree, radial, contact, row)


@helper
def _add_queue(work: Floats, degree: int, radial: Floats, contact: Contact, row: int) -> None:
    """Add to SUMS the points in QUEUE and their multiples. Their weights follow the three variables.

    The terms are homogeneous in r. So the kernels are first integrated against each power of r.
    """
    weight = _trace_queue(work, contact, row, degree) * load(work, QUEUE + 3)
    for power in range(2 * degree + 1):
        store(work, MOMENTS + 3 * power, vectors(0, 0, 0))
    for node in range(len(radial)):
        radius = radial[node, 0]
        x = on_ray(work, CURVE, contact.first.degree, spread(radius))
        y = on_ray(work, RAY, contact.second.degree, spread(radius))
        gap = x.point - y.point
        inverse = radius / sqrt(dot(gap, gap))  # the radial rule expects the kernels of X(r s, r t) / r
        single = inverse * weight
        steep = single * inverse * inverse * (1 / radius)
        double = dot(gap, cross(y.by_s, y.by_t)) * steep
        adjoint = dot(gap, cross(x.by_t, x.by_s)) * steep
        for power in range(2 * degree + 1):
            double_weight = radial[node, 2 + power]
            weights = vectors(radial[node, 3 + power], double_weight, double_weight)
            accumulate(work, MOMENTS + 3 * power, weights * vectors(single, double, adjoint))

    sums = SUMS
    for second_degree in range(degree + 1):
        for second in range(term(second_degree, 0), term_count(second_degree)):
            on_second = load(work, SIDES + second)
            for first_degree in range(degree + 1):
                integrals = on_second * load_vectors(work, MOMENTS + 3 * (first_degree + second_degree))
                for first in range(term(first_degree, 0), term_count(first_degree)):
                    accumulate(work, sums, load(work, POWERS + first) * integrals)
                    sums += 3
