"""The exterior domains of a boundary: the outside, and each cavity."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..mesh.mirrors import Mirrors
from ..mesh.surface import Boundary, Surface


class Domain(NamedTuple):
    """The surface of the outside or of one cavity, and where it lies in the whole boundary."""

    surface: Surface
    facets: Ints
    nodes: Ints

    @property
    def fluxes(self) -> Ints:
        """The positions of its coefficients in a flux on the whole boundary."""
        return self.surface.coefficients(self.facets)

    def densities(self, phi: Floats, g: Floats | None) -> tuple[Floats, Floats | None]:
        """Its parts of a flux and of a trace on the whole boundary."""
        trace = None if g is None else g[self.nodes]
        return phi[self.fluxes], trace


def domains_of(boundary: Boundary) -> list[Domain]:
    """The outside first, then the cavities."""
    if not boundary.domains.any():
        facets = np.arange(len(boundary.facets), dtype=np.int32)
        return [Domain(boundary, facets, np.arange(len(boundary.points), dtype=np.int32))]
    order = np.argsort(boundary.domains, kind="stable").astype(np.int32)
    sizes = np.bincount(boundary.domains)
    ends = np.cumsum(sizes)
    groups = np.split(order, ends[:-1])
    domains = []
    for facets in groups:
        surface, nodes = boundary.part(facets)
        domains.append(Domain(surface, facets, nodes))
    return domains


def kernel_length(boundary: Boundary) -> float:
    """The L of -log(|z| / L): twice the diameter, which makes V definite in 2D."""
    low = boundary.points.min(axis=0)
    high = boundary.points.max(axis=0)
    box = np.array([low, high])
    images = boundary.mirrors.images(box)
    extent = np.ptp(images, axis=(0, 1))
    return 2 * float(np.linalg.norm(extent))


def mirrors_of(boundary: Boundary, number: int, surface: Surface) -> Mirrors:
    """The planes whose images a domain sees: all for the outside, and for a cavity those that cut it."""
    if number == 0:
        return boundary.mirrors
    cutting = []
    for mirror in boundary.mirrors:
        in_plane = mirror.holds(surface.points, surface.facets)
        if in_plane.any():
            cutting.append(mirror)
    return Mirrors(cutting)
