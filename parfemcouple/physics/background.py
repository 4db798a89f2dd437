"""The sources outside the mesh: a uniform applied field, and coils.

The whole potential in the air is u_ext + us, where us is that of these sources. Inside the bodies
u is the whole potential, so the jumps are u0 = us and phi0 = grad us . nu, and nothing cancels in
iron. A cavity has only the coils that lie in it, so nothing cancels in a shield either.
"""

import copy
from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..data.fields import BoundaryField
from ..elements.quadrature import Rule
from ..mesh.mirrors import NO_MIRRORS
from ..mesh.surface import Boundary
from ..parallel.mesh import Mesh
from .placement import Links, Placed, require_clear_wires
from .quantities import dot
from .surface_potential import CurvedSurfacePotential, SurfacePotential, domains_of_nodes


class Background:
    """us = slope . (x - origin) outside, plus the potential of the coils. Collective.

    A vector potential that circles the axis has slope . x / 2 in place of the first term.
    Where coils link a ring, the potential jumps across `cuts`. `felt_in` has, for each coil, the
    exterior domains that get its field.
    """

    def __init__(
        self,
        mesh: Mesh,
        slope: Floats,
        origin: Floats,
        coils: Sequence[Placed] = (),
        links: Links | None = None,
    ) -> None:
        self.slope = slope
        self.origin = origin
        self._is_azimuthal = mesh.revolution.is_azimuthal
        self._mirrors = mesh.part.mirrors
        self._floor = self._mirrors.half_space  # with one, the second half of the coils are images
        self._take_coils(coils, links or Links.none(len(coils)))
        self._take(mesh)

    def _take_coils(self, coils: Sequence[Placed], links: Links) -> None:
        self.coils = coils
        self._links = links
        cuts = links.cuts(coils)
        self.cuts = cuts and cuts.symmetrised(self._mirrors)
        self.felt_in = links.felt_in(coils)

    def _take(self, mesh: Mesh) -> None:
        self.boundary = mesh.boundary
        self._comm = mesh.comm
        self._forget()

    def _forget(self) -> None:
        # By the boundary's degree.
        self.coil_potentials: dict[int, SurfacePotential | CurvedSurfacePotential] = {}
        self._parts: dict[tuple[int, float], Self] = {}

    def prepare(self, boundary: Boundary) -> None:
        """Find the coils' potential on the mesh's boundary of some degree. Collective."""
        if not self.coils or boundary.degree in self.coil_potentials:
            return
        if boundary.curved.any():
            require_clear_wires(boundary, self.coils)
        kind = SurfacePotential if boundary.degree == 1 else CurvedSurfacePotential
        self.coil_potentials[boundary.degree] = kind(self._comm, boundary, self._of_coils, self.cuts)

    def alone(self, index: int, strength: float) -> Self:
        """One of the coils at some strength, with no other source but its image in a half-space."""
        if (index, strength) not in self._parts:
            part = copy.copy(self)
            part.slope = np.zeros_like(self.slope)
            part._mirrors = NO_MIRRORS  # one coil need not fit the planes
            strengths = {index: strength}
            if self._floor:
                image = index + len(self.coils) // 2
                strengths[image] = -self._floor.sign * strength
            placed = []
            for each, own_strength in strengths.items():
                placed.append(self.coils[each]._replace(strength=own_strength))
            part._take_coils(placed, self._links.of(*strengths))
            part._forget()
            self._parts[index, strength] = part
        return self._parts[index, strength]

    def on(self, mesh: Mesh) -> Self:
        """The same sources around a refinement of the mesh. Collective."""
        if mesh.boundary is self.boundary:
            return self
        moved = copy.copy(self)
        moved._take(mesh)
        return moved

    @property
    def uncharged(self) -> "Background":
        """Without the point charges, whose jumps the solver adds by itself."""
        return self

    @property
    def present(self) -> bool:
        return bool(self.slope.any() or self.coils)

    def uniform(self, x: Floats, domains: Ints) -> Floats:
        """The applied field's part of us, at points (..., d)."""
        outside = domains == 0
        if self._is_azimuthal:
            return x[..., 0] * self.over_radius(domains)
        return (x - self.origin) @ self.slope * outside

    def over_radius(self, domains: Ints) -> Floats:
        """The applied field's vector potential around the axis, over the radius."""
        return self.slope[0] / 2 * (domains == 0)

    def gradient(self, x: Floats, domains: Ints) -> Floats:
        """grad us at points (k, d), and zero at those inside the bodies."""
        uniform = np.outer(domains == 0, self.slope)
        return uniform + self._of_coils(x, domains)

    def of_all_coils(self, x: Floats) -> Floats:
        """The coils' gradient at points (..., d), as it would be without any body."""
        targets = x.reshape(-1, x.shape[-1])
        gradient = np.zeros_like(targets)
        for coil, _, strength in self.coils:
            if strength:
                gradient += strength * coil.unit_field(targets)
        return gradient.reshape(x.shape)

    def coil_distances(self, x: Floats) -> Floats:
        """The least of the coils' `distances` from points (k, 3)."""
        return np.min([placed.coil.distances(x) for placed in self.coils], axis=0)

    def on_facets(self, boundary: Boundary, facets: Ints, x: Floats) -> Floats:
        """grad us (facets, q, d), at points (facets, q, d) on the boundary."""
        gradients = np.zeros_like(x)
        outside = boundary.domains[facets] == 0
        gradients[outside] = self.slope
        if self.coils:
            of_coils = self.coil_potentials[boundary.degree]
            gradients += of_coils.gradients(facets, x)
        return gradients

    def _of_coils(self, x: Floats, domains: Ints) -> Floats:
        gradient = np.zeros_like(x)
        for placed, here in self._reached(domains):
            field = placed.coil.unit_field(x[here])
            gradient[here] += placed.strength * field
        return gradient

    def vector_potential(self, x: Floats, domains: Ints) -> Floats:
        """That whose curl is the coils' part of grad us, at points (k, 3)."""
        potential = np.zeros_like(x)
        for placed, here in self._reached(domains):
            of_one_turn = placed.coil.unit_potential(x[here])
            potential[here] += placed.strength * of_one_turn
        return potential

    def _reached(self, domains: Ints) -> Iterator[tuple[Placed, Mask]]:
        """Each coil that carries a current, with the points that get its field."""
        for placed, felt_in in zip(self.coils, self.felt_in):
            here = np.isin(domains, felt_in)
            if placed.strength and here.any():
                yield placed, here


class PotentialJump(BoundaryField):
    """u0"""

    def __init__(self, background: Background) -> None:
        self._background = background

    def prepare(self, boundary: Boundary) -> None:
        self._background.prepare(boundary)

    def at_nodes(self, boundary: Boundary) -> Floats:
        domains = domains_of_nodes(boundary)
        if boundary.revolution.is_azimuthal:
            return self._background.over_radius(domains) * boundary.divisors**2
        values = self._background.uniform(boundary.points, domains)
        if self._background.coils:
            values += self._background.coil_potentials[boundary.degree].nodal
        return values

    def on_facets(self, boundary: Boundary, facets: Ints, rule: Rule) -> Floats:
        domains = boundary.domains[facets, None]
        if boundary.revolution.is_azimuthal:
            return self._background.over_radius(domains) * boundary.measure(facets, rule).divisors ** 2
        nodes = boundary.points[boundary.facets[facets]]
        at_nodes = self._background.uniform(nodes, domains)
        basis = boundary.element.values(rule.barycentric)
        values = at_nodes @ basis.T
        if self._background.coils:
            of_coils = self._background.coil_potentials[boundary.degree]
            values += of_coils.values(facets, rule.barycentric)
        return values


class FluxJump(BoundaryField):
    """phi0"""

    def __init__(self, background: Background) -> None:
        self._background = background

    @property
    def vanishes(self) -> bool:
        return not self._background.present

    def on_facets(self, boundary: Boundary, facets: Ints, rule: Rule) -> Floats:
        measure = boundary.measure(facets, rule)
        gradients = self._background.on_facets(boundary, facets, measure.x)
        return dot(gradients, measure.normals)


def middle_of(mesh: Mesh) -> Floats:
    """Where an applied potential should vanish, lest map coordinates swamp its differences."""
    points = mesh.boundary.points
    low = points.min(axis=0)
    high = points.max(axis=0)
    middle = (low + high) / 2
    for mirror in mesh.part.mirrors:
        middle[mirror.axis] = mirror.position
    return middle
