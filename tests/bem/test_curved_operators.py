"""Layer operators of degree 2 and 3 against reference entries, Calderón's identities and spectra."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
from bem_surfaces import all_facets, box, hard_surfaces, inside_out, model_length, turned
from curved_surfaces import flux_of, harmonic, layered_box, mode_means, raised, sampled, sphere

from parfemcouple.bem.curl import Curl
from parfemcouple.bem.integrators import integrator_for
from parfemcouple.bem.interface import Team
from parfemcouple.bem.pair_store import KeptPairs
from parfemcouple.bem.select import layer_operators
from parfemcouple.elements.modes import modes
from parfemcouple.elements.quadrature import exact_rule
from parfemcouple.mesh.surface import Surface

REFERENCE = json.loads((Path(__file__).parents[1] / "samples" / "entries_order2.json").read_text())
PAIRS = [(kind, name) for kind in ("segments", "triangles") for name in REFERENCE[kind]]
ERRORS = {(2, "standard"): 1e-7, (2, "high"): 1e-9, (3, "standard"): 3e-5, (3, "high"): 1e-7}


def dense(surface, accuracy="standard", length=None):
    return layer_operators(surface, length or model_length(surface), accuracy, "dense", Team())


def cauchy_data(surface, degree):
    """The flux and the trace of a harmonic polynomial. The trace is at most 1."""
    centre = surface.points.mean(axis=0) + 0.03 * model_length(surface)
    value, gradient = harmonic(surface.dimension, degree, centre)
    g = value(surface.points)
    size = np.abs(g).max()
    return flux_of(surface, gradient) / size, g / size


@pytest.mark.parametrize("accuracy", ["standard", "high"])
@pytest.mark.parametrize("swapped", [False, True])
@pytest.mark.parametrize(("kind", "name"), PAIRS)
def test_entries_match_the_reference(kind, name, swapped, accuracy):
    pair = REFERENCE[kind][name]
    points = np.vstack([pair["test"], pair["trial"]])
    facets = np.arange(len(points), dtype=np.int32).reshape(2, -1)
    surface = Surface(points, facets[::-1].copy() if swapped else facets)
    test = np.int32([swapped])
    trial = test if name == "identical" else 1 - test
    single, double, _ = integrator_for(surface, 1.0, accuracy).galerkin(test, trial)

    # The reference's flux functions are barycentric coordinates, on a facet of this measure.
    change = np.linalg.inv(surface.flux_element.nodal) / (surface.dimension - 1)
    on_test = change.T / surface.measures[test]
    on_trial = change / surface.measures[trial]
    for computed, key in [(on_test @ single @ on_trial, "V"), (on_test @ double, "K")]:
        expected = np.array(pair[key])
        error = np.abs(computed - expected).max() / np.abs(expected).max()
        assert error < ERRORS[surface.dimension, accuracy]


def flat_surface(dimension, name):
    if name == "needles":
        return turned(layered_box(dimension, [0.002]))
    return hard_surfaces(dimension)[name]


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize(
    ("name", "degree", "accuracy"),
    [
        ("cavity", 2, "high"),
        ("gap", 2, "standard"),
        ("small", 2, "standard"),
        ("offset", 3, "standard"),
        ("plate", 3, "standard"),
        ("wedge", 2, "standard"),
        ("speck", 2, "standard"),
        ("needles", 2, "standard"),
        ("needles", 3, "high"),
    ],
)
def test_harmonic_polynomials_satisfy_calderons_identities(dimension, name, degree, accuracy):
    """V phi - K g = g / 2 and K^T phi + W g = phi / 2, for the flux and trace from inside."""
    surface = raised(flat_surface(dimension, name), degree)
    phi, g = cauchy_data(surface, degree)
    operators = dense(surface, accuracy)
    tolerance = 3 * ERRORS[dimension, accuracy] + (1e-7 if name == "offset" else 0)
    halves = mode_means(surface, g) / 2
    measures = surface.measures[:, None]

    on_rows, on_nodes = operators.apply(phi, g, True)
    residual = operators.tested(phi, g).residual
    assert np.abs(residual - halves).max() < tolerance
    assert on_rows.reshape(-1, surface.modes) / measures == pytest.approx(
        residual[:, : surface.modes], abs=1e-12
    )

    to_modes = np.linalg.inv(modes(dimension - 1, degree).nodal)[: surface.modes]
    shares = measures * phi.reshape(-1, surface.modes) @ to_modes
    expected = np.bincount(surface.facets.ravel(), shares.ravel()) / 2
    assert np.abs(on_nodes - expected).max() < 10 * tolerance * model_length(surface) ** (dimension - 2)


def bent(points):
    """A smooth map that curves all edges of the unit box."""
    return points + 0.25 * np.roll(points, 1, axis=1) ** 2


def bent_above(points):
    """One that leaves the facets below the middle flat."""
    return points + 0.5 * np.maximum(points[:, -1:] - 0.5, 0) ** 2 * np.eye(points.shape[1])[0]


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("shape", [bent, bent_above])
def test_linear_functions_are_exact_on_curved_needles(dimension, shape):
    """On quadratic facets their flux has the degree 2, so the spaces of degree 3 hold it."""
    plain = layered_box(dimension, [0.01]) if shape is bent else box(dimension, 2)
    surface = raised(plain, 3, shape)
    phi, g = cauchy_data(surface, 1)
    residual = dense(surface).tested(phi, g).residual
    assert surface.curved.any()
    assert np.abs(residual - mode_means(surface, g) / 2).max() < 3 * ERRORS[dimension, "standard"]


def spectrum_errors(dimension, divisions, degree):
    """The relative errors in the eigenvalues of V, K and W that belong to harmonics of degree 2."""
    surface = sphere(dimension, divisions, degree)
    operators = dense(surface, length=3.0)
    value, gradient = harmonic(dimension, 2)
    g = value(surface.points)
    rule = exact_rule(dimension - 1, 4 * degree)
    points, normals = sampled(surface, rule)
    weights = rule.weights * np.linalg.norm(normals, axis=2)
    traces = g[surface.facets] @ surface.element.values(rule.barycentric).T
    phi = flux_of(surface, gradient) / 2
    norm = (weights * value(points) ** 2).sum()

    single = phi @ operators.single @ phi / norm
    double = phi @ operators.double @ g / (weights * traces * value(points)).sum()
    hypersingular = g @ operators.apply(0 * phi, g, True).on_nodes / (weights * traces**2).sum()
    exact = np.array([1 / 4, 0, 1] if dimension == 2 else [1 / 5, -1 / 10, 6 / 5])
    return np.abs([single, double, hypersingular] - exact) / exact[[0, 0, 2]]


@pytest.mark.parametrize(("dimension", "degree", "divisions"), [(2, 2, 4), (2, 3, 4), (3, 2, 2), (3, 3, 2)])
def test_spectra_on_the_circle_and_the_sphere_converge(dimension, degree, divisions):
    """The geometry's error sets the rate: h^4 at both degrees, or better."""
    coarse = spectrum_errors(dimension, divisions, degree)
    fine = spectrum_errors(dimension, 2 * divisions, degree)
    rates = np.log2(coarse / fine)
    assert rates.min() > 3.5, (coarse, fine)
    assert fine.max() < 2e-3


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_adjoint_double_layer_has_the_spheres_eigenvalues_and_is_the_transpose(dimension):
    surface = sphere(dimension, 3, 3)
    value, gradient = harmonic(dimension, 1)
    phi = flux_of(surface, gradient) + flux_of(surface, lambda x: x)
    operators = dense(surface, "high")
    rule = exact_rule(dimension - 1, 12)
    points, normals = sampled(surface, rule)
    adjoint = operators.tested(phi, None).adjoint @ modes(dimension - 1, 3).values(rule.barycentric).T

    eigenvalue = 0 if dimension == 2 else -1 / 6
    assert np.abs(adjoint - eigenvalue * value(points) + 1 / 2).mean() < 3e-3  # the facets' error
    weighted = adjoint * rule.weights * np.linalg.norm(normals, axis=2)
    shares = weighted @ surface.element.values(rule.barycentric)
    on_nodes = np.bincount(surface.facets.ravel(), shares.ravel())
    assert on_nodes == pytest.approx(operators.apply(phi, None, True).on_nodes, abs=1e-7)


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("sign", [-1, 1])
def test_constants_are_exact_outside_and_in_a_cavity(dimension, sign):
    plain = box(dimension, 2)
    surface = raised(plain if sign < 0 else inside_out(plain), 2, bent)
    operators = dense(surface)
    zeros = np.zeros(surface.modes * len(surface.facets))
    ones = np.ones(len(surface.points))
    expected = -sign * mode_means(surface, ones) / 2
    on_rows, on_nodes = operators.apply(zeros, ones, True)
    assert operators.tested(zeros, ones).residual == pytest.approx(expected, abs=1e-13)
    assert on_rows == pytest.approx(
        (surface.measures[:, None] * expected[:, : surface.modes]).ravel(), abs=1e-14
    )
    assert not on_nodes.any()
    assert scipy.linalg.eigvalsh(operators.single).min() > 0


@pytest.mark.parametrize("dimension", [2, 3])
def test_members_share_the_rows_even_if_some_have_none(dimension):
    surface = raised(box(dimension, 1), 2, bent)
    phi, g = cauchy_data(surface, 2)
    whole = dense(surface)
    size = len(surface.facets) + 1 if dimension == 2 else 3
    length = model_length(surface)
    parts = [layer_operators(surface, length, "standard", "dense", Team(k, size)) for k in range(size)]
    products = [part.apply(phi, g, True) for part in parts]
    on_rows, on_nodes = whole.apply(phi, g, True)
    assert np.concatenate([product.on_rows for product in products]) == pytest.approx(on_rows, abs=1e-14)
    assert sum(product.on_nodes for product in products) == pytest.approx(on_nodes, abs=1e-13)
    adjoints = np.vstack([part.tested(phi, None).adjoint for part in parts])
    assert adjoints == pytest.approx(whole.tested(phi, None).adjoint, abs=1e-13)


def test_blocks_are_parts_of_the_whole_and_come_back_from_a_store():
    surface = raised(box(3, 2), 2, bent_above)
    facets = all_facets(surface)
    store = KeptPairs()
    with store.level(surface, "rules"):
        whole = integrator_for(surface, 1.0, "standard", store).whole_rows(facets)
    tests = facets[::-3].copy()
    with store.level(surface, "rules"):
        integrator = integrator_for(surface, 1.0, "standard", store)
        first = integrator.galerkin(tests, facets[:20])
        second = integrator.galerkin(tests, facets[20:])
    assert store.computed == 0 < store.reused

    rows = surface.coefficients(tests)
    double = np.zeros((len(rows), len(surface.points)))
    for _, block, nodes in (first, second):
        double[:, nodes] += block
    assert np.hstack([first[0], second[0]]) == pytest.approx(whole[0][rows], abs=1e-15)
    assert double == pytest.approx(whole[1][rows], abs=1e-15)
    assert integrator.galerkin(tests, facets[:0])[0].shape == (len(rows), 0)


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_curl_of_a_polynomial_is_its_turned_gradient(dimension):
    surface = raised(turned(box(dimension, 2)), 3)
    value, gradient = harmonic(dimension, 3)
    g = value(surface.points)
    curl = Curl(surface)
    if dimension == 2:
        expected = [flux_of(surface, lambda x: gradient(x)[..., ::-1] * [1, -1])]
    else:
        expected = [flux_of(surface, lambda x, axis=axis: np.cross(gradient(x), axis)) for axis in np.eye(3)]
    assert pytest.approx(np.array(expected), abs=1e-11) == curl.of(g).T
    assert np.array([matrix @ g for matrix in curl.matrices()]) == pytest.approx(
        np.array(expected), abs=1e-11
    )


def test_degree_one_does_not_import_the_curved_kernels():
    script = (
        "import sys, parfemcouple.bem.select, parfemcouple.bem.integrators\n"
        "sys.exit('parfemcouple.bem.curved' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


@pytest.mark.parametrize("degree", [3, 4])
def test_single_precision_holds_where_a_curved_needle_meets_itself(degree):
    surface = raised(layered_box(3, [1 / 256]), degree, lambda points: (points + bent(points)) / 2)
    no_flux = np.zeros(len(surface.facets) * surface.modes)
    row_sums = []
    for accuracy in ("standard", "high"):
        integrator = integrator_for(surface, 1.0, accuracy)
        sources = integrator.sources(no_flux, None)
        row_sums.append(
            [integrator.tested(one, one, sources).row_sums for one in all_facets(surface)[:, None]]
        )
    assert np.abs(np.subtract(*row_sums)).max() < ERRORS[3, "standard"]
