"""The sections of a Gmsh file, as streams of numbers that hide whether it is text or binary."""

import re
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.errors import InputError
from ..text import decode, marked_encoding, quoted
from .elements import DAMAGED, ENDS_EARLY, parse_numbers, whole

SAVE_AGAIN = "Save it from Gmsh as version 4.1 or 2.2 (-format msh41)."
SINGLE_SECTIONS = ("MeshFormat", "Entities", "PartitionedEntities", "Nodes", "ParametricNodes", "Elements")
OPENING = re.compile(rb"\$(\w+)[ \t\r]*\n")


class Section(NamedTuple):
    name: str
    content: bytes
    line: int  # on which the content starts


class Layout(NamedTuple):
    version: int  # 2 or 4
    byte_order: str  # "<" or ">", and empty for text
    size_bytes: int  # of a count or a tag in version 4


def split_sections(content: bytes) -> dict[str, Section]:
    if marked_encoding(content):
        content = decode(content).encode()
    if b"$MeshFormat" not in content:
        raise InputError(f"the file ends early, or is no Gmsh mesh: it has no $MeshFormat. {SAVE_AGAIN}")
    sections: dict[str, Section] = {}
    place, line = 0, 1
    while opening := OPENING.search(content, place):
        name = opening[1].decode()
        end = content.find(b"$End" + opening[1], opening.end())
        if end < 0:
            raise InputError(f"the file ends early: ${name} has no $End{name}. {ENDS_EARLY}")
        if name in sections and name in SINGLE_SECTIONS:
            raise InputError(
                f"there are two ${name} sections. Merge the meshes in Gmsh, and save them as one."
            )
        line += content.count(b"\n", place, opening.end())
        sections[name] = Section(name, content[opening.end() : end], line)
        line += sections[name].content.count(b"\n")
        place = end + len("$End" + name)
    return sections


def layout_of(sections: dict[str, Section]) -> Layout:
    if "MeshFormat" not in sections:
        raise InputError(f"the file ends early: it has no whole $MeshFormat. {ENDS_EARLY}")
    header, _, rest = sections["MeshFormat"].content.lstrip().partition(b"\n")
    words = header.split()
    if len(words) != 3 or words[1] not in (b"0", b"1") or words[2] not in (b"4", b"8"):
        raise InputError(f"$MeshFormat holds {quoted(header)}, which is no format. {SAVE_AGAIN}")
    if words[0] not in (b"2", b"2.0", b"2.1", b"2.2", b"4.1"):
        raise InputError(f"version {quoted(words[0])} of Gmsh's format cannot be read. {SAVE_AGAIN}")
    byte_order = {b"\1\0\0\0": "<", b"\0\0\0\1": ">"}.get(rest[:4]) if words[1] == b"1" else ""
    if byte_order is None:
        raise InputError(f"the binary $MeshFormat has no byte order. {DAMAGED}")
    return Layout(int(words[0][:1]), byte_order, int(words[2]))


class Stream:
    """Hands out a section's numbers in turn. No count is believed before the numbers are there."""

    def __init__(self, section: Section, layout: Layout, kind: type = float) -> None:
        self.name = f"${section.name}"
        self.layout = layout
        self.place = 0
        self.data: Any
        if layout.byte_order:
            self.data = np.frombuffer(section.content, np.uint8)
        else:
            self.data = parse_numbers(section.content, kind, section.line)

    def floats(self, count: int) -> Floats:
        return self.take(count, "f8").astype(float, copy=False)

    def ints(self, count: int) -> Ints:
        return whole(self.take(count, "i4"), self.name)

    def sizes(self, count: int) -> Ints:
        return whole(self.take(count, f"i{self.layout.size_bytes}"), self.name)

    def size(self) -> int:
        return int(self.sizes(1)[0])

    def take(self, count: int, binary_type: Any) -> Any:
        order = self.layout.byte_order
        length = count * np.dtype(binary_type).itemsize if order else count
        if not 0 <= length <= len(self.data) - self.place:
            raise InputError(f"{self.name} declares more than it holds. {DAMAGED}")
        taken = self.data[self.place : self.place + length]
        self.place += length
        return taken.view(np.dtype(binary_type).newbyteorder(order)) if order else taken

    def finish(self) -> None:
        rest = self.data[self.place :]
        if rest.tobytes().strip() if self.layout.byte_order else len(rest):
            raise InputError(f"{self.name} holds more than it declares. {DAMAGED}")
