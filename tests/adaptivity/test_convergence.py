"""Rates and errors against exact solutions."""

import numpy as np
import pytest
from cases import COUPLINGS, SATURATING, edge_problem, rate

import parfemcouple as pfc

each_coupling = pytest.mark.parametrize("coupling", COUPLINGS)
TWISTED = pfc.Nonlinear(
    flux=lambda x, p: (2 + x[:, :1]) * p + np.tanh(p[:, ::-1]) * [0.5, -0.25],
    tangent=lambda x, p: (
        (2 + x[:, 0, None, None]) * np.eye(2) + np.array([[0, 0.5], [-0.25, 0]]) / np.cosh(p[:, None]) ** 2
    ),
)


@each_coupling
@pytest.mark.parametrize("A", [1.0, SATURATING, TWISTED], ids=["linear", "isotropic", "general"])
def test_smooth_rates_in_2d(coupling, A):
    exact = pfc.Exact("exp(x) * sin(2*y)", "log(hypot(x - 0.45, y - 0.5))")
    problem = pfc.Problem(pfc.shape("square", 16), A=A, exact=exact)
    levels = list(pfc.adapt(problem, coupling, mode="uniform", max_levels=4, rtol=1e-11))[1:]
    inverse_h = [level.cells**0.5 for level in levels]

    def order(measure):
        return rate(inverse_h, [measure(level) for level in levels])

    assert order(lambda level: level.error_h1) == pytest.approx(1, abs=0.05)
    assert order(lambda level: level.estimate.element) == pytest.approx(1, abs=0.05)
    assert order(lambda level: level.estimate.jump) == pytest.approx(1, abs=0.05)
    assert order(lambda level: level.estimate.flux) == pytest.approx(1.5, abs=0.1)
    assert order(lambda level: level.estimate.trace) == pytest.approx(1.5, abs=0.1)
    assert order(lambda level: level.estimate.oscillation) == pytest.approx(1.5, abs=0.05)
    ring = [0.45, 0.5] + 1.2 * np.column_stack([np.cos(np.arange(12)), np.sin(np.arange(12))])
    assert order(lambda level: abs(level.solution(ring) - np.log(1.2)).max()) == pytest.approx(2, abs=0.15)

    def l2_error(level):
        x = (np.random.default_rng(0).random((20_000, 2))).T
        return np.sqrt(np.mean((level.solution(x.T) - np.exp(x[0]) * np.sin(2 * x[1])) ** 2))

    assert order(l2_error) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize(("divisions", "expected"), [(8, 0.23377), (16, 0.11754), (32, 0.058888)])
def test_the_cube_has_the_errors_of_other_codes(divisions, expected):
    exact = pfc.Exact("exp(x) * sin(2*y) * cos(z)", "1 / sqrt((x - 0.45)**2 + (y - 0.5)**2 + (z - 0.55)**2)")
    solution = pfc.solve(pfc.Problem(pfc.shape("cube", divisions), exact=exact), "johnson-nedelec", rtol=1e-6)
    assert solution.error_h1() == pytest.approx(expected, rel=0.01)


@each_coupling
def test_adaptivity_recovers_the_rate_at_an_edge(coupling):
    levels = [
        (level.cells, level.error_h1, np.hypot(level.estimate.element, level.estimate.jump))
        for level in pfc.adapt(edge_problem(), coupling, theta=0.5, max_cells=60_000)
        if level.cells > 5000
    ]
    cells, errors, estimates = np.array(levels).T
    assert rate(cells, errors) > 0.30
    assert np.ptp(estimates / errors) < 0.2 * np.mean(estimates / errors)


def test_the_error_norm_resolves_a_singularity():
    """u = r^(1/2) against U = 0 on the unit square, with the integrals done by hand in polar coordinates."""
    problem = pfc.Problem(pfc.shape("square", 2), f=0, u0=0, phi0=0, exact=pfc.Exact("hypot(x, y)**0.5"))
    mean_radius, mean_inverse = (np.sqrt(2) + np.arcsinh(1)) / 3, 2 * np.arcsinh(1)
    assert pfc.solve(problem).error_h1() == pytest.approx(np.sqrt(mean_radius + mean_inverse / 4), rel=1e-4)
