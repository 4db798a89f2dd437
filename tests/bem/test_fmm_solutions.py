"""Coupled solutions and their estimators, with multipole operators and with dense ones."""

import numpy as np
import pytest
from cases import COUPLINGS, deviation

import parfemcouple as pfc
from parfemcouple.mesh.bisection.refinement import bisect
from parfemcouple.mesh.shapes import make_shape
from parfemcouple.mesh.topology import triangulate
from parfemcouple.spaces.exterior import exterior_of

PARTS = ("jump", "flux", "trace")


def graded(mesh, steps, reach=1.5, axes=slice(None)):
    """The mesh refined towards the origin, or towards where some coordinates vanish."""
    for _ in range(steps):
        corners = mesh.points[mesh.cells]
        distances = np.linalg.norm(corners.mean(axis=1)[:, axes], axis=1)
        marked = np.flatnonzero(distances < reach * np.ptp(corners, axis=1).max(axis=1))
        mesh = bisect(mesh, marked.astype(np.int32), np.empty((0, 2), np.int32)).mesh
    return mesh


def beside(first, second, shift):
    points = np.vstack([first.points, second.points + shift])
    return triangulate(points, np.vstack([first.cells, second.cells + len(first.points)]))


def bar(divisions, stretch):
    """A long body, which has far pairs of boxes with few facets."""
    cube = make_shape("cube", divisions)
    return triangulate(cube.points * [stretch, 1, 1], cube.cells)


def ball(divisions, radius):
    cube = make_shape("cube", divisions)
    points = 2 * cube.points - 1
    lengths = np.maximum(np.linalg.norm(points, axis=1, keepdims=True), 1e-9)
    return triangulate(radius * points * np.abs(points).max(axis=1, keepdims=True) / lengths, cube.cells)


MESHES = {
    "3d-balls": lambda: beside(ball(11, 1), ball(3, 0.2), [3.05, 0, 0]),
    "2d-graded": lambda: graded(make_shape("l-shape"), 35, reach=6),
    "2d-gap": lambda: beside(make_shape("square", 50), make_shape("square", 37), [1.0003, 0.13]),
    "3d-corner": lambda: graded(make_shape("fichera", 4), 60, reach=2),
    "3d-edge": lambda: graded(make_shape("l-prism", 2), 16, reach=1, axes=slice(2)),
    "3d-gap": lambda: beside(bar(9, 2), bar(8, 2), [2.003, 0.13, 0.13]),
    "2d-corner": lambda: graded(make_shape("l-shape"), 12, reach=4.5),
    "3d-bars": lambda: beside(bar(4, 5), bar(3, 5), [5.003, 0.13, 0.13]),
    "3d-coarse": lambda: beside(make_shape("cube", 11), make_shape("cube", 2), [1.02, 0.13, 0.13]),
}


def results(problem, **options):
    """For each coupling U, Phi and the estimator's parts."""
    for coupling in COUPLINGS:
        solution = pfc.solve(problem, coupling, rtol=1e-13, **options)
        estimate = pfc.estimate(solution)
        yield solution.gather().u, solution.phi, [getattr(estimate, part) for part in PARTS]


@pytest.mark.parametrize(
    ("name", "order", "accuracy", "tolerance"),
    [
        pytest.param("2d-graded", 1, "standard", 1e-8, marks=pytest.mark.mpi),  # rounding, on facets of 1e-12
        pytest.param("2d-gap", 1, "high", 1e-9, marks=pytest.mark.mpi),
        ("3d-corner", 1, "standard", 1e-4),
        pytest.param("3d-edge", 1, "standard", 1e-4, marks=pytest.mark.mpi),
        ("3d-gap", 1, "standard", 1e-4),
        ("3d-coarse", 1, "standard", 1e-4),
        ("3d-balls", 1, "standard", 1e-4),
        ("3d-edge", 1, "high", 1e-6),
        pytest.param("3d-gap", 1, "high", 1e-6, marks=pytest.mark.mpi),
        ("2d-corner", 3, "standard", 1e-7),
        ("3d-bars", 2, "standard", 1e-4),
    ],
)
def test_solutions_and_estimators_agree_with_dense_ones(name, order, accuracy, tolerance):
    mesh = pfc.Mesh.distribute(MESHES[name]())
    problem = pfc.Problem(mesh, A=3, u0="sin(x + 2*y)", phi0="cos(2*x)")
    dense, multipole = (
        list(results(problem, order=order, accuracy=accuracy, operators=each)) for each in ("dense", "fmm")
    )
    measures = mesh.boundary.measures.repeat(len(dense[0][1]) // mesh.boundary_facets)
    for (u, phi, parts), (dense_u, dense_phi, dense_parts) in zip(multipole, dense):
        assert deviation(u, dense_u) < tolerance
        assert measures @ (phi - dense_phi) ** 2 < tolerance**2 * (measures @ dense_phi**2)
        assert name == "2d-graded" or deviation(phi, dense_phi) < tolerance
        assert parts == pytest.approx(dense_parts, rel=1e-3)
    far_pairs = exterior_of(mesh, accuracy, "fmm", order).blocks[0].far.pair_count
    assert mesh.comm.allreduce(far_pairs) > 100 / order**2, "this mesh is too small to test the expansions"
