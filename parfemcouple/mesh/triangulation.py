"""A whole mesh as plain arrays."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.errors import InputError
from .frames import Frames
from .geometry import Geometry
from .jacobians import simplex_determinants
from .mirrors import NO_MIRRORS, Mirrors
from .origin import Origin, before_motions
from .revolution import AXIS, Revolution

COLLAPSED = 0.02  # a straight cell with less than this share of its curved one's measure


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


class Layers(NamedTuple):
    """How a 3D mesh was cut from a base without edge layers, on which adaptive refinement goes on."""

    base: "Triangulation"
    depths: Ints  # (base n,) the number of layers along the sharp edges at each of its nodes
    nodes: Ints  # (base n,) their numbers in the mesh
    parents: Ints  # (m,) the cell of the base that each cell lies in
    corners: Floats  # (m, d + 1, d + 1) the barycentric coordinates of its vertices there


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
    geometry: Geometry | None = None  # the true shape, if some cells are curved
    auto_layers: bool | None = None  # whether refinement may add edge layers; None leaves it to goals
    frames: Frames = field(default_factory=dict)  # where `move` has taken the labels
    unit: str | None = None  # of length, if the file stated one
    layers: Layers | None = None
    mirrors: Mirrors = NO_MIRRORS  # the planes at which it ends; its facets there face no domain
    origin: Origin | None = None  # the user's own mesh, from which this one descends
    revolution: Revolution = Revolution.NONE  # if it has one, its facets on the axis face no domain

    @property
    def dimension(self) -> int:
        return int(self.points.shape[1])

    @property
    def closing_mirrors(self) -> Mirrors:
        """The lines or planes in which its surface has the images that close it."""
        return Mirrors([AXIS, *self.mirrors]) if self.revolution else self.mirrors

    @property
    def curved(self) -> Mask:
        """Which cells (m,) descend from a curved cell of the first mesh."""
        curved = np.zeros(len(self.cells), bool)
        if self.geometry is not None:
            curved[self.geometry.cells] = True
        return curved

    @property
    def original_nodes(self) -> Ints:
        """Each node's row (n,) in the user's array or file, or -1 if refinement made it."""
        origin = self.require_origin()
        if len(self.cells) == len(origin.cells):
            return origin.node_rows.copy()
        return origin.rows_of_nodes(self._points_as_given())

    @property
    def original_cells(self) -> Ints:
        """For each cell (m,), the row in the user's array or file of the cell that it lies in."""
        origin = self.require_origin()
        if len(self.cells) == len(origin.cells):
            return origin.cell_rows.copy()
        return origin.rows_of_cells(self._points_as_given(), self.cells)

    def require_origin(self) -> Origin:
        if self.origin is None:
            raise InputError(
                "this mesh has no numbering of your own. Use the mesh that you made or read, "
                "or a level's mesh, which has no mirror images."
            )
        return self.origin

    def _points_as_given(self) -> Floats:
        if self.geometry is not None:
            raise InputError("a curved mesh loses your numbering when refined. Read it with curved=False.")
        return before_motions(self.points, self.cells, self.labels, self.frames)

    def at_order(self, order: int) -> "Triangulation":
        """The mesh as elements of this order use it: without a true shape that they ignore."""
        if order == 1 and self.geometry is not None and not self.geometry.at_order_one:
            return replace(self, geometry=None)
        return self

    @property
    def holds_straight_cells(self) -> bool:
        """Whether no curved cell collapses or turns inside out when it is made straight."""
        if self.geometry is None:
            return True
        cells = self.cells[self.geometry.cells]
        straight = simplex_determinants(self.points[cells])
        true = self.geometry.central_determinants(np.arange(len(cells)))
        return bool((straight / true > COLLAPSED).all())

    def orientations(self, cells: Ints) -> Floats:
        """The signs (k,) of some cells' true Jacobian determinants.

        On a mesh that was refined for a higher order, a thin cell's straight one may have the other.
        """
        corners = self.points[self.cells[cells]]
        signs = np.sign(simplex_determinants(corners))
        if self.geometry is not None:
            places, rows = self.geometry.find(cells)
            signs[places] = np.sign(self.geometry.central_determinants(rows))
        return signs

    def positions(self, cells: Ints, barycentric: Floats) -> Floats:
        """Where points of some cells lie on the true shape.

        The map is continuous across cells, gives `points` at the vertices, and is affine in the
        cells that are not `curved`.

        Args:
            cells: Their numbers (k,).
            barycentric: The points: (q, d + 1) for all cells alike, or (k, q, d + 1).

        Returns:
            Coordinates (k, q, d).
        """
        positions = barycentric @ self.points[self.cells[cells]]
        if self.geometry is not None:
            places, rows = self.geometry.find(cells)
            in_curved = barycentric if barycentric.ndim == 2 else barycentric[places]
            positions[places] += self.geometry.offsets(rows, in_curved)
        return positions
