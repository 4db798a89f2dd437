"""Regions and facet groups on which u is given, or is one unknown constant."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Ints, Mask
from ..base.checks import is_number, require_type
from ..base.errors import InputError
from ..data.fields import Field, Sample, position
from ..parallel.failure import agreed
from ..parallel.mesh import Mesh

_SAME = 1e-12  # values that differ by less, relative to the largest, count as equal


@dataclass(frozen=True)
class Floating:
    """u is one unknown constant, and `source` is the net source there, like a conductor's charge."""

    source: float = 0.0

    def __post_init__(self) -> None:
        if not is_number(self.source):
            raise InputError(f"the source of a floating part must be a finite number, not {self.source!r}.")


class Constraint(NamedTuple):
    name: str
    value: Field | Floating
    region_labels: tuple[int, ...]
    facet_labels: tuple[int, ...]


def resolve(mesh: Mesh, given: Mapping[Any, Any] | None) -> list[Constraint]:
    """The constraints that a problem's `fixed` names."""
    if given is None:
        return []
    require_type("fixed", given, Mapping)
    constraints = []
    for key, value in given.items():
        name = str(key)
        in_regions, in_facets = (name in each.members for each in (mesh.regions, mesh.facet_groups))
        if not in_regions and not in_facets:
            in_regions, in_facets = (name in each.numbers for each in (mesh.regions, mesh.facet_groups))
        if in_regions and in_facets:
            raise InputError(
                f'"{name}" is both a region and a facet group. Give them different names in the mesh.'
            )
        if not in_regions and not in_facets:
            known = [
                ", ".join(f'"{n}"' for n in each.members) or "none"
                for each in (mesh.regions, mesh.facet_groups)
            ]
            raise InputError(
                f'the mesh has no region or facet group "{name}". Its regions: {known[0]}. '
                f"Its facet groups: {known[1]}. {mesh.regions.hint}".strip()
            )
        constraints.append(
            Constraint(
                name,
                value if isinstance(value, Floating) else Field(f'the value on "{name}"', value),
                mesh.regions.labels(name) if in_regions else (),
                mesh.facet_groups.labels(name) if in_facets else (),
            )
        )
    return constraints


class Constrained:
    """Where the constraints act on one rank's piece. Collective.

    `owners` has the index of each owned node's constraint, or -1, and `values` the fixed values.
    """

    def __init__(self, mesh: Mesh, constraints: list[Constraint]) -> None:
        self.constraints, self._mesh = constraints, mesh
        self.owners = np.full(mesh.piece.owned_nodes, -1, np.int32)
        self.values = np.zeros(mesh.piece.owned_nodes)
        self.labels: Mask = np.isin(
            np.arange(len(mesh.bodies)), [n for c in constraints for n in c.region_labels]
        )
        self.tagged: Mask = np.isin(mesh.tagged.labels, [n for c in constraints for n in c.facet_labels])
        with agreed(mesh.comm):
            for index, constraint in enumerate(constraints):
                self._claim(index, self._nodes_of(constraint))

    def _nodes_of(self, constraint: Constraint) -> Ints:
        piece, tagged = self._mesh.piece, self._mesh.tagged
        held = np.zeros(len(piece.points), bool)
        held[piece.cells[np.isin(piece.labels, constraint.region_labels)]] = True
        held[piece.own_nodes(tagged.nodes[np.isin(tagged.labels, constraint.facet_labels)].ravel())[1]] = True
        return np.flatnonzero(held[: piece.owned_nodes])

    def _claim(self, index: int, nodes: Ints) -> None:
        name, value = self.constraints[index][:2]
        points = self._mesh.piece.points[nodes]
        values = value(Sample(points)) if isinstance(value, Field) else np.zeros(len(nodes))
        floating = np.array([isinstance(each.value, Floating) for each in self.constraints])
        rivals = self.owners[nodes]
        differ = abs(values - self.values[nodes]) > _SAME * abs(values).max(initial=0)
        clashes = np.flatnonzero((rivals >= 0) & (differ | floating[rivals] | floating[index]))
        if len(clashes):
            raise InputError(
                f'"{self.constraints[rivals[clashes[0]]].name}" and "{name}" touch at '
                f"{position(points[clashes[0]])}, so they cannot be at different potentials. "
                "Leave a gap between them, or make them one."
            )
        self.owners[nodes[rivals < 0]] = index
        self.values[nodes] = values

    def boundary_facets(self) -> Mask:
        """The boundary facets on which u is constrained."""
        boundary, tagged = self._mesh.boundary, self._mesh.tagged
        keys = [4 * each.cells.astype(np.int64) + each.sides for each in (boundary, tagged)]
        return self.labels[boundary.labels] | np.isin(keys[0], keys[1][self.tagged])

    def sides(self) -> Mask:
        """The sides (owned cells, d + 1) on which u is constrained."""
        piece, tagged = self._mesh.piece, self._mesh.tagged
        inside = self.labels[piece.labels]
        held = inside[: piece.owned_cells, None] | (
            inside[piece.neighbours.clip(0)] & (piece.neighbours >= 0)
        )
        which, cells = piece.own_cells(tagged.cells[self.tagged])
        held[cells, tagged.sides[self.tagged][which]] = True
        return held
