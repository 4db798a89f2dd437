"""Pairs of facets that are far enough apart for a fixed rule on both.

One test facet meets eight trial facets at a time, which all take the same rule. Results lack the
kernel's factor 1 / (4 pi) or 1 / (2 pi), unless they say otherwise.
"""

import math

from ...base.arrays import Floats, Ints
from ...base.jit import helper, kernel
from ..workspace import borrowing
from .functions import kernels
from .geometry import Balls, Facets
from .lanes import (
    WIDTH,
    Lanes,
    Vectors,
    accumulate,
    cross,
    dot,
    load,
    load_vectors,
    spread,
    store,
    total,
    vectors,
)
from .layout import CHOSEN, FIRST, MOMENTS, PARTIAL, POINTS, SECOND, SPARE, VALUES, term_count
from .patches import Patch, corner_of, evaluate, load_patch
from .rules import FarRules

# Columns of the tested integrals.
RESIDUAL = 0  # V phi - K g against the modes
ROW_SUM = 1  # K 1 against the modes
FLUX = 2  # K' phi against the Lagrange functions


@borrowing
@kernel
def choose_rules(balls: Balls, tests: Ints, trials: Ints, choices: Ints) -> None:
    """Write each pair's cheapest rule into `choices` (tests, trials), or their count if none holds."""
    centres, radii, reaches = balls
    for row, test in enumerate(tests):
        for column, trial in enumerate(trials):
            squared = 0.0
            for axis in range(3):
                squared += (centres[test, axis] - centres[trial, axis]) ** 2
            rule = 0
            while rule < reaches.shape[1]:
                on_test = reaches[test, rule] + radii[trial]
                on_trial = reaches[trial, rule] + radii[test]
                if squared > max(on_test, on_trial) ** 2:
                    break
                rule += 1
            choices[row, column] = rule


@helper(inline=True)
def _next_trials(work: Floats, choices: Ints, rule: int, start: int) -> tuple[int, int]:
    """List in CHOSEN up to eight columns that take a rule. Returns their number, and where to go on."""
    count = 0
    while count < WIDTH and start < len(choices):
        work[CHOSEN, count] = start
        count += choices[start] == rule
        start += 1
    for lane in range(count, WIDTH):
        work[CHOSEN, lane] = work[CHOSEN, 0]
    return count, start


@helper
def _load_test(work: Floats, facets: Facets, test: int, points: Floats, count: int) -> None:
    """Write a rule's points on the test facet into POINTS, each followed by the normal there."""
    patch = load_patch(work, FIRST, facets, test, 0, corner_of(facets, test, 0), 1.0)
    for point in range(count):
        x, by_s, by_t = evaluate(work, patch, spread(points[0, point]), spread(points[1, point]))
        store(work, POINTS + 6 * point, x)
        store(work, POINTS + 6 * point + 3, cross(by_s, by_t))


@helper
def _load_trials(work: Floats, facets: Facets, test: int, trials: Ints) -> tuple[Patch, Lanes]:
    """The maps of the trials in CHOSEN, measured from the test's first corner, and their measures."""
    degree = 1
    for lane in range(WIDTH):
        degree = max(degree, facets.degrees[trials[int(work[CHOSEN, lane])]])
    for lane in range(WIDTH):
        trial = trials[int(work[CHOSEN, lane])]
        work[SPARE, lane] = facets.measures[trial]
        for place in range(term_count(degree)):
            for axis in range(3):
                work[SECOND + 3 * place + axis, lane] = facets.maps[trial, 0, place, axis]
    store(work, SECOND, load_vectors(work, SECOND) - corner_of(facets, test, 0))
    return Patch(SECOND, degree, 0), load(work, SPARE)


@helper(inline=True)
def _trial_point(
    work: Floats, rules: FarRules, rule: int, point: int, patch: Patch
) -> tuple[Vectors, Vectors]:
    """A point of a rule on the trials, and the normal whose mean length is their measure."""
    s = spread(rules.points[rule, 0, point])
    t = spread(rules.points[rule, 1, point])
    y, by_s, by_t = evaluate(work, patch, s, t)
    return y, cross(by_s, by_t) * (1 / (rules.dimension - 1))


@borrowing
@kernel
def far_block(
    facets: Facets,
    rules: FarRules,
    tests: Ints,
    trials: Ints,
    choices: Ints,
    places: Ints,
    single: Floats,
    double: Floats,
    work: Floats,
) -> None:
    """Write the entries of V, and add those of K, for the pairs that have a rule in `choices`.

    `single` is (tests, modes, trials, modes) and `double` is (tests, modes, nodes), where `places`
    (trials, nodes of a facet) lead to. The entries have their full factor.
    """
    modes = single.shape[1]
    for row, test in enumerate(tests):
        scale = facets.measures[test] / (2 * math.pi * (rules.dimension - 1))
        for rule in range(len(rules.counts)):
            count, start = _next_trials(work, choices[row], rule, 0)
            if count:
                _load_test(work, facets, test, rules.points[rule], rules.counts[rule])
            while count:
                patch, measures = _load_trials(work, facets, test, trials)
                _integrate_over_test(work, rules, rule, patch, modes)
                for mode in range(modes):
                    partial = PARTIAL + 2 * mode * rules.counts[rule]
                    for other in range(modes):
                        entries = _weighted(work, partial, rules.modes[rule, other], rules.counts[rule])
                        store(work, SPARE, scale * measures * entries)
                        for lane in range(count):
                            single[row, mode, int(work[CHOSEN, lane]), other] = work[SPARE, lane]
                    for node in range(places.shape[1]):
                        entries = _weighted(work, partial + 1, rules.shapes[rule, node], rules.counts[rule])
                        store(work, SPARE, scale * entries)
                        for lane in range(count):
                            double[row, mode, places[int(work[CHOSEN, lane]), node]] += work[SPARE, lane]
                count, start = _next_trials(work, choices[row], rule, start)


@helper
def _integrate_over_test(work: Floats, rules: FarRules, rule: int, patch: Patch, modes: int) -> None:
    """Write into PARTIAL, for each mode and each point y, the means of both kernels times that mode."""
    count = rules.counts[rule]
    for trial_point in range(count):
        y, normal = _trial_point(work, rules, rule, trial_point, patch)
        for point in range(count):
            gap = load_vectors(work, POINTS + 6 * point) - y
            single, steep = kernels(dot(gap, gap), rules.dimension, rules.length)
            store(work, VALUES + 2 * point, single)
            store(work, VALUES + 2 * point + 1, dot(gap, normal) * steep)
        for mode in range(modes):
            single = spread(0.0)
            double = single
            for point in range(count):
                weight = rules.modes[rule, mode, point]
                single += weight * load(work, VALUES + 2 * point)
                double += weight * load(work, VALUES + 2 * point + 1)
            partial = PARTIAL + 2 * (mode * count + trial_point)
            store(work, partial, single)
            store(work, partial + 1, double)


@helper(inline=True)
def _weighted(work: Floats, row: int, weights: Floats, count: int) -> Lanes:
    """The weighted sum of every other row."""
    result = spread(0.0)
    for point in range(count):
        result += weights[point] * load(work, row + 2 * point)
    return result


@borrowing
@kernel
def far_tested(
    facets: Facets,
    rules: FarRules,
    tests: Ints,
    trials: Ints,
    choices: Ints,
    phi: Floats,
    g: Floats,
    tested: Floats,
    work: Floats,
) -> None:
    """Add to `tested` (tests, modes of degree p, 3) the part of the pairs that have a rule.

    `phi` is (facets, modes) and `g` is (facets, nodes of a facet). The columns RESIDUAL and ROW_SUM
    get means over the reference facet, and FLUX gets integrals over the facet itself.
    """
    for row, test in enumerate(tests):
        for rule in range(len(rules.counts)):
            count, start = _next_trials(work, choices[row], rule, 0)
            if not count:
                continue
            points = rules.counts[rule]
            _load_test(work, facets, test, rules.points[rule], points)
            for point in range(3 * points):
                store(work, VALUES + point, 0)
            while count:
                patch, measures = _load_trials(work, facets, test, trials)
                for lane in range(WIDTH):
                    trial = trials[int(work[CHOSEN, lane])]
                    is_used = lane < count
                    work[SPARE, lane] = is_used
                    for mode in range(phi.shape[1]):
                        work[MOMENTS + 2 * mode, lane] = phi[trial, mode] * is_used
                    for node in range(g.shape[1]):
                        work[MOMENTS + 2 * node + 1, lane] = g[trial, node]
                _add_sources(work, rules, rule, patch, measures, phi.shape[1])
                count, start = _next_trials(work, choices[row], rule, start)
            _test_values(work, rules, rule, tested[row])


@helper(inline=True)
def _add_sources(work: Floats, rules: FarRules, rule: int, patch: Patch, measures: Lanes, modes: int) -> None:
    """Add to VALUES the three potentials at the test's points.

    MOMENTS holds the trials' phi and g in turn, and SPARE is 1 in the lanes that are used.
    """
    count = rules.counts[rule]
    for trial_point in range(count):
        y, normal = _trial_point(work, rules, rule, trial_point, patch)
        normal *= load(work, SPARE)
        charge = spread(0.0)
        dipole = charge
        for mode in range(modes):
            charge += rules.modes[rule, mode, trial_point] * load(work, MOMENTS + 2 * mode)
        for node in range(rules.shapes.shape[1]):
            dipole += rules.shapes[rule, node, trial_point] * load(work, MOMENTS + 2 * node + 1)
        charge *= measures
        weight = rules.points[rule, 2, trial_point]
        for point in range(count):
            gap = y - load_vectors(work, POINTS + 6 * point)
            single, steep = kernels(dot(gap, gap), rules.dimension, rules.length)
            against = dot(gap, normal) * steep  # minus the double layer's kernel
            flux = dot(gap, load_vectors(work, POINTS + 6 * point + 3)) * steep * charge
            residual = charge * single + dipole * against
            accumulate(work, VALUES + 3 * point, vectors(residual, -weight * against, flux))


@helper(inline=True)
def _test_values(work: Floats, rules: FarRules, rule: int, tested: Floats) -> None:
    for point in range(rules.counts[rule]):
        residual = total(load(work, VALUES + 3 * point + RESIDUAL))
        row_sum = total(load(work, VALUES + 3 * point + ROW_SUM))
        flux = total(load(work, VALUES + 3 * point + FLUX)) / (rules.dimension - 1)
        for mode in range(len(tested)):
            tested[mode, RESIDUAL] += rules.modes[rule, mode, point] * residual
            tested[mode, ROW_SUM] += rules.modes[rule, mode, point] * row_sum
            tested[mode, FLUX] += rules.shapes[rule, mode, point] * flux
