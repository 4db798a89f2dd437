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

from ...base.arrays import Floats
from ...base.jit import helper
from .functions import TINY, angle, log1p
from .lanes import Lanes, Vectors, cross, dot, if_positive, largest, load, load_vectors, sqrt, store
from .layout import ADJOINT, DOUBLE, MOMENTS, SIDES, SINGLE, term
from .patches import Patch

# Rows of a term in SIDES.
_ALONG_S = 0
_ALONG_T = 1
_ACROSS = 2  # the side s + t = 1


@helper
def closed_form(work: Floats, patch: Patch, degree: int, allowed: float, x: Vectors, normal: Vectors) -> bool:
    """Write the three integrals at x of the terms up to `degree` into MOMENTS.

    Returns False, and does nothing, if rounding would grow more than `allowed` in any lane.
    """
    from_origin = x - load_vectors(work, patch.row)
    side_s = load_vectors(work, patch.row + 3)
    side_t = load_vectors(work, patch.row + 6)
    area = cross(side_s, side_t)
    inverse = 1 / dot(area, area)
    grad_s = cross(side_t, area) * inverse
    grad_t = cross(area, side_s) * inverse
    s0 = dot(from_origin, grad_s)
    t0 = dot(from_origin, grad_t)
    volume = dot(from_origin, area)  # z J
    height = volume * inverse  # z / J
    steepness = dot(grad_s, grad_s) + dot(grad_t, grad_t)
    widths = largest(dot(from_origin, from_origin) * steepness)  # all three are squared
    sideways = largest(1 + s0 * s0 + t0 * t0 + volume * height * steepness)
    if widths**degree * sideways > allowed * allowed:
        return False

    solid_angle = _sides_and_angle(work, degree, from_origin, side_s, side_t, volume)
    store(work, MOMENTS + DOUBLE, solid_angle)
    lift_ss = volume * dot(grad_s, grad_s)
    lift_st = volume * dot(grad_s, grad_t)
    lift_tt = volume * dot(grad_t, grad_t)
    normal_s = dot(normal, grad_s)
    normal_t = dot(normal, grad_t)
    normal_z = dot(normal, area) * inverse

    for power in range(degree + 1):
        for j in range(power + 1):
            i = power - j
            here = 3 * term(i, j)
            across = load(work, SIDES + here + _ACROSS)
            by_s = across
            by_t = across
            if i > 0:
                by_s -= i * load(work, MOMENTS + 3 * term(i - 1, j) + SINGLE)
            else:
                by_s -= load(work, SIDES + here + _ALONG_T)
            if j > 0:
                by_t -= j * load(work, MOMENTS + 3 * term(i, j - 1) + SINGLE)
            else:
                by_t -= load(work, SIDES + 3 * term(0, i) + _ALONG_S)

            double = load(work, MOMENTS + here + DOUBLE)
            single = across - s0 * by_s - t0 * by_t - height * double
            tangential = normal_s * by_s + normal_t * by_t
            store(work, MOMENTS + here + SINGLE, single * (1 / (power + 1)))
            store(work, MOMENTS + here + ADJOINT, 0 - normal_z * double - tangential)
            if power == degree:
                continue
            above = MOMENTS + 3 * term(i + 1, j) + DOUBLE
            store(work, above, s0 * double - lift_ss * by_s - lift_st * by_t)
            if i == 0:
                store(work, above + 3, t0 * double - lift_st * by_s - lift_tt * by_t)
    return True


@helper(inline=True)
def _sides_and_angle(
    work: Floats, degree: int, a: Vectors, side_s: Vectors, side_t: Vectors, volume: Lanes
) -> Lanes:
    """Fill SIDES, and return the solid angle. The vectors a, b and c lead from the corners to x."""
    b = a - side_s
    c = a - side_t
    to_a = sqrt(dot(a, a))
    to_b = sqrt(dot(b, b))
    to_c = sqrt(dot(c, c))
    _side(work, SIDES + _ALONG_S, degree, a, side_s, to_a, to_b)
    _side(work, SIDES + _ALONG_T, degree, a, side_t, to_a, to_c)
    _side(work, SIDES + _ACROSS, degree, b, side_t - side_s, to_b, to_c)

    across = SIDES + _ACROSS
    for i in range(degree):  # there s = 1 - t
        for j in range(degree - i):
            lower = load(work, across + 3 * term(i, j))
            higher = load(work, across + 3 * term(i, j + 1))
            store(work, across + 3 * term(i + 1, j), lower - higher)

    mixed = dot(a, b) * to_c + dot(b, c) * to_a + dot(c, a) * to_b
    return 2 * angle(volume, to_a * to_b * to_c + mixed)


@helper(inline=True)
def _side(
    work: Floats, row: int, degree: int, start: Vectors, side: Vectors, first: Lanes, last: Lanes
) -> None:
    """Write the means of t^k / r along a side as the terms t^k, where t runs from 0 to 1.

    `start` leads from its first end to x, and `first` and `last` are the distances to its ends.
    """
    squared = dot(side, side)
    size = sqrt(squared)
    inverse = 1 / squared
    ahead = dot(start, side)
    inner = dot(start, start - side)
    product = first * last
    miss = cross(start, side)
    excess = size * (first + last + size)
    above = if_positive(inner, excess, excess * (product - inner))
    below = if_positive(inner, product + inner, dot(miss, miss))  # neither form cancels
    current = log1p(above / (below + 1e-40 * above + TINY)) * size * inverse
    store(work, row, current)

    end_term = (squared - 2 * ahead) / (first + last)
    previous = current
    for power in range(1, degree + 1):
        rise = (2 * power - 1) * ahead * current - (power - 1) * first * first * previous
        previous = current
        current = (end_term + rise) * inverse * (1 / power)
        store(work, row + 3 * term(0, power), current)
        end_term = last
