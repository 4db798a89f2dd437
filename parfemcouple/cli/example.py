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
    if arguments.name:
        on_root(MPI.COMM_WORLD, lambda: _copy(arguments.name))
    else:
        on_root(MPI.COMM_WORLD, _list)


def bundled() -> dict[str, Path]:
    """The examples' problem files by name."""
    package = Path(__file__).parents[1]
    folder = package / "examples"
    if not folder.is_dir():  # in a checkout
        folder = package.parent / "examples"
    paths = sorted(folder.glob("*.toml"))
    return {path.stem: path for path in paths}


def _list() -> None:
    examples = bundled()
    width = max(map(len, examples), default=0)
    for name, path in examples.items():
        say(f"{name:{width}}  {_title(path)}")
    say("\nCopy one here with: parfemcouple example NAME")


def _title(problem: Path) -> str:
    """Its first comment."""
    text = problem.read_text(encoding="utf-8")
    for line in text.splitlines():
        if line.startswith("#"):
            return line.lstrip("# ")
    return ""


def _copy(name: str) -> None:
    examples = bundled()
    stem = name.removesuffix(".toml")
    try:
        problem = examples[choose(stem, examples, ())]
    except Refusal as refusal:
        raise InputError(f"there is no such example: {refusal.cause}".strip()) from None
    copies = {}
    for path in _needed_files(problem):
        target = Path(path.name)
        copies[target] = path.read_bytes()
        with writing(target), contextlib.suppress(FileNotFoundError):
            if target.read_bytes() != copies[target]:
                raise InputError(f"{target} exists here and differs from the example's. Move it first.")
    for target, content in copies.items():
        with writing(target):
            target.write_bytes(content)
    written = ", ".join(map(str, copies))
    argument = shlex.quote(problem.name)
    say(f"Wrote {written}. Now run:\n  parfemcouple solve {argument}")


def _needed_files(problem: Path) -> list[Path]:
    """The problem file, the files that it names, and the Gmsh sources of its meshes."""
    source = read_problem_file(problem)
    named = [source.locate(name) for name in source.files.values()]
    geometries = [path.with_suffix(".geo") for path in named]
    return [problem, *named, *filter(Path.exists, geometries)]
