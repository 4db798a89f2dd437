"""Rules on [0, 1] for an integrand with known complex poles.

An interval takes Gauss's rule, either as it is or after the substitution f + e sinh u for its
worst pole f + i e. If both need too many points, it is cut at the pole that is still in the way.
"""

import math
from typing import NamedTuple

from ...base.arrays import Floats
from ...base.jit import helper
from .functions import angle, asinh, exp, log
from .lanes import WIDTH, Lanes, absolute, if_positive, largest, load, maximum, minimum, spread, sqrt, store
from .layout import INTERVALS, MOST_NODES, POLES, SPARE, read, write
from .rules import MOST_GAUSS, NearRules

WEIGHTS = MOST_NODES // WIDTH  # rows from a rule's nodes to its weights

_MOST_WAITING = WIDTH * WIDTH // 2 - 2  # intervals
_NEAREST_CUT = 0.2  # to an end of the interval
_FEWEST_DIGITS = 2.0


class _Need(NamedTuple):
    """The points that an interval needs, and the pole that asks for them."""

    points: float
    real: float
    imaginary: float


class _Substitution(NamedTuple):
    """centre + width sinh u, for u from `first` on."""

    centre: float
    width: float
    first: float
    length: float


@helper
def graded_rule(work: Floats, rules: NearRules, row: int, packs: int, least: int, scale: float) -> int:
    """Write a rule for some packs of POLES from `row` on, and return its number of nodes.

    `least` points follow the facets' bending along the whole line. A part of the line that is
    shorter than `scale` holds a correspondingly small part of the integral.
    """
    digits = rules.digits
    extra = rules.extra
    most = min(1.2 * digits + extra + 2, MOST_GAUSS)
    write(work, INTERVALS, 0, 0.0)
    write(work, INTERVALS, 1, 1.0)
    waiting = 1
    count = 0
    while waiting:
        waiting -= 1
        start = read(work, INTERVALS, 2 * waiting)
        end = read(work, INTERVALS, 2 * waiting + 1)
        plain = _Substitution(start, 0.0, 0.0, end - start)
        need = _need(work, plain, packs, digits, scale)
        points = need.points + extra
        chosen = plain
        fewest = extra + (least - extra) * math.sqrt(end - start)
        if points > max(fewest, extra + digits / 3):
            graded = _around(need.real, need.imaginary, start, end)
            need = _need(work, graded, packs, digits, scale)
            growing = math.sqrt(digits * (rules.degree + 2) * graded.length) / 2
            graded_points = max(need.points + graded.length / 4, growing) + extra
            has_room = waiting < _MOST_WAITING and count + MOST_GAUSS * (waiting + 2) <= MOST_NODES
            if min(points, graded_points) > most and has_room:
                cut = _cut(graded, need.real)
                write(work, INTERVALS, 2 * waiting + 1, cut)
                write(work, INTERVALS, 2 * waiting + 2, cut)
                write(work, INTERVALS, 2 * waiting + 3, end)
                waiting += 2
                continue
            if graded_points < points:
                points = graded_points
                chosen = graded
        order = math.ceil(min(max(points, fewest), MOST_GAUSS))
        _append(work, row, count, rules.gauss[order], order, chosen)
        count += order
    return count


@helper(inline=True)
def _around(real: float, imaginary: float, start: float, end: float) -> _Substitution:
    centre = min(max(real, start), end)
    width = math.sqrt((real - centre) ** 2 + imaginary**2)
    first = math.asinh((start - centre) / width)
    last = math.asinh((end - centre) / width)
    return _Substitution(centre, width, first, last - first)


@helper(inline=True)
def _cut(graded: _Substitution, pole: float) -> float:
    """Where to cut an interval for a pole at this u."""
    margin = _NEAREST_CUT * graded.length
    u = min(max(pole, graded.first + margin), graded.first + graded.length - margin)
    return graded.centre + graded.width * math.sinh(u)


@helper
def _need(work: Floats, interval: _Substitution, packs: int, digits: float, scale: float) -> _Need:
    """The worst pole, in the variable u. A substitution of no width stands for none.

    A pole needs fewer digits if it lies where the interval's points have little weight.
    """
    finest = scale * math.exp(-digits)
    worst = _Need(0.0, 0.0, 1.0)
    for pack in range(packs):
        real = load(work, POLES + 2 * pack)
        imaginary = maximum(load(work, POLES + 2 * pack + 1), finest)
        if interval.width > 0:
            weight = absolute(real - interval.centre) + imaginary + interval.width
            zoom = 1 / interval.width
            real, imaginary = _complex_asinh((real - interval.centre) * zoom, imaginary * zoom)
            # sinh takes the same value at i pi - u, which is nearer for a pole behind the centre.
            axis = _axis(real - interval.first, imaginary, interval.length)
            mirrored = _axis(0 - real - interval.first, math.pi - imaginary, interval.length)
            real = if_positive(axis - mirrored, 0 - real, real)
            axis = minimum(axis, mirrored)
        else:
            weight = spread(interval.length)
            axis = _axis(real - interval.centre, imaginary, interval.length)
        rate = 2 * log(axis + sqrt(maximum(axis * axis - 1, 1e-30)))
        wanted = maximum(digits + log(minimum(weight * (1 / scale), 1)), _FEWEST_DIGITS)
        points = wanted / maximum(rate, 1e-15)
        most = largest(points)
        if most > worst.points:
            lane = _lane_of(work, points, most)
            store(work, SPARE, real)
            store(work, SPARE + 1, imaginary)
            worst = _Need(most, work[SPARE, lane], work[SPARE + 1, lane])
    return worst


@helper
def _axis(real: Lanes, imaginary: Lanes, length: float) -> Lanes:
    """The major axis of the ellipse through a pole that has the foci 0 and `length`, over that length."""
    beyond = real - length
    height = imaginary * imaginary
    return (sqrt(real * real + height) + sqrt(beyond * beyond + height)) * (1 / length)


@helper(inline=True)
def _lane_of(work: Floats, values: Lanes, value: float) -> int:
    store(work, SPARE, values)
    lane = 0
    while lane < WIDTH - 1 and work[SPARE, lane] != value:
        lane += 1
    return lane


@helper(inline=True)
def _complex_asinh(real: Lanes, imaginary: Lanes) -> tuple[Lanes, Lanes]:
    """From the distances to the foci i and -i."""
    to_lower = sqrt(real * real + (imaginary + 1) * (imaginary + 1))
    to_upper = sqrt(real * real + (imaginary - 1) * (imaginary - 1))
    cosh = 0.5 * (to_lower + to_upper)
    size = asinh(sqrt(maximum(cosh * cosh - 1, 0)))
    sine = imaginary / cosh
    turn = angle(sine, sqrt(maximum(1 - sine * sine, 0)))
    return if_positive(real, size, 0 - size), turn


@helper(inline=True)
def _append(work: Floats, row: int, count: int, gauss: Floats, order: int, interval: _Substitution) -> None:
    """Add the nodes and weights of one interval to the `count` that are there."""
    for pack in range((order + WIDTH - 1) // WIDTH):
        nodes = interval.length * load(gauss, pack)
        weights = interval.length * load(gauss, MOST_GAUSS // WIDTH + pack)
        if interval.width > 0:
            rising = exp(interval.first + nodes)
            falling = 1 / rising
            nodes = 0.5 * interval.width * (rising - falling)
            weights *= 0.5 * interval.width * (rising + falling)
        store(work, SPARE, interval.centre + nodes)
        store(work, SPARE + 1, weights)
        for lane in range(min(WIDTH, order - WIDTH * pack)):
            place = count + WIDTH * pack + lane
            write(work, row, place, work[SPARE, lane])
            write(work, row + WEIGHTS, place, work[SPARE + 1, lane])
