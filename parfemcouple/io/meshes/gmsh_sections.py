"""The sections of a Gmsh file, as streams of numbers that hide whether it is text or binary."""

import re
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.errors import InputError
from ..text import decode, marked_encoding, quoted
from .numbers import damaged, ends_early, parse_numbers, whole

SAVE_AGAIN = "Save it from Gmsh as version 4.1 or 2.2 (-format msh41)."
SINGLE_SECTIONS = ("MeshFormat", "Entities", "PartitionedEntities", "Nodes", "ParametricNodes", "Elements")
OPENING = re.compile(rb"\$(\w+)[ \t\r]*\n")
CR_LINE_END = re.compile(rb"\$MeshFormat[ \t]*\r+[^\r\n]")
FORMAT_LINE = re.compile(rb"(\S+)\s+([01])\s+([48])\s*")  # version, binary or not, bytes of a size
VERSIONS = {b"2": 2, b"2.0": 2, b"2.1": 2, b"2.2": 2, b"4.1": 4}
BYTE_ORDERS = {b"\1\0\0\0": "<", b"\0\0\0\1": ">"}  # by how the integer 1 is written


class Section(NamedTuple):
    name: str
    content: bytes
    line: int  # on which the content starts


class Layout(NamedTuple):
    version: int  # 2 or 4
    byte_order: str  # "<" or ">", and empty for text
    size_bytes: int  # of a count or a tag in version 4


def split_sections(content: bytes) -> dict[str, Section]:
    if marked_encoding(content) or CR_LINE_END.search(content[:1000]):
        content = decode(content).encode()
    if b"$MeshFormat" not in content:
        raise InputError(f"the file ends early, or is no Gmsh mesh: it has no $MeshFormat. {SAVE_AGAIN}")
    sections: dict[str, Section] = {}
    place = 0
    line = 1
    while opening := OPENING.search(content, place):
        name = opening[1].decode()
        closing = b"$End" + opening[1]
        start = opening.end()
        end = content.find(closing, start)
        if end < 0:
            raise ends_early(f"${name} has no $End{name}")
        if name in sections and name in SINGLE_SECTIONS:
            raise InputError(
                f"there are two ${name} sections. Merge the meshes in Gmsh, and save them as one."
            )
        line += content.count(b"\n", place, start)
        sections[name] = Section(name, content[start:end], line)
        line += content.count(b"\n", start, end)
        place = end + len(closing)
    return sections


def layout_of(sections: dict[str, Section]) -> Layout:
    if "MeshFormat" not in sections:
        raise ends_early("it has no whole $MeshFormat")
    content = sections["MeshFormat"].content
    header, _, rest = content.lstrip().partition(b"\n")
    match = FORMAT_LINE.fullmatch(header)
    if match is None:
        raise InputError(f"$MeshFormat holds {quoted(header)}, which is no format. {SAVE_AGAIN}")
    version, binary, size_bytes = match.groups()
    if version not in VERSIONS:
        raise InputError(f"version {quoted(version)} of Gmsh's format cannot be read. {SAVE_AGAIN}")
    byte_order = BYTE_ORDERS.get(rest[:4]) if binary == b"1" else ""
    if byte_order is None:
        raise damaged("the binary $MeshFormat has no byte order")
    return Layout(VERSIONS[version], byte_order, int(size_bytes))


class Stream:
    """Hands out a section's numbers in turn. No count is believed before the numbers are there."""

    def __init__(self, section: Section, layout: Layout, kind: type = float) -> None:
        self.name = f"${section.name}"
        self.layout = layout
        self.binary = bool(layout.byte_order)
        self.place = 0
        self.data: Any
        if self.binary:
            self.data = np.frombuffer(section.content, np.uint8)
        else:
            self.data = parse_numbers(section.content, kind, section.line)

    def floats(self, count: int) -> Floats:
        return self.take(count, "f8").astype(float, copy=False)

    def ints(self, count: int) -> Ints:
        return whole(self.take(count, "i4"), self.name)

    def sizes(self, count: int) -> Ints:
        values = self.take(count, f"i{self.layout.size_bytes}")
        return whole(values, self.name)

    def size(self) -> int:
        return int(self.sizes(1)[0])

    def listed_ints(self) -> Ints:
        """Integers that follow their count."""
        return self.ints(self.size())

    def take(self, count: int, binary_type: Any) -> Any:
        dtype = np.dtype(binary_type)
        length = count * dtype.itemsize if self.binary else count
        start = self.place
        self.place += length
        if length < 0 or self.place > len(self.data):
            raise damaged(f"{self.name} declares more than it holds")
        taken = self.data[start : self.place]
        if self.binary:
            return taken.view(dtype.newbyteorder(self.layout.byte_order))
        return taken

    def finish(self) -> None:
        rest = self.data[self.place :]
        if self.binary:
            rest = rest.tobytes().strip()
        if len(rest):
            raise damaged(f"{self.name} holds more than it declares")
