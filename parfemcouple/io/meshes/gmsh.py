"""Gmsh's MSH format, versions 2.2 and 4.1, as text or binary."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.errors import InputError, notices
from ...base.jit import kernel
from ...mesh.checks.draft import rows_by_value
from ..text import decode, quoted
from .elements import DAMAGED, DIMENSIONS, ENDS_EARLY, Block, MeshFile, whole
from .gmsh_sections import Layout, Section, Stream, layout_of, split_sections

# shape -> Gmsh's number for a type of element -> its number of nodes
TYPES = {
    "point": {15: 1},
    "line": {1: 2, 8: 3, 26: 4, 27: 5, 28: 6},
    "triangle": {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21},
    "quadrilateral": {3: 4, 10: 9, 16: 8, 36: 16, 37: 25, 38: 36, 39: 12, 40: 16, 41: 20},
    "tetrahedron": {4: 4, 11: 10, 29: 20, 30: 35, 31: 56, 32: 22, 33: 28, 137: 16},
    "hexahedron": {5: 8, 12: 27, 17: 20, 92: 64, 93: 125},
    "prism": {6: 6, 13: 18, 18: 15, 90: 40, 91: 75},
    "pyramid": {7: 5, 14: 14, 19: 13, 118: 30, 119: 55},
}
SHAPES = {number: shape for shape, types in TYPES.items() for number in types}
NODE_COUNTS = np.array([TYPES[SHAPES[n]][n] if n in SHAPES else 0 for n in range(max(SHAPES) + 1)])
PARTITION_GROUP = re.compile(r"_part\{([0-9,]+)\}_physical\{([0-9]{1,18})\}_dim\{[0-3]\}")
ENTITY_KINDS = ("Point", "Curve", "Surface", "Volume")


class Elements(NamedTuple):
    """Elements of one type, with the rows that carry each tag."""

    shape: str
    nodes: Ints
    numbers: Ints
    physical: dict[int, Ints]
    elementary: dict[int, Ints]


class Entity(NamedTuple):
    physical: list[int]
    elementary: int | None  # None for a cut between partitions


def read_gmsh(content: bytes) -> MeshFile:
    sections = split_sections(content)
    layout = layout_of(sections)
    nodes = sections.get("Nodes") or sections.get("ParametricNodes")
    if nodes is None or "Elements" not in sections:
        missing = "$Nodes" if nodes is None else "$Elements"
        raise InputError(
            f"the file ends early, or was saved before meshing: it has no {missing}. {ENDS_EARLY}"
        )
    if layout.version == 2:
        numbers, points = _nodes_2(nodes, layout)
        elements = list(_elements_2(sections["Elements"], layout))
    else:
        numbers, points = _nodes_4(Stream(nodes, layout))
        elements = _elements_4(Stream(sections["Elements"], layout, int), _entities_4(sections, layout))
    return MeshFile(points, numbers, *_grouped(elements, _physical_names(sections.get("PhysicalNames"))))


def _grouped(
    elements: list[Elements], names: dict[tuple[int, int], str]
) -> tuple[list[Block], dict[tuple[int, int], str], str]:
    """Groups are the physical ones. Where no cell is in one, the geometry's entities stand in."""
    elements = [part._replace(physical=_unpartitioned(part, names)) for part in elements]
    top = max((DIMENSIONS[part.shape] for part in elements), default=0)
    grouped = {DIMENSIONS[part.shape] for part in elements if part.physical}
    blocks, used = [], {}
    for part in elements:
        dimension = DIMENSIONS[part.shape]
        physical = top in grouped or dimension in grouped
        groups: dict[str, Ints] = {}
        for tag, rows in (part.physical if physical else part.elementary).items():
            name = used[dimension, tag] = _name(names if physical else {}, dimension, tag)
            groups[name] = np.concatenate([groups[name], rows]) if name in groups else rows
        blocks.append(Block(part.shape, part.nodes, part.numbers, groups))
    return blocks, used, "" if top in grouped else _hint(names, top)


def _unpartitioned(part: Elements, names: dict[tuple[int, int], str]) -> dict[int, Ints]:
    """Gmsh can replace a group with one for each partition, whose name holds the original tag."""
    pieces: dict[int, list[Ints]] = {}
    for tag, rows in part.physical.items():
        made = PARTITION_GROUP.fullmatch(names.get((DIMENSIONS[part.shape], tag), ""))
        if not made or (int(made[2]) and "," not in made[1]):  # several partitions share only a cut
            pieces.setdefault(int(made[2]) if made else tag, []).append(rows)
    return {tag: np.concatenate(rows) for tag, rows in pieces.items()}


def _name(names: dict[tuple[int, int], str], dimension: int, tag: int) -> str:
    if (dimension, tag) in names:
        return names[dimension, tag]
    taken = any(own == dimension and name == str(tag) for (own, _), name in names.items())
    return f"{tag} (unnamed)" if taken else str(tag)


def _hint(names: dict[tuple[int, int], str], dimension: int) -> str:
    kind = ENTITY_KINDS[dimension]
    if any(own == dimension for own, _ in names):
        return (
            "The file lists names but no cell carries one, as happens with Mesh.SaveAll = 1 in version 2.2, "
            f"so the numbers are those of the geometry's {kind}s. Save without SaveAll, or as version 4.1."
        )
    return f"The file has no Physical {kind}, so the numbers are those of the geometry's {kind}s."


def _physical_names(section: Section | None) -> dict[tuple[int, int], str]:
    names = {}
    for line in filter(str.strip, decode(section.content).strip().split("\n")[1:] if section else []):
        entry = re.fullmatch(r"([0-3])\s+-?([0-9]{1,18})\s+(.*)", line.strip())
        if entry is None:
            raise InputError(f"$PhysicalNames holds {quoted(line)}, not a dimension, tag and name. {DAMAGED}")
        if name := entry[3].removeprefix('"').removesuffix('"'):
            names[int(entry[1]), int(entry[2])] = name
    return names


def _shape(type_number: int) -> str:
    if type_number not in SHAPES:
        raise InputError(
            f"$Elements holds the unknown element type {type_number}. "
            "Mesh with triangles or tetrahedra of order 1 to 5, and export again."
        )
    return SHAPES[type_number]


def _entities_4(sections: dict[str, Section], layout: Layout) -> dict[tuple[int, int], Entity]:
    entities = {}
    if "Entities" in sections:
        stream = Stream(sections["Entities"], layout)
        for dimension in _entity_dimensions(stream):
            tag = int(stream.ints(1)[0])
            entities[dimension, tag] = Entity(_physical_tags(stream, dimension), tag)
        stream.finish()
    if "PartitionedEntities" in sections:
        entities.update(_partitioned_entities(Stream(sections["PartitionedEntities"], layout)))
    return entities


def _partitioned_entities(stream: Stream) -> dict[tuple[int, int], Entity]:
    stream.size()
    stream.ints(2 * stream.size())  # ghost entities
    entities = {}
    for dimension in _entity_dimensions(stream):
        tag, parent_dimension, parent = stream.ints(3).tolist()
        stream.ints(stream.size())  # partitions
        physical = _physical_tags(stream, dimension)
        entities[dimension, tag] = Entity(physical, parent if parent_dimension == dimension else None)
    stream.finish()
    return entities


def _entity_dimensions(stream: Stream) -> Iterator[int]:
    for dimension, count in enumerate(stream.sizes(4).tolist()):
        for _ in range(count):
            yield dimension


def _physical_tags(stream: Stream, dimension: int) -> list[int]:
    """Read the rest of an entity: box, physical tags, whose sign is an orientation, and boundary."""
    stream.floats(6 if dimension else 3)
    tags = np.abs(stream.ints(stream.size())).tolist()
    if dimension:
        stream.ints(stream.size())
    return tags


def _nodes_4(stream: Stream) -> tuple[Ints, Floats]:
    numbers, points = [np.empty(0, int)], [np.empty((0, 3))]
    for _ in range(stream.sizes(4)[0]):
        dimension, _, parametric = stream.ints(3).tolist()
        if not 0 <= dimension <= 3:
            raise InputError(f"$Nodes has a block of dimension {dimension}. {DAMAGED}")
        count, columns = stream.size(), 3 + (dimension if parametric else 0)
        numbers.append(stream.sizes(count))
        points.append(stream.floats(count * columns).reshape(count, columns)[:, :3])
    stream.finish()
    return np.concatenate(numbers), np.concatenate(points)


def _elements_4(stream: Stream, entities: dict[tuple[int, int], Entity]) -> list[Elements]:
    elements, meshed = [], set()
    for _ in range(stream.sizes(4)[0]):
        _, tag, type_number = stream.ints(3).tolist()
        shape, count = _shape(type_number), stream.size()
        columns = 1 + int(NODE_COUNTS[type_number])
        table = stream.sizes(count * columns).reshape(count, columns)
        entity = entities.get((DIMENSIONS[shape], tag), Entity([], tag))
        if count and entity.elementary is not None:
            rows = np.arange(count)
            physical = dict.fromkeys(entity.physical, rows)
            elements.append(Elements(shape, table[:, 1:], table[:, 0], physical, {entity.elementary: rows}))
            meshed.add((DIMENSIONS[shape], tag))
    stream.finish()
    _check_complete(entities, meshed)
    return elements


def _check_complete(entities: dict[tuple[int, int], Entity], meshed: set[tuple[int, int]]) -> None:
    """Gmsh leaves out what is in no physical group, what it failed to mesh, and other files' partitions."""
    top = max((dimension for dimension, _ in entities), default=0)
    own = {tag: entity for (dimension, tag), entity in entities.items() if dimension == top}
    filled = {entity.elementary for tag, entity in own.items() if (top, tag) in meshed}
    empty = {tag: entity for tag, entity in own.items() if (top, tag) not in meshed}
    parts = [entity for tag, entity in empty.items() if entity.elementary != tag]
    if filled and any(part.physical or part.elementary in filled for part in parts):
        raise InputError(
            "this is one part of a partitioned mesh. Save it whole, with Mesh.PartitionSplitMeshFiles = 0."
        )
    unsaved = [tag for tag, entity in empty.items() if entity.elementary == tag and tag not in filled]
    if unsaved and top >= 2:
        notices.warning(
            "the file has no cells for %s %s. Unless that is empty space, mesh it, in a physical group",
            ENTITY_KINDS[top],
            ", ".join(map(str, unsaved)),
        )


def _counted_stream(section: Section, layout: Layout, kind: type) -> tuple[int, Stream]:
    """In version 2.2 a section starts with its count, which is text even in a binary file."""
    head = re.match(rb"\s*([0-9]{1,18})[ \t\r]*\n", section.content)
    if head is None:
        raise InputError(f"${section.name} does not start with a count. {DAMAGED}")
    rest = Section(section.name, section.content[head.end() :], section.line + head[0].count(b"\n"))
    return int(head[1]), Stream(rest, layout, kind)


def _nodes_2(section: Section, layout: Layout) -> tuple[Ints, Floats]:
    count, stream = _counted_stream(section, layout, float)
    if section.name == "ParametricNodes":
        numbers, points = _parametric_nodes_2(stream, count)
    elif layout.byte_order:
        records = stream.take(count, [("number", "i4"), ("point", "f8", 3)])
        numbers, points = records["number"], records["point"]
    else:
        table = stream.floats(4 * count).reshape(count, 4)
        numbers, points = table[:, 0], table[:, 1:]
    stream.finish()
    return whole(numbers, stream.name), points.astype(float)


def _parametric_nodes_2(stream: Stream, count: int) -> tuple[Ints, Floats]:
    """Each node is followed by its entity's dimension and tag, and by parameters on a curve or surface."""
    numbers, points = [], []
    for _ in range(count):
        numbers.append(stream.ints(1)[0])
        points.append(stream.floats(3))
        stream.floats(int(stream.ints(2)[0]) % 3)
    return np.array(numbers, int), np.array(points).reshape(-1, 3)


def _elements_2(section: Section, layout: Layout) -> Iterator[Elements]:
    count, stream = _counted_stream(section, layout, int)
    binary = bool(layout.byte_order)
    values = np.require(stream.ints(len(stream.data) // (4 if binary else 1)), requirements=["C", "A", "W"])
    stream.finish()
    if count > len(values):
        raise InputError(f"$Elements declares more than it holds. {DAMAGED}")
    records = np.zeros((4, count), np.int64)
    found, end = _find_records(values, NODE_COUNTS, binary, records)
    if found < count and records[1, found]:
        _shape(int(records[1, found]))
    if found < count or end < len(values):
        raise InputError(f"$Elements declares {count} elements, but differs after {found}. {DAMAGED}")
    for type_number, rows in rows_by_value(records[1]).items():
        numbers, _, tag_counts, first_tags = records[:, rows]
        windows = np.lib.stride_tricks.sliding_window_view(values, int(NODE_COUNTS[type_number]))
        physical, elementary = (
            rows_by_value(np.where(tag_counts > i, np.abs(values.take(first_tags + i, mode="clip")), 0))
            for i in range(2)
        )
        physical.pop(0, None)
        yield Elements(SHAPES[type_number], windows[first_tags + tag_counts], numbers, physical, elementary)


@kernel
def _find_records(values: Ints, node_counts: Ints, binary: bool, records: Ints) -> tuple[int, int]:
    """Fill `records` (4, k) with each element's number, type, count of tags and place of its first tag.

    Text has "number type count tags nodes". Binary has "type repeats count", then "number tags nodes"
    so many times. Returns how many elements are whole, and where they end.
    """
    place = repeats = kind = tags = 0
    for row in range(records.shape[1]):
        if repeats <= 0:
            if place + 4 > len(values):
                return row, place
            kind = values[place] if binary else values[place + 1]
            repeats = values[place + 1] if binary else 1
            tags = values[place + 2]
            place += 3 if binary else 0
        records[1, row] = kind
        if not (0 < kind < len(node_counts) and node_counts[kind] > 0 and 0 <= tags < len(values)):
            return row, place
        first_tag = place + (1 if binary else 3)
        if first_tag + tags + node_counts[kind] > len(values):
            return row, place
        records[0, row] = values[place]
        records[2, row] = tags
        records[3, row] = first_tag
        place = first_tag + tags + node_counts[kind]
        repeats -= 1
    return records.shape[1], place
