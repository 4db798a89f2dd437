"""Keeps a command's -o from replacing a file of a run, or one of its inputs."""

import contextlib
import hashlib
import os
from pathlib import Path, PureWindowsPath
from typing import Any

from ..base.errors import InputError
from ..io.records import STATE
from ..runs.folder import HISTORY, LOCK, SUMMARY, read_summary
from ..runs.identity import stored_problem


def require_not_of_a_run(output: Path, folders: list[Path]) -> None:
    """Refuse a file of the runs in `folders`, or of the run in whose folder `output` lies."""
    place = Path(os.path.realpath(output))
    around = place.parents[:2]  # probes lie one folder down
    for folder in (*folders, *around):
        summary = read_summary(folder)
        if summary is None:
            continue
        description = f"a file of the run in {folder}"
        listed = map(str, summary["files"])
        for name in (STATE, SUMMARY, HISTORY, LOCK, *listed):
            require_other(output, folder / name, description)


def require_not_an_input(output: Path, record: dict[str, Any], state: Path) -> None:
    """Refuse a problem file, or a file that the problem in a state's record names.

    The record does not say where these are now, so they are known by name or by contents.
    """
    if not os.path.isfile(output):
        return
    place = output.resolve()
    if place.suffix.lower() == ".toml":
        raise _refusal(output, "a problem file")
    named = stored_problem(record, state).files.values()
    names = {PureWindowsPath(name).name for name in named}  # which takes both kinds of slash
    digests = record["digests"].values()
    if place.name in names or _digest(place) in digests:
        raise _refusal(output, "an input of the run")


def require_other(output: Path, kept: Path, description: str) -> None:
    """Refuse to write to `kept`, also through a link."""
    is_same = os.path.realpath(output) == os.path.realpath(kept)
    with contextlib.suppress(OSError):
        is_same = is_same or output.samefile(kept)
    if is_same:
        raise _refusal(output, description)


def _digest(path: Path) -> str | None:
    with contextlib.suppress(OSError), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
    return None


def _refusal(output: Path, description: str) -> InputError:
    return InputError(f"{output}: this is {description}, and -o would replace it. Choose another name.")
