"""The nodes and elements of Gmsh's format 4.1."""

from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from ...base.errors import InputError, notices
from .elements import DIMENSIONS
from .gmsh_sections import Layout, Section, Stream
from .gmsh_types import ENTITY_KINDS, NODE_COUNTS, ONE_PART, Elements, Nodes, shape_of
from .numbers import damaged

Key: TypeAlias = tuple[int, int]  # an entity's dimension and tag


class Entity(NamedTuple):
    physical: list[int]
    elementary: int | None  # None for a cut between partitions


def read_nodes(section: Section, layout: Layout) -> Nodes:
    stream = Stream(section, layout)
    numbers = [np.empty(0, int)]
    points = [np.empty((0, 3))]
    for _ in range(_block_count(stream)):
        dimension, _, parametric = stream.ints(3).tolist()
        if not 0 <= dimension <= 3:
            raise damaged(f"$Nodes has a block of dimension {dimension}")
        count = stream.size()
        columns = 3 + dimension if parametric else 3
        numbers.append(stream.sizes(count))
        values = stream.floats(count * columns)
        points.append(values.reshape(count, columns)[:, :3])
    stream.finish()
    return Nodes(np.concatenate(numbers), np.concatenate(points))


def read_elements(sections: dict[str, Section], layout: Layout) -> list[Elements]:
    entities = _entities(sections, layout)
    stream = Stream(sections["Elements"], layout, int)
    elements = []
    meshed = set()
    for _ in range(_block_count(stream)):
        _, tag, type_number = stream.ints(3).tolist()
        dimension = DIMENSIONS[shape_of(type_number)]
        count = stream.size()
        columns = 1 + int(NODE_COUNTS[type_number])
        table = stream.sizes(count * columns).reshape(count, columns)
        unlisted = Entity(physical=[], elementary=tag)
        entity = entities.get((dimension, tag), unlisted)
        if not count or entity.elementary is None:
            continue
        rows = np.arange(count)
        part = Elements(
            type_number,
            nodes=table[:, 1:],
            numbers=table[:, 0],
            physical=dict.fromkeys(entity.physical, rows),
            elementary={entity.elementary: rows},
        )
        elements.append(part)
        meshed.add((dimension, tag))
    stream.finish()
    _check_complete(entities, meshed)
    return elements


def _block_count(stream: Stream) -> int:
    """Read a section's head, which also has the count of items, and their least and greatest number."""
    return int(stream.sizes(4)[0])


def _entities(sections: dict[str, Section], layout: Layout) -> dict[Key, Entity]:
    entities = {}
    if "Entities" in sections:
        stream = Stream(sections["Entities"], layout)
        for dimension in _entity_dimensions(stream):
            (tag,) = stream.ints(1).tolist()
            physical = _physical_tags(stream, dimension)
            entities[dimension, tag] = Entity(physical, tag)
        stream.finish()
    if "PartitionedEntities" in sections:
        stream = Stream(sections["PartitionedEntities"], layout)
        entities.update(_partitioned_entities(stream))
    return entities


def _partitioned_entities(stream: Stream) -> dict[Key, Entity]:
    stream.size()  # the number of partitions
    ghost_count = stream.size()
    stream.ints(2 * ghost_count)
    entities = {}
    for dimension in _entity_dimensions(stream):
        tag, parent_dimension, parent = stream.ints(3).tolist()
        stream.listed_ints()  # its partitions
        physical = _physical_tags(stream, dimension)
        elementary = parent if parent_dimension == dimension else None
        entities[dimension, tag] = Entity(physical, elementary)
    stream.finish()
    return entities


def _entity_dimensions(stream: Stream) -> Iterator[int]:
    counts = stream.sizes(4).tolist()
    for dimension, count in enumerate(counts):
        for _ in range(count):
            yield dimension


def _physical_tags(stream: Stream, dimension: int) -> list[int]:
    """Read the rest of an entity: box, physical tags, whose sign is an orientation, and boundary."""
    stream.floats(6 if dimension else 3)
    tags = stream.listed_ints()
    if dimension:
        stream.listed_ints()
    return np.abs(tags).tolist()


def _check_complete(entities: dict[Key, Entity], meshed: set[Key]) -> None:
    """Gmsh leaves out what is in no physical group, what it failed to mesh, and other files' partitions."""
    top = max((dimension for dimension, _ in entities), default=0)
    filled = set()
    empty = {}
    for (dimension, tag), entity in entities.items():
        if dimension != top:
            continue
        if (top, tag) in meshed:
            filled.add(entity.elementary)
        else:
            empty[tag] = entity

    unsaved = []
    for tag, entity in empty.items():
        if entity.elementary == tag:
            if tag not in filled:
                unsaved.append(str(tag))
        elif filled and (entity.physical or entity.elementary in filled):
            raise InputError(ONE_PART)
    is_surface = all(dimension < top for dimension, _ in meshed)  # which is filled, or refused
    if unsaved and top >= 2 and not is_surface:
        notices.warning(
            "the file has no cells for %s %s. Unless that is empty space, mesh it, in a physical group",
            ENTITY_KINDS[top],
            ", ".join(unsaved),
        )
