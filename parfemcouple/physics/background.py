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
from ..data.fields import BoundaryField, position
from ..elements.quadrature import Rule
from ..mesh.surface import Boundary
from ..parallel.mesh import Mesh
from ..spaces.probing import Layers, evaluate
from ..spaces.space import space_of
from .coils import SKIN, Coil
from .surface_potential import SurfacePotential, domains_of_nodes


class Placed(NamedTuple):
    coil: Coil
    domain: int  # the exterior domain that it lies in
    strength: float  # grad us over its unit field


class Background:
    """us = slope . (x - origin) outside, plus the potential of the coils. Collective."""

    def __init__(self, mesh: Mesh, slope: Floats, origin: Floats, coils: Sequence[Placed] = ()) -> None:
        self.slope, self.origin, self.coils = slope, origin, coils
        self._take(mesh)

    def _take(self, mesh: Mesh) -> None:
        self.boundary = mesh.boundary
        self.wound = SurfacePotential(mesh.comm, mesh.boundary, self._of_coils) if self.coils else None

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
        return (x - self.origin) @ self.slope * (domains == 0)

    def gradient(self, x: Floats, domains: Ints) -> Floats:
        """grad us at points (k, d), and zero at those inside the bodies."""
        return np.outer(domains == 0, self.slope) + self._of_coils(x, domains)

    def on_facets(self, facets: Ints, x: Floats) -> Floats:
        """grad us (facets, q, d), at points (facets, q, d) on the boundary."""
        uniform = np.outer(self.boundary.domains[facets] == 0, self.slope)[:, None]
        return uniform + (self.wound.gradients(facets, x) if self.wound else np.zeros_like(x))

    def _of_coils(self, x: Floats, domains: Ints) -> Floats:
        gradient = np.zeros_like(x)
        for coil, domain, strength in self.coils:
            if (here := domains == domain).any():
                gradient[here] += strength * coil.unit_field(x[here])
        return gradient


class PotentialJump(BoundaryField):
    """u0"""

    def __init__(self, background: Background) -> None:
        self._background = background

    def at_nodes(self, boundary: Boundary) -> Floats:
        values, wound = self._background.uniform(boundary.points, domains_of_nodes(boundary)), self._wound
        return values + wound.nodal if wound else values

    def on_facets(self, boundary: Boundary, facets: Ints, rule: Rule) -> Floats:
        corners = self._background.uniform(boundary.corners[facets], boundary.domains[facets, None])
        values, wound = corners @ rule.barycentric.T, self._wound
        return values + wound.values(facets, rule.barycentric) if wound else values

    @property
    def _wound(self) -> SurfacePotential | None:
        return self._background.wound


class FluxJump(BoundaryField):
    """phi0"""

    def __init__(self, background: Background) -> None:
        self._background = background

    def on_facets(self, boundary: Boundary, facets: Ints, rule: Rule) -> Floats:
        gradients = self._background.on_facets(facets, rule.points(boundary.corners[facets]))
        return np.einsum("kqx,kx->kq", gradients, boundary.normals[facets])


def middle_of(mesh: Mesh) -> Floats:
    """Where an applied potential should vanish, lest map coordinates swamp its differences."""
    return (mesh.boundary.points.min(axis=0) + mesh.boundary.points.max(axis=0)) / 2


def place(mesh: Mesh, coils: Sequence[Coil], scale: float) -> list[Placed]:
    """Find each coil's domain, with grad us = `scale` H. Refuses those that leave no us. Collective."""
    placed, turns = [], []
    for count, coil in enumerate(coils, 1):
        domain = _domain(mesh, coil, count)
        alone = Placed(coil, domain, 1.0)
        potential = Background(mesh, np.zeros(3), np.zeros(3), [alone]).wound
        assert potential is not None
        through = abs(potential.around_facets())
        if through.max() > 2 * SKIN:
            raise _passing(count, mesh.boundary.centroids[through.argmax()])
        placed.append(alone._replace(strength=scale * coil.ampere_turns))
        turns.append(coil.ampere_turns * np.rint(potential.circulations))
    net = abs(np.sum(turns, axis=0))
    if placed and net.max() > 1e-9 * np.abs(turns).max():  # opposite currents through one ring do no harm
        assert potential is not None
        edge = net.argmax()
        raise InputError(
            f"coil {abs(np.array(turns)[:, edge]).argmax() + 1} links a closed ring of the body at "
            f"{position(mesh.boundary.points[potential.edges[edge, 0]])}, so the magnetic potential does not "
            "exist there. Cut a thin air gap into the ring and leave it unmeshed, or model it in 2D."
        )
    return placed


def _domain(mesh: Mesh, coil: Coil, count: int) -> int:
    boundary, x = mesh.boundary, coil.samples()
    nothing = Layers(np.zeros(len(boundary.facets)), None, 0.0, "standard", "auto")
    domains = evaluate(space_of(mesh), np.zeros(mesh.piece.owned_nodes), nothing, x).domains
    strays = np.concatenate([x[domains < 0], boundary.points[coil.holds(boundary.points)]])
    strays = np.concatenate([strays, x[domains != domains[0]]])
    if len(strays):
        raise _passing(count, strays[0])
    return int(domains[0])


def _passing(count: int, x: Floats) -> InputError:
    return InputError(
        f"coil {count} passes through a body near {position(x)}. Coils must lie in the air, which is not "
        "meshed: check the coil's place and size, which are in the mesh's unit."
    )
