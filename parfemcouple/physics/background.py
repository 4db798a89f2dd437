"""The sources outside the mesh: a uniform applied field, and coils.

The whole potential in the air is u_ext + us, where us is that of these sources. Inside the bodies
u is the whole potential, so the jumps are u0 = us and phi0 = grad us . nu, and nothing cancels in
iron. A cavity has only the coils that lie in it, so nothing cancels in a shield either.
"""

import copy
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.errors import InputError
from ..data.fields import BoundaryField
from ..data.functions import position
from ..elements.quadrature import Rule
from ..mesh.surface import Boundary
from ..parallel.mesh import Mesh
from ..spaces.probing import exterior_domains, in_cells
from ..spaces.space import space_of
from .coils import Coil, Wire
from .quantities import dot
from .surface_potential import CurvedSurfacePotential, SurfacePotential, domains_of_nodes

CANCELLED = 1e-9  # a net current through a ring below this share of the largest is rounding


class Placed(NamedTuple):
    coil: Coil
    domain: int  # the exterior domain that it lies in
    strength: float  # grad us over its unit field


class Background:
    """us = slope . (x - origin) outside, plus the potential of the coils. Collective."""

    def __init__(self, mesh: Mesh, slope: Floats, origin: Floats, coils: Sequence[Placed] = ()) -> None:
        self.slope = slope
        self.origin = origin
        self.coils = coils
        self._take(mesh)

    def _take(self, mesh: Mesh) -> None:
        self.boundary = mesh.boundary
        self._comm = mesh.comm
        self.coil_potentials: dict[int, SurfacePotential] = {}  # by the boundary's degree
        self.prepare(mesh.boundary)

    def prepare(self, boundary: Boundary) -> None:
        """Find the coils' potential on the mesh's boundary of some degree. Collective."""
        if self.coils and boundary.degree not in self.coil_potentials:
            kind = SurfacePotential if boundary.degree == 1 else CurvedSurfacePotential
            self.coil_potentials[boundary.degree] = kind(self._comm, boundary, self._of_coils)

    def on(self, mesh: Mesh) -> Self:
        """The same sources around a refinement of the mesh. Collective."""
        if mesh.boundary is self.boundary:
            return self
        moved = copy.copy(self)
        moved._take(mesh)
        return moved

    @property
    def present(self) -> bool:
        return bool(self.slope.any() or self.coils)

    def uniform(self, x: Floats, domains: Ints) -> Floats:
        """The applied field's part of us, at points (..., d)."""
        outside = domains == 0
        return (x - self.origin) @ self.slope * outside

    def gradient(self, x: Floats, domains: Ints) -> Floats:
        """grad us at points (k, d), and zero at those inside the bodies."""
        uniform = np.outer(domains == 0, self.slope)
        return uniform + self._of_coils(x, domains)

    def on_facets(self, boundary: Boundary, facets: Ints, x: Floats) -> Floats:
        """grad us (facets, q, d), at points (facets, q, d) on the boundary."""
        gradients = np.zeros_like(x)
        outside = boundary.domains[facets] == 0
        gradients[outside] = self.slope
        if self.coils:
            gradients += self.coil_potentials[boundary.degree].gradients(facets, x)
        return gradients

    def _of_coils(self, x: Floats, domains: Ints) -> Floats:
        gradient = np.zeros_like(x)
        for coil, domain, strength in self.coils:
            here = domains == domain
            if here.any():
                gradient[here] += strength * coil.unit_field(x[here])
        return gradient


class PotentialJump(BoundaryField):
    """u0"""

    def __init__(self, background: Background) -> None:
        self._background = background

    def prepare(self, boundary: Boundary) -> None:
        self._background.prepare(boundary)

    def at_nodes(self, boundary: Boundary) -> Floats:
        domains = domains_of_nodes(boundary)
        values = self._background.uniform(boundary.points, domains)
        if self._background.coils:
            values += self._background.coil_potentials[boundary.degree].nodal
        return values

    def on_facets(self, boundary: Boundary, facets: Ints, rule: Rule) -> Floats:
        domains = boundary.domains[facets, None]
        nodes = boundary.points[boundary.facets[facets]]
        at_nodes = self._background.uniform(nodes, domains)
        values = at_nodes @ boundary.element.values(rule.barycentric).T
        if self._background.coils:
            of_coils = self._background.coil_potentials[boundary.degree]
            values += of_coils.values(facets, rule.barycentric)
        return values


class FluxJump(BoundaryField):
    """phi0"""

    def __init__(self, background: Background) -> None:
        self._background = background

    def on_facets(self, boundary: Boundary, facets: Ints, rule: Rule) -> Floats:
        measure = boundary.measure(facets, rule)
        gradients = self._background.on_facets(boundary, facets, measure.x)
        return dot(gradients, measure.normals)


def middle_of(mesh: Mesh) -> Floats:
    """Where an applied potential should vanish, lest map coordinates swamp its differences."""
    points = mesh.boundary.points
    low = points.min(axis=0)
    high = points.max(axis=0)
    return (low + high) / 2


def place(mesh: Mesh, coils: Sequence[Coil], scale: float) -> list[Placed]:
    """Find each coil's domain, with grad us = `scale` H. Refuses those that leave no us. Collective."""
    placed = []
    for number, coil in enumerate(coils, 1):
        domain = _domain(mesh, coil, number)
        placed.append(Placed(coil, domain, scale * coil.ampere_turns))
    if placed:
        _require_unlinked(mesh, placed)
    return placed


def _domain(mesh: Mesh, coil: Coil, number: int) -> int:
    """A coil that the surface does not reach into lies wholly in one domain, or wholly in a body."""
    point = coil.overlap(mesh.boundary)
    if point is None:
        space = space_of(mesh)
        x = coil.samples()
        nothing = np.zeros(mesh.piece.owned_nodes)
        buried = in_cells(space, nothing, x).labels >= 0
        if not buried.any():
            return int(exterior_domains(space, x[:1])[0])
        point = x[buried.argmax()]
    touching = "A winding may touch a body."
    if isinstance(coil, Wire):
        touching = "A thin wire's field is infinite on it, so only a winding may touch a body."
    raise InputError(
        f"coil {number} passes through a body near {position(point)}. Coils must lie in the air, which is "
        f"not meshed: check the coil's place and size, which are in the mesh's unit. {touching}"
    )


def _require_unlinked(mesh: Mesh, placed: Sequence[Placed]) -> None:
    """Opposite currents through one ring do no harm."""
    currents = []  # for each coil, through the cycle that each edge closes
    for coil, domain, _ in placed:
        unit_coil = Placed(coil, domain, strength=1.0)
        zero = np.zeros(3)
        alone = Background(mesh, zero, zero, [unit_coil])
        potential = alone.coil_potentials[1]
        currents.append(coil.ampere_turns * np.rint(potential.circulations))
    net = abs(np.sum(currents, axis=0))
    sizes = np.abs(currents)
    if net.max() <= CANCELLED * sizes.max():
        return
    edge = net.argmax()
    strongest = sizes[:, edge].argmax()
    point = mesh.boundary.points[potential.edges[edge, 0]]
    raise InputError(
        f"coil {strongest + 1} links a closed ring of the body at {position(point)}, so the magnetic "
        "potential does not exist there. Cut a thin air gap into the ring and leave it unmeshed, "
        "or model it in 2D."
    )
