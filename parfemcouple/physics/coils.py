"""Coils in space that are not meshed, and their fields by the law of Biot and Savart.

Lengths are in the mesh's unit. A positive current circles the axis by the right-hand rule.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.checks import number, positive, vector
from ..base.errors import InputError, notices
from ..bem.select import layer_potential
from ..mesh.surface import Surface, area_vectors
from ..parallel.runtime import MPI
from .integration import integrate
from .overlap import TOUCHING, Ring, point_in_ring, point_on_segments, sag_of_bore
from .polygons import SIDES, Polygon, circle_polygon, distinct_corners, unit_circle
from .quantities import dot, following, frame, lengths, scaled

ON_WIRE = 1e-9  # a point this close to a thin wire, relative to the wire's length, lies on it
SAMPLES = 256  # about so many points stand for a thin wire
FLUX_TOLERANCE = 1e-4  # of `integrate`, for a winding's flux


class Coil(ABC):
    """A closed current of `ampere_turns`."""

    def __init__(self, ampere_turns: float) -> None:
        self.ampere_turns = number("ampere_turns", ampere_turns)

    def field(self, x: Floats) -> Floats:
        """H (k, 3), in amperes per unit of length.

        Args:
            x: Points (k, 3).
        """
        return self.ampere_turns * self.unit_field(x)

    @abstractmethod
    def unit_field(self, x: Floats) -> Floats:
        """The field of one ampere-turn."""

    @abstractmethod
    def unit_flux(self, polygon: Polygon) -> float:
        """The flux of that field through a polygon."""

    @abstractmethod
    def samples(self) -> Floats:
        """Points (k, 3) all along the conductor."""

    @abstractmethod
    def overlap(self, surface: Surface) -> Floats | None:
        """A point at which the surface of the bodies reaches into the conductor, if there is one."""


class Wire(Coil):
    """A coil without a cross-section, whose field is infinite on it."""

    @abstractmethod
    def holds(self, x: Floats) -> Mask:
        """Which points lie on the wire."""

    @abstractmethod
    def unit_potential(self, x: Floats) -> Floats:
        """The vector potential (k, 3) whose curl is the unit field."""

    def unit_flux(self, polygon: Polygon) -> float:
        """By Stokes's theorem, which holds also where the wire lies in the polygon."""
        x, elements = polygon.rim_rule()
        clear = ~self.holds(x)
        return float(np.vdot(self.unit_potential(x[clear]), elements[clear]))

    def warn_on_wire(self, x: Floats) -> None:
        if count := self.holds(x).sum():
            notices.warning(
                "%d of the points lie on a thin wire, where its field is infinite and is left out. "
                "Move them, or use a winding with a cross-section.",
                count,
            )


class Loop(Wire):
    """A thin circular wire.

    Args:
        center: The circle's centre.
        axis: Its normal, which a positive current circles by the right-hand rule.
        radius: Its radius, in the mesh's unit.
        ampere_turns: The current times the number of turns.
    """

    def __init__(self, center: Any, axis: Any, radius: float, ampere_turns: float) -> None:
        super().__init__(ampere_turns)
        self._center = vector("center", center, 3)
        self._frame = frame(axis)
        self._axis = self._frame[2]
        self._radius = positive("radius", radius)

    def _cylindrical(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """The radial vector, its length and the height, all over the radius."""
        offset = (x - self._center) / self._radius
        z = offset @ self._axis
        radial = offset - np.outer(z, self._axis)
        return radial, lengths(radial), z

    def unit_field(self, x: Floats) -> Floats:
        """With Carlson's integral R_D, which loses no digits near the axis or far away."""
        from scipy.special import elliprd

        radial, r, z = self._cylindrical(x)
        on_wire = self.holds(x)
        nearest = np.hypot(1 - r, z)
        farthest = np.hypot(1 + r, z)
        ratio = np.where(on_wire, 1, nearest / farthest) ** 2
        near = elliprd(0, 1, ratio)
        far = elliprd(0, ratio, 1)
        outwards = z * (near - far) / np.where(r > 0, r, 1)
        upwards = (1 - r) * near + (1 + r) * far
        field = scaled(outwards, radial) + scaled(upwards, self._axis)
        scale = ~on_wire / (3 * np.pi * self._radius * farthest**3)
        return scaled(scale, field)

    def unit_potential(self, x: Floats) -> Floats:
        from scipy.special import elliprd

        radial, r, z = self._cylindrical(x)
        nearest = np.hypot(1 - r, z)
        farthest = np.hypot(1 + r, z)
        integral = elliprd(0, 4 * nearest * farthest, (nearest + farthest) ** 2)
        around = np.cross(self._axis, radial)
        return 8 / (3 * np.pi) * scaled(integral, around)

    def samples(self) -> Floats:
        spokes = unit_circle(SAMPLES) @ self._frame[:2]
        return self._center + self._radius * spokes

    def holds(self, x: Floats) -> Mask:
        _, r, z = self._cylindrical(x)
        return np.hypot(1 - r, z) <= ON_WIRE

    def overlap(self, surface: Surface) -> Floats | None:
        reach = ON_WIRE * self._radius
        ring = Ring(self._radius - reach, self._radius + reach, reach, np.zeros(2))
        triangles = (surface.corners - self._center) @ self._frame.T
        point = point_in_ring(ring, triangles)
        return None if point is None else self._center + point @ self._frame


class Polyline(Wire):
    """A thin wire in straight pieces.

    Args:
        points: Its corners (k, 3), in the direction of the current. The last is joined to the first.
        ampere_turns: The current times the number of turns.
    """

    def __init__(self, points: Any, ampere_turns: float) -> None:
        super().__init__(ampere_turns)
        given = [vector("a point", point, 3) for point in points]
        self._starts = distinct_corners(np.reshape(given, (-1, 3)))
        self._ends = following(self._starts)
        if len(self._starts) < 3:
            raise InputError(
                "a polyline needs three different points or more, as the current must return. "
                "For a straight wire, put the other corners far away."
            )

    def unit_field(self, x: Floats) -> Floats:
        """With a, b from a piece's ends: (|a| + |b|) a x b / (4 pi |a| |b| (|a| |b| + a . b))."""
        field = np.zeros_like(x)
        for start, end in zip(self._starts, self._ends):
            to_start, to_end, normal, opening = _seen_from_piece(start, end, x)
            with np.errstate(all="ignore"):
                size = (to_start + to_end) / (4 * np.pi * to_start * to_end * opening)
            size[_on_piece(start, end, x)] = 0
            field += scaled(size, normal)
        return field

    def unit_potential(self, x: Floats) -> Floats:
        """Along a piece of length l: log((|a| + |b| + l) / (|a| + |b| - l)) / (4 pi)."""
        potential = np.zeros_like(x)
        for start, end in zip(self._starts, self._ends):
            to_start, to_end, _, opening = _seen_from_piece(start, end, x)
            length = lengths(end - start)
            logarithm = np.log1p(length * (to_start + to_end + length) / opening)
            potential += np.outer(logarithm, (end - start) / length)
        return potential / (4 * np.pi)

    def samples(self) -> Floats:
        on_each_piece = 2 + SAMPLES // len(self._starts)
        return np.linspace(self._starts, self._ends, on_each_piece).reshape(-1, 3)

    def holds(self, x: Floats) -> Mask:
        held = np.zeros(len(x), bool)
        for start, end in zip(self._starts, self._ends):
            held |= _on_piece(start, end, x)
        return held

    def overlap(self, surface: Surface) -> Floats | None:
        segments = np.stack([self._starts, self._ends], axis=1)
        return point_on_segments(segments, surface.corners)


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
        edges = np.array([self._outline(across, up) for across, up in shares])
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
        densities = np.cross(np.tile(jumps, (2, 1))[proper], normals)
        densities[~_significant(densities)] = 0
        return triangles[proper], densities

    def unit_field(self, x: Floats) -> Floats:
        local = (x - self._center) @ self._frame.T
        field = np.empty_like(local)
        for axis, (surface, density) in enumerate(self._sheets):
            field[:, axis], _ = layer_potential(surface, 1.0, "high", "dense", density, None, local)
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
    facets = np.arange(len(points), dtype=np.int32).reshape(-1, 3)
    return Surface(points, facets), density[used]


def _seen_from_piece(start: Floats, end: Floats, x: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """With a, b from a piece's ends to the points: |a|, |b|, a x b and |a| |b| + a . b."""
    a = x - start
    b = x - end
    to_start = lengths(a)
    to_end = lengths(b)
    normal = np.cross(end - start, a)
    product = to_start * to_end
    inner = dot(a, b)
    with np.errstate(all="ignore"):  # beside the piece the sum would cancel
        beside = lengths(normal) ** 2 / (product - inner)
    opening = np.where(inner > 0, product + inner, beside)
    return to_start, to_end, normal, opening


def _on_piece(start: Floats, end: Floats, x: Floats) -> Mask:
    piece = end - start
    offsets = x - start
    shares = np.clip(offsets @ piece / (piece @ piece), 0, 1)
    distances = lengths(offsets - np.outer(shares, piece))
    return distances <= ON_WIRE * lengths(piece)
