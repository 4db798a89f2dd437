"""SL phi - DL g and its gradient at points off the surface.

The gradient of the double layer is the curl of the single layer of nu x grad g. That holds for the
sum over a closed surface, and is no more singular than the single layer's own gradient.
"""

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.jit import helper, kernel
from ...elements.lagrange import lagrange
from ...mesh.surface import Surface
from ..hierarchy import in_space
from ..workspace import aligned, borrowing
from .flat import closed_form, excess_rounding, frame_of
from .functions import TINY, log
from .geometry import Balls, Facets, to_terms
from .lanes import (
    Lanes,
    Vectors,
    cross,
    if_positive,
    lane_of,
    largest,
    load,
    load_vectors,
    spread,
    store,
    vectors,
)
from .layout import MOST_POINTS, MOST_RULES, Workspace, term_count, workspace_in
from .lowering import WIDTH
from .packs import (
    PACK,
    Pack,
    Packs,
    add_to,
    inner,
    inverse_root,
    like,
    max_of,
    pack_at,
    packs_at,
    plus_multiples,
    plus_times,
    put,
    where_positive,
    zeros,
)
from .patches import ORIGIN, Corner, Patch, Place, evaluate, fill_powers, load_patch, normal_at, position
from .polar import point_integrals
from .rules import FarRules, FixedRule, NearRules, fixed_rule

# Columns of the densities.
_PHI = 0
_G = 1
_CURL = 2  # three

# Rows of the field at a pack of targets.
_VALUE = 0
_GRADIENT = 1  # three

# Rows of the point sources.
_PLACE = 0  # three each
_DIPOLE = 3
_CURRENT = 6
_CHARGE = 9
_SOURCE_ROWS = 10

_THREE = (0,) * 3
_HALVES = PACK // WIDTH  # the lanes of a pack
_AXES = np.eye(3, WIDTH)  # the directions of the gradient, one in each of the first lanes


class ForTargets(NamedTuple):
    """A surface with the rules for its potentials."""

    facets: Facets
    balls: Balls
    far: FarRules
    flat: NearRules
    curved: NearRules


class Sums(NamedTuple):
    """Room for the sums over a facet's point sources, whose precision it sets."""

    sources: Floats  # (rules, rows, points) from the facet's corner, in its radius and its largest density
    lanes: Floats  # (rows, 16) in double precision, for what passes between packs and lanes


def new_sums(precision: type) -> Sums:
    return Sums(aligned((MOST_RULES, _SOURCE_ROWS, MOST_POINTS), precision), aligned((_SOURCE_ROWS, PACK)))


def density_degree(degree: int) -> int:
    """That of the curl on a curved facet, or of g."""
    return max(2 * degree - 2, degree)


def densities_of(surface: Surface, phi: Floats, g: Floats) -> Floats:
    """The terms (facets, terms, 5) of phi, g and nu x grad g about each facet's first corner.

    `phi` is (facets, modes) and `g` is (facets, nodes of a facet). The first and the last density
    are per unit of the reference facet's measure.
    """
    element = surface.element
    degree = density_degree(element.degree)
    fine = lagrange(element.dimension, degree)
    points = fine.barycentric
    modes = surface.flux_element.values(points)
    shapes = element.values(points)
    jacobians = surface.measures * math.factorial(element.dimension)
    charges = jacobians[:, None] * (phi @ modes.T)
    traces = g @ shapes.T

    slopes = element.slopes(points).T  # (directions, nodes, points)
    rises = (g - g[:, :1]) @ slopes
    if surface.dimension == 2:
        curls = rises[0, ..., None] * [0, 0, 1]
    else:
        nodes = surface.points[surface.facets]
        spokes = nodes - nodes[:, :1]
        by_s, by_t = (slope.T @ spokes for slope in slopes)
        rise_s, rise_t = rises[..., None]
        curls = rise_s * by_t - rise_t * by_s
    values = np.dstack([charges, traces, curls])
    return to_terms(fine) @ values


def in_packs(targets: Floats) -> Floats:
    """Points (t, d) as (packs, 3, 16). The last one fills the last pack."""
    packs = math.ceil(len(targets) / PACK)
    numbers = np.arange(packs * PACK)
    padded = in_space(targets).take(numbers, axis=0, mode="clip")
    grouped = padded.reshape(packs, PACK, 3)
    return np.ascontiguousarray(grouped.swapaxes(1, 2))


@borrowing
@kernel
def add_far_potential(
    surface: ForTargets,
    trials: Ints,
    densities: Floats,
    targets: Floats,
    field: Floats,
    waiting: Ints,
    sums: Sums,
    scratch: Floats,
) -> None:
    """Add to `field` (packs, 4, 16) the trials' value and gradient, without the kernel's factor.

    `targets` are `in_packs`. Those that no fixed rule serves are marked in `waiting` (trials, packs, 16).
    """
    work = workspace_in(scratch)
    facets, balls, far, flat, curved = surface
    for row, trial in enumerate(trials):
        corner = Corner(trial, 0)
        patch = load_patch(work.first, facets, corner, position(facets, corner), 1.0)
        degree = flat.degree if patch.degree == 1 else curved.degree
        own = densities[trial]
        radius = balls.radii[trial]
        strength = _largest_density(own, radius ** (far.dimension - 2))
        prepared = 0  # a bit for each rule whose sources are there
        for pack in range(len(field)):
            target = packs_at(targets[pack], _THREE, 0)
            from_centre = plus_multiples(target, like(targets, -1), balls.centres[trial], 0)
            square = inner(from_centre, from_centre)
            from_corner = plus_multiples(target, like(targets, -1), facets.maps[trial, 0, ORIGIN], 0)
            x = plus_times(zeros(targets, _THREE), 1 / radius, from_corner)
            left = like(targets, 1)  # in the lanes that no rule has served yet
            for number, reach in enumerate(balls.reaches[trial]):
                served = where_positive(square - reach * reach, left, 0)
                if max_of(served) == 0:
                    continue
                rule = fixed_rule(far, number)
                if not prepared & 1 << number:
                    _prepare_sources(work, rule, patch, degree, own, radius, strength, sums, number)
                    prepared |= 1 << number
                value, gradient = _sum_sources(sums, number, rule, x, served, radius)
                add_to(field[pack], _VALUE, served * strength * value)
                scale = served * (strength / radius)
                add_to(field[pack], _GRADIENT, plus_times(zeros(field, _THREE), scale, gradient))
                left -= served
                if max_of(left) == 0:
                    break
            put(waiting[row], pack, left)


@helper(inline=True)
def _largest_density(densities: Floats, length: float) -> float:
    """In the unit of g, which the flux has after division by this length."""
    size = TINY
    for coefficients in densities:
        size = max(size, abs(coefficients[_PHI]) / length, abs(coefficients[_G]))
    return size


@helper
def _prepare_sources(
    work: Workspace,
    rule: FixedRule,
    patch: Patch,
    degree: int,
    densities: Floats,
    radius: float,
    strength: float,
    sums: Sums,
    number: int,
) -> None:
    """Write the point sources of the rule of this number on one facet."""
    for_charges = rule.measure / (strength * radius ** (rule.dimension - 2))
    for pack in range((rule.size + PACK - 1) // PACK):
        for half in range(_HALVES):
            row = _HALVES * pack + half
            place = Place(load(rule.s, row), load(rule.t, row))
            weight = for_charges * load(rule.weights, row)
            fill_powers(work.powers, degree, place)
            charge = spread(0.0)
            trace = spread(0.0)
            current = vectors(0)
            for term in range(term_count(degree)):
                coefficients = densities[term]
                power = weight * work.powers[term]
                charge += coefficients[_PHI] * power
                trace += coefficients[_G] * power
                current += vectors(coefficients[_CURL:]) * power
            y = evaluate(patch, place)
            _store_half(sums.lanes, _PLACE, half, y.point * (1 / radius))
            _store_half(sums.lanes, _DIPOLE, half, trace * (1 / radius) * normal_at(y))
            _store_half(sums.lanes, _CURRENT, half, current)
            store(sums.lanes[_CHARGE], half, charge)
        for row in range(_SOURCE_ROWS):
            put(sums.sources[number, row], pack, pack_at(sums.lanes, row))


@helper(inline=True)
def _half_of(packs: Floats, row: int, half: int) -> Vectors:
    """Half of the lanes of three rows."""
    return vectors(load(packs[row], half), load(packs[row + 1], half), load(packs[row + 2], half))


@helper(inline=True)
def _store_half(packs: Floats, row: int, half: int, value: Vectors) -> None:
    store(packs[row], half, value.x)
    store(packs[row + 1], half, value.y)
    store(packs[row + 2], half, value.z)


@helper(inline=True)
def _sum_sources(
    sums: Sums, number: int, rule: FixedRule, x: Packs, served: Pack, radius: float
) -> tuple[Pack, Packs]:
    """Those sources' value and gradient at a pack of targets. They hold where `served` is 1."""
    sources = sums.sources[number]
    at_x = like(sources, x[0])
    at_y = like(sources, x[1])
    at_z = like(sources, x[2])
    unused = like(sources, 1 - served)  # keeps r from zero
    value = by_x = by_y = by_z = like(sources, 0)
    for point in range(rule.size):
        source = sources[:, point]
        gap = source[_PLACE] - at_x, source[_PLACE + 1] - at_y, source[_PLACE + 2] - at_z
        square = inner(gap, gap) + unused
        single = inverse_root(square)
        steep = single * single
        if rule.dimension == 3:
            steep *= single
        else:
            single = like(sources, -0.5 * _logarithm(square * (radius / rule.length) ** 2, sums.lanes))
        u, v, w = gap[0] * steep, gap[1] * steep, gap[2] * steep
        charge = source[_CHARGE]
        value += single * charge + u * source[_DIPOLE] + v * source[_DIPOLE + 1] + w * source[_DIPOLE + 2]
        by_x += u * charge + w * source[_CURRENT + 1] - v * source[_CURRENT + 2]
        by_y += v * charge + u * source[_CURRENT + 2] - w * source[_CURRENT]
        by_z += w * charge + v * source[_CURRENT] - u * source[_CURRENT + 1]
    lanes = sums.lanes
    return like(lanes, value), (like(lanes, by_x), like(lanes, by_y), like(lanes, by_z))


@helper(inline=True)
def _logarithm(x: Pack, lanes: Floats) -> Pack:
    put(lanes, 0, x)
    for half in range(_HALVES):
        store(lanes, half, log(load(lanes, half)))
    return pack_at(lanes, 0)


@borrowing
@kernel
def add_near_potential(
    surface: ForTargets,
    trials: Ints,
    densities: Floats,
    targets: Floats,
    field: Floats,
    waiting: Ints,
    marks: Floats,
    scratch: Floats,
) -> None:
    """Add what `add_far_potential` has left waiting. `marks` is room for one pack."""
    work = workspace_in(scratch)
    facets, _, _, flat, curved = surface
    for row, trial in enumerate(trials):
        corner = Corner(trial, 0)
        origin = position(facets, corner)
        patch = load_patch(work.first, facets, corner, origin, 1.0)
        rules = flat if patch.degree == 1 else curved
        for pack in range(len(field)):
            marked = like(marks, pack_at(waiting[row], pack))
            if max_of(marked) == 0:
                continue
            put(marks, 0, marked)
            for half in range(_HALVES):
                x = _half_of(targets[pack], 0, half) - origin
                left = load(marks, half)
                if rules.dimension == 3 and patch.degree == 1 and largest(left) > 0:
                    left = _add_closed_form(work, rules, patch, densities[trial], x, left, field[pack], half)
                for lane in range(WIDTH):
                    if lane_of(left, lane) > 0:
                        sums = field[pack, :, WIDTH * half + lane]
                        _add_polar(work, rules, patch, densities[trial], vectors(lane_of(x, lane)), sums)


@helper(inline=True)
def _add_closed_form(
    work: Workspace,
    rules: NearRules,
    patch: Patch,
    densities: Floats,
    x: Vectors,
    waiting: Lanes,
    sums: Floats,
    half: int,
) -> Lanes:
    """Add a flat triangle at the waiting targets, and return those for which it is too thin."""
    frame = frame_of(patch)
    served = if_positive(excess_rounding(rules, patch, frame, x), 0, waiting)
    closed_form(work, rules.degree, patch, frame, x, vectors(0))
    value = spread(0.0)
    gradient = vectors(0)
    for term in range(term_count(rules.degree)):
        coefficients = densities[term]
        moments = work.moments[term]
        slopes = work.slopes[term]
        slope = -(slopes.x * frame.grad_s + slopes.y * frame.grad_t + slopes.z * frame.grad_z)
        value += coefficients[_PHI] * moments.single - coefficients[_G] * moments.double
        gradient += coefficients[_PHI] * slope + cross(coefficients[_CURL:], slope)
    for row, part in enumerate((value, gradient.x, gradient.y, gradient.z)):
        store(sums[row], half, load(sums[row], half) + if_positive(served, part, 0))
    return waiting - served


@helper(inline=True)
def _add_polar(
    work: Workspace, rules: NearRules, patch: Patch, densities: Floats, x: Vectors, sums: Floats
) -> None:
    """Add one facet at one target. It takes all lanes, so that no other affects its rule."""
    point_integrals(work, rules, patch, x, load_vectors(_AXES, 0))
    value = spread(0.0)
    gradient = vectors(0)
    for term in range(term_count(rules.degree)):
        coefficients = densities[term]
        moments = work.moments[term]
        value += coefficients[_PHI] * moments.single
        value -= coefficients[_G] * moments.double
        by_x = lane_of(moments.adjoint, 0)
        by_y = lane_of(moments.adjoint, 1)
        by_z = lane_of(moments.adjoint, 2)
        slope = vectors(by_x, by_y, by_z)
        gradient += coefficients[_PHI] * slope
        gradient += cross(coefficients[_CURL:], slope)
    sums[_VALUE] += lane_of(value, 0)
    for axis, part in enumerate(lane_of(gradient, 0)):
        sums[_GRADIENT + axis] += part
