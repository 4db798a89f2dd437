"""Pairs of facets that are far enough apart for a fixed rule on both.

One test facet meets eight trial facets at a time, which all take the same rule.
"""

from typing import NamedTuple

from ...base.arrays import Floats, Ints
from ...base.jit import helper, kernel
from ..workspace import borrowing
from .functions import first_lanes, kernels
from .geometry import Balls, Facets
from .lanes import Lanes, Vectors, dot, lane_of, set_lane, spread, squared, total, vectors
from .layout import Area, Workspace, term_count, workspace_in
from .lowering import WIDTH
from .patches import ORIGIN, Corner, Patch, Place, evaluate, load_patch, normal_at, position
from .rules import FarRules, FixedRule, fixed_rule

# Columns of the tested integrals.
RESIDUAL = 0  # V phi - K g against the modes
ROW_SUM = 1  # K 1 against the modes
FLUX = 2  # K' phi against the Lagrange functions

FINER_FROM = (61.3, 307.0, 5003.0)  # a pair's larger radius over its smaller width


class Lists(NamedTuple):
    """Test and trial facets, and the rule of each pair."""

    tests: Ints
    trials: Ints
    choices: Ints  # (tests, trials) the number of rules stands for none


class Block(NamedTuple):
    """Galerkin matrices."""

    single: Floats  # (tests, modes, trials, modes)
    double: Floats  # (tests, modes, nodes)
    places: Ints  # (trials, nodes of a facet) in the last axis of `double`


class Densities(NamedTuple):
    phi: Floats  # (facets, modes)
    g: Floats  # (facets, nodes of a facet)


@borrowing
@kernel
def choose_rules(balls: Balls, lists: Lists) -> None:
    """Write each pair's cheapest rule into `lists.choices`.

    Neighbours that take different rules get fluxes that differ by the rules' error over their
    width. So a facet that is much narrower than its partner takes a finer rule.
    """
    centres, radii, reaches, widths = balls
    rule_count = reaches.shape[1]
    for row, test in enumerate(lists.tests):
        for column, trial in enumerate(lists.trials):
            square = 0.0
            for axis in range(3):
                apart = centres[test, axis] - centres[trial, axis]
                square += apart * apart
            rule = 0
            while rule < rule_count:
                on_test = reaches[test, rule] + radii[trial]
                on_trial = reaches[trial, rule] + radii[test]
                if square > max(on_test, on_trial) ** 2:
                    break
                rule += 1
            width = min(widths[test], widths[trial])
            radius = max(radii[test], radii[trial])
            for ratio in FINER_FROM:
                if radius > ratio * width and rule < rule_count - 1:
                    rule += 1
            lists.choices[row, column] = rule


@helper
def _next_trials(work: Workspace, choices: Ints, rule: int, start: int) -> tuple[int, int]:
    """List in `work.chosen` up to eight columns that take a rule. Returns how many, and where to go on."""
    chosen = work.chosen
    count = 0
    column = start
    while count < WIDTH and column < len(choices):
        chosen[count] = column
        count += choices[column] == rule
        column += 1
    for lane in range(count, WIDTH):
        chosen[lane] = chosen[0]
    return count, column


@helper(inline=True)
def _place(rule: FixedRule, point: int) -> Place:
    s = spread(rule.s[point])
    t = spread(rule.t[point])
    return Place(s, t)


@helper
def _load_test(work: Workspace, facets: Facets, test: int, rule: FixedRule) -> Vectors:
    """Write a rule's points on the test and the normals there, and return the corner they start from."""
    corner = Corner(test, 0)
    origin = position(facets, corner)
    patch = load_patch(work.first, facets, corner, origin, 1.0)
    for point in range(rule.size):
        x = evaluate(patch, _place(rule, point))
        work.points[point] = x.point
        work.normals[point] = normal_at(x)
    return origin


@helper
def _load_trials(work: Workspace, facets: Facets, trials: Ints, origin: Vectors) -> Patch:
    """The maps of the chosen trials. Their measures go into the workspace."""
    degree = 1
    for lane in range(WIDTH):
        trial = trials[work.chosen[lane]]
        degree = max(degree, facets.degrees[trial])
    for lane in range(WIDTH):
        trial = trials[work.chosen[lane]]
        set_lane(work.measures, 0, lane, facets.measures[trial])
        terms = facets.maps[trial, 0]
        for place in range(term_count(degree)):
            set_lane(work.second, place, lane, terms[place])
    work.second[ORIGIN] -= origin
    return Patch(work.second, degree, 0)


@borrowing
@kernel
def far_block(facets: Facets, rules: FarRules, lists: Lists, block: Block, scratch: Floats) -> None:
    """Write the entries of V, and add those of K, for the pairs that have a rule."""
    work = workspace_in(scratch)
    modes = block.single.shape[1]
    for row, test in enumerate(lists.tests):
        choices = lists.choices[row]
        scale = rules.constant * facets.measures[test]
        for number in range(len(rules.sizes)):
            count, start = _next_trials(work, choices, number, 0)
            if not count:
                continue
            rule = fixed_rule(rules, number)
            origin = _load_test(work, facets, test, rule)
            while count:
                patch = _load_trials(work, facets, lists.trials, origin)
                _integrate_over_test(work, rule, patch, modes)
                _store_entries(work, rule, scale, block, row, count)
                count, start = _next_trials(work, choices, number, start)


@helper(inline=True)
def _integrate_over_test(work: Workspace, rule: FixedRule, patch: Patch, modes: int) -> None:
    """Write, for each mode and each point y, the means over the test of that mode times both kernels."""
    size = rule.size
    singles = work.singles
    doubles = work.doubles
    for trial_point in range(size):
        y = evaluate(patch, _place(rule, trial_point))
        normal = normal_at(y)
        for point in range(size):
            gap = work.points[point] - y.point
            single, steep = kernels(squared(gap), rule.dimension, rule.length)
            singles[point] = single
            doubles[point] = dot(gap, normal) * steep
        for mode in range(modes):
            weights = rule.modes[mode]
            single = spread(0.0)
            double = spread(0.0)
            for point in range(size):
                single += weights[point] * singles[point]
                double += weights[point] * doubles[point]
            place = mode * size + trial_point
            work.tested_singles[place] = single
            work.tested_doubles[place] = double


@helper(inline=True)
def _store_entries(
    work: Workspace, rule: FixedRule, scale: float, block: Block, row: int, count: int
) -> None:
    """Integrate those means over the trials, into one test's rows."""
    size = rule.size
    single_scale = scale * work.measures[0]
    double_scale = scale * rule.measure
    for mode, single in enumerate(block.single[row]):
        double = block.double[row, mode]
        start = mode * size
        for other in range(single.shape[1]):
            entries = _weighted(work.tested_singles, start, rule.modes[other], size)
            entries *= single_scale
            for lane in range(count):
                column = work.chosen[lane]
                single[column, other] = lane_of(entries, lane)
        for node, weights in enumerate(rule.shapes):
            entries = _weighted(work.tested_doubles, start, weights, size)
            entries *= double_scale
            for lane in range(count):
                column = work.chosen[lane]
                place = block.places[column, node]
                double[place] += lane_of(entries, lane)


@helper(inline=True)
def _weighted(values: Area, start: int, weights: Floats, count: int) -> Lanes:
    result = spread(0.0)
    for point in range(count):
        result += weights[point] * values[start + point]
    return result


@borrowing
@kernel
def far_tested(
    facets: Facets, rules: FarRules, lists: Lists, densities: Densities, tested: Floats, scratch: Floats
) -> None:
    """Add to `tested` (tests, modes of degree p, 3) the part of the pairs that have a rule.

    The columns RESIDUAL and ROW_SUM get means over the reference facet, and FLUX gets integrals
    over the facet itself.
    """
    work = workspace_in(scratch)
    modes = densities.phi.shape[1]
    for row, test in enumerate(lists.tests):
        choices = lists.choices[row]
        for number in range(len(rules.sizes)):
            count, start = _next_trials(work, choices, number, 0)
            if not count:
                continue
            rule = fixed_rule(rules, number)
            origin = _load_test(work, facets, test, rule)
            for point in range(rule.size):
                work.values[point] = vectors(0)
            while count:
                patch = _load_trials(work, facets, lists.trials, origin)
                _load_densities(work, lists.trials, densities)
                scale = rules.constant * first_lanes(count)
                _add_sources(work, rule, patch, scale, modes)
                count, start = _next_trials(work, choices, number, start)
            _test_values(work, rule, tested[row])


@helper(inline=True)
def _load_densities(work: Workspace, trials: Ints, densities: Densities) -> None:
    phi, g = densities
    for lane in range(WIDTH):
        trial = trials[work.chosen[lane]]
        for mode, coefficient in enumerate(phi[trial]):
            set_lane(work.fluxes, mode, lane, coefficient)
        for node, value in enumerate(g[trial]):
            set_lane(work.traces, node, lane, value)


@helper(inline=True)
def _add_sources(work: Workspace, rule: FixedRule, patch: Patch, scale: Lanes, modes: int) -> None:
    """Add the trials' three potentials to `work.values` at the test's points."""
    for trial_point in range(rule.size):
        y = evaluate(patch, _place(rule, trial_point))
        normal = scale * rule.measure * normal_at(y)
        weight = rule.weights[trial_point]
        charge = spread(0.0)
        for mode in range(modes):
            charge += rule.modes[mode, trial_point] * work.fluxes[mode]
        charge *= scale * work.measures[0]
        dipole = spread(0.0)
        for node, shape in enumerate(rule.shapes):
            dipole += shape[trial_point] * work.traces[node]

        for point in range(rule.size):
            gap = work.points[point] - y.point
            single, steep = kernels(squared(gap), rule.dimension, rule.length)
            double = dot(gap, normal) * steep
            outflow = dot(gap, work.normals[point]) * steep
            residual = charge * single - dipole * double
            work.values[point] += vectors(residual, weight * double, charge * outflow)


@helper(inline=True)
def _test_values(work: Workspace, rule: FixedRule, tested: Floats) -> None:
    for point in range(rule.size):
        values = work.values[point]
        residual = total(values.single)
        row_sum = total(values.double)
        flux = -rule.measure * total(values.adjoint)
        for function, sums in enumerate(tested):
            mode = rule.modes[function, point]
            shape = rule.shapes[function, point]
            sums[RESIDUAL] += mode * residual
            sums[ROW_SUM] += mode * row_sum
            sums[FLUX] += shape * flux
