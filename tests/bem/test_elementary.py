"""The vectorisable functions and the rules, against NumPy and exact moments."""

import math

import numba
import numpy as np
import pytest

from parfemcouple.bem.elementary import angle, log_ratio
from parfemcouple.bem.panels import LOGARITHMIC_RULE
from parfemcouple.bem.products import multiply_channels
from parfemcouple.bem.triangles.rules import triangle_rules


def test_logarithm_keeps_its_relative_accuracy():
    compiled = numba.njit(lambda excess, below: log_ratio(below + excess, below, excess))
    rng = np.random.default_rng(0)
    for ratio, below in zip(np.exp(rng.normal(size=2000) ** 3), 10 ** rng.uniform(-100, 100, 2000)):
        assert compiled(ratio * below, below) == pytest.approx(math.log1p(ratio), rel=2e-15, abs=0)


def test_angle_matches_the_library_in_every_sector():
    compiled = numba.njit(lambda y, x: angle(y, x))
    for y, x in np.random.default_rng(0).normal(size=(2000, 2)) ** 3:
        assert compiled(y, x) == pytest.approx(math.atan2(y, x), rel=2e-15, abs=0)


def test_logarithmic_rule_is_exact_to_degree_seven():
    nodes, weights = LOGARITHMIC_RULE.T
    powers = np.arange(8)
    np.testing.assert_allclose(nodes ** powers[:, None] @ weights, 1 / (powers + 1), rtol=1e-14)
    np.testing.assert_allclose(
        nodes ** powers[:, None] * np.log(nodes) @ weights, -1 / (powers + 1) ** 2, rtol=1e-14
    )


@pytest.mark.parametrize("accuracy, far_degree", [("standard", 2), ("high", 4)])
def test_triangle_rules_integrate_polynomials(accuracy, far_degree):
    rules = triangle_rules(accuracy)
    outer = [(rule, 5) for rule in np.split(rules.outer, rules.bounds[1:-1])]
    for rule, degree in [(rules.far, far_degree), *outer]:
        for i in range(degree + 1):
            exact = 2 * math.factorial(i) * math.factorial(degree - i) / math.factorial(degree + 2)
            assert rule[:, 0] ** i * rule[:, 1] ** (degree - i) @ rule[:, 2] == pytest.approx(
                exact, rel=1e-13
            )


@pytest.mark.parametrize("count", [1, 2, 3, 4])
def test_products_take_any_number_of_channels(count):
    rng = np.random.default_rng(0)
    matrix = np.asfortranarray(rng.normal(size=(13, 21)))
    channels = rng.normal(size=(count, 21))
    np.testing.assert_allclose(multiply_channels(matrix, channels), channels @ matrix.T, atol=1e-13)
