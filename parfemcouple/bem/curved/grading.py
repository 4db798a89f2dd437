"""Rules on [0, 1] for an integrand with known complex poles.

An interval takes Gauss's rule, either as it is or after the substitution f + e sinh u for its
worst pole f + i e. If both need too many points, it is cut at the pole that is still in the way.
"""

import math
from typing import NamedTuple

from ...base.arrays import Floats
from ...base.jit import helper
from .functions import angle, log, sinh_and_cosh
from .lanes import (
    Lanes,
    absolute,
    if_positive,
    lane_of,
    largest,
    load,
    maximum,
    minimum,
    spread,
    sqrt,
)
from .layout import MOST_INTERVALS, MOST_NODES, Area, Interval, Node, Workspace
from .lowering import WIDTH
from .rules import MOST_GAUSS, NearRules

_NEAREST_CUT = 0.2  # to an end of the interval
_FEWEST_DIGITS = 2.0
_SLOWEST = 1e-15  # rate of convergence, for a pole on the interval


class Grading(NamedTuple):
    """What a pair of facets asks of its rules."""

    least: int  # points that follow the facets' bending along a whole line
    scale: float  # a shorter part of a line holds a correspondingly small part of the integral


class _Need(NamedTuple):
    """The points that an interval needs, and the pole that asks for them."""

    points: float
    real: float
    imaginary: float


class _Substitution(NamedTuple):
    """centre + width sinh u, for u from `first` on. Without a width it is centre + u."""

    centre: float
    width: float
    first: float
    length: float


@helper
def graded_rule(work: Workspace, rules: NearRules, grading: Grading, packs: int, nodes: Area) -> int:
    """Write a rule for so many packs of poles into `nodes`, and return their number."""
    digits = rules.digits
    extra = rules.extra
    few = digits / 3 + extra  # so few plain points leave a substitution nothing to gain
    most = min(1.2 * digits + extra + 2, MOST_GAUSS)
    intervals = work.intervals
    intervals[0] = Interval(0.0, 1.0)
    waiting = 1
    count = 0
    while waiting:
        waiting -= 1
        interval = intervals[waiting]
        start, length = interval
        bending = grading.least - extra
        fewest = extra + bending * math.sqrt(length)
        chosen = _Substitution(start, 0.0, 0.0, length)
        need = _need(work, chosen, packs, digits, grading.scale)
        points = need.points + extra

        if points > max(fewest, few):
            graded = _around(need, interval)
            need = _need(work, graded, packs, digits, grading.scale)
            graded_points = _graded_points(rules, need, graded)
            if graded_points < points:
                points = graded_points
                chosen = graded
            promised = count + MOST_GAUSS * (waiting + 2)
            has_room = promised <= MOST_NODES and waiting + 2 <= MOST_INTERVALS
            if points > most and has_room:
                cut = _cut(graded, need.real)
                before = cut - start
                intervals[waiting] = Interval(start, before)
                intervals[waiting + 1] = Interval(cut, length - before)
                waiting += 2
                continue

        points = max(points, fewest)
        order = math.ceil(min(points, MOST_GAUSS))
        _append(nodes, count, rules.gauss[order], order, chosen)
        count += order
    return count


@helper(inline=True)
def _around(pole: _Need, interval: Interval) -> _Substitution:
    start = interval.start
    end = start + interval.length
    centre = min(max(pole.real, start), end)
    offset = pole.real - centre
    width = math.sqrt(offset**2 + pole.imaginary**2)
    first = math.asinh((start - centre) / width)
    last = math.asinh((end - centre) / width)
    return _Substitution(centre, width, first, last - first)


@helper(inline=True)
def _graded_points(rules: NearRules, need: _Need, graded: _Substitution) -> float:
    """The substitution turns polynomials into exponentials, which may need more than the poles do."""
    growth = (rules.degree + 2) * graded.length
    for_growth = math.sqrt(rules.digits * growth) / 2
    for_poles = need.points + graded.length / 4
    return max(for_poles, for_growth) + rules.extra


@helper(inline=True)
def _cut(graded: _Substitution, pole: float) -> float:
    """Where to cut an interval for a pole at this u."""
    centre, width, first, length = graded
    margin = _NEAREST_CUT * length
    u = max(pole, first + margin)
    u = min(u, first + length - margin)
    return centre + width * math.sinh(u)


@helper
def _need(work: Workspace, substitution: _Substitution, packs: int, digits: float, scale: float) -> _Need:
    """The worst pole: in the variable u, or without a substitution as it is.

    A pole needs fewer digits if it lies where the interval's points have little weight.
    """
    centre, width, first, length = substitution
    finest = scale * math.exp(-digits)
    worst = _Need(0.0, 0.0, 1.0)
    for pack in range(packs):
        real = work.pole_places[pack]
        imaginary = maximum(work.pole_widths[pack], finest)
        offset = real - centre
        if width > 0:
            weight = absolute(offset) + imaginary + width
            zoom = 1 / width
            real, imaginary = _complex_asinh(zoom * offset, zoom * imaginary)
            axis = _axis(real - first, imaginary, length)
            # sinh takes the same value at i pi - u, which is nearer for a pole behind the centre.
            mirrored = _axis(-real - first, math.pi - imaginary, length)
            real = if_positive(axis - mirrored, -real, real)
            axis = minimum(axis, mirrored)
        else:
            weight = spread(length)
            axis = _axis(offset, imaginary, length)

        rate = maximum(2 * _acosh(axis), _SLOWEST)
        importance = minimum(weight * (1 / scale), 1)
        wanted = digits + log(importance)
        points = maximum(wanted, _FEWEST_DIGITS) / rate
        most = largest(points)
        if most <= worst.points:
            continue
        lane = 0
        while lane < WIDTH - 1 and lane_of(points, lane) != most:
            lane += 1
        place = lane_of(real, lane)
        worst = _Need(most, place, lane_of(imaginary, lane))
    return worst


@helper
def _axis(real: Lanes, imaginary: Lanes, length: float) -> Lanes:
    """The major axis of the ellipse through a pole that has the foci 0 and `length`, over that length."""
    beyond = real - length
    height = imaginary * imaginary
    to_start = sqrt(real * real + height)
    to_end = sqrt(beyond * beyond + height)
    return (to_start + to_end) * (1 / length)


@helper(inline=True)
def _acosh(x: Lanes) -> Lanes:
    square = maximum(x * x - 1, 0)
    return log(x + sqrt(square))


@helper(inline=True)
def _complex_asinh(real: Lanes, imaginary: Lanes) -> tuple[Lanes, Lanes]:
    """From the ellipse that has the foci -i and i."""
    cosh = _axis(imaginary + 1, real, 2.0)
    size = _acosh(cosh)
    sine = imaginary / cosh
    square = maximum(1 - sine * sine, 0)
    turn = angle(sine, sqrt(square))
    return if_positive(real, size, -size), turn


@helper(inline=True)
def _append(nodes: Area, count: int, gauss: Floats, order: int, substitution: _Substitution) -> None:
    """Add the nodes of one interval to the `count` that are there."""
    centre, width, first, length = substitution
    for start in range(0, order, WIDTH):
        pack = start // WIDTH
        offsets = length * load(gauss[0], pack)
        weights = length * load(gauss[1], pack)
        if width > 0:
            sinh, cosh = sinh_and_cosh(first + offsets)
            offsets = width * sinh
            weights *= width * cosh
        for lane in range(min(WIDTH, order - start)):
            position = centre + lane_of(offsets, lane)
            weight = lane_of(weights, lane)
            nodes[count + start + lane] = Node(position, weight)
