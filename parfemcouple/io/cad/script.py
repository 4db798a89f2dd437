"""Make a .geo script harmless, or refuse it.

A script is a program, which can run commands and write files. Gmsh never sees the user's text: it gets
a copy without comments, in which every loop is counted and every file's name is one of ours.
"""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from ...base.errors import InputError
from ..text import quoted
from .messages import LINE

_REFUSED = {
    "runs a command": "System SystemCall NonBlockingSystemCall ExternalProcess OnelabRun Solver",
    "runs a plugin": "Plugin",
    "writes a file": "Save Print CreateDir AutomaticMeshSizeField LogFileName",
    "ends or delays the program": "Exit Sleep AbortOnError",
    "waits for an answer": "GetValue GetStringValue",
    "makes a command out of text": "StringToName S2N Parse",
    "reads a file that cannot be checked": "Structured MergeWithBoundingBox",
    "talks to another program": "SendToServer",
}
COUNTER = "parfemcouple_steps"
REFUSED = {word: cause for cause, words in _REFUSED.items() for word in words.split()}
REFUSED[COUNTER] = "is reserved"
READING = ("Include", "Merge", "ShapeFromFile")
BLOCK_ENDS = {"If": "EndIf", "For": "EndFor", "Macro": "Return", "Function": "Return"}

PREAMBLE = "\0"  # stands for it in a checked script; no user's text has this character
LONGEST_PREAMBLE = 4000
RESETS = (["Delete", "All", ";"], ["Delete", "Variables", ";"])  # these forget the preamble

MOST_STEPS = 200_000  # turns of loops, and calls of macros
ENDLESS = f'Error("a loop or macro takes more than {MOST_STEPS:,} steps. Make it end sooner");'
COUNT_STEP = f" {COUNTER} += 1; If ({COUNTER} > {MOST_STEPS}) {ENDLESS} EndIf "
LONGEST_STRING = 1000  # Gmsh reads the rest of a longer one as commands

# Gmsh skips branches and repeats loops by searching the text, without regard for quotes. So it can
# resume inside a string that holds one of these words, or anywhere in a line that fills its buffer.
RESUMING = re.compile(r"EndIf|Else|EndFor|Return")
LONGEST_PLAIN_LINE = 8000
DANGEROUS = re.compile("|".join([*REFUSED, *READING, "EndFor", "Call"]))

TOKEN = re.compile(
    r"""(?P<space>(?:\s|//[^\n]*|/\*.*?\*/)+)
      | (?P<string>"[^"]*"|'[^']*')
      | (?P<unclosed>["']|/\*)
      | (?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)
      | (?P<word>[A-Za-z_]\w*)
      | (?P<sign>.)""",
    re.VERBOSE | re.DOTALL | re.ASCII,
)
OPENING = ("(", "[", "{")
CLOSING = (")", "]", "}")


class Token(NamedTuple):
    kind: str
    text: str
    line: int
    spacing: str  # what follows it


class Script(NamedTuple):
    text: str  # with the line numbers of the original
    constants: set[str]  # the names that can be set from outside


def harmless(text: str, stage: Callable[[str, str], str], is_main: bool) -> Script:
    """Check a script.

    Args:
        text: The script.
        stage: Gets each command that reads a file, and that file's name. Returns the name of its copy.
        is_main: Whether no other script includes it. Then it starts with the preamble, and tells its lines.
    """
    tokens = _tokens(text)
    _refuse_open_blocks(tokens)
    texts = [token.text for token in tokens]
    constants: set[str] = set()
    for index, token in enumerate(tokens):
        word = token.text
        if token.kind != "word":
            continue
        if word in REFUSED:
            raise _refusal(token, f"{word} {REFUSED[word]}")
        if word == "Printf":
            _refuse_redirection(tokens, index)
        elif word in READING:
            name = _file_name(tokens, index)
            texts[name] = _staged(stage, token, tokens[name].text[1:-1])
        elif word in ("EndFor", "Call"):
            texts[index] = COUNT_STEP + word
        elif word == "For":
            texts[index] = _range_check(tokens, index) + word
        elif word in ("DefineConstant", "Exists"):
            entries = _split(tokens, index + 1, ",")
            constants.update(entry[0].text for entry in entries if entry)
        elif is_main and _texts(tokens, index - 1, 3) in RESETS:
            texts[index + 1] += PREAMBLE
    if is_main:
        texts[0] = PREAMBLE
        for index in _statement_ends(tokens):
            texts[index] += f" {LINE} = {tokens[index + 1].line};"
    spaced = [text + token.spacing for text, token in zip(texts, tokens)]
    checked = "".join(spaced) + "\n"
    _refuse_hidden_commands(tokens, checked)
    return Script(checked, constants)


def preamble(values: dict[str, float]) -> str:
    """The statements that run first, on one line."""
    settings = [f"{name} = {value!r}; " for name, value in values.items()]
    text = f" {COUNTER} = 0; " + "".join(settings)
    if len(text) > LONGEST_PREAMBLE:
        raise InputError("too many of its constants are set. Keep some of their values in the file.")
    return text


def _statement_ends(tokens: list[Token]) -> Iterator[int]:
    """The indices of the semicolons outside brackets, but for one at the very end."""
    depth = 0
    for index, token in enumerate(tokens[:-1]):
        depth += (token.text in OPENING) - (token.text in CLOSING)
        if depth == 0 and token.text == ";":
            yield index


def _tokens(text: str) -> list[Token]:
    tokens = [Token("start", "", 1, "")]
    line = 1
    for match in TOKEN.finditer(text):
        kind = str(match.lastgroup)
        piece = match[0]
        breaks = "\n" * piece.count("\n")
        if kind == "space":
            last = tokens[-1]
            tokens[-1] = last._replace(spacing=f"{last.spacing} {breaks}")
        elif kind == "unclosed":
            raise InputError(f"line {line}: the {piece} is never closed. Is the file whole?")
        elif kind == "string" and len(piece.encode()) > LONGEST_STRING:
            raise InputError(f"line {line}: a string may have {LONGEST_STRING:,} characters. Shorten it.")
        elif kind == "sign" and not "!" <= piece <= "~":
            raise InputError(f"line {line}: the character {piece!a} cannot stand here. Remove it.")
        else:
            tokens.append(Token(kind, piece.replace("\n", " "), line, breaks))
        line += len(breaks)
    return tokens


def _refusal(token: Token, cause: str) -> InputError:
    return InputError(f"line {token.line}: {cause}, and a geometry file may only build shapes. Remove it.")


def _refuse_open_blocks(tokens: list[Token]) -> None:
    """Gmsh accepts some scripts that were cut short."""
    blocks = []
    for token in tokens:
        if token.text in BLOCK_ENDS:
            blocks.append(token)
        elif blocks and token.text == BLOCK_ENDS[blocks[-1].text]:
            blocks.pop()
    if blocks:
        word = blocks[-1].text
        raise InputError(f"line {blocks[-1].line}: this {word} has no {BLOCK_ENDS[word]}. Is the file whole?")
    last = tokens[-1]
    if last.text not in ("", ";", "}", *BLOCK_ENDS.values()):
        raise InputError(f"line {last.line}: the last statement has no end. Is the file whole?")


def _refuse_hidden_commands(tokens: list[Token], text: str) -> None:
    """If Gmsh could resume inside a string or a name, neither may hold a command."""
    keywords = {*BLOCK_ENDS, *BLOCK_ENDS.values(), *READING, *REFUSED}
    keywords |= {"Else", "ElseIf", "Printf", "Call"}
    others = [token for token in tokens if token.text not in keywords]
    long_lines = set()
    for number, line in enumerate(text.split("\n"), 1):
        if len(line.encode()) + LONGEST_PREAMBLE * line.count(PREAMBLE) > LONGEST_PLAIN_LINE:
            long_lines.add(number)
    for token in tokens:
        if token.text in READING and token.line in long_lines:  # Gmsh would go on in the other file
            raise InputError(f"line {token.line}: it is too long to hold this {token.text}. Break it.")
    if not long_lines and not any(RESUMING.search(token.text) for token in others):
        return
    for token in others:
        if found := DANGEROUS.search(token.text):
            raise InputError(
                f"line {token.line}: Gmsh could take the {found[0]} in {quoted(token.text)} "
                "for a command. Use another word."
            )


def _closing(tokens: list[Token], start: int) -> int:
    """The index of the bracket that closes the one at `start`, or else the last index."""
    depth = 0
    for index in range(start, len(tokens)):
        text = tokens[index].text
        depth += (text in OPENING) - (text in CLOSING)
        if depth <= 0 or text == ";":
            return index
    return len(tokens) - 1


def _split(tokens: list[Token], start: int, separator: str) -> list[list[Token]]:
    """The entries between the bracket at `start` and its partner."""
    entries: list[list[Token]] = [[]]
    depth = 0
    for token in tokens[start + 1 : _closing(tokens, start)]:
        depth += (token.text in OPENING) - (token.text in CLOSING)
        if depth == 0 and token.text == separator:
            entries.append([])
        else:
            entries[-1].append(token)
    return entries


def _texts(tokens: list[Token], start: int, count: int) -> list[str]:
    return [token.text for token in tokens[start : start + count]]


def _refuse_redirection(tokens: list[Token], index: int) -> None:
    after = _closing(tokens, index + 1) + 1
    if _texts(tokens, after, 1) == [">"]:
        raise _refusal(tokens[index], "this Printf writes a file")


def _file_name(tokens: list[Token], index: int) -> int:
    """The index of the string that a command reads."""
    command = tokens[index]
    in_brackets = command.text == "ShapeFromFile"
    name = index + 1 + in_brackets
    ending = [")"] if in_brackets else [";"]
    if _texts(tokens, name + 1, 1) != ending or tokens[name].kind != "string":
        raise InputError(
            f"line {command.line}: {command.text} needs a plain name in quotes, so that the file "
            "can be checked. Write it out, relative to this file's folder."
        )
    return name


def _staged(stage: Callable[[str, str], str], command: Token, name: str) -> str:
    try:
        return f'"{stage(command.text, name)}"'
    except InputError as error:
        raise InputError(f"line {command.line}: {error}") from None


def _range_check(tokens: list[Token], index: int) -> str:
    """A statement that refuses the loop at `index` before it starts, if it is too long."""
    is_named = _texts(tokens, index + 2, 2) == ["In", "{"]
    entries = _split(tokens, index + (3 if is_named else 1), ":")
    parts = ["".join(token.text + " " * bool(token.spacing) for token in entry) for entry in entries]
    has_more = any("?" in part or "++" in part or "--" in part for part in parts)
    if has_more or len(parts) not in (2, 3):
        return ""
    first, last, step = [*parts, "1"][:3]
    return f" If ((({last}) - ({first})) * ({step}) > {MOST_STEPS} * ({step})^2) {ENDLESS} EndIf "
