"""The flux of layers on the boundary through a flat section.

For SL s - DL g it is minus the integral over the boundary of (s n + n x curl g) . grad SL_section 1.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..elements.quadrature import Rule, exact_rule
from ..mesh.cutting import clip
from ..mesh.measure import Measure
from ..mesh.surface import Boundary
from ..parallel.exchange import total
from ..parallel.runtime import Comm
from ..spaces.probing import own_share
from .integration import Effort, reference_means, split
from .polygons import HEIGHT
from .quantities import lengths
from .sections import Section

Density = Callable[[Ints, Measure], Floats]  # (k, q), on the facets (k,) at a measure's points

MOST_SPLITS = 12  # of a facet that is much wider than the section beside it
CURVED_SPLITS = 3  # of a curved facet in the section's plane, before it is cut along straight lines
REMOTE = 4  # a piece that is so many of its radii from the rim needs no splitting


class Pieces(NamedTuple):
    """Parts of the boundary's facets."""

    facets: Ints  # (k,)
    corners: Floats  # (k, 3, 3) their barycentric coordinates

    def only(self, chosen: Mask | Ints) -> "Pieces":
        return Pieces(self.facets[chosen], self.corners[chosen])

    def quarters(self) -> "Pieces":
        return Pieces(self.facets.repeat(4), split(self.corners))


class AroundSection:
    """Integrates over the boundary what jumps across a section, and is singular on its rim."""

    def __init__(self, comm: Comm, boundary: Boundary, section: Section, effort: Effort) -> None:
        self._comm = comm
        self._boundary = boundary
        self._section = section
        self._effort = effort

    def integral(self, facets: Ints, density: Density) -> float:
        """Over some facets. Collective."""
        own = facets[own_share(self._comm, len(facets))]
        identities = np.tile(np.eye(3), (len(own), 1, 1))
        whole = Pieces(own, identities)
        pieces = self._resolved(self._on_either_side(whole))
        radii, distances = self._seen_from_rim(pieces)
        remote = distances > REMOTE * radii
        near = pieces.only(~remote)

        def integrand(rows: Ints, rule: Rule) -> Floats:
            values = self._weighted(near.only(rows), rule, density)
            return values[..., None]

        of_near = reference_means(self._comm, len(near.facets), 3, integrand, self._effort)
        degree = self._boundary.degree
        rule = exact_rule(2, 2 if degree == 1 else 2 * degree + 2)
        at_remote = self._weighted(pieces.only(remote), rule, density)
        of_remote = at_remote @ rule.weights
        return total(self._comm, of_near.sum() + of_remote.sum())

    def _weighted(self, pieces: Pieces, rule: Rule, density: Density) -> Floats:
        """Values (k, q) whose means are the integrals over the pieces."""
        in_facets = Rule(rule.barycentric @ pieces.corners, rule.weights)
        measure = self._boundary.measure(pieces.facets, in_facets)
        shares = abs(np.linalg.det(pieces.corners))
        values = density(pieces.facets, measure)
        return shares[:, None] * measure.densities * values

    def _local_corners(self, pieces: Pieces) -> Floats:
        rule = Rule(pieces.corners, np.zeros(3))
        at_corners = self._boundary.measure(pieces.facets, rule)
        return self._section.local(at_corners.x)

    def _seen_from_rim(self, pieces: Pieces) -> tuple[Floats, Floats]:
        """The pieces' radii, and their centroids' distances from the rim or a little less."""
        corners = self._local_corners(pieces)
        centroids = corners.mean(axis=1)
        spokes = corners - centroids[:, None]
        radii = lengths(spokes).max(axis=1)
        in_plane = self._section.margins(centroids).min(axis=1)
        return radii, np.hypot(in_plane, centroids[:, HEIGHT])

    def _on_either_side(self, pieces: Pieces) -> Pieces:
        """Cut along the section's plane."""
        finished = []
        for _ in range(CURVED_SPLITS):
            heights = self._local_corners(pieces)[..., HEIGHT]
            nearest = abs(heights).min(axis=1)
            in_plane = nearest < np.ptp(heights, axis=1)
            coarse = in_plane & self._boundary.curved[pieces.facets]
            finished.append(pieces.only(~coarse))
            pieces = pieces.only(coarse).quarters()
        pieces = _joined([*finished, pieces])
        heights = self._local_corners(pieces)[..., HEIGHT]
        halves = []
        for sign in (1, -1):
            corners, parents = clip(pieces.corners, sign * heights)
            halves.append(Pieces(pieces.facets[parents], corners))
        return _joined(halves)

    def _resolved(self, pieces: Pieces) -> Pieces:
        """Near the rim the section's potential varies on the scale of the section's width."""
        width = self._section.area / self._section.perimeter
        finished = []
        for _ in range(MOST_SPLITS):
            radii, distances = self._seen_from_rim(pieces)
            coarse = radii > np.maximum(distances, width)
            if not coarse.any():
                break
            finished.append(pieces.only(~coarse))
            pieces = pieces.only(coarse).quarters()
        return _joined([*finished, pieces])


def _joined(parts: list[Pieces]) -> Pieces:
    facets, corners = zip(*parts)
    return Pieces(np.concatenate(facets), np.concatenate(corners))
