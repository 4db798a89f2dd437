"""The fixed rules between a tile of test facets and one trial facet at a time.

Each side takes the cheapest rule that holds for all sixteen pairs, but for those that are too close
for any. The kernels lack the factor 1 / (4 pi), and the facets' measures in V.
"""

from typing import NamedTuple

from ...base.arrays import Floats, Ints
from ...base.jit import helper, kernel
from ..curved.close import Known, Pairs, oriented
from ..curved.far import FINER_FROM
from ..curved.packs import (
    PACK,
    Pack,
    add_to,
    inverse_root,
    like,
    max_of,
    pack_at,
    plus_multiples,
    put,
    where_positive,
    zeros,
)
from ..curved.pairs import DOUBLE, SINGLE
from ..workspace import borrowing
from .tiles import CENTRE, NORMAL, OFFSET, RADIUS, REACHES, WIDTH, Rules, Sampled

# Columns of the sources at a point.
CHARGE = 0
DIPOLE = 1

# Rows of the fields at a point.
RESIDUAL = 0  # SL phi - DL g
COMPANION = 1  # DL 1, or without a g the normal derivative of SL phi
FIELDS = 2

_ON_TEST = 0
_ON_TRIAL = 1
_ASIDE = 4.0  # moves a lane's facet clear of the whole surface
_TINY = 1e-200
_COLUMNS = 6  # of a table of points


class Choices(NamedTuple):
    """For each tile and each trial facet."""

    rules: Ints  # (tiles, trials, 2) on the tests and on the trial
    served: Ints  # (tiles, trials, 16) 1, or 0 for a close pair


@borrowing
@kernel
def choose_rules(tests: Floats, trials: Floats, choices: Choices) -> None:
    """Fill `choices` from two tables of balls. As in `far.choose_rules`, narrow facets ask for more."""
    count = trials.shape[1] - REACHES
    for tile in range(len(tests)):
        balls = tests[tile]
        radii = pack_at(balls, RADIUS)
        widths = pack_at(balls, WIDTH)
        for trial in range(len(trials)):
            ball = trials[trial]
            x, y, z = _between(balls, ball)
            square = x * x + y * y + z * z + _TINY
            distance = square * inverse_root(square)
            to_trial = distance - ball[RADIUS]
            to_tests = distance - radii
            on_test = like(balls, 0)
            on_trial = like(balls, 0)
            for rule in range(REACHES, REACHES + count):
                on_test += where_positive(to_trial - pack_at(balls, rule), 0, 1)
                on_trial += where_positive(to_tests - ball[rule], 0, 1)
            served = where_positive(count - on_test, 1, 0) * where_positive(count - on_trial, 1, 0)
            narrower = where_positive(widths - ball[WIDTH], ball[WIDTH], widths)
            for ratio in FINER_FROM:
                on_test += where_positive(radii - ratio * narrower, 1, 0)
                on_trial += where_positive(ball[RADIUS] - ratio * narrower, 1, 0)
            put(choices.served[tile], trial, served)
            choices.rules[tile, trial, _ON_TEST] = min(max_of(served * on_test), count - 1)
            choices.rules[tile, trial, _ON_TRIAL] = min(max_of(served * on_trial), count - 1)


@helper(inline=True)
def _between(balls: Floats, ball: Floats) -> tuple[Pack, Pack, Pack]:
    """From a facet's centre to those of a tile."""
    x = pack_at(balls, CENTRE) - ball[CENTRE]
    y = pack_at(balls, CENTRE + 1) - ball[CENTRE + 1]
    z = pack_at(balls, CENTRE + 2) - ball[CENTRE + 2]
    return x, y, z


@helper(inline=True)
def _meeting(tests: Sampled, trials: Sampled, choices: Choices, tile: int, trial: int) -> tuple[Pack, ...]:
    """The same in the points' precision, with the close pairs moved apart. Then 1 where they were not."""
    points = tests.points
    served = like(points, pack_at(choices.served[tile], trial))
    x, y, z = _between(tests.balls[tile], trials.balls[trial])
    return where_positive(served, x, _ASIDE), like(points, y), like(points, z), served


@helper(inline=True)
def _points_of(rules: Rules, rule: int) -> range:
    return range(rules.starts[rule], rules.starts[rule + 1])


@borrowing
@kernel
def fill_tile(
    tests: Sampled,
    trials: Sampled,
    nodes: Ints,
    rules: Rules,
    choices: Choices,
    tile: int,
    single: Floats,
    double: Floats,
    scratch: Floats,
) -> None:
    """Write a tile's V (modes, fluxes, 16), and add its K (modes, nodes, 16).

    The close pairs add nothing to K, and leave entries in V that must be overwritten. `scratch` has
    two rows for each mode and each point of all rules.
    """
    own = tests.points[tile]
    modes = len(rules.flux_count)
    size = len(rules.node_count)
    of_nodes = scratch[-size:]
    for trial in range(len(nodes)):
        apart_x, apart_y, apart_z, served = _meeting(tests, trials, choices, tile, trial)
        on_test = choices.rules[tile, trial, _ON_TEST]
        on_trial = choices.rules[tile, trial, _ON_TRIAL]
        row = 0
        for point in _points_of(rules, on_trial):
            source = trials.points[trial, point]
            from_x = apart_x - source[OFFSET]
            from_y = apart_y - source[OFFSET + 1]
            from_z = apart_z - source[OFFSET + 2]
            normal_x = served * source[NORMAL]
            normal_y = served * source[NORMAL + 1]
            normal_z = served * source[NORMAL + 2]
            singles = zeros(own, rules.flux_count)
            doubles = zeros(own, rules.flux_count)
            for target in _points_of(rules, on_test):
                first = _COLUMNS * target + OFFSET
                x = from_x + pack_at(own, first)
                y = from_y + pack_at(own, first + 1)
                z = from_z + pack_at(own, first + 2)
                inverse = inverse_root(x * x + y * y + z * z)
                height = x * normal_x + y * normal_y + z * normal_z
                angle = (height * inverse) * (inverse * inverse)
                singles = plus_multiples(singles, inverse, rules.fluxes, modes * target)
                doubles = plus_multiples(doubles, angle, rules.fluxes, modes * target)
            put(scratch, row, singles)
            put(scratch, row + modes, doubles)
            row += 2 * modes

        for mode in range(modes):
            by_mode = zeros(own, rules.flux_count)
            by_node = zeros(own, rules.node_count)
            row = mode
            for point in _points_of(rules, on_trial):
                by_mode = plus_multiples(by_mode, pack_at(scratch, row), rules.fluxes, modes * point)
                by_node = plus_multiples(by_node, pack_at(scratch, row + modes), rules.shapes, size * point)
                row += 2 * modes
            put(single[mode], modes * trial, by_mode)
            put(of_nodes, 0, by_node)
            for node in range(size):
                add_to(double[mode], nodes[trial, node], pack_at(of_nodes, node))


@borrowing
@kernel
def enter_close_pairs(
    pairs: Pairs, known: Known, nodes: Ints, unit: float, factor: float, single: Floats, double: Floats
) -> None:
    """Write one tile's close pairs into its V, and add them to its K, each times `factor`."""
    modes = len(single)
    for pair, slot in enumerate(known.slots):
        block = known.blocks[slot]
        lane = pairs.rows[pair] % PACK
        trial = pairs.trials[pair]
        is_reversed = pairs.tests[pair] > trial
        for mode in range(modes):
            for other in range(modes):
                entry = oriented(block, is_reversed, SINGLE, mode, other)
                single[mode, modes * trial + other, lane] = factor * unit * entry
            for node, place in enumerate(nodes[trial]):
                double[mode, place, lane] += factor * oriented(block, is_reversed, DOUBLE, mode, node)


@borrowing
@kernel
def add_fields(
    tests: Sampled,
    trials: Sampled,
    rules: Rules,
    choices: Choices,
    sources: Floats,
    has_trace: bool,
    fields: Floats,
) -> None:
    """Add to `fields` (tiles, points, FIELDS, 16) what the `sources` (trials, points, 2) give.

    Each trial adds to the points of the rule that it shares with the tile.
    """
    for tile in range(len(fields)):
        own = tests.points[tile]
        sums = fields[tile]
        for trial in range(len(sources)):
            apart_x, apart_y, apart_z, served = _meeting(tests, trials, choices, tile, trial)
            on_test = choices.rules[tile, trial, _ON_TEST]
            on_trial = choices.rules[tile, trial, _ON_TRIAL]
            places = trials.points[trial]
            strengths = sources[trial]
            for target in _points_of(rules, on_test):
                first = _COLUMNS * target
                to_x = apart_x + pack_at(own, first + OFFSET)
                to_y = apart_y + pack_at(own, first + OFFSET + 1)
                to_z = apart_z + pack_at(own, first + OFFSET + 2)
                single = double = companion = like(own, 0)
                for point in _points_of(rules, on_trial):
                    source = places[point]
                    x = to_x - source[OFFSET]
                    y = to_y - source[OFFSET + 1]
                    z = to_z - source[OFFSET + 2]
                    inverse = inverse_root(x * x + y * y + z * z)
                    steep = inverse * inverse * inverse
                    charge = strengths[point, CHARGE]
                    single += inverse * charge
                    if has_trace:
                        height = x * source[NORMAL] + y * source[NORMAL + 1] + z * source[NORMAL + 2]
                        angle = height * steep
                        double += angle * strengths[point, DIPOLE]
                        companion += angle * rules.weights[point]
                    else:
                        height = x * pack_at(own, first + NORMAL)
                        height += y * pack_at(own, first + NORMAL + 1)
                        height += z * pack_at(own, first + NORMAL + 2)
                        companion -= height * steep * charge
                add_to(sums, FIELDS * target + RESIDUAL, served * (single - double))
                add_to(sums, FIELDS * target + COMPANION, served * companion)
