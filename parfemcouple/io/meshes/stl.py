"""STL files, as text or binary."""

import re

import numpy as np

from ...base.arrays import Floats
from ...base.errors import InputError
from ..text import decode
from .elements import Block, MeshFile
from .numbers import ENDS_EARLY, damaged

HEADER_BYTES = 80  # then comes the number of facets
COUNT = np.dtype("<u4")
FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
SOLID = re.compile(rb"^[ \t]*(end)?solid\b([^\n]*)", re.MULTILINE | re.IGNORECASE)
VERTEX = re.compile(rb"vertex\s+(\S+)\s+(\S+)\s+(\S+)", re.IGNORECASE)
# What exporters call a solid that has no name.
NO_NAME = re.compile(r"|ascii|\d+|Created by .*|Exported from .*|Gmsh .*|OpenSCAD_Model", re.IGNORECASE)


def read_stl(content: bytes) -> MeshFile:
    """Each facet gets its own nodes. The names of solids become groups."""
    is_text = re.match(rb"(\xef\xbb\xbf)?\s*solid", content, re.IGNORECASE) and b"\0" not in content[:1000]
    solids = _text_solids(content.removeprefix(b"\xef\xbb\xbf")) if is_text else [("", _binary(content))]
    blocks = []
    count = 0
    for name, corners in solids:
        rows = np.arange(len(corners) // 3)
        nodes = 3 * count + np.arange(len(corners)).reshape(-1, 3)
        groups = {} if NO_NAME.fullmatch(name) else {name: rows}
        blocks.append(Block("triangle", nodes, count + 1 + rows, groups))
        count += len(rows)
    if not count:
        raise InputError("the file has no facets. Export it again.")
    points = np.concatenate([corners for _, corners in solids])
    return MeshFile(points, np.arange(len(points)), blocks, {})


def _binary(content: bytes) -> Floats:
    start = HEADER_BYTES + COUNT.itemsize
    count = int.from_bytes(content[HEADER_BYTES:start], "little")
    if len(content) < start + count * FACET.itemsize:
        raise InputError(f"the file ends early, or is not STL, whatever its name says. {ENDS_EARLY}")
    facets = np.frombuffer(content, FACET, count, start)
    with np.errstate(invalid="ignore"):
        return facets["corners"].reshape(-1, 3).astype(float)


def _text_solids(content: bytes) -> list[tuple[str, Floats]]:
    marks = list(SOLID.finditer(content))
    ends = [bool(mark[1]) for mark in marks]
    if not marks or ends != [False, True] * (len(marks) // 2):
        raise InputError(f"the file ends early: a solid has no endsolid. {ENDS_EARLY}")
    solids = []
    for start, end in zip(marks[::2], marks[1::2]):
        body = content[start.end() : end.start()]
        try:
            corners = np.array(VERTEX.findall(body), float).reshape(-1, 3)
        except ValueError:
            raise damaged("a vertex has a coordinate that is not a number") from None
        if len(corners) != 3 * body.lower().count(b"endfacet"):
            raise damaged("a facet does not have three vertices")
        solids.append((decode(start[2]).strip(), corners))
    return solids
