"""Distributed meshes from files and by name."""

import math
from collections.abc import Callable, Mapping
from numbers import Real
from os import PathLike
from pathlib import Path

from ...base.checks import require_type
from ...base.errors import InputError
from ...base.units import METRES, length_unit
from ...coupled.planes import named_axes
from ...mesh.axis import with_axis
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
    size: float | None = None,
    definitions: Mapping[str, float] | None = None,
    unit: str | None = None,
    symmetry: Mapping[str, str] | None = None,
    axisymmetric: bool = False,
    curved: bool | None = None,
    edge_layers: int | str | None = None,
    order: int = 1,
) -> Mesh:
    """Read and check a mesh file, or mesh a geometry file. Collective.

    Args:
        path: A Gmsh, Abaqus, Medit, VTK or VTU mesh; a .geo, STEP, BREP or IGES file; or a closed
            surface, as STL or in one of those mesh formats.
        comm: The ranks that share the mesh.
        size: The size of the largest cell, for a file that is not a mesh yet.
        definitions: Values for the constants that a .geo file sets with DefineConstant.
        unit: The unit of length to convert a STEP or IGES file to. By default it keeps its own.
        symmetry: The same as the problem will get. A whole geometry file is cut at its planes.
        axisymmetric: Whether a 2D mesh is the section of a round body, with the radius x and the axis y.
        curved: Whether to keep the true shape of curved cells, and to refine onto it. That is the
            default, but for a mesh file at order 1, which uses the cells' corners alone, with a warning.
        edge_layers: How many layers of thin cells to add along each sharp edge, or "auto" to let
            `adapt` add them where the error asks for them.
        order: The order that a number of layers is to suit.
    """
    from ..cad.reader import Meshing
    from .reader import read_triangulation

    comm = communicator(comm)
    if curved is not None:
        require_type("curved", curved, bool)
    if size is not None and not (_is_number(size) and size > 0):
        raise InputError(f"size must be a number above 0, not {size!r}.")
    meshing = Meshing(
        size, _checked_definitions(definitions), _checked_unit(unit), symmetry=named_axes(symmetry)
    )

    def read() -> Triangulation:
        _refuse_unknown_constants(Path(path), meshing.definitions)
        return read_triangulation(Path(path), curved, meshing)

    return _distributed(read, axisymmetric, edge_layers, order, comm)


def shape(
    name: str,
    divisions: int | None = None,
    comm: Comm = MPI.COMM_WORLD,
    *,
    axisymmetric: bool = False,
    edge_layers: int | str | None = None,
    order: int = 1,
) -> Mesh:
    """A built-in mesh. Collective.

    Args:
        name: l-shape, z-shape, square, cube, fichera or l-prism.
        divisions: The number of cells along a longest edge, for the last four.
        comm: The ranks that share the mesh.
        axisymmetric, edge_layers, order: As for `read_mesh`.
    """
    comm = communicator(comm)
    return _distributed(lambda: make_shape(name, divisions), axisymmetric, edge_layers, order, comm)


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and math.isfinite(value)


def _checked_definitions(definitions: Mapping[str, float] | None) -> Mapping[str, float]:
    if definitions is None:
        return {}
    if not isinstance(definitions, Mapping) or not all(map(_is_number, definitions.values())):
        raise InputError(f"definitions must be a dict from names to finite numbers, not {definitions!r}.")
    return definitions


def _checked_unit(unit: str | None) -> str | None:
    spelled = length_unit(unit) if isinstance(unit, str) else None
    if unit is not None and spelled is None:
        raise InputError(f"unit must be one of {', '.join(METRES)}, not {unit!r}.")
    return spelled


def _refuse_unknown_constants(path: Path, definitions: Mapping[str, float]) -> None:
    from ..cad.bundle import script_at

    if not definitions or not path.exists():
        return
    script = script_at(path)
    constants = sorted(script.constants) if script else []
    for name in definitions:
        if name not in constants:
            raise InputError(
                f"{path}: it has no constant {name}, so that definition would change nothing. "
                f"Those that it sets with DefineConstant are: {', '.join(constants) or 'none'}."
            )


def _distributed(
    make: Callable[[], Triangulation],
    axisymmetric: bool,
    edge_layers: int | str | None,
    order: int,
    comm: Comm,
) -> Mesh:
    order = Method(order=order).order
    require_type("axisymmetric", axisymmetric, bool)

    def layered() -> Triangulation:
        whole = with_axis(make()) if axisymmetric else make()
        return with_edge_layers(whole, edge_layers, order)

    return Mesh.distribute(on_root(comm, layered), comm)
