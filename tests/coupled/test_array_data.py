"""`Nodal` and `Cellwise` data follow the user's own numbering, and repeated solves agree with single ones."""

import numpy as np
import pytest

import parfemcouple as pfc

pytestmark = pytest.mark.mpi

PROBES = [[0.3, 0.4], [0.8, 0.1], [2, 1]]
# The first node is unused, and the last cell repeats the first.
POINTS = np.array([[9, 9], [1, 1], [0, 0], [0.5, 0.5], [0, 1], [1, 0]])
CELLS = np.array([[1, 4, 3], [2, 5, 3], [4, 2, 3], [5, 1, 3], [4, 3, 1]])
NAMES = {"top": [0, 4], "bottom": [1], "left": [2], "right": [3]}
X, Y = POINTS.T


def square():
    return pfc.Mesh(POINTS, CELLS, regions=NAMES)


def assert_same(first, second, **options):
    values = [pfc.solve(problem, rtol=1e-12, **options)(PROBES) for problem in (first, second)]
    assert values[0] == pytest.approx(values[1], rel=1e-8)


@pytest.mark.parametrize(("order", "is_refined"), [(1, False), (1, True), (2, False), (3, True)])
def test_arrays_equal_the_formulas_that_they_sample(order, is_refined):
    mesh = pfc.refine(square()) if is_refined else square()
    arrays = pfc.Problem(
        mesh,
        A=pfc.Cellwise([1, 2, 3, 4, 1]),
        f=pfc.Cellwise([5, 0, 0, 0, 5]),
        P={"left": [1, 0], ...: pfc.Nodal(np.column_stack([Y, 2 * X]))},
        u0=pfc.Nodal(X - Y),
    )
    A = {"top": 1, "bottom": 2, "left": 3, "right": 4}
    formulas = pfc.Problem(mesh, A=A, f={"top": 5}, P={"left": [1, 0], ...: ["y", "2*x"]}, u0="x - y")
    assert_same(arrays, formulas, order=order)


def test_a_moved_magnet_carries_its_array():
    mesh = pfc.move(square(), list(NAMES), translate=[0.1, 0])
    arrays = pfc.Magnetostatics(mesh, "m", mu_r=pfc.Nodal(1 + X), Br=pfc.Nodal(POINTS / 2))
    assert_same(arrays, pfc.Magnetostatics(mesh, "m", mu_r="1 + x", Br=["x/2", "y/2"]))
    assert np.bincount(pfc.refine(mesh).gather().original_cells).tolist() == [4, 4, 4, 4]


def test_rows_follow_the_order_of_a_file_and_not_its_numbers(tmp_path):
    nodes = "*NODE\n7, 1, 1\n3, 0, 0\n9, 0, 1\n5, 1, 0\n"
    path = tmp_path / "square.inp"
    path.write_text(nodes + "*ELEMENT, TYPE=CPS3\n8, 3, 7, 9\n2, 3, 5, 7\n")
    mesh = pfc.read_mesh(path)
    arrays = pfc.Problem(mesh, f=pfc.Nodal([1, 0, 0, 1]), A=pfc.Cellwise([2, 3]))
    assert_same(arrays, pfc.Problem(mesh, f="x", A=lambda x: np.where(x[:, 1] > x[:, 0], 2, 3)))


def test_a_cube_has_a_third_of_its_remanence_as_demagnetising_field(caplog):
    mesh = pfc.shape("cube", 3)
    magnet = pfc.Magnetostatics(mesh, "mm", Br=pfc.Nodal(np.tile([0, 0, 900], (mesh.nodes, 1))))
    assert pfc.solve(magnet).mean_gradients()[:, 2].mean() == pytest.approx(300, rel=0.05)
    assert mesh.comm.rank > 0 or "900" in caplog.text  # which is implausible, in tesla


def test_arrays_have_mirror_images():
    planes = {"symmetry": {"x": "tangential"}}
    assert_same(pfc.Problem(square(), f=pfc.Nodal(Y), **planes), pfc.Problem(square(), f="y", **planes))


def test_the_numbering_survives_refinement_and_a_checkpoint(tmp_path):
    problem = pfc.Problem(square(), f=pfc.Nodal(X))
    first, _, last = pfc.adapt(problem, max_levels=3)
    path = problem.mesh.comm.bcast(tmp_path / "state.h5")
    pfc.save(last, path)
    loaded = pfc.load(path, problem)
    assert loaded.estimate.total == pytest.approx(last.estimate.total)
    assert_same(pfc.Problem(loaded.mesh, f=pfc.Nodal(Y)), pfc.Problem(loaded.mesh, f="y"))
    for level in (first, last, loaded):
        whole = level.mesh.gather()
        rows = whole.original_nodes
        assert sorted(rows[rows >= 0]) == [1, 2, 3, 4, 5]
        assert np.array_equal(POINTS[rows[rows >= 0]], whole.points[rows >= 0])
        for row, name in enumerate(NAMES):
            assert np.array_equal(
                whole.original_cells == row, np.isin(whole.labels, whole.regions.labels(name))
            )


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (lambda: {"f": pfc.Nodal([1, 2])}, "2 rows, but the mesh was given with 6 nodes"),
        (lambda: {"f": pfc.Nodal(X * np.nan)}, "not finite"),
        (lambda: {"P": pfc.Nodal(X)}, "shape"),
        (lambda: {"u0": pfc.Cellwise(np.ones(5))}, "continuous"),
        (lambda: {"A": pfc.Linear(pfc.Nodal(X))}, "directly"),
    ],
)
def test_unusable_arrays_are_refused(data, message):
    with pytest.raises(pfc.InputError, match=message):
        pfc.solve(pfc.Problem(square(), **data()))


@pytest.mark.parametrize(
    ("coupling", "order", "fixed"),
    [
        ("symmetric", 1, None),
        ("johnson-nedelec", 2, {"left": 1}),
        ("bielak-maccamy", 1, {"top": pfc.Floating(2)}),
    ],
)
def test_repeated_direct_solves_equal_iterative_ones(coupling, order, fixed):
    problem = pfc.Problem(pfc.refine(square()), A=2, fixed=fixed)
    cases = [problem.replace(f=pfc.Nodal(X**power), u0=power % 2) for power in range(4)]
    direct = [pfc.solve(case, coupling, order=order, solver="direct") for case in cases]
    assert problem.mesh.kept("repeats").is_proven
    for case, solution in zip(cases, direct):
        iterative = pfc.solve(case, coupling, order=order, rtol=1e-12)
        assert solution(PROBES) == pytest.approx(iterative(PROBES))
        assert solution.mean_gradients() == pytest.approx(iterative.mean_gradients(), abs=1e-8)
