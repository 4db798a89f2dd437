"""Carries out a problem file's [move] tables."""

import dataclasses
import re
import unicodedata

from msgspec.structs import replace

from ..base.errors import notices
from ..io.text import naming
from ..mesh.collisions import refuse_collisions
from ..mesh.motion import frame_of, labels_of_bodies, moved
from ..mesh.triangulation import Triangulation
from .formulas import Formulas
from .reader import ProblemFile, words_in
from .validation import dotted


def with_moves(mesh: Triangulation, source: ProblemFile) -> Triangulation:
    """The mesh after all moves, in the file's order. Only where they end must the bodies be apart."""
    moves = source.settings.move
    if not moves:
        return mesh
    _warn_of_moving_twice(source)
    with naming(source.path):
        formulas = Formulas(source.settings, mesh.dimension)
        places = []
        for name, table in moves.items():
            key = ("move", name)
            rotate = None
            if table.rotate is not None:
                rotation = table.rotate.given()
                rotate = formulas.constants(rotation, (*key, "rotate"))
            translate = formulas.constant(table.translate, (*key, "translate"))
            places.append(dotted(key))
            with naming(places[-1]):
                labels = labels_of_bodies(mesh, table.regions)
                frame = frame_of(mesh.dimension, rotate, translate)
                mesh = moved(mesh, labels, frame.rotation, frame.shift)
        with naming(", ".join(places)):
            refuse_collisions(mesh)
    return mesh


def differ_only_in_moves(source: ProblemFile, other: ProblemFile) -> bool:
    """Whether they differ only in [move], and in definitions that nothing else uses."""
    own = source.settings
    theirs = other.settings
    unmoved = replace(own, move={})
    if source.path != other.path or unmoved != replace(theirs, move={}, definitions=own.definitions):
        return False
    names = own.definitions.keys() | theirs.definitions.keys()
    changed = [name for name in names if own.definitions.get(name) != theirs.definitions.get(name)]
    used = words_in(dataclasses.replace(source, settings=unmoved))
    if script := source.script():
        used |= script.constants
    return not any(unicodedata.normalize("NFKC", name) in used for name in changed)


def _warn_of_moving_twice(source: ProblemFile) -> None:
    script = source.script()
    if script is None:
        return
    amounts = []
    for table in source.settings.move.values():
        amounts += table.translate or []
        if table.rotate is not None:
            amounts.append(table.rotate.degrees)
    text = " ".join(map(str, amounts))
    words = re.findall(r"\w+", text)
    used_twice = script.constants.intersection(words, source.settings.definitions)
    for name in sorted(used_twice):
        notices.warning(
            "%s: definitions.%s moves bodies, and also sets the DefineConstant of that name in %s, "
            "so it takes effect twice. If only the move is meant, rename it.",
            source.path,
            name,
            source.settings.mesh.file,
        )
