"""What a stored run has solved, so that a changed problem cannot be resumed."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

import msgspec

from ..base.errors import InputError
from ..io.cad.bundle import script_at
from ..io.records import flattened
from ..io.text import read_bytes
from ..problem_file.reader import ProblemFile, check_document
from ..problem_file.validation import dotted, quoted

# These decide where to go on, when to stop and what to write, and leave the stored levels valid.
FREE_KEYS = (
    "adapt.max_cells",
    "adapt.max_levels",
    "adapt.tolerance",
    "adapt.max_seconds",
    "goals",
    "probes",
    "output",
)
LISTED_CHANGES = 5

# The keys of format 1, at any depth below each top key. This list never grows: any later key is left
# out of a fingerprint while it has its default, so that runs stored without it still count as finished.
_MATERIAL_KEYS = "A g f P mu_r bh bh_columns bh_points Br current eps_r charge_density"
_FIRST_KEYS = {
    "physics": "",
    "mesh": "file shape divisions refine unit",
    "definitions": "",
    "solve": "coupling rtol solver accuracy operators stabilize",
    "adapt": "mode theta max_cells max_levels tolerance max_seconds",
    "probes": "points line grid file from to count",
    "output": "fields plots checkpoint capacitance",
    "interior": _MATERIAL_KEYS,
    "regions": _MATERIAL_KEYS,
    "interface": "u0 phi0",
    "fixed": "value",
    "exact": "u u_ext",
    "applied": "B E origin",
    "coils": "shape ampere_turns center axis radius points inner_radius outer_radius height "
    "straight direction",
    "sections": "from to corners center axis radius",
    "electrodes": "voltage charge",
}


def identify(source: ProblemFile) -> dict[str, Any]:
    """The resolved settings, and a digest of each file that they name and that exists."""
    digests = {}
    for key, name in source.files.items():
        place = dotted(key)
        path = source.locate(name)
        if not _is_free(place) and os.path.isfile(path):
            digests[place] = _digest(path).hex()
    return {"problem": source.resolved(), "digests": digests}


def fingerprint(source: ProblemFile) -> str:
    """A digest of all that decides a finished run's output: settings but the time limit, and files."""
    settings = _without_unset_additions(source.settings)
    settings["adapt"]["max_seconds"] = None
    settings["adapt"]["max_cells"] = source.settings.plan().max_cells
    text = json.dumps(settings, sort_keys=True)
    digest = hashlib.sha256(text.encode())
    for name in sorted(source.files.values()):
        path = source.locate(name)
        if os.path.isfile(path):
            digest.update(_digest(path))
    return digest.hexdigest()


def stored_problem(record: dict[str, Any], path: Path) -> ProblemFile:
    """The problem in the record of the state file at `path`."""
    if "problem" not in record:
        raise InputError(f"{path}: a script saved this state, without its problem. Use parfemcouple.load.")
    return check_document(record["problem"], path)


def require_unchanged(identity: dict[str, Any], record: dict[str, Any], path: Path) -> None:
    """A file counts by its contents, so it may have moved. One that is gone counts by its name."""
    changes = _changes(identity, record, path)
    if not changes:
        return
    listed = changes[:LISTED_CHANGES]
    unlisted = len(changes) - len(listed)
    if unlisted:
        listed.append(f"and {unlisted} more")
    text = "; ".join(listed)
    raise InputError(
        f"{path}: the problem has changed since this was stored: {text}.\n"
        "Only the stopping limits, goals, probes and output may change. Undo that, or solve without --resume."
    )


def _changes(identity: dict[str, Any], record: dict[str, Any], path: Path) -> list[str]:
    stored = stored_problem(record, path)
    before = dict(flattened(stored.resolved()))
    now = dict(flattened(identity["problem"]))
    old_digests = record["digests"]
    new_digests = identity["digests"]
    compared = old_digests.keys() & new_digests.keys()
    changes = []
    for key in sorted(compared):
        if old_digests[key] != new_digests[key]:
            name = quoted(now[key])
            changes.append(f"the contents of {key} ({name}) differ")
    for key in before | now:
        if key in compared or _is_free(key):
            continue
        old = before.get(key)
        new = now.get(key)
        if old != new:
            changes.append(f"{key} was {_shown(old)} and is {_shown(new)}")
    return changes


def _without_unset_additions(value: Any, top: str | None = None) -> Any:
    """Settings as plain data, without the later keys that have their defaults. `top` is the key above."""
    if isinstance(value, list):
        return [_without_unset_additions(entry, top) for entry in value]
    if isinstance(value, dict):
        return {name: _without_unset_additions(value[name], top) for name in value}
    if not isinstance(value, msgspec.Struct):
        return value
    first_keys = _FIRST_KEYS if top is None else _FIRST_KEYS.get(top, "").split()
    table = {}
    for field in msgspec.structs.fields(value):
        key = field.encode_name
        entry = getattr(value, field.name)
        if key in first_keys or entry != _default(field):
            table[key] = _without_unset_additions(entry, top or key)
    return table


def _default(field: msgspec.structs.FieldInfo) -> Any:
    if field.default_factory is msgspec.NODEFAULT:
        return field.default
    return field.default_factory()


def _digest(path: Path) -> bytes:
    """A .geo file counts with the files that it reads."""
    if script := script_at(path):
        return script.digest.digest()
    return hashlib.sha256(read_bytes(path)).digest()


def _is_free(key: str) -> bool:
    prefixes = tuple(free + "." for free in FREE_KEYS)
    return key in FREE_KEYS or key.startswith(prefixes)


def _shown(value: Any) -> str:
    return "not set" if value is None else quoted(value)
