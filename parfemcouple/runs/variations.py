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
DIGEST_LETTERS = 10
_UNSAFE = re.compile(r"[^A-Za-z0-9_.+-]+")
_TOKEN = re.compile(r""""(?:[^"\\]|\\.)*"|'[^']*'|.""", re.DOTALL)  # a string in quotes, or one character


class Case(NamedTuple):
    path: Path  # of the problem file
    name: str  # of its folder, within the sweep's
    values: dict[str, str]  # of the varied keys, as the user wrote them
    fixed: Sequence[str] = ()  # overrides that all cases share

    @property
    def overrides(self) -> list[str]:
        varied = map("=".join, self.values.items())
        return [*self.fixed, *varied]


def read_variations(options: Sequence[str]) -> dict[str, list[str]]:
    """Each KEY=A,B,C as a key and its values."""
    variations: dict[str, list[str]] = {}
    for option in options:
        key, equals, text = option.partition("=")
        key = key.strip()
        values = split_values(text)
        has_repeats = len(set(values)) < len(values)
        if not (key and equals and values and all(values)):
            raise InputError(
                f"--vary {quoted(option)}: write KEY=A,B,C, as in --vary adapt.theta=0.25,0.5, "
                "with no empty value and with every bracket and quote closed."
            )
        if key in variations or has_repeats:
            raise InputError(f"--vary {quoted(option)}: give each key and each of its values once.")
        variations[key] = values
    return variations


def split_values(text: str) -> list[str]:
    """Split at the commas outside brackets and quotes. Gives nothing if one of those is left open."""
    values = [""]
    depth = 0
    for token in _TOKEN.findall(text):
        if token in "([{":
            depth += 1
        elif token in ")]}":
            depth -= 1
        is_lone_quote = token in "\"'"
        if depth < 0 or is_lone_quote:
            return []
        if token == "," and not depth:
            values.append("")
        else:
            values[-1] += token
    if depth:
        return []
    return [value.strip() for value in values]


def combinations(path: Path, variations: Mapping[str, Sequence[str]], fixed: Sequence[str]) -> list[Case]:
    """The last key runs fastest."""
    choices = variations.values()
    count = math.prod(map(len, choices))
    if count > MAX_CASES:
        raise InputError(f"these are {count:,} cases, and a sweep may have {MAX_CASES:,}. Vary less at once.")
    cases = []
    for row in itertools.product(*choices):
        values = dict(zip(variations, row))
        name = folder_name(values)
        cases.append(Case(path, name, values, fixed))
    return cases


def folder_name(values: Mapping[str, str]) -> str:
    """KEY=VALUE,... in characters that are safe everywhere, whatever the other cases are.

    A digest is added where that would not tell the case from all others, even with letter case ignored.
    """
    pairs = sorted(values.items())
    parts = []
    is_faithful = True
    for key, value in pairs:
        safe_key = _UNSAFE.sub("_", key)
        safe_value = _UNSAFE.sub("_", value)
        parts.append(safe_key + "=" + safe_value)
        if safe_key != key or safe_value != value.lower():
            is_faithful = False
    name = ",".join(parts)
    trimmed = name[:MAX_NAME].strip(".+-")
    if is_faithful and name == trimmed:
        return name
    spelled = ascii(pairs).encode()
    digest = hashlib.sha256(spelled).hexdigest()
    return trimmed + "~" + digest[:DIGEST_LETTERS]
