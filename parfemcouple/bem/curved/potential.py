"""SL phi - DL g and its gradient at points off the surface.

The gradient of the double layer is the curl of the single layer of nu x grad g. That holds for the
sum over a closed surface, and is no more singular than the single layer's own gradient.
"""

import math

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.jit import helper, kernel
from ...elements.lagrange import lagrange
from ...mesh.surface import Surface
from ..workspace import borrowing
from .functions import kernels
from .geometry import Balls, Facets, in_space, to_terms
from .lanes import (
    WIDTH,
    Lanes,
    Vectors,
    accumulate,
    cross,
    dot,
    if_positive,
    largest,
    load,
    load_vectors,
    spread,
    store,
    vectors,
)
from .layout import ADJOINT, DOUBLE, FIRST, MOMENTS, MOST_POINTS, POINTS, POWERS, SINGLE, SPARE, term_count
from .patches import Patch, corner_of, evaluate, fill_powers, load_patch
from .polar import point_integrals
from .rules import FarRules, NearRules

# Columns of the densities.
_PHI = 0
_G = 1
_CURL = 2  # three

# Rows of eight point sources in POINTS.
_PLACE = 0
_DIPOLE = 3
_CURRENT = 6
_CHARGE = 9
_SOURCE_ROWS = 10

_AXES = np.eye(3, WIDTH)  # the directions of the gradient, one in each of the first lanes


def density_degree(degree: int) -> int:
    """That of the curl on a curved facet, or of g."""
    return max(2 * degree - 2, degree)


def densities_of(surface: Surface, phi: Floats, g: Floats) -> Floats:
    """The terms (facets, terms, 5) of phi, g and nu x grad g about each facet's first corner.

    `phi` is (facets, modes) and `g` is (facets, nodes of a facet). The first and the last density
    are per unit of the reference facet's measure.
    """
    element = surface.element
    fine = lagrange(element.dimension, density_degree(surface.degree))
    flux_values = surface.flux_element.values(fine.barycentric)
    charges = phi @ flux_values.T * surface.measures[:, None] * math.factorial(element.dimension)
    traces = g @ element.values(fine.barycentric).T

    slopes = element.slopes(fine.barycentric).T  # (directions, nodes, points)
    rises = (g - g[:, :1]) @ slopes
    if surface.dimension == 2:
        curls = rises[0, ..., None] * np.array([0.0, 0.0, 1.0])
    else:
        nodes = surface.points[surface.facets]
        by_s, by_t = slopes.mT[:, None] @ (nodes - nodes[:, :1])
        curls = rises[0, ..., None] * by_t - rises[1, ..., None] * by_s
    return to_terms(fine) @ np.dstack([charges, traces, curls])


def in_lanes(targets: Floats) -> Floats:
    """Points (t, d) as (packs, 3, WIDTH). The last one fills the last pack."""
    packs = -(-len(targets) // WIDTH)
    padded = in_space(targets).take(np.arange(packs * WIDTH), axis=0, mode="clip")
    return np.ascontiguousarray(padded.reshape(packs, WIDTH, 3).mT)


@borrowing
@kernel
def add_potential(
    facets: Facets,
    balls: Balls,
    rules: tuple[FarRules, NearRules, NearRules],
    trials: Ints,
    densities: Floats,
    targets: Floats,
    field: Floats,
    work: Floats,
) -> None:
    """Add to `field` (packs, 4, WIDTH) the trials' value and gradient, without the kernel's factor.

    `rules` are the fixed ones, and those near flat and near curved facets. `targets` are `in_lanes`.
    """
    far, near_flat, near_curved = rules
    for trial in trials:
        near = near_flat if facets.degrees[trial] == 1 else near_curved
        corner = corner_of(facets, trial, 0)
        patch = load_patch(work, FIRST, facets, trial, 0, corner, 1.0)
        centre = vectors(balls.centres[trial, 0], balls.centres[trial, 1], balls.centres[trial, 2])
        prepared = 0  # a bit for each rule whose sources are in POINTS
        for pack in range(len(targets)):
            target = load_vectors(targets, 3 * pack)
            squared = dot(target - centre, target - centre)
            x = target - corner
            waiting = spread(1.0)  # in the lanes that no rule has served yet
            for rule in range(len(far.counts)):
                served = if_positive(squared - balls.reaches[trial, rule] ** 2, waiting, 0)
                if largest(served) == 0:
                    continue
                if not prepared >> rule & 1:
                    _prepare_sources(work, far, rule, patch, near.degree, densities[trial])
                    prepared |= 1 << rule
                value, gradient = _sum_sources(work, far, rule, x, served)
                accumulate(field, 4 * pack, value)
                accumulate(field, 4 * pack + 1, gradient)
                waiting -= served
                if largest(waiting) == 0:
                    break
            else:
                _add_near(work, near, patch, densities[trial], x, waiting, field[pack])


@helper(inline=True)
def _sources_row(rule: int, pack: int) -> int:
    return POINTS + _SOURCE_ROWS * (MOST_POINTS // WIDTH * rule + pack)


@helper
def _prepare_sources(
    work: Floats, rules: FarRules, rule: int, patch: Patch, degree: int, densities: Floats
) -> None:
    """Write the point sources of a rule on one facet into POINTS."""
    packs = MOST_POINTS // WIDTH
    for pack in range((rules.counts[rule] + WIDTH - 1) // WIDTH):
        s = load(rules.points[rule], pack)
        t = load(rules.points[rule], packs + pack)
        weight = load(rules.points[rule], 2 * packs + pack) * (1 / (rules.dimension - 1))
        fill_powers(work, degree, s, t, weight)
        charge = spread(0.0)
        trace = charge
        current = vectors(0, 0, 0)
        for place in range(term_count(degree)):
            power = load(work, POWERS + place)
            charge += densities[place, _PHI] * power
            trace += densities[place, _G] * power
            current += _curl(densities, place) * power
        y, by_s, by_t = evaluate(work, patch, s, t)
        row = _sources_row(rule, pack)
        store(work, row + _PLACE, y)
        store(work, row + _DIPOLE, trace * cross(by_s, by_t))
        store(work, row + _CURRENT, current)
        store(work, row + _CHARGE, charge)


@helper(inline=True)
def _curl(densities: Floats, place: int) -> Vectors:
    return vectors(densities[place, _CURL], densities[place, _CURL + 1], densities[place, _CURL + 2])


@helper(inline=True)
def _one_lane(work: Floats, row: int, lane: int) -> Vectors:
    """One lane's vector, in all lanes."""
    return vectors(work[row, lane], work[row + 1, lane], work[row + 2, lane])


@helper(inline=True)
def _sum_sources(
    work: Floats, rules: FarRules, rule: int, x: Vectors, served: Lanes
) -> tuple[Lanes, Vectors]:
    """The value and the gradient of a rule's sources where `served` is 1, and zero where it is 0."""
    value = spread(0.0)
    gradient = vectors(0, 0, 0)
    unused = 1 - served  # keeps r from zero
    for point in range(rules.counts[rule]):
        row = _sources_row(rule, point >> 3)
        lane = point & 7
        gap = _one_lane(work, row + _PLACE, lane) - x
        single, steep = kernels(dot(gap, gap) + unused, rules.dimension, rules.length)
        slope = steep * gap
        charge = work[row + _CHARGE, lane]
        value += charge * single + dot(slope, _one_lane(work, row + _DIPOLE, lane))
        gradient += charge * slope + cross(_one_lane(work, row + _CURRENT, lane), slope)
    return served * value, served * gradient


@helper
def _add_near(
    work: Floats, rules: NearRules, patch: Patch, densities: Floats, x: Vectors, waiting: Lanes, field: Floats
) -> None:
    """Add one facet at the waiting targets. Each takes all lanes, so that no other affects its rule."""
    for lane in range(WIDTH):
        store(work, SPARE, x)
        store(work, SPARE + 3, waiting)
        if work[SPARE + 3, lane] == 0:
            continue
        point_integrals(work, rules, patch, _one_lane(work, SPARE, lane), load_vectors(_AXES, 0))
        value = 0.0
        gradient = vectors(0, 0, 0)
        for place in range(term_count(rules.degree)):
            row = MOMENTS + 3 * place
            charge = densities[place, _PHI]
            value += charge * work[row + SINGLE, 0] - densities[place, _G] * work[row + DOUBLE, 0]
            slope = vectors(work[row + ADJOINT, 0], work[row + ADJOINT, 1], work[row + ADJOINT, 2])
            gradient += charge * slope + cross(_curl(densities, place), slope)
        store(work, SPARE, gradient)
        field[0, lane] += value
        for axis in range(3):
            field[1 + axis, lane] += work[SPARE + axis, 0]
