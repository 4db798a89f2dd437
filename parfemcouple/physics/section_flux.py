"""The flux through a flat section in space, which may cut bodies and air alike.

In the bodies it is that of the conserved flux. In the air, Green's formula gives the field as that
of the outside sources and of layers on the boundary, and makes their sum vanish in the bodies. So
these are integrated over the whole section, which turns into an integral over the boundary of the
section's own potential. Both parts conserve the flux, so the sum depends on the rim alone.
"""

import numpy as np

from ..base.arrays import Floats, Ints
from ..coupled.solution import Solution
from ..mesh.cutting import clip, cut
from ..parallel.exchange import add_up, total
from ..spaces.probing import exterior_domains, own_share
from .background import Background
from .equilibration import ConservedFlux
from .integration import integrate, split
from .layers import equivalent_sources
from .quantities import lengths
from .sections import Section

NEGLIGIBLE = 1e-6  # share of a section's area
TOLERANCE = 1e-3  # of `integrate`, which leaves about a hundredth of it
MOST_SPLITS = 12  # of a facet that is much wider than the section beside it


class SectionFluxes:
    """The flux A(grad u) - P of one solution through sections, in the mesh's units. Collective."""

    def __init__(self, solution: Solution, background: Background) -> None:
        mesh = solution.mesh
        boundary = mesh.boundary
        self._mesh = mesh
        self._space = solution.space
        self._background = background
        self._conserved = ConservedFlux(solution)
        self._sources = equivalent_sources(solution)
        if self._sources:
            self._single = self._sources.layers.single
            self._curls = np.zeros_like(boundary.normals)
        else:
            on_boundary, in_piece = mesh.piece.own_nodes(boundary.nodes)
            trace = np.zeros(len(boundary.nodes))
            trace[on_boundary] = solution.u[in_piece]
            self._single = -self._conserved.on_boundary.sum(axis=1) / boundary.measures
            self._curls = -np.cross(boundary.normals, boundary.gradient(add_up(mesh.comm, trace)))

    def through(self, section: Section) -> float:
        """Collective."""
        comm = self._mesh.comm
        piece = self._mesh.piece
        cells, areas = section.areas_in(piece.points, piece.cells)
        owned = cells < piece.owned_cells
        flux = self._conserved.own_part(cells)
        if self._sources:  # their gradient counts in the bodies too, and is (flux + P) / a there
            labels = piece.labels[cells]
            flux -= (flux + owned[:, None] * self._sources.P[labels]) / self._sources.a[labels, None]
            domains = np.zeros(1, int)
        else:
            domains = self._domains_met(section, total(comm, areas[owned].sum()) / section.area)
        in_bodies = total(comm, areas @ flux @ section.normal)
        return in_bodies + self._of_background(section, domains) + self._of_layers(section, domains)

    def _domains_met(self, section: Section, share_in_bodies: float) -> Ints:
        """The others would add only their error, which may exceed the whole flux behind a shield."""
        boundary = self._mesh.boundary
        if share_in_bodies > 1 - NEGLIGIBLE:
            return np.zeros(0, int)
        if share_in_bodies == 0:
            return exterior_domains(self._space, section.origin[None])
        corners = section.local(boundary.corners)
        segments, facets = cut(corners, corners[..., 2])
        return np.unique(boundary.domains[facets[section.may_meet(segments)]])

    def _of_background(self, section: Section, domains: Ints) -> float:
        flux = section.area * (self._background.slope @ section.normal) if 0 in domains else 0.0
        for placed in self._background.coils:
            if placed.domain in domains:
                flux += placed.strength * section.coil_flux(placed.coil)
        return float(flux)

    def _of_layers(self, section: Section, domains: Ints) -> float:
        """The flux of SL s - DL g is minus the integral of (s n + n x curl g) . grad SL_section 1."""
        comm = self._mesh.comm
        boundary = self._mesh.boundary
        if not len(domains):
            return 0.0
        facets = np.flatnonzero(np.isin(boundary.domains, domains))
        facets = facets[own_share(comm, len(facets))]
        weights = self._single[facets, None] * section.normal + np.cross(section.normal, self._curls[facets])
        pieces, parents = _resolving(section, section.local(boundary.corners[facets]))
        local_weights = weights[parents] @ section.axes.T

        def integrand(rows: Ints, x: Floats) -> Floats:
            _, gradients = section.potential(x)
            return gradients @ local_weights[rows, :, None]

        return -total(comm, integrate(comm, pieces, integrand, TOLERANCE).sum())


def _resolving(section: Section, triangles: Floats) -> tuple[Floats, Ints]:
    """Pieces of triangles in local coordinates, on which quadrature can see the section's potential.

    Its gradient jumps across the section, and varies near the rim on the scale of the section's width.
    """
    halves = [clip(triangles, sign * triangles[..., 2]) for sign in (1, -1)]
    pieces, parents = map(np.concatenate, zip(*halves))
    width = section.area / section.perimeter
    finished = []
    for _ in range(MOST_SPLITS):
        centroids = pieces.mean(axis=1)
        radii = lengths(pieces - centroids[:, None]).max(axis=1)
        from_rim = np.hypot(section.margins(centroids).min(axis=1), centroids[:, 2])
        coarse = radii > np.maximum(from_rim, width)
        if not coarse.any():
            break
        finished.append((pieces[~coarse], parents[~coarse]))
        pieces = split(pieces[coarse])
        parents = parents[coarse].repeat(4)
    pieces, parents = map(np.concatenate, zip(*finished, (pieces, parents)))
    return pieces, parents
