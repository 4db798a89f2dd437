"""Distributed meshes from files and by name."""

from os import PathLike
from pathlib import Path

from ...mesh.shapes import make_shape
from ...parallel.failure import on_root
from ...parallel.mesh import Mesh
from ...parallel.runtime import MPI, Comm, communicator


def read_mesh(path: str | PathLike[str], comm: Comm = MPI.COMM_WORLD) -> Mesh:
    """Read and check a Gmsh, Abaqus, Medit, VTK or VTU file. Collective."""
    from .reader import read_triangulation

    comm = communicator(comm)
    return Mesh.distribute(on_root(comm, lambda: read_triangulation(Path(path))), comm)


def shape(name: str, divisions: int | None = None, comm: Comm = MPI.COMM_WORLD) -> Mesh:
    """A built-in mesh: l-shape, z-shape, square, cube, fichera or l-prism. Collective."""
    comm = communicator(comm)
    return Mesh.distribute(on_root(comm, lambda: make_shape(name, divisions)), comm)
