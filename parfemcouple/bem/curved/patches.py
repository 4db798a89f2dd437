"""Polynomial maps in the workspace: their values, their restrictions to lines, and nearest points."""

from typing import NamedTuple

from ...base.jit import helper
from .functions import TINY, clamped
from .geometry import Facets
from .lanes import Lanes, Vectors, cross, dot, if_positive, largest, minimum, spread, squared, vectors
from .layout import Area, Tangents, Workspace, term, term_count, terms_of

ORIGIN = 0  # places of the lowest terms
BY_S = 1
BY_T = 2

_NEWTON_STEPS = 12
_CLOSE_ENOUGH = 0.03**2  # the nearest point's last move over its distance, squared
_ROUNDING = 1e-28  # of a squared distance, relative to a facet's size


class Place(NamedTuple):
    """Reference coordinates, or a step in them."""

    s: Lanes
    t: Lanes


class Patch(NamedTuple):
    """A facet's map."""

    terms: Area  # of `Vectors`
    degree: int
    order: int  # the fewest Gauss points that follow its bending


class Ray(NamedTuple):
    """A facet's map and its derivatives along a line, as polynomials in the share of the way."""

    terms: Area  # of `Tangents`
    degree: int


class OnCurve(NamedTuple):
    """The first Taylor coefficients of a ray about one of its points."""

    point: Vectors
    tangent: Vectors
    bending: Vectors


class Corner(NamedTuple):
    """A facet, and the corner that its coordinates start from."""

    facet: int
    number: int


@helper(inline=True)
def position(facets: Facets, corner: Corner) -> Vectors:
    terms = facets.maps[corner.facet, corner.number]
    return vectors(terms[ORIGIN])


@helper(inline=True)
def normal_at(tangents: Tangents) -> Vectors:
    """As long as the facet's measure for each unit of the reference facet's."""
    return cross(tangents.by_s, tangents.by_t)


@helper
def load_patch(area: Area, facets: Facets, corner: Corner, origin: Vectors, scale: float) -> Patch:
    """Write the map X of a facet about a corner into every lane, measured from `origin`.

    With a `scale` r, that corner must be the origin, and the map is X(r s, r t) / r.
    """
    facet, number = corner
    degree = facets.degrees[facet]
    terms = facets.maps[facet, number]
    area[ORIGIN] = vectors(terms[ORIGIN]) - origin
    factor = 1.0
    for power in range(1, degree + 1):
        for place in terms_of(power):
            area[place] = factor * vectors(terms[place])
        factor *= scale
    return Patch(area, degree, facets.orders[facet])


@helper
def evaluate(patch: Patch, place: Place) -> Tangents:
    """Horner's scheme in s, inside one in t."""
    terms, degree, _ = patch
    s, t = place
    point = terms[term(0, degree)]
    by_s = vectors(0)
    by_t = vectors(0)
    for highest in range(1, degree + 1):
        j = degree - highest
        value = terms[term(highest, j)]
        slope = vectors(0)
        for i in range(highest - 1, -1, -1):
            slope = slope * s + value
            value = value * s + terms[term(i, j)]
        by_t = by_t * t + point
        by_s = by_s * t + slope
        point = point * t + value
    return Tangents(point, by_s, by_t)


@helper
def fill_powers(powers: Area, degree: int, place: Place) -> None:
    """Write the terms s^i t^j."""
    powers[0] = spread(1.0)
    for power in range(degree):
        for lower in terms_of(power):
            higher = lower + power + 1
            powers[higher] = place.s * powers[lower]
        last = term(0, power)
        powers[term(0, power + 1)] = place.t * powers[last]


@helper
def shifted(work: Workspace, patch: Patch, origin: Place) -> Patch:
    """The map about another point, in `work.shifted`, by repeated synthetic division."""
    terms = work.shifted
    degree = patch.degree
    for place in range(term_count(degree)):
        terms[place] = patch.terms[place]
    for j in range(degree):
        for done in range(degree - j):
            for i in range(degree - j, done, -1):
                higher = terms[term(i, j)]
                terms[term(i - 1, j)] += origin.s * higher
    for i in range(degree):
        for done in range(degree - i):
            for j in range(degree - i, done, -1):
                higher = terms[term(i, j)]
                terms[term(i, j - 1)] += origin.t * higher
    return Patch(terms, degree, patch.order)


@helper
def fill_ray(area: Area, patch: Patch, end: Place, powers: Area) -> Ray:
    """Write the map along the line from its origin to a point, whose terms are in `powers`."""
    terms, degree, _ = patch
    coefficient = terms[ORIGIN]
    zero = vectors(0)
    for power in range(degree):
        by_s = zero
        by_t = zero
        for j in range(power + 1):
            i = power - j
            factor = powers[term(i, j)]
            above = term(i + 1, j)
            by_s += (i + 1) * factor * terms[above]
            by_t += (j + 1) * factor * terms[above + 1]
        area[power] = Tangents(coefficient, by_s, by_t)
        slope = end.s * by_s + end.t * by_t
        coefficient = slope * (1 / (power + 1))
    area[degree] = Tangents(coefficient, zero, zero)
    return Ray(area, degree)


@helper
def trace(work: Workspace, area: Area, patch: Patch, start: Place, step: Place) -> Ray:
    """Write the map along the line from any point."""
    about_start = shifted(work, patch, start)
    fill_powers(work.powers, patch.degree, step)
    return fill_ray(area, about_start, step, work.powers)


@helper(inline=True)
def on_ray(ray: Ray, share: Lanes) -> Tangents:
    terms, degree = ray
    point, by_s, by_t = terms[degree - 1]
    point += share * terms[degree].point
    for power in range(degree - 2, -1, -1):
        lower = terms[power]
        point = point * share + lower.point
        by_s = by_s * share + lower.by_s
        by_t = by_t * share + lower.by_t
    return Tangents(point, by_s, by_t)


@helper
def along_ray(ray: Ray, share: Lanes) -> OnCurve:
    terms, degree = ray
    point = terms[degree].point
    tangent = vectors(0)
    bending = vectors(0)
    for power in range(degree - 1, -1, -1):
        bending = bending * share + tangent
        tangent = tangent * share + point
        point = point * share + terms[power].point
    return OnCurve(point, tangent, bending)


@helper
def nearest(patch: Patch, x: Vectors) -> Place:
    """The point of a patch that is nearest to x, by the Gauss-Newton method."""
    third = spread(1 / 3)
    place = Place(third, third)
    for _ in range(_NEWTON_STEPS):
        point, by_s, by_t = evaluate(patch, place)
        gap = x - point
        before = place.s * by_s + place.t * by_t
        place = _nearest_in_triangle(gap + before, by_s, by_t)
        after = place.s * by_s + place.t * by_t
        excess = squared(after - before)
        excess -= _CLOSE_ENOUGH * squared(gap)
        excess -= _ROUNDING * squared(by_s)
        if patch.degree == 1 or largest(excess) <= 0:
            break
    return place


@helper(inline=True)
def _nearest_in_triangle(x: Vectors, by_s: Vectors, by_t: Vectors) -> Place:
    """The same for the flat triangle with the corners 0, `by_s` and `by_t`."""
    on_s, miss_s = _nearest_on_segment(x, by_s)
    on_t, miss_t = _nearest_on_segment(x, by_t)
    t_is_nearer = miss_s - miss_t
    s = if_positive(t_is_nearer, 0, on_s)
    t = if_positive(t_is_nearer, on_t, 0)

    third_side = by_t - by_s
    across, miss_across = _nearest_on_segment(x - by_s, third_side)
    gain = minimum(miss_s, miss_t) - miss_across
    s = if_positive(gain, 1 - across, s)
    t = if_positive(gain, across, t)

    inverse = 1 / squared(by_s)
    shear = dot(by_s, by_t) * inverse
    upright = by_t - shear * by_s
    foot_t = dot(x, upright) / (squared(upright) + TINY)
    foot_s = dot(x, by_s) * inverse - shear * foot_t
    inside = minimum(foot_s, foot_t)
    inside = minimum(inside, 1 - foot_s - foot_t)
    s = if_positive(inside, foot_s, s)
    t = if_positive(inside, foot_t, t)
    return Place(s, t)


@helper
def _nearest_on_segment(x: Vectors, end: Vectors) -> tuple[Lanes, Lanes]:
    """The share of the way from 0 to `end`, and the squared distance."""
    foot = dot(x, end) / squared(end)
    share = clamped(foot)
    return share, squared(x - share * end)
