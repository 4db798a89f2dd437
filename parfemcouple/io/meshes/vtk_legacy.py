"""Legacy VTK files up to version 5.1, as text or binary."""

import re
from typing import Any
from urllib.parse import unquote

import numpy as np

from ...base.arrays import Ints
from ...base.errors import InputError
from ...base.jit import kernel
from ..text import decode, marked_encoding, quoted
from .elements import MeshFile
from .numbers import ENDS_EARLY, NO_LINE_END, damaged, ends_early, parse_numbers, whole
from .vtk_grid import Grid, mesh_file_of

# VTK's name for a type of number -> NumPy's
NUMBER_TYPES = {
    "char": "i1",
    "signed_char": "i1",
    "unsigned_char": "u1",
    "short": "i2",
    "unsigned_short": "u2",
    "int": "i4",
    "unsigned_int": "u4",
    "long": "i8",
    "unsigned_long": "u8",
    "vtkidtype": "i4",
    "float": "f4",
    "double": "f8",
}
SIZED_TYPE = re.compile(r"vtktype(u?int(?:8|16|32|64)|float(?:32|64))")
# The attributes whose heading is "KEYWORD name type" -> their number of components
COMPONENTS = {
    "VECTORS": 3,
    "NORMALS": 3,
    "TENSORS": 9,
    "TENSORS6": 6,
    "GLOBAL_IDS": 1,
    "PEDIGREE_IDS": 1,
    "EDGE_FLAGS": 1,
}
HEADER = re.compile(
    rb"\s*# *vtk DataFile Version[^\n]*\n(?:[^\n]*\n)??\s*(ASCII|BINARY)\s+DATASET\s+(\w+)", re.I
)
LINE = re.compile(rb"\s*(\S[^\n]*)\n?")
NEXT_HEADING = re.compile(rb"\n[ \t]*(?!(?:nan|inf|infinity)\s)[^-+.0-9\s]", re.I)
EMPTY_LINE = re.compile(rb"\n[ \t\r]*\n")
CUT_FIELD = "The file ends among the arrays of a FIELD, so it was cut short. Export it again."


class Cursor:
    """Hands out a file's headings and arrays in turn."""

    def __init__(self, content: bytes, place: int, binary: bool) -> None:
        self.content = content
        self.place = place
        self.binary = binary

    def heading(self) -> list[str]:
        """The words of the next line that has any, or none at the end. Metadata is passed over."""
        while match := LINE.match(self.content, self.place):
            self.place = match.end()
            line = match[1]
            words = [word.decode(errors="replace") for word in line.split()]
            if words[0].upper() != "METADATA":
                return words
            end = EMPTY_LINE.search(self.content, self.place - 1)
            self.place = end.end() if end else len(self.content)
        return []

    def take_heading(self, keyword: str) -> list[str]:
        """The next heading if it starts with this keyword. Any other stays."""
        ahead = self.content[self.place : self.place + 100]
        ahead = ahead.lstrip().upper()
        if ahead.startswith(keyword.encode()):
            return self.heading()
        return []

    def array(self, name: str, count: int, type_name: str) -> Any:
        """The next `count` numbers. Strings and bits are passed over, and give None."""
        type_name = type_name.lower()
        if type_name in ("string", "utf8_string"):
            return self._skip_strings(name, count)
        if type_name == "bit":
            if self.binary:
                count = (count + 7) // 8  # eight to a byte
            self.array(name, count, "char")
            return None
        dtype = _number_type(name, type_name)
        if self.binary:
            return self._binary_numbers(name, count, dtype)
        return self._text_numbers(name, count, dtype)

    def _binary_numbers(self, name: str, count: int, dtype: Any) -> Any:
        start = self.place
        self.place += count * dtype.itemsize
        if self.place > len(self.content):
            raise _too_few(name, count)
        big_endian = dtype.newbyteorder(">")
        return np.frombuffer(self.content, big_endian, count, start)

    def _text_numbers(self, name: str, count: int, dtype: Any) -> Any:
        start = self.place
        following = NEXT_HEADING.search(self.content, start - 1)
        self.place = len(self.content)
        if following:
            self.place = following.start() + 1
        line = 1 + self.content.count(b"\n", 0, start)
        kind = float if dtype.kind == "f" else int
        values = parse_numbers(self.content[start : self.place], kind, line)
        if len(values) < count:
            raise _too_few(name, count)
        if len(values) > count:
            raise damaged(f"{name} holds more than it declares")
        return values

    def _skip_strings(self, name: str, count: int) -> None:
        for _ in range(count):
            if self.place >= len(self.content):
                raise _too_few(name, count)
            if self.binary:
                self._skip_binary_string()
            else:
                line_end = self.content.find(b"\n", self.place)
                self.place = line_end + 1 or len(self.content)

    def _skip_binary_string(self) -> None:
        """A string follows its length, whose first two bits say that it takes 8, 4, 2 or 1 bytes."""
        width = 8 >> (self.content[self.place] >> 6)
        head = self.content[self.place : self.place + width]
        length_bits = 8 * width - 2
        length = int.from_bytes(head, "big") % 2**length_bits
        end = self.place + width + length
        self.place = min(end, len(self.content))


class Dataset:
    """What has been read of a file."""

    def __init__(self, cursor: Cursor) -> None:
        self.cursor = cursor
        self.parts: dict[str, Any] = {}  # the fields of a Grid
        self.cell_arrays: dict[str, Any] = {}
        self.on_cells = False  # whether attributes belong to the cells or to the points
        self.rows = 0  # of each attribute
        self.doubt = ""

    def read_section(self, words: list[str]) -> None:
        cursor = self.cursor
        match [words[0].upper(), *words[1:]]:
            case ["POINTS", count, type_name]:
                values = self._numbers("POINTS", 3 * _count(count), type_name)
                points = values.reshape(-1, 3)
                self.parts["points"] = points.astype(float)
            case ["CELLS", count, size]:
                self._read_cells(_count(count), _count(size))
            case ["CELL_TYPES", count]:
                types = self._integers("CELL_TYPES", _count(count), "int")
                self.parts["types"] = types
            case ["CELL_DATA" | "POINT_DATA" as keyword, count]:
                self.on_cells = keyword == "CELL_DATA"
                self.rows = _count(count)
                if not LINE.match(cursor.content, cursor.place):
                    raise ends_early(f"nothing follows {keyword}")
            case ["FIELD", _, count]:
                self._read_field(_count(count))
            case ["SCALARS", name, type_name, *components]:
                cursor.take_heading("LOOKUP_TABLE")
                width = _count(components[0]) if components else 1
                self._read_attribute(name, width, self.rows, type_name)
            case ["LOOKUP_TABLE", name, count]:
                self._skip_colours(name, 4 * _count(count))
            case ["COLOR_SCALARS", name, width]:
                self._skip_colours(name, self.rows * _count(width))
            case ["TEXTURE_COORDINATES", name, width, type_name]:
                value_count = self.rows * _count(width)
                cursor.array(quoted(name), value_count, type_name)
            case [keyword, name, type_name] if keyword in COMPONENTS:
                value_count = self.rows * COMPONENTS[keyword]
                cursor.array(quoted(name), value_count, type_name)
            case _:
                raise _unexpected(words)

    def _numbers(self, name: str, count: int, type_name: str) -> Any:
        values = self.cursor.array(name, count, type_name)
        if values is None:
            raise damaged(f"{name} holds no numbers")
        return values

    def _integers(self, name: str, count: int, type_name: str) -> Ints:
        return whole(self._numbers(name, count, type_name), name)

    def _read_cells(self, count: int, size: int) -> None:
        """Version 5 has offsets. Before it, each cell's number of nodes comes before the nodes."""
        offsets_heading = self.cursor.take_heading("OFFSETS")
        if offsets_heading:
            offsets = self._integers("OFFSETS", count, offsets_heading[-1])
            heading = self.cursor.heading()
            if not heading:
                raise ends_early("it has no CONNECTIVITY")
            connectivity = self._integers("CONNECTIVITY", size, heading[-1])
            starts = offsets[:-1]
        else:
            connectivity = self._integers("CELLS", size, "int")
            offsets = np.zeros(min(count, size) + 1, np.int64)
            if count > size or not _find_cells(connectivity, offsets):
                raise damaged("CELLS does not hold the cells that it declares")
            starts = offsets[:-1] + 1
        self.parts["connectivity"] = connectivity
        self.parts["starts"] = starts
        self.parts["ends"] = offsets[1:]

    def _read_field(self, array_count: int) -> None:
        for _ in range(array_count):
            match words := self.cursor.heading():
                case []:
                    self.doubt = CUT_FIELD
                    return
                case ["NULL_ARRAY"]:
                    pass
                case [name, width, rows, type_name]:
                    self._read_attribute(name, _count(width), _count(rows), type_name)
                case _:
                    raise _unexpected(words)

    def _read_attribute(self, name: str, width: int, rows: int, type_name: str) -> None:
        cursor = self.cursor
        values = cursor.array(quoted(name), width * rows, type_name)
        if not self.on_cells or width != 1 or values is None:
            return
        self.cell_arrays[unquote(name)] = values
        end = cursor.place
        last_byte = cursor.content[end - 1 : end]
        if not cursor.binary and not last_byte.isspace():
            self.doubt = NO_LINE_END

    def _skip_colours(self, name: str, count: int) -> None:
        type_name = "unsigned_char" if self.cursor.binary else "float"
        self.cursor.array(quoted(name), count, type_name)


def read_vtk(content: bytes) -> MeshFile:
    is_text = re.search(rb"[\r\n]\s*ASCII\s", content[:1000], re.I)
    if marked_encoding(content):
        content = decode(content).encode()
    elif is_text:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    header = HEADER.match(content)
    if header is None:
        raise InputError(f"the file ends early, or is no VTK file: it has no whole header. {ENDS_EARLY}")
    if header[2].upper() != b"UNSTRUCTURED_GRID":
        raise InputError(
            f"the file holds a {quoted(header[2])}, not an unstructured grid. "
            "Convert it, as with ParaView's Tetrahedralize."
        )
    binary = header[1].upper() == b"BINARY"
    cursor = Cursor(content, header.end(), binary)
    dataset = Dataset(cursor)
    while words := cursor.heading():
        dataset.read_section(words)
    if not {"points", "connectivity", "types"} <= dataset.parts.keys():
        raise ends_early("it lacks POINTS, CELLS or CELL_TYPES")
    grid = Grid(**dataset.parts, cell_arrays=dataset.cell_arrays)
    return mesh_file_of(grid, dataset.doubt)


def _number_type(name: str, type_name: str) -> Any:
    if sized := SIZED_TYPE.fullmatch(type_name):
        return np.dtype(sized[1])
    if type_name not in NUMBER_TYPES:
        raise damaged(f"{name} has the unknown type {quoted(type_name)}")
    return np.dtype(NUMBER_TYPES[type_name])


def _count(word: str) -> int:
    if not re.fullmatch(r"[0-9]{1,18}", word):
        raise damaged(f"{quoted(word)} stands where a count belongs")
    return int(word)


def _too_few(name: str, count: int) -> InputError:
    return InputError(
        f"the file ends early, or is damaged: {name} holds fewer than its {count:,} values. {ENDS_EARLY}"
    )


def _unexpected(words: list[str]) -> InputError:
    line = quoted(" ".join(words))
    return InputError(f"the file ends early, or is damaged: {line} is no heading of VTK's. {ENDS_EARLY}")


@kernel
def _find_cells(values: Ints, offsets: Ints) -> bool:
    """Read cells that are listed as "count nodes", and write where each ends to `offsets[1:]`.

    Returns whether the cells take exactly all the values.
    """
    place = 0
    for cell in range(1, len(offsets)):
        if place >= len(values):
            return False
        count = values[place]
        if count < 0 or count >= len(values):
            return False
        place += 1 + count
        offsets[cell] = place
    return place == len(values)
