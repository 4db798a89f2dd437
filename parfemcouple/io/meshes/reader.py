"""Read a mesh file of any supported format."""

from pathlib import Path

from ...base.errors import InputError, notices
from ...mesh.checks.validation import validated
from ...mesh.triangulation import Triangulation
from ..text import PathLike, read_bytes, reading
from .abaqus import read_abaqus
from .elements import MeshFile, draft_of
from .gmsh import read_gmsh
from .meshio_formats import FORMATS, read_with_meshio

SUFFIXES = (".msh", ".inp", *FORMATS)


def read_triangulation(path: PathLike) -> Triangulation:
    """Read, repair and check a Gmsh, Abaqus, Medit, VTK or VTU mesh. Not collective."""
    content = read_bytes(path)
    with reading(path):
        file = _parse(Path(path), content)
        draft, doubt = draft_of(file), file.doubt
        del content, file  # the checks need the memory
        try:
            mesh = validated(draft)
        except InputError as error:
            raise InputError(f"{error} {doubt}".strip()) from None
        if doubt:
            notices.warning("%s", doubt)
    return mesh


def _parse(path: Path, content: bytes) -> MeshFile:
    suffix = path.suffix.lower()
    if not content or content.isspace():
        raise InputError("the file is empty. Export the mesh again.")
    if suffix == ".msh" or content.startswith(b"$MeshFormat"):
        return read_gmsh(content)
    if suffix == ".inp":
        return read_abaqus(content)
    if suffix in FORMATS:
        return read_with_meshio(suffix, content)
    raise InputError(
        f"this is not a mesh in a known format ({', '.join(SUFFIXES)}). "
        "Gmsh meshes a geometry, or converts another format: gmsh FILE -3 -o mesh.msh"
    )
