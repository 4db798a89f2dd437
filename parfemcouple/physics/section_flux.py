"""The flux through a flat section in space, which may cut bodies and air alike.

In the bodies it is that of the conserved flux. In the air, Green's formula gives the field as that
of the outside sources and of layers on the boundary, and makes their sum vanish in the bodies. So
these are integrated over the whole section, which turns into an integral over the boundary of the
section's own potential. Both parts conserve the flux, so the sum depends on the rim alone.
"""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.errors import InputError
from ..coupled.solution import Solution
from ..elements.quadrature import quadratic_rule
from ..mesh.cutting import clip, cut
from ..mesh.surface import area_vectors
from ..parallel.exchange import total
from ..spaces.probing import exterior_domains, own_share
from .background import Background
from .equilibration import ConservedFlux, on_whole_boundary
from .integration import integrate, split
from .layers import equivalent_sources
from .polygons import HEIGHT
from .quantities import dot, lengths, scaled
from .sections import Section

NEGLIGIBLE = 1e-6  # share of a section's area
TOLERANCE = 1e-3  # of `integrate`, which leaves about a hundredth of it
MOST_SPLITS = 12  # of a facet that is much wider than the section beside it
REMOTE = 4  # a piece that is so many of its radii from the rim needs a rule of degree two only


class Pieces(NamedTuple):
    """Parts of the boundary's facets, in a section's local coordinates."""

    corners: Floats  # (k, 3, 3)
    weights: Floats  # (k, 3) what the gradient of the section's potential is multiplied with

    def only(self, chosen: Mask) -> "Pieces":
        return Pieces(self.corners[chosen], self.weights[chosen])


class SectionFluxes:
    """The flux A(grad u) - P of one solution through sections, in the mesh's units. Collective."""

    def __init__(self, solution: Solution, background: Background) -> None:
        if solution.space.order > 1:
            raise InputError("sections in 3D need order 1.")
        boundary = solution.mesh.boundary
        self._space = solution.space
        self._comm = solution.mesh.comm
        self._piece = solution.mesh.piece
        self._boundary = boundary
        self._background = background
        self._conserved = ConservedFlux(solution)
        self._sources = equivalent_sources(solution)
        if self._sources:
            self._single = self._sources.layers.single
            self._curls = np.zeros_like(boundary.normals)
        else:
            outflows = self._conserved.on_boundary.sum(axis=1)
            self._single = -outflows / boundary.measures
            double = -on_whole_boundary(solution.mesh, solution.u)
            slopes = boundary.gradient(double)
            if cuts := solution.problem.cuts:
                offsets = cuts.at_vertices(boundary.corners)
                slopes -= np.einsum("kv,kvx->kx", offsets, boundary.hat_gradients)
            self._curls = np.cross(boundary.normals, slopes)

    def through(self, section: Section) -> float:
        """Collective."""
        piece = self._piece
        cells, areas = section.areas_in(piece.points, piece.cells)
        owned = cells < piece.owned_cells
        flux = self._conserved.own_part(cells)
        if self._sources:  # their gradient counts in the bodies too, and is (flux + P) / a there
            labels = piece.labels[cells]
            P = scaled(owned, self._sources.P[labels])
            a = self._sources.a[labels]
            flux -= scaled(1 / a, flux + P)
            domains = np.array([0])
        else:
            area_in_bodies = total(self._comm, areas[owned].sum())
            domains = self._domains_met(section, area_in_bodies)
        in_bodies = total(self._comm, areas @ flux @ section.normal)
        if not len(domains):
            return in_bodies
        of_background = self._of_background(section, domains)
        of_layers = self._of_layers(section, domains)
        return in_bodies + of_background + of_layers

    def _domains_met(self, section: Section, area_in_bodies: float) -> Ints:
        """The others would add only their error, which may exceed the whole flux behind a shield."""
        if area_in_bodies > (1 - NEGLIGIBLE) * section.area:
            return np.zeros(0, int)
        if area_in_bodies == 0:
            return exterior_domains(self._space, section.origin[None])
        corners = section.local(self._boundary.corners)
        segments, facets = cut(corners, corners[..., HEIGHT])
        met = facets[section.may_meet(segments)]
        return np.unique(self._boundary.domains[met])

    def _of_background(self, section: Section, domains: Ints) -> float:
        flux = 0.0
        if 0 in domains:
            density = self._background.slope @ section.normal
            flux += section.area * float(density)
        for coil, domain, strength in self._background.coils:
            if domain in domains:
                flux += strength * section.coil_flux(coil)
        return flux

    def _of_layers(self, section: Section, domains: Ints) -> float:
        """The flux of SL s - DL g is minus the integral of (s n + n x curl g) . grad SL_section 1."""
        bounding = np.isin(self._boundary.domains, domains)
        facets = np.flatnonzero(bounding)
        facets = facets[own_share(self._comm, len(facets))]
        weights = scaled(self._single[facets], section.normal)
        weights += np.cross(section.normal, self._curls[facets])
        corners = section.local(self._boundary.corners[facets])
        pieces = _resolved(section, Pieces(corners, weights @ section.axes.T))
        radii, distances = _seen_from_rim(section, pieces.corners)
        remote = distances > REMOTE * radii
        near = pieces.only(~remote)

        def integrand(rows: Ints, x: Floats) -> Floats:
            _, gradients = section.potential(x)
            return gradients @ near.weights[rows, :, None]

        of_near = integrate(self._comm, near.corners, integrand, TOLERANCE)
        of_remote = _coarse_integrals(section, pieces.only(remote))
        return -total(self._comm, of_near.sum() + of_remote.sum())


def _coarse_integrals(section: Section, pieces: Pieces) -> Floats:
    rule = quadratic_rule(2)
    _, gradients = section.potential(rule.points(pieces.corners))
    areas = lengths(area_vectors(pieces.corners))
    return areas * dot(rule.weights @ gradients, pieces.weights)


def _seen_from_rim(section: Section, triangles: Floats) -> tuple[Floats, Floats]:
    """The triangles' radii, and their centroids' distances from the rim or a little less."""
    centroids = triangles.mean(axis=1)
    spokes = triangles - centroids[:, None]
    radii = lengths(spokes).max(axis=1)
    in_plane = section.margins(centroids).min(axis=1)
    return radii, np.hypot(in_plane, centroids[:, HEIGHT])


def _resolved(section: Section, facets: Pieces) -> Pieces:
    """Pieces on which quadrature can see the section's potential.

    Its gradient jumps across the section, and varies near the rim on the scale of the section's width.
    """
    heights = facets.corners[..., HEIGHT]
    halves = []
    for sign in (1, -1):
        corners, parents = clip(facets.corners, sign * heights)
        halves.append(Pieces(corners, facets.weights[parents]))
    pieces = _joined(halves)
    width = section.area / section.perimeter
    finished = []
    for _ in range(MOST_SPLITS):
        radii, distances = _seen_from_rim(section, pieces.corners)
        coarse = radii > np.maximum(distances, width)
        if not coarse.any():
            break
        finished.append(pieces.only(~coarse))
        corners, weights = pieces.only(coarse)
        pieces = Pieces(split(corners), weights.repeat(4, axis=0))
    return _joined([*finished, pieces])


def _joined(parts: list[Pieces]) -> Pieces:
    corners, weights = zip(*parts)
    return Pieces(np.concatenate(corners), np.concatenate(weights))
