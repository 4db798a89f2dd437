"""Follow pages of the manual as a reader would, and renew their printed outputs and their pictures.

python docs/tools/pages.py PAGE.md...

docs/developers/manual.md describes the kinds of block. tests/test_docs.py follows the pages too.
"""

import contextlib
import io
import re
import shlex
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from pictures import shrink

from parfemcouple.cli import main

BLOCK = re.compile(r"^(?:<!-- tested with: ([^\n]*) -->\n)?```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
PICTURE = re.compile(r"^<!-- picture: (\S+) -->\n!\[.*?\]\((\S+)\)", re.MULTILINE)
FILE_NAME = re.compile(r"(?:#|//) (\S+\.(?:toml|geo|csv))\n")


class Block(NamedTuple):
    language: str
    code: str
    test_options: list[str]
    span: tuple[int, int]  # of the code in its page

    @property
    def file_name(self):
        named = FILE_NAME.match(self.code)
        return named[1] if named and self.language in ("toml", "geo", "csv") else None


def blocks_of(page):
    blocks = []
    for match in BLOCK.finditer(page.read_text(encoding="utf-8")):
        options, language, code = match.groups(default="")
        blocks.append(Block(language, code, shlex.split(options), match.span(3)))
    return blocks


def follow(page, quickly=False):
    """Do in the current folder what the page says. Yield each `text` block with what was really printed."""
    names = {}
    printed = None
    for block in blocks_of(page):
        if block.language == "text" and printed is not None:
            yield block, printed
        printed = None
        if block.file_name:
            Path(block.file_name).write_text(block.code, encoding="utf-8")
        elif block.language == "python":
            printed = _output_of(exec, compile(block.code, page.name, "exec"), names)
        elif block.language == "sh":
            options = ["--set=output.plots=false", *block.test_options] if quickly else []
            for line in block.code.splitlines():
                printed = _output_of(_run_command, line, options)


def _output_of(function, *arguments):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        function(*arguments)
    return output.getvalue()


def _run_command(line, options):
    program, *words = shlex.split(line, comments=True)
    if words[0] in ("solve", "sweep"):
        words += options
    if program != "parfemcouple" or main(words) != 0:
        raise RuntimeError(f"this command failed: {line}")


def renew(page):
    text = page.read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        outputs = list(follow(page))
        for source, target in PICTURE.findall(text):
            shrink(source, page.parent / target)
    for block, printed in reversed(outputs):
        start, end = block.span
        text = text[:start] + printed + text[end:]
    page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    for name in sys.argv[1:]:
        renew(Path(name).resolve())
