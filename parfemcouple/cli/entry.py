"""Chooses a command, runs it on every rank, and turns expected failures into exit statuses."""

import argparse
import contextlib
import importlib
import logging
import sys
import time
from collections.abc import Sequence
from types import ModuleType
from typing import NamedTuple, NoReturn

from .. import __version__
from ..base import memory
from ..base.errors import Error, InputError, Stopped, notices
from ..base.startup import startup
from . import launch, terminal


class Command(NamedTuple):
    """Its module in this package has its name, and the functions `add_arguments` and `run`."""

    purpose: str
    resumable: bool = False  # a signal asks it to stop, instead of ending it


COMMANDS = {
    "solve": Command("solve a problem file", resumable=True),
    "sweep": Command("solve it for every combination of some keys' values", resumable=True),
    "study": Command("reproduce the paper's experiments, with figures and rates", resumable=True),
    "check": Command("validate and describe a problem file or a mesh"),
    "probe": Command("evaluate a stored solution at more points, as CSV"),
    "plot": Command("draw a stored run, or compare several"),
    "example": Command("list the bundled examples, or copy one here"),
    "info": Command("show versions and features, and compile the kernels"),
}


class _Parser(argparse.ArgumentParser):
    """Speaks once, however many ranks run."""

    def error(self, message: str) -> NoReturn:
        usage = self.format_usage().strip()
        raise InputError(f"{message}.\n{usage}")

    def _print_message(self, message: str, file: object = None) -> None:
        terminal.say(message.rstrip("\n"))


def main(words: Sequence[str] | None = None) -> int:
    """Run a command line and return its exit status. A bug raises, which aborts all ranks."""
    own_process = words is None
    if words is None:
        words = sys.argv[1:]
    words = list(words)
    petsc_options = []
    if "--" in words:
        split = words.index("--")
        petsc_options = words[split + 1 :]
        words = words[:split]
    try:
        _run(words, petsc_options, own_process)
    except SystemExit as request:  # after --help or --version
        return int(request.code or 0)
    except KeyboardInterrupt:
        failure: Error = Stopped("interrupted.")
    except Error as error:
        failure = error
    except Exception as error:
        if not memory.is_shortage(error):
            raise
        failure = memory.shortage()
    else:
        return 0
    if own_process:
        launch.keep_exit_status()
    return _fail(failure)


def _run(words: list[str], petsc_options: list[str], own_process: bool) -> None:
    started = time.monotonic()
    name = _overview().parse_args(words[:1]).command
    command = COMMANDS[name]
    with terminal.showing_notices(), contextlib.ExitStack() as stack:
        with startup.loading(), launch.signals_held(own_process), launch.loading(own_process):
            stack.enter_context(launch.running(petsc_options))
            module = importlib.import_module(f".{name}", __package__)
            arguments = _arguments(name, module, words[1:])
            arguments.started = started
            notices.setLevel(logging.WARNING if arguments.quiet else logging.INFO)
            if command.resumable:
                signals = importlib.import_module(".signals", __package__)
                stack.enter_context(signals.watching())
        module.run(arguments)


def _arguments(name: str, module: ModuleType, words: list[str]) -> argparse.Namespace:
    parser = _Parser(prog=f"parfemcouple {name}", description=module.__doc__, allow_abbrev=False)
    parser.set_defaults(quiet=False)
    module.add_arguments(parser)
    return parser.parse_args(words)


def _overview() -> _Parser:
    lines = []
    for name, command in COMMANDS.items():
        lines.append(f"  {name:9}{command.purpose}")
    listing = "\n".join(lines)
    parser = _Parser(
        prog="parfemcouple",
        usage=f"parfemcouple {{{','.join(COMMANDS)}}} ... [-- PETSC_OPTIONS]",
        description=f"Adaptive FEM-BEM coupling for potential problems in unbounded space.\n\n{listing}",
        epilog="Exit status: 0 done, 2 bad input, 3 solver failed, 75 stopped early and resumable, 1 a bug.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("command", choices=COMMANDS, metavar="COMMAND", help="see parfemcouple COMMAND -h")
    parser.add_argument("--version", action="version", version=f"parfemcouple {__version__}")
    return parser


def _fail(error: Error) -> int:
    message = str(error)
    if not isinstance(error, Stopped):
        message = f"error: {message}"
    if not launch.failed_together():
        print(message, file=sys.stderr, flush=True)
        launch.abort(error.status)
    terminal.say(message, sys.stderr)
    launch.wait_for_others()
    return error.status
