"""Read a mesh file or a geometry file of any supported format."""

from pathlib import Path

from ...base.errors import InputError, notices
from ...mesh.checks.faceting import note_faceting
from ...mesh.checks.validation import validated
from ...mesh.triangulation import Triangulation
from ..cad.formats import GEOMETRY_SUFFIXES
from ..cad.reader import Meshing, is_surface, read_geometry, read_surface
from ..text import PathLike, read_bytes, reading
from .abaqus import read_abaqus
from .elements import MeshFile, draft_of
from .gmsh import read_gmsh
from .medit import read_binary_medit, read_medit
from .stl import read_stl
from .vtk_legacy import read_vtk
from .vtk_xml import read_vtu

READERS = {
    ".msh": read_gmsh,
    ".inp": read_abaqus,
    ".mesh": read_medit,
    ".meshb": read_binary_medit,
    ".vtk": read_vtk,
    ".vtu": read_vtu,
    ".stl": read_stl,
}


def read_triangulation(
    path: PathLike, curved: bool | None = None, meshing: Meshing | None = None
) -> Triangulation:
    """Read or make a mesh, and repair and check it, as `read_mesh` does. Not collective."""
    content = read_bytes(path)
    meshing = meshing or Meshing()
    with reading(path):
        if not content or content.isspace():
            raise InputError("the file is empty. Export the mesh again.")
        if Path(path).suffix.lower() in GEOMETRY_SUFFIXES:
            return read_geometry(Path(path), content, curved is not False, meshing)
        file = _parse(Path(path), content)
        if READERS.get(Path(path).suffix.lower()) is read_stl or is_surface(file):
            mesh = read_surface(file, content, meshing)
            note_faceting(mesh)
            return mesh
        if meshing.size is not None:
            raise InputError(
                "this is a mesh already, so a size cannot be set. Remove it, or refine the mesh."
            )
        doubt = file.doubt
        try:
            draft = draft_of(file)
            del content, file  # the checks need the memory
            mesh = validated(draft, curved)
        except InputError as error:
            raise InputError(f"{error} {doubt}".strip()) from None
        if doubt:
            notices.warning("%s", doubt)
        if draft.curved_nodes is None:
            note_faceting(mesh)
    return mesh


def _parse(path: Path, content: bytes) -> MeshFile:
    suffix = path.suffix.lower()
    if content.startswith(b"$MeshFormat") and suffix != ".stl":
        return read_gmsh(content)
    if suffix not in READERS:
        known = ", ".join([*READERS, *GEOMETRY_SUFFIXES])
        raise InputError(
            f"this is not a mesh or a geometry in a known format ({known}). "
            "Export it in one of these, or convert it with Gmsh: gmsh FILE -3 -o mesh.msh"
        )
    return READERS[suffix](content)
