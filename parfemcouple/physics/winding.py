"""A thick coil, whose field is that of layers on its faces."""

from typing import Any

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.checks import number, positive, vector
from ..base.errors import InputError
from ..mesh.surface import Surface, area_vectors
from ..parallel.runtime import MPI
from .coils import Coil
from .integration import integrate
from .overlap import TOUCHING, Ring, point_in_ring, sag_of_bore
from .polygons import SIDES, Polygon, circle_polygon, single_layer
from .quantities import following, frame, lengths, scaled

FLUX_TOLERANCE = 1e-4  # of `integrate`, for a winding's flux


class Winding(Coil):
    """A thick coil of rectangular section, round or a racetrack, with a uniform current density.

    Args:
        center: The middle of the coil.
        axis: The direction that a positive current circles by the right-hand rule.
        inner_radius: Of the circle, or of the racetrack's quarter circles.
        outer_radius: Likewise.
        height: The extent along the axis.
        ampere_turns: The current times the number of turns.
        straight: The lengths of the racetrack's straight pieces, along `direction` and across it.
        direction: That of the first straight pieces.
    """

    def __init__(
        self,
        center: Any,
        axis: Any,
        inner_radius: float,
        outer_radius: float,
        height: float,
        ampere_turns: float,
        straight: Any = (0, 0),
        direction: Any = None,
    ) -> None:
        super().__init__(ampere_turns)
        self._center = vector("center", center, 3)
        self._frame = frame(axis, direction)
        self._inner = number("inner_radius", inner_radius)
        self._outer = number("outer_radius", outer_radius)
        self._height = positive("height", height)
        self._straight = vector("straight", straight, 2)
        if not 0 <= self._inner < self._outer:
            raise InputError("inner_radius must be 0 or more, and outer_radius must be larger.")
        if self._straight.min() < 0:
            raise InputError("straight holds two lengths, which cannot be negative.")
        if self._straight.any() and direction is None:
            raise InputError(
                "a racetrack needs the direction of its first straight pieces, such as [1, 0, 0]."
            )
        self._triangles, self._densities = self._faces()
        self._sheets = [_sheet(self._triangles, density) for density in self._densities.T]

    def _outline(self, across: float, up: float) -> Floats:
        """The corners (SIDES, 3) of one turn in the coil's frame, at shares of the section from 0 to 1."""
        spokes = circle_polygon()
        radius = self._inner + across * (self._outer - self._inner)
        corners = radius * spokes + np.sign(spokes) * self._straight / 2
        heights = np.full(SIDES, (up - 0.5) * self._height)
        return np.column_stack([corners, heights])

    def _faces(self) -> tuple[Floats, Floats]:
        """Triangles (k, 3, 3) in the coil's frame, and the density (k, 3) whose single layer is H.

        The winding is a ring of blocks. One of uniform current density J has the field SL(J x n)
        of its faces: four walls, and the joints with its neighbours.
        """
        shares = (0, 0), (0, 1), (1, 1), (1, 0)
        outlines = [self._outline(*share) for share in shares]
        edges = np.array(outlines)
        next_edges = following(edges)
        ahead = following(edges, axis=1)
        next_ahead = following(next_edges, axis=1)
        walls = np.stack([edges, next_edges, next_ahead, ahead], axis=2)
        joints = edges[::-1].transpose(1, 0, 2)
        quadrilaterals = np.concatenate([*walls, joints])

        inner_edge = edges[0]
        outer_edge = edges[3]
        along = ahead[3] - outer_edge
        along /= lengths(along)[:, None]
        widths = np.cross(outer_edge - inner_edge, along)[:, 2:]
        current = along / (self._height * widths)
        across_joints = current - np.roll(current, 1, axis=0)
        jumps = np.concatenate([current] * len(walls) + [across_joints])

        halves = quadrilaterals[:, :3], quadrilaterals[:, [0, 2, 3]]
        triangles = np.concatenate(halves)
        areas = area_vectors(triangles)
        measures = lengths(areas)
        proper = _significant(measures)
        normals = areas[proper] / measures[proper, None]
        of_triangles = np.concatenate([jumps, jumps])
        densities = np.cross(of_triangles[proper], normals)
        densities[~_significant(densities)] = 0
        return triangles[proper], densities

    def unit_field(self, x: Floats) -> Floats:
        local = (x - self._center) @ self._frame.T
        field = np.empty_like(local)
        for axis, (surface, density) in enumerate(self._sheets):
            field[:, axis], _ = single_layer(surface, density, local)
        return field @ self._frame

    def unit_flux(self, polygon: Polygon) -> float:
        """The integral over the faces of their density times the polygon's own potential."""
        densities = self._densities @ self._frame @ polygon.normal
        used = _significant(densities)
        densities = densities[used]
        in_space = self._center + self._triangles[used] @ self._frame
        triangles = polygon.local(in_space)

        def integrand(rows: Ints, x: Floats) -> Floats:
            potentials, _ = polygon.potential(x)
            return scaled(densities[rows], potentials)[..., None]

        integrals = integrate(MPI.COMM_SELF, triangles, integrand, FLUX_TOLERANCE)
        return float(integrals.sum())

    def samples(self) -> Floats:
        return self._center + self._outline(0.25, 0.5) @ self._frame

    def overlap(self, surface: Surface) -> Floats | None:
        """The flat facets of a round bore that fits the winding may cut into its outer half."""
        points = (surface.points - self._center) @ self._frame.T
        local = Surface(points, surface.facets)
        skin = TOUCHING * max(self._outer, self._height, *self._straight)
        ring = Ring(
            inner=self._inner + skin,
            outer=self._outer - skin,
            half_height=self._height / 2 - skin,
            half_sides=self._straight / 2,
        )
        middle = (ring.inner + ring.outer) / 2
        floor = ring.outer - sag_of_bore(ring, local)
        ring = ring._replace(outer=max(floor, middle))
        point = point_in_ring(ring, local.corners)
        return None if point is None else self._center + point @ self._frame


def _significant(values: Floats) -> Mask:
    """Which are more than the rounding of the largest."""
    sizes = abs(values)
    return sizes > 1e-12 * sizes.max()


def _sheet(triangles: Floats, density: Floats) -> tuple[Surface, Floats]:
    """The triangles that carry a density, as a surface, and that density."""
    used = density != 0
    points = triangles[used].reshape(-1, 3)
    nodes = np.arange(len(points), dtype=np.int32)
    facets = nodes.reshape(-1, 3)
    return Surface(points, facets), density[used]
