"""Quadrature rules along a curve: Gauss's for what is far, and graded panels for what is near.

The kernels are singular where two rings meet. The image of a ring in the axis is never nearer than
the ring, so it only limits how far a logarithm's factor is smooth.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats
from ...base.jit import helper
from ...elements.quadrature import gauss
from ..panels import GAUSS_RULE, LOGARITHMIC_RULE, PANEL_POINTS, SHORTEST_PANEL
from .curves import BEND, NODE, SOURCE, WEIGHT, foot, pole, sample, steps_to_axis
from .grading import BENT_CLEARANCE, CLEARANCES, MOST_BENDS

MOST_POINTS = 12  # of a single Gauss rule
_NEAREST = 1.8  # in half lengths from a curve's centre: what is nearer needs panels
_TOLERANCES = {"standard": 1e-9, "high": 1e-11}
_LOGARITHMIC_SHARES = {"standard": 0.25, "high": 0.12}
_BEND_AS_DISTANCE = 3.0  # a bent curve needs the rule of a pole that is this far away, over its bend


class Rules(NamedTuple):
    """What an accuracy asks for at one degree."""

    distances: Floats  # for each number of Gauss points, the half lengths from which on it is enough
    gauss: Floats  # (number of points, point, 2) the nodes and the weights
    clearance: float  # a panel's poles stay outside the ellipse whose major axis is this many panels long
    share: float  # of the distance to the next singularity, for a panel that ends at a logarithm


@functools.cache
def rules_for(accuracy: str, degree: int, modes: int) -> Rules:
    """For densities of this degree, which may have small parts in further modes."""
    distances = np.full(MOST_POINTS + 1, np.inf)
    table = np.zeros((MOST_POINTS + 1, MOST_POINTS, 2))
    for count in range(modes // 2 + 1, MOST_POINTS + 1):
        spare_degrees = 2 * count - degree - 1
        ellipse = _TOLERANCES[accuracy] ** (-1 / spare_degrees)
        distances[count] = max((ellipse + 1 / ellipse) / 2, _NEAREST)
        rule = gauss(count)
        table[count, :count] = np.column_stack([rule.barycentric[:, 1], rule.weights])
    return Rules(distances, table, CLEARANCES[accuracy], _LOGARITHMIC_SHARES[accuracy])


@helper(fastmath=True, inline=True)
def points_needed(rules: Rules, distance: float, bend: float) -> int:
    """Of one Gauss rule, for a pole so many half lengths from the centre. Zero if none will do."""
    distance /= 1 + bend
    if distance * bend > _BEND_AS_DISTANCE:
        distance = _BEND_AS_DISTANCE / bend
    for count in range(1, MOST_POINTS + 1):
        if distance >= rules.distances[count]:
            return count
    return 0


@helper(fastmath=True, inline=True)
def least_distance(rules: Rules, bend: float) -> float:
    """The half lengths from which on one Gauss rule will do."""
    return rules.distances[MOST_POINTS] * (1 + bend)


@helper(fastmath=True, inline=True)
def put_gauss(work: Floats, rows: int, rules: Rules, count: int) -> None:
    for j in range(count):
        work[rows + NODE + j] = rules.gauss[count, j, 0]
        work[rows + WEIGHT + j] = rules.gauss[count, j, 1]


@helper(fastmath=True)
def put_logarithmic(work: Floats, place: int, start: float, step: float) -> int:
    """One panel from a logarithm at `start`, in either direction. Returns the next place."""
    for j in range(PANEL_POINTS):
        work[place + NODE + j] = start + step * LOGARITHMIC_RULE[j, 0]
        work[place + WEIGHT + j] = abs(step) * LOGARITHMIC_RULE[j, 1]
    return place + PANEL_POINTS


@helper(fastmath=True)
def put_panels(
    work: Floats,
    place: int,
    span: tuple[float, float],
    poles: tuple[complex, complex],
    bend: float,
    clearance: float,
) -> int:
    """Gauss panels over a span, each as long as the poles allow. Returns the next place.

    A row of `work` has room for them by the bound in `grading`, which follows these steps.
    """
    start, stop = span
    clearance *= 1 + BENT_CLEARANCE * min(bend, 1.0)  # the curve's own polynomials use up degrees
    longest = 1 / min(max(2 * bend, 1.0), MOST_BENDS)
    while start < stop:
        step = longest
        for each in poles:
            ahead = each.real - start
            room = clearance * math.sqrt(ahead * ahead + each.imag * each.imag) - ahead
            step = min(step, 2 * room / (clearance * clearance - 1))
        end = min(start + max(step, SHORTEST_PANEL), stop)
        for j in range(PANEL_POINTS):
            work[place + NODE + j] = start + (end - start) * GAUSS_RULE[j, 0]
            work[place + WEIGHT + j] = (end - start) * GAUSS_RULE[j, 1]
        place += PANEL_POINTS
        start = end
    return place


@helper(fastmath=True)
def sample_near(
    work: Floats, curves: Floats, facet: int, r: float, z: float, rules: Rules, modes: int
) -> tuple[int, float, float]:
    """Sample a source curve for a point off it, which is seen from its start.

    Returns the number of samples, and the point as seen from where their offsets start.
    """
    t, r, z = foot(curves, facet, r, z)
    nearest = pole(curves, facet, t, r, z)
    place = put_panels(work, SOURCE, (-t, 1 - t), (nearest, nearest), curves[facet, BEND], rules.clearance)
    sample(work, SOURCE, curves, facet, t, place - SOURCE, modes)
    return place - SOURCE, r, z


@helper(fastmath=True)
def sample_around(
    work: Floats, curves: Floats, facet: int, t: float, radius: float, rules: Rules, modes: int
) -> int:
    """Sample a source curve for its own point at t, from which the offsets start. Returns their number."""
    bend = curves[facet, BEND]
    smooth = min(steps_to_axis(curves, facet, t, radius), 1 / max(bend, 1.0))
    width = max(rules.share * smooth, SHORTEST_PANEL)
    before = min(width, t)
    after = min(width, 1 - t)
    poles = (0j, 0j)
    place = put_panels(work, SOURCE, (-t, -before), poles, bend, rules.clearance)
    place = put_logarithmic(work, place, 0.0, -before)
    place = put_logarithmic(work, place, 0.0, after)
    place = put_panels(work, place, (after, 1 - t), poles, bend, rules.clearance)
    sample(work, SOURCE, curves, facet, t, place - SOURCE, modes)
    return place - SOURCE
