"""V, K and W on circles, ellipses and spheres, whose eigenvalues are known."""

import numpy as np
import pytest
from curved_surfaces import sphere
from scipy.special import eval_legendre

from parfemcouple.bem.interface import Team
from parfemcouple.bem.select import layer_operators
from parfemcouple.elements.quadrature import exact_rule
from parfemcouple.mesh.surface import Surface

RADIUS = 1.7
LENGTH = 9.0
kinds = pytest.mark.parametrize("kind", ["dense", "fmm"])


def harmonic(n, x):
    """An eigenfunction of order n, about an axis that the mesh does not know."""
    axis = np.array([0.6, 0.8] if x.shape[-1] == 2 else [0.48, 0.64, 0.6])
    cosines = np.clip(x @ axis / np.linalg.norm(x, axis=-1), -1, 1)
    return np.cos(n * np.arccos(cosines)) if x.shape[-1] == 2 else eval_legendre(n, cosines)


def eigenvalues(dimension, n):
    """Of V, K and W."""
    if dimension == 3:
        return np.array([RADIUS, -1 / 2, n * (n + 1) / RADIUS]) / (2 * n + 1)
    if n == 0:
        return np.array([-RADIUS * np.log(RADIUS / LENGTH), -1 / 2, 0])
    return np.array([RADIUS / (2 * n), 0, n / (2 * RADIUS)])


def quotients(surface, operators, function):
    """The Rayleigh quotients of V, K and W, and that of K through its transpose."""
    rule = exact_rule(surface.dimension - 1, 2 * surface.degree + 3)
    measure = surface.measure(slice(None), rule)
    values = function(measure.x)
    moments = (measure.weights * values) @ surface.flux_element.values(rule.barycentric)
    phi = (moments / surface.measures[:, None]).ravel()
    own = phi[surface.coefficients(operators.rows)]
    g = function(surface.points)
    single, adjoint = operators.apply(phi, None, nodal=True)
    double, hypersingular = operators.apply(0 * phi, g, nodal=True)
    products = [own @ single, -own @ double, g @ hypersingular, g @ adjoint]
    return np.array(products) / measure.integral(values**2).sum()


def errors(dimension, divisions, degree, kind):
    """The largest error of each quotient over the orders 0 to 3."""
    unit = sphere(dimension, divisions, degree)
    surface = Surface(RADIUS * unit.points, unit.facets)
    operators = layer_operators(surface, LENGTH, "standard", kind, Team())
    found = [quotients(surface, operators, lambda x, n=n: harmonic(n, x)) for n in range(4)]
    expected = [eigenvalues(dimension, n)[[0, 1, 2, 1]] for n in range(4)]
    return np.abs(np.subtract(found, expected)).max(axis=0)


@kinds
@pytest.mark.parametrize(
    ("dimension", "degree", "divisions", "limit"),
    [(2, 1, 40, 1e-3), (3, 1, 7, 3e-2), (2, 2, 10, 1e-5), (2, 3, 10, 1e-5)],
)
def test_eigenvalues_converge_at_twice_the_degree(kind, dimension, degree, divisions, limit):
    coarse = errors(dimension, divisions, degree, kind)
    fine = errors(dimension, 2 * divisions, degree, kind)
    assert fine.max() < limit
    rate = min(2 * degree, 4) - 0.2  # the surface itself is no closer to round
    assert (fine < coarse / 2**rate + 1e-9).all()  # on a circle K errs by quadrature alone


@kinds
@pytest.mark.parametrize("n", [1, 2, 3])
@pytest.mark.parametrize(("wave", "sign"), [(np.cos, -1), (np.sin, 1)])
def test_double_layer_has_the_eigenvalues_of_an_ellipse(kind, n, wave, sign):
    """On a circle K sees only the mean. Here they are -+((a - b) / (a + b))^n / 2."""
    axes = np.array([3.0, 1.0])
    circle = sphere(2, 100, 1)
    surface = Surface(axes * circle.points, circle.facets)
    operators = layer_operators(surface, 20.0, "standard", kind, Team())
    found = quotients(surface, operators, lambda x: wave(n * np.angle((x / axes) @ [1, 1j])))
    assert found[[1, 3]] == pytest.approx(sign * 0.5**n / 2, rel=1e-3)
