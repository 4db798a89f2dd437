"""Reads a problem file, with the command line's overrides, into checked settings."""

import contextlib
import os
import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from ..base.errors import InputError, notices
from ..coupled.reporting import Problem
from ..data.regions import per_label
from ..io.cad.bundle import Bundle, script_at
from ..io.cad.formats import CAD_FORMATS, own_unit, require_whole
from ..io.records import flattened
from ..io.text import PathLike, naming, read_bytes, read_text
from ..parallel.mesh import Mesh
from .document import apply_override, parse
from .electrostatics import ElectrostaticSettings, build_electrostatics, dielectric_materials
from .magnetostatics import MagnetostaticSettings, build_magnetostatics, magnetic_materials, with_tables
from .potential import PotentialSettings, build_potential, potential_materials
from .schema import Settings
from .validation import Key, Refusal, Validator, choose, dotted, suggest


class Physics(NamedTuple):
    """The keys of one kind of problem file, and what makes a Problem of them on a mesh.

    `build` is collective, and reads no file: a stored result is rebuilt from its settings alone.
    `materials` tells in words what it gives to each region, with the key `...` for all other cells.
    `embed` puts the contents of files into the settings, given a way to locate them.
    """

    schema: type[Settings]
    build: Callable[[Any, Mesh], Problem]
    materials: Callable[[Any, Mesh], dict[Any, str]]
    embed: Callable[[Any, Callable[[str], Path]], Settings] = lambda settings, _: settings


PHYSICS = {
    "potential": Physics(PotentialSettings, build_potential, potential_materials),
    "magnetostatics": Physics(MagnetostaticSettings, build_magnetostatics, magnetic_materials, with_tables),
    "electrostatics": Physics(ElectrostaticSettings, build_electrostatics, dielectric_materials),
}


@dataclass(frozen=True)
class ProblemFile:
    """Checked settings, and where they came from."""

    path: Path
    settings: Settings
    files: dict[Key, str] = field(default_factory=dict)  # the keys that name files, with those names
    asks_for_plots: bool = False  # in so many words, and not by default

    @property
    def physics(self) -> Physics:
        return PHYSICS[self.settings.physics]

    def locate(self, name: str) -> Path:
        """A file that it names. Windows' backslashes work on every system."""
        return _located(self.path, name)

    def script(self) -> Bundle | None:
        """The .geo file that `mesh.file` names, if it does, with the files that this reads."""
        name = self.settings.mesh.file
        return script_at(self.locate(name)) if name else None

    def resolved(self) -> dict[str, Any]:
        """The settings as plain data, with every default filled in. `check_document` reads them again."""
        return msgspec.to_builtins(self.settings)

    def build(self, mesh: Mesh) -> Problem:
        """The Problem on a mesh, with the matrices that its goals switch on. Collective."""
        try:
            problem = self.physics.build(self.settings, mesh)
            goals = self.settings.wishes().goal_names
            return problem.watched({}, goals) if goals else problem
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None

    def materials(self, mesh: Mesh) -> list[str | None]:
        """The material of each of the mesh's labels, in words."""
        by_region = self.physics.materials(self.settings, mesh)
        count = len(mesh.bodies)
        return per_label("a material", by_region, mesh.regions, count, lambda _, words: words)


def read_problem_file(
    path: PathLike, overrides: Iterable[str] = (), stored_unit: Callable[[], str | None] = lambda: None
) -> ProblemFile:
    """Read and check a problem file.

    Args:
        path: The file.
        overrides: Each is KEY=VALUE, and an empty VALUE removes the key.
        stored_unit: Gives the unit of a CAD file that is gone, if a stored run knows it.
    """
    document = parse(read_text(path), path)
    overridden = [apply_override(document, override) for override in overrides]
    _add_own_unit(document, Path(path), stored_unit)
    source = check_document(document, Path(path), overridden)
    _warn_of_idle_definitions(source, overridden)
    with naming(path):
        settings = source.physics.embed(source.settings, source.locate)
    return replace(source, settings=settings)


def check_document(document: dict[str, Any], path: Path, overridden: Iterable[Key] = ()) -> ProblemFile:
    """The settings in a file's tables. A refusal tells if its key is among the `overridden`."""
    named = document.get("physics", "potential")
    try:
        physics = choose(named, PHYSICS, ("physics",))
        return _checked_as(physics, document, path)
    except Refusal as refusal:
        place = _place(path, refusal.key, overridden)
        message = f"{place}: {refusal.cause}".strip()
        if isinstance(named, str) and named in PHYSICS:
            message += _fitting_physics(document, path)
        raise InputError(message) from None
    except RecursionError:
        raise InputError(f"{path}: its lists or tables are nested too deeply.") from None


def _located(problem_path: Path, name: str) -> Path:
    portable = name.replace("\\", "/")
    return problem_path.parent / os.path.expanduser(portable)


def _add_own_unit(document: dict[str, Any], path: Path, stored_unit: Callable[[], str | None]) -> None:
    """Where a physics needs `mesh.unit` and it is not given, take that of a STEP or IGES file."""
    table = document.get("mesh")
    physics = str(document.get("physics", "potential"))
    has_units = physics.casefold() != "potential"
    if not (has_units and isinstance(table, dict) and "unit" not in table):
        return
    name = str(table.get("file"))
    file = _located(path, name)
    kind = CAD_FORMATS.get(file.suffix.lower())
    if kind is None:
        return
    unit = None if os.path.exists(file) else stored_unit()
    if unit is None:
        content = read_bytes(file)
        with naming(file):
            require_whole(content, kind)
        unit = own_unit(content, kind)
    if unit is not None:
        table["unit"] = unit


def _checked_as(physics: str, document: dict[str, Any], path: Path) -> ProblemFile:
    schema = PHYSICS[physics].schema
    validator = Validator(schema)
    settings = validator.convert(document | {"physics": physics}, schema)
    asks_for_plots = settings.output.plots and "plots" in document.get("output", {})
    return ProblemFile(path, settings, validator.files, asks_for_plots)


def _place(path: Path, key: Key, overridden: Iterable[Key]) -> str:
    if not key:
        return str(path)
    place = f"{path}: {dotted(key)}"
    for other in overridden:
        depth = min(len(key), len(other))
        if key[:depth] == other[:depth]:
            return place + " (with --set)"
    return place


def _fitting_physics(document: dict[str, Any], path: Path) -> str:
    """Advice for a file that would be valid with another `physics`."""
    fitting = []
    for name in PHYSICS:
        with contextlib.suppress(Refusal, RecursionError):
            _checked_as(name, document, path)
            fitting.append(f'physics = "{name}"')
    if not fitting:
        return ""
    choices = " or ".join(fitting)
    return f"\nThe keys fit {choices}, which goes above the first table."


def _warn_of_idle_definitions(source: ProblemFile, overridden: list[Key]) -> None:
    """A slip in a definition's name would otherwise give a sweep of equal cases."""
    definitions = source.settings.definitions
    names = {("definitions", name): name for name in definitions}
    changed = [key for key in overridden if key in names]
    if not changed:
        return
    used = words_in(source)
    if script := source.script():
        used |= script.constants
    for key in changed:
        name = names[key]
        if unicodedata.normalize("NFKC", name) not in used:
            advice = suggest(name, used.intersection(definitions))
            notices.warning(
                "%s: no expression uses %s%s, so setting it changes nothing. %s",
                source.path,
                dotted(key),
                f", nor is it in a DefineConstant of {source.settings.mesh.file}" if script else "",
                advice or "Check its name.",
            )


def words_in(source: ProblemFile) -> set[str]:
    """Of all the settings' texts, spelled as expressions spell their names."""
    words = set()
    for _, value in flattened(source.resolved()):
        if isinstance(value, str):
            text = unicodedata.normalize("NFKC", value)
            words.update(re.findall(r"\w+", text))
    return words
