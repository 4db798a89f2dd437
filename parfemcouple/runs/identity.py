"""What a stored run has solved, so that a changed problem cannot be resumed."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

from ..base.errors import InputError
from ..io.records import flattened
from ..io.text import read_bytes
from ..problem_file.reader import ProblemFile, check_document
from ..problem_file.validation import dotted, quoted

# These decide when to stop and what to write, and change no level.
FREE_KEYS = (
    "adapt.max_cells",
    "adapt.max_levels",
    "adapt.tolerance",
    "adapt.max_seconds",
    "probes",
    "output",
)
LISTED_CHANGES = 5


def identify(source: ProblemFile) -> dict[str, Any]:
    """The resolved settings, and a digest of each file that they name and that exists."""
    paths = {dotted(key): source.locate(name) for key, name in source.files.items()}
    needed = {key: path for key, path in paths.items() if not _is_free(key) and os.path.isfile(path)}
    digests = {key: hashlib.sha256(read_bytes(path)).hexdigest() for key, path in needed.items()}
    return {"problem": source.resolved(), "digests": digests}


def fingerprint(source: ProblemFile) -> str:
    """A digest of all that decides a finished run's output: settings but the time limit, and files."""
    settings = source.resolved()
    settings["adapt"]["max_seconds"] = None
    for probe in settings["probes"].values():
        if probe["side"] is None:  # runs that were stored without this key are still the same
            del probe["side"]
    digest = hashlib.sha256(json.dumps(settings, sort_keys=True).encode())
    for path in filter(os.path.isfile, map(source.locate, sorted(source.files.values()))):
        digest.update(hashlib.sha256(read_bytes(path)).digest())
    return digest.hexdigest()


def stored_problem(record: dict[str, Any], path: Path) -> ProblemFile:
    """The problem in the record of the state file at `path`."""
    if "problem" not in record:
        raise InputError(f"{path}: a script saved this state, without its problem. Use parfemcouple.load.")
    return check_document(record["problem"], path)


def require_unchanged(identity: dict[str, Any], record: dict[str, Any], path: Path) -> None:
    """A file counts by its contents, so it may have moved. One that is gone counts by its name."""
    before, now = (
        dict(flattened(stored_problem(record, path).resolved())),
        dict(flattened(identity["problem"])),
    )
    compared = identity["digests"].keys() & record["digests"].keys()
    changes = [
        f"the contents of {key} ({quoted(now[key])}) differ"
        for key in sorted(compared)
        if identity["digests"][key] != record["digests"][key]
    ]
    changes += [
        f"{key} was {_shown(before.get(key))} and is {_shown(now.get(key))}"
        for key in before | now
        if before.get(key) != now.get(key) and key not in compared and not _is_free(key)
    ]
    if changes:
        more = [f"and {len(changes) - LISTED_CHANGES} more"] if len(changes) > LISTED_CHANGES else []
        raise InputError(
            f"{path}: the problem has changed since this was stored: "
            f"{'; '.join(changes[:LISTED_CHANGES] + more)}.\n"
            "Only the stopping limits, probes and output may change. Undo that, or solve without --resume."
        )


def _is_free(key: str) -> bool:
    return any(key == free or key.startswith(f"{free}.") for free in FREE_KEYS)


def _shown(value: Any) -> str:
    return "not set" if value is None else quoted(value)
