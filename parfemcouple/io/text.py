"""Users' files as bytes or text, however their editor saved them."""

import codecs
import contextlib
import logging
import os
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import TypeAlias

from ..base.errors import InputError, notices

PathLike: TypeAlias = str | os.PathLike[str]

# UTF-32 comes first, as its little-endian mark starts with UTF-16's.
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
QUOTED_LENGTH = 40  # enough to recognise a value, and a message stays on one line


@contextlib.contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """Put the file's name before every refusal raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from None


@contextlib.contextmanager
def reading(path: PathLike) -> Iterator[None]:
    """Put the file's name before every refusal, warning and note from inside."""

    def add_name(record: logging.LogRecord) -> bool:
        record.msg = f"{os.fspath(path)}: {record.getMessage()}"
        record.args = ()
        return True

    notices.filters.insert(0, add_name)  # before any filter that compares messages
    try:
        with naming(path):
            yield
    finally:
        notices.removeFilter(add_name)


def quoted(text: str | bytes) -> str:
    """A piece of a file, short and printable enough for a message."""
    text = text.decode(errors="replace") if isinstance(text, bytes) else text
    shown = "".join(letter if letter.isprintable() else "?" for letter in text[:QUOTED_LENGTH])
    return f'"{shown}..."' if len(text) > QUOTED_LENGTH else f'"{shown}"'


def read_bytes(path: PathLike) -> bytes:
    """The contents of a file or a pipe."""
    with naming(path):
        try:
            mode = os.stat(path).st_mode
            if stat.S_ISREG(mode) or stat.S_ISFIFO(mode):
                return Path(path).read_bytes()
        except FileNotFoundError:
            raise InputError("there is no such file. Check the name and the folder.") from None
        except (OSError, ValueError) as error:
            raise InputError(f"cannot read the file: {getattr(error, 'strerror', error)}.") from None
        raise InputError(f"this is a {'folder' if stat.S_ISDIR(mode) else 'device'}. Give a file's name.")


def read_text(path: PathLike) -> str:
    """A file in UTF-8, UTF-16, UTF-32 or Windows-1252, with every line end as a newline."""
    content = read_bytes(path)
    with naming(path):
        return decode(content)


def decode(content: bytes) -> str:
    try:
        text = content.decode(marked_encoding(content) or _unmarked_encoding(content))
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise InputError("this is not plain text, or it is damaged. Save it as text, such as CSV in UTF-8.")
    for line_end in ("\r\r\n", "\r\n", "\r"):
        text = text.replace(line_end, "\n")
    return text.lstrip("\ufeff")


def marked_encoding(content: bytes) -> str | None:
    for mark, name in BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return name
    return None


def _unmarked_encoding(content: bytes) -> str:
    """UTF-16 shows in the zero bytes of its ASCII characters."""
    start = content[:1000]
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        content.decode()
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"
