"""A mesh across the ranks of a communicator."""

import copy
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Ints
from ..base.checks import require_type
from ..base.display import Displayed
from ..base.errors import InputError
from ..mesh.axis import with_axis
from ..mesh.bisection.refinement import Refinement
from ..mesh.frames import Frames
from ..mesh.knee import fitted_revolution
from ..mesh.mirrors import Mirrors, split_name
from ..mesh.revolution import Revolution
from ..mesh.surface import Boundary, boundary_of, vertices_of_sides
from ..mesh.triangulation import Groups, Triangulation
from ..mesh.unfolding import unfolded, with_mirrors
from .distribution import distribute
from .failure import from_root, on_root
from .runtime import MPI, Comm, PETSc, communicator

Built = TypeVar("Built")


class Tagged(NamedTuple):
    """The facets that are in a group, each seen from the lower of its cells."""

    cells: Ints
    sides: Ints
    labels: Ints
    nodes: Ints  # (k, nodes of a facet), the vertices first


class Outline(NamedTuple):
    """What every rank knows of the whole mesh."""

    cells: int
    nodes: int
    boundary: Boundary
    tagged: Tagged
    bodies: Ints
    regions: Groups
    facet_groups: Groups
    frames: Frames
    unit: str | None


class Mesh(Displayed):
    """Triangles or tetrahedra in named regions, distributed over the ranks of `comm`.

    Only rank 0's arrays are read. They are checked like a mesh file, and cells and nodes are
    renumbered. The attributes `cells` and `nodes` count the whole mesh, `comm` is its communicator,
    and `unit` is the unit of length of a STEP or IGES file. Collective.

    Args:
        points: The nodes' coordinates (n, d).
        cells: Their node numbers (m, d + 1).
        regions: A tag for each cell, or a dictionary from names to cell numbers.
        facet_groups: A dictionary from names to node numbers (k, d).
        comm: The ranks that share the mesh.
        axisymmetric: Whether a 2D mesh is the section of a round body, with the radius x and the axis y.
    """

    def __init__(
        self,
        points: ArrayLike,
        cells: ArrayLike,
        regions: ArrayLike | Mapping[str, ArrayLike] | None = None,
        facet_groups: Mapping[str, ArrayLike] | None = None,
        comm: Comm = MPI.COMM_WORLD,
        *,
        axisymmetric: bool = False,
    ) -> None:
        from ..mesh.checks.validation import from_arrays

        comm = communicator(comm)
        require_type("axisymmetric", axisymmetric, bool)

        def checked() -> Triangulation:
            whole = from_arrays(points, cells, regions, facet_groups)
            return with_axis(whole) if axisymmetric else whole

        self._take(on_root(comm, checked), comm)

    @classmethod
    def distribute(cls, whole: Triangulation | None, comm: Comm = MPI.COMM_WORLD) -> "Mesh":
        """Spread the valid mesh that rank 0 passes. Collective."""
        comm = communicator(comm)
        mesh = cls.__new__(cls)
        mesh._take(whole if comm.rank == 0 else None, comm)
        return mesh

    def _take(self, whole: Triangulation | None, comm: Comm) -> None:
        outline = _outline(whole) if whole else None
        if comm.size > 1:
            outline = comm.bcast(outline)
        assert outline is not None
        self.comm = comm
        self.whole = whole
        self.cells: int = outline.cells
        self.nodes: int = outline.nodes
        self.boundary: Boundary = outline.boundary
        self.tagged: Tagged = outline.tagged
        self.bodies: Ints = outline.bodies
        self.regions: Groups = outline.regions
        self.facet_groups: Groups = outline.facet_groups
        self.frames: Frames = outline.frames
        self.unit: str | None = outline.unit
        piece, self.halo = distribute(comm, whole, self.cells)
        self.piece = replace(piece, revolution=self.revolution)
        self.refinement: Refinement | None = None  # on rank 0, how it descends from its parent
        self._part: Mesh | None = None
        self._identity = object()
        self._parent: object = None
        self._built: dict[str, tuple[Hashable, Any]] = {}

    def __repr__(self) -> str:
        return f"<Mesh of {self.cells} cells in {self.dimension}D on {self.comm.size} ranks>"

    def _facts(self) -> dict[str, Any]:
        return {
            "dimension": self.dimension,
            "axisymmetric": self.axisymmetric or None,
            "cells": self.cells,
            "nodes": self.nodes,
            "boundary_facets": self.boundary_facets,
            "regions": ", ".join(self.regions.members) or None,
            "facet_groups": ", ".join(self.facet_groups.members) or None,
            "ranks": self.comm.size,
        }

    @property
    def dimension(self) -> int:
        """The number of coordinates, which is 2 or 3."""
        return self.boundary.dimension

    @property
    def axisymmetric(self) -> bool:
        """Whether it is the section of a round body."""
        return bool(self.revolution)

    @property
    def body_dimension(self) -> int:
        """That of the bodies that it stands for, which gives the results their units."""
        return 3 if self.revolution else self.dimension

    @property
    def is_planar(self) -> bool:
        """Whether it is the section of long bodies, whose results are per unit of depth."""
        return self.dimension == 2 and not self.revolution

    @property
    def revolution(self) -> Revolution:
        """What a problem's unknown is on the round body."""
        return self.boundary.revolution

    @property
    def boundary_facets(self) -> int:
        """The number of segments or triangles on the bodies' surface."""
        return len(self.boundary.facets)

    @property
    def mirrors(self) -> Mirrors:
        """The planes at which it ends, if a problem has given it any."""
        return self.boundary.mirrors

    @property
    def part(self) -> "Mesh":
        """The mesh that is solved on and refined: itself, unless it consists of mirror images."""
        return self._part or self

    @property
    def original_labels(self) -> Ints:
        """For each label, the first of its images in planes of symmetry."""
        count = len(self.part.bodies)
        labels = np.arange(len(self.bodies))
        beyond_device = labels - labels % (count * self.part.mirrors.device_copies)
        return beyond_device + labels % count

    def revolved(self, revolution: Revolution) -> "Mesh":
        """An axisymmetric mesh for this kind of unknown. Any other mesh stays as it is. Collective."""
        if not self.revolution or self.revolution == revolution:
            return self
        if self.part is not self:
            return self.part.revolved(revolution).unfolded(self.part.mirrors)

        def twin() -> Mesh:
            mesh = copy.copy(self)
            mesh.whole = self.whole and replace(self.whole, revolution=revolution)
            fitted = from_root(self.comm, lambda: fitted_revolution(mesh.require_whole()))
            mesh.boundary = replace(self.boundary, revolution=fitted)
            mesh.piece = replace(self.piece, revolution=fitted)
            mesh._built = {}
            return mesh

        return self.keep("revolved", revolution, twin)

    def unfolded(self, mirrors: Mirrors) -> "Mesh":
        """Its `part` with all images in some planes. Collective."""
        part = self.part
        if part.mirrors and part.mirrors != mirrors:
            raise InputError("this mesh comes from a problem with other planes. Give the same ones.")
        was_cut = any(split_name(name)[1] for name in self.regions.members)
        if part is not self or not (mirrors or was_cut):
            return self
        comm = self.comm
        if not part.mirrors:
            part = Mesh.distribute(on_root(comm, lambda: with_mirrors(self.require_whole(), mirrors)), comm)
        mesh = Mesh.distribute(on_root(comm, lambda: unfolded(part.require_whole())), comm)
        mesh._part = part
        return mesh

    def gather(self) -> Triangulation:
        """The whole mesh on every rank, with the arrays `points`, `cells` and `labels`. Collective.

        All gathered arrays follow its numbering, which is not that of your arrays or file. Its
        `original_nodes` has your row for each node, or -1 for a new one, and its `original_cells` has
        your row for the cell that each cell lies in.
        """
        return self.comm.bcast(self.whole)

    def require_whole(self) -> Triangulation:
        """The whole mesh, for code that runs on rank 0."""
        assert self.whole is not None
        return self.whole

    def child(self, refinement: Refinement | None) -> "Mesh":
        """Spread the refinement of this mesh that rank 0 passes. Collective."""
        mesh = self.successor(refinement.mesh if refinement else None)
        mesh.refinement = refinement
        return mesh

    def successor(self, whole: Triangulation | None) -> "Mesh":
        """Spread rank 0's mesh, which has these same cells unless it is given a `refinement`. Collective."""
        mesh = Mesh.distribute(whole, self.comm)
        mesh._parent = self._identity
        return mesh

    def descends_from(self, other: "Mesh") -> bool:
        """Whether this mesh is the other one, or its child or successor."""
        return other._identity in (self._identity, self._parent)

    def keep(self, slot: str, key: Hashable, build: Callable[[], Built]) -> Built:
        """What `build` returns, reused for as long as `slot` is asked for with the same key."""
        if slot not in self._built or self._built[slot][0] != key:
            self._built.pop(slot, None)
            self._built[slot] = key, build()
        return self._built[slot][1]

    def kept(self, slot: str) -> Any:
        """What `keep` holds in a slot, or None."""
        return self._built[slot][1] if slot in self._built else None

    def release(self) -> None:
        """Free the operators and preconditioners that were kept for further solves. Collective."""
        self._built.clear()
        self.part._built.clear()
        PETSc.garbage_cleanup(self.comm)


def _outline(whole: Triangulation) -> Outline:
    return Outline(
        cells=len(whole.cells),
        nodes=len(whole.points),
        boundary=boundary_of(whole),
        tagged=_tagged(whole),
        bodies=whole.bodies,
        regions=whole.regions,
        facet_groups=whole.facet_groups,
        frames=whole.frames,
        unit=whole.unit,
    )


def _tagged(whole: Triangulation) -> Tagged:
    grouped = whole.facets.labels >= 0
    cells = whole.facets.cells[grouped]
    sides = whole.facets.sides[grouped]
    nodes = vertices_of_sides(whole.cells[cells], sides)
    across = whole.neighbours[cells, sides]
    turned = np.flatnonzero((across >= 0) & (across < cells))
    facing = whole.neighbours[across[turned]] == cells[turned, None]
    sides[turned] = facing.argmax(axis=1)
    cells[turned] = across[turned]
    return Tagged(cells, sides, whole.facets.labels[grouped], nodes)
