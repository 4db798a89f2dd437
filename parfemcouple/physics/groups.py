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
        in_those_bodies = bodies[mesh.bodies]
        return bodies if np.array_equal(in_those_bodies, self.labels) else None


def force_groups(mesh: Mesh, given: Mapping[str, Any] | None) -> dict[str, Group]:
    """A user's groups, each given as its regions or as a mapping with "regions" and "about"."""
    require_type("forces", {} if given is None else given, Mapping)
    groups = {}
    for name, entry in (given or {}).items():
        if not isinstance(entry, Mapping):
            entry = {"regions": entry}
        try:
            groups[str(name)] = _group(mesh, entry)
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
        of_region = list(mesh.regions.labels(region))
        labels[of_region] = True
    if not labels.any():
        all_members = mesh.regions.members
        known = ", ".join(f'"{name}"' for name, members in all_members.items() if members)
        raise InputError(f"it names no region that has cells. The mesh has {known or 'no regions'}.")
    about = entry.get("about")
    if about is not None:
        about = vector("about", about, mesh.dimension)
    return Group(labels, about)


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
            is_between = group.labels[behind] != group.labels[in_front]
            parted = cells[foils & is_between]
            if len(parted):
                corners = piece.corners(parted[:1])[0]
                place = position(corners.mean(axis=0))
                raise InputError(
                    f'the force "{name}": an electrode without thickness lies between its regions and the '
                    f"others, near {place}, and could stay with either. Mesh it as a thin region."
                )
