"""Medit, VTK and VTU meshes, through meshio."""

import contextlib
import importlib
import io
import re
import tempfile
import warnings
from typing import Any

import numpy as np

from ...base.arrays import Ints
from ...base.errors import InputError, notices
from ...mesh.checks.draft import rows_by_value
from ..text import quoted
from .elements import DAMAGED, DIMENSIONS, ENDS_EARLY, NO_LINE_END, Block, MeshFile, whole

# suffix -> meshio's module, and the number of the first node and element
FORMATS = {".mesh": ("medit", 1), ".meshb": ("medit", 1), ".vtk": ("vtk", 0), ".vtu": ("vtu", 0)}
# What meshio's name for a cell type contains -> its shape
SHAPES = {
    "vertex": "point",
    "line": "line",
    "curve": "line",
    "triangle": "triangle",
    "quad": "quadrilateral",
    "pixel": "quadrilateral",
    "polygon": "polygon",
    "tetra": "tetrahedron",
    "hexahedron": "hexahedron",
    "wedge": "prism",
    "pyramid": "pyramid",
}
# Cell arrays that hold regions, in lower case and in order of preference
REGION_ARRAYS = (
    *("region", "regions", "gmsh:physical", "medit:ref", "cellentityids", "material", "materialid"),
    *("materialids", "subdomains", "attribute", "cell_tags", "gmsh:geometrical"),
)


def read_with_meshio(suffix: str, content: bytes) -> MeshFile:
    module, first = FORMATS[suffix]
    mesh = _read(module, suffix, _amended(suffix, content))
    if suffix == ".vtk":
        _require_whole_vtk(content, sum(len(cells.data) for cells in mesh.cells))
    points = np.asarray(mesh.points)
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        raise InputError(f"the file has no points with 2 or 3 coordinates. {DAMAGED}")
    tags, hint = _region_tags(mesh.cell_data)
    blocks, start = [], first
    for index, cells in enumerate(mesh.cells):
        shape = next((shape for part, shape in SHAPES.items() if part in cells.type.lower()), "polyhedron")
        count = len(cells.data)
        nodes = np.zeros((count, 4)) if shape == "polyhedron" else np.asarray(cells.data)
        if nodes.ndim != 2 or nodes.shape[1] <= DIMENSIONS[shape] or (tags and len(tags[index]) != count):
            raise InputError(f"the cells of the type {cells.type} are incomplete. {DAMAGED}")
        groups = _groups(tags[index]) if tags else {}
        blocks.append(Block(shape, whole(nodes, "a cell") + first, start + np.arange(count), groups))
        start = first if module == "medit" else start + count  # Medit counts each type on its own
    return MeshFile(points.astype(float), first + np.arange(len(points)), blocks, {}, hint)


def _amended(suffix: str, content: bytes) -> bytes:
    """Refuse what meshio would read only in part, and respell what it would fail on or round."""
    if suffix == ".mesh":
        if not re.search(rb"^\s*End\b", content[-1000:], re.MULTILINE):
            raise InputError(f'the file ends early, or is no Medit mesh: it has no "End". {ENDS_EARLY}')
        if curved := re.search(rb"(?:Triangles|Tetrahedra)P[0-9]", content):
            raise InputError(f"{quoted(curved[0])} cannot be read. Mesh with order 1, or export a Gmsh file.")
        content = re.sub(rb"MeshVersionFormatted\s+[0-4]", b"MeshVersionFormatted 2", content, count=1)
        return re.sub(
            rb"(Vertices|Edges|Triangles|Quadrilaterals|Tetrahedra)[ \t]+(?=[0-9])", rb"\1\n", content
        )
    if suffix == ".vtk" and not content[-1:].isspace():
        if re.search(rb"\nASCII\s", content[:1000], re.IGNORECASE):
            raise InputError(NO_LINE_END)
        return content + b"\n"  # which Gmsh leaves out of binary files
    if suffix == ".vtu" and content.count(b"<Piece ") > 1:
        raise InputError("the mesh is in several pieces. Merge them, as with ParaView's Clean to Grid.")
    return content


def _require_whole_vtk(content: bytes, cells: int) -> None:
    """meshio keeps as many cells as it finds types for, and passes over a heading without data."""
    declared = re.search(rb"\sCELL_TYPES[ \t]+([0-9]{1,18})\s", content, re.IGNORECASE)
    if declared and cells < int(declared[1]):
        raise InputError(
            f"the file ends early: CELL_TYPES holds {cells:,} of {int(declared[1]):,} cells. {ENDS_EARLY}"
        )
    if re.search(rb"\sCELL_DATA[ \t]+[0-9]+\s*\Z", content[-100:], re.IGNORECASE):
        raise InputError(f"the file ends early: nothing follows CELL_DATA. {ENDS_EARLY}")


def _read(module: str, suffix: str, content: bytes) -> Any:
    """meshio fails in many ways, and only prints that it skips cells, which would leave a hole."""
    reader, printed = importlib.import_module(f"meshio.{module}"), io.StringIO()
    with tempfile.NamedTemporaryFile(suffix=suffix) as copy, warnings.catch_warnings():
        copy.write(content)
        copy.flush()
        warnings.simplefilter("ignore")
        try:
            with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
                mesh = reader.read(copy.name)
        except (Exception, SystemExit) as error:
            cause = "it declares more than it holds" if isinstance(error, MemoryError) else str(error)
            raise InputError(
                f"the file ends early, is damaged, or is no unstructured {suffix} mesh "
                f"(meshio: {quoted(cause or type(error).__name__)}). Export it again, best as a Gmsh file."
            ) from None
    message = " ".join(printed.getvalue().split())
    if re.search(r"cannot handle|End-of-file|doesn't know Gmf(Tetra|Triang|Quad|Hexa|Prism|Pyram)", message):
        raise InputError(f"meshio cannot read all of the cells ({message[:200]}). Export it as a Gmsh file.")
    return mesh


def _region_tags(cell_data: dict[str, list[Any]]) -> tuple[list[Ints], str]:
    """Each block's tags, from an array with a usual name or else the only one of integers, and a hint."""
    scalars = {
        name: [np.ravel(part) for part in parts]
        for name, parts in cell_data.items()
        if all(np.size(part) == len(part) for part in parts) and not str(name).startswith("vtk")
    }
    integers = [name for name, parts in scalars.items() if all(part.dtype.kind in "iu" for part in parts)]
    usual = [name for wanted in REGION_ARRAYS for name in scalars if str(name).lower() == wanted]
    if not usual and len(integers) != 1:
        if integers:
            listed = ", ".join(quoted(str(name)) for name in integers)
            notices.warning(
                'any of the cell arrays %s may hold the regions; name the right one "region"', listed
            )
        return [], 'Regions are read from a cell array of integers named "region".'
    name = (usual or integers)[0]
    if not usual:
        notices.info("taking the regions from the cell array %s", quoted(str(name)))
    what = f"the cell array {quoted(str(name))}"
    return [whole(part, what) for part in scalars[name]], f"The numbers are those in {what}."


def _groups(tags: Ints) -> dict[str, Ints]:
    """Gmsh writes -1 for an element in no group."""
    return {str(tag): rows for tag, rows in rows_by_value(tags).items() if tag != -1}
