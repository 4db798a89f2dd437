"""Curved triangles that touch, in the relative coordinates of Sauter and Schwab.

The pairs of points fall into a few regions. Each consists of the multiples by r of the image of a
cube, as seen from a common corner. The first one, two or three of the cube's variables a, b and c
are directions, for triangles with three, two or one common corners. The integrand is smooth but for
complex poles in the directions. So each cube is cut into boxes that keep clear of them, and each
box takes a product of Gauss rules.

Needles and sharp wedges would need many boxes. They are left to the graded rules.
"""

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats
from ...base.jit import helper
from .functions import TINY, filled, first_lanes
from .lanes import (
    Lanes,
    dot,
    if_positive,
    largest,
    load,
    maximum,
    norm,
    set_lane,
    spread,
    vectors,
)
from .layout import MOST_BOXES, Interval, Node, Workspace, terms_of
from .lowering import WIDTH
from .outer import clear_sums
from .patches import Patch, Place, Ray, fill_powers, fill_ray, normal_at, on_ray
from .rules import MOST_GAUSS, NearRules

IDENTICAL = 3  # common corners
EDGE = 2
VERTEX = 1

# Places in the queue. A box's ranges and orders follow each other in the same way.
_A = 0
_B = 1
_C = 2
_VARIABLES = 3
_WEIGHT = 3

# Half of the hexagon of the differences between two points of the reference triangle.
_HEXAGON_S = (1.0, 0.0, -1.0, -1.0)
_HEXAGON_T = (0.0, 1.0, 1.0, 0.0)

# The lines along one variable on which its poles are sought: the two other variables, and the radius.
_GRID = np.delete(np.indices((3, 3)).reshape(2, 9), 4, axis=1)
_SAMPLES = np.ascontiguousarray(_GRID / 2)
_SAMPLE_RADII = (0.1, 1.0)
_SHARED_EDGE_BUDGET = 8  # the graded rules cost so much more where the facets touch along a line


class Contact(NamedTuple):
    """Two patches about a common corner. A common edge is the s axis of each, unless it is `mirrored`."""

    first: Patch
    second: Patch
    corners: int
    first_mirrored: bool
    second_mirrored: bool


class _Rays(NamedTuple):
    """From the common corner to pairs of points."""

    first: Ray
    second: Ray
    jacobian: Lanes


@helper
def box_sums(work: Workspace, rules: NearRules, scales: Floats, contact: Contact) -> bool:
    """Fill `work.sums` with x on the first triangle, or return False if that would take too many points.

    `scales` is the rule in r. For a triangle with itself the result is one half, and the other has
    x and y exchanged.
    """
    boxes = _plan(work, rules, contact)
    clear_sums(work, rules.degree)
    for box in range(boxes):
        _integrate_box(work, rules, scales, contact, box)
    return boxes > 0


@helper(inline=True)
def _points(contact: Contact, region: int, a: Lanes, b: Lanes, c: Lanes) -> tuple[Place, Place, Lanes]:
    """The map of a region's cube, and its Jacobian. Odd regions are the even ones, exchanged."""
    if contact.corners == IDENTICAL:
        start_s = _HEXAGON_S[region]
        start_t = _HEXAGON_T[region]
        step_s = _HEXAGON_S[region + 1] - start_s
        step_t = _HEXAGON_T[region + 1] - start_t
        apart_s = b * (start_s + a * step_s)
        apart_t = b * (start_t + a * step_t)
        room = 1 - b
        t = room * c
        s = maximum(-apart_s, 0) + room - t
        moved = Place(s + apart_s, t + apart_t)
        return Place(s, t), moved, b * room

    if contact.corners == VERTEX:
        one = Place(1 - a, a)
        other = Place(c - c * b, c * b)
        jacobian = c
    else:
        s = 1 - c
        height = c * a if region < 2 else c
        reach = c if region < 2 else c * a
        other_height = reach * b
        one = Place(s, height)
        other = Place(s + reach - other_height, other_height)
        jacobian = c * reach
    first = other if region & 1 else one
    second = one if region & 1 else other
    if contact.first_mirrored:
        first = Place(first.t, first.s)
    if contact.second_mirrored:
        second = Place(second.t, second.s)
    return first, second, jacobian


@helper
def _trace_queue(work: Workspace, contact: Contact, box: int, degree: int) -> _Rays:
    """The rays to the points of a box that are in the queue.

    Their terms go into `work.powers` for the first triangle, and `work.other_powers` for the second.
    """
    queue = work.queue
    region = work.regions[box]
    x, y, jacobian = _points(contact, region, queue[_A], queue[_B], queue[_C])
    fill_powers(work.powers, degree, x)
    fill_powers(work.other_powers, degree, y)
    first = fill_ray(work.line, contact.first, x, work.powers)
    second = fill_ray(work.ray, contact.second, y, work.other_powers)
    return _Rays(first, second, jacobian)


@helper(inline=True)
def _plan(work: Workspace, rules: NearRules, contact: Contact) -> int:
    """Write the boxes with their orders, and return their number, or 0 if they are too many."""
    corners = contact.corners
    count = 3 if corners == IDENTICAL else 2 * corners
    for region in range(count):
        work.regions[region] = region
    for place in range(_VARIABLES * count):
        work.ranges[place] = Interval(0.0, 1.0)

    allowed = rules.box_budget
    if corners != VERTEX:
        allowed *= _SHARED_EDGE_BUDGET
    most = min(rules.box_digits + 3, MOST_GAUSS)
    box = 0
    while box < count:
        points = 1
        worst = 0
        highest = 0
        for variable in range(_VARIABLES):
            order = _order(work, rules, contact, box, variable)
            work.orders[_VARIABLES * box + variable] = order
            points *= order
            if order > highest:
                worst = variable
                highest = order

        if highest <= most:
            allowed -= points
            box += 1
        elif count < MOST_BOXES:
            _halve(work, box, worst, count)
            count += 1
        else:
            return 0
        if allowed < 0:
            return 0
    return count


@helper(inline=True)
def _is_direction(contact: Contact, variable: int) -> bool:
    return variable + contact.corners <= _VARIABLES


@helper(inline=True)
def _order(work: Workspace, rules: NearRules, contact: Contact, box: int, variable: int) -> int:
    """The Gauss points for one variable of a box."""
    extra = rules.extra
    least = max(contact.first.order, contact.second.order)
    length = work.ranges[_VARIABLES * box + variable].length
    for_bending = extra + (least - extra) * math.sqrt(length)
    points = rules.degree + 1.0
    if _is_direction(contact, variable):
        if contact.corners == IDENTICAL:  # the direction moves both x and y
            extra = rules.degree + 0.5
        decay = _decay(work, rules.degree, contact, box, variable)
        points = rules.box_digits / decay + extra
    points = max(points, for_bending)
    return math.ceil(min(points, 1e3))


@helper(inline=True)
def _halve(work: Workspace, box: int, variable: int, new_box: int) -> None:
    ranges = work.ranges
    old = _VARIABLES * box
    new = _VARIABLES * new_box
    work.regions[new_box] = work.regions[box]
    for other in range(_VARIABLES):
        ranges[new + other] = ranges[old + other]
    start, length = ranges[old + variable]
    half = length / 2
    ranges[old + variable] = Interval(start, half)
    ranges[new + variable] = Interval(start + half, half)


@helper(inline=True)
def _decay(work: Workspace, degree: int, contact: Contact, box: int, variable: int) -> float:
    """2 log rho, for the pole of one direction that is nearest to a box.

    x - y is taken as linear along the direction, from its values at the ends and in the middle.
    """
    first = _VARIABLES * box
    for step in range(2):
        other = (variable + 1 + step) % _VARIABLES
        shares = load(_SAMPLES, step)
        if not _is_direction(contact, other):
            shares = 0.1 + 0.9 * shares  # x and y may coincide at zero
        start, length = work.ranges[first + other]
        work.queue[other] = start + shares * length

    gaps = work.gaps
    start, length = work.ranges[first + variable]
    for sample in range(3):
        value = start + length * sample / 2
        work.queue[variable] = spread(value)
        rays = _trace_queue(work, contact, box, degree)
        for place, radius in enumerate(_SAMPLE_RADII):
            x = on_ray(rays.first, spread(radius))
            y = on_ray(rays.second, spread(radius))
            gaps[3 * place + sample] = x.point - y.point

    closeness = TINY  # the box's length over the ellipse's major axis
    for place in range(len(_SAMPLE_RADII)):
        middle = 3 * place + 1
        step = gaps[middle + 1] - gaps[middle - 1]
        below = norm(gaps[middle] - 0.5 * step)
        above = norm(gaps[middle] + 0.5 * step)
        ratios = norm(step) / (below + above)
        closeness = max(closeness, largest(ratios))
    axis = max(1 / closeness, 1 + 1e-12)
    return 2 * math.acosh(axis)


@helper(inline=True)
def _node(work: Workspace, rules: NearRules, place: int, number: int) -> Node:
    """A Gauss point of the variable that has this place in `work.ranges`."""
    start, length = work.ranges[place]
    gauss = rules.gauss[work.orders[place]]
    position = start + length * gauss[0, number]
    weight = length * gauss[1, number]
    return Node(position, weight)


@helper(inline=True)
def _integrate_box(work: Workspace, rules: NearRules, scales: Floats, contact: Contact, box: int) -> None:
    queue = work.queue
    orders = work.orders
    first = _VARIABLES * box
    degree = rules.degree
    queued = 0
    for i in range(orders[first + _A]):
        a, a_weight = _node(work, rules, first + _A, i)
        for j in range(orders[first + _B]):
            b, b_weight = _node(work, rules, first + _B, j)
            for k in range(orders[first + _C]):
                c, c_weight = _node(work, rules, first + _C, k)
                weight = a_weight * b_weight * c_weight
                set_lane(queue, _A, queued, a)
                set_lane(queue, _B, queued, b)
                set_lane(queue, _C, queued, c)
                set_lane(queue, _WEIGHT, queued, weight)
                queued += 1
                if queued == WIDTH:
                    _add_queue(work, degree, scales, contact, box)
                    queued = 0
    if queued:
        for variable in range(_VARIABLES):
            queue[variable] = filled(queue[variable], queued)
        used = first_lanes(queued)
        queue[_WEIGHT] = if_positive(used, queue[_WEIGHT], 0)
        _add_queue(work, degree, scales, contact, box)


@helper
def _add_queue(work: Workspace, degree: int, scales: Floats, contact: Contact, box: int) -> None:
    """Add to `work.sums` the points in the queue, and their multiples by r.

    The terms are homogeneous in r. So the kernels are first integrated against each power of r.
    """
    rays = _trace_queue(work, contact, box, degree)
    weight = rays.jacobian * work.queue[_WEIGHT]
    for node, scale in enumerate(scales):
        radius = spread(scale[0])
        x = on_ray(rays.first, radius)
        y = on_ray(rays.second, radius)
        gap = x.point - y.point
        gap *= 1 / scale[0]  # the radial rule expects the kernels of X(r s, r t) / r
        inverse = 1 / norm(gap)
        single = inverse * weight
        steep = single * inverse * inverse
        double = dot(gap, normal_at(y)) * steep
        adjoint = -dot(gap, normal_at(x)) * steep
        work.values[node] = vectors(single, double, adjoint)

    for power in range(2 * degree + 1):
        integrals = vectors(0)
        for node, scale in enumerate(scales):
            for_double = scale[power + 2]
            for_single = scale[power + 3]
            weights = vectors(for_single, for_double, for_double)
            integrals += weights * work.values[node]
        work.radial[power] = integrals

    place = 0
    for second_degree in range(degree + 1):
        for second in terms_of(second_degree):
            on_second = work.other_powers[second]
            for first_degree in range(degree + 1):
                power = first_degree + second_degree
                integrals = on_second * work.radial[power]
                for first in terms_of(first_degree):
                    work.sums[place] += work.powers[first] * integrals
                    place += 1
