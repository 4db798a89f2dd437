"""Discrete solutions and estimators against those of an independent dense solver."""

import functools

import numpy as np
import pytest
from cases import SATURATING, deviation, matching, stored

import parfemcouple as pfc

pytestmark = pytest.mark.mpi
NAMES = {"sym": "symmetric", "jn": "johnson-nedelec", "bmc": "bielak-maccamy"}
FILES = {name: stored(name) for name in ("coupled2d", "coupled3d", "estimator3d")}


def cases_of(name, keep=lambda case: True):
    chosen = [case for case in FILES[name]["cases"] if keep(case)]
    ids = ["-".join(case[key] for key in ("mesh", "data", "law", "coupling")) for case in chosen]
    return pytest.mark.parametrize("case", chosen, ids=ids)


@functools.cache
def mesh_of(name, key):
    arrays = FILES[name]["meshes"][key]
    return pfc.Mesh(arrays["vertices"], arrays.get("triangles") or arrays["tets"])


def solved(name, case, **options):
    law, data = FILES[name]["laws"][case["law"]], FILES[name]["data"][case["data"]]
    problem = pfc.Problem(
        mesh_of(name, case["mesh"]),
        A=SATURATING if law == "nonlinear" else law,
        f=data["f"],
        u0=lambda x: data["u0"][0] + x @ data["u0"][1:],
        phi0=data["phi0"],
    )
    return pfc.solve(problem, NAMES[case["coupling"]], **{"rtol": 1e-12} | options)


def deviations(name, case, solution):
    """Of U, Phi and u_ext."""
    arrays = FILES[name]["meshes"][case["mesh"]]
    vertices, facets = np.array(arrays["vertices"]), arrays.get("boundary_edges") or arrays["boundary_faces"]
    points, whole = solution.mesh.gather().points, solution.gather()
    return (
        deviation(whole.u[matching(points, vertices)], case["U"]),
        deviation(whole.phi[matching(points[whole.facets].mean(1), vertices[facets].mean(1))], case["Phi"]),
        deviation(solution(FILES[name]["exterior_points"]), case["u_ext"]),
    )


def assert_parts(estimate, expected, tolerance):
    ours = [estimate.element, estimate.jump, estimate.flux, estimate.trace]
    theirs = [expected[part] for part in ("elem", "jump", "flux", "trace")]
    np.testing.assert_allclose(np.square(ours), theirs, rtol=tolerance)
    assert estimate.oscillation < 1e-13


@cases_of("coupled2d")
def test_2d_solutions_and_estimators(case):
    solution = solved("coupled2d", case)
    assert max(deviations("coupled2d", case, solution)) < 1e-7
    assert_parts(pfc.estimate(solution), case["est2"] | case["est2_gauss2"], 1e-7)


@cases_of("coupled3d")
def test_3d_solutions_at_high_accuracy(case):
    assert max(deviations("coupled3d", case, solved("coupled3d", case, accuracy="high"))) < 1e-5


@cases_of("coupled3d")
def test_3d_solutions_at_standard_accuracy(case):
    u, phi, _ = deviations("coupled3d", case, solved("coupled3d", case))
    assert u < 2e-4
    assert phi < 2e-3


@cases_of("estimator3d")
def test_3d_estimators(case):
    solution = solved("estimator3d", case, accuracy="high")
    assert max(deviations("estimator3d", case, solution)) < 1e-5
    assert_parts(pfc.estimate(solution), case["est2"] | case["est2_rule3"], 1e-5)


@cases_of("coupled2d", lambda case: case["mesh"] == "L2" and case["data"] == "jumps")
@pytest.mark.parametrize(
    "options",
    [
        {"solver": "direct"},
        {"stabilize": True},
        {"solver": "direct", "stabilize": True},
        {"operators": "fmm"},
    ],
    ids=str,
)
def test_options_leave_the_solution_alone(case, options):
    assert max(deviations("coupled2d", case, solved("coupled2d", case, **options))) < 1e-7
