"""The field and the vector potential of a bar of rectangular section, straight or bent around an axis.

Biot and Savart's integral over the section is done in closed form. That along the bar is done by
Gauss panels that grow away from the slice nearest to the target, and is good to about 1e-9.

A slice is seen from the target: u runs across the bar, v along its height, and s is the target's
distance from the slice's plane. D^2 = u^2 + v^2 + s^2.
"""

import math
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats
from ..base.jit import helper, kernel
from ..bem.elementary import angle, log_ratio
from ..elements.quadrature import gauss

PANEL_POINTS = 8
OF_CLEARANCE = 1.2  # a panel's length, over the target's distance from the section's outline,
OF_START = 1.8  # or over its own distance from the nearest slice
WIDEST_ARC = math.pi / 2
LEAST_CLEARANCE = 1e-7  # of the section's shorter side; the singularity on its outline is integrable
REMOTE = 20  # diagonals of the section; from here on the closed forms would lose more digits than Gauss
ROUNDING = 1e-40  # is added to s^2, so that the axis of a winding without a bore needs no case of its own

# The columns of a result, in the target's own frame: away from the axis, along the current, and up.
H_ACROSS, H_ALONG, H_UP, A_ACROSS, A_ALONG = range(5)
COLUMNS = 5

_GAUSS_3 = (-math.sqrt(0.6), 5 / 9), (0.0, 8 / 9), (math.sqrt(0.6), 5 / 9)

Triple = tuple[float, float, float]


class Bar(NamedTuple):
    """Its section reaches from `inner` to `outer` across, and `half_height` up and down."""

    inner: float
    outer: float
    half_height: float
    is_bent: bool


def bar_fields(bar: Bar, across: Floats, up: Floats, first: Floats, last: Floats) -> Floats:
    """H and A (k, COLUMNS) of a unit current, at targets with the coordinates `across` and `up` (k,).

    The bar reaches from `first` to `last` (k,), counted from each target: lengths if it is
    straight, and angles within 5 pi / 4 if it is bent.
    """
    rule = gauss(PANEL_POINTS)
    nodes = np.ascontiguousarray(2 * rule.barycentric[:, 1] - 1)
    targets = np.column_stack([across, up, first, last])
    sums = np.zeros((len(targets), COLUMNS))
    _add_bar(bar, targets, nodes, rule.weights, sums)
    area = 2 * bar.half_height * (bar.outer - bar.inner)
    return sums / (4 * math.pi * area)


@kernel(fastmath=True)
def _add_bar(bar: Bar, targets: Floats, nodes: Floats, weights: Floats, sums: Floats) -> None:
    """Adds the integrals over the bar to `sums`, for the rows (across, up, first, last) of `targets`."""
    for target in range(len(targets)):
        across = targets[target, 0]
        up = targets[target, 1]
        first = targets[target, 2]
        last = targets[target, 3]
        clearance = _clearance(bar, across, up)
        for side in (-1.0, 1.0):
            start = max(min(side * first, side * last), 0.0)
            stop = max(side * first, side * last)
            while start < stop:
                length = max(OF_CLEARANCE * clearance, OF_START * start)
                if bar.is_bent:
                    length = min(length, WIDEST_ARC)
                end = min(start + length, stop)
                _add_panel(bar, across, up, side * start, side * end, nodes, weights, sums, target)
                start = end


@helper(fastmath=True)
def _clearance(bar: Bar, across: float, up: float) -> float:
    """The imaginary length or angle along the bar at which the integrand is singular."""
    beside = max(bar.inner - across, across - bar.outer)
    above = abs(up) - bar.half_height
    distance = -max(beside, above)
    if distance < 0:
        distance = math.hypot(max(beside, 0.0), max(above, 0.0))
    shorter_side = min(bar.outer - bar.inner, 2 * bar.half_height)
    distance = max(distance, LEAST_CLEARANCE * shorter_side)
    if not bar.is_bent:
        return distance
    mean_radius = math.sqrt(across * bar.outer + ROUNDING)
    return 2 * math.asinh(distance / (2 * mean_radius))


@helper(fastmath=True)
def _add_panel(
    bar: Bar,
    across: float,
    up: float,
    start: float,
    end: float,
    nodes: Floats,
    weights: Floats,
    sums: Floats,
    target: int,
) -> None:
    """Adds the part of the bar between two places on one side of the target to `sums[target]`."""
    middle = (start + end) / 2
    half = abs(end - start) / 2
    turn = 1.0 if bar.is_bent else 0.0
    middle_cosine = math.cos(turn * middle)
    middle_sine = math.sin(turn * middle)
    width = bar.outer - bar.inner
    diagonal = width**2 + 4 * bar.half_height**2
    nearest = (across - bar.inner - width / 2) ** 2 + up**2
    if not bar.is_bent:
        nearest += start**2
    is_remote = nearest > REMOTE**2 * diagonal

    h_across = h_along = h_up = a_across = a_along = 0.0
    for point in range(len(nodes)):
        step = half * nodes[point]
        step_cosine, step_sine = _cosine_and_sine(turn * step)
        cosine = middle_cosine * step_cosine - middle_sine * step_sine
        sine = middle_sine * step_cosine + middle_cosine * step_sine
        s = across * sine if bar.is_bent else middle + step
        square = s * s + ROUNDING
        if is_remote:
            outwards, upwards, potential = _remote_slice(bar, across * cosine, up, square)
        else:
            outwards, upwards, potential = _slice(bar, across * cosine, up, square)
        weight = weights[point]
        h_across += weight * cosine * outwards
        h_along += weight * sine * outwards
        h_up += weight * upwards
        a_across -= weight * sine * potential
        a_along += weight * cosine * potential
    sums[target, H_ACROSS] += 2 * half * h_across
    sums[target, H_ALONG] += 2 * half * h_along
    sums[target, H_UP] += 2 * half * h_up
    sums[target, A_ACROSS] += 2 * half * a_across
    sums[target, A_ALONG] += 2 * half * a_along


@helper(fastmath=True, inline=True)
def _slice(bar: Bar, foot: float, up: float, square: float) -> Triple:
    """The integrals of -v / D^3, u / D^3 and 1 / D over a slice, times the radius u + `foot` if it is bent.

    The target lies over the point (`foot`, `up`) of the slice's plane, and s^2 is `square`.
    """
    u_in = bar.inner - foot
    u_out = bar.outer - foot
    v_low = -bar.half_height - up
    v_top = bar.half_height - up
    from_in = square + u_in * u_in  # the squared distances from the lines of the four sides
    from_out = square + u_out * u_out
    from_low = square + v_low * v_low
    from_top = square + v_top * v_top
    in_low = math.sqrt(from_in + v_low * v_low)  # the distances from the corners
    in_top = math.sqrt(from_in + v_top * v_top)
    out_low = math.sqrt(from_out + v_low * v_low)
    out_top = math.sqrt(from_out + v_top * v_top)

    along_low = _line(u_in, u_out, in_low, out_low, from_low)
    along_top = _line(u_in, u_out, in_top, out_top, from_top)
    along_in = _line(v_low, v_top, in_low, in_top, from_in)
    along_out = _line(v_low, v_top, out_low, out_top, from_out)
    s = math.sqrt(square)
    solid_angle = _wedge(u_in * v_top, u_out * v_top, s * in_top, s * out_top)
    solid_angle -= _wedge(u_in * v_low, u_out * v_low, s * in_low, s * out_low)

    outwards = along_top - along_low
    upwards = along_in - along_out
    of_u_squared = v_top * along_top - v_low * along_low - s * solid_angle
    potential = of_u_squared + u_out * along_out - u_in * along_in
    if not bar.is_bent:
        return outwards, upwards, potential
    rise_top = out_top - in_top
    rise_low = out_low - in_low
    of_u = v_top * rise_top - v_low * rise_low + from_out * along_out - from_in * along_in
    return (
        foot * outwards + rise_top - rise_low,
        foot * upwards + of_u_squared,
        foot * potential + of_u / 2,
    )


@helper(fastmath=True, inline=True)
def _remote_slice(bar: Bar, foot: float, up: float, square: float) -> Triple:
    """The same by Gauss's rule."""
    half_width = (bar.outer - bar.inner) / 2
    outwards = upwards = potential = 0.0
    for column, column_weight in _GAUSS_3:
        radius = bar.inner + half_width * (1 + column)
        u = radius - foot
        weight = column_weight * half_width * bar.half_height
        if bar.is_bent:
            weight *= radius
        for row, row_weight in _GAUSS_3:
            v = bar.half_height * row - up
            inverse = 1 / math.sqrt(square + u * u + v * v)
            share = weight * row_weight * inverse
            outwards -= share * inverse * inverse * v
            upwards += share * inverse * inverse * u
            potential += share
    return outwards, upwards, potential


@helper(fastmath=True, inline=True)
def _line(first: float, last: float, to_first: float, to_last: float, square: float) -> float:
    """The integral of 1 / D along a side, from its ends' places and distances and its line's `square`."""
    above = to_last + abs(last)
    below = to_first + abs(first)
    if last < 0:
        above, below = below, above
    elif first < 0:
        above *= below
        below = square
    return log_ratio(above, below, above - below)


@helper(fastmath=True, inline=True)
def _wedge(y_in: float, y_out: float, x_in: float, x_out: float) -> float:
    """atan(y_out / x_out) - atan(y_in / x_in), for positive x."""
    return angle(y_out * x_in - y_in * x_out, x_in * x_out + y_in * y_out)


@helper(fastmath=True, inline=True)
def _cosine_and_sine(x: float) -> tuple[float, float]:
    """By their series, which vectorise, for |x| <= pi / 4."""
    cosine = sine = 1.0
    for power in (14, 12, 10, 8, 6, 4, 2):
        cosine = 1 - cosine * x * x * (1 / (power * (power - 1)))
        sine = 1 - sine * x * x * (1 / (power * (power + 1)))
    return cosine, x * sine
