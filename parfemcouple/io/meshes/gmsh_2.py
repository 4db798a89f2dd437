"""The nodes and elements of Gmsh's format 2.2."""

import re

import numpy as np

from ...base.arrays import Ints
from ...base.jit import kernel
from ...mesh.checks.draft import rows_by_value
from .gmsh_sections import Layout, Section, Stream
from .gmsh_types import NODE_COUNTS, Elements, Nodes, shape_of
from .numbers import damaged, whole

COUNT_LINE = re.compile(rb"\s*([0-9]{1,18})[ \t\r]*\n")
BINARY_NODE = [("number", "i4"), ("point", "f8", 3)]
# The rows of the elements' records
NUMBER = 0
TYPE = 1
TAG_COUNT = 2
FIRST_TAG = 3
# An element's tags
PHYSICAL = 0
ELEMENTARY = 1
PARTITION_COUNT = 2
PARTITION = 3


def read_nodes(section: Section, layout: Layout) -> Nodes:
    count, stream = _counted_stream(section, layout, float)
    if section.name == "ParametricNodes":
        numbers, points = _parametric_nodes(stream, count)
    elif stream.binary:
        records = stream.take(count, BINARY_NODE)
        numbers = records["number"]
        points = records["point"]
    else:
        table = stream.floats(4 * count).reshape(count, 4)
        numbers = table[:, 0]
        points = table[:, 1:]
    stream.finish()
    return Nodes(whole(numbers, stream.name), points.astype(float))


def read_elements(sections: dict[str, Section], layout: Layout) -> list[Elements]:
    count, stream = _counted_stream(sections["Elements"], layout, int)
    value_count = len(stream.data) // (4 if stream.binary else 1)
    values = stream.ints(value_count)
    values = np.require(values, requirements=["C", "A", "W"])
    stream.finish()
    if count > value_count:
        raise damaged("$Elements declares more than it holds")
    records = np.zeros((4, count), np.int64)
    found, end = _find_records(values, NODE_COUNTS, stream.binary, records)
    if found < count and records[TYPE, found]:
        shape_of(int(records[TYPE, found]))
    if found < count or end < value_count:
        raise damaged(f"$Elements declares {count} elements, but differs after {found}")
    elements = []
    for type_number, rows in rows_by_value(records[TYPE]).items():
        elements.append(_of_one_type(type_number, records[:, rows], values))
    return elements


def _of_one_type(type_number: int, records: Ints, values: Ints) -> Elements:
    def tags(index: int) -> Ints:
        """0 where an element has no such tag. A sign is an orientation, or marks a ghost."""
        given = values.take(records[FIRST_TAG] + index, mode="clip")
        has_tag = records[TAG_COUNT] > index
        return np.where(has_tag, np.abs(given), 0)

    node_count = int(NODE_COUNTS[type_number])
    windows = np.lib.stride_tricks.sliding_window_view(values, node_count)
    first_nodes = records[FIRST_TAG] + records[TAG_COUNT]
    physical = rows_by_value(tags(PHYSICAL))
    physical.pop(0, None)
    partitions = tags(PARTITION) * (tags(PARTITION_COUNT) > 0)
    return Elements(
        type_number,
        nodes=windows[first_nodes],
        numbers=records[NUMBER],
        physical=physical,
        elementary=rows_by_value(tags(ELEMENTARY)),
        partitions=tuple(np.unique(partitions).tolist()),
    )


def _counted_stream(section: Section, layout: Layout, kind: type) -> tuple[int, Stream]:
    """A section starts with its count, which is text even in a binary file."""
    head = COUNT_LINE.match(section.content)
    if head is None:
        raise damaged(f"${section.name} does not start with a count")
    content = section.content[head.end() :]
    line = section.line + head[0].count(b"\n")
    rest = Section(section.name, content, line)
    return int(head[1]), Stream(rest, layout, kind)


def _parametric_nodes(stream: Stream, count: int) -> Nodes:
    """Each node is followed by its entity's dimension and tag, and by parameters on a curve or surface."""
    numbers: list[int] = []
    points = []
    for _ in range(count):
        numbers.extend(stream.ints(1))
        points.append(stream.floats(3))
        dimension, _ = stream.ints(2).tolist()
        stream.floats(dimension % 3)
    table = np.reshape(points, (-1, 3))
    return Nodes(np.array(numbers, int), table)


@kernel
def _find_records(values: Ints, node_counts: Ints, binary: bool, records: Ints) -> tuple[int, int]:
    """Read the section's `values`, and write each element's NUMBER, TYPE, TAG_COUNT and FIRST_TAG.

    Text has "number type count tags nodes". Binary has "type repeats count", then "number tags nodes"
    so many times. Returns how many of the `records` (4, k) are whole, and where they end.
    """
    size = len(values)
    place = 0
    repeats = 0
    kind = 0
    tag_count = 0
    for row in range(records.shape[1]):
        if repeats <= 0:
            if place + 4 > size:
                return row, place
            tag_count = values[place + 2]
            if binary:
                kind = values[place]
                repeats = values[place + 1]
                place += 3
            else:
                kind = values[place + 1]
                repeats = 1
        records[TYPE, row] = kind
        known = 0 < kind < len(node_counts) and node_counts[kind] > 0
        if not known or not 0 <= tag_count < size:
            return row, place
        first_tag = place + (1 if binary else 3)
        end = first_tag + tag_count + node_counts[kind]
        if end > size:
            return row, place
        records[NUMBER, row] = values[place]
        records[TAG_COUNT, row] = tag_count
        records[FIRST_TAG, row] = first_tag
        place = end
        repeats -= 1
    return records.shape[1], place
