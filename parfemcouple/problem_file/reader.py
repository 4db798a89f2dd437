"""Reads a problem file, with the command line's overrides, into checked settings."""

import contextlib
import os
import re
import tomllib
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from ..base.errors import InputError, notices
from ..coupled.reporting import Problem
from ..io.records import flattened
from ..io.text import PathLike, naming, read_text
from ..parallel.mesh import Mesh
from . import physics as physics_file
from .potential import PotentialSettings, build_potential
from .schema import Settings
from .validation import Key, Refusal, Validator, choose, dotted, quoted, suggest

MAX_CHARACTERS = 1_000_000  # TOML is slow to parse; long lists of points belong in a CSV file
# A hundred dotted parts. The parser's time and memory grow with the square of their number.
_LONG_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){100}""")


class Physics(NamedTuple):
    """The keys of one kind of problem file, and what makes a Problem of them on a mesh.

    `build` is collective, and reads no file: a stored result is rebuilt from its settings alone.
    `embed` puts the contents of files into the settings for that, given a way to locate them.
    """

    schema: type[Settings]
    build: Callable[[Any, Mesh], Problem]
    embed: Callable[[Any, Callable[[str], Path]], Settings] = lambda settings, _: settings


PHYSICS = {
    "potential": Physics(PotentialSettings, build_potential),
    "magnetostatics": Physics(
        physics_file.MagnetostaticSettings, physics_file.build_magnetostatics, physics_file.with_tables
    ),
    "electrostatics": Physics(physics_file.ElectrostaticSettings, physics_file.build_electrostatics),
}


@dataclass(frozen=True)
class ProblemFile:
    path: Path
    settings: Settings
    files: dict[Key, str] = field(default_factory=dict)  # the keys that name files, with those names

    def locate(self, name: str) -> Path:
        """A file that it names. Windows' backslashes work on every system."""
        return self.path.parent / os.path.expanduser(name.replace("\\", "/"))

    def resolved(self) -> dict[str, Any]:
        """The settings as plain data, with every default filled in. `check_document` reads them again."""
        return msgspec.to_builtins(self.settings)

    def build(self, mesh: Mesh) -> Problem:
        """The Problem on a mesh. Collective."""
        try:
            return PHYSICS[self.settings.physics].build(self.settings, mesh)
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None


def read_problem_file(path: PathLike, overrides: Iterable[str] = ()) -> ProblemFile:
    """Read and check a problem file. An override is KEY=VALUE, and an empty VALUE removes the key."""
    document = _parse(read_text(path), path)
    overridden = [_override(document, override) for override in overrides]
    source = check_document(document, Path(path), overridden)
    _warn_of_idle_definitions(source, overridden)
    with naming(path):
        return replace(
            source, settings=PHYSICS[source.settings.physics].embed(source.settings, source.locate)
        )


def check_document(document: dict[str, Any], path: Path, overridden: Iterable[Key] = ()) -> ProblemFile:
    try:
        physics = choose(document.get("physics", "potential"), PHYSICS, ("physics",))
        validator = Validator(PHYSICS[physics].schema)
        settings = validator.convert(document | {"physics": physics}, validator.schema)
    except Refusal as refusal:
        key = refusal.key
        from_command = any(key[: len(other)] == other[: len(key)] for other in overridden)
        place = f"{path}: {dotted(key)}{' (with --set)' * from_command}" if key else path
        raise InputError(f"{place}: {refusal.cause}".strip() + _fitting_physics(document)) from None
    except RecursionError:
        raise InputError(f"{path}: its lists or tables are nested too deeply.") from None
    return ProblemFile(path, settings, validator.files)


def _fitting_physics(document: dict[str, Any]) -> str:
    """Advice for a file that would be valid with another `physics`."""
    fitting = []
    for name, physics in PHYSICS.items():
        with contextlib.suppress(Refusal, RecursionError):
            Validator(physics.schema).convert(document | {"physics": name}, physics.schema)
            fitting.append(f'physics = "{name}"')
    named = document.get("physics", "potential")
    if not fitting or not (isinstance(named, str) and named in PHYSICS):
        return ""
    return f"\nThe keys fit {' or '.join(fitting)}, which goes above the first table."


def _warn_of_idle_definitions(source: ProblemFile, overridden: list[Key]) -> None:
    """A slip in a definition's name would otherwise give a sweep of equal cases."""
    definitions = source.settings.definitions
    names = [key[1] for key in overridden if len(key) == 2 and key[0] == "definitions"]
    if names := [name for name in names if name in definitions]:
        texts = " ".join(value for _, value in flattened(source.resolved()) if isinstance(value, str))
        used = set(re.findall(r"\w+", unicodedata.normalize("NFKC", texts)))
        for name in names:
            if unicodedata.normalize("NFKC", name) not in used:
                notices.warning(
                    "%s: no expression uses %s, so setting it changes nothing. %s",
                    source.path,
                    dotted(("definitions", name)),
                    suggest(name, used & definitions.keys()) or "Check its name.",
                )


def _parse(text: str, path: PathLike) -> dict[str, Any]:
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


def _explain(complaint: str, text: str) -> str:
    """The TOML parser's complaint with its line and a remedy."""
    lines = text.split("\n")
    cause, _, place = complaint.rpartition(" (at ")
    found = re.match(r"line (\d+)", place)
    number = int(found[1]) if found else len(text.rstrip().split("\n"))
    line = lines[number - 1].strip()[:200]
    if re.search("overwrite|twice|Duplicate", cause):
        remedy = "Give each key and each table once."
    else:
        remedy = next(remedy for slip, remedy in _SLIPS.items() if re.search(slip, line))
    shown = "".join(letter if letter.isprintable() else " " for letter in line[:80])
    return f"line {number} is not valid TOML ({cause[:1].lower()}{cause[1:80]}): {shown}\n{remedy}"


def _override(document: dict[str, Any], override: str) -> Key:
    name, equals, text = (part.strip() for part in override.partition("="))
    key = tuple(part.strip().strip("\"'") for part in re.findall(r"""\s*"[^"]*"|\s*'[^']*'|[^.]+""", name))
    if not (equals and key):
        raise InputError(f"--set {quoted(override)}: write KEY=VALUE, as in --set adapt.theta=0.5.")
    table: Any = document
    for depth, part in enumerate(key[:-1], 1):
        if not text and part not in table:
            return key
        table = table.setdefault(part, {})
        if isinstance(table, list) and table and all(isinstance(each, dict) for each in table):
            table = {str(count): each for count, each in enumerate(table, 1)}
            if key[depth] not in table or depth + 1 == len(key):
                raise InputError(
                    f"--set {name}: name one of the [[{part}]] by its number, from 1 to {len(table)}, "
                    f"and then its key, as in {part}.1.KEY."
                )
        if not isinstance(table, dict):
            raise InputError(f"--set {name}: {dotted(key[:depth])} is not a table. Set it as a whole.")
    if text:
        table[key[-1]] = _value(text)
    else:
        table.pop(key[-1], None)
    return key


def _value(text: str) -> Any:
    """TOML, or else a string. Numbers may be written as in a shell, such as .5 or [1., -.5]."""
    spelled = text
    if re.fullmatch(r"[][\d\s,.eE+-]+", text):
        spelled = re.sub(r"(?<=\d)\.(?!\d)", ".0", re.sub(r"(?<!\d)\.(?=\d)", "0.", text))
    try:
        return tomllib.loads(f"value = {spelled}")["value"]
    except (ValueError, RecursionError):
        return text
