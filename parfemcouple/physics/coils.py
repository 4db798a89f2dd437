"""What all coils share, and the thin circular wire.

Lengths are in the mesh's unit. A positive current circles the axis by the right-hand rule.
"""

import copy
from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.checks import number, positive, vector
from ..base.errors import InputError, notices
from ..mesh.frames import Frame
from ..mesh.surface import Surface
from .overlap import Ring, point_in_ring
from .polygons import Polygon, unit_circle
from .quantities import frame, lengths, scaled

ON_WIRE = 1e-9  # a point this close to a thin wire, relative to the wire's length, lies on it
SAMPLES = 256  # about so many points stand for a coil


class Circuit:
    """`turns` turns that each carry `current`. A coil that is given by `ampere_turns` has one."""

    def __init__(
        self, ampere_turns: float | None, name: str | None, turns: float | None, current: float | None
    ) -> None:
        if name is not None and not (isinstance(name, str) and name):
            raise InputError(f'name must be a word, such as "primary", not {name!r}.')
        self.name = name
        if ampere_turns is not None and turns is None and current is None:
            self.turns = 1.0
            self.current = number("ampere_turns", ampere_turns)
        elif ampere_turns is None and turns is not None and current is not None:
            self.turns = positive("turns", turns)
            self.current = number("current", current)
        else:
            raise InputError("give either ampere_turns, or turns and current. An open coil has current = 0.")
        self.ampere_turns = number("turns times current", self.turns * self.current)

    def at_one_ampere(self) -> Self:
        """The same coil with a current of 1 A."""
        unit = copy.copy(self)
        unit.current = 1.0
        unit.ampere_turns = self.turns
        return unit


class Coil(Circuit, ABC):
    """A closed current in space, which is not meshed. Its torque is taken about `center`."""

    center: Floats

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
    def unit_potential(self, x: Floats) -> Floats:
        """The vector potential (k, 3) whose curl is the unit field."""

    def unit_flux(self, polygon: Polygon) -> float:
        """The flux of the unit field through a polygon, by Stokes's theorem."""
        x, elements = polygon.rim_rule()
        potential = self.unit_potential(x)
        return float(np.vdot(potential, elements))

    @property
    @abstractmethod
    def pieces(self) -> Floats:
        """The ranges (pieces, axes) of the coordinates that run from zero over each smooth piece."""

    @abstractmethod
    def elements(self, pieces: Ints, places: Floats) -> tuple[Floats, Floats]:
        """The points (k, q, 3) with these coordinates (k, q, axes), and the unit current's element there."""

    @abstractmethod
    def reflected(self, mirror: Frame, ampere_turns: float) -> "Coil":
        """The coil along the mirror image of its path, without a name."""

    @abstractmethod
    def samples(self) -> Floats:
        """Points (k, 3) all along the conductor."""

    @abstractmethod
    def distances(self, x: Floats) -> Floats:
        """How far (k,) the current is from points (k, 3), which is how wide its field peaks there."""

    @abstractmethod
    def crossings(self, starts: Floats, ends: Floats) -> Ints:
        """How often segments (k, 3) pass through a surface that spans the coil, along its field."""

    @abstractmethod
    def overlap(self, surface: Surface) -> Floats | None:
        """A point at which the surface of the bodies reaches into the conductor, if there is one."""


class Wire(Coil):
    """A coil without a cross-section. Its field is infinite on it, and is left out there.

    With a `softening` g, Biot and Savart's law has sqrt(r^2 + g^2) for each distance r.
    """

    wire_radius: float | None = None

    def _take_radius(self, wire_radius: float | None, coil_radius: float) -> None:
        if wire_radius is None:
            return
        self.wire_radius = positive("wire_radius", wire_radius)
        if self.wire_radius >= coil_radius:
            raise InputError(
                f"wire_radius is {wire_radius:g}, but must be well below the coil's size. "
                "It is in the mesh's unit. For a thick coil, use a round or a racetrack winding."
            )

    @abstractmethod
    def unit_field(self, x: Floats, softening: float = 0.0) -> Floats:
        """The field of one ampere-turn."""

    @abstractmethod
    def unit_potential(self, x: Floats, softening: float = 0.0) -> Floats:
        """The vector potential (k, 3) whose curl is the unit field."""

    @abstractmethod
    def holds(self, x: Floats) -> Mask:
        """Which points lie on the wire."""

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
        name: With a name, its flux linkage, force and torque are reported.
        turns: The number of turns. Give it with `current`, in place of `ampere_turns`.
        current: The current in each turn, in A.
        wire_radius: The radius of the wire, or of the bundle of its turns. A self-inductance needs one.
    """

    def __init__(
        self,
        center: Any,
        axis: Any,
        radius: float,
        ampere_turns: float | None = None,
        *,
        name: str | None = None,
        turns: float | None = None,
        current: float | None = None,
        wire_radius: float | None = None,
    ) -> None:
        super().__init__(ampere_turns, name, turns, current)
        self.center = vector("center", center, 3)
        self._frame = frame(axis)
        self._axis = self._frame[2]
        self._radius = positive("radius", radius)
        self._take_radius(wire_radius, self._radius)

    def _cylindrical(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """The radial vector, its length and the height, all over the radius."""
        offset = (x - self.center) / self._radius
        z = offset @ self._axis
        radial = offset - np.outer(z, self._axis)
        return radial, lengths(radial), z

    def _distances(self, r: Floats, z: Floats, softening: float) -> tuple[Floats, Floats, Mask]:
        """To the nearest and the farthest point of the wire, and which points are off it."""
        height = np.hypot(z, softening / self._radius)
        nearest = np.hypot(1 - r, height)
        is_clear = nearest > ON_WIRE
        farthest = np.hypot(1 + r, height)
        return np.where(is_clear, nearest, 1), farthest, is_clear

    def unit_field(self, x: Floats, softening: float = 0.0) -> Floats:
        """With Carlson's integral R_D, which loses no digits near the axis or far away."""
        from scipy.special import elliprd

        radial, r, z = self._cylindrical(x)
        nearest, farthest, is_clear = self._distances(r, z, softening)
        ratio = (nearest / farthest) ** 2
        near = elliprd(0, 1, ratio)
        far = elliprd(0, ratio, 1)
        off_axis = np.where(r > 0, r, 1)
        outwards = z * (near - far) / off_axis
        upwards = (1 - r) * near + (1 + r) * far
        field = scaled(outwards, radial) + scaled(upwards, self._axis)
        divisors = 3 * np.pi * self._radius * farthest**3
        return scaled(is_clear / divisors, field)

    def unit_potential(self, x: Floats, softening: float = 0.0) -> Floats:
        from scipy.special import elliprd

        radial, r, z = self._cylindrical(x)
        nearest, farthest, is_clear = self._distances(r, z, softening)
        product = 4 * nearest * farthest
        integral = elliprd(0, product, (nearest + farthest) ** 2)
        around = np.cross(self._axis, radial)
        return 8 / (3 * np.pi) * scaled(is_clear * integral, around)

    @property
    def pieces(self) -> Floats:
        return np.full((4, 1), np.pi / 2)

    def elements(self, pieces: Ints, places: Floats) -> tuple[Floats, Floats]:
        angles = np.pi / 2 * pieces[:, None] + places[..., 0]
        directions = np.stack([np.cos(angles), np.sin(angles)], axis=2)
        spokes = self._radius * directions @ self._frame[:2]
        return self.center + spokes, np.cross(self._axis, spokes)

    def reflected(self, mirror: Frame, ampere_turns: float) -> "Loop":
        axis = -self._axis @ mirror.rotation
        center = mirror.origins(self.center)
        return Loop(center, axis, self._radius, ampere_turns, wire_radius=self.wire_radius)

    def samples(self) -> Floats:
        spokes = unit_circle(SAMPLES) @ self._frame[:2]
        return self.center + self._radius * spokes

    def holds(self, x: Floats) -> Mask:
        _, r, z = self._cylindrical(x)
        return np.hypot(1 - r, z) <= ON_WIRE

    def distances(self, x: Floats) -> Floats:
        _, r, z = self._cylindrical(x)
        return self._radius * np.hypot(1 - r, z)

    def crossings(self, starts: Floats, ends: Floats) -> Ints:
        disc = Ring(0, self._radius, 0, half_sides=np.zeros(2))
        return crossings_of_ring(disc, self._frame, starts - self.center, ends - self.center)

    def overlap(self, surface: Surface) -> Floats | None:
        reach = ON_WIRE * self._radius
        inner = self._radius - reach
        outer = self._radius + reach
        ring = Ring(inner, outer, reach, half_sides=np.zeros(2))
        triangles = (surface.corners - self.center) @ self._frame.T
        point = point_in_ring(ring, triangles)
        if point is None:
            return None
        return self.center + point @ self._frame


def crossings_of_ring(ring: Ring, axes: Floats, starts: Floats, ends: Floats) -> Ints:
    """The passages of segments (k, 3) through a ring's middle plane, within its outer radius.

    They count along the last of its `axes`, and the points are seen from its centre.
    """
    before = _heights(starts, axes[2])
    after = _heights(ends, axes[2])
    counts = (after > 0).astype(int) - (before > 0)
    passing = np.flatnonzero(counts)
    shares = before[passing] / (before - after)[passing]
    steps = ends[passing] - starts[passing]
    points = starts[passing] + scaled(shares, steps)
    radii = ring.radii(points @ axes.T)
    counts[passing] *= radii < ring.outer
    return counts


def _heights(x: Floats, axis: Floats) -> Floats:
    """Not by a matrix product, whose rounding could put one node on both sides of the plane."""
    first, second, third = (x * axis).T
    return first + second + third
