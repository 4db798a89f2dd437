"""Galerkin blocks against high-precision entries and against Green's identities."""

import json
from pathlib import Path

import numpy as np
import pytest
from bem_surfaces import affine_data, all_facets, box, hard_surfaces, model_length, turned

from parfemcouple.bem.blocks import Integrator
from parfemcouple.elements.quadrature import gauss
from parfemcouple.mesh.bisection.refinement import bisect
from parfemcouple.mesh.shapes import make_shape
from parfemcouple.mesh.surface import Surface, boundary_of

DATA = Path(__file__).parents[1] / "samples"
PAIRS = [
    pytest.param(pair, id=f"{d}d-{pair['name']}")
    for d in (2, 3)
    for pair in json.loads((DATA / f"entries{d}d.json").read_text())["pairs"]
]
HARD = [
    pytest.param(surface, id=f"{d}d-{name}") for d in (2, 3) for name, surface in hard_surfaces(d).items()
]


def tolerance(dimension, accuracy):
    return 1e-10 if dimension == 2 else {"standard": 1e-4, "high": 1e-6}[accuracy]


@pytest.mark.parametrize("pair", PAIRS)
def test_entries_match_high_precision_values(pair):
    d = len(pair["test"])
    surface = Surface(np.array(pair["test"] + pair["trial"]), np.arange(2 * d, dtype=np.int32).reshape(2, d))
    for accuracy in ("standard", "high"):
        single, double, nodes = Integrator(surface, 1.0, accuracy).galerkin(
            *all_facets(surface).reshape(2, 1)
        )
        scale = np.abs(pair["K"]).max() or 1e-4 * surface.measures.min()
        assert list(nodes) == list(surface.facets[1])
        assert abs(single[0, 0] / pair["V"] - 1) < tolerance(d, accuracy)
        assert np.abs(double[0] - pair["K"]).max() < tolerance(d, accuracy) * scale


@pytest.mark.parametrize("accuracy, limit", [("standard", 2e-3), ("high", 1e-6)])
def test_needles_side_by_side_match_a_fine_rule_on_the_raw_kernels(accuracy, limit):
    line = gauss(24)
    apex = line.barycentric[:, 1].repeat(24)[:, None]
    barycentric = np.hstack([1 - apex, apex * np.tile(line.barycentric, (24, 1))])
    weights = 2 * apex[:, 0] * np.outer(line.weights, line.weights).ravel()
    rng = np.random.default_rng(4)
    for _ in range(10):
        points = np.tile([[0, 0, 0], [1, 0, 0], [rng.random(), 1e-3, 0]], (2, 1))
        points[3:] = points[3:] @ np.linalg.qr(np.eye(3) + 0.2 * rng.normal(size=(3, 3)))[0]
        points[3:] += [0.5, 0.2, 0.4] - points[3:].mean(axis=0)
        surface = Surface(points, np.arange(6, dtype=np.int32).reshape(2, 3))
        x, y = barycentric @ surface.corners
        apart = x[:, None] - y
        radii, scale = np.linalg.norm(apart, axis=2), surface.measures.prod() / (4 * np.pi)
        expected = scale * (weights @ (apart @ surface.normals[1] / radii**3) * weights) @ barycentric
        single, double, _ = Integrator(surface, 1.0, accuracy).galerkin(*all_facets(surface).reshape(2, 1))
        assert single[0, 0] == pytest.approx(scale * weights @ (1 / radii) @ weights, rel=limit, abs=0)
        assert np.abs(double[0] - expected).max() < limit * np.abs(expected).max()


@pytest.mark.parametrize("accuracy", ["standard", "high"])
@pytest.mark.parametrize("surface", HARD)
def test_identities_hold_before_any_correction(surface, accuracy):
    integrator = Integrator(surface, model_length(surface), accuracy)
    facets, measures = all_facets(surface), surface.measures
    single, double = integrator.whole_rows(facets)
    _, u, flux = affine_data(surface)
    limit = tolerance(surface.dimension, accuracy)
    assert np.abs(double.sum(axis=1) / measures + 0.5).max() < limit
    trace = single @ flux - double @ u - measures * u[surface.facets].mean(axis=1) / 2
    assert np.abs(trace / measures).max() < limit * np.ptp(u)
    hypersingular = integrator.curl.transposed(facets, single @ integrator.curl.of(u))
    mass = np.bincount(surface.facets.ravel(), np.repeat(measures / surface.dimension, surface.dimension))
    load = np.bincount(
        surface.facets.ravel(), np.repeat(flux * measures / surface.dimension, surface.dimension)
    )
    assert np.abs(hypersingular - load / 2 + flux @ double).max() < 10 * limit * mass.max()
    assert np.abs(single - single.T).max() < limit * single.max()


@pytest.mark.parametrize("dimension, divisions", [(2, 80), (3, 6)])
def test_blocks_do_not_depend_on_grouping(dimension, divisions):
    surface = box(dimension, divisions)
    integrator = Integrator(surface, 3.0, "standard")
    single, double = integrator.whole_rows(all_facets(surface))
    rng = np.random.default_rng(1)
    tests = rng.permutation(all_facets(surface))[:70]
    summed = np.zeros((len(tests), len(surface.points)))
    for trials in np.split(rng.permutation(all_facets(surface)), [0, 1, 14]):
        part_single, part_double, nodes = integrator.galerkin(tests, trials)
        np.testing.assert_allclose(part_single, single[np.ix_(tests, trials)], rtol=1e-13)
        summed[:, nodes] += part_double
    assert np.abs(summed - double[tests]).max() < 1e-13 * np.abs(double).max()


@pytest.mark.parametrize("accuracy", ["standard", "high"])
def test_rounding_does_not_choose_the_rules_on_a_structured_mesh(accuracy):
    surface = box(3, 8)
    tests = all_facets(surface)[::9].copy()
    blocks = [Integrator(each, 1.0, accuracy).whole_rows(tests) for each in (surface, turned(surface))]
    for straight, rotated in zip(*blocks):
        assert np.abs(straight - rotated).max() < 1e-11 * np.abs(straight).max()


@pytest.mark.parametrize("dimension", [2, 3])
def test_identities_hold_on_a_mesh_graded_over_many_decades(dimension):
    mesh = make_shape("l-shape" if dimension == 2 else "fichera", None if dimension == 2 else 2)
    for _ in range(76 if dimension == 2 else 54):
        at_corner = np.flatnonzero((mesh.points[mesh.cells] == 0).all(axis=2).any(axis=1))
        mesh = bisect(mesh, at_corner.astype(np.int32), np.empty(0, np.int32)).mesh
    surface = turned(boundary_of(mesh))
    assert surface.sizes.min() < (1e-11 if dimension == 2 else 1e-5)
    single, double = Integrator(surface, 2.0, "high").whole_rows(all_facets(surface))
    limit = tolerance(dimension, "high")
    assert np.abs(double.sum(axis=1) / surface.measures + 0.5).max() < limit
    _, u, flux = affine_data(surface)
    trace = (single @ flux - double @ u) / surface.measures - u[surface.facets].mean(axis=1) / 2
    assert np.abs(trace).max() < limit * np.ptp(u)
