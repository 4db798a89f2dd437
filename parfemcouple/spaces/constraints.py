"""Regions and facet groups on which u is given, or is one unknown constant."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Ints, Mask
from ..base.checks import is_number, require_type
from ..base.errors import InputError
from ..data.fields import Field, Sample
from ..data.functions import position
from ..mesh.group_names import labels_named
from ..mesh.mirrors import Mirror
from ..parallel.failure import agreed
from ..parallel.mesh import Mesh
from .space import Space

_SAME = 1e-12  # values that differ by less, relative to the largest, count as equal


@dataclass(frozen=True)
class Floating:
    """A value for `fixed` that makes u one unknown constant on a region or a facet group.

    Args:
        source: The net source there, like a conductor's charge.
    """

    source: float = 0.0

    def __post_init__(self) -> None:
        if not is_number(self.source):
            raise InputError(f"the source of a floating part must be a finite number, not {self.source!r}.")


class Constraint(NamedTuple):
    name: str
    value: Field | Floating
    region_labels: tuple[int, ...]
    facet_labels: tuple[int, ...]
    plane: Mirror | None = None  # it holds at all nodes in this plane too


def resolve(mesh: Mesh, given: Mapping[Any, Any] | None, source_unit: float = 1.0) -> list[Constraint]:
    """The constraints that a problem's `fixed` names, with their sources in this unit."""
    if given is None:
        return []
    require_type("fixed", given, Mapping)
    constraints = []
    for key, value in given.items():
        name = str(key)
        labels = labels_named(name, mesh.regions, mesh.facet_groups)
        if mesh.axisymmetric and labels.facets and not np.isin(labels.facets, mesh.tagged.labels).any():
            raise InputError(
                f'"{name}" lies on the axis, and a line without thickness cannot hold a potential. '
                "Draw it with its radius."
            )
        if isinstance(value, Floating):
            value = Floating(value.source / source_unit)
        else:
            value = Field(f'the value on "{name}"', value)
        constraints.append(Constraint(name, value, labels.regions, labels.facets))
    return constraints


class Constrained:
    """Where the constraints act on one rank's piece of a space. Collective.

    `owners` has the index of each owned node's constraint, or -1, and `values` the fixed values.
    `labels` and `tagged` are masks of the constrained labels and tagged facets.
    """

    def __init__(self, space: Space, constraints: list[Constraint]) -> None:
        self.constraints = constraints
        self._space = space
        floating = [isinstance(each.value, Floating) for each in constraints]
        self._floating = np.array(floating, bool)
        self.owners = np.full(space.piece.owned_nodes, -1, np.int32)
        self.values = np.zeros(space.piece.owned_nodes)
        region_labels = [label for each in constraints for label in each.region_labels]
        facet_labels = [label for each in constraints for label in each.facet_labels]
        all_labels = np.arange(len(space.bodies))
        self.labels: Mask = np.isin(all_labels, region_labels)
        self.tagged: Mask = np.isin(space.tagged.labels, facet_labels)
        with agreed(space.comm):
            for index, nodes in enumerate(self._nodes_by_constraint()):
                self._claim(index, nodes)

    def include_images(self, region_count: int, facet_count: int) -> None:
        """On an unfolded mesh, add the unnamed images of constrained parts to the masks."""
        in_first_copy = np.arange(len(self.labels)) % region_count
        self.labels = self.labels[in_first_copy]
        originals = self._space.tagged.labels % max(facet_count, 1)
        self.tagged = np.isin(originals, originals[self.tagged])

    def cells(self) -> Mask:
        """The owned cells in which u is constrained."""
        piece = self._space.piece
        return self.labels[piece.labels[: piece.owned_cells]]

    def boundary_facets(self) -> Mask:
        """The boundary facets on which u is constrained."""
        boundary = self._space.boundary
        tagged = self._space.tagged
        keys = side_keys(boundary.cells, boundary.sides)
        held_keys = side_keys(tagged.cells, tagged.sides)[self.tagged]
        return self.labels[boundary.labels] | np.isin(keys, held_keys)

    def sides(self) -> Mask:
        """The sides (owned cells, d + 1) on which u is constrained."""
        piece = self._space.piece
        tagged = self._space.tagged
        across = piece.labels[piece.neighbours.clip(0)]
        held = self.labels[across] & (piece.neighbours >= 0)
        held[self.cells()] = True
        which, cells = piece.own_cells(tagged.cells[self.tagged])
        held[cells, tagged.sides[self.tagged][which]] = True
        return held

    def _nodes_by_constraint(self) -> Iterator[Ints]:
        """The owned nodes of each. The cells are sorted once, as there may be thousands of electrodes."""
        if not self.constraints:
            return
        piece = self._space.piece
        tagged = self._space.tagged
        cells_with = _positions_by_label(piece.labels, self.labels[piece.labels])
        facets_with = _positions_by_label(tagged.labels, self.tagged)
        for constraint in self.constraints:
            in_cells = piece.cells[cells_with(constraint.region_labels)]
            facet_nodes = tagged.nodes[facets_with(constraint.facet_labels)]
            _, on_facets = piece.own_nodes(facet_nodes.ravel())
            held = np.zeros(len(piece.points), bool)
            held[in_cells] = True
            held[on_facets] = True
            if constraint.plane:
                held |= constraint.plane.holds(piece.points, piece.cells)
            yield np.flatnonzero(held[: piece.owned_nodes])

    def _claim(self, index: int, nodes: Ints) -> None:
        constraint = self.constraints[index]
        points = self._space.piece.points[nodes]
        values = np.zeros(len(nodes))
        if isinstance(constraint.value, Field):
            values = constraint.value(Sample(points))

        rivals = self.owners[nodes]
        size = abs(self.values if constraint.plane else values).max(initial=0)
        differ = abs(values - self.values[nodes]) > _SAME * size
        unequal = differ | self._floating[rivals] | self._floating[index]
        clashes = np.flatnonzero((rivals >= 0) & unequal)
        if len(clashes):
            rival = self.constraints[rivals[clashes[0]]]
            raise InputError(
                f'"{rival.name}" and "{constraint.name}" touch at '
                f"{position(points[clashes[0]])}, so they cannot be at different potentials. "
                "Leave a gap between them, or make them one."
            )
        self.owners[nodes[rivals < 0]] = index
        self.values[nodes] = values


def side_keys(cells: Ints, sides: Ints) -> Ints:
    """One number for each side of each cell."""
    return 4 * cells.astype(np.int64) + sides


def _positions_by_label(labels: Ints, wanted: Mask) -> Callable[[tuple[int, ...]], Ints]:
    """A function that gives the positions of some labels, among those that are `wanted`."""
    positions = np.flatnonzero(wanted)
    positions = positions[np.argsort(labels[positions], kind="stable")]
    ascending = labels[positions]

    def find(chosen: tuple[int, ...]) -> Ints:
        starts = np.searchsorted(ascending, chosen, side="left")
        stops = np.searchsorted(ascending, chosen, side="right")
        parts = [positions[start:stop] for start, stop in zip(starts, stops)]
        return np.concatenate([positions[:0], *parts])

    return find
