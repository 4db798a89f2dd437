"""Coils in space that are not meshed, and the fields of thin ones by the law of Biot and Savart.

Lengths are in the mesh's unit. A positive current circles the axis by the right-hand rule.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from ..base.arrays import Floats, Mask
from ..base.checks import number, positive, vector
from ..base.errors import InputError, notices
from ..mesh.surface import Surface
from .overlap import Ring, point_in_ring, point_on_segments
from .polygons import Polygon, distinct_corners, unit_circle
from .quantities import dot, following, frame, lengths, scaled

ON_WIRE = 1e-9  # a point this close to a thin wire, relative to the wire's length, lies on it
SAMPLES = 256  # about so many points stand for a thin wire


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
        potential = self.unit_potential(x[clear])
        return float(np.vdot(potential, elements[clear]))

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
        off_axis = np.where(r > 0, r, 1)
        outwards = z * (near - far) / off_axis
        upwards = (1 - r) * near + (1 + r) * far
        field = scaled(outwards, radial) + scaled(upwards, self._axis)
        scale = 1 / (3 * np.pi * self._radius * farthest**3)
        scale[on_wire] = 0
        return scaled(scale, field)

    def unit_potential(self, x: Floats) -> Floats:
        from scipy.special import elliprd

        radial, r, z = self._cylindrical(x)
        nearest = np.hypot(1 - r, z)
        farthest = np.hypot(1 + r, z)
        product = nearest * farthest
        both = nearest + farthest
        integral = elliprd(0, 4 * product, both**2)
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
        inner = self._radius - reach
        outer = self._radius + reach
        ring = Ring(inner, outer, reach, half_sides=np.zeros(2))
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
        corners = np.reshape(given, (-1, 3))
        self._starts = distinct_corners(corners)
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
                reciprocals = 1 / to_start + 1 / to_end
                size = reciprocals / (4 * np.pi * opening)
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
        points = np.linspace(self._starts, self._ends, on_each_piece)
        return points.reshape(-1, 3)

    def holds(self, x: Floats) -> Mask:
        held = np.zeros(len(x), bool)
        for start, end in zip(self._starts, self._ends):
            held |= _on_piece(start, end, x)
        return held

    def overlap(self, surface: Surface) -> Floats | None:
        segments = np.stack([self._starts, self._ends], axis=1)
        return point_on_segments(segments, surface.corners)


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
    feet = offsets @ piece / (piece @ piece)
    shares = feet.clip(0, 1)
    distances = lengths(offsets - np.outer(shares, piece))
    return distances <= ON_WIRE * lengths(piece)
