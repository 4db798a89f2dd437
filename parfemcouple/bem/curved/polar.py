"""The integrals over one facet as seen from nearby points, in polar coordinates.

Rays lead from the facet's nearest point to its boundary. Along a ray, and across the rays that end
on one side, the integrand has one complex singularity f + i e. The substitution f + e sinh u
moves it to u = i pi / 2, so that the cost grows only like the logarithm of the distance, or of a
needle's length over its width. Each lane has its own point and its own substitutions.
"""

import math
from typing import NamedTuple

from ...base.arrays import Floats
from ...base.jit import helper
from .flat import closed_form
from .functions import asinh, exp, kernels
from .lanes import (
    Lanes,
    Vectors,
    accumulate,
    cross,
    dot,
    if_positive,
    largest,
    load,
    load_vectors,
    maximum,
    minimum,
    spread,
    sqrt,
    store,
    vectors,
)
from .layout import MOMENTS, POWERS, RADIAL, RAY, term, term_count
from .patches import Patch, fill_powers, fill_ray, nearest, on_ray, shifted
from .rules import LONGEST_PANEL, OVER_END, OVER_MIDDLE, STEPS, NearRules

_ON_FACET = 1e-13  # a point this close, relative to the facet's size, lies in it
_NO_AREA = 1e-14  # the nearest point lies on the side that leaves it less of the reference facet
_WIDEST = 30.0  # a singularity that is farther away is moved here, where sinh is as good as linear
_LOGARITHM = 1e-10  # how far the rays of a segment resolve the logarithm of a point in it
_CORNERS_S = (0.0, 1.0, 0.0, 0.0)
_CORNERS_T = (0.0, 0.0, 1.0, 0.0)


class _Centre(NamedTuple):
    """The facet about its nearest point, and measured from x."""

    patch: Patch
    distance: Lanes  # which the rays resolve
    normal: Vectors  # at x


@helper
def point_integrals(work: Floats, rules: NearRules, patch: Patch, x: Vectors, normal: Vectors) -> None:
    """Write into MOMENTS the three integrals at x over the reference facet, for each term."""
    is_flat_triangle = rules.dimension == 3 and patch.degree == 1
    if not (is_flat_triangle and closed_form(work, patch, rules.degree, rules.amplification, x, normal)):
        _polar_rule(work, rules, patch, x, normal)


@helper
def _polar_rule(work: Floats, rules: NearRules, patch: Patch, x: Vectors, normal: Vectors) -> None:
    s, t = nearest(work, patch, x)
    if rules.dimension == 2:
        t = spread(0.0)
    centred = shifted(work, patch, s, t)
    gap = load_vectors(work, centred.row) - x
    by_s = load_vectors(work, centred.row + 3)
    by_t = load_vectors(work, centred.row + 6)
    size = sqrt(dot(by_s, by_s) + (rules.dimension - 2) * dot(by_t, by_t))
    distance = sqrt(dot(gap, gap))
    is_apart = distance - _ON_FACET * size
    store(work, centred.row, gap * if_positive(is_apart, 1, 0))
    resolved = _LOGARITHM if rules.dimension == 2 else 1e6  # in 3D the polar weight cancels 1 / r
    centre = _Centre(centred, if_positive(is_apart, distance, resolved * size), normal)

    for row in range(3 * term_count(rules.degree)):
        store(work, MOMENTS + row, 0)
    if rules.dimension == 2:
        _add_ray(work, rules, centre, 0 - s, t, s)
        _add_ray(work, rules, centre, 1 - s, t, 1 - s)
    else:
        for side in range(3):
            _add_sector(work, rules, centre, side, s, t, distance)
    _shift_moments(work, rules.degree, s, t)


@helper(inline=True)
def _panels(rules: NearRules, lengths: Lanes, singularity: int, least: int) -> tuple[int, int]:
    """How many equal panels these ranges of u need, and how many points each."""
    longest = largest(minimum(lengths, 100))
    panels = max(math.ceil(longest / LONGEST_PANEL), 1)
    order = rules.orders[singularity, int(STEPS * longest / panels)]
    return panels, max(order, least)


@helper(inline=True)
def _add_sector(
    work: Floats, rules: NearRules, centre: _Centre, side: int, s: Lanes, t: Lanes, distance: Lanes
) -> None:
    """Add the triangle between the centre (s, t) and one side."""
    start_s = _CORNERS_S[side] - s
    start_t = _CORNERS_T[side] - t
    step_s = _CORNERS_S[side + 1] - _CORNERS_S[side]
    step_t = _CORNERS_T[side + 1] - _CORNERS_T[side]
    area = start_s * step_t - start_t * step_s
    if largest(area) <= _NO_AREA:
        return

    by_s = load_vectors(work, centre.patch.row + 3)
    by_t = load_vectors(work, centre.patch.row + 6)
    start = start_s * by_s + start_t * by_t
    step = step_s * by_s + step_t * by_t
    inverse = 1 / dot(step, step)
    foot = 0 - dot(start, step) * inverse
    miss = start + foot * step
    width = sqrt((dot(miss, miss) + distance * distance) * inverse)
    has_area = minimum(area, width) - _NO_AREA
    width = if_positive(has_area, minimum(width, _WIDEST), _WIDEST)
    first = asinh((0 - foot) / width)
    lengths = asinh((1 - foot) / width) - first

    panels, order = _panels(rules, lengths, OVER_MIDDLE, centre.patch.order)
    lengths *= 1 / panels
    scale = if_positive(has_area, area, 0) * lengths
    for panel in range(panels):
        for node in range(order):
            rising = exp(first + lengths * (panel + rules.gauss[order, 0, node]))
            falling = 1 / rising
            share = foot + 0.5 * width * (rising - falling)
            weight = 0.5 * rules.gauss[order, 1, node] * scale * width * (rising + falling)
            _add_ray(work, rules, centre, start_s + share * step_s, start_t + share * step_t, weight)


@helper
def _add_ray(work: Floats, rules: NearRules, centre: _Centre, s: Lanes, t: Lanes, weight: Lanes) -> None:
    """Add the ray that ends (s, t) away from the centre, for terms about the centre."""
    patch = centre.patch
    fill_powers(work, max(rules.degree, patch.degree), s, t, spread(1.0))
    fill_ray(work, RAY, patch, s, t)
    heading = s * load_vectors(work, patch.row + 3) + t * load_vectors(work, patch.row + 6)
    width = minimum(centre.distance / sqrt(dot(heading, heading)), _WIDEST)
    width = if_positive(weight, maximum(width, _ON_FACET), _WIDEST)
    lengths = asinh(1 / width)
    panels, order = _panels(rules, lengths, OVER_END, patch.order)
    lengths *= 1 / panels
    half_width = 0.5 * width
    scale = weight * lengths * half_width
    unused = if_positive(weight, 0, 1)  # keeps r from zero on a ray of no length

    for power in range(rules.degree + 1):
        store(work, RADIAL + 3 * power, vectors(0, 0, 0))
    for panel in range(panels):
        for node in range(order):
            rising = exp(lengths * (panel + rules.gauss[order, 0, node]))
            falling = 1 / rising
            radius = half_width * (rising - falling)
            share = rules.gauss[order, 1, node] * scale * (rising + falling)
            if rules.dimension == 3:
                share *= radius
            gap, by_s, by_t = on_ray(work, RAY, patch.degree, radius)
            single, steep = kernels(dot(gap, gap) + unused, rules.dimension, rules.length)
            double = dot(gap, cross(by_t, by_s)) * steep
            adjoint = dot(gap, centre.normal) * steep
            integrands = vectors(single, double, adjoint)
            for power in range(rules.degree + 1):
                accumulate(work, RADIAL + 3 * power, share * integrands)
                share *= radius

    for power in range(rules.degree + 1):
        integrals = load_vectors(work, RADIAL + 3 * power)
        for place in range(term(power, 0), term_count(power)):
            accumulate(work, MOMENTS + 3 * place, load(work, POWERS + place) * integrals)


@helper(inline=True)
def _shift_moments(work: Floats, degree: int, s: Lanes, t: Lanes) -> None:
    """Turn MOMENTS of the terms about (s, t) into those about the corner, one factor at a time."""
    for done in range(degree):
        for power in range(degree, done, -1):
            for other in range(degree - power + 1):
                lower = load_vectors(work, MOMENTS + 3 * term(power - 1, other))
                accumulate(work, MOMENTS + 3 * term(power, other), s * lower)
    for done in range(degree):
        for power in range(degree, done, -1):
            for other in range(degree - power + 1):
                lower = load_vectors(work, MOMENTS + 3 * term(other, power - 1))
                accumulate(work, MOMENTS + 3 * term(other, power), t * lower)
