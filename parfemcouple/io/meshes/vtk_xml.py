"""VTU files: text, base64 or raw, and compressed in any of VTK's three ways."""

import base64
import lzma
import re
import zlib
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from ...base.errors import InputError
from ...base.jit import helper, kernel
from ..text import quoted
from .elements import MeshFile
from .numbers import damaged, ends_early, parse_numbers, whole
from .vtk_grid import Grid, mesh_file_of

NUMBER_TYPE = re.compile(r"U?Int(?:8|16|32|64)|Float(?:32|64)")
APPENDED = re.compile(rb"(<AppendedData[^>]*>)\s*_")
BASE64_RUN = re.compile(rb"[A-Za-z0-9+/]+=*")
FAILURES = (
    ElementTree.ParseError,  # malformed XML
    LookupError,  # a missing attribute, or an unknown encoding
    ValueError,  # a wrong attribute, or data of the wrong length
    OverflowError,  # an absurd count
    zlib.error,
    lzma.LZMAError,
)
LZ4_BEST_RATIO = 255
LZ4_SHORTEST_MATCH = 4
LZ4_LONG = 15  # a length of this value goes on in the following bytes


class Document:
    """A file's XML tree, with the data that is appended to it."""

    def __init__(self, content: bytes) -> None:
        self.appended = b""
        if opening := APPENDED.search(content):  # raw data is no XML
            end = content.rfind(b"</AppendedData>")
            if end < 0:
                raise ends_early("AppendedData is not closed")
            self.appended = content[opening.end() : end]
            content = content[: opening.end(1)] + content[end:]
        self.root = ElementTree.fromstring(content)
        self.raw = self.root.find("AppendedData[@encoding='raw']") is not None
        self.compressor = self.root.get("compressor")
        self.byte_order = ">" if self.root.get("byte_order") == "BigEndian" else "<"
        self.header_type = self._number_type(self.root.get("header_type", "UInt32"))
        self.offsets = set()  # where the appended arrays start
        for element in self.root.iterfind(".//*[@offset]"):
            offset = element.attrib["offset"]
            self.offsets.add(int(offset))

    def array(self, element: Element | None, name: str) -> Any:
        """The numbers in a DataArray, flat."""
        if element is None:
            raise damaged(f"the file has no array of {name}")
        dtype = self._number_type(element.get("type", ""))
        pieces = [element.text, *(child.tail for child in element)]
        data = "".join(filter(None, pieces)).encode()
        form = element.get("format", "ascii")
        if form == "ascii":
            kind = float if dtype.kind == "f" else int
            try:
                return parse_numbers(data, kind, first_line=1)
            except InputError as error:
                raise InputError(f"in the array of {name}, {error}") from None
        if form == "appended":
            start = int(element.attrib["offset"])
            later = [offset for offset in self.offsets if offset > start]
            data = self.appended[start : min(later, default=None)]
        if form != "appended" or not self.raw:
            data = _from_base64(data)
        return np.frombuffer(self._unpacked(data), dtype)

    def _number_type(self, name: str) -> Any:
        if not NUMBER_TYPE.fullmatch(name):
            raise damaged(f"{quoted(name)} is no type of number")
        dtype: Any = np.dtype(name.lower())
        return dtype.newbyteorder(self.byte_order)

    def _header(self, data: bytes, count: int) -> list[int]:
        return np.frombuffer(data, self.header_type, count).tolist()

    def _unpacked(self, data: bytes) -> bytes:
        """Plain data follows its length. Compressed blocks follow their count and their sizes."""
        width = self.header_type.itemsize
        (first,) = self._header(data, 1)
        if not self.compressor:
            if width + first > len(data):
                raise damaged("an array holds less than it declares")
            return data[width : width + first]
        header = self._header(data, 3 + first)
        _, block_size, _, *packed_sizes = header
        place = width * len(header)
        blocks = []
        for packed_size in packed_sizes:
            packed = data[place : place + packed_size]
            blocks.append(self._decompressed(packed, block_size))
            place += packed_size
        return b"".join(blocks)

    def _decompressed(self, packed: bytes, block_size: int) -> bytes:
        if self.compressor == "vtkZLibDataCompressor":
            return zlib.decompress(packed)
        if self.compressor == "vtkLZMADataCompressor":
            return lzma.decompress(packed)
        if self.compressor == "vtkLZ4DataCompressor":
            return _from_lz4(packed, block_size)
        name = quoted(str(self.compressor))
        raise InputError(f"the compressor {name} is unknown. Save the file with zlib, or uncompressed.")


def read_vtu(content: bytes) -> MeshFile:
    try:
        grid = _grid(Document(content))
    except InputError:
        raise
    except FAILURES as error:
        raise InputError(
            f"the file ends early, is damaged, or is no .vtu mesh ({quoted(str(error))}). Export it again."
        ) from None
    return mesh_file_of(grid)


def _grid(document: Document) -> Grid:
    pieces = document.root.findall("UnstructuredGrid/Piece")
    if not pieces:
        raise InputError("the file holds no unstructured grid. Convert it with ParaView's Tetrahedralize.")
    if len(pieces) > 1:
        raise InputError("the mesh is in several pieces. Merge them, as with ParaView's Clean to Grid.")
    piece = pieces[0]

    def integers(name: str) -> Any:
        element = piece.find(f"Cells/DataArray[@Name='{name}']")
        return whole(document.array(element, name), name)

    point_count = int(piece.attrib["NumberOfPoints"])
    coordinates = document.array(piece.find("Points/DataArray"), "points")
    fitting_sizes = (2 * point_count, 3 * point_count)
    if not point_count or len(coordinates) not in fitting_sizes:
        raise damaged("the file has no points with 2 or 3 coordinates")
    points = coordinates.astype(float).reshape(point_count, -1)
    ends = integers("offsets")
    if len(ends) != int(piece.attrib["NumberOfCells"]):
        raise damaged("the file does not hold the cells that it declares")
    return Grid(
        points=points,
        connectivity=integers("connectivity"),
        starts=np.append(0, ends)[:-1],
        ends=ends,
        types=integers("types"),
        cell_arrays=_cell_arrays(document, piece),
    )


def _cell_arrays(document: Document, piece: Element) -> dict[str, Any]:
    """The arrays with one number for each cell."""
    arrays = {}
    for element in piece.iterfind("CellData/DataArray"):
        name = element.get("Name", "")
        components = int(element.get("NumberOfComponents") or 1)
        if components == 1 and NUMBER_TYPE.fullmatch(element.get("type", "")):
            arrays[name] = document.array(element, quoted(name))
    return arrays


def _from_base64(text: bytes) -> bytes:
    """A header may have been encoded apart from its data, so padding can come in the middle."""
    runs = BASE64_RUN.findall(b"".join(text.split()))
    return b"".join(map(base64.b64decode, runs))


def _from_lz4(packed: bytes, block_size: int) -> bytes:
    capacity = min(block_size, LZ4_BEST_RATIO * len(packed))
    plain = np.empty(capacity, np.uint8)
    size = _expand_lz4(np.frombuffer(packed, np.uint8), plain)
    if size < 0:
        raise damaged("a block of LZ4 data cannot be expanded")
    return plain[:size].tobytes()


@helper(inline=True)
def _lz4_length(packed: Any, place: int, length: int) -> tuple[int, int]:
    """A length that starts as four bits of a token, and the place after its further bytes."""
    more = length == LZ4_LONG
    while more and place < len(packed):
        length += packed[place]
        more = packed[place] == 255
        place += 1
    return length, place


@kernel
def _expand_lz4(packed: Any, plain: Any) -> int:
    """Read the bytes of one LZ4 block, and write to `plain`. Returns how many, or -1 for damage.

    A block is a run of: a token with two lengths, bytes to take as they are, and the distance back
    to earlier output that is to be repeated. The last one has no repeat.
    """
    place = 0
    size = 0
    while place < len(packed):
        token = np.int64(packed[place])
        literals, place = _lz4_length(packed, place + 1, token >> 4)
        if place + literals > len(packed) or size + literals > len(plain):
            return -1
        for _ in range(literals):
            plain[size] = packed[place]
            size += 1
            place += 1
        if place == len(packed):
            break
        if place + 2 > len(packed):
            return -1
        low_byte = np.int64(packed[place])
        high_byte = np.int64(packed[place + 1])
        distance = low_byte + 256 * high_byte
        repeats, place = _lz4_length(packed, place + 2, token & LZ4_LONG)
        repeats += LZ4_SHORTEST_MATCH
        if not 0 < distance <= size or size + repeats > len(plain):
            return -1
        for _ in range(repeats):
            plain[size] = plain[size - distance]
            size += 1
    return size
