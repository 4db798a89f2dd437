"""Point sources, whose singular potential is known and so is kept out of the unknowns.

A source in a body has the potential of its host's material, taken throughout that body. One outside
has that of the surrounding medium, taken throughout its exterior domain. The solver finds the rest.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..elements.quadrature import Rule
from ..mesh.surface import Boundary
from .fields import BoundaryField, Field, Sample
from .materials import Law

NOWHERE = -1  # the body of a point in the air, and the exterior domain of one in a body


class Singular(NamedTuple):
    """The potential of some sources at points (...), with its gradient and its flux (..., d)."""

    u: Floats
    gradient: Floats
    flux: Floats


class PointSource(NamedTuple):
    at: Floats  # (d,)
    strength: float
    tensor: Floats  # (d, d) the symmetric coefficient around it
    body: int
    domain: int
    is_round: bool = False  # whether it is a point on the axis of a section, and no line across a plane

    def field(self, x: Floats) -> Singular:
        """Its fundamental solution at points (k, d), which is left out at the source itself."""
        dimension = len(self.at)
        metric = np.linalg.inv(self.tensor)
        determinant = np.linalg.det(self.tensor)
        if self.is_round:
            dimension = 3
            determinant *= self.tensor[0, 0]
        mean = determinant ** (1 / dimension)
        offsets = x - self.at
        stretched = offsets @ (mean * metric)
        squares = np.einsum("kx,kx->k", offsets, stretched)
        is_apart = squares > 0
        squares[~is_apart] = 1

        sphere = 2 * math.pi * (dimension - 1)  # the measure of the unit circle or sphere
        weights = is_apart * self.strength / (sphere * mean)
        kernel = 1 / np.sqrt(squares) if dimension == 3 else -np.log(squares) / 2
        slopes = -weights / squares ** (dimension / 2)
        gradient = slopes[:, None] * stretched
        return Singular(weights * kernel, gradient, gradient @ self.tensor)


class PointSources(tuple[PointSource, ...]):
    """The sources that were given, followed by their images in the plane of a half-space."""

    @property
    def inner(self) -> "PointSources":
        return PointSources(source for source in self if source.body != NOWHERE)

    @property
    def outer(self) -> "PointSources":
        return PointSources(source for source in self if source.body == NOWHERE)

    def field(self, x: Floats, bodies: Ints | int = NOWHERE, domains: Ints | int = NOWHERE) -> Singular:
        """At points (..., d), that of the sources in each point's body or exterior domain."""
        u = np.zeros(x.shape[:-1])
        gradient = np.zeros(x.shape)
        flux = np.zeros(x.shape)
        total = Singular(u, gradient, flux)
        for source in self:
            in_air = source.body == NOWHERE
            shares_host = domains == source.domain if in_air else bodies == source.body
            reached = np.broadcast_to(shares_host, u.shape)
            own = source.field(x[reached])
            for sums, terms in zip(total, own):
                sums[reached] += terms
        return total

    def polarisation(self, P: Field, law: Law, body: int) -> Field:
        """P in a linear material, with the flux by which that differs from the sources' hosts."""
        in_body = [source for source in self if source.body == body]
        foreign = PointSources(source for source in in_body if not _is_host(law, source))
        if not foreign:
            return P

        def values(x: Floats) -> Floats:
            singular = foreign.field(x, bodies=body)
            given = P(Sample(x))
            by_law = law.flux(x, singular.gradient)
            return given + singular.flux - by_law

        return Field(P.name, values, P.shape)


class _SurfaceData(BoundaryField):
    """A jump for the regular parts of u and of u_ext, from that for the whole of them."""

    def __init__(self, given: BoundaryField, sources: Sequence[PointSource]) -> None:
        self._given = given
        self._inner = PointSources(sources).inner
        self._outer = PointSources(sources).outer

    def prepare(self, boundary: Boundary) -> None:
        self._given.prepare(boundary)

    def _jumps(self, x: Floats, bodies: Ints, domains: Ints) -> Singular:
        inside = self._inner.field(x, bodies=bodies)
        outside = self._outer.field(x, domains=domains)
        return Singular(
            u=outside.u - inside.u,
            gradient=outside.gradient - inside.gradient,
            flux=outside.flux - inside.flux,
        )

    def _on_facets(self, boundary: Boundary, facets: Ints, x: Floats) -> Singular:
        bodies = boundary.bodies[facets, None]
        domains = boundary.domains[facets, None]
        return self._jumps(x, bodies, domains)


class RegularJump(_SurfaceData):
    """u0"""

    def at_nodes(self, boundary: Boundary) -> Floats:
        facets = np.empty(len(boundary.points), int)
        numbers = np.arange(len(boundary.facets))
        facets[boundary.facets] = numbers[:, None]
        bodies = boundary.bodies[facets]
        domains = boundary.domains[facets]
        values = self._jumps(boundary.points, bodies, domains).u
        return self._given.at_nodes(boundary) + values

    def on_facets(self, boundary: Boundary, facets: Ints, rule: Rule) -> Floats:
        measure = boundary.measure(facets, rule)
        jumps = self._on_facets(boundary, facets, measure.x)
        given = self._given.on_facets(boundary, facets, rule)
        return given + jumps.u


class RegularFluxJump(_SurfaceData):
    """phi0"""

    def on_facets(self, boundary: Boundary, facets: Ints, rule: Rule) -> Floats:
        measure = boundary.measure(facets, rule)
        jumps = self._on_facets(boundary, facets, measure.x)
        normal_jumps = (jumps.flux * measure.normals).sum(axis=2)
        given = self._given.on_facets(boundary, facets, rule)
        return given + normal_jumps


def _is_host(law: Law, source: PointSource) -> bool:
    if law.varies:
        return False
    x = source.at[None]
    (tensor,) = law.tangent(x, x)
    return bool(np.array_equal(tensor, source.tensor))
