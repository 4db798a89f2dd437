"""The element sets of an Abaqus file. A part and the assembly each have their own names for them."""

import re
from typing import NamedTuple

import numpy as np

from ...base.arrays import Ints
from ...base.errors import InputError, notices
from ..text import quoted
from .abaqus_cards import Card
from .elements import Block
from .numbers import first_repeated

NUMBER = re.compile(r"[0-9]{1,18}")
NO_MEMBERS = np.empty(0, int)


class Key(NamedTuple):
    in_assembly: bool
    name: str  # in capitals, as Abaqus ignores the case


class ElementSets:
    """The sets of the cards that were added so far.

    Args:
        blocks: All elements of the part.
        instance: The name of the part's instance.
        assembly_has_elements: Whether the assembly has elements of its own, such as point masses.
            Its sets then mean those by a plain number.
    """

    def __init__(self, blocks: list[Block], instance: str, assembly_has_elements: bool) -> None:
        self.blocks = blocks
        self.instance = instance
        self.assembly_has_elements = assembly_has_elements
        numbers = np.concatenate([block.numbers for block in blocks])
        self.order = np.argsort(numbers, kind="stable")
        self.ascending = numbers[self.order]
        repeated = first_repeated(self.ascending)
        if repeated is not None:
            raise InputError(f"two elements have the number {repeated}. Give every element its own number.")
        self.members: dict[Key, Ints] = {}
        self.spellings: dict[Key, str] = {}  # the first one stands

    def add(self, card: Card, members: Ints) -> None:
        """Put elements in the set that a card names, if it names one."""
        name = card.options.get("ELSET")
        if not name:
            return
        key = Key(card.scope == "ASSEMBLY", name.upper())
        self.spellings.setdefault(key, name)
        if key in self.members:
            members = np.union1d(self.members[key], members)
        self.members[key] = members

    def listed_in(self, card: Card) -> Ints:
        """The element numbers of an *ELSET, which are listed, given as ranges, or those of earlier sets."""
        in_assembly = card.scope == "ASSEMBLY" and "INSTANCE" not in card.options
        numbers_count = not (in_assembly and self.assembly_has_elements)
        if "GENERATE" in card.options:
            return self._generated(card) if numbers_count else NO_MEMBERS
        if not re.search(r"[^0-9,\s]", card.data):
            return np.unique(card.numbers(int)) if numbers_count else NO_MEMBERS
        parts = [NO_MEMBERS]
        for field in re.split(r"[,\n]", card.data):
            word = field.strip().replace('"', "")
            if word and (numbers_count or not NUMBER.fullmatch(word)):
                parts.append(self._named(word, in_assembly, card))
        return np.unique(np.concatenate(parts))

    def _named(self, word: str, in_assembly: bool, card: Card) -> Ints:
        """An element or an earlier set, which may follow the instance's name and a dot."""
        name = word.upper()
        local = name.removeprefix(self.instance.upper() + ".")
        for key in (Key(in_assembly, name), Key(False, local)):
            if key in self.members:
                return self.members[key]
        if NUMBER.fullmatch(local):
            return np.array([int(local)])
        raise card.damaged(f"names {quoted(word)}, which is no element or earlier set")

    def _generated(self, card: Card) -> Ints:
        parts = [NO_MEMBERS]
        for line in filter(str.strip, card.data.split("\n")):
            given = card._replace(data=line).numbers(int).tolist()
            padded = [*given, 1, 1, 1]
            first, last, step = padded[:3]
            if not 0 <= first <= last or step < 1:
                raise card.damaged(f"has the range {quoted(line)}, which is not first, last, step")
            start = np.searchsorted(self.ascending, first)
            end = np.searchsorted(self.ascending, last, "right")
            inside = self.ascending[start:end]
            on_step = (inside - first) % step == 0
            parts.append(inside[on_step])
        return np.unique(np.concatenate(parts))

    def fill_groups(self) -> None:
        """Enter every set in the groups of the blocks that hold its elements."""
        sizes = [block.size for block in self.blocks]
        starts = np.cumsum([0, *sizes])
        for key, members in self.members.items():
            name = self._group_name(key)
            places = np.searchsorted(self.ascending, members)
            exists = np.searchsorted(self.ascending, members, "right") > places
            rows = np.sort(self.order[places[exists]])
            cuts = np.searchsorted(rows, starts)
            for index in np.flatnonzero(np.diff(cuts)):
                own_rows = rows[cuts[index] : cuts[index + 1]]
                self.blocks[index].groups[name] = own_rows - starts[index]

    def _group_name(self, key: Key) -> str:
        """A part's set takes the instance's name too where the assembly has another set of its name."""
        name = self.spellings[key]
        rival = self.members.get(Key(True, key.name))
        if key.in_assembly or rival is None:
            return name
        qualified = f"{self.instance}.{name}"
        own = np.sort(self.members[key])
        if not np.array_equal(rival, own):
            notices.warning(
                "the part and the assembly each have a set %s. That name means the assembly's; "
                "the part's is %s",
                quoted(name),
                quoted(qualified),
            )
        return qualified
