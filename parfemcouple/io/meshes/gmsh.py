"""Gmsh's MSH format, versions 2.2 and 4.1, as text or binary."""

import re
from collections import defaultdict
from typing import TypeAlias

import numpy as np

from ...base.arrays import Ints
from ...base.errors import InputError
from ..text import decode, quoted
from . import gmsh_2, gmsh_4
from .elements import Block, MeshFile
from .gmsh_sections import Section, layout_of, split_sections
from .gmsh_types import ENTITY_KINDS, INCOMPLETE_TYPES, ONE_PART, SHAPES, Elements, Nodes
from .node_orders import GMSH
from .numbers import ENDS_EARLY, damaged

Names: TypeAlias = dict[tuple[int, int], str]  # a group's dimension and tag -> its name

PARTITION_GROUP = re.compile(r"_part\{([0-9,]+)\}_physical\{([0-9]{1,18})\}_dim\{[0-3]\}")
NAME_LINE = re.compile(r"([0-3])\s+-?([0-9]{1,18})\s+(.*)")


def read_gmsh(content: bytes) -> MeshFile:
    sections = split_sections(content)
    layout = layout_of(sections)
    node_section = sections.get("Nodes") or sections.get("ParametricNodes")
    if node_section is None or "Elements" not in sections:
        missing = "$Nodes" if node_section is None else "$Elements"
        raise InputError(
            f"the file ends early, or was saved before meshing: it has no {missing}. {ENDS_EARLY}"
        )
    version = gmsh_2 if layout.version == 2 else gmsh_4
    nodes = version.read_nodes(node_section, layout)
    elements = version.read_elements(sections, layout)
    names = _physical_names(sections.get("PhysicalNames"))
    return _grouped(nodes, elements, names)


def _grouped(nodes: Nodes, elements: list[Elements], names: Names) -> MeshFile:
    """Groups are the physical ones. Where no cell is in one, the geometry's entities stand in."""
    top = max((part.dimension for part in elements), default=0)
    doubt = _doubt_of_partitions(elements, top)
    physical_tags = [_unpartitioned(part, names) for part in elements]
    grouped = set()  # the dimensions that have physical groups
    for part, tags in zip(elements, physical_tags):
        if tags:
            grouped.add(part.dimension)
    blocks = []
    used = {}
    for part, tags in zip(elements, physical_tags):
        own_names = names
        if top not in grouped and part.dimension not in grouped:
            tags = part.elementary
            own_names = {}
        groups: dict[str, Ints] = {}
        for tag, rows in tags.items():
            name = _name(own_names, part.dimension, tag)
            used[part.dimension, tag] = name
            if name in groups:
                rows = np.concatenate([groups[name], rows])
            groups[name] = rows
        blocks.append(_block(part, groups))
    hint = "" if top in grouped else _hint(names, top)
    return MeshFile(nodes.points, nodes.numbers, blocks, used, hint, doubt)


def _block(part: Elements, groups: dict[str, Ints]) -> Block:
    shape = SHAPES[part.type_number]
    node_order = None if part.type_number in INCOMPLETE_TYPES else GMSH
    return Block(shape, part.nodes, part.numbers, groups, node_order)


def _doubt_of_partitions(elements: list[Elements], top: int) -> str:
    """Version 2.2 does not say how many partitions there are, so the first may be the only one."""
    partitions: set[int] = set()
    for part in elements:
        if part.dimension == top:
            partitions.update(part.partitions)
    if len(partitions) != 1 or partitions == {0}:
        return ""
    if partitions != {1}:
        raise InputError(ONE_PART)
    return (
        "All cells are in partition 1, so this looks like one part of a partitioned mesh. "
        "Save it whole, with Mesh.PartitionSplitMeshFiles = 0, or without partitions."
    )


def _unpartitioned(part: Elements, names: Names) -> dict[int, Ints]:
    """Gmsh can replace a group with one for each partition, whose name holds the original tag."""
    pieces = defaultdict(list)
    for tag, rows in part.physical.items():
        name = names.get((part.dimension, tag), "")
        made = PARTITION_GROUP.fullmatch(name)
        if made is None:
            pieces[tag].append(rows)
            continue
        is_cut = "," in made[1]  # several partitions share only a cut
        original = int(made[2])
        if original and not is_cut:
            pieces[original].append(rows)
    return {tag: np.concatenate(rows) for tag, rows in pieces.items()}


def _name(names: Names, dimension: int, tag: int) -> str:
    if (dimension, tag) in names:
        return names[dimension, tag]
    if str(tag) in _of_dimension(names, dimension):
        return f"{tag} (unnamed)"
    return str(tag)


def _of_dimension(names: Names, dimension: int) -> list[str]:
    return [name for (own, _), name in names.items() if own == dimension]


def _hint(names: Names, dimension: int) -> str:
    kind = ENTITY_KINDS[dimension]
    if _of_dimension(names, dimension):
        return (
            "The file lists names but no cell carries one, as happens with Mesh.SaveAll = 1 in version 2.2, "
            f"so the numbers are those of the geometry's {kind}s. Save without SaveAll, or as version 4.1."
        )
    return f"The file has no Physical {kind}, so the numbers are those of the geometry's {kind}s."


def _physical_names(section: Section | None) -> Names:
    if section is None:
        return {}
    text = decode(section.content).strip()
    _count, *lines = text.split("\n")
    names = {}
    for line in filter(str.strip, lines):
        entry = NAME_LINE.fullmatch(line.strip())
        if entry is None:
            raise damaged(f"$PhysicalNames holds {quoted(line)}, not a dimension, tag and name")
        dimension, tag, name = entry.groups()
        name = name.removeprefix('"').removesuffix('"')
        if name:
            names[int(dimension), int(tag)] = name
    return names
