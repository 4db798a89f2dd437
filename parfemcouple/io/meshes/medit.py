"""Medit meshes. Text is read here, as its writers differ in more ways than meshio allows."""

import contextlib
import io
import re
import tempfile
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.errors import InputError
from ...mesh.checks.draft import rows_by_value
from ..text import decode, quoted
from .elements import Block, MeshFile
from .node_orders import VTK
from .numbers import ENDS_EARLY, NO_LINE_END, damaged, ends_early, parse_numbers, whole


class ElementType(NamedTuple):
    shape: str
    node_counts: tuple[int, ...]  # at order 1, 2 and so on


ELEMENT_TYPES = {
    "edges": ElementType("line", (2, 3, 4, 5)),
    "triangles": ElementType("triangle", (3, 6, 10, 15)),
    "quadrilaterals": ElementType("quadrilateral", (4, 9, 16, 25)),
    "tetrahedra": ElementType("tetrahedron", (4, 10, 20, 35)),
    "hexahedra": ElementType("hexahedron", (8, 27, 64, 125)),
    "prisms": ElementType("prism", (6, 18, 40, 75)),
    "pyramids": ElementType("pyramid", (5, 14, 30, 55)),
}
ALIASES = {
    "quadrangles": "quadrilaterals",
    "tetrahedrons": "tetrahedra",
    "hexaedra": "hexahedra",
    "pentahedra": "prisms",
}
MESHIO_SHAPES = {
    "line": "line",
    "triangle": "triangle",
    "quad": "quadrilateral",
    "tetra": "tetrahedron",
    "hexahedron": "hexahedron",
    "wedge": "prism",
    "pyramid": "pyramid",
}
ELEMENT_KEYWORD = re.compile(r"([a-z]+?)(?:[pq]([1-4]))?")
KEYWORD = re.compile(r"[A-Za-z](?<!\S.)(?<![nN](?=[aA][nN]\b))(?<![iI](?=[nN][fF]\b))\w+")  # not nan or inf
COMMENT_OR_NAME = re.compile(r'#.*|"[^"\n]*"')
SKIPPED_CELLS = re.compile(r"End-of-file|doesn't know Gmf(Tetra|Triang|Quad|Hexa|Prism|Pyram)")
NO_GROUP = -1  # as Gmsh writes it
HINT = "The numbers are the elements' references."


class Section(NamedTuple):
    """A keyword and the numbers after it."""

    keyword: str
    text: str
    line: int

    def numbers(self, kind: type) -> Any:
        return parse_numbers(self.text.encode(), kind, self.line)

    def table(self, kind: type, columns: int) -> Any:
        """The rows that follow the count."""
        values = self.numbers(kind)
        if not len(values):
            raise ends_early(f"nothing follows {self.keyword}")
        (count,) = whole(values[:1], self.keyword).tolist()
        rows = values[1:]
        if len(rows) < count * columns:
            raise ends_early(f"{self.keyword} holds fewer than its {count:,} rows")
        if len(rows) > count * columns:
            raise damaged(f"line {self.line}: {self.keyword} holds more than it declares")
        return rows.reshape(count, columns)


def read_medit(content: bytes) -> MeshFile:
    if content.lstrip().startswith(b"MFEM"):
        raise InputError(
            "this is MFEM's format, not Medit's. Save the mesh from MFEM with PrintVTK or PrintVTU."
        )
    text = decode(content)
    sections = list(_sections(text))
    keywords = {section.keyword.lower() for section in sections}
    points = _points(sections)
    blocks = []
    for section in sections:
        block = _block(section, keywords)
        if block is not None:
            blocks.append(block)
    if not blocks:
        raise ends_early("it has no elements")
    doubt = "" if "end" in keywords else _doubt(text, blocks, len(points))
    return _mesh_file(points, blocks, doubt)


def _sections(text: str) -> Iterator[Section]:
    """The sections up to End, which may be missing."""
    if "#" in text or '"' in text:
        text = COMMENT_OR_NAME.sub("", text)
    headings = list(KEYWORD.finditer(text))
    ends = [heading.start() for heading in headings[1:]]
    if not headings:
        return
    start = headings[0].start()
    line = 1 + text.count("\n", 0, start)
    ends.append(len(text))
    for heading, end in zip(headings, ends):
        body = text[heading.end() : end]
        section = Section(heading[0], body, line)
        yield section
        if section.keyword.lower() == "end":
            return
        line += section.text.count("\n")


def _only(sections: list[Section], keyword: str) -> Section:
    wanted = keyword.lower()
    found = [each for each in sections if each.keyword.lower() == wanted]
    if not found:
        raise InputError(f"the file ends early, or is no Medit mesh: it has no {keyword}. {ENDS_EARLY}")
    if len(found) > 1:
        line = found[1].line
        raise damaged(f"line {line}: {keyword} comes for the second time")
    return found[0]


def _points(sections: list[Section]) -> Floats:
    declared = _only(sections, "Dimension").numbers(int).tolist()
    vertices = _only(sections, "Vertices")
    if declared not in ([2], [3]):
        raise damaged("the Dimension is neither 2 nor 3")
    dimension = declared[0]
    table = vertices.table(float, dimension + 1)
    return table[:, :dimension]


def _block(section: Section, keywords: set[str]) -> Block | None:
    """The elements in a section, or None if it holds something else."""
    keyword = section.keyword.lower()
    match = ELEMENT_KEYWORD.fullmatch(keyword)
    if match is None:
        return None
    name = ALIASES.get(match[1], match[1])
    if name not in ELEMENT_TYPES:
        return None
    shape, node_counts = ELEMENT_TYPES[name]
    degree = int(match[2] or 1)
    table = section.table(int, node_counts[degree - 1] + 1)
    nodes = table[:, :-1]
    references = table[:, -1]
    block = _referenced(shape, nodes, references)
    if keyword + "ordering" in keywords:
        raise InputError(
            f"{section.keyword}Ordering gives the nodes an order of the file's own, "
            "which cannot be read. Export a Gmsh file."
        )
    if degree == 2:
        return block._replace(node_order=VTK)
    return block


def _referenced(shape: str, nodes: Ints, references: Ints) -> Block:
    """Medit counts the elements of each type from 1."""
    groups = {}
    for reference, rows in rows_by_value(references).items():
        if reference != NO_GROUP:
            groups[str(reference)] = rows
    numbers = 1 + np.arange(len(nodes))
    return Block(shape, nodes, numbers, groups)


def _doubt(text: str, blocks: list[Block], point_count: int) -> str:
    """Why a file that has no End, but meets its counts, may still have been cut."""
    if not text[-1].isspace():
        return NO_LINE_END
    parts = [block.nodes for block in blocks]
    nodes = np.concatenate(parts, axis=None)
    if len(np.unique(nodes)) < point_count:
        return (
            "The file has no End, and some vertices are in no element, so check that it "
            "was not cut short. If it is whole, add a line End."
        )
    return ""


def _mesh_file(points: Floats, blocks: list[Block], doubt: str = "") -> MeshFile:
    node_numbers = 1 + np.arange(len(points))
    return MeshFile(points, node_numbers, blocks, {}, HINT, doubt)


def read_binary_medit(content: bytes) -> MeshFile:
    mesh = _read_with_meshio(content)
    points = np.asarray(mesh.points, float)
    if points.shape[1:] not in ((2,), (3,)):
        raise damaged("the file has no points with 2 or 3 coordinates")
    blocks = []
    all_references = mesh.cell_data.get("medit:ref", [])
    for cells, references in zip(mesh.cells, all_references):
        if cells.type in MESHIO_SHAPES:
            nodes = 1 + whole(cells.data, "a cell")
            blocks.append(_referenced(MESHIO_SHAPES[cells.type], nodes, references))
    return _mesh_file(points, blocks)


def _read_with_meshio(content: bytes) -> Any:
    """meshio fails in many ways, and only prints that it skips cells, which would leave a hole."""
    from meshio import medit

    printed = io.StringIO()
    with (
        tempfile.NamedTemporaryFile(suffix=".meshb") as copy,
        warnings.catch_warnings(action="ignore"),
        contextlib.redirect_stdout(printed),
        contextlib.redirect_stderr(printed),
    ):
        copy.write(content)
        copy.flush()
        try:
            mesh = medit.read(copy.name)
        except (Exception, SystemExit) as error:
            cause = quoted(str(error) or type(error).__name__)
            raise InputError(
                f"the file ends early, is damaged, or is no binary Medit mesh (meshio: {cause}). "
                "Export it again, best as a Gmsh file."
            ) from None
    message = " ".join(printed.getvalue().split())
    if SKIPPED_CELLS.search(message):
        raise InputError(
            f"meshio cannot read all of the cells ({message[:200]}). Export it as text, or as a Gmsh file."
        )
    return mesh
