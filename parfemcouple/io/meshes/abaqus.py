"""The mesh in an Abaqus input file: nodes, elements and element sets.

meshio's reader loses the user's numbers, and gives a set the wrong cells if a block before it has none.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.errors import InputError
from ..text import decode, quoted
from .elements import DAMAGED, ENDS_EARLY, NO_LINE_END, Block, MeshFile, parse_numbers, whole

# A type is a family, its number of nodes, and letters for the formulation.
FAMILIES = {
    r"(?:D|A|EM|Q|DC)?C?3D": {4: "tetrahedron", 10: "tetrahedron", 5: "pyramid", 6: "prism", 15: "prism"}
    | dict.fromkeys((8, 20, 27), "hexahedron"),
    r"CPS|CPEG?|(?:D|A|EM)C2D|D?S|STRI|(?:SF)?M3D|R3D": dict.fromkeys((3, 6), "triangle")
    | dict.fromkeys((4, 8, 9), "quadrilateral"),
    r"T[23]D|R2D|DC1D": {2: "line", 3: "line"},
}
OTHER_TYPES = {"STRI65": ("triangle", 6)} | {
    f"B{space}{order}{hybrid}": ("line", 3 if order == 2 else 2)
    for space in (2, 3)
    for order in (1, 2, 3)
    for hybrid in ("", "H")
}
FLATTEN = "Export one flat file; in Abaqus/CAE, choose 'Do not use parts and assemblies in input files'."
# These make or move nodes and elements, so a mesh without them would be another one.
UNSUPPORTED = ("INCLUDE", "NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY")


class Card(NamedTuple):
    """A keyword line and the data lines after it."""

    keyword: str
    options: dict[str, str]
    data: str
    line: int

    def numbers(self, kind: type) -> Floats:
        data = re.sub(r"(?<=[0-9.])[dD]", "e", self.data) if "D" in self.data.upper() else self.data
        return parse_numbers(data.replace(",", " ").encode(), kind, self.line)

    def error(self, cause: str) -> InputError:
        return InputError(f"line {self.line}: *{self.keyword} {cause}")


def read_abaqus(content: bytes) -> MeshFile:
    text = decode(content)
    cards = list(_cards(text))
    _refuse_unsupported(cards)
    if cards and cards[-1].keyword in ("NODE", "ELEMENT", "ELSET") and not text.endswith("\n"):
        raise InputError(NO_LINE_END)
    tables = [_nodes(card) for card in cards if card.keyword == "NODE"]
    blocks = [_block(card) for card in cards if card.keyword == "ELEMENT"]
    if not tables or not blocks:
        raise InputError(
            f"the file ends early, or is no Abaqus mesh: it lacks *NODE or *ELEMENT. {ENDS_EARLY}"
        )
    nodes = np.concatenate(tables)
    _assign_sets(cards, blocks)
    has_sets = any(card.keyword == "ELSET" for card in cards)
    hint = "" if has_sets else "The file has no *ELSET; it may have been cut short."
    numbers = whole(nodes[:, 0], "*NODE")
    closed = text.rstrip().rpartition("\n")[2].lstrip().startswith("**")
    place = "" if closed else _open_end(cards, blocks)
    doubt = place and (
        f"The file ends {place}, so check that it was not cut short. If it is whole, end it with a line **."
    )
    return MeshFile(nodes[:, 1:], numbers, blocks, {}, hint, doubt)


def _open_end(cards: list[Card], blocks: list[Block]) -> str:
    """Where the file ends, if more elements or members of a set may have followed."""
    last = cards[-1]
    if last.keyword in ("NODE", "ELEMENT"):
        return f"among its {last.keyword.lower()}s"
    if last.keyword != "ELSET":
        return ""
    sets = [card for card in cards if card.keyword == "ELSET"]
    widths = [len(line.replace(",", " ").split()) for card in sets for line in card.data.strip().split("\n")]
    if 0 < widths[-1] < max(widths) and "GENERATE" not in last.options:
        return ""  # writers fill every line of a list but its last
    name, listed = last.options.get("ELSET", ""), {card.options.get("ELSET") for card in sets}
    if widths[-1] and all(
        listed & block.groups.keys()
        and all(len(rows) == len(block.numbers) for rows in block.groups.values())
        for block in blocks
    ):
        return ""  # the sets take all blocks, each as a whole, as Gmsh's do
    return f"in the set {quoted(name)}"


def _cards(text: str) -> Iterator[Card]:
    line = 0
    pieces = re.sub(r"\n[ \t]*\*\*.*", "\n", "\n" + text)
    for number, piece in enumerate(re.split(r"\n[ \t]*\*", pieces)):
        if number:
            header = re.match(r"(?:.*,[ \t]*\n(?=[ \t]*[A-Za-z]+[ \t]*=))*.*", piece)
            assert header
            keyword, *options = re.findall(r'(?:"[^"]*"|[^,])+', header[0]) or [""]
            pairs = (option.partition("=") for option in options)
            values = {key.strip().upper(): value.strip().strip('"') for key, _, value in pairs}
            yield Card(keyword.strip().upper(), values, piece[header.end() :], line)
        line += piece.count("\n") + 1


def _refuse_unsupported(cards: list[Card]) -> None:
    instances = [card for card in cards if card.keyword == "INSTANCE"]
    parts = [card for card in cards if card.keyword == "PART"]
    for card in instances[1:] + parts[1:]:
        raise card.error(f"is not the first, but only one part with one instance can be read. {FLATTEN}")
    for card in cards:
        moves = card.keyword in ("INSTANCE", "SYSTEM") and card.numbers(float).any()
        elsewhere = card.keyword in ("NODE", "ELEMENT") and "INPUT" in card.options
        curved = card.keyword == "NODE" and card.options.get("SYSTEM", "R").upper() != "R"
        if card.keyword in UNSUPPORTED or moves or elsewhere or curved:
            raise card.error(f"includes, makes or moves parts of the mesh, which cannot be read. {FLATTEN}")


def _nodes(card: Card) -> Floats:
    """Rows (k, 4) of number, x, y and z."""
    values, lines = card.numbers(float), len(re.findall(r"\n[ \t]*[^\s]", card.data))
    if len(values) not in (3 * lines, 4 * lines):
        raise card.error(f"needs a number and 2 or 3 coordinates on every line. {DAMAGED}")
    table = values.reshape(lines, -1 if lines else 4)
    return np.pad(table, ((0, 0), (0, 4 - table.shape[1])))


def _block(card: Card) -> Block:
    shape, count = _element_type(card)
    values = card.numbers(int)
    if len(values) % (count + 1):
        raise card.error(f"needs a number and {count} nodes for each element. {DAMAGED}")
    table = values.reshape(-1, count + 1)
    nodes = table[:, [1, 3, 2]] if (shape, count) == ("line", 3) else table[:, 1:]  # corners first
    return Block(shape, nodes, table[:, 0], {})


def _element_type(card: Card) -> tuple[str, int]:
    name = card.options.get("TYPE", "").upper()
    if name in OTHER_TYPES:
        return OTHER_TYPES[name]
    for family, shapes in FAMILIES.items():
        if (match := re.fullmatch(rf"(?:{family})([0-9]{{1,2}})(?:[A-Z]+5?)?", name)) and int(
            match[1]
        ) in shapes:
            return shapes[int(match[1])], int(match[1])
    raise card.error(f"has the type {quoted(name)}. Use plane triangles (CPS3) or tetrahedra (C3D4).")


def _assign_sets(cards: list[Card], blocks: list[Block]) -> None:
    """Fill the blocks' groups. Abaqus ignores the case of names, so the first spelling stands."""
    numbers = np.concatenate([block.numbers for block in blocks])
    order = np.argsort(numbers, kind="stable")
    ascending = numbers[order]
    if (repeated := ascending[1:][ascending[1:] == ascending[:-1]]).size:
        raise InputError(f"two elements have the number {repeated[0]}. Give every element its own number.")
    names: dict[str, str] = {}
    sets: dict[str, Ints] = {}
    own_numbers = (block.numbers for block in blocks)
    for card in (card for card in cards if card.keyword in ("ELEMENT", "ELSET")):
        members = next(own_numbers) if card.keyword == "ELEMENT" else _members(card, sets, ascending)
        if name := card.options.get("ELSET"):
            key = name.upper()
            names.setdefault(key, name)
            sets[key] = np.union1d(sets[key], members) if key in sets else members
    starts = np.cumsum([0, *(len(block.numbers) for block in blocks)])
    for key, members in sets.items():
        places = np.searchsorted(ascending, members)
        rows = np.sort(order[places[np.searchsorted(ascending, members, "right") > places]])
        cuts = np.searchsorted(rows, starts)
        for i in np.flatnonzero(np.diff(cuts)):
            blocks[i].groups[names[key]] = rows[cuts[i] : cuts[i + 1]] - starts[i]


def _members(card: Card, sets: dict[str, Ints], ascending: Ints) -> Ints:
    """The element numbers in a set, which are listed, given as ranges, or those of earlier sets."""
    parts = [np.empty(0, int)]
    if "GENERATE" in card.options:
        for line in filter(str.strip, card.data.split("\n")):
            first, last, step = [*card._replace(data=line).numbers(int).tolist(), 1, 1, 1][:3]
            if not 0 <= first <= last or step < 1:
                raise card.error(f"has the range {quoted(line)}, which is not first, last, step. {DAMAGED}")
            inside = ascending[np.searchsorted(ascending, first) : np.searchsorted(ascending, last, "right")]
            parts.append(inside[(inside - first) % step == 0])
    elif not re.search(r"[^0-9,\s]", card.data):
        return card.numbers(int)
    else:
        for word in filter(None, (word.strip().strip('"') for word in re.split(r"[,\n]", card.data))):
            if word.upper() not in sets and not re.fullmatch(r"[0-9]{1,18}", word):
                raise card.error(f"names {quoted(word)}, which is no element or earlier set. {DAMAGED}")
            parts.append(sets[word.upper()] if word.upper() in sets else np.array([int(word)]))
    return np.unique(np.concatenate(parts))
