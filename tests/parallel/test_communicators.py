"""A communicator may come from mpi4py or from petsc4py."""

import pytest
from mpi4py import MPI
from petsc4py import PETSc

import parfemcouple as pfc

TRIANGLE = [[0, 0], [1, 0], [0, 1]], [[0, 1, 2]]
MEDIT = "MeshVersionFormatted 1\nDimension 2\nVertices 3\n0 0 0\n1 0 0\n0 1 0\nTriangles 1\n1 2 3 1\nEnd\n"


@pytest.fixture(params=["arrays", "shape", "file"])
def make(request, tmp_path):
    path = tmp_path / "triangle.mesh"
    path.write_text(MEDIT)
    return {
        "arrays": lambda comm: pfc.Mesh(*TRIANGLE, comm=comm),
        "shape": lambda comm: pfc.shape("square", comm=comm),
        "file": lambda comm: pfc.read_mesh(path, comm),
    }[request.param]


@pytest.mark.mpi
def test_petsc_s_communicators_serve_like_mpi_s(make):
    assert make(PETSc.COMM_WORLD).comm.size == MPI.COMM_WORLD.size
    meshes = [make(PETSc.COMM_SELF), make(MPI.COMM_SELF)]
    first, second = (pfc.solve(pfc.Problem(mesh, f=1)).u for mesh in meshes)
    assert len(first) == meshes[0].nodes and first == pytest.approx(second)


@pytest.mark.parametrize("comm", [None, 2, MPI.COMM_NULL, PETSc.COMM_NULL])
def test_what_is_no_communicator_is_refused(make, comm):
    with pytest.raises(pfc.InputError, match=r"^comm .*communicator"):
        make(comm)
