"""Solutions as VTK unstructured grids, for ParaView. Rank 0 writes them a piece at a time."""

import math
from collections.abc import Iterator
from functools import partial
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
from ..parallel.streams import PIECE, Stream, read_on_root
from .meshes.node_orders import VTK, lagrange_columns

# VTK's cell types by dimension: linear, quadratic, and Lagrange cells of any degree.
_CELL_TYPES = {2: (5, 22, 69), 3: (10, 24, 71)}
_TYPE_NAMES = {"f8": "Float64", "i4": "Int32", "i8": "Int64", "u1": "UInt8"}
_LENGTH_BYTES = 8  # of the number that stands before each array

Streams = dict[str, Stream]


def write(solution: Solution, path: str | PathLike[str], estimate: Estimate | None = None) -> None:
    """Write a file for ParaView with the regions and the fields. Collective.

    Args:
        solution: Above order 1 its cells are written curved, with all their nodes.
        path: The file, whose name ends in .vtu.
        estimate: This solution's estimate, if its indicators are wanted too.
    """
    require_type("solution", solution, Solution)
    path = Path(path)
    if path.suffix.lower() != ".vtu":
        raise InputError(f"{path}: solutions are written for ParaView. End the name with .vtu.")
    if estimate is not None:
        require_type("estimate", estimate, Estimate)
        if estimate.mesh is not solution.mesh.part:
            raise InputError(f"{path}: the estimate is of another mesh. Pass that of this solution, or none.")

    indicators = {}
    if estimate is not None:
        indicators["indicator"] = estimate.by_owned_cell()
    at_nodes, in_cells = Problem.of(solution).mesh_fields(solution)

    def write_streams(streams: Streams) -> None:
        of_nodes = {name: streams.pop(name) for name in at_nodes}
        _write(path, _sections(solution, of_nodes, streams))

    read_on_root(solution.mesh.comm, at_nodes | in_cells | indicators, write_streams)


def _sections(solution: Solution, at_nodes: Streams, in_cells: Streams) -> dict[str, Streams]:
    """The mesh and its fields without the images in a half-space's plane. For rank 0.

    A field of the meshed part alone is repeated in its images.
    """
    mesh = solution.space.whole
    assert mesh is not None
    part = solution.mesh.part
    cell_count = part.cells * part.mirrors.device_copies
    cells = mesh.cells[:cell_count]
    points = mesh.points[: cells.max() + 1]
    labels = np.arange(len(mesh.bodies))
    named = [label for members in mesh.regions.members.values() for label in members]
    labels = np.where(np.isin(labels, named), labels, labels % len(part.bodies))
    regions = Stream.of(mesh.labels).mapped(region_numbers(mesh)[labels].take)
    in_cells = {"region": regions, **in_cells}
    return {
        "Points": {"Points": Stream.of(points)},
        "Cells": _cell_streams(points, cells),
        "PointData": {name: values.resized(len(points)) for name, values in at_nodes.items()},
        "CellData": {name: values.resized(cell_count) for name, values in in_cells.items()},
    }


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


def _write(path: Path, sections: dict[str, Streams]) -> None:
    header, blocks = _layout(sections)
    try:
        with path.open("wb") as file:
            file.write(header.encode())
            for block in blocks:
                file.write(_bytes_in(block).to_bytes(_LENGTH_BYTES, "little"))
                for piece in block.pieces():
                    file.write(np.ascontiguousarray(piece, piece.dtype.newbyteorder("<")).data)
            file.write(b"\n</AppendedData>\n</VTKFile>\n")
    except OSError as error:
        remedy = "Make room, or choose another folder."
        raise InputError(f"{path}: cannot be written: {error.strerror}. {remedy}") from None


def _layout(sections: dict[str, Streams]) -> tuple[str, list[Stream]]:
    """The XML up to the raw data, and the arrays that follow it.

    They follow last to first, since meshio can otherwise mistake one array's offset for another's.
    """
    point_count = sections["Points"]["Points"].shape[0]
    cell_count = sections["Cells"]["types"].shape[0]
    lines = [
        '<?xml version="1.0"?>',
        '<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64">',
        f'<UnstructuredGrid><Piece NumberOfPoints="{point_count}" NumberOfCells="{cell_count}">',
    ]
    blocks = {}
    for section, streams in sections.items():
        for name, values in streams.items():
            is_vector = len(values.shape) == 2 and section != "Cells"
            blocks[section, name] = values.mapped(_in_space) if is_vector else values
    offset = sum(_LENGTH_BYTES + _bytes_in(block) for block in blocks.values())
    for section, streams in sections.items():
        lines.append(f"<{section}>")
        for name, given in streams.items():
            values = blocks[section, name]
            attributes = f'type="{_TYPE_NAMES[values.dtype.str[1:]]}" Name={quoteattr(name)}'
            if values is not given:
                attributes += ' NumberOfComponents="3"'
            offset -= _LENGTH_BYTES + _bytes_in(values)
            lines.append(f'<DataArray {attributes} format="appended" offset="{offset}"/>')
        lines.append(f"</{section}>")
    lines += ["</Piece></UnstructuredGrid>", '<AppendedData encoding="raw">', "_"]
    return "\n".join(lines), list(reversed(blocks.values()))


def _bytes_in(stream: Stream) -> int:
    return math.prod(stream.shape) * stream.dtype.itemsize


def _in_space(vectors: Floats) -> Floats:
    """VTK's vectors have three components."""
    return np.pad(vectors, ((0, 0), (0, 3 - vectors.shape[1])))


def _cell_streams(points: Floats, cells: Ints) -> Streams:
    count, size = cells.shape
    dimension = points.shape[1]
    element = lagrange_with(dimension, size)
    types = _CELL_TYPES[dimension]
    cell_type = np.uint8(types[min(element.degree, len(types)) - 1])
    places = np.argsort(lagrange_columns(VTK, dimension, element.degree))
    oriented = Stream.of(cells).mapped(partial(_positively_oriented, element, points))

    def offsets() -> Iterator[Ints]:
        for start in range(0, count, PIECE):
            yield size * np.arange(start + 1, min(start + PIECE, count) + 1, dtype=np.int64)

    return {
        "connectivity": oriented.mapped(lambda piece: piece[:, places]),
        "offsets": Stream((count,), np.dtype(np.int64), offsets),
        "types": Stream.of(np.broadcast_to(cell_type, count)),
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
