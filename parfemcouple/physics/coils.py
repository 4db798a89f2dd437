"""Coils in space that are not meshed, and their fields by the law of Biot and Savart.

Lengths are in the mesh's unit. A positive current circles the axis by the right-hand rule.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from ..base.arrays import Floats, Mask
from ..base.checks import number, positive, vector
from ..base.errors import InputError, notices
from ..bem.select import layer_potential
from ..mesh.surface import Surface, area_vectors
from .quantities import frame, lengths

ON_WIRE = 1e-9  # a point this close to a thin wire, relative to the wire's length, lies on it
SIDES = 64  # of the polygon that stands for a winding's circle; it has the circle's area
SKIN = 0.05  # a body may reach into a winding by this share of its section, as both are faceted


class Coil(ABC):
    """A closed current of `ampere_turns`."""

    thick = False  # whether it has a cross-section, and so a finite field everywhere

    def __init__(self, ampere_turns: float) -> None:
        self.ampere_turns = number("ampere_turns", ampere_turns)

    def field(self, x: Floats) -> Floats:
        """H (k, 3) at the points x (k, 3), in amperes per unit of length."""
        return self.ampere_turns * self.unit_field(x)

    @abstractmethod
    def unit_field(self, x: Floats) -> Floats:
        """The field of one ampere-turn."""

    @abstractmethod
    def samples(self) -> Floats:
        """Points (k, 3) all along the conductor."""

    @abstractmethod
    def holds(self, x: Floats) -> Mask:
        """Which points lie in the conductor."""

    def warn_on_wire(self, x: Floats) -> None:
        if not self.thick and (count := self.holds(x).sum()):
            notices.warning(
                "%d of the points lie on a thin wire, where its field is infinite and is left out. "
                "Move them, or use a winding with a cross-section.",
                count,
            )


class Loop(Coil):
    """A thin circular wire."""

    def __init__(self, center: Any, axis: Any, radius: float, ampere_turns: float) -> None:
        super().__init__(ampere_turns)
        self._center, self._frame = vector("center", center, 3), frame(axis)
        self._radius = positive("radius", radius)

    def _cylindrical(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """The radial vector, its length and the height, all over the radius."""
        offset = (x - self._center) / self._radius
        z = offset @ self._frame[2]
        radial = offset - z[:, None] * self._frame[2]
        return radial, lengths(radial), z

    def unit_field(self, x: Floats) -> Floats:
        """With Carlson's integral R_D, which loses no digits near the axis or far away."""
        from scipy.special import elliprd

        radial, r, z = self._cylindrical(x)
        on_wire, farthest = self.holds(x), np.hypot(1 + r, z)
        ratio = np.where(on_wire, 1, np.hypot(1 - r, z) / farthest) ** 2
        near, far = elliprd(0, 1, ratio), elliprd(0, ratio, 1)
        outwards = np.divide(z * (near - far), r, out=np.zeros(len(x)), where=r > 0)
        field = outwards[:, None] * radial + np.outer((1 - r) * near + (1 + r) * far, self._frame[2])
        return field * (~on_wire / (3 * np.pi * self._radius * farthest**3))[:, None]

    def samples(self) -> Floats:
        return self._center + self._radius * _circle(4 * SIDES) @ self._frame[:2]

    def holds(self, x: Floats) -> Mask:
        _, r, z = self._cylindrical(x)
        return np.hypot(1 - r, z) <= ON_WIRE


class Polyline(Coil):
    """A thin wire through `points` (k, 3) in straight pieces, and from the last back to the first."""

    def __init__(self, points: Any, ampere_turns: float) -> None:
        super().__init__(ampere_turns)
        corners = np.array([vector("a point", point, 3) for point in points]).reshape(-1, 3)
        self._starts = corners[(corners != np.roll(corners, -1, axis=0)).any(axis=1)]
        self._ends = np.roll(self._starts, -1, axis=0)
        if len(self._starts) < 3:
            raise InputError(
                "a polyline needs three different points or more, as the current must return. "
                "For a straight wire, put the other corners far away."
            )

    def unit_field(self, x: Floats) -> Floats:
        """With a, b from a piece's ends: (|a| + |b|) a x b / (4 pi |a| |b| (|a| |b| + a . b))."""
        field = np.zeros_like(x)
        for start, end in zip(self._starts, self._ends):
            a, b = x - start, x - end
            normal, to_a, to_b = np.cross(end - start, a), lengths(a), lengths(b)
            product, dot = to_a * to_b, np.einsum("kx,kx->k", a, b)
            with np.errstate(all="ignore"):  # beside the piece the sum would cancel
                angle = np.where(dot > 0, product + dot, lengths(normal) ** 2 / (product - dot))
                size = (to_a + to_b) / (4 * np.pi * product * angle)
            field += np.where(_on_piece(start, end, x), 0, size)[:, None] * normal
        return field

    def samples(self) -> Floats:
        return np.linspace(self._starts, self._ends, 2 + 4 * SIDES // len(self._starts)).reshape(-1, 3)

    def holds(self, x: Floats) -> Mask:
        held = np.zeros(len(x), bool)
        for start, end in zip(self._starts, self._ends):
            held |= _on_piece(start, end, x)
        return held


class Winding(Coil):
    """A thick coil of rectangular section, with a uniform current density.

    It is round, or a racetrack whose quarter circles are joined by `straight` = (a, b): pieces of
    length a along `direction`, and of length b across it. `height` is its extent along the axis.
    """

    thick = True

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
        self._center, self._frame = vector("center", center, 3), frame(axis, direction)
        self._radii = number("inner_radius", inner_radius), number("outer_radius", outer_radius)
        self._height, self._straight = positive("height", height), vector("straight", straight, 2)
        if not 0 <= self._radii[0] < self._radii[1]:
            raise InputError("inner_radius must be 0 or more, and outer_radius must be larger.")
        if self._straight.min() < 0:
            raise InputError("straight holds two lengths, which cannot be negative.")
        if self._straight.any() and direction is None:
            raise InputError(
                "a racetrack needs the direction of its first straight pieces, such as [1, 0, 0]."
            )
        self._sheets = self._surface_densities()

    def _outline(self, across: float, up: float) -> Floats:
        """The corners (SIDES, 3) of one turn in the coil's frame, at shares of the section from 0 to 1."""
        step, spokes = 2 * np.pi / SIDES, _circle(SIDES)
        radius = np.interp(across, [0, 1], self._radii) * np.sqrt(step / np.sin(step))
        corners = radius * spokes + np.sign(spokes) * self._straight / 2
        return np.column_stack([corners, np.full(SIDES, (up - 0.5) * self._height)])

    def _surface_densities(self) -> list[tuple[Surface, Floats]]:
        """For each component of H, triangles and the density whose single layer potential it is.

        A block of uniform current density J has the field SL(J x n) of its faces.
        """
        section = np.array([self._outline(*shares) for shares in ((0, 0), (0, 1), (1, 1), (1, 0))])
        turned, ahead = np.roll(section, -1, axis=0), np.roll(section, -1, axis=1)
        along = (ahead - section)[3] / lengths((ahead - section)[3])[:, None]
        current = along / (self._height * np.cross(section[3] - section[0], along)[:, 2:])
        walls = np.stack([section, turned, np.roll(ahead, -1, axis=0), ahead], axis=2).reshape(-1, 4, 3)
        quads = np.concatenate([walls, section.transpose(1, 0, 2)[:, ::-1]])
        jumps = np.concatenate([np.tile(current, (4, 1)), current - np.roll(current, 1, axis=0)])
        corners, jumps = np.concatenate([quads[:, :3], quads[:, [0, 2, 3]]]), np.tile(jumps, (2, 1))
        areas = area_vectors(corners)
        real = lengths(areas) > 1e-12 * lengths(areas).max()
        densities = np.cross(jumps[real], areas[real] / lengths(areas[real])[:, None])
        sheets = []
        for density in densities.T:
            used = abs(density) > 1e-12 * abs(densities).max()
            points = corners[real][used].reshape(-1, 3)
            sheets.append(
                (Surface(points, np.arange(len(points), dtype=np.int32).reshape(-1, 3)), density[used])
            )
        return sheets

    def unit_field(self, x: Floats) -> Floats:
        local = (x - self._center) @ self._frame.T
        parts = [layer_potential(sheet, 1.0, "high", "dense", J, None, local)[0] for sheet, J in self._sheets]
        return np.column_stack(parts) @ self._frame

    def samples(self) -> Floats:
        shares = np.linspace(SKIN, 1 - SKIN, 3)
        turns = np.array([self._outline(across, up) for across in shares for up in shares])
        between = np.linspace(turns, np.roll(turns, -1, axis=1), 4, endpoint=False)
        return self._center + between.reshape(-1, 3) @ self._frame

    def holds(self, x: Floats) -> Mask:
        local = abs((x - self._center) @ self._frame.T)
        radius = lengths(np.maximum(local[:, :2] - self._straight / 2, 0))
        across = abs(radius - np.mean(self._radii)) / np.ptp(self._radii)
        return np.maximum(across, local[:, 2] / self._height) < 0.5 - SKIN


def _circle(count: int) -> Floats:
    """Unit vectors (count, 2) at equal angles, none of them on an axis."""
    angles = 2 * np.pi * (np.arange(count) + 0.5) / count
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _on_piece(start: Floats, end: Floats, x: Floats) -> Mask:
    piece = end - start
    share = np.clip((x - start) @ piece / (piece @ piece), 0, 1)
    return lengths(x - start - share[:, None] * piece) <= ON_WIRE * lengths(piece)
