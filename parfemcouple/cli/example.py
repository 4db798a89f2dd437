"""List the bundled examples, or copy one, with the files that it needs, to the current folder."""

import argparse
import contextlib
import shlex
from pathlib import Path

from ..base.errors import InputError
from ..io.atomic import writing
from ..parallel.failure import on_root
from ..parallel.runtime import MPI
from ..problem_file.reader import read_problem_file
from ..problem_file.validation import Refusal, choose
from .terminal import say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="the example to copy")


def run(arguments: argparse.Namespace) -> None:
    on_root(MPI.COMM_WORLD, lambda: _copy(arguments.name) if arguments.name else _list())


def bundled() -> dict[str, Path]:
    """The examples' problem files by name."""
    package = Path(__file__).parents[1]
    installed, in_checkout = package / "examples", package.parent / "examples"
    folder = installed if installed.is_dir() else in_checkout
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def _list() -> None:
    examples = bundled()
    width = max(map(len, examples), default=0)
    for name, path in examples.items():
        comments = (line for line in path.read_text(encoding="utf-8").splitlines() if line.startswith("#"))
        say(f"{name:{width}}  {next(comments, '').lstrip('# ')}")
    say("\nCopy one here with: parfemcouple example NAME")


def _copy(name: str) -> None:
    examples = bundled()
    try:
        problem = examples[choose(name.removesuffix(".toml"), examples, ())]
    except Refusal as refusal:
        raise InputError(f"there is no such example: {refusal.cause}".strip()) from None
    copies = {Path(path.name): path.read_bytes() for path in _needed_files(problem)}
    for target, content in copies.items():
        with writing(target), contextlib.suppress(FileNotFoundError):
            if target.read_bytes() != content:
                raise InputError(f"{target} exists here and differs from the example's. Move it first.")
    for target, content in copies.items():
        with writing(target):
            target.write_bytes(content)
    say(f"Wrote {', '.join(map(str, copies))}. Now run:\n  parfemcouple solve {shlex.quote(problem.name)}")


def _needed_files(problem: Path) -> list[Path]:
    """The problem file, the files that it names, and the Gmsh sources of its meshes."""
    source = read_problem_file(problem)
    named = [source.locate(name) for name in source.files.values()]
    return [problem, *named, *filter(Path.exists, (path.with_suffix(".geo") for path in named))]
