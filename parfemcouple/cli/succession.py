"""Lets a case of a sweep start where the last one ended, if it only moves bodies a little further."""

from typing import NamedTuple

from ..adaptivity.level import Level
from ..adaptivity.neighbour import Neighbour
from ..mesh.frames import Frames
from ..mesh.motion import may_go_on, placed
from ..parallel.failure import from_root, on_root
from ..parallel.mesh import Mesh
from ..problem_file.moves import differ_only_in_moves
from ..problem_file.reader import ProblemFile
from ..solvers.escalation import Shelf


class _Ended(NamedTuple):
    source: ProblemFile
    mesh: Mesh
    neighbour: Neighbour
    made_for: Frames  # where the bodies were when the mesh was last refined from the first one
    shelf: Shelf


class Succession:
    """All methods are collective."""

    def __init__(self) -> None:
        self._last: _Ended | None = None
        self._made_for: Frames = {}

    def start(self, source: ProblemFile, first: Mesh) -> tuple[Mesh, Neighbour | None]:
        """The mesh to start a case on, given its `first` one, and the run that this mesh comes from."""
        last, self._last = self._last, None
        self._made_for = first.frames
        if source.settings.move:
            first.keep("shelf", None, dict)
        if last is None:
            return first, None

        def is_near() -> bool:
            whole = last.mesh.require_whole()
            return differ_only_in_moves(source, last.source) and may_go_on(whole, last.made_for, first.frames)

        if not from_root(first.comm, is_near):
            return first, None
        self._made_for = last.made_for
        whole = on_root(first.comm, lambda: placed(last.mesh.require_whole(), first.frames))
        mesh = last.mesh.successor(whole)
        mesh.keep("shelf", None, lambda: last.shelf)
        return mesh, last.neighbour

    def end(self, source: ProblemFile, level: Level) -> None:
        """Note the last level of the case that was started, before its mesh is released."""
        may_move = source.settings.move and not level.mesh.mirrors  # planes would not move along
        if may_move and (neighbour := Neighbour.of(level)):
            shelf = level.mesh.kept("shelf") or {}
            self._last = _Ended(source, level.mesh, neighbour, self._made_for, shelf)
