"""Distributed meshes from files and by name."""

from collections.abc import Callable
from os import PathLike
from pathlib import Path

from ...base.checks import require_type
from ...mesh.edge_layers import with_edge_layers
from ...mesh.shapes import make_shape
from ...mesh.triangulation import Triangulation
from ...parallel.failure import on_root
from ...parallel.mesh import Mesh
from ...parallel.runtime import MPI, Comm, communicator
from ...solvers.settings import Method


def read_mesh(
    path: str | PathLike[str],
    comm: Comm = MPI.COMM_WORLD,
    *,
    curved: bool | None = None,
    edge_layers: int | str | None = None,
    order: int = 1,
) -> Mesh:
    """Read and check a Gmsh, Abaqus, Medit, VTK or VTU file. Collective.

    Args:
        path: The file.
        comm: The ranks that share the mesh.
        curved: Whether to keep the true shape of curved cells, and to refine onto it. By default
            orders above 1 do, and order 1 uses the cells' corners alone, with a warning.
        edge_layers: How many layers of thin cells to add along each sharp edge, or "auto" to let
            `adapt` add them where the error asks for them.
        order: The order that a number of layers is to suit.
    """
    from .reader import read_triangulation

    comm = communicator(comm)
    if curved is not None:
        require_type("curved", curved, bool)
    return _distributed(lambda: read_triangulation(Path(path), curved), edge_layers, order, comm)


def shape(
    name: str,
    divisions: int | None = None,
    comm: Comm = MPI.COMM_WORLD,
    *,
    edge_layers: int | str | None = None,
    order: int = 1,
) -> Mesh:
    """A built-in mesh. Collective.

    Args:
        name: l-shape, z-shape, square, cube, fichera or l-prism.
        divisions: The number of cells along a longest edge, for the last four.
        comm: The ranks that share the mesh.
        edge_layers, order: As for `read_mesh`.
    """
    comm = communicator(comm)
    return _distributed(lambda: make_shape(name, divisions), edge_layers, order, comm)


def _distributed(
    make: Callable[[], Triangulation], edge_layers: int | str | None, order: int, comm: Comm
) -> Mesh:
    order = Method(order=order).order
    whole = on_root(comm, lambda: with_edge_layers(make(), edge_layers, order))
    return Mesh.distribute(whole, comm)
