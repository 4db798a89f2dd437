"""Groups of regions whose force and torque are wanted."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Floats, Mask
from ..base.checks import require_type, vector
from ..base.errors import InputError
from ..data.functions import position
from ..parallel.failure import agreed
from ..parallel.mesh import Mesh
from ..spaces.constraints import Constrained
from .recovery import neighbouring_cells


class Group(NamedTuple):
    labels: Mask  # (labels,)
    about: Floats | None  # the point that the torque is taken about, if it is not the centroid

    def whole_bodies(self, mesh: Mesh) -> Mask | None:
        """The bodies (bodies,) that make it up, or None if it touches other regions."""
        bodies = np.bincount(mesh.bodies, self.labels) > 0
        return bodies if (bodies[mesh.bodies] == self.labels).all() else None


def force_groups(mesh: Mesh, given: Mapping[str, Any] | None) -> dict[str, Group]:
    """A user's groups, each given as its regions or as a mapping with "regions" and "about"."""
    require_type("forces", {} if given is None else given, Mapping)
    groups = {}
    for name, entry in (given or {}).items():
        try:
            groups[str(name)] = _group(mesh, entry if isinstance(entry, Mapping) else {"regions": entry})
        except InputError as error:
            raise InputError(f'the force "{name}": {error}') from None
    return groups


def _group(mesh: Mesh, entry: Mapping[str, Any]) -> Group:
    if not {"regions"} <= entry.keys() <= {"regions", "about"}:
        raise InputError('it needs "regions", may have "about", and takes nothing else.')
    regions = entry["regions"]
    if isinstance(regions, str) or not isinstance(regions, Sequence | set):
        regions = [regions]
    labels = np.zeros(len(mesh.bodies), bool)
    for region in regions:
        labels[list(mesh.regions.labels(region))] = True
    if not labels.any():
        known = ", ".join(f'"{name}"' for name, members in mesh.regions.members.items() if members)
        raise InputError(f"it names no region that has cells. The mesh has {known or 'no regions'}.")
    about = entry.get("about")
    return Group(labels, None if about is None else vector("about", about, mesh.dimension))


def require_no_foil_between(mesh: Mesh, constrained: Constrained, groups: Mapping[str, Group]) -> None:
    """An electrode without thickness, in the very gap, could go with either side. Collective."""
    if not groups or not constrained.tagged.any():
        return
    piece = mesh.piece
    cells, sides, across = neighbouring_cells(piece)
    behind = piece.labels[cells]
    in_front = piece.labels[across]
    foils = constrained.sides()[cells, sides]
    foils &= ~constrained.labels[behind] & ~constrained.labels[in_front]
    with agreed(mesh.comm):
        for name, group in groups.items():
            parted = cells[foils & (group.labels[behind] != group.labels[in_front])]
            if len(parted):
                place = position(piece.corners(parted[:1])[0].mean(axis=0))
                raise InputError(
                    f'the force "{name}": an electrode without thickness lies between its regions and the '
                    f"others, near {place}, and could stay with either. Mesh it as a thin region."
                )
