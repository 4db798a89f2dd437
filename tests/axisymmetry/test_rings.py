"""The ring kernels against quadrature around the ring, and their operators against Green's formula."""

from dataclasses import replace

import numpy as np
import pytest
from curved_surfaces import flux_of, raised
from scipy.integrate import quad
from teams import in_threads

from parfemcouple.bem.interface import Team
from parfemcouple.bem.rings.curves import NODE
from parfemcouple.bem.rings.grading import CLEARANCES
from parfemcouple.bem.rings.kernel import TILE, ring_fields
from parfemcouple.bem.rings.operators import RingOperators
from parfemcouple.bem.rings.potential import ring_potential
from parfemcouple.bem.rings.rules import put_panels
from parfemcouple.mesh.revolution import Revolution
from parfemcouple.mesh.surface import Surface


def polyline(corners, closed=False):
    count = len(corners)
    starts = np.arange(count if closed else count - 1)
    facets = np.column_stack([starts, (starts + 1) % count])
    return Surface(np.array(corners, float), facets.astype(np.int32))


def on_circle(centre):
    return lambda x: centre + (x - centre) / np.linalg.norm(x - centre, axis=1, keepdims=True)


def arc(degree, angles, centre=0.0, closed=False):
    middle = np.array([centre, 0])
    corners = middle + np.column_stack([np.sin(angles), -np.cos(angles)]).round(15)
    return raised(polyline(corners, closed), degree, on_circle(middle))


def straight(corners, closed=False):
    return lambda degree: raised(polyline(corners, closed), degree)


LAYERS = 0.2 ** np.arange(1, 9)
GRADED = [(0, 0), *((1 - w, 0) for w in LAYERS), (1, 0), *((1, w) for w in LAYERS[::-1]), (1, 1), (0, 1)]
SLIT = [(0, 0), (1, 0), (1, 0.5), (0.6, 0.5), (0.2, 0.5), (0.2, 0.50001), (1, 0.50001), (1, 1), (0, 1)]
# Each surface, with a point inside it.
SHAPES = {
    "ball": (lambda degree: arc(degree, np.linspace(0, np.pi, 5)), (0, 0.3)),
    "torus": (lambda degree: arc(degree, np.linspace(0, 2 * np.pi, 12)[:-1], 1.1, True), (0.8, 0.1)),
    "needle": (straight([(0, 0), (0.01, 1), (0.01, 2), (0, 2)]), (0.004, 1.5)),
    "pinhole": (straight([(1e-5, 0), (1, 0), (1, 1), (1e-5, 1)], True), (2e-5, 0.5)),
    "thin ring": (straight([(1e3, 0), (1001, 0), (1e3, 0.1)], True), (1000.1, 0.01)),
    "graded": (straight(GRADED), (1 - 1e-6, 1e-6)),
    "slit": (straight(SLIT), (0.5, 0.4999)),
}


def uniform_field(surface):
    """The potential of a uniform axial field, its derivative D, and its Cauchy data, which are exact."""
    heights = surface.points[:, 1]
    if surface.revolution is Revolution.SCALAR:
        derivative = np.array([0.0, 1])
        return lambda x: x[:, 1], derivative, flux_of(surface, lambda _: derivative), heights
    derivative = np.array([2.0, 0])
    return lambda x: x[:, 0], derivative, flux_of(surface, lambda _: derivative), np.ones_like(heights)


@pytest.mark.parametrize("source", [(1, 0), (1.5, 0.201), (1e-3, 5), (0, 1), (40, -3)])
def test_the_kernels_are_integrals_around_the_ring(source):
    target = np.array([1.5, 0.2])

    def around(mode, r, z):
        def integrand(angle):
            square = r**2 + source[0] ** 2 - 2 * r * source[0] * np.cos(angle) + (z - source[1]) ** 2
            return np.cos(mode * angle) / (2 * np.pi * np.sqrt(square))

        return quad(integrand, 0, np.pi, epsabs=1e-11, epsrel=1e-11, points=[1e-3, 1e-2], limit=200)[0]

    fields = ring_fields(target, np.array(source, float))
    assert fields[:2] == pytest.approx([around(0, *target), around(1, *target)], abs=1e-10)
    step = 1e-7
    ahead, behind = (
        ring_fields(target + sign * step * np.eye(2), np.array(source, float)) for sign in (1, -1)
    )
    assert pytest.approx((ahead.G_0 - behind.G_0) / (2 * step), rel=1e-6, abs=1e-8) == fields.DG_0
    of_radius = [fields.G_1 / target[0], 0]
    assert pytest.approx((ahead.G_1 - behind.G_1) / (2 * step) + of_radius, rel=1e-6, abs=1e-8) == fields.DG_1


def test_a_ring_that_rounding_took_beyond_the_axis_is_a_point():
    fields = ring_fields(np.array([3.0, 4]), np.array([-1e-17, 0]))
    assert fields[:2] == pytest.approx([0.1, 0])


@pytest.mark.parametrize("revolution", [Revolution.SCALAR, Revolution.AZIMUTHAL])
@pytest.mark.parametrize("degree", [1, 2, 3, 4])
@pytest.mark.parametrize("shape", SHAPES)
def test_greens_formula_holds_on_the_surface_and_on_both_sides(shape, degree, revolution):
    make, inside = SHAPES[shape]
    surface = replace(make(degree), revolution=revolution)
    potential, derivative, phi, g = uniform_field(surface)
    V, K, W = RingOperators(surface, "standard", Team()).entries()
    M = surface.mass.toarray()
    first = V @ phi - K @ g - M @ g / 2
    second = W @ g + K.T @ phi - M.T @ phi / 2
    size = abs(potential(surface.points)).max()
    assert abs(first / surface.areas.repeat(degree)).max() < 2e-8 * size
    is_truncated = surface.curved.any() and revolution is not Revolution.SCALAR  # r N has too many modes
    assert abs(second).max() < (1e-5 if is_truncated else 2e-8) * (abs(M.T) @ abs(phi)).max()
    assert np.linalg.eigvalsh(V / np.sqrt(np.outer(V.diagonal(), V.diagonal())))[0] > 0

    points = np.array([inside, (0, -1.5), (1e-9, 3), (3, 2), (2e3, 1e3)])
    values, derivatives = ring_potential(surface, "standard", phi, g, points)
    is_inside = np.arange(len(points)) == 0
    assert values == pytest.approx(is_inside * potential(points), abs=2e-8 * size)
    assert derivatives == pytest.approx(np.outer(is_inside, derivative), abs=1e-7)


def test_a_team_gives_the_rows_of_one_member_even_if_one_has_none():
    surface = replace(SHAPES["ball"][0](2), revolution=Revolution.SCALAR)
    random = np.random.default_rng(0)
    phi = random.normal(size=8)
    g = random.normal(size=9)

    def results(team):
        operators = RingOperators(surface, "standard", team)
        return *operators.apply(phi, g, True), *operators.tested(phi, None)

    on_rows, on_nodes, residual, adjoint = zip(*in_threads(5, results))
    shared = np.concatenate(on_rows), sum(on_nodes), np.concatenate(residual), np.concatenate(adjoint)
    for found, expected in zip(shared, results(Team()), strict=True):
        assert found == pytest.approx(expected, abs=1e-13)


@pytest.mark.parametrize("bend", [0.0, 1.0, 8.0, 1e3])
def test_the_panels_around_two_poles_on_a_curve_fit_into_a_row(bend):
    work = np.empty(NODE + 10 * TILE)
    clearance = max(CLEARANCES.values())
    pairs = np.random.default_rng(0).random((50, 2)).astype(complex)
    counts = [put_panels.py_func(work, 0, (0.0, 1.0), tuple(poles), bend, clearance) for poles in pairs]
    assert TILE / 2 < max(counts) <= TILE
