"""Solutions as VTK unstructured grids, for ParaView."""

import dataclasses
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
from ..elements.lagrange import Lagrange, lagrange_with
from ..mesh.jacobians import determinants
from ..mesh.triangulation import Triangulation
from ..parallel.failure import on_root
from .meshes.node_orders import VTK, lagrange_columns

# VTK's cell types by dimension: linear, quadratic, and Lagrange cells of any degree.
_CELL_TYPES = {2: (5, 22, 69), 3: (10, 24, 71)}
_TYPE_NAMES = {"f8": "Float64", "i4": "Int32", "i8": "Int64", "u1": "UInt8"}
_LENGTH_BYTES = 8  # of the number that stands before each array
_CHUNK = 1 << 16  # cells at a time

Arrays = dict[str, Floats]


def write(solution: Solution, path: str | PathLike[str], estimate: Estimate | None = None) -> None:
    """Write a file for ParaView with the regions and the fields. Collective.

    Args:
        solution: Above order 1 its cells are written curved, with all their nodes.
        path: The file, whose name ends in .vtu.
        estimate: That of this solution, if its indicators are wanted too.
    """
    require_type("solution", solution, Solution)
    path = Path(path)
    if path.suffix.lower() != ".vtu":
        raise InputError(f"{path}: solutions are written for ParaView. End the name with .vtu.")
    if estimate is not None:
        require_type("estimate", estimate, Estimate)
        if estimate.mesh is not solution.mesh.part:
            raise InputError(f"{path}: the estimate is of another mesh. Pass that of this solution, or none.")

    at_nodes, in_cells = Problem.of(solution).mesh_fields(solution)
    if estimate is not None:
        indicators = estimate.gather(root_only=True)
        in_cells["indicator"] = np.tile(indicators, len(solution.mesh.part.mirrors.copies))
    on_root(solution.mesh.comm, lambda: _write(path, *_of_device(solution, at_nodes, in_cells)))


def _of_device(
    solution: Solution, at_nodes: Arrays, in_cells: Arrays
) -> tuple[Triangulation, Arrays, Arrays]:
    """The mesh and its fields without the images in a half-space's plane. For rank 0."""
    mesh = solution.space.whole
    assert mesh is not None
    part = solution.mesh.part
    if not part.mirrors:
        return mesh, at_nodes, in_cells
    cells = slice(part.cells * part.mirrors.device_copies)
    nodes = slice(mesh.cells[cells].max() + 1)
    labels = mesh.labels[cells]
    named = [label for members in mesh.regions.members.values() for label in members]
    labels = np.where(np.isin(labels, named), labels, labels % len(part.bodies))
    device = dataclasses.replace(mesh, points=mesh.points[nodes], cells=mesh.cells[cells], labels=labels)
    at_nodes = {name: values[nodes] for name, values in at_nodes.items()}
    return device, at_nodes, {name: values[cells] for name, values in in_cells.items()}


def region_numbers(mesh: Triangulation) -> Ints:
    """For each label the file's number of its smallest region, else that region's position, else 0."""
    members = mesh.regions.members
    own_numbers = {name: int(number) for number, name in mesh.regions.numbers.items()}
    positions = {name: position for position, name in enumerate(members, 1)}
    numbers = np.zeros(len(mesh.bodies), np.int32)
    for name in sorted(members, key=lambda name: -len(members[name])):
        is_number = name.isdecimal() and len(name) < 10
        fallback = int(name) if is_number else positions[name]
        numbers[list(members[name])] = own_numbers.get(name, fallback)
    return numbers


def _write(path: Path, mesh: Triangulation, at_nodes: Arrays, in_cells: Arrays) -> None:
    sections = {
        "Points": {"Points": mesh.points},
        "Cells": _cell_arrays(mesh),
        "PointData": at_nodes,
        "CellData": {"region": region_numbers(mesh)[mesh.labels], **in_cells},
    }
    header, blocks = _layout(mesh, sections)
    try:
        with path.open("wb") as file:
            file.write(header.encode())
            for block in blocks:
                file.write(block.nbytes.to_bytes(_LENGTH_BYTES, "little"))
                file.write(block.data)
            file.write(b"\n</AppendedData>\n</VTKFile>\n")
    except OSError as error:
        remedy = "Make room, or choose another folder."
        raise InputError(f"{path}: cannot be written: {error.strerror}. {remedy}") from None


def _layout(mesh: Triangulation, sections: dict[str, Arrays]) -> tuple[str, list[Floats]]:
    """The XML up to the raw data, and the arrays that follow it."""
    lines = [
        '<?xml version="1.0"?>',
        '<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64">',
        f'<UnstructuredGrid><Piece NumberOfPoints="{len(mesh.points)}" NumberOfCells="{len(mesh.cells)}">',
    ]
    blocks = []
    offset = 0
    for section, arrays in sections.items():
        lines.append(f"<{section}>")
        for name, values in arrays.items():
            type_name = _TYPE_NAMES[values.dtype.str[1:]]
            attributes = f'type="{type_name}" Name={quoteattr(name)}'
            if values.ndim == 2:  # VTK's vectors are in space
                missing = 3 - values.shape[1]
                values = np.pad(values, ((0, 0), (0, missing)))
                attributes += ' NumberOfComponents="3"'
            lines.append(f'<DataArray {attributes} format="appended" offset="{offset}"/>')
            blocks.append(np.ascontiguousarray(values, values.dtype.newbyteorder("<")))
            offset += _LENGTH_BYTES + values.nbytes
        lines.append(f"</{section}>")
    lines += ["</Piece></UnstructuredGrid>", '<AppendedData encoding="raw">', "_"]
    return "\n".join(lines), blocks


def _cell_arrays(mesh: Triangulation) -> Arrays:
    count, size = mesh.cells.shape
    element = lagrange_with(mesh.dimension, size)
    types = _CELL_TYPES[mesh.dimension]
    cell_type = types[min(element.degree, len(types)) - 1]
    columns = lagrange_columns(VTK, mesh.dimension, element.degree)
    listed = np.empty_like(mesh.cells)
    for start in range(0, count, _CHUNK):
        chunk = slice(start, start + _CHUNK)
        listed[chunk, columns] = _positively_oriented(element, mesh.points, mesh.cells[chunk])
    return {
        "connectivity": listed.ravel(),
        "offsets": size * np.arange(1, count + 1),
        "types": np.full(count, cell_type, np.uint8),
    }


def _positively_oriented(element: Lagrange, points: Floats, cells: Ints) -> Ints:
    """A cell is mirrored by swapping its first two vertices."""
    corners = element.dimension + 1
    slopes = element.slopes(np.full(corners, 1 / corners))
    nodes = points[cells]
    tangents = slopes.T @ (nodes - nodes[:, :1])
    negative = determinants(tangents) < 0
    mirrored = element.nodes_at(element.indices[:, [1, 0, *range(2, corners)]])
    return np.where(negative[:, None], cells[:, mirrored], cells)
