"""The integrals over one facet as seen from nearby points, in polar coordinates.

Rays lead from the facet's nearest point to its boundary. Along a ray, and across the rays that end
on one side, the integrand has one complex singularity f + i e. The substitution f + e sinh u
moves it to u = i pi / 2, so that the cost grows only like the logarithm of the distance, or of a
needle's length over its width. Each lane has its own point and its own substitutions.
"""

import math
from typing import NamedTuple

from ...base.jit import helper
from .flat import closed_form, excess_rounding, frame_of
from .functions import asinh, kernels, sinh_and_cosh
from .lanes import (
    Lanes,
    Vectors,
    dot,
    if_positive,
    largest,
    maximum,
    minimum,
    norm,
    spread,
    sqrt,
    squared,
    vectors,
)
from .layout import Area, Workspace, term, term_count, terms_of
from .patches import (
    BY_S,
    BY_T,
    ORIGIN,
    Patch,
    Place,
    fill_powers,
    fill_ray,
    nearest,
    normal_at,
    on_ray,
    shifted,
)
from .rules import LONGEST_PANEL, OVER_END, OVER_MIDDLE, STEPS, NearRules

_ON_FACET = 1e-13  # a point this close, relative to the facet's size, lies in it
_NO_AREA = 1e-14  # a sector that has less of the reference facet is left out
_WIDEST = 30.0  # a singularity that is farther away is moved here, where sinh is as good as linear
_LONGEST = 100.0  # bounds a range of u, whatever the coordinates are
# How far the rays resolve a point in the facet. In 3D their weight cancels its singularity.
_RESOLVED_IN_2D = 1e-10
_RESOLVED_IN_3D = 1e6
_CORNERS_S = (0.0, 1.0, 0.0, 0.0)
_CORNERS_T = (0.0, 0.0, 1.0, 0.0)


class _Centre(NamedTuple):
    """The facet about its nearest point, and measured from x."""

    patch: Patch
    resolved: Lanes  # the distance that the rays are graded for
    normal: Vectors  # at x


@helper
def point_integrals(work: Workspace, rules: NearRules, patch: Patch, x: Vectors, normal: Vectors) -> None:
    """Write into `work.moments` the three integrals at x over the reference facet, for each term."""
    is_triangle = rules.dimension == 3
    if is_triangle and patch.degree == 1:
        frame = frame_of(patch)
        if largest(excess_rounding(rules, patch, frame, x)) <= 0:
            closed_form(work, rules.degree, patch, frame, x, normal)
            return

    foot = nearest(patch, x)
    zero = spread(0.0)
    if not is_triangle:
        foot = Place(foot.s, zero)
    centred = shifted(work, patch, foot)
    terms = centred.terms
    size = squared(terms[BY_S])
    if is_triangle:
        size += squared(terms[BY_T])
    size = sqrt(size)

    gap = terms[ORIGIN] - x
    distance = norm(gap)
    is_apart = distance - _ON_FACET * size
    terms[ORIGIN] = gap * if_positive(is_apart, 1, 0)
    inside = _RESOLVED_IN_3D if is_triangle else _RESOLVED_IN_2D
    resolved = if_positive(is_apart, distance, inside * size)
    centre = _Centre(centred, resolved, normal)

    for place in range(term_count(rules.degree)):
        work.moments[place] = vectors(0)
    for side in range(rules.dimension):
        if is_triangle:
            _add_sector(work, rules, centre, foot, side)
        else:
            end = Place(side - foot.s, zero)
            length = 1 - foot.s if side else foot.s
            _add_ray(work, rules, centre, end, length)
    _shift_moments(work.moments, rules.degree, foot)


@helper(inline=True)
def _panels(rules: NearRules, lengths: Lanes, singularity: int) -> tuple[int, int]:
    """How many equal panels these ranges of u need, and how many points each."""
    longest = largest(minimum(lengths, _LONGEST))
    panels = math.ceil(longest / LONGEST_PANEL)
    panels = max(panels, 1)
    step = int(STEPS * longest / panels)
    return panels, rules.orders[singularity, step]


@helper(inline=True)
def _add_sector(work: Workspace, rules: NearRules, centre: _Centre, foot: Place, side: int) -> None:
    """Add the triangle between the centre and one side."""
    start_s = _CORNERS_S[side] - foot.s
    start_t = _CORNERS_T[side] - foot.t
    step_s = _CORNERS_S[side + 1] - _CORNERS_S[side]
    step_t = _CORNERS_T[side + 1] - _CORNERS_T[side]
    area = start_s * step_t - start_t * step_s
    if largest(area) <= _NO_AREA:
        return

    terms, _, least = centre.patch
    by_s = terms[BY_S]
    by_t = terms[BY_T]
    start = start_s * by_s + start_t * by_t
    step = step_s * by_s + step_t * by_t
    inverse = 1 / squared(step)
    pole = -dot(start, step) * inverse
    miss = squared(start + pole * step)
    miss += squared(terms[ORIGIN])
    width = sqrt(miss * inverse)
    has_area = minimum(area, width) - _NO_AREA
    width = minimum(width, _WIDEST)
    width = if_positive(has_area, width, _WIDEST)

    first = asinh(-pole / width)
    last = asinh((1 - pole) / width)
    panels, order = _panels(rules, last - first, OVER_MIDDLE)
    order = max(order, least)
    positions = rules.gauss[order, 0]
    weights = rules.gauss[order, 1]
    length = (last - first) * (1 / panels)
    scale = if_positive(has_area, area, 0) * length * width
    for panel in range(panels):
        for node in range(order):
            u = first + length * (panel + positions[node])
            sinh, cosh = sinh_and_cosh(u)
            share = pole + width * sinh
            s = start_s + share * step_s
            t = start_t + share * step_t
            weight = weights[node] * scale * cosh
            _add_ray(work, rules, centre, Place(s, t), weight)


@helper
def _add_ray(work: Workspace, rules: NearRules, centre: _Centre, end: Place, weight: Lanes) -> None:
    """Add a ray to the moments about the centre."""
    patch = centre.patch
    degree = rules.degree
    powers = work.powers
    fill_powers(powers, degree, end)
    ray = fill_ray(work.ray, patch, end, powers)
    heading = ray.terms[1].point
    width = centre.resolved / norm(heading)
    width = minimum(width, _WIDEST)
    width = maximum(width, _ON_FACET)
    width = if_positive(weight, width, _WIDEST)
    unused = if_positive(weight, 0, 1)  # keeps r from zero on a ray of no length

    last = asinh(1 / width)
    panels, order = _panels(rules, last, OVER_END)
    order = max(order, patch.order)
    positions = rules.gauss[order, 0]
    weights = rules.gauss[order, 1]
    length = last * (1 / panels)
    scale = weight * length * width

    radial = work.radial
    shares = work.shares
    for power in range(degree + 1):
        radial[power] = vectors(0)
    for panel in range(panels):
        for node in range(order):  # in a loop of their own, the long chains of several nodes overlap
            u = length * (panel + positions[node])
            sinh, cosh = sinh_and_cosh(u)
            work.radii[node] = width * sinh
            shares[node] = weights[node] * scale * cosh
        for node in range(order):
            y = on_ray(ray, work.radii[node])
            gap = y.point
            square = squared(gap) + unused
            single, steep = kernels(square, rules.dimension, rules.length)
            double = -dot(gap, normal_at(y)) * steep
            adjoint = dot(gap, centre.normal) * steep
            work.values[node] = vectors(single, double, adjoint)
        _add_powers(work, rules, order)

    for power in range(degree + 1):
        integrals = radial[power]
        for place in terms_of(power):
            work.moments[place] += powers[place] * integrals


@helper(inline=True)
def _add_powers(work: Workspace, rules: NearRules, order: int) -> None:
    """Add a panel's values to `work.radial`, for each power of the radius."""
    shares = work.shares
    radii = work.radii
    if rules.dimension == 3:
        for node in range(order):
            shares[node] *= radii[node]
    for power in range(rules.degree + 1):
        integrals = work.radial[power]
        for node in range(order):
            share = shares[node]
            integrals += share * work.values[node]
            shares[node] = share * radii[node]
        work.radial[power] = integrals


@helper(inline=True)
def _shift_moments(moments: Area, degree: int, centre: Place) -> None:
    """Turn the moments about a centre into those about the corner, one factor at a time."""
    for done in range(degree):
        for i in range(degree, done, -1):
            for j in range(degree - i + 1):
                lower = moments[term(i - 1, j)]
                moments[term(i, j)] += centre.s * lower
    for done in range(degree):
        for j in range(degree, done, -1):
            for i in range(degree - j + 1):
                lower = moments[term(i, j - 1)]
                moments[term(i, j)] += centre.t * lower
