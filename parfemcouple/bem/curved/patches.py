"""Polynomial maps in the workspace: their values, their restrictions to lines, and nearest points."""

from typing import NamedTuple

from ...base.arrays import Floats
from ...base.jit import helper
from .functions import TINY, clamped
from .geometry import Facets
from .lanes import Lanes, Vectors, dot, if_positive, largest, load, load_vectors, spread, store, vectors
from .layout import POWERS, SHIFTED, term, term_count

_NEWTON_STEPS = 12
_CLOSE_ENOUGH = 0.03**2  # the nearest point's last move over its distance, squared
_ROUNDING = 1e-28  # of a squared distance, relative to a facet's size

# A ray takes nine rows for each power of its parameter: the map's coefficient, and then those of
# its derivatives by s and by t.
_RAY_ROWS = 9
_BY_S = 3
_BY_T = 6


class Patch(NamedTuple):
    """A facet's map, whose terms are `Vectors` in the workspace."""

    row: int
    degree: int
    order: int  # the fewest Gauss points that follow its bending


class Tangents(NamedTuple):
    """A point of a patch, with the map's derivatives there."""

    point: Vectors
    by_s: Vectors
    by_t: Vectors


@helper(inline=True)
def corner_of(facets: Facets, facet: int, corner: int) -> Vectors:
    place = facets.maps[facet, corner, 0]
    return vectors(place[0], place[1], place[2])


@helper
def load_patch(
    work: Floats, row: int, facets: Facets, facet: int, corner: int, origin: Vectors, scale: float
) -> Patch:
    """Write the map X of a facet about a corner into every lane, measured from `origin`.

    With a `scale` r, that corner must be the origin, and the map is X(r s, r t) / r.
    """
    degree = facets.degrees[facet]
    terms = facets.maps[facet, corner]
    store(work, row, corner_of(facets, facet, corner) - origin)
    factor = 1.0
    for power in range(1, degree + 1):
        for place in range(term_count(power - 1), term_count(power)):
            coefficient = vectors(terms[place, 0], terms[place, 1], terms[place, 2])
            store(work, row + 3 * place, factor * coefficient)
        factor *= scale
    return Patch(row, degree, facets.orders[facet])


@helper
def evaluate(work: Floats, patch: Patch, s: Lanes, t: Lanes) -> Tangents:
    """Horner's scheme in s, inside one in t."""
    point = load_vectors(work, patch.row + 3 * term(0, patch.degree))
    by_s = vectors(0, 0, 0)
    by_t = by_s
    for j in range(patch.degree - 1, -1, -1):
        value = load_vectors(work, patch.row + 3 * term(patch.degree - j, j))
        slope = vectors(0, 0, 0)
        for i in range(patch.degree - j - 1, -1, -1):
            slope = slope * s + value
            value = value * s + load_vectors(work, patch.row + 3 * term(i, j))
        by_t = by_t * t + point
        by_s = by_s * t + slope
        point = point * t + value
    return Tangents(point, by_s, by_t)


@helper
def fill_powers(work: Floats, degree: int, s: Lanes, t: Lanes, factor: Lanes) -> None:
    """Write factor s^i t^j into POWERS."""
    store(work, POWERS, factor)
    for power in range(degree):
        below = POWERS + term(power, 0)
        above = below + power + 1
        for j in range(power + 1):
            store(work, above + j, s * load(work, below + j))
        store(work, above + power + 1, t * load(work, below + power))


@helper
def shifted(work: Floats, patch: Patch, s: Lanes, t: Lanes) -> Patch:
    """The map about the point (s, t), in SHIFTED, by repeated synthetic division."""
    degree = patch.degree
    for row in range(3 * term_count(degree)):
        store(work, SHIFTED + row, load(work, patch.row + row))
    _divide(work, degree, s, True)
    _divide(work, degree, t, False)
    return Patch(SHIFTED, degree, patch.order)


@helper(inline=True)
def _divide(work: Floats, degree: int, shift: Lanes, along_s: bool) -> None:
    for other in range(degree):
        for done in range(degree - other):
            for power in range(degree - other - 1, done - 1, -1):
                lower = term(power, other) if along_s else term(other, power)
                higher = term(power + 1, other) if along_s else term(other, power + 1)
                step = shift * load_vectors(work, SHIFTED + 3 * higher)
                store(work, SHIFTED + 3 * lower, load_vectors(work, SHIFTED + 3 * lower) + step)


@helper
def fill_ray(work: Floats, row: int, patch: Patch, s: Lanes, t: Lanes) -> None:
    """Write the map along the line from its origin to (s, t). POWERS must hold the terms there."""
    store(work, row, load_vectors(work, patch.row))
    for power in range(patch.degree):
        by_s = vectors(0, 0, 0)
        by_t = by_s
        for j in range(power + 1):
            i = power - j
            factor = load(work, POWERS + term(i, j))
            above = patch.row + 3 * term(i + 1, j)
            by_s += (i + 1) * factor * load_vectors(work, above)
            by_t += (j + 1) * factor * load_vectors(work, above + 3)
        here = row + _RAY_ROWS * power
        store(work, here + _BY_S, by_s)
        store(work, here + _BY_T, by_t)
        store(work, here + _RAY_ROWS, (s * by_s + t * by_t) * (1 / (power + 1)))


@helper(inline=True)
def on_ray(work: Floats, row: int, degree: int, radius: Lanes) -> Tangents:
    """The point at this share of the way along a ray."""
    here = row + _RAY_ROWS * (degree - 1)
    point = load_vectors(work, here + _RAY_ROWS) * radius + load_vectors(work, here)
    by_s = load_vectors(work, here + _BY_S)
    by_t = load_vectors(work, here + _BY_T)
    while here > row:
        here -= _RAY_ROWS
        point = point * radius + load_vectors(work, here)
        by_s = by_s * radius + load_vectors(work, here + _BY_S)
        by_t = by_t * radius + load_vectors(work, here + _BY_T)
    return Tangents(point, by_s, by_t)


@helper
def along_ray(work: Floats, row: int, degree: int, radius: Lanes) -> tuple[Vectors, Vectors, Vectors]:
    """A ray's point, its derivative by the radius, and half its second derivative."""
    point = load_vectors(work, row + _RAY_ROWS * degree)
    tangent = vectors(0, 0, 0)
    bending = tangent
    for power in range(degree - 1, -1, -1):
        bending = bending * radius + tangent
        tangent = tangent * radius + point
        point = point * radius + load_vectors(work, row + _RAY_ROWS * power)
    return point, tangent, bending


@helper
def nearest(work: Floats, patch: Patch, x: Vectors) -> tuple[Lanes, Lanes]:
    """The coordinates of the point of a patch that is nearest to x, by the Gauss-Newton method."""
    s = spread(1 / 3)
    t = s
    for _ in range(_NEWTON_STEPS):
        point, by_s, by_t = evaluate(work, patch, s, t)
        gap = x - point
        new_s, new_t = _nearest_in_triangle(gap + s * by_s + t * by_t, by_s, by_t)
        move = (new_s - s) * by_s + (new_t - t) * by_t
        s = new_s
        t = new_t
        allowed = _CLOSE_ENOUGH * dot(gap, gap) + _ROUNDING * dot(by_s, by_s)
        if patch.degree == 1 or largest(dot(move, move) - allowed) <= 0:
            break
    return s, t


@helper(inline=True)
def _nearest_in_triangle(x: Vectors, by_s: Vectors, by_t: Vectors) -> tuple[Lanes, Lanes]:
    """The same for the flat triangle with the corners 0, `by_s` and `by_t`."""
    on_s, miss_s = _nearest_on_segment(x, by_s)
    on_t, miss_t = _nearest_on_segment(x, by_t)
    across, miss_across = _nearest_on_segment(x - by_s, by_t - by_s)
    s = if_positive(miss_s - miss_t, 0, on_s)
    t = if_positive(miss_s - miss_t, on_t, 0)
    gain = if_positive(miss_s - miss_t, miss_t, miss_s) - miss_across
    s = if_positive(gain, 1 - across, s)
    t = if_positive(gain, across, t)

    shear = dot(by_s, by_t) / dot(by_s, by_s)
    upright = by_t - shear * by_s
    foot_t = dot(x, upright) / (dot(upright, upright) + TINY)
    foot_s = dot(x, by_s) / dot(by_s, by_s) - shear * foot_t
    inside = if_positive(foot_s, foot_t, 0)
    inside = if_positive(inside, 1 - foot_s - foot_t, 0)
    return if_positive(inside, foot_s, s), if_positive(inside, foot_t, t)


@helper
def _nearest_on_segment(x: Vectors, end: Vectors) -> tuple[Lanes, Lanes]:
    """The share of the way from 0 to `end`, and the squared distance."""
    share = clamped(dot(x, end) / dot(end, end))
    miss = x - share * end
    return share, dot(miss, miss)
