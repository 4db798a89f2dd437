"""What must hold on any mesh, with no stored number."""

import numpy as np
import pytest
from cases import COUPLINGS, SATURATING, blocks, deviation, hollow, nested

import parfemcouple as pfc

pytestmark = pytest.mark.mpi
each_coupling = pytest.mark.parametrize("coupling", COUPLINGS)
each_dimension = pytest.mark.parametrize("dimension", [2, 3])
PLANE = {2: "1 + 2*x - 3*y", 3: "1 + 2*x - 3*y + z/2"}


def halves(x):
    return 1 + (x[:, 0] > 0.5)


def apart(x):
    """With three divisions: two bodies."""
    return (x[:, 0] < 1 / 3) + 2 * (x[:, 0] > 2 / 3)


@each_dimension
@each_coupling
@pytest.mark.parametrize("A", [3.0, SATURATING, "2 + x - y/2"], ids=["constant", "nonlinear", "varying"])
def test_an_affine_solution_is_found_exactly(dimension, coupling, A):
    exact = pfc.Exact(PLANE[dimension])
    problem = pfc.Problem(blocks(dimension, 3, apart), A=A, P=["x*2", "y", 1][:dimension], exact=exact)
    solution = pfc.solve(problem, coupling, rtol=1e-12)
    assert solution.error_h1() < 1e-8
    assert abs(solution.phi).max() < 1e-8
    assert pfc.estimate(solution).total < 1e-8


@each_dimension
@pytest.mark.parametrize("coupling", ["johnson-nedelec", "symmetric"])
def test_an_affine_exterior_field_is_found_exactly(dimension, coupling):
    """Only a cavity can hold one. Bielak-MacCamy's density for it is no polynomial."""
    slope = np.array([0.5, 1.0, -2.0])[:dimension]

    def in_cavity(x):
        return abs(x - 0.5).max(axis=1) < 0.4

    exact = pfc.Exact(
        PLANE[dimension],
        u_ext=lambda x: (4 + x @ slope) * in_cavity(x),
        gradient_ext=lambda x: np.outer(in_cavity(x), slope),
    )
    mesh = blocks(dimension, 5, hollow)
    solution = pfc.solve(pfc.Problem(mesh, A=3, exact=exact), coupling, rtol=1e-12, accuracy="high")
    tolerance = 1e-9 if dimension == 2 else 1e-6
    flux = mesh.boundary.normals @ slope * in_cavity(mesh.boundary.centroids)
    point = np.array([0.4, 0.55, 0.7])[:dimension]
    assert solution.error_h1() < tolerance
    assert deviation(solution.phi, flux) < tolerance
    assert solution([point])[0] == pytest.approx(4 + point @ slope, abs=tolerance)


@each_dimension
@each_coupling
def test_the_field_of_a_buried_charge_converges(dimension, coupling):
    """The interior solution is affine, so all the error comes from the boundary operators."""
    squared = "(x - 0.45)**2 + (y - 0.55)**2" + " + (z - 0.5)**2" * (dimension == 3)
    exact = pfc.Exact(PLANE[dimension], f"log({squared})" if dimension == 2 else f"1 / sqrt({squared})")
    errors = []
    for divisions in (8, 16) if dimension == 2 else (4, 8):
        mesh = pfc.shape("square" if dimension == 2 else "cube", divisions)
        errors.append(pfc.solve(pfc.Problem(mesh, A=3, exact=exact), coupling).error_h1())
    assert errors[1] < errors[0] / 3


@each_dimension
def test_a_kink_between_two_materials_is_found_exactly(dimension):
    exact = pfc.Exact("y + where(x < 0.5, 4*(x - 0.5), x - 0.5)")
    problem = pfc.Problem(blocks(dimension, 2, halves), A={1: 2, ...: 8}, exact=exact)
    solution = pfc.solve(problem, rtol=1e-12)
    assert solution.error_h1() < 1e-9
    assert pfc.estimate(solution).total < 1e-8


@each_dimension
@each_coupling
def test_the_net_source_leaves_through_the_boundary(dimension, coupling):
    mesh = blocks(dimension, 3, apart)
    solution = pfc.solve(pfc.Problem(mesh, A={1: 5, 2: SATURATING}, f={1: 3}, phi0=0.5), coupling, rtol=1e-11)
    measures = mesh.boundary.measures
    sign = 1 if coupling == "bielak-maccamy" else -1
    assert solution.phi @ measures == pytest.approx(sign * (1 + 0.5 * measures.sum()), rel=1e-8)


@each_coupling
@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e6])
def test_2d_far_field_has_no_constant_in_any_unit(coupling, scale):
    problem = pfc.Problem(blocks(2, 4, halves, scale), f=2 * np.pi / scale**2)
    far = pfc.solve(problem, coupling, rtol=1e-11)([[1e8 * scale, 0]])
    assert far[0] == pytest.approx(-np.log(1e8 * scale), abs=1e-6)


@each_dimension
@pytest.mark.parametrize("stabilize", [False, True])
def test_the_relative_estimator_ignores_units_and_offsets(dimension, stabilize):
    def relative(scale, shift):
        problem = pfc.Problem(blocks(dimension, 2, halves, scale, shift), A={1: 10, 2: 1}, f=1)
        return pfc.estimate(pfc.solve(problem, rtol=1e-10, stabilize=stabilize)).relative

    others = [relative(1e-9, 0), relative(1e6, 0), relative(1, 5e6)]
    np.testing.assert_allclose(others, relative(1, 0), rtol=1e-6)


@each_dimension
@each_coupling
def test_each_cavity_has_its_own_field(dimension, coupling):
    """A uniform field outside and in the cavity, where the bodies are like air."""
    mesh = blocks(dimension, 5, nested)
    points = np.array([[0.1, 0.5, 0.5], [0.3, 0.35, 0.5], [0.5, 0.5, 0.5], [2, 1, 1]])[:, :dimension]

    def in_cavity(x):
        return abs(x - 0.5).max(axis=1) < 0.4

    problem = pfc.Problem(
        mesh, u0=lambda x: x[:, 0] * ~in_cavity(x), phi0=lambda x, normal: normal[:, 0] * ~in_cavity(x)
    )
    values = pfc.solve(problem, coupling, rtol=1e-10).evaluate(points)
    tolerance = 2e-2 if coupling == "bielak-maccamy" else 1e-4  # its density is not piecewise constant
    np.testing.assert_allclose(values.u, [0.1, 0.3, 0.5, 0], atol=tolerance)
    assert values.domains.tolist() == [-1, 1, -1, 0]


@each_dimension
@pytest.mark.parametrize("operators", ["dense", "fmm"])
def test_calderon_identities_of_the_public_operators(dimension, operators):
    mesh = blocks(dimension, 5, hollow) if dimension == 2 else pfc.shape("fichera", 2)
    V, K, W, M, facets, nodes, _ = pfc.boundary_operators(mesh, "high", operators)
    points, slope = mesh.gather().points, np.array([1.0, -2.0, 0.5])[:dimension]
    edges = points[facets[:, 1:]] - points[facets[:, :1]]
    normals = np.cross(edges[:, 0], edges[:, 1]) if dimension == 3 else edges[:, 0, ::-1] * [1, -1]
    flux = normals @ slope / np.linalg.norm(normals, axis=1)

    def times(matrix, values, transposed=False):
        x, y = matrix.createVecs()[:: -1 if transposed else 1]
        x.setArray(values[slice(*x.getOwnershipRange())])
        (matrix.multTranspose if transposed else matrix.mult)(x, y)
        return np.concatenate(mesh.comm.allgather(y.array))

    u = points[nodes] @ slope
    # The identities of a cavity are those of an interior, seen with the normal reversed.
    side = np.where(abs(points[facets].mean(axis=1) - 0.5).max(axis=1) < 0.4, -1, 1) if dimension == 2 else 1
    assert deviation(times(V, flux), side * times(M, u) / 2 + times(K, u)) < 1e-6
    assert deviation(times(W, u), times(M, side * flux, True) / 2 - times(K, flux, True)) < 1e-6


def test_probes_are_continuous_across_the_surface():
    solution = pfc.solve(pfc.Problem(pfc.shape("square", 16), f=1))
    inside, on, outside = solution([[0.5, 1 - 1e-10], [0.5, 1], [0.5, 1 + 1e-10]])
    assert on == pytest.approx(inside, abs=1e-9)
    assert outside == pytest.approx(on, abs=3e-4)
