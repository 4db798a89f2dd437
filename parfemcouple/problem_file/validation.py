"""Checks nested tables against the classes of `schema`, key by key, so that a refusal can name its key."""

import difflib
import json
import re
import sys
import types
import typing
import unicodedata
from collections.abc import Iterable
from typing import Annotated, Any

import msgspec

Key = tuple[str, ...]

QUOTED_CHARACTERS = 60  # of a value or a name in a message


class Refusal(Exception):
    """What is wrong at a key. The reader adds the file."""

    def __init__(self, key: Key, cause: str) -> None:
        self.key, self.cause = key, cause


def dotted(key: Key) -> str:
    """A key as TOML writes it."""
    return ".".join(part if re.fullmatch(r"[\w-]{1,60}", part) else quoted(part) for part in key)


def quoted(value: Any) -> str:
    """A value much as TOML writes it, short and on one line."""
    try:
        text = json.dumps(value, ensure_ascii=False, default=str)
    except ValueError:  # a whole number with thousands of digits
        return "this"
    return text if len(text) <= QUOTED_CHARACTERS else text[:QUOTED_CHARACTERS] + "..."


def choose(given: Any, choices: Iterable[str], key: Key) -> str:
    """The one of `choices` that is meant, whatever the letter case, accents and dashes."""
    spellings = {_plain(choice): choice for choice in choices}
    if isinstance(given, str) and _plain(given) in spellings:
        return spellings[_plain(given)]
    listed = ", ".join(map(quoted, spellings.values()))
    advice = suggest(str(given), spellings.values())
    raise Refusal(key, f"it must be one of {listed}, not {quoted(given)}. {advice}")


class Validator:
    """Turns one document into a schema's object, and notes the keys that name files."""

    def __init__(self, schema: type[msgspec.Struct]) -> None:
        self.schema = schema
        self.files: dict[Key, str] = {}

    def convert(self, value: Any, kind: Any, key: Key = ()) -> Any:
        options, notes = _alternatives(kind)
        marks = {name: mark for note in notes for name, mark in (note.extra or {}).items()}
        if value is None and types.NoneType in options:
            return None
        if "choices" in marks:
            return choose(value, marks["choices"], key)
        for option in options:
            origin, arguments = typing.get_origin(option), typing.get_args(option)
            if isinstance(value, dict) and _is_table(option):
                return self.table(value, option, key)
            if isinstance(value, dict) and origin is dict:
                return {name: self.convert(item, arguments[1], (*key, name)) for name, item in value.items()}
            if isinstance(value, list) and origin is list and _is_table(arguments[0]):
                return [self.convert(item, arguments[0], (*key, str(i))) for i, item in enumerate(value, 1)]
        if isinstance(value, str) and "file" in marks:
            self.files[key] = value
        try:
            return msgspec.convert(_tidied(value, key), kind)
        except (msgspec.ValidationError, UnicodeError):
            advice = " Drop the quotes." if re.search(r'"[-+.]?\d[\d._eE+-]*"', quoted(value)) else ""
            wanted = _wanted(options, notes, key)
            raise Refusal(key, f"it must be {wanted}, not {quoted(value)}.{advice}") from None

    def table(self, given: dict[str, Any], kind: Any, key: Key) -> Any:
        fields = {field.encode_name: field for field in msgspec.structs.fields(kind)}
        lacking = [name for name, field in fields.items() if field.required and name not in given]
        for name in given:
            if name not in fields:
                advice = self.advise(name, fields)
                if lacking and not suggest(name, fields.keys() - given.keys()):
                    advice = f"The table lacks {' and '.join(lacking)}, and its keys are {', '.join(fields)}."
                raise Refusal((*key, name), f"this key is unknown. {advice}")
        for name in lacking:
            wanted = _wanted(*_alternatives(fields[name].type), (*key, name))
            raise Refusal((*key, name), f"it is missing. Add {wanted}.")
        values = {
            fields[name].name: self.convert(given[name], fields[name].type, (*key, name)) for name in given
        }
        try:
            return kind(**values)
        except ValueError as error:
            raise Refusal(key, str(error).rstrip(".") + ".") from None

    def advise(self, name: str, known: Iterable[str]) -> str:
        """The nearest key of this table, or the table that has this key, or all keys of this table."""
        homes = [
            f"[{section.encode_name}]"
            for section in msgspec.structs.fields(self.schema)
            for option in filter(_is_table, _alternatives(section.type)[0])
            if name in option.__struct_encode_fields__
        ]
        elsewhere = f"It belongs in {' or '.join(homes)}." if homes else ""
        if name == "physics":
            elsewhere = "It belongs above the first table."
        return f"{suggest(name, known)} {elsewhere}".strip() or f"The keys here are {', '.join(known)}."


def _alternatives(kind: Any) -> tuple[list[Any], list[msgspec.Meta]]:
    """The members of a union, and the annotations on them, outermost first."""
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin is Annotated:
        options, notes = _alternatives(arguments[0])
        return options, [*arguments[:0:-1], *notes]
    if origin in (typing.Union, types.UnionType):
        members = [_alternatives(argument) for argument in arguments]
        return [o for options, _ in members for o in options], [n for _, notes in members for n in notes]
    return [kind], []


def _is_table(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, msgspec.Struct)


def _wanted(options: list[Any], notes: list[msgspec.Meta], key: Key) -> str:
    descriptions = [note.description for note in notes if note.description]
    if descriptions:
        return descriptions[0]
    name = f"[{dotted(key)}]"
    return f"a table [{name}]" if typing.get_origin(options[0]) is list else f"a table {name}"


def _tidied(value: Any, key: Key) -> Any:
    """Lets 1e6 stand for a whole number, and refuses nan and inf."""
    if isinstance(value, list):
        return [_tidied(item, key) for item in value]
    if isinstance(value, int | float) and not abs(value) <= sys.float_info.max:
        raise Refusal(key, "it must be a finite number.")
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 2**53 else value


def _plain(name: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name.casefold())))


def suggest(given: str, known: Iterable[str]) -> str:
    spellings = {_plain(name): name for name in known}
    plain = _plain(given[:QUOTED_CHARACTERS])
    close = difflib.get_close_matches(plain, spellings, n=1)
    close = close or [name for name in spellings if len(plain) > 2 and plain in name]
    return f'Did you mean "{spellings[close[0]]}"?' if close else ""
