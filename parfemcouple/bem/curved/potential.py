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
from ..workspace import borrowing
from .functions import kernels
from .geometry import Balls, Facets, in_space, to_terms
from .lanes import (
    Lanes,
    Vectors,
    cross,
    dot,
    if_positive,
    lane_of,
    largest,
    load,
    load_vectors,
    spread,
    squared,
    store,
    vectors,
)
from .layout import MOST_POINTS, Source, Workspace, term_count, workspace_in
from .lowering import WIDTH
from .patches import Corner, Patch, Place, evaluate, fill_powers, load_patch, normal_at, position
from .polar import point_integrals
from .rules import FarRules, FixedRule, NearRules, fixed_rule

# Columns of the densities.
_PHI = 0
_G = 1
_CURL = 2  # three

# Rows of the field at a pack of targets.
_VALUE = 0
_GRADIENT = 1  # three

_AXES = np.eye(3, WIDTH)  # the directions of the gradient, one in each of the first lanes


class ForTargets(NamedTuple):
    """A surface with the rules for its potentials."""

    facets: Facets
    balls: Balls
    far: FarRules
    flat: NearRules
    curved: NearRules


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


def in_lanes(targets: Floats) -> Floats:
    """Points (t, d) as (packs, 3, WIDTH). The last one fills the last pack."""
    packs = math.ceil(len(targets) / WIDTH)
    numbers = np.arange(packs * WIDTH)
    padded = in_space(targets).take(numbers, axis=0, mode="clip")
    grouped = padded.reshape(packs, WIDTH, 3)
    return np.ascontiguousarray(grouped.swapaxes(1, 2))


@borrowing
@kernel
def add_potential(
    surface: ForTargets, trials: Ints, densities: Floats, targets: Floats, field: Floats, scratch: Floats
) -> None:
    """Add to `field` (packs, 4, WIDTH) the trials' value and gradient, without the kernel's factor.

    `targets` are `in_lanes`.
    """
    work = workspace_in(scratch)
    facets, balls, far, flat, curved = surface
    for trial in trials:
        corner = Corner(trial, 0)
        origin = position(facets, corner)
        patch = load_patch(work.first, facets, corner, origin, 1.0)
        near = flat if patch.degree == 1 else curved
        centre = vectors(balls.centres[trial])
        own = densities[trial]
        prepared = 0  # a bit for each rule whose sources are in the workspace
        for pack, sums in enumerate(field):
            target = load_vectors(targets[pack], 0)
            square = squared(target - centre)
            x = target - origin
            waiting = spread(1.0)  # in the lanes that no rule has served yet
            for number, reach in enumerate(balls.reaches[trial]):
                served = if_positive(square - reach * reach, waiting, 0)
                if largest(served) == 0:
                    continue
                rule = fixed_rule(far, number)
                first = number * MOST_POINTS
                bit = 1 << number
                if not prepared & bit:
                    _prepare_sources(work, rule, first, patch, near.degree, own)
                    prepared |= bit
                _add_sources(work, rule, first, x, served, sums)
                waiting -= served
                if largest(waiting) == 0:
                    break
            else:
                _add_near(work, near, patch, own, x, waiting, sums)


@helper
def _prepare_sources(
    work: Workspace, rule: FixedRule, first: int, patch: Patch, degree: int, densities: Floats
) -> None:
    """Write the point sources of a rule on one facet, from the place `first` on."""
    for start in range(0, rule.size, WIDTH):
        pack = start // WIDTH
        place = Place(load(rule.s, pack), load(rule.t, pack))
        weight = rule.measure * load(rule.weights, pack)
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
        dipole = trace * normal_at(y)
        for lane in range(WIDTH):
            work.sources[first + start + lane] = Source(
                place=lane_of(y.point, lane),
                dipole=lane_of(dipole, lane),
                current=lane_of(current, lane),
                charge=lane_of(charge, lane),
            )


@helper(inline=True)
def _add_sources(
    work: Workspace, rule: FixedRule, first: int, x: Vectors, served: Lanes, sums: Floats
) -> None:
    """Add those sources at a pack of targets, in the lanes where `served` is 1."""
    value = spread(0.0)
    gradient = vectors(0)
    unused = 1 - served  # keeps r from zero
    for point in range(rule.size):
        place, dipole, current, charge = work.sources[first + point]
        gap = vectors(place) - x
        square = squared(gap) + unused
        single, steep = kernels(square, rule.dimension, rule.length)
        slope = steep * gap
        value += charge * single
        value += dot(slope, dipole)
        gradient += charge * slope
        gradient += cross(current, slope)
    value = load(sums, _VALUE) + served * value
    gradient = load_vectors(sums, _GRADIENT) + served * gradient
    store(sums, _VALUE, value)
    store(sums, _GRADIENT, gradient)


@helper
def _add_near(
    work: Workspace,
    rules: NearRules,
    patch: Patch,
    densities: Floats,
    x: Vectors,
    waiting: Lanes,
    sums: Floats,
) -> None:
    """Add one facet at the waiting targets. Each takes all lanes, so that no other affects its rule."""
    axes = load_vectors(_AXES, 0)
    for lane in range(WIDTH):
        if lane_of(waiting, lane) == 0:
            continue
        target = vectors(lane_of(x, lane))
        point_integrals(work, rules, patch, target, axes)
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
        sums[_VALUE, lane] += lane_of(value, 0)
        for axis, part in enumerate(lane_of(gradient, 0)):
            sums[_GRADIENT + axis, lane] += part
