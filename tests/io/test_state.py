import resource
from pathlib import Path

import h5py
import numpy as np
import pytest
from curved_meshes import round_mesh
from mpi4py import MPI

import parfemcouple as pfc
from parfemcouple.io.state import load, save

pytestmark = pytest.mark.mpi
SAMPLES = Path(__file__).parents[1] / "samples"
POINTS = [[0.1, 0.2], [1, -0.5]]


class TwoCases(pfc.Problem):
    def cases(self):
        return [self, self.replace(f=3)]


@pytest.fixture
def path(tmp_path):
    return Path(MPI.COMM_WORLD.bcast(tmp_path)) / "level.h5"


def problem_on(comm=MPI.COMM_WORLD, kind=TwoCases, shape="l-shape"):
    return kind(pfc.shape(shape, comm=comm), A=2, f=lambda x: 1 + x[:, 0], u0="0.3 + y")


def test_a_level_saved_by_all_ranks_resumes_on_one_and_on_all(path):
    unbroken = list(pfc.adapt(problem_on(), rtol=1e-11, max_levels=4))
    save(unbroken[1], path)
    for comm in (MPI.COMM_SELF, MPI.COMM_WORLD):
        problem = problem_on(comm)
        level = load(path, problem)
        assert level.index == 1 and level.estimate.total == pytest.approx(unbroken[1].estimate.total)
        for loaded, saved in zip(level.solutions, unbroken[1].solutions, strict=True):
            np.testing.assert_allclose(loaded(POINTS), saved(POINTS), rtol=1e-12)
        *_, last = pfc.adapt(problem, rtol=1e-11, max_levels=4, resume=level)
        assert (last.index, last.cells) == (3, unbroken[3].cells)
        np.testing.assert_allclose(last.solution(POINTS), unbroken[3].solution(POINTS), rtol=1e-7)


def test_all_ranks_refuse_what_does_not_fit(path):
    with pytest.raises(pfc.InputError, match="cannot read"):
        load(path, problem_on())
    level = next(pfc.adapt(problem_on(), mode="none"))
    with pytest.raises(pfc.InputError, match="cannot write"):
        save(level, path / "missing" / "level.h5")
    save(level, path)
    with pytest.raises(pfc.InputError, match="another shape"):
        load(path, problem_on(shape="z-shape"))
    with pytest.raises(pfc.InputError, match="2 solutions"):
        load(path, problem_on(kind=pfc.Problem))


def test_swapped_arguments_are_refused(tmp_path):
    level = next(pfc.adapt(pfc.Problem(pfc.shape("square"), f=1)))
    for call in (
        lambda: pfc.save(level.solution, tmp_path / "a.h5"),
        lambda: pfc.write(level, tmp_path / "a.vtu"),
        lambda: pfc.load(tmp_path / "a.h5", level),
    ):
        with pytest.raises(pfc.InputError, match="must be of type"):
            call()


def round_problem(curved=True):
    return pfc.Problem(pfc.Mesh.distribute(round_mesh(2, (1, 2), curved=curved)), A=5, f="x")


def format_of(path):
    with h5py.File(path) as file:
        return file.attrs["parfemcouple_format"]


def test_a_curved_level_resumes_on_its_true_shape(path):
    unbroken = list(pfc.adapt(round_problem(), rtol=1e-11, max_levels=5))
    save(unbroken[2], path)
    assert format_of(path) == 2
    problem = round_problem()
    *_, last = pfc.adapt(problem, rtol=1e-11, max_levels=5, resume=load(path, problem))
    np.testing.assert_array_equal(last.mesh.gather().points, unbroken[4].mesh.gather().points)
    other = pfc.Problem(pfc.Mesh.distribute(round_mesh(2, (1, 2.001))))
    with pytest.raises(pfc.InputError, match="another shape"):
        load(path, other)


def test_a_level_that_ignores_its_curvature_keeps_the_first_format(path):
    problem = round_problem(curved=None)
    save(next(pfc.adapt(problem)), path)
    assert format_of(path) == 1
    assert load(path, problem).mesh.gather().geometry is None


def test_order_four_has_the_third_format(path):
    """The sample is this problem's first level. A reader of the second format knows no such order."""
    problem = pfc.Problem(pfc.shape("cube", 1), A=2, f="1 + x + 2*y*z")
    level = load(SAMPLES / "state-format-3-order-4.h5", problem)
    points = [[0.1, 0.3, 0.8], [0.7, 0.2, 0.05], [0.5, 2, 0.2]]
    np.testing.assert_allclose(level.solution(points), pfc.solve(problem, order=4)(points), rtol=1e-4)
    save(level, path)
    assert format_of(path) == 3


@pytest.mark.mpi
@pytest.mark.parametrize("room", [0, 3000, 9000])
def test_a_disk_that_fills_up_midway_leaves_the_old_file(tmp_path, room):
    problem = pfc.Problem(pfc.shape("square", 12), f=1)
    (level,) = pfc.adapt(problem, max_levels=1)
    path = level.mesh.comm.bcast(tmp_path / "state.h5")
    pfc.save(level, path)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        with pytest.raises(pfc.InputError, match="Raise the limit on file sizes"):
            pfc.save(level, path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert np.array_equal(pfc.load(path, problem).solution.u, level.solution.u)
    assert [file.name for file in path.parent.iterdir()] == ["state.h5"]
