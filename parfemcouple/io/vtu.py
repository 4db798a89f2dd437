"""Solutions as VTK unstructured grids, for ParaView."""

from os import PathLike
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np

from ..adaptivity.estimator import Estimate
from ..base.arrays import Floats, Ints
from ..base.checks import require_type
from ..base.errors import InputError
from ..coupled.reporting import Problem
from ..coupled.solution import Solution
from ..mesh.triangulation import Triangulation
from ..parallel.failure import on_root

_CELL_TYPES = {2: 5, 3: 10}  # VTK_TRIANGLE, VTK_TETRA
_TYPE_NAMES = {"f8": "Float64", "i4": "Int32", "i8": "Int64", "u1": "UInt8"}


def write(solution: Solution, path: str | PathLike[str], estimate: Estimate | None = None) -> None:
    """Write a .vtu file with the regions, the fields and, if given, the indicators. Collective."""
    require_type("solution", solution, Solution)
    mesh, path = solution.mesh, Path(path)
    if path.suffix.lower() != ".vtu":
        raise InputError(f"{path}: solutions are written for ParaView. End the name with .vtu.")
    at_nodes, in_cells = Problem.of(solution).mesh_fields(solution)
    if estimate is not None:
        in_cells["indicator"] = estimate.gather(root_only=True)
    on_root(mesh.comm, lambda: _write(path, mesh.whole, at_nodes, in_cells))


def region_numbers(mesh: Triangulation) -> Ints:
    """For each label the file's number of its smallest region, else that region's position, else 0."""
    numbers = np.zeros(len(mesh.bodies), np.int32)
    own = {name: int(number) for number, name in mesh.regions.numbers.items()}
    listed = enumerate(mesh.regions.members.items(), 1)
    for position, (name, labels) in sorted(listed, key=lambda entry: -len(entry[1][1])):
        numbers[list(labels)] = own.get(name, int(name) if name.isdecimal() and len(name) < 10 else position)
    return numbers


def _write(
    path: Path, mesh: Triangulation | None, at_nodes: dict[str, Floats], in_cells: dict[str, Floats]
) -> None:
    assert mesh is not None
    count, corners = mesh.cells.shape
    sections = {
        "Points": {"Points": mesh.points},
        "Cells": {
            "connectivity": _positively_oriented(mesh).ravel(),
            "offsets": corners * np.arange(1, count + 1),
            "types": np.full(count, _CELL_TYPES[mesh.dimension], np.uint8),
        },
        "PointData": at_nodes,
        "CellData": {"region": region_numbers(mesh)[mesh.labels], **in_cells},
    }
    lines = [
        '<?xml version="1.0"?>',
        '<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64">',
        f'<UnstructuredGrid><Piece NumberOfPoints="{len(mesh.points)}" NumberOfCells="{count}">',
    ]
    blocks, offset = [], 0
    for section, arrays in sections.items():
        lines.append(f"<{section}>")
        for name, values in arrays.items():
            block = np.pad(values, ((0, 0), (0, 3 - values.shape[1]))) if values.ndim == 2 else values
            components = ' NumberOfComponents="3"' if values.ndim == 2 else ""
            attributes = f'type="{_TYPE_NAMES[block.dtype.str[1:]]}" Name={quoteattr(name)}{components}'
            lines.append(f'<DataArray {attributes} format="appended" offset="{offset}"/>')
            blocks.append(np.ascontiguousarray(block, block.dtype.newbyteorder("<")))
            offset += 8 + block.nbytes
        lines.append(f"</{section}>")
    lines += ["</Piece></UnstructuredGrid>", '<AppendedData encoding="raw">', "_"]
    try:
        with path.open("wb") as file:
            file.write("\n".join(lines).encode())
            for block in blocks:
                file.write(block.nbytes.to_bytes(8, "little"))
                file.write(block.data)
            file.write(b"\n</AppendedData>\n</VTKFile>\n")
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written: {error.strerror}. Make room, or choose another folder."
        ) from None


def _positively_oriented(mesh: Triangulation) -> Ints:
    cells = mesh.cells.copy()
    edges = [mesh.points[cells[:, vertex]] - mesh.points[cells[:, 0]] for vertex in range(1, cells.shape[1])]
    normals = np.cross(edges[0], edges[1]) if mesh.dimension == 3 else edges[0][:, ::-1] * [-1, 1]
    flipped = np.einsum("kx,kx->k", normals, edges[-1]) < 0
    cells[flipped, :2] = cells[flipped, 1::-1]
    return cells
