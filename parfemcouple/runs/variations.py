"""The cases of a sweep: every combination of some keys' values, each with a folder's name."""

import hashlib
import itertools
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from ..base.errors import InputError
from ..problem_file.validation import quoted

MAX_CASES = 100_000
MAX_NAME = 120  # characters; file systems allow 255 bytes, and whole paths are limited too
_TOKEN = re.compile(r""""(?:[^"\\]|\\.)*"|'[^']*'|.""", re.DOTALL)  # a string in quotes, or one character


class Case(NamedTuple):
    path: Path  # of the problem file
    name: str  # of its folder, within the sweep's
    values: dict[str, str]  # of the varied keys, as the user wrote them
    fixed: Sequence[str] = ()  # overrides that all cases share

    @property
    def overrides(self) -> list[str]:
        return [*self.fixed, *(f"{key}={value}" for key, value in self.values.items())]


def read_variations(options: Sequence[str]) -> dict[str, list[str]]:
    """Each KEY=A,B,C as a key and its values."""
    variations: dict[str, list[str]] = {}
    for option in options:
        key, equals, text = (part.strip() for part in option.partition("="))
        values = split_values(text)
        if not (key and equals and values and all(values)):
            raise InputError(
                f"--vary {quoted(option)}: write KEY=A,B,C, as in --vary adapt.theta=0.25,0.5, "
                "with no empty value and with every bracket and quote closed."
            )
        if key in variations or len(set(values)) < len(values):
            raise InputError(f"--vary {quoted(option)}: give each key and each of its values once.")
        variations[key] = values
    return variations


def split_values(text: str) -> list[str]:
    """Split at the commas outside brackets and quotes. Gives nothing if one of those is left open."""
    values, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += (token in "([{") - (token in ")]}")
        if depth < 0 or token in "\"'":
            return []
        if token == "," and not depth:
            values.append("")
        else:
            values[-1] += token
    return [] if depth else [value.strip() for value in values]


def combinations(path: Path, variations: Mapping[str, Sequence[str]], fixed: Sequence[str]) -> list[Case]:
    """The last key runs fastest."""
    if (count := math.prod(map(len, variations.values()))) > MAX_CASES:
        raise InputError(f"these are {count:,} cases, and a sweep may have {MAX_CASES:,}. Vary less at once.")
    rows = (dict(zip(variations, row)) for row in itertools.product(*variations.values()))
    return [Case(path, folder_name(values), values, fixed) for values in rows]


def folder_name(values: Mapping[str, str]) -> str:
    """KEY=VALUE,... in characters that are safe everywhere, whatever the other cases are.

    A digest is added where that would not tell the case from all others, even with letter case ignored.
    """
    pairs = sorted(values.items())
    safe = [[re.sub(r"[^A-Za-z0-9_.+-]+", "_", text) for text in pair] for pair in pairs]
    name = ",".join(map("=".join, safe))
    trimmed = name[:MAX_NAME].strip(".+-")
    if safe == [[key, value.lower()] for key, value in pairs] and name == trimmed:
        return name
    return f"{trimmed}~{hashlib.sha256(ascii(pairs).encode()).hexdigest()[:10]}"
