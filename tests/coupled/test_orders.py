"""Orders 2 to 4: exact polynomials, rates on straight and curved cells, and what is carried along."""

import meshio
import numpy as np
import pytest
from cases import COUPLINGS, SATURATING, blocks, corner_problem, deviation, rate
from curved_meshes import round_mesh

import parfemcouple as pfc
from parfemcouple.spaces.space import space_of
from parfemcouple.spaces.transfer import Transfer

each_order = pytest.mark.parametrize("order", [2, 3, 4])
HARMONIC = {2: "x**2 - y**2 + x*y", 3: "x**3 - 3*x*y**2 + x*y", 4: "x**3*y - x*y**3 + x"}
ANY = {2: "1 + x*y - 2*y**2", 3: "1 + x*y**2 - 2*x**3", 4: "1 + x*y**3 - 2*x**4"}
SMOOTH = pfc.Exact("sin(2*x) * exp(y)", "log(hypot(x - 0.45, y - 0.4))")


def frame(dimension):
    """A hollow square or cube of three divisions. Only a cavity can hold a polynomial exterior field."""
    return blocks(dimension, 3, lambda x: 1 * (abs(x - 0.5).max(axis=1) > 1 / 6))


def ball(dimension, splits=1):
    return pfc.Mesh.distribute(round_mesh(dimension, splits=splits))


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("dimension", "order", "coupling"),
    [(2, 2, "symmetric"), (2, 3, "johnson-nedelec"), (2, 4, "symmetric"), (3, 2, "symmetric")],
)
def test_a_polynomial_of_the_degree_is_reproduced_with_an_exterior_field(dimension, order, coupling):
    in_cavity = "abs(x - 0.5) < 0.3 and abs(y - 0.5) < 0.3" + " and abs(z - 0.5) < 0.3" * (dimension == 3)
    exact = pfc.Exact(ANY[order] + " + x*z" * (dimension == 3), f"where({in_cavity}, {HARMONIC[order]}, 0)")
    problem = pfc.Problem(frame(dimension), A=3, exact=exact)
    solution = pfc.solve(problem, coupling, order=order, rtol=1e-11)
    tolerance = 1e-7 if dimension == 2 else 1e-4
    points = np.array([[0.4, 0.55, 0.6], [0.1, 0.2, 0.9], [2, 0, 0]])[:, :dimension]
    outside = exact.outside.gradient(points)

    assert solution.error_h1() < tolerance
    assert pfc.estimate(solution).total < 30 * tolerance
    assert deviation(solution.gradient(points)[::2], outside[::2]) < tolerance
    assert deviation(solution.gradient(points)[1], exact.inside.gradient(points)[1]) < tolerance


@each_order
@pytest.mark.parametrize("shape", ["square", "disc"])
def test_the_error_and_the_estimator_fall_like_h_to_the_order(order, shape):
    mesh = pfc.shape("square", 2) if shape == "square" else ball(2)
    problem = pfc.Problem(mesh, exact=SMOOTH)
    levels = list(pfc.adapt(problem, order=order, rtol=1e-12, mode="uniform", max_levels=5))
    widths = 2.0 ** np.arange(2)
    errors = [level.error_h1 for level in levels[-2:]]

    assert rate(widths, errors) == pytest.approx(order, abs=0.1)
    assert 2 < levels[-1].estimate.total / errors[-1] < 8


@pytest.mark.parametrize(
    ("coupling", "order", "A"),
    [*((coupling, 2, 1) for coupling in COUPLINGS), ("symmetric", 3, 1), ("symmetric", 2, SATURATING)],
)
def test_adaptivity_restores_the_rate_at_a_corner(coupling, order, A):
    levels = pfc.adapt(corner_problem(A), coupling, order=order, theta=0.5, max_cells=1200)
    cells, errors = np.array([(level.cells, level.error_h1) for level in levels if level.cells > 300]).T
    assert rate(cells, errors) > order / 2 - 0.1


@pytest.mark.mpi
@pytest.mark.parametrize("dimension", [2, 3])
def test_a_solution_is_carried_to_a_child_and_to_a_higher_order(dimension):
    mesh = pfc.shape("square" if dimension == 2 else "cube", 1)
    child = pfc.refine(mesh, pfc.Marks(np.array([0]), np.empty((0, 2), int)))
    old = space_of(mesh, 2)
    new = space_of(child, 3)
    transfer = Transfer(mesh, old, child, new)

    def quadratic(space):
        x = space.piece.points[: space.piece.owned_nodes]
        return x[:, 0] * x[:, -1] + x[:, 1] ** 2

    def linear_flux(boundary):
        nodes = boundary.flux_element.nodes @ boundary.corners
        return np.linalg.solve(boundary.flux_element.nodal, (nodes[..., 0] - 2 * nodes[..., -1]).T).T.ravel()

    assert transfer.nodal(quadratic(old)) == pytest.approx(quadratic(new), abs=1e-13)
    assert transfer.flux(linear_flux(old.boundary)) == pytest.approx(linear_flux(new.boundary), abs=1e-12)


@pytest.mark.mpi
def test_points_between_a_chord_and_its_arc_are_inside():
    exact = pfc.Exact("1 + x - 2*y")
    solution = pfc.solve(pfc.Problem(ball(2, splits=2), exact=exact), order=3, rtol=1e-12)
    angles = np.linspace(0, 2 * np.pi, 50)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])

    assert solution(0.998 * circle) == pytest.approx(1 + 0.998 * circle @ [1, -2], abs=1e-7)
    assert solution(1.002 * circle) == pytest.approx(0, abs=1e-7)
    assert solution.gather().u == pytest.approx(1 + solution.mesh.gather().points @ [1, -2], abs=1e-7)


@pytest.mark.mpi
@each_order
def test_a_checkpoint_and_a_paraview_file_keep_the_order_and_the_shape(order, tmp_path):
    folder = ball(2).comm.bcast(tmp_path)
    problem = pfc.Problem(ball(2), exact=SMOOTH)
    *_, stored, last = pfc.adapt(problem, order=order, max_levels=4)
    pfc.save(stored, folder / "state.h5")
    loaded = pfc.load(folder / "state.h5", problem)
    *_, resumed = pfc.adapt(problem, order=order, max_levels=4, resume=loaded)
    assert (resumed.cells, resumed.error_h1) == (last.cells, pytest.approx(last.error_h1, rel=1e-5))

    pfc.write(last.solution, folder / "disc.vtu")
    read = meshio.read(folder / "disc.vtu")
    assert read.point_data["u"] == pytest.approx(last.solution(read.points[:, :2]), abs=1e-9)
    assert np.linalg.norm(read.points, axis=1).max() == pytest.approx(1, abs=1e-3)
    assert pfc.read_mesh(folder / "disc.vtu", curved=True).gather().geometry.degree == order


@pytest.mark.parametrize("order", [0, 5, 2.0, True, "two"])
def test_other_orders_are_refused(order):
    with pytest.raises(pfc.InputError, match="order must be 1, 2, 3"):
        pfc.solve(pfc.Problem(pfc.shape("square")), order=order)
