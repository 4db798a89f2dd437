"""What every mesh format holds, and how cells and facets are picked from it."""

import re
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.errors import InputError, notices
from ...mesh.checks.draft import Draft, Simplices, counted
from ..text import quoted

DIMENSIONS = {
    "point": 0,
    "line": 1,
    "triangle": 2,
    "quadrilateral": 2,
    "polygon": 2,
    "tetrahedron": 3,
    "hexahedron": 3,
    "prism": 3,
    "pyramid": 3,
    "polyhedron": 3,
}
SIMPLICES = ("point", "line", "triangle", "tetrahedron")
ENDS_EARLY = "The file is incomplete: copy or export it again."
NO_LINE_END = "the file ends early, within a line. Export it again or, if it is whole, end that line."
DAMAGED = "The file is damaged: export it again."
SPARSEST_TABLE = 16  # node numbers with wider gaps than this are searched instead of looked up


class Block(NamedTuple):
    """Elements of one type."""

    shape: str  # a key of DIMENSIONS
    nodes: Ints  # (k, nodes of one) the user's node numbers, corners first
    numbers: Ints  # (k,)
    groups: dict[str, Ints]  # name -> rows


class MeshFile(NamedTuple):
    points: Floats  # (n, 2 or 3)
    node_numbers: Ints  # (n,)
    blocks: list[Block]
    group_numbers: dict[tuple[int, int], str]  # (dimension, number) -> name
    hint: str = ""  # why a group that users may expect is missing
    doubt: str = ""  # why the file may not be whole


def draft_of(file: MeshFile) -> Draft:
    """The elements of the highest dimension are the cells, and those of the next can be facets."""
    blocks = [block for block in file.blocks if len(block.numbers)]
    dimension = max((DIMENSIONS[block.shape] for block in blocks), default=0)
    if dimension < 2:
        raise InputError(
            f"the mesh has no triangles or tetrahedra{', only lines' if dimension else ''}. Gmsh saves only "
            "what is in a physical group: add a Physical Surface (2D) or Physical Volume (3D), and mesh it."
        )
    cells = [block for block in blocks if DIMENSIONS[block.shape] == dimension]
    _refuse_other_shapes(cells, SIMPLICES[dimension])
    if curved := sum(len(block.numbers) for block in cells if block.nodes.shape[1] > dimension + 1):
        notices.info("using only the corners of %s of higher order", counted(curved, "cell"))
    facets = [block for block in blocks if block.shape == SIMPLICES[dimension - 1] and block.groups]
    return Draft(
        file.points, file.node_numbers, _joined(file, cells, dimension), _joined(file, facets, dimension - 1)
    )


def _refuse_other_shapes(cells: list[Block], simplex: str) -> None:
    if others := [block for block in cells if block.shape != simplex]:
        shape = others[0].shape
        count = sum(len(block.numbers) for block in others if block.shape == shape)
        raise InputError(
            f"the mesh has {counted(count, shape + ' cell')}, such as element {others[0].numbers[0]}, but "
            "only triangles and tetrahedra can be used. Mesh again without them (in Gmsh, without Recombine)."
        )


def _joined(file: MeshFile, blocks: Sequence[Block], dimension: int) -> Simplices:
    nodes = np.concatenate(
        [np.empty((0, dimension + 1), int), *(block.nodes[:, : dimension + 1] for block in blocks)]
    )
    numbers = np.concatenate([np.empty(0, int), *(block.numbers for block in blocks)])
    vertices = _rows_of(nodes, file.node_numbers)
    if vertices.size and vertices.min() < 0:
        row, corner = np.argwhere(vertices < 0)[0]
        raise InputError(
            f"element {numbers[row]} uses node {nodes[row, corner]}, which is missing. {DAMAGED}"
        )
    parts: dict[str, list[Ints]] = {}
    start = 0
    for block in blocks:
        for name, rows in block.groups.items():
            parts.setdefault(name, []).append(start + rows)
        start += len(block.numbers)
    group_numbers = {
        str(number): name for (own, number), name in sorted(file.group_numbers.items()) if own == dimension
    }
    by_number = dict.fromkeys([*group_numbers.values(), *parts])
    groups = {name: np.concatenate(parts[name]) for name in by_number if name in parts}
    return Simplices(vertices, numbers, groups, group_numbers, file.hint)


def _rows_of(wanted: Ints, numbers: Ints) -> Ints:
    """The row of each wanted node number, or -1."""
    if not len(numbers):
        raise InputError(f"the mesh has no nodes. {DAMAGED}")
    order = np.argsort(numbers, kind="stable").astype(np.int32)
    ascending = numbers[order]
    if (repeated := ascending[1:][ascending[1:] == ascending[:-1]]).size:
        raise InputError(f"two nodes have the number {repeated[0]}. Give every node its own number.")
    if ascending[0] >= 0 and ascending[-1] <= SPARSEST_TABLE * len(numbers):
        table = np.full(ascending[-1] + 2, -1, np.int32)
        table[ascending] = order
        return table[np.clip(wanted, -1, ascending[-1] + 1)]
    places = np.minimum(np.searchsorted(ascending, wanted), len(numbers) - 1)
    return np.where(ascending[places] == wanted, order[places], np.int32(-1))


def parse_numbers(text: bytes, kind: type, first_line: int) -> Any:
    """All the numbers, `int` or `float`, in text with white space between them."""
    if not text or text.isspace():
        return np.empty(0, kind)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")  # older NumPy only warns, and returns what it has read
            return np.fromstring(text, kind, sep=" ")  # type: ignore[call-overload]
    except (ValueError, DeprecationWarning):
        raise _not_a_number(text, kind, first_line) from None


def _not_a_number(text: bytes, kind: type, first_line: int) -> InputError:
    expected = "whole number" if kind is int else "number"
    for word in re.finditer(rb"\S+", text):
        try:
            kind(word[0].replace(b"_", b"?"))
        except ValueError:
            line = first_line + text.count(b"\n", 0, word.start())
            return InputError(f"line {line}: {quoted(word[0])} is not a {expected}. {DAMAGED}")
    return InputError(f"there is something other than a {expected} after line {first_line}. {DAMAGED}")


def whole(values: Any, what: str) -> Ints:
    """Numbers that may have been read as floats, as integers."""
    if values.dtype.kind == "f":
        wrong = ~(np.abs(values) <= 2**53) | (values != np.floor(values))
        if wrong.any():
            raise InputError(f"{what} holds {values[wrong][0]:g} where a whole number belongs. {DAMAGED}")
    return values.astype(np.int64, copy=False)
