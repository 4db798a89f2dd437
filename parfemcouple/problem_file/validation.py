"""Checks nested tables against the classes of `schema`, key by key, so that a refusal can name its key."""

import difflib
import json
import re
import sys
import types
import typing
import unicodedata
from collections.abc import Iterable, Iterator
from typing import Annotated, Any

import msgspec

Key = tuple[str, ...]

QUOTED_CHARACTERS = 60  # of a value or a name in a message
_BARE_KEY = re.compile(r"[\w-]{1,60}")
_QUOTED_NUMBER = re.compile(r'"[-+.]?\d[\d._eE+-]*"')
_LARGEST_WHOLE = 2**53  # up to here, floats hold every whole number


class Refusal(Exception):
    """What is wrong at a key. The reader adds the file."""

    def __init__(self, key: Key, cause: str) -> None:
        self.key = key
        self.cause = cause


def dotted(key: Key) -> str:
    """A key as TOML writes it."""
    parts = [part if _BARE_KEY.fullmatch(part) else quoted(part) for part in key]
    return ".".join(parts)


def quoted(value: Any) -> str:
    """A value much as TOML writes it, short and on one line."""
    try:
        text = json.dumps(value, ensure_ascii=False, default=str)
    except ValueError:  # a whole number with thousands of digits
        return "this"
    if len(text) > QUOTED_CHARACTERS:
        return text[:QUOTED_CHARACTERS] + "..."
    return text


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
        """The value at a key as an object of the type `kind`, or else a `Refusal`."""
        options, notes = _alternatives(kind)
        marks: dict[str, Any] = {}
        for note in notes:
            marks |= note.extra or {}
        if value is None and types.NoneType in options:
            return None
        if "choices" in marks:
            return choose(value, marks["choices"], key)
        for option in options:
            nested = self._nested(value, option, key)
            if nested is not None:
                return nested
        if isinstance(value, str) and "file" in marks:
            self.files[key] = value
        try:
            return msgspec.convert(_tidied(value, key), kind)
        except (msgspec.ValidationError, UnicodeError):
            shown = quoted(value)
            cause = f"it must be {_wanted(kind, key)}, not {shown}."
            if _QUOTED_NUMBER.search(shown):
                cause += " Drop the quotes."
            raise Refusal(key, cause) from None

    def _nested(self, value: Any, kind: Any, key: Key) -> Any:
        """A table, tables by name or a list of tables, if both the value and the type are such."""
        origin = typing.get_origin(kind)
        if isinstance(value, dict) and _is_table(kind):
            return self._table(value, kind, key)
        if isinstance(value, dict) and origin is dict:
            _, item_kind = typing.get_args(kind)
            by_name = {}
            for name, item in value.items():
                by_name[name] = self.convert(item, item_kind, (*key, name))
            return by_name
        if isinstance(value, list) and origin is list:
            (item_kind,) = typing.get_args(kind)
            if _is_table(item_kind):
                tables = []
                for count, item in enumerate(value, 1):
                    place = (*key, str(count))
                    tables.append(self.convert(item, item_kind, place))
                return tables
        return None

    def _table(self, given: dict[str, Any], kind: Any, key: Key) -> Any:
        fields = {field.encode_name: field for field in msgspec.structs.fields(kind)}
        self._require_keys(given, fields, key)
        values = {}
        for name, value in given.items():
            field = fields[name]
            place = (*key, name)
            values[field.name] = self.convert(value, field.type, place)
        try:
            return kind(**values)
        except ValueError as error:
            cause = str(error).rstrip(".")
            raise Refusal(key, cause + ".") from None

    def _require_keys(self, given: dict[str, Any], fields: dict[str, Any], key: Key) -> None:
        """Refuse an unknown key first, as it may be a missing one, misspelt."""
        unused = [name for name in fields if name not in given]
        lacking = [name for name in unused if fields[name].required]
        for name in given:
            if name in fields:
                continue
            advice = self._advice(name, fields)
            if lacking and not suggest(name, unused):
                missing = " and ".join(lacking)
                known = ", ".join(fields)
                advice = f"The table lacks {missing}, and its keys are {known}."
            raise Refusal((*key, name), "this key is unknown. " + advice)
        if lacking:
            name = lacking[0]
            place = (*key, name)
            wanted = _wanted(fields[name].type, place)
            raise Refusal(place, f"it is missing. Add {wanted}.")

    def _advice(self, name: str, known: Iterable[str]) -> str:
        """The nearest key of this table, or the table that has this key, or all keys of this table."""
        homes = " or ".join(self._tables_with(name))
        advice = suggest(name, known)
        if name == "physics":
            advice += " It belongs above the first table."
        elif homes:
            advice += f" It belongs in {homes}."
        listed = ", ".join(known)
        return advice.strip() or f"The keys here are {listed}."

    def _tables_with(self, name: str) -> Iterator[str]:
        for section in msgspec.structs.fields(self.schema):
            options, _ = _alternatives(section.type)
            for table in filter(_is_table, options):
                if name in table.__struct_encode_fields__:
                    yield f"[{section.encode_name}]"


def _alternatives(kind: Any) -> tuple[list[Any], list[msgspec.Meta]]:
    """The members of a union, and the annotations on them, outermost first."""
    origin = typing.get_origin(kind)
    if origin is Annotated:
        inner, *own_notes = typing.get_args(kind)
        options, notes = _alternatives(inner)
        return options, own_notes[::-1] + notes
    if origin not in (typing.Union, types.UnionType):
        return [kind], []
    options = []
    notes = []
    for member in typing.get_args(kind):
        more_options, more_notes = _alternatives(member)
        options += more_options
        notes += more_notes
    return options, notes


def _is_table(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, msgspec.Struct)


def _wanted(kind: Any, key: Key) -> str:
    """What completes the sentence "it must be ..."."""
    options, notes = _alternatives(kind)
    for note in notes:
        if note.description:
            return note.description
    heading = f"[{dotted(key)}]"
    if typing.get_origin(options[0]) is list:
        heading = f"[{heading}]"
    return "a table " + heading


def _tidied(value: Any, key: Key) -> Any:
    """Lets 1e6 stand for a whole number, and refuses nan and inf."""
    if isinstance(value, list):
        return [_tidied(item, key) for item in value]
    if not isinstance(value, int | float):
        return value
    size = abs(value)
    if not size <= sys.float_info.max:
        raise Refusal(key, "it must be a finite number.")
    is_whole = isinstance(value, float) and value.is_integer()
    if is_whole and size < _LARGEST_WHOLE:
        return int(value)
    return value


def _plain(name: str) -> str:
    """Its letters and digits, in lower case and without accents."""
    decomposed = unicodedata.normalize("NFKD", name.casefold())
    return "".join(filter(str.isalnum, decomposed))


def suggest(given: str, known: Iterable[str]) -> str:
    """A question that offers the nearest known name, or nothing if none is near."""
    spellings = {_plain(name): name for name in known}
    plain = _plain(given[:QUOTED_CHARACTERS])
    close = difflib.get_close_matches(plain, spellings, n=1)
    if not close and len(plain) > 2:
        close = [name for name in spellings if plain in name]
    if not close:
        return ""
    nearest = spellings[close[0]]
    return f'Did you mean "{nearest}"?'
