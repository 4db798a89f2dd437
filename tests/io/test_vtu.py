"""The ParaView file, read back by meshio."""

import meshio
import numpy as np
import pytest
from cases import blocks

import parfemcouple as pfc
from parfemcouple.parallel.runtime import MPI


@pytest.mark.mpi
@pytest.mark.parametrize("dimension", [2, 3])
def test_the_file_holds_regions_fields_and_positive_cells(tmp_path, dimension):
    mesh = pfc.refine(blocks(dimension, 2, lambda x: np.where(x[:, 0] < 0.5, 7, 31)))
    solution = pfc.solve(pfc.Problem(mesh, exact=pfc.Exact("1 + 2*x - y")), rtol=1e-12)
    path = mesh.comm.bcast(tmp_path / "solution.vtu")
    pfc.write(solution, path, pfc.estimate(solution))
    read = meshio.read(path)
    corners = read.points[read.cells[0].data][..., :dimension]
    assert (np.linalg.det(corners[:, 1:] - corners[:, :1]) > 0).all()
    np.testing.assert_allclose(read.point_data["u"], 1 + read.points @ [2, -1, 0], atol=1e-9)
    np.testing.assert_allclose(read.cell_data["gradient"][0], [[2, -1, 0]] * mesh.cells, atol=1e-9)
    assert np.array_equal(read.cell_data["region"][0], np.where(corners.mean(axis=1)[:, 0] < 0.5, 7, 31))
    assert read.cell_data["indicator"][0].shape == (mesh.cells,)


@pytest.mark.mpi
@pytest.mark.parametrize("order", [1, 2])
def test_the_files_do_not_depend_on_the_pieces_or_the_ranks(tmp_path, monkeypatch, order):
    def written(comm, name):
        mesh = pfc.shape("square", 5, comm=comm)
        problem = pfc.Magnetostatics(mesh, "mm", mu_r=5, Br=["x", 1])
        (level,) = pfc.adapt(problem, order=order, rtol=1e-12, max_levels=1)
        path = comm.bcast(tmp_path / f"{name}.vtu")
        pfc.write(level.solution, path, level.estimate)
        pfc.save(level, path.with_suffix(".h5"))
        assert np.array_equal(pfc.load(path.with_suffix(".h5"), problem).solution.u, level.solution.u)
        grid = meshio.read(path)
        return [grid.points, grid.cells[0].data, *grid.point_data.values(), *grid.cell_data.values()]

    whole = written(MPI.COMM_SELF, "whole")
    monkeypatch.setattr("parfemcouple.parallel.streams.PIECE", 7)
    monkeypatch.setattr("parfemcouple.coupled.solution.BATCH", 40)
    for found, expected in zip(written(MPI.COMM_WORLD, "pieces"), whole, strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-8 * np.abs(expected).max())


@pytest.mark.mpi
def test_a_missing_folder_is_bad_input(tmp_path):
    with pytest.raises(pfc.InputError, match="cannot be written"):
        pfc.write(pfc.solve(pfc.Problem(pfc.shape("square"))), tmp_path / "absent" / "solution.vtu")


@pytest.mark.mpi
def test_the_estimate_of_another_mesh_is_refused(tmp_path):
    coarse, fine = pfc.adapt(pfc.Problem(pfc.shape("square"), f=1), max_levels=2)
    with pytest.raises(pfc.InputError, match="another mesh"):
        pfc.write(fine.solution, tmp_path / "solution.vtu", coarse.estimate)
    assert not list(tmp_path.iterdir())
