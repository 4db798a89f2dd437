"""The ring kernels' moments against the Legendre modes of two segments.

A moment is the integral over both parameters of q_m(s) q_n(t) r r' times a kernel. Each pair of segments
is integrated once and in one way, whoever asks for it, and that gives its entries in both orders.
"""

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.jit import helper, kernel
from ..panels import SHORTEST_PANEL
from . import curves as layout
from .curves import (
    BEND,
    CENTRE,
    MODE,
    MOST_MODES,
    NODE,
    NORMAL_R,
    NORMAL_Z,
    OFFSET_R,
    OFFSET_Z,
    REACH,
    SOURCE,
    START,
    STOP,
    TEST,
    R,
    foot,
    pole,
    sample,
    steps_to_axis,
)
from .kernel import ACROSS, ALONG, FAR, G_0, G_1, NEAR, RADIUS, ROW, SOURCE_RADIUS, TILE, evaluate, unsigned
from .rules import Rules, points_needed, put_gauss, put_logarithmic, put_panels, sample_around, sample_near

# The blocks of one pair: of G_0, of G_1, and of the normal derivative at the source and at the test.
_BY_SOURCE = 2
_BY_TEST = 3
# The normal derivatives take over the rows that they are computed from.
_AT_SOURCE = NEAR
_AT_TEST = FAR
_STRIP = 16  # rows at a time, so that their transposed entries share cache lines


class Matrix(NamedTuple):
    """The moments of one kernel between the modes of some facets and the functions of a basis."""

    entries: Floats  # (test modes, rows, columns) to be added to
    columns: Ints  # (facets, functions) those that do not vanish on each facet
    in_modes: Floats  # (facets, modes, functions) their coefficients there


class Moments(NamedTuple):
    """The derivatives are nu . D of the mode's own kernel, times the length of that curve's derivative."""

    zeroth: Matrix  # of G_0
    first: Matrix  # of G_1
    double: Matrix  # of the derivative at the source
    adjoint: Matrix  # of that at the test


def fill_moments(curves: Floats, first_row: int, mode: int, rules: Rules, moments: Moments) -> None:
    """The rows are consecutive facets, and the derivatives are those of G_0 or G_1, as `mode` says."""
    modes = max(len(each.entries) for each in moments)
    blocks = np.empty((4, MOST_MODES, MOST_MODES))
    _fill(curves, first_row, 1.0 - 2 * mode, rules, modes, moments, blocks, np.zeros(layout.END))


@kernel
def _fill(
    curves: Floats,
    first_row: int,
    sign: float,
    rules: Rules,
    modes: int,
    moments: Moments,
    blocks: Floats,
    work: Floats,
) -> None:
    zeroth, first, double, adjoint = moments
    stop = first_row + zeroth.entries.shape[1]
    for strip in range(first_row, stop, _STRIP):
        for other in range(len(curves)):
            for own in range(strip, min(strip + _STRIP, stop)):
                if first_row <= other < own:
                    continue
                own_reach = curves[own, REACH]
                other_reach = curves[other, REACH]
                is_test = own_reach < other_reach or (own_reach == other_reach and own < other)
                test, source = (own, other) if is_test else (other, own)
                _integrate(work, curves, test, source, sign, rules, modes, blocks)
                for swapped in range(1 if test == source else 2):
                    row, facet = (source, test) if swapped else (test, source)
                    if first_row <= row < stop:
                        _store(zeroth, row - first_row, facet, blocks, 0, swapped)
                        _store(first, row - first_row, facet, blocks, 1, swapped)
                        _store(double, row - first_row, facet, blocks, _BY_SOURCE + swapped, swapped)
                        _store(adjoint, row - first_row, facet, blocks, _BY_TEST - swapped, swapped)


@helper(inline=True)
def _store(matrix: Matrix, row: int, facet: int, blocks: Floats, block: int, swapped: int) -> None:
    for m in range(len(matrix.entries)):
        for function in range(matrix.columns.shape[1]):
            total = 0.0
            for n in range(matrix.in_modes.shape[1]):
                moment = blocks[block, n, m] if swapped else blocks[block, m, n]
                total += moment * matrix.in_modes[facet, n, function]
            matrix.entries[m, row, matrix.columns[facet, function]] += total


@helper
def _integrate(
    work: Floats,
    curves: Floats,
    test: int,
    source: int,
    sign: float,
    rules: Rules,
    modes: int,
    blocks: Floats,
) -> None:
    """The blocks of a pair whose test curve is the shorter one."""
    for block in range(4):
        for m in range(modes):
            for n in range(modes):
                blocks[block, m, n] = 0
    between_r = curves[test, CENTRE] - curves[source, CENTRE]
    between_z = curves[test, CENTRE + 1] - curves[source, CENTRE + 1]
    distance = math.sqrt(between_r**2 + between_z**2)
    test_reach = curves[test, REACH]
    source_reach = curves[source, REACH]
    tests = points_needed(rules, (distance - source_reach) / test_reach, curves[test, BEND])
    sources = points_needed(rules, (distance - test_reach) / source_reach, curves[source, BEND])
    if tests:
        put_gauss(work, TEST, rules, tests)
    else:
        tests = _put_near_tests(work, curves, test, source, rules)
    sample(work, TEST, curves, test, 0.0, tests, modes)
    shift_r = curves[test, START] - curves[source, START]
    shift_z = curves[test, START + 1] - curves[source, START + 1]
    for i in range(tests):
        work[TEST + OFFSET_R + i] += shift_r
        work[TEST + OFFSET_Z + i] += shift_z

    if sources and tests * sources <= TILE:
        put_gauss(work, SOURCE, rules, sources)
        sample(work, SOURCE, curves, source, 0.0, sources, modes)
        _add(work, 0, tests, sources, sign, modes, blocks)
        return
    for i in range(tests):
        r = z = 0.0
        if test == source:
            t = work[TEST + NODE + i]
            sources = sample_around(work, curves, source, t, work[TEST + R + i], rules, modes)
        else:
            r = work[TEST + OFFSET_R + i]
            z = work[TEST + OFFSET_Z + i]
            sources, r, z = sample_near(work, curves, source, r, z, rules, modes)
        work[TEST + OFFSET_R + i] = r
        work[TEST + OFFSET_Z + i] = z
        _add(work, i, i + 1, sources, sign, modes, blocks)


@helper
def _put_near_tests(work: Floats, curves: Floats, test: int, source: int, rules: Rules) -> int:
    """The rule on a test curve near the source. Returns the number of its points.

    A curve's potential goes on smoothly through the curve, so only its ends are singular, however
    thin the gap. An end that the curves share gives a logarithm.
    """
    bend = curves[test, BEND]
    centre_r = curves[test, CENTRE] - curves[source, START]
    centre_z = curves[test, CENTRE + 1] - curves[source, START + 1]
    _, r, z = foot(curves, source, centre_r, centre_z)
    count = points_needed(rules, math.sqrt(r * r + z * z) / curves[test, REACH], bend)
    if count:
        put_gauss(work, TEST, rules, count)
        return count

    poles = (_pole_of_end(curves, test, source, START), _pole_of_end(curves, test, source, STOP))
    place = TEST
    before = _logarithmic_width(curves, test, 0.0, poles, rules)
    after = _logarithmic_width(curves, test, 1.0, poles, rules)
    if before:
        place = put_logarithmic(work, place, 0.0, before)
    if after:
        place = put_logarithmic(work, place, 1.0, -after)
    return put_panels(work, place, (before, 1 - after), poles, bend, rules.clearance) - TEST


@helper
def _pole_of_end(curves: Floats, test: int, source: int, end: int) -> complex:
    """The test curve's complex parameter at one end of the source. A shared end gives exactly 0 or 1."""
    r = curves[source, end]
    z = curves[source, end + 1]
    if r == curves[test, STOP] and z == curves[test, STOP + 1]:
        return 1 + 0j
    if r == curves[test, START] and z == curves[test, START + 1]:
        return 0j
    t, r, z = foot(curves, test, r - curves[test, START], z - curves[test, START + 1])
    return t + pole(curves, test, t, r, z)


@helper
def _logarithmic_width(
    curves: Floats, test: int, t: float, poles: tuple[complex, complex], rules: Rules
) -> float:
    """That of the panel at the end t of the test curve, or zero if no pole lies there."""
    if poles[0] != t and poles[1] != t:
        return 0.0
    smooth = 1 / max(curves[test, BEND], 1.0)
    radius = curves[test, STOP if t else START]
    to_axis = steps_to_axis(curves, test, t, radius)
    if to_axis > SHORTEST_PANEL:  # on the axis itself the factor is smooth again
        smooth = min(smooth, to_axis)
    for each in poles:
        if each != t:
            smooth = min(smooth, abs(each - t))
    return rules.share * smooth


@helper(fastmath=True)
def _add(work: Floats, first: int, stop: int, sources: int, sign: float, modes: int, blocks: Floats) -> None:
    """Add the terms of some test samples with all source samples. Their offsets start from one point."""
    for i in range(first, stop):
        start = unsigned((i - first) * sources)
        for j in range(sources):
            work[ACROSS + start + j] = work[TEST + OFFSET_R + i] - work[SOURCE + OFFSET_R + j]
            work[ALONG + start + j] = work[TEST + OFFSET_Z + i] - work[SOURCE + OFFSET_Z + j]
            work[RADIUS + start + j] = work[TEST + R + i]
            work[SOURCE_RADIUS + start + j] = work[SOURCE + R + j]
    evaluate(work, (stop - first) * sources)

    for i in range(first, stop):
        start = unsigned((i - first) * sources)
        normal_r = work[TEST + NORMAL_R + i]
        normal_z = work[TEST + NORMAL_Z + i]
        for j in range(sources):
            k = start + j
            near = work[NEAR + k]
            far = sign * work[FAR + k]
            from_ring = near * work[ACROSS + k]
            from_image = far * (work[RADIUS + k] + work[SOURCE_RADIUS + k])
            axial = (near + far) * work[ALONG + k]
            source_normal_r = work[SOURCE + NORMAL_R + j]
            source_normal_z = work[SOURCE + NORMAL_Z + j]
            work[_AT_SOURCE + k] = (from_ring - from_image) * source_normal_r + axial * source_normal_z
            work[_AT_TEST + k] = -(from_ring + from_image) * normal_r - axial * normal_z
        for n in range(modes):
            zeroth = of_first = by_source = by_test = 0.0
            for j in range(sources):
                weight = work[SOURCE + MODE + n * ROW + j]
                zeroth += weight * work[G_0 + start + j]
                of_first += weight * work[G_1 + start + j]
                by_source += weight * work[_AT_SOURCE + start + j]
                by_test += weight * work[_AT_TEST + start + j]
            for m in range(modes):
                weight = work[TEST + MODE + m * ROW + i]
                blocks[0, m, n] += weight * zeroth
                blocks[1, m, n] += weight * of_first
                blocks[_BY_SOURCE, m, n] += weight * by_source
                blocks[_BY_TEST, m, n] += weight * by_test
