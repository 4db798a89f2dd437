"""The flux through a flat section in space, which may cut bodies and air alike."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.checks import positive, vector
from ..base.errors import InputError
from ..mesh.surface import area_vectors
from ..parallel.exchange import total
from ..parallel.mesh import Mesh
from ..parallel.runtime import MPI
from .integration import integrate, split
from .quantities import frame, lengths

SIDES = 64  # of the polygon that stands for a disc; it has the disc's area
FLAT = 1e-4  # how far a corner may lie off the plane, relative to the section's size
LIFT = 1e-7  # the plane moves by this much of its size, so that it lies in no face of the mesh
OFF_SURFACE = 1e-3  # of a facet's size: where the flux in the air beside it is taken
TOLERANCE, LEAST_PIECES = 2e-3, 128  # of the integral over the air

# The triangles in which a plane cuts a tetrahedron with 1, 2 or 3 vertices below it, by edges.
_CUTS = {
    1: [[(0, 1), (0, 2), (0, 3)]],
    2: [[(0, 2), (0, 3), (1, 3)], [(0, 2), (1, 3), (1, 2)]],
    3: [[(0, 3), (1, 3), (2, 3)]],
}
# The part of a triangle beyond a plane, with 1 or 2 vertices below it. (i, i) is a vertex.
_REMAINS = {1: [[(0, 1), (1, 1), (2, 2)], [(0, 1), (2, 2), (0, 2)]], 2: [[(0, 2), (1, 2), (2, 2)]]}
_FACES = np.array([[1, 2, 3], [2, 3, 0], [3, 0, 1], [0, 1, 2]])


class Section:
    """A convex polygon through corners (k, 3), or a disc given as {"center", "axis", "radius"}.

    The flux counts along the normal that the corners circle by the right-hand rule.
    """

    def __init__(self, given: Any) -> None:
        corners = _disc(given) if isinstance(given, Mapping) else [vector("a corner", x, 3) for x in given]
        corners = np.array(corners).reshape(-1, 3)
        corners = corners[(corners != np.roll(corners, -1, axis=0)).any(axis=1)]
        if len(corners) < 3:
            raise InputError("a section in 3D needs three corners or more, or center, axis and radius.")
        centre, size = corners.mean(axis=0), np.ptp(corners, axis=0).max()
        spokes = corners - centre
        area = np.cross(spokes, np.roll(spokes, -1, axis=0)).sum(axis=0)
        self.normal = area / (lengths(area) or 1)
        self._inwards = np.cross(self.normal, np.roll(spokes, -1, axis=0) - spokes)
        self._spokes, self._centre = spokes - np.outer(spokes @ self.normal, self.normal), centre
        self._centre += LIFT * size * self.normal
        dented = self._margins(spokes).min() < -FLAT * size**2
        if lengths(area) <= (FLAT * size) ** 2 or abs(spokes @ self.normal).max() > FLAT * size or dented:
            raise InputError("the corners must go in order around a flat, convex polygon. Split the section.")

    def _margins(self, offsets: Floats) -> Floats:
        """How far inside each side (..., sides) points are, given from the centre; times its length."""
        return offsets @ self._inwards.T - np.einsum("kx,kx->k", self._spokes, self._inwards)

    def flux(self, mesh: Mesh, in_cells: Floats, in_air: Callable[[Floats], Floats]) -> float:
        """Of a field without divergence, in the mesh's units. Collective.

        `in_cells` is its Galerkin approximation in the owned cells. `in_air` gives it at points, and
        zero inside the bodies.
        """
        piece, boundary = mesh.piece, mesh.boundary
        above = ((piece.points - self._centre) @ self.normal > 0)[piece.cells[: piece.owned_cells]]
        cut = np.flatnonzero(above.any(axis=1) & ~above.all(axis=1))
        corners = piece.corners(cut) - self._centre
        inside = np.einsum("kx,kx->", self._weak_areas(corners), in_cells[cut])
        shares = self._excess(boundary.corners - self._centre) * boundary.measures
        rim = np.flatnonzero(shares)
        beside = boundary.centroids[rim] + OFF_SURFACE * boundary.sizes[rim, None] * boundary.normals[rim]
        leaving = np.einsum("k,kx,kx->", shares[rim], boundary.normals[rim], in_air(beside))
        return total(mesh.comm, inside) + leaving + self._through_air(in_air)

    def _weak_areas(self, corners: Floats) -> Floats:
        """The vectors (k, 3) by which cut cells' fields make up the flux.

        The plain flux tests the field with the step function of the plane, but the discrete field
        is free of divergence only towards hat functions. Subtracting its jumps on the cut faces,
        weighted by the step less its interpolant, leaves the weak residual.
        """
        triangles, cells = _slice(corners, corners @ self.normal, _CUTS)
        for inwards, spoke in zip(self._inwards, self._spokes):
            triangles, parents = _clip(triangles, (triangles - spoke) @ inwards)
            cells = cells[parents]
        areas = np.bincount(cells, lengths(area_vectors(triangles)), len(corners))
        faces = corners[:, _FACES]
        vectors = area_vectors(faces.reshape(-1, 3, 3)).reshape(-1, 4, 3)
        outwards = np.sign(np.einsum("kfx,kfx->kf", vectors, faces[:, :, 0] - corners))
        excess = self._excess(faces.reshape(-1, 3, 3)).reshape(-1, 4)
        return np.outer(areas, self.normal) - np.einsum("kf,kfx->kx", excess * outwards, vectors)

    def _excess(self, faces: Floats) -> Floats:
        """The mean over triangles of the step less its interpolant, or zero beyond the section's rim."""
        heights, excess = faces @ self.normal, np.zeros(len(faces))
        cut = np.flatnonzero((heights > 0).any(axis=1) & (heights <= 0).any(axis=1))
        cut = cut[self._covers(faces[cut].mean(axis=1))]
        parts, parents = _clip(faces[cut], heights[cut])
        above = np.bincount(parents, lengths(area_vectors(parts)), len(cut))
        excess[cut] = above / lengths(area_vectors(faces[cut])) - (heights[cut] > 0).mean(axis=1)
        return excess

    def _covers(self, offsets: Floats) -> Mask:
        """A face of the body on which the rim runs counts as covered."""
        return self._margins(offsets).min(axis=1) >= -FLAT * lengths(self._inwards).min() ** 2

    def _through_air(self, in_air: Callable[[Floats], Floats]) -> float:
        pieces = np.stack([0 * self._spokes, self._spokes, np.roll(self._spokes, -1, axis=0)], axis=1)
        while len(pieces) < LEAST_PIECES:
            pieces = split(pieces)

        def normal_part(_: Ints, x: Floats) -> Floats:
            return (in_air(self._centre + x.reshape(-1, 3)) @ self.normal).reshape(*x.shape[:2], 1)

        # Every rank integrates the whole section, as `in_air` shares out the points itself.
        return float(integrate(MPI.COMM_SELF, pieces, normal_part, TOLERANCE).sum())


def _disc(given: Mapping[str, Any]) -> Floats:
    if set(given) != {"center", "axis", "radius"}:
        raise InputError("a disc needs center, axis and radius, and nothing else.")
    step = 2 * np.pi / SIDES
    radius, angles = (
        positive("radius", given["radius"]) * np.sqrt(step / np.sin(step)),
        step * np.arange(SIDES),
    )
    circle = np.column_stack([np.cos(angles), np.sin(angles)]) @ frame(given["axis"])[:2]
    return vector("center", given["center"], 3) + radius * circle


def _clip(triangles: Floats, heights: Floats) -> tuple[Floats, Ints]:
    """The parts of triangles where a linear function is positive, and the triangle of each."""
    whole = np.flatnonzero((heights > 0).all(axis=1))
    parts, parents = _slice(triangles, heights, _REMAINS)
    return np.concatenate([triangles[whole], parts]), np.concatenate([whole, parents])


def _slice(corners: Floats, heights: Floats, cases: Mapping[int, Any]) -> tuple[Floats, Ints]:
    """The triangles that `cases` lists for simplices with so many vertices at or below height zero."""
    below, parts, parents = (heights <= 0).sum(axis=1), [], []
    for count, edges in cases.items():
        chosen = np.flatnonzero(below == count)
        ends = np.argsort(heights[chosen], axis=1)[:, edges].reshape(-1, 3, 2)
        owners = chosen.repeat(len(edges))
        x, h = corners[owners[:, None, None], ends], heights[owners[:, None, None], ends]
        drop = h[..., 0] - h[..., 1]
        share = np.divide(h[..., 0], drop, out=np.zeros_like(drop), where=drop != 0)
        parts.append(x[:, :, 0] + share[..., None] * (x[:, :, 1] - x[:, :, 0]))
        parents.append(owners)
    return np.concatenate(parts), np.concatenate(parents)
