"""Distributed meshes from files and by name."""

from os import PathLike
from pathlib import Path

from ...base.checks import require_type
from ...mesh.shapes import make_shape
from ...parallel.failure import on_root
from ...parallel.mesh import Mesh
from ...parallel.runtime import MPI, Comm, communicator


def read_mesh(path: str | PathLike[str], comm: Comm = MPI.COMM_WORLD, *, curved: bool | None = None) -> Mesh:
    """Read and check a Gmsh, Abaqus, Medit, VTK or VTU file. Collective.

    Args:
        path: The file.
        comm: The ranks that share the mesh.
        curved: Whether to keep the true shape of curved cells, and to refine onto it. By default
            orders above 1 do, and order 1 uses the cells' corners alone, with a warning.
    """
    from .reader import read_triangulation

    comm = communicator(comm)
    if curved is not None:
        require_type("curved", curved, bool)
    whole = on_root(comm, lambda: read_triangulation(Path(path), curved))
    return Mesh.distribute(whole, comm)


def shape(name: str, divisions: int | None = None, comm: Comm = MPI.COMM_WORLD) -> Mesh:
    """A built-in mesh: l-shape, z-shape, square, cube, fichera or l-prism. Collective."""
    comm = communicator(comm)
    return Mesh.distribute(on_root(comm, lambda: make_shape(name, divisions)), comm)
