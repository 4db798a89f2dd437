"""A problem file's text as nested tables, with the overrides of the command line."""

import re
import tomllib
from typing import Any

from ..base.errors import InputError
from ..io.records import flattened
from ..io.text import PathLike
from .validation import Key, dotted, quoted

MAX_CHARACTERS = 1_000_000  # TOML is slow to parse; long lists of points belong in a CSV file
# A hundred dotted parts. The parser's time and memory grow with the square of their number.
_LONG_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){100}""")
_KEY_PART = re.compile(r"""\s*"[^"]*"|\s*'[^']*'|[^.]+""")  # in quotes, or up to the next dot
_NUMBERS = re.compile(r"[][\d\s,.eE+-]+")  # one, or nested lists of them
_EXAMINED = 200  # characters of a faulty line are searched for a slip
_SHOWN = 80  # and so many are quoted
TOLERANCE_KINDS = ("relative", "absolute")  # the keys of one goal's table

# Usual slips, as a pattern in the offending line and its remedy. The first that fits is shown.
_SLIPS = {
    "^```": "Remove the lines of backticks that came with the copied text.",
    r"^\$MeshFormat": "This is a mesh. Name it in a problem file, under [mesh], as file = ...",
    "[\u201c\u201d\u201e\u2018\u2019]": 'Use straight quotes ("), not typographic ones.',
    "[\u00a0\u202f\u200b]": "It holds a no-break or invisible space. Type the line again.",
    r'"[^"]*\\': "Write paths with / instead of \\.",
    r"=\s*-?\d+,\d": "Write decimals with a point, as in 0.25, and thousands as in 100_000.",
    r"[=\[,]\s*-?\.\d|\d\.(?!\d)": "A decimal point needs a digit on both sides, as in 0.5 or 1.0.",
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r"^\s*[^\s=\[\"']*[^\x00-\x7f]|^\s*\[[^\"']*([^\x00-\x7f]|\w \w)": 'Quote the name: [regions."a b"].',
    r"=\s*[^\s\"'\[{]": 'Put text and expressions in quotes, as in f = "2*x".',
    "": "Lines are [table] or key = value, and comments start with #.",
}


def parse(text: str, path: PathLike) -> dict[str, Any]:
    """The tables of a TOML text. `path` is for the messages."""
    if len(text) > MAX_CHARACTERS:
        raise InputError(
            f"{path}: a problem file may have {MAX_CHARACTERS:,} characters. Is this one? "
            'Long lists of points belong in a table: file = "points.csv".'
        )
    if _LONG_KEY.search(text):
        raise InputError(f"{path}: it holds a key that is nested too deeply.")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: {_explain(str(error), text)}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: it holds a list nested too deeply or a number too long.") from None


def _explain(complaint: str, text: str) -> str:
    """The TOML parser's complaint with its line and a remedy."""
    cause, _, place = complaint.rpartition(" (at ")
    found = re.match(r"line (\d+)", place)
    last_line = text.rstrip().count("\n") + 1
    number = int(found[1]) if found else last_line
    lines = text.split("\n")
    line = lines[number - 1].strip()
    remedy = _remedy(cause, line[:_EXAMINED])
    letters = [letter if letter.isprintable() else " " for letter in line[:_SHOWN]]
    shown = "".join(letters)
    cause = cause[:1].lower() + cause[1:_SHOWN]
    return f"line {number} is not valid TOML ({cause}): {shown}\n{remedy}"


def _remedy(cause: str, line: str) -> str:
    if re.search("overwrite|twice|Duplicate", cause):
        return "Give each key and each table once."
    slip = next(slip for slip in _SLIPS if re.search(slip, line))
    return _SLIPS[slip]


def apply_override(document: dict[str, Any], override: str) -> Key:
    """Set KEY=VALUE in the document, or remove the key if VALUE is empty. Gives the key."""
    name, equals, text = override.partition("=")
    name = name.strip()
    text = text.strip()
    parts = _KEY_PART.findall(name)
    key = tuple(part.strip().strip("\"'") for part in parts)
    if not (equals and key):
        raise InputError(f"--set {quoted(override)}: write KEY=VALUE, as in --set adapt.theta=0.5.")
    if key[0] == "goals" and len(key) > 1:
        return _override_goal(document, key, text)

    *parents, last = key
    table: Any = document
    for depth, part in enumerate(parents, 1):
        if not text and part not in table:
            return key
        table = table.setdefault(part, {})
        if _is_list_of_tables(table):
            table = _numbered(table)
            if key[depth] not in table or depth == len(parents):
                raise InputError(
                    f"--set {name}: name one of the [[{part}]] by its number, from 1 to {len(table)}, "
                    f"and then its key, as in {part}.1.KEY."
                )
        if not isinstance(table, dict):
            place = dotted(key[:depth])
            raise InputError(f"--set {name}: {place} is not a table. Set it as a whole.")
    if text:
        table[last] = _value(text)
    else:
        table.pop(last, None)
    return key


def _override_goal(document: dict[str, Any], key: Key, text: str) -> Key:
    """The file and the override may each nest a goal's path, or quote it whole."""
    table = document.get("goals", {})
    if not isinstance(table, dict):
        raise InputError(f"--set {dotted(key)}: goals is not a table. Set it as a whole.")
    path = ".".join(key[1:])
    goal, _, kind = path.rpartition(".")
    replaced = goal if text and kind in TOLERANCE_KINDS else path
    entries = {}
    for name, value in flattened(table):
        if not f"{name}.".startswith(f"{replaced}."):
            entries[name] = value
    if text:
        entries[path] = _value(text)
    document["goals"] = _with_tolerance_tables(entries)
    return key


def _with_tolerance_tables(entries: dict[str, Any]) -> dict[str, Any]:
    """Turn "a.b.absolute" = 1 into "a.b" = { absolute = 1 }."""
    goals: dict[str, Any] = {}
    for path, value in entries.items():
        goal, _, kind = path.rpartition(".")
        if kind in TOLERANCE_KINDS and goal not in entries:
            goals.setdefault(goal, {})[kind] = value
        else:
            goals[path] = value
    return goals


def _numbered(tables: list[Any]) -> dict[str, Any]:
    """A list of tables as one table, with the keys "1", "2" and so on."""
    numbered = {}
    for count, table in enumerate(tables, 1):
        numbered[str(count)] = table
    return numbered


def _is_list_of_tables(value: Any) -> bool:
    if not value or not isinstance(value, list):
        return False
    return all(isinstance(each, dict) for each in value)


def _value(text: str) -> Any:
    """TOML, or else a string. Numbers may be written as in a shell, such as .5 or [1., -.5]."""
    spelled = text
    if _NUMBERS.fullmatch(text):
        spelled = re.sub(r"(?<!\d)\.(?=\d)", "0.", spelled)
        spelled = re.sub(r"(?<=\d)\.(?!\d)", ".0", spelled)
    try:
        document = tomllib.loads("value = " + spelled)
    except (ValueError, RecursionError):
        return text
    return document["value"]
