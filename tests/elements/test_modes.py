import math

import numpy as np
import pytest

from parfemcouple.elements.lagrange import lagrange
from parfemcouple.elements.modes import modes
from parfemcouple.elements.quadrature import exact_rule


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize("degree", range(1, 11))
def test_a_rule_gives_each_bernstein_polynomial_the_same_mean(dimension, degree):
    rule = exact_rule(dimension, degree)
    means = rule.weights @ lagrange(dimension, degree).bernstein(rule.barycentric)
    assert means == pytest.approx(1 / math.comb(dimension + degree, degree), rel=1e-11)
    assert rule.weights.min() > 0 and rule.barycentric.min() > 0


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize("degree", [1, 2, 3])
def test_modes_are_orthonormal_and_start_with_those_of_the_degree_below(dimension, degree):
    rule = exact_rule(dimension, 9)
    values = modes(dimension, degree).values(rule.barycentric)
    lower = modes(dimension, degree - 1).values(rule.barycentric)
    assert values.T @ (rule.weights[:, None] * values) == pytest.approx(np.eye(values.shape[1]), abs=1e-12)
    assert values[:, : lower.shape[1]] == pytest.approx(lower, abs=1e-12)
    assert values[:, 0] == pytest.approx(1)
