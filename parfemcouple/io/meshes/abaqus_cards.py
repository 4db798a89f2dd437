"""The keyword lines of an Abaqus input file, however they are abbreviated, with their data."""

import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from ...base.errors import InputError
from ..text import quoted
from .numbers import DAMAGED, parse_numbers

# The keywords that matter to a mesh, without their spaces -> their parameters
PARAMETERS = {
    "NODE": ("INPUT", "NSET", "SYSTEM"),
    "ELEMENT": ("TYPE", "ELSET", "INPUT", "FILE", "OFFSET"),
    "ELSET": ("ELSET", "GENERATE", "INSTANCE", "INTERNAL", "UNSORTED"),
    "PART": ("NAME",),
    "ASSEMBLY": ("NAME",),
    "INSTANCE": ("NAME", "PART", "INSTANCE", "LIBRARY"),
}
CLOSING = ("ENDPART", "ENDASSEMBLY", "ENDINSTANCE")
# These make or move nodes and elements, so a mesh without them would be another one.
UNSUPPORTED = ("INCLUDE", "NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY")
KEYWORDS = (*PARAMETERS, *CLOSING, *UNSUPPORTED, "SYSTEM")
FLAGS = ("GENERATE", "INTERNAL", "UNSORTED")  # the parameters without a value

COMMENT = re.compile(r"\n[ \t]*\*\*.*")
KEYWORD_START = re.compile(r"\n[ \t]*\*")
FIELD = re.compile(r'(?:"[^"]*"|[^,\n])+')
FORTRAN_EXPONENT = re.compile(r"(?<=[0-9.])[dD]")


class Card(NamedTuple):
    """A keyword line and the data lines after it."""

    keyword: str  # in full and in capitals, without spaces
    options: dict[str, str]
    data: str
    line: int
    scope: str  # the innermost PART, INSTANCE or ASSEMBLY that is open after this card, or ""

    def numbers(self, kind: type) -> Any:
        data = self.data.replace(",", " ")
        if "d" in data or "D" in data:
            data = FORTRAN_EXPONENT.sub("e", data)
        return parse_numbers(data.encode(), kind, self.line)

    def error(self, cause: str) -> InputError:
        return InputError(f"line {self.line}: *{self.keyword} {cause}")

    def damaged(self, cause: str) -> InputError:
        return self.error(f"{cause}. {DAMAGED}")


def cards_of(text: str) -> Iterator[Card]:
    uncommented = COMMENT.sub("\n", "\n" + text)
    preamble, *pieces = KEYWORD_START.split(uncommented)
    line = preamble.count("\n") + 1
    scopes = [""]
    for piece in pieces:
        end = _end_of_keyword_line(piece)
        word, *parameters = FIELD.findall(piece[:end]) or [""]
        keyword = _in_full(word, KEYWORDS, line)
        options = {}
        for parameter in filter(str.strip, parameters):
            key, _, value = parameter.partition("=")
            key = _in_full(key, PARAMETERS.get(keyword, ()), line)
            options[key] = value.strip().strip('"')
        if "END" + keyword in CLOSING:
            scopes.append(keyword)
        elif keyword == "END" + scopes[-1] and scopes[-1]:
            scopes.pop()
        data = piece[end:]
        scope = scopes[-1]
        yield Card(keyword, options, data, line, scope)
        line += piece.count("\n") + 1


def _end_of_keyword_line(piece: str) -> int:
    """A keyword line goes on after a last comma, unless its writer follows that with data."""
    end = 0
    previous = ""
    for match in re.finditer(r".+", piece):
        line = match[0]
        continues = previous.rstrip().endswith(",") and _starts_with_parameter(line)
        if match.start() and not continues:
            break
        end = match.end()
        previous = line
    return end


def _starts_with_parameter(line: str) -> bool:
    first = _plain(line.partition(",")[0])
    if re.match(r"[A-Z]+=", first):
        return True
    return bool(first) and any(flag.startswith(first) for flag in FLAGS)


def _plain(word: str) -> str:
    """Abaqus ignores spaces and the case of letters."""
    return "".join(word.split()).upper()


def _in_full(word: str, known: Iterable[str], line: int) -> str:
    """The known word that this one abbreviates, or else the word itself."""
    plain = _plain(word)
    meanings = [each for each in known if each.startswith(plain)]
    if not plain or not meanings or plain in meanings:
        return plain
    if len(meanings) > 1:
        listed = " or ".join(meanings)
        raise InputError(f"line {line}: {quoted(plain)} may stand for {listed}. Write it in full.")
    return meanings[0]
