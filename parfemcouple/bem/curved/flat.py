"""The integrals of any polynomial over a flat triangle, in closed form.

Let x lie at the height z over the point (s0, t0), and let J be twice the area. For a term f of
degree n, write U[f] for the integral of f / r over the reference triangle, D[f] for the double
layer, and S[f] and T[f] for the integrals of f times the derivatives of 1 / r by s and by t.
Integration by parts takes S and T to the sides and to U of a lower degree. Then

    (n + 1) U[f] = (f / r along the side s + t = 1) - s0 S[f] - t0 T[f] - z D[f] / J
          D[s f] = s0 D[f] - z J grad s . (S[f] grad s + T[f] grad t),

and likewise for D[t f]. The recurrence starts from three logarithms and the solid angle. Rounding
grows with each degree by the distance of x over the triangle's width.
"""

from typing import NamedTuple

from ...base.jit import helper
from .functions import TINY, angle, log1p
from .lanes import (
    Lanes,
    Vectors,
    cross,
    dot,
    if_positive,
    norm,
    sqrt,
    squared,
    vectors,
)
from .layout import Area, Workspace, term
from .patches import BY_S, BY_T, ORIGIN, Patch
from .rules import NearRules

_ON_SIDE = 1e-40  # bounds the logarithm of a point that lies on a side


class Frame(NamedTuple):
    """A flat triangle's gradients of s and t, and its normal over J."""

    grad_s: Vectors
    grad_t: Vectors
    grad_z: Vectors


@helper(inline=True)
def frame_of(patch: Patch) -> Frame:
    side_s = patch.terms[BY_S]
    side_t = patch.terms[BY_T]
    area = cross(side_s, side_t)
    grad_z = area * (1 / squared(area))
    return Frame(cross(side_t, grad_z), cross(grad_z, side_s), grad_z)


@helper(inline=True)
def excess_rounding(rules: NearRules, patch: Patch, frame: Frame, x: Vectors) -> Lanes:
    """Positive in the lanes where the closed form's rounding would grow more than the rules allow."""
    grad_s, grad_t, grad_z = frame
    from_origin = x - patch.terms[ORIGIN]
    s0 = dot(from_origin, grad_s)
    t0 = dot(from_origin, grad_t)
    height = dot(from_origin, grad_z)

    # The squares of the distance and of its part across the triangle, in widths of the triangle.
    steepness = squared(grad_s) + squared(grad_t)
    distance = squared(from_origin) * steepness
    growth = 1 + s0 * s0 + t0 * t0 + height * height * steepness / squared(grad_z)
    for _ in range(rules.degree):
        growth *= distance
    return growth - rules.amplification**2


@helper
def closed_form(
    work: Workspace, degree: int, patch: Patch, frame: Frame, x: Vectors, normal: Vectors
) -> None:
    """Write the three integrals at x of each term into `work.moments`, and S, T and D into `work.slopes`."""
    grad_s, grad_t, grad_z = frame
    from_origin = x - patch.terms[ORIGIN]
    s0 = dot(from_origin, grad_s)
    t0 = dot(from_origin, grad_t)
    volume = dot(from_origin, cross(patch.terms[BY_S], patch.terms[BY_T]))  # z J
    height = dot(from_origin, grad_z)  # z / J

    moments = work.moments
    doubles = work.double_layers
    _sides_and_angle(work, degree, patch, from_origin, volume)
    lift_ss = volume * squared(grad_s)
    lift_st = volume * dot(grad_s, grad_t)
    lift_tt = volume * squared(grad_t)
    normal_s = dot(normal, grad_s)
    normal_t = dot(normal, grad_t)
    normal_z = dot(normal, grad_z)

    for power in range(degree + 1):
        share = 1 / (power + 1)
        for j in range(power + 1):
            i = power - j
            here = term(i, j)
            across = work.across[here]
            if i > 0:
                lower = moments[term(i - 1, j)]
                by_s = across - i * lower.single
            else:
                by_s = across - work.along_t[j]
            if j > 0:
                lower = moments[term(i, j - 1)]
                by_t = across - j * lower.single
            else:
                by_t = across - work.along_s[i]

            double = doubles[here]
            in_plane = s0 * by_s + t0 * by_t
            single = across - in_plane - height * double
            tangential = normal_s * by_s + normal_t * by_t
            adjoint = -tangential - normal_z * double
            moments[here] = vectors(share * single, double, adjoint)
            work.slopes[here] = vectors(by_s, by_t, double)
            if power == degree:
                continue
            times_s = term(i + 1, j)
            lift = lift_ss * by_s + lift_st * by_t
            doubles[times_s] = s0 * double - lift
            if i == 0:
                lift = lift_st * by_s + lift_tt * by_t
                doubles[times_s + 1] = t0 * double - lift


@helper(inline=True)
def _sides_and_angle(work: Workspace, degree: int, patch: Patch, a: Vectors, volume: Lanes) -> None:
    """Write the means along the sides, and the solid angle as the first double layer.

    The vectors a, b and c lead from the corners to x.
    """
    side_s = patch.terms[BY_S]
    side_t = patch.terms[BY_T]
    third_side = side_t - side_s
    b = a - side_s
    c = a - side_t
    to_a = norm(a)
    to_b = norm(b)
    to_c = norm(c)
    _side(work.along_s, degree, a, side_s, to_a, to_b)
    _side(work.along_t, degree, a, side_t, to_a, to_c)
    _side(work.along_third, degree, b, third_side, to_b, to_c)

    across = work.across
    for j in range(degree + 1):
        across[term(0, j)] = work.along_third[j]
    for i in range(degree):  # there s = 1 - t
        for j in range(degree - i):
            plain = across[term(i, j)]
            times_t = across[term(i, j + 1)]
            across[term(i + 1, j)] = plain - times_t

    adjacent = to_a * to_b * to_c
    adjacent += dot(a, b) * to_c
    adjacent += dot(b, c) * to_a
    adjacent += dot(c, a) * to_b
    work.double_layers[0] = 2 * angle(volume, adjacent)


@helper(inline=True)
def _side(means: Area, degree: int, start: Vectors, side: Vectors, first: Lanes, last: Lanes) -> None:
    """Write the means of t^k / r along a side, where t runs from 0 to 1.

    `start` leads from its first end to x, and `first` and `last` are the distances to its ends.
    """
    square = squared(side)
    size = sqrt(square)
    inverse = 1 / square
    ahead = dot(start, side)
    inner = dot(start, start - side)
    product = first * last

    # Two forms of one ratio: the first cancels beside the side, and the second beyond its ends.
    excess = size * (first + last + size)
    miss = squared(cross(start, side))
    above = if_positive(inner, excess, excess * (product - inner))
    below = if_positive(inner, product + inner, miss)
    below += _ON_SIDE * above + TINY
    current = log1p(above / below) * size * inverse
    means[0] = current

    end_term = (square - 2 * ahead) / (first + last)
    previous = current
    for power in range(1, degree + 1):
        rise = (2 * power - 1) * ahead * current
        fall = (power - 1) * first * first * previous
        previous = current
        factor = inverse * (1 / power)
        current = factor * (end_term + rise - fall)
        means[power] = current
        end_term = last
