"""Multipole operators and potentials against dense ones, identities, and themselves in teams."""

import numpy as np
import pytest
from bem_surfaces import affine_data, box, inside_out, joined, model_length, turned
from teams import in_threads

from parfemcouple.bem.dense import DenseOperators, dense_potential
from parfemcouple.bem.fmm import MultipoleOperators, multipole_potential, potential
from parfemcouple.bem.fmm.layout import layout_of
from parfemcouple.bem.fmm.parameters import parameters_for
from parfemcouple.bem.interface import Team
from parfemcouple.bem.select import layer_operators, layer_potential
from parfemcouple.elements.quadrature import quadratic_rule
from parfemcouple.mesh.surface import Surface

dimensions = pytest.mark.parametrize("dimension", [2, 3])
LEVELS = [(2, "standard", 1e-10), (3, "standard", 3e-5), (3, "high", 3e-7)]
levels = pytest.mark.parametrize(("dimension", "accuracy", "tolerance"), LEVELS)


def plain(dimension):
    return turned(box(dimension, 100 if dimension == 2 else 11))


def graded(dimension, divisions):
    """A square or cube whose facets shrink towards a corner, and keep their shape."""
    surface = box(dimension, divisions)
    return Surface(surface.points * surface.points.max(axis=1, keepdims=True) ** 4, surface.facets)


def coarse_beside_fine(dimension, divisions):
    return joined(box(dimension, divisions), box(dimension, 2, 3.0, 1.02 * np.eye(dimension)[0]))


def data(surface, seed=0):
    rng = np.random.default_rng(seed)
    return rng.random(len(surface.facets)) / model_length(surface), rng.normal(size=len(surface.points))


def built(kind, surface, accuracy="standard", team=None):
    return kind(surface, model_length(surface), accuracy, team or Team())


def outputs(operators, phi, g, node_count=0):
    """All that the operators give, with rows in the facets' order and zero for other members' rows."""
    given = operators.share.densities(phi, g)
    on_rows = [operators.apply(*given, False)[0], *operators.apply(*given, True)]
    nodal = np.bincount(operators.share.nodes, on_rows.pop(), node_count)
    on_rows.append(
        operators.gradient(*given, quadratic_rule(operators.share.surface.dimension - 1).barycentric)
    )
    spread = [np.zeros((len(phi), *part.shape[1:])) for part in on_rows]
    for whole, part in zip(spread, on_rows):
        whole[operators.rows] = part
    return [*spread, nodal]


def assert_close(found, expected, tolerance):
    assert np.abs(found - expected).max() <= tolerance * np.abs(expected).max()


@levels
@pytest.mark.parametrize("scale", [1e-9, 1e6])
def test_products_and_gradients_agree_with_dense_ones(dimension, accuracy, tolerance, scale):
    surface = Surface(plain(dimension).points * scale, plain(dimension).facets)
    multipole, dense = (built(kind, surface, accuracy) for kind in (MultipoleOperators, DenseOperators))
    phi, g = data(surface)
    for given in (g, None):
        for found, expected in zip(*(outputs(each, phi, given) for each in (multipole, dense))):
            assert_close(found, expected, tolerance)


@levels
def test_an_offset_costs_no_more_digits_than_with_dense_operators(dimension, accuracy, tolerance):
    moved = Surface(plain(dimension).points + 5e6, plain(dimension).facets)
    back = Surface(moved.points - 5e6, moved.facets)  # exactly the same shape
    cases = (MultipoleOperators, moved), (DenseOperators, moved), (DenseOperators, back)
    results = (outputs(built(*case, accuracy), *data(back)) for case in cases)
    for found, dense, expected in zip(*results):
        loss = np.abs(dense - expected).max() / np.abs(expected).max()
        assert_close(found, expected, tolerance + 2 * loss)


@levels
def test_greens_identities_hold_outside_and_in_a_cavity(dimension, accuracy, tolerance):
    """For an affine u, V du/dn - K u = +-M u / 2 and K^T du/dn + W u = +-M^T du/dn / 2.

    A large constant is added to u, which only the corrected row sums can cancel.
    """
    for surface, sign in [(plain(dimension), 1), (inside_out(plain(dimension)), -1)]:
        operators = built(MultipoleOperators, surface, accuracy)
        _, u, flux = affine_data(surface)
        rows, nodes = operators.apply(flux, u + 1e3, nodal=True)
        means = rows / surface.measures[operators.rows] - sign * 1e3 / 2
        assert_close(means, sign * u[surface.facets[operators.rows]].mean(axis=1) / 2, 10 * tolerance)
        shares = np.repeat(flux * surface.measures / dimension, dimension)
        assert_close(nodes, sign * np.bincount(surface.facets.ravel(), shares) / 2, 100 * tolerance)


@dimensions
def test_products_are_linear_and_the_adjoint_is_the_transpose(dimension):
    surface = plain(dimension)
    operators = built(MultipoleOperators, surface)
    (phi, g), (other_phi, other_g) = data(surface), data(surface, 1)
    first, second = operators.apply(phi, g, True), operators.apply(other_phi, other_g, True)
    for found, one, other in zip(operators.apply(phi + 3 * other_phi, g + 3 * other_g, True), first, second):
        assert_close(found, one + 3 * other, 1e-13)
    double = -operators.apply(0 * phi, g, False)[0]
    assert operators.apply(phi, None, True)[1] @ g == pytest.approx(phi[operators.rows] @ double, rel=1e-11)


@pytest.mark.parametrize(
    ("dimension", "divisions", "size"), [(2, 100, 3), (2, 1, 3), (3, 12, 3), (3, 12, 8), (3, 2, 4)]
)
def test_members_add_up_to_the_whole(dimension, divisions, size, monkeypatch):
    monkeypatch.setattr("parfemcouple.bem.fmm.layout.BATCH", 300)
    surface = graded(dimension, divisions)
    phi, g = data(surface)

    def task(team):
        operators = built(MultipoleOperators, surface, team=team)
        return operators.rows, outputs(operators, phi, g, len(g))

    _, whole = task(Team())
    rows, parts = zip(*in_threads(size, task))
    assert sorted(np.concatenate(rows)) == list(range(len(phi)))
    assert (min(map(len, rows)) == 0) == (divisions <= 2)
    for expected, *found in zip(whole, *parts):
        assert_close(sum(found), expected, 1e-13)


@pytest.mark.parametrize("shape", [graded, coarse_beside_fine])
@pytest.mark.parametrize(("dimension", "few", "many"), [(2, 150, 600), (3, 24, 48)])
def test_work_is_linear_and_balanced(shape, dimension, few, many):
    totals = []
    for divisions in (few, many):
        surface = shape(dimension, divisions)
        parameters = parameters_for(surface, "standard")
        works = in_threads(8, lambda team, given=(surface, parameters): layout_of(*given, team).work)
        totals.append(sum(works) / len(surface.facets))
    assert max(works) < 1.2 * np.mean(works)
    assert totals[1] < 1.2 * totals[0]


@levels
def test_potential_of_an_affine_function_holds_up_to_the_surface(dimension, accuracy, tolerance, monkeypatch):
    monkeypatch.setattr(potential, "BATCH", 3000)
    monkeypatch.setattr("parfemcouple.bem.sharing.BATCH", 150)
    surface = plain(dimension)
    slope, u, flux = affine_data(surface)
    centre = surface.points.mean(axis=0)
    spokes = np.vstack([surface.points, surface.centroids]) - centre
    stretches = np.array([0.3, 0.9, 1 - 1e-5, 1 + 1e-5, 1.1, 2, 30])
    targets = (centre + stretches[:, None, None] * spokes).reshape(-1, dimension)
    inside = (stretches < 1).repeat(len(spokes))
    values, gradients = multipole_potential(surface, 4.0, accuracy, flux, u, targets)
    assert_close(values, inside * ((targets - surface.points[0]) @ slope), 10 * tolerance)
    assert_close(gradients, inside[:, None] * slope, 10 * tolerance)


@levels
@pytest.mark.parametrize("with_g", [True, False])
@pytest.mark.parametrize("place", ["around", "distant", "single", "repeated"])
def test_potential_agrees_with_the_dense_one(dimension, accuracy, tolerance, with_g, place, monkeypatch):
    monkeypatch.setattr("parfemcouple.bem.sharing.BATCH", 150 if with_g else 10_000)
    surface = plain(dimension)
    phi, g = data(surface)
    cloud = np.random.default_rng(3).normal(size=(500, dimension))
    targets = {"around": cloud, "distant": 1e3 * (cloud + 9), "single": cloud[:1], "repeated": 0 * cloud + 2}
    given = surface, 4.0, accuracy, phi, g if with_g else None, targets[place]
    for found, expected in zip(multipole_potential(*given), dense_potential(*given)):
        assert_close(found, expected, 10 * tolerance)


@dimensions
def test_potential_takes_no_targets(dimension):
    surface = box(dimension, 2)
    values, gradients = multipole_potential(surface, 4.0, "high", *data(surface), np.empty((0, dimension)))
    assert (values.shape, gradients.shape) == ((0,), (0, dimension))


@pytest.mark.parametrize(
    ("divisions", "kind", "expected"),
    [
        (5, "auto", DenseOperators),
        (5, "fmm", MultipoleOperators),
        (400, "auto", MultipoleOperators),
        (400, "dense", DenseOperators),
    ],
)
def test_the_choice_follows_the_kind_and_the_size(divisions, kind, expected):
    surface = box(2, divisions)
    assert isinstance(layer_operators(surface, 4.0, "standard", kind, Team()), expected)
    given = *data(surface), np.random.default_rng(4).normal(size=(2000, 2))
    chosen = dense_potential if expected is DenseOperators else multipole_potential
    values, _ = layer_potential(surface, 4.0, "standard", kind, *given)
    np.testing.assert_array_equal(values, chosen(surface, 4.0, "standard", *given)[0])
