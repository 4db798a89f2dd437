"""A whole mesh as plain arrays."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ..base.arrays import Floats, Ints
from ..base.errors import InputError


@dataclass(frozen=True)
class Groups:
    """Named sets of labels. Groups may overlap, so a label stands for one combination of them."""

    members: dict[str, tuple[int, ...]] = field(default_factory=dict)  # name -> labels
    numbers: dict[str, str] = field(default_factory=dict)  # the file's number, as text -> name
    hint: str = ""  # why a name that users may expect is missing

    def labels(self, name: str | int, kind: str = "region") -> tuple[int, ...]:
        """The labels of the group with this name or number."""
        key = str(name)
        if key not in self.members and key not in self.numbers:
            known = ", ".join(f'"{known}"' for known in self.members) or "none"
            raise InputError(f'the mesh has no {kind} "{key}"; it has {known}. {self.hint}'.strip())
        return self.members[key if key in self.members else self.numbers[key]]


class Facets(NamedTuple):
    """The boundary facets, and the interior facets that are in a group, each once. Arrays are (k,)."""

    cells: Ints
    sides: Ints  # the facet lies opposite this local vertex of its cell
    labels: Ints  # into `Triangulation.facet_groups`, or -1
    domains: Ints  # the exterior domain that it faces: 0 outside, 1... cavities, -1 for an interior facet


@dataclass(frozen=True)
class Triangulation:
    """Triangles or tetrahedra, ready to be sliced among ranks and bisected.

    Cells follow a space-filling curve, with children in their parent's place. Nodes are numbered
    in the order in which the cells first use them. So a range of cells owns a range of nodes.
    A cell's vertex order belongs to the bisection, and its orientation may be either.
    """

    points: Floats  # (n, d)
    cells: Ints  # (m, d + 1)
    neighbours: Ints  # (m, d + 1) the cell across the facet opposite each vertex, or -1
    labels: Ints  # (m,) into `regions` and `bodies`; a label never spans two bodies
    kinds: Ints  # (m,) int8, the bisection's state beyond the vertex order
    facets: Facets
    bodies: Ints  # (labels,) the connected body of each label
    regions: Groups
    facet_groups: Groups

    @property
    def dimension(self) -> int:
        return int(self.points.shape[1])
