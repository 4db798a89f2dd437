"""A geometry file with all the files that it reads, checked and renamed for Gmsh.

Gmsh works on these copies in an empty folder. So it finds nothing that was not checked, such as
the FILE.opt that it would run after reading FILE.
"""

import hashlib
import os
import re
from collections.abc import Mapping
from functools import partial
from pathlib import Path

from ...base.errors import InputError
from ..text import decode, naming, read_bytes
from .formats import CAD_FORMATS, SCRIPT, own_unit, require_whole
from .script import PREAMBLE, harmless, preamble

DEEPEST_NESTING = 20
# What a script sets for the mesh of single curves, faces or solids, besides their sizes.
OWN_SETTINGS = re.compile(rb"\b(Transfinite|Periodic|Compound|MeshAlgorithm|In\s+(Surface|Volume))\b")
MESH_STARTS = {".msh": b"$MeshFormat", ".stl": b""}  # Gmsh would run a .msh with another start


class Bundle:
    """Reads and checks the file at `path`, whose refusals it leaves to the caller to name."""

    def __init__(self, path: Path, content: bytes) -> None:
        self.constants: set[str] = set()  # what the scripts let the user set
        self.copies: dict[str, bytes] = {}  # by their new names
        self.paths: dict[str, Path] = {}  # of the originals
        self.digest = hashlib.sha256()  # of the originals
        self._open_scripts: list[str] = []
        self._names: dict[tuple[str, str], str] = {}
        suffix = path.suffix.lower()
        self.unit = own_unit(content, CAD_FORMATS.get(suffix, ""))
        self.main = self._add(path, content, suffix)

    def values(self, definitions: Mapping[str, float]) -> dict[str, float]:
        """Those of the definitions that set a constant."""
        return {name: float(definitions[name]) for name in sorted(self.constants & definitions.keys())}

    def directs_meshing(self) -> bool:
        """Whether a script has settings that would be lost on faces that are divided."""
        return any(OWN_SETTINGS.search(text) for name, text in self.copies.items() if name.endswith(SCRIPT))

    def write(self, folder: Path, values: dict[str, float]) -> None:
        for name, content in self.copies.items():
            if name == self.main and name.endswith(SCRIPT):
                content = content.replace(PREAMBLE.encode(), preamble(values).encode())
            (folder / name).write_bytes(content)

    def in_users_terms(self, message: str) -> str:
        """One of Gmsh's messages, with the names of the originals."""

        def original(found: re.Match[str]) -> str:
            return str(self.paths.get(found[1], found[1]))

        message = re.sub(rf"'[^']*{re.escape(self.main)}', (?=line)", "", message)
        return re.sub(r"(?:[^\s']*/)?(copy-\d+\.\w+)", original, message)

    def _add(self, path: Path, content: bytes, suffix: str) -> str:
        name = f"copy-{len(self.paths)}{suffix}"
        self.paths[name] = path
        self.digest.update(hashlib.sha256(content).digest())
        if suffix in CAD_FORMATS:
            require_whole(content, CAD_FORMATS[suffix])
        elif suffix == SCRIPT:
            content = self._harmless(path, content)
        elif not content.startswith(MESH_STARTS[suffix]):
            raise InputError("this is not a Gmsh mesh, whatever its name says. Export it again.")
        self.copies[name] = content
        return name

    def _harmless(self, path: Path, content: bytes) -> bytes:
        real_path = os.path.realpath(path)
        if real_path in self._open_scripts or len(self._open_scripts) > DEEPEST_NESTING:
            raise InputError("it includes itself, or its includes are nested too deeply. Break the chain.")
        self._open_scripts.append(real_path)
        script = harmless(decode(content), partial(self._stage, path.parent), len(self._open_scripts) == 1)
        self._open_scripts.pop()
        self.constants |= script.constants
        return script.text.encode()

    def _stage(self, folder: Path, command: str, name: str) -> str:
        path = folder / name.replace("\\", "/")
        suffix = path.suffix.lower()
        if command == "Include" or suffix not in (*CAD_FORMATS, *MESH_STARTS):
            suffix = SCRIPT
        key = (os.path.realpath(path), suffix)
        if key not in self._names:
            if os.path.exists(path) and not os.path.isfile(path):
                raise InputError(f"{path} is not a plain file. Name one.")
            content = read_bytes(path)
            with naming(path):
                self._names[key] = self._add(path, content, suffix)
        return self._names[key]


def script_at(path: Path) -> Bundle | None:
    """The bundle of a .geo file. None for any other file, and for one that is gone."""
    if path.suffix.lower() != SCRIPT or not os.path.isfile(path):
        return None
    content = read_bytes(path)
    with naming(path):
        return Bundle(path, content)
