"""The mesh in an Abaqus input file: nodes, elements and element sets.

meshio's reader loses the user's numbers, and gives a set the wrong cells if a block before it has none.
"""

import re

import numpy as np

from ...base.arrays import Floats
from ...base.errors import InputError
from ..text import decode, quoted
from .abaqus_cards import UNSUPPORTED, Card, cards_of
from .abaqus_sets import ElementSets
from .elements import Block, MeshFile, top_dimension
from .node_orders import VTK
from .numbers import ENDS_EARLY, NO_LINE_END, whole

# the number of nodes -> the shape
SOLIDS = {
    4: "tetrahedron",
    10: "tetrahedron",
    5: "pyramid",
    6: "prism",
    15: "prism",
    8: "hexahedron",
    20: "hexahedron",
    27: "hexahedron",
}
SHEETS = {
    3: "triangle",
    6: "triangle",
    4: "quadrilateral",
    8: "quadrilateral",
    9: "quadrilateral",
}
LINES = {2: "line", 3: "line"}
# A type is a family, its number of nodes, and letters for the formulation.
FAMILIES = {
    r"(?:D|A|EM|Q|DC)?C?3D": SOLIDS,
    r"CPS|CPEG?|(?:D|A|EM)C2D|D?S|STRI|(?:SF)?M3D|R3D": SHEETS,
    r"T[23]D|R2D|DC1D": LINES,
}
BEAM = re.compile(r"B[23]([123])H?")  # with its order
# Elements that have no extent
LUMPED = re.compile(r"MASS|ROTARYI|HEATCAP|(?:SPRING|DASHPOT)[12A]|CONN[23]D2|DCOUP[23]D")
GMSH_ENTITY = re.compile(r"(?:Line|Surface|Volume)[0-9]+")
NODE_COLUMNS = 4  # number, x, y, z
FLATTEN = "Export one flat file; in Abaqus/CAE, choose 'Do not use parts and assemblies in input files'."


def read_abaqus(content: bytes) -> MeshFile:
    text = decode(content)
    cards = list(cards_of(text))
    _refuse_unsupported(cards)
    mesh_cards = _mesh_cards(cards)
    tables = [_nodes(card) for card in _with_keyword(mesh_cards, "NODE")]
    blocks = [_block(card) for card in _with_keyword(mesh_cards, "ELEMENT")]
    if not tables or not blocks:
        raise InputError(
            f"the file ends early, or is no Abaqus mesh: it lacks *NODE or *ELEMENT. {ENDS_EARLY}"
        )
    _assign_sets(cards, mesh_cards, blocks)
    nodes = np.concatenate(tables)
    has_sets = _with_keyword(cards, "ELSET")
    return MeshFile(
        points=nodes[:, 1:],
        node_numbers=whole(nodes[:, 0], "*NODE"),
        blocks=blocks,
        group_numbers={},
        hint="" if has_sets else "The file has no *ELSET; it may have been cut short.",
        doubt=_doubt(text, cards, blocks),
    )


def _with_keyword(cards: list[Card], keyword: str) -> list[Card]:
    return [card for card in cards if card.keyword == keyword]


def _refuse_unsupported(cards: list[Card]) -> None:
    for keyword in ("INSTANCE", "PART"):
        for card in _with_keyword(cards, keyword)[1:]:
            raise card.error(f"is not the first, but only one part with one instance can be read. {FLATTEN}")
    for card in cards:
        if _changes_the_mesh(card):
            raise card.error(f"includes, makes or moves parts of the mesh, which cannot be read. {FLATTEN}")


def _changes_the_mesh(card: Card) -> bool:
    if card.keyword in ("INSTANCE", "SYSTEM"):
        return bool(card.numbers(float).any())
    if card.keyword in ("NODE", "ELEMENT"):
        system = card.options.get("SYSTEM", "R")
        return "INPUT" in card.options or system.upper() != "R"
    return card.keyword in UNSUPPORTED


def _mesh_cards(cards: list[Card]) -> list[Card]:
    """The cards of nodes, elements and sets, less reference points, masses, springs and the like."""
    has_part = any(card.scope in ("PART", "INSTANCE") for card in cards)
    kept = []
    for card in cards:
        beside_part = has_part and card.scope == "ASSEMBLY"
        if card.keyword == "ELSET" or (card.keyword == "NODE" and not beside_part):
            kept.append(card)
        elif card.keyword == "ELEMENT" and not LUMPED.fullmatch(_type_name(card)):
            if beside_part:
                raise card.error(f"is in the assembly, but only the part's elements can be read. {FLATTEN}")
            kept.append(card)
    return kept


def _nodes(card: Card) -> Floats:
    """Rows (k, 4) of number, x, y and z. A coordinate that is left out is 0."""
    values = card.numbers(float)
    lines = list(filter(str.strip, card.data.split("\n")))
    table = np.zeros((len(lines), NODE_COLUMNS))
    comma_counts = {line.rstrip(", \t").count(",") for line in lines}
    for width in (3, 4):
        is_regular = comma_counts == {width - 1}
        if is_regular and len(values) == width * len(lines):
            table[:, :width] = values.reshape(-1, width)
            return table

    remaining = iter(values)
    for row, line in enumerate(lines):
        fields = re.split(r"\s*,\s*|\s+", line.strip())
        filled = [column for column, field in enumerate(fields) if field]
        has_number = len(fields) > 1 and fields[0]
        fits = len(filled) <= NODE_COLUMNS or len(filled) == NODE_COLUMNS + 3
        if not (has_number and fits):
            raise card.damaged(f"needs a number and 2 or 3 coordinates, but has {quoted(line)}")
        for column, value in zip(filled, remaining):
            if column < NODE_COLUMNS:  # a normal's three components may follow
                table[row, column] = value
    return table


def _block(card: Card) -> Block:
    shape, count = _element_type(card)
    values = card.numbers(int)
    if len(values) % (count + 1):
        raise card.damaged(f"needs a number and {count} nodes for each element")
    table = values.reshape(-1, count + 1)
    numbers = table[:, 0]
    nodes = table[:, 1:]
    if shape == "line" and count == 3:
        nodes = nodes[:, [0, 2, 1]]  # corners first
    return Block(shape, nodes, numbers, {}, VTK)


def _type_name(card: Card) -> str:
    return card.options.get("TYPE", "").upper()


def _element_type(card: Card) -> tuple[str, int]:
    """The shape and the number of nodes."""
    name = _type_name(card)
    if name == "STRI65":
        return "triangle", 6
    if beam := BEAM.fullmatch(name):
        return "line", 3 if beam[1] == "2" else 2
    for family, shapes in FAMILIES.items():
        match = re.fullmatch(rf"(?:{family})([0-9]{{1,2}})(?:[A-Z]+5?)?", name)
        count = int(match[1]) if match else 0
        if count in shapes:
            return shapes[count], count
    raise card.error(f"has the type {quoted(name)}. Use plane triangles (CPS3) or tetrahedra (C3D4).")


def _assign_sets(cards: list[Card], mesh_cards: list[Card], blocks: list[Block]) -> None:
    """Fill the blocks' groups."""
    instance = "part"
    for card in _with_keyword(cards, "INSTANCE"):
        instance = card.options.get("NAME", instance)
    mesh_lines = {card.line for card in mesh_cards}
    element_cards = _with_keyword(cards, "ELEMENT")
    lumped = [card for card in element_cards if card.line not in mesh_lines]
    assembly_has_elements = any(card.scope == "ASSEMBLY" for card in lumped)
    sets = ElementSets(blocks, instance, assembly_has_elements)
    for card in lumped:
        sets.add(card, np.empty(0, int))
    remaining = iter(blocks)
    for card in mesh_cards:
        if card.keyword == "ELEMENT":
            sets.add(card, next(remaining).numbers)
        elif card.keyword == "ELSET":
            sets.add(card, sets.listed_in(card))
    sets.fill_groups()


def _doubt(text: str, cards: list[Card], blocks: list[Block]) -> str:
    """Why the file, which has no end mark, may have been cut."""
    last = cards[-1]
    if last.scope:
        return f"The file has no *End {last.scope.title()}, so check that it was not cut short."
    last_line = text.rstrip().rpartition("\n")[2]
    if last_line.lstrip().startswith("**"):
        return ""
    place = ""
    if last.keyword in ("NODE", "ELEMENT"):
        place = f"among its {last.keyword.lower()}s"
    elif last.keyword == "ELSET":
        place = _open_end_of_sets(_with_keyword(cards, "ELSET"), blocks)
    if place:
        return (
            f"The file ends {place}, so check that it was not cut short. "
            "If it is whole, end it with a line **."
        )
    ends_in_line = not text[-1].isspace()
    if ends_in_line and last.keyword in ("ELSET", ""):
        return NO_LINE_END
    return ""


def _open_end_of_sets(sets: list[Card], blocks: list[Block]) -> str:
    """Where the file ends, if more members of its last set, or more sets, may have followed."""
    name = quoted(sets[-1].options.get("ELSET", ""))
    listed = {card.options.get("ELSET", "") for card in sets}
    if _may_go_on(sets, blocks, listed):
        return f"in the set {name}"
    dimension = top_dimension(blocks)
    for block in blocks:
        if block.dimension == dimension and not _is_covered(block, listed):
            return f"after the set {name}, while some cells are in no set"
    return ""


def _may_go_on(sets: list[Card], blocks: list[Block], listed: set[str]) -> bool:
    widths = []
    for card in sets:
        for line in card.data.strip().split("\n"):
            members = line.replace(",", " ").split()
            widths.append(len(members))
    if not widths[-1]:
        return True
    is_list = "GENERATE" not in sets[-1].options
    if is_list and widths[-1] < max(widths):
        return False  # writers fill every line of a list but its last
    for block in blocks:
        sizes = {len(rows) for rows in block.groups.values()}
        if listed.isdisjoint(block.groups) or sizes != {block.size}:
            return True
    return False  # the sets take all blocks, each as a whole, as Gmsh's do


def _is_covered(block: Block, listed: set[str]) -> bool:
    """Whether every element is in a set other than the one that Gmsh gives each block."""
    covered = np.zeros(block.size, bool)
    for name, rows in block.groups.items():
        if name in listed or not GMSH_ENTITY.fullmatch(name):
            covered[rows] = True
    return bool(covered.all())
