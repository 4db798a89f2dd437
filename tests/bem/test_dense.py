"""Dense operators and potentials against the representation formula and explicit matrices."""

import numpy as np
import pytest
from bem_surfaces import affine_data, all_facets, box, hard_surfaces, inside_out, joined, model_length, turned

from parfemcouple.bem.blocks import Integrator
from parfemcouple.bem.dense import DenseOperators, dense_potential
from parfemcouple.bem.interface import Team
from parfemcouple.bem.row_sums import row_sum_correction
from parfemcouple.elements.quadrature import quadratic_rule, quintic_rule
from parfemcouple.mesh.surface import Surface

HARD = [
    pytest.param(surface, id=f"{d}d-{name}") for d in (2, 3) for name, surface in hard_surfaces(d).items()
]
dimensions = pytest.mark.parametrize("dimension", [2, 3])
accuracies = pytest.mark.parametrize("accuracy", ["standard", "high"])


def tolerance(dimension, accuracy):
    return 1e-9 if dimension == 2 else {"standard": 1e-3, "high": 1e-6}[accuracy]


def random_data(surface):
    rng = np.random.default_rng(2)
    return rng.normal(size=len(surface.facets)), rng.normal(size=len(surface.points))


@dimensions
@pytest.mark.parametrize("members", [1, 3, 60])
def test_members_add_up_to_the_explicit_matrices(dimension, members):
    surface = turned(box(dimension, 2))
    phi, g = random_data(surface)
    whole = DenseOperators(surface, 4.0, "standard", Team())
    gradients = np.stack([surface.gradient(hat) for hat in np.eye(len(g))], axis=-1)
    if dimension == 2:
        curls = np.einsum("kxn,kx->kn", gradients, surface.normals @ [[0, 1], [-1, 0]])[:, None]
    else:
        curls = np.cross(surface.normals[:, :, None], gradients, axis=1)
    hypersingular = np.einsum("kcm,kl,lcn->mn", curls, whole.single, curls, optimize=True)
    team = [DenseOperators(surface, 4.0, "standard", Team(member, members)) for member in range(members)]
    assert list(np.concatenate([member.rows for member in team])) == list(all_facets(surface))
    for given, used in [(g, g), (None, 0 * g)]:
        expected = whole.single @ phi - whole.double @ used
        for nodal in (False, True):
            rows, nodes = zip(*[member.apply(phi, given, nodal) for member in team])
            np.testing.assert_allclose(np.concatenate(rows), expected, atol=1e-14)
            assert (nodes[0] is not None) == nodal
        np.testing.assert_allclose(sum(nodes), phi @ whole.double + hypersingular @ used, atol=1e-13)
    points = quadratic_rule(dimension - 1).barycentric
    parts = np.concatenate([member.gradient(phi, g, points) for member in team])
    np.testing.assert_allclose(parts, whole.gradient(phi, g, points), atol=1e-13)


@dimensions
def test_row_sums_need_only_a_small_correction_outside_and_in_a_cavity(dimension, caplog):
    outside = joined(box(dimension, 4), box(dimension, 2, corner=1.1))
    cavity = joined(inside_out(box(dimension, 4)), box(dimension, 2, 0.3, 0.2))
    limit = 1e-10 if dimension == 2 else 1e-4
    for surface, expected in [(outside, -0.5), (cavity, 0.5)]:
        _, raw = Integrator(surface, 6.0, "standard").whole_rows(all_facets(surface))
        corrected = DenseOperators(surface, 6.0, "standard", Team()).double
        measures = surface.measures
        assert np.abs(raw.sum(axis=1) / measures - expected).max() < limit
        assert (np.abs(corrected - raw).sum(axis=1) / measures).max() < limit
    assert not caplog.records


@dimensions
def test_the_correction_removes_a_defect_on_either_side(dimension):
    surface = box(dimension, 2)
    rows = all_facets(surface)[::2].copy()
    rng = np.random.default_rng(5)
    halves = rng.choice([-0.5, 0.5], len(rows)) * surface.measures[rows]
    sums = halves * (1 + 1e-3 * rng.normal(size=len(rows)))
    correction = row_sum_correction(surface, rows, sums, Team())
    np.testing.assert_allclose(sums + correction @ np.ones(len(surface.points)), halves, rtol=1e-14)


@dimensions
def test_overlapping_bodies_give_a_notice(dimension, caplog):
    DenseOperators(joined(box(dimension, 3), box(dimension, 3, corner=0.45)), 6.0, "standard", Team())
    assert "overlap" in caplog.text


@accuracies
@pytest.mark.parametrize("surface", HARD)
def test_principal_value_for_an_affine_function_is_half_its_gradient(surface, accuracy):
    slope, u, flux = affine_data(surface)
    integrator, facets = Integrator(surface, model_length(surface), accuracy), all_facets(surface)
    points = quadratic_rule(surface.dimension - 1).barycentric
    gradients = integrator.gradient(facets, points, facets, integrator.sources(flux, u))
    assert np.abs(gradients - slope / 2).max() < tolerance(surface.dimension, accuracy)


@dimensions
@accuracies
@pytest.mark.parametrize("distance", [0.2, 1e-3, 1e-7])
def test_potential_represents_an_affine_function_up_to_the_surface(dimension, accuracy, distance):
    surface = turned(box(dimension, 5))
    slope, u, flux = affine_data(surface)
    centre = surface.points.mean(axis=0)
    spokes = np.vstack([surface.points, surface.centroids, surface.corners[:, :2].mean(axis=1)]) - centre
    limit = tolerance(dimension, accuracy) + 1e-15 / distance
    for inside in (True, False):
        targets = centre + spokes * (1 - distance if inside else 1 + distance)
        values, gradients = dense_potential(surface, 3.0, accuracy, flux, u, targets)
        assert np.abs(values - inside * (targets - surface.points[0]) @ slope).max() < limit
        assert np.abs(gradients - inside * slope).max() < limit


@dimensions
@pytest.mark.parametrize("size", [1e-2, 1e-5, 1e-12])
def test_tiny_facets_seen_from_afar_match_the_raw_kernels(dimension, size):
    surface = Surface(
        size * np.random.default_rng(3).random((dimension,) * 2), np.arange(dimension, dtype=np.int32)[None]
    )
    target, rule = np.array([[0.9, -1.7, 1.2][:dimension]]), quintic_rule(dimension - 1)
    apart = target - rule.points(surface.corners)[0]
    radii, weights = (
        np.linalg.norm(apart, axis=1),
        rule.weights * surface.measures / (2 * np.pi * (dimension - 1)),
    )
    g = np.arange(1.0, dimension + 1)
    single, gradient = dense_potential(surface, 1.0, "high", np.ones(1), None, target)
    double, _ = dense_potential(surface, 1.0, "high", np.zeros(1), g, target)
    np.testing.assert_allclose(
        single, weights @ (-np.log(radii) if dimension == 2 else 1 / radii), rtol=1e-10
    )
    np.testing.assert_allclose(gradient[0], -weights / radii**dimension @ apart, rtol=1e-10)
    kernel = apart @ surface.normals[0] / radii**dimension
    np.testing.assert_allclose(double, -weights * kernel @ (rule.barycentric @ g), rtol=1e-9)
